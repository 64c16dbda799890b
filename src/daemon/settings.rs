//! The daemon's settings, from flags and from a configuration file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::limits::Budget;
use super::stamp::resolved;
use crate::algorithms::Algorithm;
use crate::engine::Resources;
use crate::error::{Error, Result};
use crate::formats::{OutputFormat, ReadOptions};
use crate::jobs::HISTORY_HELP;
use crate::jobs::{check_apart, parse_with_tables};
use crate::live::{Overrun, Pace, check_options};
use crate::log::LogFormat;
use crate::memory::Allowance;
use crate::replay::HistoryPlace;
use crate::runtime::Size;

const DEFAULT_HTTP: &str = "127.0.0.1:7878";
const DEFAULT_TOLERANCE: f64 = 0.002;
const DEFAULT_SETTLE_SECONDS: f64 = 0.2;
const DEFAULT_MAX_COMMIT: u64 = 1 << 30;
const DEFAULT_WATCH_SECONDS: f64 = 0.5;
const MAX_DELAY_SECONDS: f64 = 1e7;

/// The keys of the configuration file are the names of the flags, and its tables are a pipeline's.
#[derive(Clone, Debug, Default, clap::Args, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Settings {
    /// The state folder; it is made if it holds no state
    #[arg(long, value_name = "DIR", required_unless_present = "config")]
    state: Option<PathBuf>,
    /// Graph or update files to apply first; one that the state has had before is passed over
    #[arg(value_name = "GRAPH")]
    #[serde(skip)]
    pub(super) graphs: Vec<PathBuf>,
    /// Read settings from this TOML file; flags override it
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    config: Option<PathBuf>,
    /// How much a provisional answer may leave undone; with 0, every answer is exact [default: 0.002]
    #[arg(long, value_name = "X")]
    tolerance: Option<f64>,
    /// Settle provisional answers once no commit has come for this long [default: 0.2]
    #[arg(long, value_name = "SECONDS")]
    settle_delay: Option<f64>,
    #[arg(long, value_name = "SIZE", help = HISTORY_HELP)]
    history: Option<Allowance>,

    /// Serve HTTP at HOST:PORT, or at PORT on loopback [default: 127.0.0.1:7878 if there is no other listener or output]
    #[arg(long, value_name = "ADDR", help_heading = "Sources")]
    pub(super) http: Option<String>,
    /// Take update lines over TCP at HOST:PORT, or at PORT on loopback
    #[arg(long, value_name = "ADDR", help_heading = "Sources")]
    pub(super) tcp: Option<String>,
    /// Take update lines on a Unix socket that only this user can open
    #[arg(long, value_name = "PATH", help_heading = "Sources")]
    pub(super) unix: Option<PathBuf>,
    /// Take the lines that are added to this file; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Sources")]
    pub(super) follow: Vec<PathBuf>,
    /// Take each file that appears in this folder; may be repeated
    #[arg(long, value_name = "DIR", help_heading = "Sources")]
    pub(super) watch: Vec<PathBuf>,
    /// Take a watched file only once it has been unchanged for this long [default: 0.5]
    #[arg(long, value_name = "SECONDS", help_heading = "Sources")]
    watch_delay: Option<f64>,
    /// Take update lines on standard input, and answer on standard output
    #[arg(long, help_heading = "Sources")]
    pub(super) stdin: bool,

    /// Read the token that TCP and HTTP clients must give from this file [default: the value of FLOWCLUST_TOKEN]
    #[arg(long, value_name = "FILE", help_heading = "Access")]
    pub(super) token_file: Option<PathBuf>,
    /// Accept this name in the Host header, as well as the daemon's own address; may be repeated
    #[arg(long, value_name = "NAME", help_heading = "Access")]
    pub(super) allow_host: Vec<String>,
    /// The largest commit or request body that a client may send [default: 1G, or a quarter of --memory if less]
    #[arg(long, value_name = "SIZE", help_heading = "Access")]
    max_commit: Option<Size>,

    /// Keep the clusters in this file; it is replaced whole
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub(super) output: Option<PathBuf>,
    /// How that file is written [default: lines]
    #[arg(long, value_enum, value_name = "FORMAT", help_heading = "Output")]
    pub(super) output_format: Option<OutputFormat>,
    /// How the log is written to standard error [default: text]
    #[arg(long, value_enum, value_name = "FORMAT", help_heading = "Output")]
    pub(super) log_format: Option<LogFormat>,

    #[arg(skip)]
    #[serde(skip)]
    pub(super) algorithm: Option<Algorithm>,
    #[command(flatten)]
    #[serde(skip)]
    pub(super) input: ReadOptions,
    #[command(flatten)]
    pub(super) resources: Resources,
}

