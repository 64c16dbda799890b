//! What a job tells its user on standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::sync::OnceLock;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use tracing::Level;

use crate::progress::{Progress, Snapshot};

const TERMINAL_PERIOD: Duration = Duration::from_millis(200);
const LOG_PERIOD: Duration = Duration::from_secs(3);
const BAR_WIDTH: usize = 20;
const ERASE_LINE: &str = "\r\x1b[K";

/// A number and its noun, which takes an s for any number but 1.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// What a job has found, for the line that ends it.
pub(crate) fn clusters_from(clusters: u64, nodes: u64, edges: u64) -> String {
    format!("{} from {} and {}", counted(clusters, "cluster"), counted(nodes, "node"), counted(edges, "edge"))
}

/// How a daemon's log is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    /// A line a message: the time in UTC, the level and the words
    #[default]
    Text,
    /// An object a line, with timestamp, level and message
    Json,
}

/// Set once the process is a daemon.
static FORMAT: OnceLock<LogFormat> = OnceLock::new();

impl LogFormat {
    /// From now on, every message of this process has a time and a level.
    pub fn install(self) {
        let lines = tracing_subscriber::fmt().with_writer(stderr).with_target(false).log_internal_errors(false);
        let installed = match self {
            Self::Text => lines.try_init(),
            Self::Json => lines.json().flatten_event(true).try_init(),
        };
        if installed.is_ok() {
            FORMAT.get_or_init(|| self);
        }
    }

    fn write(self, level: Level, text: &str) {
        // A label or a file's name must not pass for another line of the log, or reach a terminal as a command.
        let escape = |letter: char| match letter.is_control() && self == Self::Text {
            true => letter.escape_default().to_string(),
            false => letter.to_string(),
        };
        let text: String = text.chars().map(escape).collect();
        match level {
            Level::ERROR => tracing::error!("{text}"),
            Level::WARN => tracing::warn!("{text}"),
            _ => tracing::info!("{text}"),
        }
    }
}

/// Writes notes, warnings and progress to standard error. A failed write never fails a job.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Log {
    /// Leaves only warnings.
    pub quiet: bool,
}

impl Log {
    pub fn note(self, note: impl Display) {
        if !self.quiet {
            self.message(Level::INFO, "", &note);
        }
    }

    pub fn warn(self, warning: impl Display) {
        self.message(Level::WARN, "warning: ", &warning);
    }

    pub fn error(self, error: impl Display) {
        self.message(Level::ERROR, "error: ", &error);
    }

    fn message(self, level: Level, prefix: &str, text: &dyn Display) {
        match FORMAT.get() {
            Some(format) => format.write(level, &text.to_string()),
            None => self.line(&format!("{prefix}{text}")),
        }
    }

    fn line(self, text: &str) {
        let erase = if stderr().is_terminal() { ERASE_LINE } else { "" };
        // Messages quote labels, which must not reach a terminal as commands.
        let text = text.replace(|letter: char| letter.is_control() && !matches!(letter, '\n' | '\t'), "\u{fffd}");
        let _ = stderr().write_all(format!("{erase}flowclust: {text}\n").as_bytes());
    }

    /// Shows `progress` while `work` runs: as a bar on a terminal, otherwise as a line every few seconds.
    pub fn watch<T>(self, progress: &Progress, work: impl FnOnce() -> T) -> T {
        if self.quiet {
            return work();
        }
        let (running, finished) = channel::<()>();
        let (start, terminal) = (Instant::now(), stderr().is_terminal());
        if terminal {
            progress.listener.get_or_init(|| erase_bar_before);
        }
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let period = if terminal { TERMINAL_PERIOD } else { LOG_PERIOD };
                while finished.recv_timeout(period) == Err(RecvTimeoutError::Timeout) {
                    if terminal {
                        draw_bar(progress, start.elapsed());
                    } else {
                        self.line(&describe(&progress.snapshot(), start.elapsed(), false));
                    }
                }
                if terminal {
                    let _ = write!(stderr(), "{ERASE_LINE}");
                }
            });
            let _running = running;
            work()
        })
    }
}

/// Whether results may reach the terminal in this stage, where a bar would run into them.
fn shows_results(stage: &str) -> bool {
    stage == "write" && stdout().is_terminal()
}

fn erase_bar_before(stage: &str) {
    if shows_results(stage) {
        let _ = write!(stderr(), "{ERASE_LINE}");
    }
}

fn draw_bar(progress: &Progress, elapsed: Duration) {
    // Lock before the snapshot, or the previous stage's bar could be drawn after `erase_bar_before`.
    let (mut terminal, now) = (stderr().lock(), progress.snapshot());
    if !shows_results(now.stage) {
        // Wrapping is off for the line, or a narrow window would scroll.
        let _ = write!(terminal, "{ERASE_LINE}\x1b[?7l{}\x1b[?7h", describe(&now, elapsed, true));
    }
}

fn describe(now: &Snapshot, elapsed: Duration, with_bar: bool) -> String {
    let mut text = format!("{} s, {}", elapsed.as_secs(), now.stage);
    if let Some(fraction) = now.fraction {
        if with_bar {
            text += &format!(" [{:<BAR_WIDTH$}]", "#".repeat((fraction * BAR_WIDTH as f64) as usize));
        }
        text += &format!(" {:.0}%", fraction * 100.0);
    }
    if !now.detail.is_empty() {
        text += &format!(" of {}", now.detail);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn progress_within_an_iteration_shows_as_a_bar_or_a_line() {
        let progress = Progress::default();
        progress.begin("cluster");
        progress.step("iteration 2".into(), 200);
        progress.advance(50);
        let show = |bar| describe(&progress.snapshot(), Duration::from_secs(7), bar);
        assert_eq!(show(false), "7 s, cluster 25% of iteration 2");
        assert_eq!(show(true), "7 s, cluster [#####               ] 25% of iteration 2");
    }
}
