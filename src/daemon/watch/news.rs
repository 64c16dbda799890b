//! Applies what is new in a finished file of a watched folder.

use std::sync::{Mutex, MutexGuard};

use super::ledger::{Entry, Ledger};
use crate::daemon::shared::Daemon;
use crate::daemon::source::Source;
use crate::daemon::stamp::PACKED;
use crate::daemon::whole_file::{Prefix, Survey, WholeFile};
use crate::error::{Error, Result};
use crate::live::{Commit, Mark};
use crate::locks::lock;

/// One watched folder's way to the state.
#[derive(Clone, Copy)]
pub(super) struct Intake<'a> {
    pub daemon: &'a Daemon,
    pub source: &'a Source,
    pub ledger: &'a Mutex<Ledger>,
    /// Held from a look at the ledger until the commit, so no folder relies on an entry that is not yet stored.
    pub turn: &'a Mutex<()>,
}

impl Intake<'_> {
    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(self.ledger)
    }

    fn await_turn(&self) -> MutexGuard<'_, ()> {
        lock(self.turn)
    }

    /// Stores that the loss of these entries has been reported, so that the next start does not repeat it.
    pub fn note_reported(&self, serials: &[u64]) -> Result<()> {
        if serials.is_empty() {
            return Ok(());
        }
        let _turn = self.await_turn();
        self.store_reported(serials)
    }

    fn store_reported(&self, serials: &[u64]) -> Result<()> {
        let marks = serials.iter().filter_map(|&serial| self.ledger().set_reported(serial)).collect();
        self.store(marks)
    }

    fn store(&self, marks: Vec<Mark>) -> Result<()> {
        self.keep_in_step(self.daemon.client.commit(Commit { marks, ..Commit::default() })).map(drop)
    }

    /// Passes on the outcome of a commit. If it was refused, the ledger forgets what it has recorded for it.
    fn keep_in_step(&self, outcome: Result<u64>) -> Result<u64> {
        if let Err(Error::Memory(_)) = outcome {
            let (stored, mut ledger) = (Ledger::load(&self.daemon.client.snapshot()?)?, self.ledger());
            ledger.present = std::mem::replace(&mut *ledger, stored).present;
        }
        outcome
    }

    /// `name` is the file's in the ledger.
    pub fn take(&self, file: &WholeFile, name: &str) -> Result<()> {
        let Daemon { client, options, part, log, .. } = self.daemon;
        if file.stamp.length == 0 {
            return Ok(());
        }
        let hash = Some(file.hash()?);
        let _turn = self.await_turn();
        let own = Entry { name: name.into(), stamp: Some(file.stamp), hash, ..Entry::default() };
        let same_bytes = self.twin(name, |entry| entry.hash == hash);
        // An entry of release 0.1 has no stamp and no prefix, so its file must be surveyed.
        if let Some((serial, twin)) = same_bytes.as_ref().filter(|(_, twin)| twin.stamp.is_some()) {
            file.check_unchanged()?;
            let Entry { applied, before_open_line, head, .. } = twin.clone();
            return self.pass_over(file, Entry { applied, before_open_line, head, ..own }, *serial, twin);
        }

        let earlier = self.earlier_forms(file, name);
        let sought = earlier.iter().flat_map(|(_, entry)| [Some(entry.applied), entry.before_open_line]).flatten();
        let survey = file.survey(&client.algorithm, options, *part, &Vec::from_iter(sought))?;
        let before_open_line = file.lacks_last_newline()?.then_some(survey.all_but_last);
        let own = Entry { applied: survey.all, before_open_line, head: survey.head.clone(), ..own };
        let is_same = |entry: &Entry| survey.all.updates > 0 && entry.hash.is_some() && entry.applied == survey.all;
        if let Some((serial, twin)) = same_bytes.or_else(|| self.twin(name, is_same)) {
            return self.pass_over(file, own, serial, &twin);
        }
        log.note(&survey.report.summary);
        survey.report.warnings.iter().for_each(|warning| log.warn(warning));
        // It may be on its way to its old content, so the ledger must go on showing that.
        if survey.all.updates == 0 {
            return Ok(());
        }
        if self.is_cut_short(name, &survey) {
            self.source.report_repeat(format!(
                "{} is only the beginning of what it was, so it is not applied again",
                file.name
            ));
            return Ok(());
        }

        let (start, done) = self.find_start(file, &earlier, &survey.found)?;
        // The file that an archive was made of may still be there, and then needs its entry.
        let is_superseded = |entry: &Entry| entry.name == name || entry.is_of(&file.stamp) || entry.hash.is_none();
        let mut serial =
            start.filter(|start| earlier.iter().any(|(each, entry)| each == start && is_superseded(entry)));
        let total = survey.all.updates;
        let outcome = file.apply(self.daemon, survey, done, |applied, is_last| {
            let entry = match is_last {
                true => own.clone(),
                false => Entry { hash: None, applied, before_open_line: None, ..own.clone() },
            };
            if !is_last {
                log.note(format!("applying {}: {} of {total} updates", file.name, applied.updates));
            }
            let (new, marks) = self.ledger().record(entry, serial);
            serial = Some(new);
            marks
        });
        let epoch = self.keep_in_step(outcome)?;
        let known = if done.updates > 0 { format!(", after the first {} updates", done.updates) } else { "".into() };
        log.note(format!("applied {} at epoch {epoch}{known}", file.name));
        Ok(())
    }

    /// The entry that shows this content to have been applied. A name that goes back to an earlier content of its
    /// own has none, since that is how a file undoes its last change.
    fn twin(&self, name: &str, is_same: impl Fn(&Entry) -> bool) -> Option<(u64, Entry)> {
        let ledger = self.ledger();
        let latest = ledger.latest(name);
        let elsewhere = || ledger.newest_first().find(|(_, entry)| is_same(entry));
        let is_undoing = |entry: &Entry| entry.name == name && latest.is_some();
        let twin = latest.filter(|(_, entry)| is_same(entry));
        let twin = twin.or_else(|| elsewhere().filter(|(_, entry)| !is_undoing(entry)));
        twin.map(|(serial, entry)| (serial, entry.clone()))
    }

    fn pass_over(&self, file: &WholeFile, own: Entry, serial: u64, twin: &Entry) -> Result<()> {
        let is_same_name = twin.name == own.name;
        if !is_same_name && !twin.is_of(&file.stamp) {
            let (name, other) = (&file.name, twin.path());
            self.source.report_repeat(format!("{name} has the content of {other}, so it is not applied again"));
        }
        let (_, marks) = self.ledger().record(own, is_same_name.then_some(serial));
        self.store(marks)
    }

    /// Whether the file is known to be a strict prefix of what was last applied under its name.
    fn is_cut_short(&self, name: &str, survey: &Survey) -> bool {
        let Survey { all, head, .. } = survey;
        let begins = |entry: &Entry| all.updates < entry.applied.updates && entry.head.starts_with(head);
        all.updates == head.len() as u64 && self.ledger().latest(name).is_some_and(|(_, entry)| begins(entry))
    }

    /// What was last applied under this name, compressed or not, and from this file under any name.
    fn earlier_forms(&self, file: &WholeFile, name: &str) -> Vec<(u64, Entry)> {
        let ledger = self.ledger();
        let plain =
            name.rsplit_once('.').filter(|(_, extension)| PACKED.contains(extension)).map_or(name, |(plain, _)| plain);
        let forms = PACKED.iter().map(|extension| format!("{plain}.{extension}")).chain([plain.to_owned()]);
        let others = forms.filter(|form| form != name).filter_map(|form| ledger.latest(&form));
        let renamed = ledger.newest_first().find(|(_, entry)| entry.is_of(&file.stamp));
        others.chain(ledger.latest(name)).chain(renamed).map(|(serial, entry)| (serial, entry.clone())).collect()
    }

    /// The entry that the file carries on, and how much of the file has been applied.
    fn find_start(
        &self,
        file: &WholeFile,
        earlier: &[(u64, Entry)],
        found: &[Prefix],
    ) -> Result<(Option<u64>, Prefix)> {
        let shared = earlier.iter().filter_map(|(serial, entry)| {
            let done =
                [Some(entry.applied), entry.before_open_line].into_iter().flatten().find(|each| found.contains(each));
            Some((*serial, entry, done?))
        });
        let Some((serial, entry, done)) = shared.max_by_key(|&(_, entry, done)| (done.updates, done == entry.applied))
        else {
            let begun =
                Vec::from_iter(earlier.iter().filter(|(_, entry)| entry.is_pending()).map(|(serial, _)| *serial));
            if !begun.is_empty() {
                self.source.report_loss(format!("{} was replaced when only a part of it had been applied", file.name));
                self.store_reported(&begun)?;
            }
            return Ok((None, Prefix::default()));
        };
        if done == entry.applied {
            return Ok((Some(serial), done));
        }
        // With one line and no end, nothing tells a longer line from a new file, so the bytes must.
        let as_it_was = entry.stamp.filter(|then| then.length < file.stamp.length).map(|stamp| WholeFile {
            name: file.name.clone(),
            file: file.file.clone(),
            stamp,
        });
        if as_it_was.is_none_or(|then| then.hash().ok() != entry.hash) {
            return Ok((None, Prefix::default()));
        }
        self.source.report_loss(format!(
            "{}: update {} was applied as its last, and the writer has since gone on with that line; what was applied \
             stays, so check it, and raise --watch-delay",
            file.name, entry.applied.updates
        ));
        Ok((Some(serial), done))
    }
}
