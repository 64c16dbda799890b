//! A line that was cut when its file was copied and truncated. The writer knows nothing of that, so the rest of the
//! line begins the next file.

use std::os::unix::fs::FileExt;
use std::path::Path;

use super::reading::Tracked;
use super::rotated::unrotated;
use crate::daemon::stamp::Stamp;
use crate::formats::MAX_UPDATE_LINE;

impl Tracked {
    /// Takes the unfinished last line, if it goes on in the file at `next`.
    ///
    /// `born` is the birth of a file that is later in the same series. If that was there before this one, then this
    /// is a copy of it; after a rename it is the other way round.
    pub fn take_cut_line(&mut self, next: &Path, born: Option<u64>) -> Option<Vec<u8>> {
        let Self { position, file, seen, .. } = self;
        let (file, length) = (file.as_ref()?, seen.checked_sub(position.offset)?);
        let own = Stamp::of(file).ok()?;
        // An archive keeps only the time of modification.
        let made = if self.is_unpacked { own.modified.try_into().ok() } else { own.identity.born };
        if position.left_at.is_some() || made? <= born? || unrotated(Path::new(&position.real)) != unrotated(next) {
            return None;
        }
        // What passes the limit is not needed to refuse the line.
        let mut rest = vec![0; length.min(MAX_UPDATE_LINE as u64 + 1) as usize];
        file.read_exact_at(&mut rest, position.offset).ok()?;
        // The hole that an earlier truncation left is no part of it.
        rest.drain(..rest.iter().take_while(|&&byte| byte == 0).count());
        position.left_at = Some(*seen);
        Some([std::mem::take(&mut position.line_start), rest].concat())
    }
}
