//! Watches a folder, and takes each file once its writer has finished it.
//!
//! The trap: a file that has stopped growing may stop within a line, and a cut line can be a valid other one.

mod ledger;
mod news;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, io};

use self::ledger::Ledger;
use self::news::Intake;
use super::shared::Daemon;
use super::stamp::{Stamp, open_regular, resolved};
use super::whole_file::WholeFile;
use super::writers::{Events, Writers};
use crate::error::{Error, Result};
use crate::log::Log;

const POLL: Duration = Duration::from_millis(500);
/// The pause is at least this many times a scan's duration, so that a large folder costs little CPU.
const PAUSE_PER_SCAN: u32 = 300;
/// What editors and downloads call a file that is not finished.
const UNFINISHED: [&str; 6] = [".tmp", ".part", ".partial", ".crdownload", ".swp", "~"];
/// How long a file that ends within a line must rest if nobody has it open, as a writer may open it again.
const REST_IF_CLOSED: Duration = Duration::from_secs(5);
/// And how long if that cannot be known.
const REST_IF_UNKNOWN: Duration = Duration::from_secs(60);
/// The pause before a file that could not be read is tried again.
const RETRY: Duration = Duration::from_secs(10);

/// A file at the last scan.
struct Seen {
    /// Its name in the ledger.
    name: String,
    stamp: Stamp,
    /// When it was first seen as it is.
    since: Instant,
    step: Step,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Waiting { has_told: bool },
    Failed(Instant),
    Done,
}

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
    folders.iter().cloned().try_for_each(|folder| {
        let (source, ledger) = (daemon.source(&format!("watch:{}", folder.display())), Arc::clone(&ledger));
        daemon.spawn(move |daemon| {
            let (intake, events) = (Intake { daemon, source: &source, ledger: &ledger }, Events::default());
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
        loop {
            let start = Instant::now();
            self.events.update(self.folder);
            let files = list(self.folder);
            let scan_time = start.elapsed();
            let files = files.map_err(|error| Error::io(format!("cannot watch {} yet", self.folder.display()), error));
            match files.map(|files| self.compare(files)).and_then(|()| self.take_finished()) {
                // The state has closed.
                Err(Error::Stored(_)) => return,
                outcome => self.intake.source.note(outcome),
            }
            std::thread::sleep((scan_time * PAUSE_PER_SCAN).clamp(POLL, 20 * POLL));
        }
    }

    /// Notes the files that have come, changed and gone.
    fn compare(&mut self, files: BTreeMap<OsString, Stamp>) {
        let (mut ledger, folder) = (self.intake.ledger(), resolved(self.folder));
        let is_here = |stamp: &Stamp| files.values().any(|file| file.identity.is(stamp.identity));
        let mut lost = Vec::new();
        self.seen.retain(|file, seen| {
            let is_unchanged = files.get(file) == Some(&seen.stamp);
            if !is_unchanged {
                ledger.present.remove(&seen.name);
            }
            if seen.step != Step::Done && seen.stamp.length > 0 && !files.contains_key(file) && !is_here(&seen.stamp) {
                lost.push(self.folder.join(file).display().to_string());
            }
            is_unchanged
        });
        let since = Instant::now();
        for (file, &stamp) in &files {
            self.seen.entry(file.clone()).or_insert_with(|| {
                let name = ledger::name(&folder, file);
                let known =
                    ledger.latest(&name).filter(|(_, entry)| entry.stamp == Some(stamp) && entry.hash.is_some());
                let step = if known.is_some() { Step::Done } else { Step::Waiting { has_told: false } };
                ledger.present.insert(name.clone());
                Seen { name, stamp, since, step }
            });
        }
        if !std::mem::replace(&mut self.has_scanned, true) {
            let own = ledger::name(&folder, OsStr::new(""));
            let begun = ledger.newest_first().filter(|(_, entry)| entry.hash.is_none() && entry.name.starts_with(&own));
            let gone = begun.filter(|(_, entry)| !entry.stamp.as_ref().is_some_and(is_here));
            lost.extend(gone.filter(|(_, entry)| !ledger.present.contains(&entry.name)).map(|(_, entry)| entry.path()));
        }
        for path in lost {
            self.intake.source.report_loss(format!("{path} went away before all of it was applied"));
        }
    }

    /// Takes the files that are finished, in order of name.
    fn take_finished(&mut self) -> Result<()> {
        let waiting = Vec::from_iter(self.seen.iter_mut().filter(|(_, seen)| seen.step != Step::Done));
        let mut lag = waiting.iter().map(|(_, seen)| seen.stamp.length).sum();
        let (source, now) = (self.intake.source, Instant::now());
        source.set_lag(lag);
        for (file, seen) in waiting {
            // One time for all, or a later file of the same scan could pass an earlier one.
            if now - seen.since < self.delay || matches!(seen.step, Step::Failed(then) if now - then < RETRY) {
                continue;
            }
            self.events.update(self.folder);
            let path = self.folder.join(file);
            let finished = seen.open_if_finished(&path, self.events.writers(file), self.intake.daemon.log);
            let take = |file: Option<WholeFile>| file.map(|file| self.intake.take(&file, &seen.name)).transpose();
            seen.step = match finished.and_then(take) {
                Ok(None) => seen.step,
                Ok(Some(())) => Step::Done,
                Err(error @ Error::Stored(_)) => return Err(error),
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

impl Seen {
    /// `events` is what the folder's events say of the file's writers.
    fn open_if_finished(&mut self, path: &Path, events: Writers, log: Log) -> Result<Option<WholeFile>> {
        let name = path.display().to_string();
        let (file, stamp) = open_regular(path).map_err(|error| Error::io(format!("cannot read {name}"), error))?;
        if stamp != self.stamp {
            return Ok(None);
        }
        let (known, file) = (Writers::of(&file), WholeFile { name, file: file.into(), stamp });
        let changed = SystemTime::UNIX_EPOCH + Duration::from_nanos(stamp.changed.max(0) as u64);
        let rested = self.since.elapsed();
        let is_finished = match (known, events) {
            (Writers::Some, _) => false,
            // Whole lines are safe to apply: if more follow, only those are applied then.
            _ if !file.lacks_last_newline()? => true,
            // A local file's time is this machine's, so a rest that began before the daemon's start counts too.
            (Writers::None, _) => rested.max(changed.elapsed().unwrap_or_default()) >= REST_IF_CLOSED,
            (_, Writers::None) => rested >= REST_IF_CLOSED,
            (_, Writers::Unknown) => rested >= REST_IF_UNKNOWN,
            (_, Writers::Some) => false,
        };
        if !is_finished && self.step == (Step::Waiting { has_told: false }) && rested >= 2 * POLL {
            self.step = Step::Waiting { has_told: true };
            let sign = if known == Writers::Some { "is open for writing" } else { "ends within a line" };
            log.note(format!("{} {sign}; waiting until it is finished", file.name));
        }
        Ok(is_finished.then_some(file))
    }
}
