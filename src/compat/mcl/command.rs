//! mcl's command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::result::Order;
use crate::algorithms::mcl::{Loops, Mcl, Overlap, Ties};
use crate::compat::abc::{Logarithm, Weights};
use crate::compat::lists::Syntax;
use crate::compat::options::Options;
use crate::compat::transform::Transform;
use crate::error::{Error, Result};

/// What a command line asks for.
#[derive(Debug, Default)]
pub(super) struct Command {
    pub input: PathBuf,
    /// None for a native matrix.
    pub syntax: Option<Syntax>,
    pub has_values: bool,
    pub weights: Weights,
    pub transform: Transform,
    pub keeps_loops: bool,
    pub settings: Mcl,
    pub threads: Option<usize>,
    pub tab: Option<PathBuf>,
    pub graph_copy: Option<PathBuf>,
    pub is_binary: bool,
    pub forces_connected: bool,
    pub checks_connected: bool,
    pub asks_for_measures: bool,
    pub order: Order,
    pub is_quiet: bool,
    pub question: Option<Question>,
    output: Option<PathBuf>,
    naming: Naming,
    sums_loops: bool,
    has_threshold: bool,
}

/// What is printed instead of clustering.
#[derive(Clone, Copy, Debug)]
pub(super) enum Question {
    OutputName,
    Suffix,
}

/// The parts of the default output name.
#[derive(Debug, Default)]
struct Naming {
    folder: Option<PathBuf>,
    prefix: Option<OsString>,
    appendix: OsString,
    has_two_decimals: bool,
    pre_inflation: Option<f64>,
    loop_weight: Option<f64>,
}

impl Command {
    pub fn parse(input: &Path, arguments: &[OsString]) -> Result<Self> {
        if input != "-" && input.as_os_str().as_encoded_bytes().starts_with(b"-") {
            let first = input.display();
            return Err(Error::Setting(format!("mcl takes its input file first, and does not support {first} there")));
        }
        let mut command = Self { input: input.into(), ..Self::default() };
        let mut options = Options::new("mcl", arguments);
        while let Some(name) = options.advance()? {
            command.set_input(name, &mut options)?;
        }
        let (settings, naming) = (&mut command.settings, &command.naming);
        settings.ties = Ties::InputOrder;
        settings.pre_inflation = naming.pre_inflation.unwrap_or(1.0);
        settings.loop_weight = naming.loop_weight.map_or(1.0, f64::abs);
        settings.loops = match (command.sums_loops, command.keeps_loops) {
            (true, _) => Loops::Sum,
            (false, true) => Loops::AsGiven,
            (false, false) => Loops::Heaviest,
        };
        command.check().map(|()| command)
    }

    /// Applies an option. Each group of options passes on those that it does not know.
    fn set_input(&mut self, name: &str, options: &mut Options) -> Result<()> {
        match name {
            "--abc" => self.syntax = Some(Syntax::Pair),
            "--etc" => self.syntax = Some(Syntax::Neighbours),
            "--sif" => self.syntax = Some(Syntax::Relation),
            "--expect-values" => self.has_values = true,
            "--abc-neg-log" => self.weights.logarithm = Some(Logarithm::Negative),
            "--abc-neg-log10" => self.weights.logarithm = Some(Logarithm::NegativeDecimal),
            "-abc-tf" => self.weights.transform = options.parsed(Transform::parse_for_lines)?,
            "-tf" => self.transform = options.parsed(Transform::parse)?,
            "-use-tab" => self.tab = options.path()?,
            "-discard-loops" => self.keeps_loops = !options.yes_or_no()?,
            "--sum-loops" => self.sums_loops = true,
            "-c" => self.naming.loop_weight = Some(options.real()?),
            "-pi" => self.naming.pre_inflation = Some(options.real()?),
            "-if" => (self.naming.pre_inflation, self.keeps_loops) = (Some(options.real()?), true),
            _ => return self.set_process(name, options),
        }
        Ok(())
    }

    fn set_process(&mut self, name: &str, options: &mut Options) -> Result<()> {
        let settings = &mut self.settings;
        match name {
            "-I" => settings.inflation = options.real()?,
            "-L" => settings.max_iterations = options.number()?,
            "-t" | "-te" => self.threads = Some(options.number::<usize>()?.max(1)),
            "-scheme" => settings.set_scheme(options.number()?)?,
            "-P" => settings.prune = options.number()?,
            "-p" => match options.real()? {
                0.0 => settings.prune = 0,
                threshold if (0.0..=0.1).contains(&(threshold as f32)) => settings.prune = (1.0 / threshold) as u32,
                _ => return Err(options.refuse("must be from 0 to 0.1")),
            },
            "-S" => settings.select = options.number()?,
            "-R" => settings.recover = options.number()?,
            "-pct" => settings.recover_percent = options.number()?,
            "-resource" => {
                let entries: u32 = options.number()?;
                (settings.select, settings.recover) = (entries, entries);
                if !self.has_threshold {
                    settings.prune = entries.saturating_mul(10);
                }
            }
            "-overlap" => {
                let choices = [("cut", Overlap::Cut), ("keep", Overlap::Keep), ("split", Overlap::Split)];
                settings.overlap = options.choice(&choices)?;
            }
            _ => return self.set_output(name, options),
        }
        self.has_threshold |= matches!(name, "-scheme" | "-P" | "-p" | "-resource");
        Ok(())
    }

