//! Works out what has become of a followed path when its file has not simply grown.
//!
//! The files that were read before are found again and finished first, then any that came and went in between,
//! and last the one that has the name now. What cannot be accounted for is reported as lost.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;

use super::position::Position;
use super::reading::{Reading, Tracked, disturbed};
use super::rotated::{Likeness, Sibling, siblings};
use crate::daemon::stamp::{Identity, Stamp, open_regular};
use crate::daemon::writers::Writers;
use crate::error::Result;
use crate::live::Commit;

/// How many files are remembered, so that a late line in one is read and none is read twice.
const MAX_TRACKED: usize = 8;
/// Some compressors round the time that they preserve.
const TIME_SLACK: i64 = 2_000_000_000;

/// The file that the followed path leads to, as it was when the poll began.
pub(super) struct Named {
    pub file: Rc<File>,
    pub stamp: Stamp,
    pub end: Position,
}

impl Named {
    pub fn open(path: &Path) -> io::Result<Self> {
        let (file, stamp) = open_regular(path)?;
        Ok(Self { end: Position::end_of(&file, stamp.length)?, file: Rc::new(file), stamp })
    }
}

/// A file that seems to have been the followed one, and that is not tracked.
type Unread = (Sibling, io::Result<File>);

impl Reading<'_> {
    pub fn siblings(&self) -> Vec<Sibling> {
        let real = self.path.canonicalize().ok();
        let earlier = self.files.iter().map(|tracked| Path::new(&tracked.position.real));
        siblings(earlier.chain(real.as_deref()).chain([self.path]), &self.foreign)
    }

    /// Says whether it is done. If `is_patient`, it waits for a file that may be on its way to its old content.
    pub fn catch_up(&mut self, named: Option<&Named>, listed: &[Sibling], is_patient: bool) -> Result<bool> {
        let is_named = |stamp: &Stamp| named.is_some_and(|named| named.stamp.identity.is(stamp.identity));
        // The named file may have been empty when the poll began, and then its end would not show a truncation.
        let present_end = |named: &Named| Position::end_of(&named.file, named.file.metadata()?.len());
        let end = named.map(present_end).transpose().map_err(|error| self.failure(error))?;
        let watched = named.zip(end.as_ref());
        let others = Vec::from_iter(listed.iter().filter(|sibling| !is_named(&sibling.stamp)).cloned());
        let is_first = self.since.is_none();
        if is_first {
            self.since = Some(self.first_since(&others, named));
        }
        let rotated = self.rotated_files(&others, named);
        let mut unread = self.find_files(&others, named, &rotated, is_first);
        self.check_undisturbed(watched, listed)?;
        let displaced = self.place_blank_file(&mut unread, &others, named);
        // With nothing read from it, the named file starts anew, after any copies that were made of it meanwhile.
        let blank = self.files.iter().rposition(|tracked| tracked.position.offset == 0 && was_named(tracked, named));
        let blank = displaced.or(blank);
        for index in (0..self.files.len()).filter(|&index| Some(index) != blank) {
            if self.files[index].file.as_ref().is_some_and(|file| !Stamp::of(file).is_ok_and(|own| is_named(&own))) {
                self.finish(index)?;
            }
        }
        // What was added to the old file meanwhile may not be in a copy that has taken its name.
        self.compare_with(named);
        let resumed = named.and_then(|named| self.resumed_by(named, &rotated));
        let is_missing = |tracked: &Tracked| tracked.file.is_none() && tracked.position.left_at.is_none();
        let mut missing = Vec::from_iter((0..self.files.len()).filter(|&index| is_missing(&self.files[index])));
        missing.retain(|&index| ![resumed, blank].contains(&Some(index)));
        let may_come = |position: &Position| {
            named.is_none_or(|named| is_patient && position.may_come_in(&named.file, named.stamp.length))
        };
        if missing.iter().any(|&index| may_come(&self.files[index].position)) {
            return Ok(false);
        }

        // A copy whose original has not been truncated yet holds nothing new.
        let is_early = |file: &File| !is_empty(file) && named.is_some_and(|named| begins(&named.file, file));
        let has_gone_on =
            resumed.is_some_and(|index| index + 1 == self.files.len() && was_named(&self.files[index], named));
        unread.retain(|(_, file)| !has_gone_on && !file.as_ref().is_ok_and(is_early));
        // Commits take time. From here on nothing is concluded from what the named file holds.
        self.check_undisturbed(watched, listed)?;
        // One of them may be a copy from before a missing position, whose lines must not be applied again.
        let is_trusted = missing.iter().all(|&index| self.files[index].position.offset == 0);
        let is_old = |other: &Sibling| other.likeness == Likeness::Rotated && Some(other.stamp.modified) <= self.since;
        let is_series_whole = self.files.len() == 1 || others.iter().any(is_old);
        let mut line_start = Vec::new();
        for index in missing.into_iter().chain(blank) {
            let Tracked { position, seen, .. } = &self.files[index];
            let is_intact = Some(index) == blank && named.is_some_and(|named| named.stamp.length >= *seen);
            // A file from which nothing was read is taken to be the first of the unread ones.
            if position.offset == 0 && if unread.is_empty() { is_intact } else { is_series_whole } {
                line_start = position.line_start.clone();
            } else {
                self.report_missing(index);
            }
            self.files[index].position.left_at = Some(self.files[index].position.offset);
        }
        self.files.retain(|Tracked { position, .. }| position.offset > 0 || position.left_at.is_none());
        for (other, file) in unread {
            self.read_unread(&other, file, is_trusted, named, &mut line_start)?;
        }
        if let Some(named) = named {
            self.read_named(named, &rotated, line_start)?;
            self.leave_old_files(named.stamp.length > 0);
        } else if !line_start.is_empty() {
            self.source.report_loss(format!("{} went away within a line, which is skipped", self.path.display()));
        }
        self.files.drain(..self.files.len().saturating_sub(MAX_TRACKED));
        self.save(Commit::default()).map(|()| true)
    }

    /// Fails if a rotation has gone on since the folder was listed, as what was seen may then not fit together.
    fn check_undisturbed(&self, named: Option<(&Named, &Position)>, listed: &[Sibling]) -> Result<()> {
        // A writer may go on with a file that it has open. Any other that grows is a copy in the making.
        let may_grow = |file: Identity| {
            let tracked = self.files.iter().map(|tracked| tracked.position.identity);
            tracked.chain(named.map(|(named, _)| named.stamp.identity)).any(|own| own.is(file))
        };
        let is_copying = |old: &Sibling, new: &Sibling| {
            let is_original = || named.is_some_and(|(named, _)| old.stamp.identity.born < named.stamp.identity.born);
            old.likeness == Likeness::Rotated
                && old.stamp.length != new.stamp.length
                && !may_grow(old.stamp.identity)
                && old.stamp.identity.born.is_some()
                && !is_original()
        };
        let now = self.siblings();
        let by_path = BTreeMap::from_iter(now.iter().map(|new| (&new.path, new)));
        let is_in_place = |old: &Sibling| {
            by_path.get(&old.path).is_some_and(|new| new.stamp.identity == old.stamp.identity && !is_copying(old, new))
        };
        let is_intact = |(named, end): (&Named, &Position)| {
            named.end.is_in(&named.file)
                && end.is_in(&named.file)
                && self.path.metadata().is_ok_and(|now| named.stamp.identity.is(Stamp::new(&now).identity))
        };
        let is_undisturbed = now.len() == listed.len() && listed.iter().all(is_in_place) && named.is_none_or(is_intact);
        if is_undisturbed { Ok(()) } else { Err(self.failure(disturbed())) }
    }

    fn compare_with(&mut self, named: Option<&Named>) {
        for Tracked { position, is_in_named, .. } in &mut self.files {
            *is_in_named = position.offset > 0 && named.is_some_and(|named| position.is_in(&named.file));
        }
    }

    /// At the first start, whatever lies there was rotated before the daemon's time, unless it is later than the file
    /// that release 0.1 was reading.
    fn first_since(&self, others: &[Sibling], named: Option<&Named>) -> i64 {
        // If the named file begins like the old one, so would any between them, and the newest archive tells enough.
        let begins_alike = named.is_some_and(|named| self.files.iter().all(|each| each.position.is_in(&named.file)));
        let may_unpack = |other: &Sibling| self.may_be_packed(named) && (!begins_alike || others.last() == Some(other));
        let holds = |other: &&Sibling| {
            let recognises = |file: File| self.files.iter().any(|each| each.position.recognises(&file, &other.stamp));
            (!other.is_packed() || may_unpack(other)) && other.open().is_ok_and(recognises)
        };
        let newest = others.iter().rev().find(holds).or(others.last());
        newest.map_or(0, |other| other.stamp.modified.saturating_add(1))
    }

    /// Whether any lines were read from a file other than the named one.
    fn may_be_packed(&self, named: Option<&Named>) -> bool {
        let is_named =
            |each: &Tracked| was_named(each, named) && named.is_some_and(|named| each.position.is_in(&named.file));
        self.files.iter().any(|each| each.position.offset > 0 && !is_named(each))
    }

    /// The files that have been rotated. What follows one of them is a new file, even if it begins alike.
    fn rotated_files(&self, others: &[Sibling], named: Option<&Named>) -> Vec<Identity> {
        let rotated = || others.iter().filter(|other| other.likeness == Likeness::Rotated);
        // An archive has lost the file's identity, so its time and content must tell.
        let is_packed = |last: &&Tracked| {
            let mut archives = rotated().filter(|other| other.is_packed() && is_recent(other, self.since));
            last.position.offset > 0
                && !was_named(last, named)
                && named.is_some_and(|named| last.position.is_in(&named.file))
                && archives.any(|other| other.open().is_ok_and(|file| last.position.is_in(&file)))
        };
        let packed = self.files.last().filter(is_packed).map(|last| last.position.identity);
        rotated().map(|other| other.stamp.identity).chain(packed).collect()
    }

    /// The tracked file that the named one is, or that it carries on as a longer copy.
    fn resumed_by(&self, named: &Named, rotated: &[Identity]) -> Option<usize> {
        let same = self.files.iter().rposition(|tracked| tracked.is_in_named && was_named(tracked, Some(named)));
        let is_copied =
            |last: &&Tracked| last.is_in_named && !rotated.iter().any(|file| file.is(last.position.identity));
        same.or_else(|| self.files.last().filter(is_copied).map(|_| self.files.len() - 1))
    }

    /// Opens the tracked files where they are now, and gives the new files that are none of them, oldest first.
    fn find_files(
        &mut self,
        others: &[Sibling],
        named: Option<&Named>,
        rotated: &[Identity],
        is_first: bool,
    ) -> Vec<Unread> {
        self.compare_with(named);
        let resumed = named.and_then(|named| self.resumed_by(named, rotated));
        let needs_archives = !is_first || self.may_be_packed(named);
        for tracked in &mut self.files {
            tracked.file.take_if(|file| !tracked.position.is_in(file));
        }
        let mut unread = Vec::new();
        for other in others {
            let is_recent = is_recent(other, self.since);
            if other.is_packed() && !(is_recent && needs_archives) {
                continue;
            }
            let file = other.open();
            // Files may begin alike, as with a header, and then part.
            let holds = |tracked: &Tracked| {
                file.as_ref().is_ok_and(|file| {
                    tracked.position.recognises(file, &other.stamp)
                        && tracked.file.as_ref().is_none_or(|own| begins(own, file) || begins(file, own))
                })
            };
            let by_identity =
                self.files.iter().rposition(|each| each.position.identity.is(other.stamp.identity) && holds(each));
            let is_copy = |tracked: &Tracked| holds(tracked) && !was_rotated_before(tracked, other, others);
            let Some(index) = by_identity.or_else(|| self.files.iter().rposition(is_copy)) else {
                unread.extend((other.likeness != Likeness::Begins).then(|| (other.clone(), file)));
                // Old files are not held open, as there may be thousands.
                unread.pop_if(|(other, _)| self.since.is_some_and(|since| other.stamp.modified < since));
                continue;
            };
            let tracked = &mut self.files[index];
            let has_more = tracked.file.as_ref().zip(file.as_ref().ok()).is_none_or(|(own, file)| !begins(own, file));
            let has_parted = |(named, file): (&Named, &File)| !begins(&named.file, file);
            let is_rival = other.likeness == Likeness::Rotated && named.zip(file.as_ref().ok()).is_some_and(has_parted);
            if has_more && (by_identity.is_some() || (is_recent && (Some(index) != resumed || is_rival))) {
                (tracked.file, tracked.is_unpacked) = (file.ok().map(Rc::new), other.is_packed());
                tracked.seen = tracked.position.offset;
            }
        }
        unread
    }

    /// The last file may have been empty when it lost its name, as far as was seen. It has then no content by which its
    /// archive is known, and copies that were made of it must be read before it. Gives its index if it has
    /// joined the `unread` for that.
    fn place_blank_file(&self, unread: &mut Vec<Unread>, others: &[Sibling], named: Option<&Named>) -> Option<usize> {
        let is_blank = |last: &Tracked| last.position.offset == 0 && last.position.left_at.is_none();
        let last = self.files.last().filter(|last| is_blank(last) && !was_named(last, named))?;
        let own = last.file.as_ref()?;
        let stamp = Stamp::of(own).ok()?;
        let is_archive = |(other, file): &Unread| {
            other.is_packed()
                && stamp.length > 0
                && file.as_ref().is_ok_and(|file| begins(own, file) && begins(file, own))
        };
        let archive = unread.iter().position(is_archive).map(|index| unread.remove(index).0);
        let listed =
            others.iter().position(|other| other.stamp.identity.is(stamp.identity) || Some(other) == archive.as_ref());
        let is_earlier = |(other, _): &&Unread| match listed {
            Some(listed) => others[..listed].contains(other),
            None => other.stamp.modified <= stamp.modified,
        };
        let earlier = unread.iter().take_while(is_earlier).count();
        unread[..earlier].iter().any(|(_, file)| !file.as_ref().is_ok_and(is_empty)).then(|| {
            let sibling = Sibling { path: last.position.real.clone().into(), stamp, likeness: Likeness::Rotated };
            unread.insert(earlier, (sibling, own.try_clone()));
            self.files.len() - 1
        })
    }

    fn report_missing(&self, index: usize) {
        let Position { real, line, .. } = &self.files[index].position;
        self.source.report_loss(format!(
            "{real}: the file that was read up to line {line} has been truncated, replaced or removed, and no copy of it \
             lies beside it; any later lines in it are lost, and the new file is read from its start"
        ));
    }

    /// Reads a file that came and went unseen, or says why not.
    fn read_unread(
        &mut self,
        other: &Sibling,
        file: io::Result<File>,
        is_trusted: bool,
        named: Option<&Named>,
        line_start: &mut Vec<u8>,
    ) -> Result<()> {
        let why = match file {
            Ok(file) if is_empty(&file) => return Ok(()),
            Err(error) => format!("cannot be read ({error})"),
            Ok(_) if !is_trusted => "may repeat lines that were applied".into(),
            Ok(_) if other.likeness != Likeness::Rotated => "is not named as logrotate would".into(),
            Ok(file) => {
                let births = [Some(other.stamp), named.map(|named| named.stamp)];
                let born = births.into_iter().filter_map(|stamp| stamp?.identity.born).min();
                let position = self.first_position(&other.path, &other.stamp, born, std::mem::take(line_start));
                let (file, is_unpacked) = (Some(Rc::new(file)), other.is_packed());
                self.files.push(Tracked { position, file, is_unpacked, ..Tracked::default() });
                self.since = self.since.max(Some(other.stamp.modified));
                // Or a kill would leave them unfinished, and too old to be looked for among archives.
                self.leave_old_files(true);
                self.finish(self.files.len() - 1)?;
                // With no whole line it could not be recognised by its content, so its time must exclude it.
                let is_blank = self.files.last().is_some_and(|last| last.position.offset == 0);
                self.since = self.since.max(Some(other.stamp.modified.saturating_add(is_blank.into())));
                return Ok(());
            }
        };
        let (path, followed) = (other.path.display(), self.path.display());
        self.source.report_loss(format!("{path} seems to be a rotated {followed}, but {why}; it is not applied"));
        self.since = self.since.max(Some(other.stamp.modified.saturating_add(1)));
        line_start.clear();
        Ok(())
    }

    /// The start of the file that comes after the last tracked one.
    fn first_position(&mut self, path: &Path, stamp: &Stamp, born: Option<u64>, line_start: Vec<u8>) -> Position {
        let cut = self.files.last_mut().and_then(|last| last.take_cut_line(path, born)).unwrap_or_default();
        let (real, line_start) = (path.display().to_string(), [cut, line_start].concat());
        Position { identity: stamp.identity, real, line_start, ..Position::default() }
    }

    fn read_named(&mut self, named: &Named, rotated: &[Identity], line_start: Vec<u8>) -> Result<()> {
        let (real, identity) =
            (self.path.canonicalize().unwrap_or_else(|_| self.path.to_owned()), named.stamp.identity);
        let position = match self.resumed_by(named, rotated).map(|index| self.files.remove(index).position) {
            Some(position) => Position { identity, real: real.display().to_string(), left_at: None, ..position },
            None => self.first_position(&real, &named.stamp, identity.born, line_start),
        };
        let seen = position.offset;
        self.files.push(Tracked { position, file: Some(Rc::clone(&named.file)), seen, ..Tracked::default() });
        self.since = self.since.max(Some(named.stamp.modified));
        // Stored with the first new lines, or a kill after them would make the finished files seem lost.
        self.leave_old_files(named.stamp.length > 0);
        self.read_to(self.files.len() - 1, &named.end)
    }

    /// Notes which of the earlier files are finished, given whether the last one has any content.
    pub fn leave_old_files(&mut self, has_begun: bool) {
        let Some((_, old)) = self.files.split_last_mut() else { return };
        for Tracked { position, file, is_unpacked, seen, .. } in old {
            let Some(found) = file.as_ref().and_then(|file| file.metadata().ok()) else { continue };
            let is_cut = *seen > position.offset || !position.line_start.is_empty();
            if position.left_at != Some(*seen) {
                // A writer uses the old file until it starts the new one.
                let is_open = !*is_unpacked && file.as_deref().map(Writers::of) == Some(Writers::Some);
                let has_grown =
                    file.as_ref().and_then(|file| file.metadata().ok()).is_none_or(|now| now.len() != *seen);
                if is_open || has_grown || (is_cut && !has_begun) {
                    continue;
                }
                if is_cut {
                    self.source.report_loss(format!(
                        "{}, line {}: the file was rotated within this line; the line is skipped, and its rest may \
                         begin the next file",
                        position.real,
                        position.line + 1
                    ));
                }
                position.left_at = Some(*seen);
            }
            // Holding a deleted file would keep its room on the disk.
            file.take_if(|_| found.nlink() == 0 && found.len() == *seen);
        }
    }
}

/// Whether a file begins with all that `start` holds.
fn begins(file: &File, start: &File) -> bool {
    start.metadata().and_then(|found| Position::end_of(start, found.len())).is_ok_and(|end| end.is_in(file))
}

fn is_recent(other: &Sibling, since: Option<i64>) -> bool {
    since.is_none_or(|since| other.stamp.modified >= since.saturating_sub(TIME_SLACK))
}

fn is_empty(file: &File) -> bool {
    file.metadata().is_ok_and(|found| found.len() == 0)
}

/// Whether the tracked file itself lies among the rotated ones, and is older than `later`.
fn was_rotated_before(tracked: &Tracked, later: &Sibling, others: &[Sibling]) -> bool {
    others.iter().any(|own| {
        own.likeness == Likeness::Rotated
            && own.stamp.identity.is(tracked.position.identity)
            && own.stamp.modified < later.stamp.modified
            && own.open().is_ok_and(|file| tracked.position.is_in(&file))
    })
}

/// Whether the named file is the one that was tracked, whatever it holds now.
fn was_named(tracked: &Tracked, named: Option<&Named>) -> bool {
    named.is_some_and(|named| tracked.position.identity.is(named.stamp.identity))
}
