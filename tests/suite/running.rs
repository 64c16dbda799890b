//! A process that a test watches while it runs.

use std::fs::File;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{Run, Scratch};

/// Killed when dropped, so that a failed test leaves nothing running.
pub struct Running {
    pub child: Child,
    streams: Scratch,
}

impl Running {
    /// Starts `command`, with a pipe as its standard input.
    pub fn start(command: &mut Command) -> Self {
        let streams = Scratch::new();
        let [stdout, stderr] = ["stdout", "stderr"].map(|name| File::create(streams.path(name)).unwrap());
        Self { child: command.stdin(Stdio::piped()).stdout(stdout).stderr(stderr).spawn().unwrap(), streams }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn stderr(&self) -> String {
        self.streams.read("stderr")
    }

    /// Waits for the process to end, with its standard input left as it is.
    pub fn finish(mut self) -> Run {
        wait_until("the process ends", || self.has_ended());
        Run { status: self.child.wait().unwrap().code(), stdout: self.streams.read("stdout"), stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Polls until `holds`. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// The names in a folder, sorted; none if it does not exist.
pub fn file_names(folder: &std::path::Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// A number from a file that `--stats` wrote.
pub fn figure(scratch: &Scratch, file: &str, name: &str) -> u64 {
    serde_json::from_str::<serde_json::Value>(&scratch.read(file)).unwrap()[name].as_u64().unwrap()
}