    fn set_output(&mut self, name: &str, options: &mut Options) -> Result<()> {
        match name {
            "-o" => self.output = options.path()?,
            "-odir" => self.naming.folder = options.path()?,
            "--d" => self.naming.folder = self.input.parent().map(Path::to_owned),
            "-ap" => self.naming.prefix = Some(options.value()?.into()),
            "-aa" => self.naming.appendix = options.value()?.into(),
            "--i3" => self.naming.has_two_decimals = true,
            "-az" => self.question = Some(Question::OutputName),
            "-ax" => self.question = Some(Question::Suffix),
            "-sort" => {
                let choices = [("revsize", Order::LargestFirst), ("size", Order::SmallestFirst), ("lex", Order::ByIds)];
                self.order = options.choice(&choices)?;
            }
            "-force-connected" => self.forces_connected = options.yes_or_no()?,
            "-write-graph" => self.graph_copy = options.path()?,
            "--write-binary" => self.is_binary = true,
            "-check-connected" => self.checks_connected = options.yes_or_no()?,
            _ => return self.set_messages(name, options),
        }
        Ok(())
    }

    /// None of these changes the clusters.
    fn set_messages(&mut self, name: &str, options: &mut Options) -> Result<()> {
        let topics = [("all", true), ("pruning", false), ("explain", false), ("cls", false), ("clusters", false)];
        match name {
            "-V" => self.is_quiet |= options.choice(&topics)?,
            "-v" => self.is_quiet &= !options.choice(&topics)?,
            "-q" => self.is_quiet |= options.value()? == "x",
            "-analyze" | "-append-log" => self.asks_for_measures |= options.yes_or_no()?,
            "-show-log" | "-cache-mx" => drop(options.yes_or_no()?),
            "-warn-pct" | "-warn-factor" | "-digits" | "-sparse" | "-ti" => drop(options.real()?),
            "--unchecked" => {}
            // Its only purpose is to appear in the echoed command line.
            "-annot" => drop(options.value()?),
            _ => return Err(options.unsupported()),
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let conflicts = [
            (self.syntax.is_some() && self.tab.is_some(), "-use-tab is not supported with --abc"),
            (
                self.syntax.is_none() && !self.weights.is_plain(),
                "-abc-tf, --abc-neg-log and --abc-neg-log10 need --abc",
            ),
            (
                (self.forces_connected || self.checks_connected) && self.settings.overlap == Overlap::Keep,
                "-force-connected or -check-connected is not supported with -overlap keep",
            ),
        ];
        match conflicts.into_iter().find(|&(holds, _)| holds) {
            Some((_, conflict)) => Err(Error::Setting(format!("mcl option {conflict}"))),
            None => self.settings.check(),
        }
    }

    pub fn output(&self) -> PathBuf {
        self.output.clone().unwrap_or_else(|| {
            let default =
                || [Path::new("out.").as_os_str(), self.input.file_name().unwrap_or_default()].into_iter().collect();
            let mut name: OsString = self.naming.prefix.clone().unwrap_or_else(default);
            name.push(".");
            name.push(self.suffix());
            self.naming.folder.as_deref().unwrap_or(Path::new("")).join(name)
        })
    }

    /// Where the other clusters go if some are not connected, provided that the output is a file: those before
    /// `-force-connected` split them, or those that `-check-connected` would have made.
    pub fn other_output(&self) -> Option<PathBuf> {
        let mut path = Some(self.output()).filter(|path| path != "-" && !path.starts_with("/dev"))?;
        path.as_mut_os_string().push(if self.forces_connected { "-rags" } else { "-coco" });
        Some(path)
    }

    /// The end of the default output name, such as `I14pi20`.
    pub fn suffix(&self) -> OsString {
        let Naming { appendix, has_two_decimals, pre_inflation, loop_weight, .. } = &self.naming;
        let mut suffix = format!("I{:.*}", 1 + usize::from(*has_two_decimals), self.settings.inflation);
        suffix.extend(pre_inflation.map(|power| format!("pi{power:.1}")));
        suffix.extend(loop_weight.map(|factor| format!("c{factor:.1}")));
        [&suffix.replace('.', "").into(), appendix].into_iter().map(OsString::as_os_str).collect()
    }
}
