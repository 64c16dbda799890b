//! The ways in which redb reaches a file. It takes no locks through them: `database` does that.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard};

use redb::StorageBackend;

use super::claim::Claim;
use crate::locks::lock;

const PAGE: u64 = 4096;

/// A file that is written only while this process's claim on it holds.
/// One with no claim is a draft, which nobody else knows of and which its maker syncs at the end.
#[derive(Debug)]
pub(super) struct Writable {
    pub file: File,
    pub claim: Option<Arc<Claim>>,
}

impl Writable {
    fn check_lease(&self) -> io::Result<()> {
        self.claim.as_deref().map_or(Ok(()), Claim::check_lease)
    }
}

impl StorageBackend for Writable {
    fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(out, offset)
    }

    fn set_len(&self, length: u64) -> io::Result<()> {
        self.check_lease()?;
        self.file.set_len(length)
    }

    fn sync_data(&self) -> io::Result<()> {
        self.claim.as_ref().map_or(Ok(()), |claim| self.file.sync_data().and_then(|()| claim.confirm()))
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        self.check_lease()?;
        self.file.write_all_at(data, offset)
    }
}

/// A file that is only read. redb must write a few pages to open one that a crash left, and those stay in memory.
#[derive(Debug)]
pub(super) struct Overlay {
    file: File,
    changes: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    length: u64,
    /// How much of the file shows through. Beyond that are zeros.
    visible: u64,
    pages: BTreeMap<u64, Vec<u8>>,
}

impl Overlay {
    pub fn new(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Ok(Self { file, changes: Mutex::new(Changes { length, visible: length, pages: BTreeMap::new() }) })
    }

    fn changes(&self) -> MutexGuard<'_, Changes> {
        lock(&self.changes)
    }

    fn read_beneath(&self, visible: u64, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let (stored, beyond) = out.split_at_mut(visible.saturating_sub(offset).min(out.len() as u64) as usize);
        beyond.fill(0);
        self.file.read_exact_at(stored, offset)
    }
}

/// For each page that some bytes touch: its number, where they begin in it, and which of them lie in it.
fn pieces(offset: u64, length: usize) -> impl Iterator<Item = (u64, usize, std::ops::Range<usize>)> {
    let end = offset + length as u64;
    (offset / PAGE..end.div_ceil(PAGE)).map(move |page| {
        let (from, to) = (offset.max(page * PAGE), end.min((page + 1) * PAGE));
        (page, (from % PAGE) as usize, (from - offset) as usize..(to - offset) as usize)
    })
}

impl StorageBackend for Overlay {
    fn len(&self) -> io::Result<u64> {
        Ok(self.changes().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let changes = self.changes();
        if offset.saturating_add(out.len() as u64) > changes.length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.read_beneath(changes.visible, offset, out)?;
        for (page, start, part) in pieces(offset, out.len()) {
            if let Some(page) = changes.pages.get(&page) {
                out[part.clone()].copy_from_slice(&page[start..][..part.len()]);
            }
        }
        Ok(())
    }

    /// redb's lengths are whole pages.
    fn set_len(&self, length: u64) -> io::Result<()> {
        let mut changes = self.changes();
        (changes.length, changes.visible) = (length, changes.visible.min(length));
        changes.pages.split_off(&length.div_ceil(PAGE));
        Ok(())
    }

    fn sync_data(&self) -> io::Result<()> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let mut changes = self.changes();
        for (number, start, part) in pieces(offset, data.len()) {
            let mut page = changes.pages.remove(&number).unwrap_or_default();
            if page.is_empty() {
                page.resize(PAGE as usize, 0);
                self.read_beneath(changes.visible, number * PAGE, &mut page)?;
            }
            page[start..][..part.len()].copy_from_slice(&data[part]);
            changes.pages.insert(number, page);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_overlay_behaves_as_a_file_and_leaves_its_own_alone() {
        let (file, mut random) = (tempfile::tempfile().unwrap(), fastrand::Rng::with_seed(1));
        let original = vec![7; 5 * PAGE as usize];
        file.write_all_at(&original, 0).unwrap();
        let (overlay, mut model) = (Overlay::new(file).unwrap(), original.clone());
        for _ in 0..300 {
            let start = random.usize(..model.len());
            let part = start..random.usize(start..=model.len());
            match random.u8(..8) {
                0 => {
                    model.resize(random.usize(3..8) * PAGE as usize, 0);
                    overlay.set_len(model.len() as u64).unwrap();
                }
                1 => {
                    random.fill(&mut model[part.clone()]);
                    overlay.write(start as u64, &model[part]).unwrap();
                }
                _ => {
                    let mut read = vec![1; part.len()];
                    overlay.read(start as u64, &mut read).unwrap();
                    assert!(read == model[part]);
                }
            }
        }
        assert!(io::read_to_string(&overlay.file).unwrap().as_bytes() == original);
    }
}
