//! Opens pages in headless Chromium: the one on `PATH`, or the one that `CHROMIUM` names.

use std::process::Command;

use crate::support::{Run, Scratch};

/// These keep Chromium off the network, but for the page that it is given.
const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-logging=stderr",
    "--window-size=1366,900",
];

/// The page's HTML once it has loaded and its scripts have run. A script that throws fails the test.
///
/// `flags` may add `--virtual-time-budget=MS` to let timers and requests finish, or `--screenshot=FILE`.
#[track_caller]
pub fn dom(url: &str, flags: &[&str]) -> String {
    let profile = Scratch::new();
    let mut command = Command::new(std::env::var_os("CHROMIUM").unwrap_or_else(|| "chromium".into()));
    command.args(FLAGS).arg(format!("--user-data-dir={}", profile.path("profile").display()));
    // Chromium will not start as root with its sandbox on.
    if rustix::process::geteuid().is_root() {
        command.arg("--no-sandbox");
    }
    let run = Run::of(command.args(flags).args(["--dump-dom", url]), b"");
    assert!(!run.stderr.contains("Uncaught"), "{}", run.stderr);
    run.success()
}