impl Settings {
    /// Adds what the configuration file and the defaults say, and checks the whole.
    pub(super) fn completed(mut self, algorithm: Option<Algorithm>) -> Result<Self> {
        self.algorithm = algorithm;
        if let Some(path) = self.config.clone() {
            self.fall_back_on(Self::read(&path)?)?;
        }
        if self.http.is_none() && self.tcp.is_none() && self.unix.is_none() && self.output.is_none() {
            self.http = Some(DEFAULT_HTTP.into());
        }
        self.check()?;
        // Links stay in the paths, since they may be switched while the daemon runs.
        for paths in [&mut self.follow, &mut self.watch] {
            paths.iter_mut().for_each(|path| *path = std::path::absolute(&*path).unwrap_or_else(|_| path.clone()));
            paths.sort_by_cached_key(|path| resolved(path));
            paths.dedup_by_key(|path| resolved(path));
        }
        Ok(self)
    }

    fn read(path: &Path) -> Result<Self> {
        let (mut file, source, algorithm): (Self, _, _) = parse_with_tables(path)?;
        (file.graphs, file.input, file.algorithm) = (source.paths, source.options, algorithm);
        let Self { state, graphs, unix, follow, watch, token_file, output, input, resources, .. } = &mut file;
        let single = [
            state,
            unix,
            token_file,
            output,
            &mut input.tab,
            &mut resources.hosts,
            &mut resources.secret_file,
            &mut resources.scratch,
        ];
        let paths = single.into_iter().flatten().chain([graphs, follow, watch].into_iter().flatten());
        paths.for_each(|relative| *relative = path.with_file_name("").join(&*relative));
        Ok(file)
    }

