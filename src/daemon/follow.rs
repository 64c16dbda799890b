//! Follows a path as its file grows, is rotated, truncated or replaced, or as a link on the way to it is switched.
//!
//! Positions are stored in the same transaction as the lines before them, so none is applied twice.
//!
//! The trap: any of these can happen between two system calls, or many times while the daemon is down. So a poll
//! fixes the end of the named file first, and commits only if that is still in the file afterwards.

mod cut_line;
mod finding;
mod look;
mod position;
mod reading;
mod rotated;
mod rotation;

use std::io::ErrorKind;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::look::Named;
use self::position::{Position, Saved};
use self::reading::{Reading, Tracked};
use self::rotated::Sibling;
use super::shared::Daemon;
use super::stamp::Stamp;
use crate::error::{Error, Result};
use crate::live::{Commit, retry_pause};

const POLL: Duration = Duration::from_millis(100);
/// While nothing has been read from the named file, its folder is listed this often.
/// A name that is missing for no longer is being rotated, and is no fault.
const SLOW_POLL: Duration = Duration::from_secs(1);
/// How long a file that was cut short may rest before it is taken for a new one. `cp` cuts a file, and writes it again.
const REWRITE_PATIENCE: Duration = Duration::from_secs(3);
/// A rotation disturbs a poll or two. When all are disturbed for this long, nothing is being read, and that is a fault.
const DISTURBANCE_PATIENCE: Duration = Duration::from_secs(30);

struct Follower<'a> {
    reading: Reading<'a>,
    /// The named file at the last poll, and since when it has been so.
    named: (Option<Stamp>, Instant),
    /// The folder when all in it had been dealt with, and when it was last listed.
    listed: Option<(Vec<Sibling>, Instant)>,
}

/// `all` are the daemon's followed paths.
pub(super) fn start(daemon: &Arc<Daemon>, path: PathBuf, all: &[PathBuf]) -> Result<()> {
    let foreign = Vec::from_iter(all.iter().filter(|other| **other != path).cloned());
    let saved = Saved::load(&daemon.client.snapshot()?, &path)?;
    let source = daemon.source(&format!("follow:{}", path.display()));
    daemon.spawn(move |daemon| {
        let (mut saved, mut tries) = (saved, 0);
        loop {
            let Saved { last, earlier, since, .. } = saved.clone().map(|(_, saved)| saved).unwrap_or_default();
            let positions = earlier.into_iter().chain([last]).filter(|position| *position != Position::default());
            let files = positions.map(|position| Tracked { seen: position.offset, position, ..Tracked::default() });
            let (foreign, files) = (foreign.clone(), files.collect());
            let reading = Reading { daemon, source: &source, path: &path, foreign, files, since, saved: saved.clone() };
            let follower = Follower { reading, named: (None, Instant::now()), listed: None };
            let cause @ Error::Memory(_) = follower.run() else { return };
            source.report_shortage(path.display(), &cause);
            // The follower had gone past the refused lines, so it starts again from the state, as after a restart.
            let Ok(stored) = daemon.client.snapshot().and_then(|snapshot| Saved::load(&snapshot, &path)) else {
                return;
            };
            // A file that has got further since the last refusal begins with short pauses again.
            tries = if std::mem::replace(&mut saved, stored) == saved { tries } else { 0 };
            std::thread::sleep(retry_pause(&mut tries));
        }
    })
}

impl Follower<'_> {
    /// Polls until the state closes or refuses a commit.
    fn run(mut self) -> Error {
        let mut disturbed_since: Option<Instant> = None;
        loop {
            match self.poll() {
                Err(error @ (Error::Stored(_) | Error::Memory(_))) => return error,
                Err(Error::Io { source: cause, .. })
                    if cause.kind() == ErrorKind::Interrupted
                        && disturbed_since.get_or_insert_with(Instant::now).elapsed() < DISTURBANCE_PATIENCE => {}
                outcome => {
                    disturbed_since.take_if(|_| outcome.is_ok());
                    self.reading.source.note(outcome);
                }
            }
            std::thread::sleep(POLL);
        }
    }

    fn poll(&mut self) -> Result<()> {
        let named = Named::open(self.reading.path);
        let stamp = named.as_ref().ok().map(|named| named.stamp);
        let has_changed = stamp != self.named.0;
        if has_changed {
            self.named = (stamp, Instant::now());
        }
        let outcome = match &named {
            Ok(named) if self.has_only_grown(named) => self.read_on(named),
            named => self.catch_up(named.as_ref().ok(), has_changed),
        };
        outcome.inspect_err(|_| self.listed = None)?;
        let files = self.reading.files.iter().filter(|tracked| tracked.position.left_at != Some(tracked.seen));
        self.reading.source.set_lag(files.map(|tracked| tracked.seen.saturating_sub(tracked.position.offset)).sum());
        match named {
            Err(error) if self.reading.files.is_empty() || self.named.1.elapsed() > SLOW_POLL => {
                Err(self.reading.failure(error))
            }
            _ => Ok(()),
        }
    }

    fn has_only_grown(&self, named: &Named) -> bool {
        let Some(Tracked { position, .. }) = self.reading.files.last() else { return false };
        let is_same = position.identity == named.stamp.identity && position.left_at.is_none();
        let is_sound = |tracked: &Tracked| tracked.file.as_ref().is_none_or(|file| tracked.position.is_in(file));
        let is_attached = self.listed.is_some() && position.offset > 0 && position.offset <= named.stamp.length;
        is_attached && is_same && position.is_in(&named.file) && self.reading.files.iter().all(is_sound)
    }

    fn read_on(&mut self, named: &Named) -> Result<()> {
        let (last, reading) = (self.reading.files.len() - 1, &mut self.reading);
        (0..last).try_for_each(|index| reading.finish(index))?;
        reading.files[last].file = Some(Rc::clone(&named.file));
        reading.since = reading.since.max(Some(named.stamp.modified));
        reading.read_to(last, &named.end)?;
        reading.leave_old_files(named.stamp.length > 0);
        reading.save(Commit::default())
    }

    fn catch_up(&mut self, named: Option<&Named>, has_changed: bool) -> Result<()> {
        if !has_changed && self.listed.as_ref().is_some_and(|(_, when)| when.elapsed() < SLOW_POLL) {
            return Ok(());
        }
        let siblings = self.reading.siblings();
        // A writer may go on with an old file under a name that is not listed, or under none.
        let has_grown = |tracked: &Tracked| {
            tracked.file.as_ref().is_some_and(|file| !file.metadata().is_ok_and(|now| now.len() == tracked.seen))
        };
        let is_known = !has_changed
            && self.listed.as_ref().is_some_and(|(known, _)| *known == siblings)
            && !self.reading.files.iter().any(has_grown);
        let is_patient = self.named.1.elapsed() < REWRITE_PATIENCE;
        let is_done = is_known || self.reading.catch_up(named, &siblings, is_patient)? || named.is_none();
        self.listed = is_done.then(|| (siblings, Instant::now()));
        Ok(())
    }
}
