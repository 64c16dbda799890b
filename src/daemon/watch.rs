//! Watches a folder, and takes each file once its writer has finished it.
//!
//! The trap: a file that has stopped growing may stop within a line, and a cut line can be a valid other one.

mod ledger;
mod news;
mod seen;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{fs, io};

use self::ledger::{Entry, Ledger};
use self::news::Intake;
use self::seen::{Readiness, Seen, Step, closed_tail};
use super::shared::Daemon;
use super::stamp::{Stamp, resolved};
use super::writers::{Events, Writers};
use crate::error::{Error, Result};
use crate::live::retry_pause;

const POLL: Duration = Duration::from_millis(500);
/// The pause is at least this many times a scan's duration, so that a large folder costs little CPU.
const PAUSE_PER_SCAN: u32 = 300;
/// What editors and downloads call a file that is not finished.
const UNFINISHED: [&str; 6] = [".tmp", ".part", ".partial", ".crdownload", ".swp", "~"];
/// The pause before a file that could not be read is tried again.
const RETRY: Duration = Duration::from_secs(10);

struct Watcher<'a> {
    intake: Intake<'a>,
    folder: &'a Path,
    delay: Duration,
    events: Events,
    seen: BTreeMap<OsString, Seen>,
    has_scanned: bool,
}

/// `delay` is the least time for which a file must be unchanged.
pub(super) fn start(daemon: &Arc<Daemon>, folders: &[PathBuf], delay: Duration) -> Result<()> {
    if folders.is_empty() {
        return Ok(());
    }
    let ledger = Arc::new(Mutex::new(Ledger::load(&daemon.client.snapshot()?)?));
    let turn = Arc::new(Mutex::new(()));
    folders.iter().cloned().try_for_each(|folder| {
        let (source, ledger) = (daemon.source(&format!("watch:{}", folder.display())), Arc::clone(&ledger));
        let turn = Arc::clone(&turn);
        daemon.spawn(move |daemon| {
            let (intake, events) =
                (Intake { daemon, source: &source, ledger: &ledger, turn: &turn }, Events::default());
            Watcher { intake, folder: &folder, delay, events, seen: BTreeMap::new(), has_scanned: false }.run();
        })
    })
}

fn list(folder: &Path) -> io::Result<BTreeMap<OsString, Stamp>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_offered = !name.starts_with('.') && !UNFINISHED.iter().any(|ending| name.ends_with(ending));
        if let Some(file) = fs::metadata(entry.path()).ok().filter(|file| is_offered && file.is_file()) {
            files.insert(entry.file_name(), Stamp::new(&file));
        }
    }
    Ok(files)
}