    fn fall_back_on(&mut self, file: Self) -> Result<()> {
        // A state's algorithm can never change, and the flags' defaults would silently override the file's values.
        if self.algorithm.as_ref().zip(file.algorithm.as_ref()).is_some_and(|(flags, file)| flags != file) {
            return Err(Error::Setting("the flags and [algorithm] disagree; set the algorithm in one place".into()));
        }
        macro_rules! unless_given {
            ($is_unset:ident: $($($field:ident).+),+) => {
                $(if self.$($field).+.$is_unset() { self.$($field).+ = file.$($field).+; })+
            };
        }
        unless_given!(is_none: state, tolerance, settle_delay, http, tcp, unix, token_file, max_commit);
        unless_given!(is_none: history, watch_delay, log_format);
        unless_given!(is_none: output, output_format, algorithm, resources.threads, resources.memory);
        unless_given!(is_none: resources.processes, resources.hosts, resources.process, resources.secret_file);
        unless_given!(is_none: resources.connect_timeout, resources.peer_timeout, resources.checkpoint, resources.scratch);
        unless_given!(is_empty: graphs, follow, watch, allow_host);
        self.stdin |= file.stdin;
        self.resources.no_scratch |= file.resources.no_scratch;
        self.resources.plaintext |= file.resources.plaintext;
        self.input = overlaid(&file.input, &self.input)?;
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let Self { config, token_file, input, resources, .. } = self;
        let inputs = [config, token_file, &input.tab, &resources.hosts, &resources.secret_file].into_iter().flatten();
        check_apart(inputs.chain(&self.graphs), &self.output)?;
        let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| resolved(path));
        let (folder, output) = (real(self.folder()?), self.output.as_deref().map(real));
        let is_fed_back =
            |watched: PathBuf| watched == folder || output.as_deref().and_then(Path::parent) == Some(&watched);
        let delays = [("--settle-delay", self.settle_delay), ("--watch-delay", self.watch_delay)];
        let is_out_of_range = |delay| !(0.0..=MAX_DELAY_SECONDS).contains(&delay);
        let cause = if self.tolerance.is_some_and(|tolerance| !(0.0..=1.0).contains(&tolerance)) {
            "--tolerance must be from 0 to 1".into()
        } else if let Some((flag, _)) = delays.into_iter().find(|(_, delay)| delay.is_some_and(is_out_of_range)) {
            format!("{flag} must be from 0 to {MAX_DELAY_SECONDS} seconds")
        } else if self.output.as_deref() == Some(Path::new("-")) {
            "--output needs a file, which the daemon replaces as the clusters change".into()
        } else if self.watch.iter().map(|path| real(path)).any(is_fed_back)
            || self.follow.iter().any(|path| Some(real(path)) == output)
        {
            "the daemon would read what it writes; keep --state and --output apart from --watch and --follow".into()
        } else {
            return check_options(&self.input);
        };
        Err(Error::Setting(cause))
    }

    pub(super) fn folder(&self) -> Result<&Path> {
        self.state.as_deref().ok_or_else(|| Error::Setting("give --state, or `state` in the configuration".into()))
    }

    pub(super) fn history(&self) -> Result<HistoryPlace> {
        Ok(HistoryPlace { folder: self.folder()?.into(), limit: self.history.map(|Allowance(bytes)| bytes) })
    }

    pub(super) fn pace(&self) -> Pace {
        Pace {
            tolerance: self.tolerance.unwrap_or(DEFAULT_TOLERANCE),
            settle_delay: Duration::from_secs_f64(self.settle_delay.unwrap_or(DEFAULT_SETTLE_SECONDS)),
            overrun: Overrun::Refuses,
        }
    }

    pub(super) fn watch_delay(&self) -> Duration {
        Duration::from_secs_f64(self.watch_delay.unwrap_or(DEFAULT_WATCH_SECONDS))
    }

    /// Applying a commit takes several times its size, so by default one that cannot fit in `memory` is refused.
    pub(super) fn budget(&self, memory: Option<u64>) -> Budget {
        let default = memory.map_or(DEFAULT_MAX_COMMIT, |memory| DEFAULT_MAX_COMMIT.min(memory / 4));
        Budget::new(self.max_commit.map_or(default, |size| size.0), memory)
    }

    /// A warning, if there are flags for the layout of a file and sources that they do not reach.
    pub(super) fn warning(&self) -> Option<&'static str> {
        let takes_lines = self.tcp.is_some() || self.unix.is_some() || self.stdin;
        (takes_lines && self.input != self.input.of_lines()).then_some(
            "--tcp, --unix and --stdin take update lines, so of the input flags only --encoding, --decimal and the \
             transforms apply to them",
        )
    }
}

/// The file's options, overridden by those that the flags set.
fn overlaid(file: &ReadOptions, flags: &ReadOptions) -> Result<ReadOptions> {
    flags.check()?;
    let merge = || {
        let (mut all, unset) = (serde_json::to_value(file)?, serde_json::to_value(ReadOptions::default())?);
        let given: serde_json::Map<_, _> = serde_json::from_value(serde_json::to_value(flags)?)?;
        given.into_iter().filter(|(key, value)| *value != unset[key]).for_each(|(key, value)| all[key] = value);
        serde_json::from_value(all)
    };
    merge().map_err(|error| Error::Setting(format!("the input flags do not fit the configuration: {error}")))
}
