//! Keeps the clusters in a file.

use std::path::{Path, PathBuf};
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::shared::Daemon;
use super::warn_once::WarnOnce;
use crate::error::Result;
use crate::formats::{OutputFile, OutputFormat};
use crate::live::Wanted;
use crate::locks::lock;

/// The pause after a write is this many times the write, and at least [`MIN_PAUSE`].
const PAUSE_PER_WRITE: u32 = 4;
const MIN_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Mirror {
    path: PathBuf,
    format: OutputFormat,
    /// The first epoch that the file does not reflect; none once the daemon is stopping.
    next_epoch: Mutex<Option<u64>>,
}

impl Mirror {
    pub fn start(daemon: &Arc<Daemon>, path: &Path, format: Option<OutputFormat>) -> Result<Arc<Self>> {
        // An earlier run's file stays until the clusters have caught up with the stored epoch.
        let first = daemon.client.snapshot()?.head()?.epoch;
        let (path, format) = (path.to_owned(), format.unwrap_or_default());
        let mirror = Arc::new(Self { path, format, next_epoch: Mutex::new(Some(first)) });
        let own = Arc::clone(&mirror);
        daemon.spawn(move |daemon| own.keep_current(daemon, first))?;
        Ok(mirror)
    }

    fn keep_current(&self, daemon: &Daemon, mut epoch: u64) {
        let mut warn_once = WarnOnce::default();
        loop {
            let (answer, answered) = channel();
            let _interest = daemon.client.whenever(Wanted { epoch, settled: false }, move |_| _ = answer.send(()));
            let Ok(()) = answered.recv() else { return };
            let start = Instant::now();
            match &mut *lock(&self.next_epoch) {
                Some(next) => {
                    warn_once.note(daemon.log, self.write(daemon, next));
                    epoch = *next;
                }
                None => return,
            }
            std::thread::sleep(MIN_PAUSE.max(start.elapsed() * PAUSE_PER_WRITE));
        }
    }

    /// Writes the latest clusters, and no more after them.
    pub fn finish(&self, daemon: &Daemon) {
        if let Some(mut next) = lock(&self.next_epoch).take() {
            WarnOnce::default().note(daemon.log, self.write(daemon, &mut next));
        }
    }

    fn write(&self, daemon: &Daemon, next_epoch: &mut u64) -> Result<()> {
        let snapshot = daemon.client.snapshot()?;
        let epoch = snapshot.head()?.published.epoch;
        if epoch >= *next_epoch {
            let listing = daemon.listing(snapshot, self.format)?;
            OutputFile::write_with(Some(&self.path), |out| listing.write(out))?;
            *next_epoch = epoch + 1;
        }
        Ok(())
    }
}