impl Watcher<'_> {
    fn run(mut self) {
        let (mut last_scan_time, mut tries) = (Duration::ZERO, 0);
        loop {
            let start = Instant::now();
            self.events.update(self.folder);
            let files = list(self.folder);
            let scan_time = start.elapsed();
            let files = files.map_err(|error| Error::io(format!("cannot watch {} yet", self.folder.display()), error));
            match files.and_then(|files| self.compare(files)).and_then(|()| self.take_finished()) {
                // The state has closed.
                Err(Error::Stored(_)) => return,
                Err(Error::Memory(_)) => std::thread::sleep(retry_pause(&mut tries)),
                outcome => {
                    tries = 0;
                    self.intake.source.note(outcome);
                }
            }
            // One slow scan shows a busy machine rather than a large folder.
            let usual = scan_time.min(std::mem::replace(&mut last_scan_time, scan_time));
            std::thread::sleep((usual * PAUSE_PER_SCAN).clamp(POLL, 20 * POLL));
        }
    }

    /// Notes the files that have come, changed and gone.
    fn compare(&mut self, files: BTreeMap<OsString, Stamp>) -> Result<()> {
        let (mut ledger, folder) = (self.intake.ledger(), resolved(self.folder));
        let is_here = |stamp: &Stamp| files.values().any(|file| file.identity.is(stamp.identity));
        let (mut lost, mut reported) = (Vec::new(), Vec::new());
        self.seen.retain(|file, seen| {
            let is_unchanged = files.get(file) == Some(&seen.stamp);
            if is_unchanged {
                return true;
            }
            ledger.present.remove(&seen.name);
            let path = self.folder.join(file);
            if seen.step != Step::Done
                && seen.stamp.length > 0
                && !seen.lives_on(&path, files.get(file), is_here(&seen.stamp))
            {
                lost.push((
                    path.display().to_string(),
                    if files.contains_key(file) { "was replaced" } else { "went away" },
                ));
                reported.extend(
                    ledger.latest(&seen.name).filter(|(_, entry)| entry.is_pending()).map(|(serial, _)| serial),
                );
            }
            false
        });
        let since = Instant::now();
        for (file, &stamp) in &files {
            self.seen.entry(file.clone()).or_insert_with(|| {
                let name = ledger::name(&folder, file);
                let known =
                    ledger.latest(&name).filter(|(_, entry)| entry.stamp == Some(stamp) && entry.hash.is_some());
                let step = if known.is_some() { Step::Done } else { Step::Waiting { has_told: false } };
                ledger.present.insert(name.clone());
                let needs_tail = step != Step::Done && self.events.writers(file) != Writers::Some;
                let tail = needs_tail.then(|| closed_tail(&self.folder.join(file), stamp)).flatten();
                Seen { name, stamp, since, tail, step }
            });
        }
        if !std::mem::replace(&mut self.has_scanned, true) {
            let own = ledger::name(&folder, OsStr::new(""));
            let begun = ledger.newest_first().filter(|(_, entry)| entry.is_pending() && entry.name.starts_with(&own));
            let gone = begun.filter(|(_, entry)| !entry.stamp.as_ref().is_some_and(is_here));
            for (serial, entry) in gone.filter(|(_, entry)| !ledger.present.contains(&entry.name)) {
                lost.push((entry.path(), "went away"));
                reported.push(serial);
            }
        }
        drop(ledger);
        for (path, fate) in lost {
            self.intake.source.report_loss(format!("{path} {fate} before all of it was applied"));
        }
        self.intake.note_reported(&reported)
    }

    /// Takes the files that are finished, in order of name.
    fn take_finished(&mut self) -> Result<()> {
        let waiting = Vec::from_iter(self.seen.iter_mut().filter(|(_, seen)| seen.step != Step::Done));
        let mut lag = waiting.iter().map(|(_, seen)| seen.stamp.length).sum();
        let (source, now) = (self.intake.source, Instant::now());
        source.set_lag(lag);
        let mut resting_since: Option<Instant> = None;
        for (file, seen) in waiting {
            // Only a file that was there first holds others back, so one that keeps changing cannot do so for ever.
            if resting_since.is_some_and(|since| since <= seen.since) {
                continue;
            }
            // One time for all, or a later file of the same scan could pass an earlier one.
            if now - seen.since < self.delay || matches!(seen.step, Step::Failed(then) if now - then < RETRY) {
                continue;
            }
            self.events.update(self.folder);
            let path = self.folder.join(file);
            let was_longer = |(_, entry): (u64, &Entry)| {
                entry.is_of(&seen.stamp) && entry.stamp.is_some_and(|then| then.length > seen.stamp.length)
            };
            let has_shrunk = self.intake.ledger().latest(&seen.name).is_some_and(was_longer);
            let readiness = seen.readiness(&path, &self.events, has_shrunk, self.intake.daemon.log);
            let take = |readiness| match readiness {
                Readiness::Finished(file) => self.intake.take(&file, &seen.name).map(Some),
                Readiness::Resting => {
                    resting_since = Some(seen.since);
                    Ok(None)
                }
                Readiness::BeingWritten => Ok(None),
            };
            seen.step = match readiness.and_then(take) {
                Ok(None) => seen.step,
                Ok(Some(())) => Step::Done,
                Err(error @ Error::Stored(_)) => return Err(error),
                // Later files wait too, as they may build on this one.
                Err(error @ Error::Memory(_)) => {
                    source.report_shortage(path.display(), &error);
                    return Err(error);
                }
                Err(error @ Error::Io { .. }) => {
                    let is_as_seen = |found: fs::Metadata| Stamp::new(&found) == seen.stamp;
                    if !matches!(seen.step, Step::Failed(_)) && fs::metadata(path).is_ok_and(is_as_seen) {
                        source.refuse(error, "it will be tried again");
                    }
                    Step::Failed(Instant::now())
                }
                Err(error) => {
                    source.refuse(error, "nothing in the file is applied");
                    Step::Done
                }
            };
            if seen.step == Step::Done {
                lag -= seen.stamp.length;
                source.set_lag(lag);
            }
        }
        Ok(())
    }
}
