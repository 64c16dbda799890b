//! What the state remembers of the files of all watched folders, including those that have gone.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::daemon::stamp::Stamp;
use crate::daemon::whole_file::Prefix;
use crate::error::Result;
use crate::live::Mark;
use crate::store::Snapshot;

/// So many files are remembered besides those that are there, since a file that has gone may come back.
const MAX_GONE: usize = 10_000;
const ENTRIES: &str = "file:";
/// Marks that give the hash of each file's bytes by its name. They are all that release 0.1 writes and reads.
const NAMES: &str = "watch:";

/// One content that was met under one name.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Entry {
    pub name: String,
    pub stamp: Option<Stamp>,
    /// Of its bytes. None until all of it is applied.
    pub hash: Option<u64>,
    pub applied: Prefix,
    /// If its last line had no end, the updates before that line.
    pub before_open_line: Option<Prefix>,
    /// As in its survey.
    #[serde(default)]
    pub head: Vec<u32>,
    /// Whether the loss of its rest has been reported.
    #[serde(default)]
    pub is_reported: bool,
}

#[derive(Default)]
pub(super) struct Ledger {
    /// By a serial number, so the latest is last.
    entries: BTreeMap<u64, Entry>,
    latest: BTreeMap<String, u64>,
    /// The names of the files that are in their folders now.
    pub present: BTreeSet<String>,
}

/// The name under which a folder's file is remembered.
pub(super) fn name(folder: &Path, file: &OsStr) -> String {
    format!("{NAMES}{}\n{}", folder.display(), file.as_encoded_bytes().escape_ascii())
}

impl Entry {
    pub fn path(&self) -> String {
        self.name.trim_start_matches(NAMES).replace('\n', "/")
    }

    /// Whether only a part of it was applied, and nobody has been told.
    pub fn is_pending(&self) -> bool {
        self.hash.is_none() && !self.is_reported
    }

    pub fn is_of(&self, file: &Stamp) -> bool {
        self.stamp.is_some_and(|own| own.identity.is(file.identity))
    }
}

impl Ledger {
    pub fn load(snapshot: &Snapshot) -> Result<Self> {
        let mut ledger = Self::default();
        for (key, entry) in snapshot.marks::<Entry>(ENTRIES)? {
            ledger.insert(key[ENTRIES.len()..].parse().unwrap_or_default(), entry);
        }
        for (name, hash) in snapshot.marks(NAMES)? {
            if ledger.latest(&name).is_none_or(|(_, entry)| entry.hash.is_some_and(|known| known != hash)) {
                ledger.insert(ledger.next_serial(), Entry { name, hash: Some(hash), ..Entry::default() });
            }
        }
        Ok(ledger)
    }

    fn next_serial(&self) -> u64 {
        self.entries.last_key_value().map_or(0, |(serial, _)| serial + 1)
    }

    fn insert(&mut self, serial: u64, entry: Entry) {
        self.latest.insert(entry.name.clone(), serial);
        self.entries.insert(serial, entry);
    }

    pub fn latest(&self, name: &str) -> Option<(u64, &Entry)> {
        self.latest.get(name).and_then(|&serial| Some((serial, self.entries.get(&serial)?)))
    }

    pub fn newest_first(&self) -> impl Iterator<Item = (u64, &Entry)> {
        self.entries.iter().rev().map(|(&serial, entry)| (serial, entry))
    }

    /// Adds an entry, in the place of an earlier one if it `replaces` that. Gives its serial and the marks to commit.
    pub fn record(&mut self, entry: Entry, replaces: Option<u64>) -> (u64, Vec<Mark>) {
        let (serial, mut marks) = (self.next_serial(), Vec::new());
        replaces.inspect(|&old| self.forget(old, &mut marks));
        marks.push((key(serial), Some(json!(entry))));
        marks.push((entry.name.clone(), entry.hash.map(Into::into)));
        self.insert(serial, entry);
        // One at a time, so that a large folder whose mount has dropped is not forgotten at once.
        if self.entries.len() > self.present.len() + MAX_GONE {
            let is_gone = |&(serial, entry): &(&u64, &Entry)| {
                !self.present.contains(&entry.name) || self.latest.get(&entry.name) != Some(serial)
            };
            self.entries.iter().find(is_gone).map(|(&oldest, _)| oldest).inspect(|&old| self.forget(old, &mut marks));
        }
        (serial, marks)
    }

    /// The entry stays, since its file may come back. Gives the mark to commit.
    pub fn set_reported(&mut self, serial: u64) -> Option<Mark> {
        let entry = self.entries.get_mut(&serial)?;
        entry.is_reported = true;
        Some((key(serial), Some(json!(entry))))
    }

    fn forget(&mut self, serial: u64, marks: &mut Vec<Mark>) {
        marks.push((key(serial), None));
        let Some(Entry { name, .. }) = self.entries.remove(&serial) else { return };
        if self.latest.get(&name) == Some(&serial) {
            self.latest.remove(&name);
            marks.push((name, None));
        }
    }
}

fn key(serial: u64) -> String {
    format!("{ENTRIES}{serial:020}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_oldest_files_that_have_gone_are_forgotten() {
        let (mut ledger, mut stored) = (Ledger::default(), BTreeSet::new());
        ledger.present.insert("0".into());
        for number in 0..MAX_GONE + 50 {
            let entry = Entry { name: number.to_string(), hash: Some(1), ..Entry::default() };
            for (key, value) in ledger.record(entry, None).1 {
                _ = if value.is_some() { stored.insert(key) } else { stored.remove(&key) };
            }
        }
        assert_eq!(["0", "49", "50"].map(|name| ledger.latest(name).is_some()), [true, false, true]);
        assert_eq!(stored.len(), 2 * (MAX_GONE + 1));
    }
}
