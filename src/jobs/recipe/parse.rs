//! From the tables of a pipeline file to a [`Recipe`].

use std::path::{Path, PathBuf};

use clap::Args;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::DeValue;

use super::document::{Document, Table};
use super::{Mode, Recipe, Stream};
use crate::algorithms::{Algorithm, Mcl};
use crate::engine::Resources;
use crate::error::Result;
use crate::formats::{OutputFormat, ReadOptions};
use crate::jobs::paths::check_apart;
use crate::jobs::{Job, ReportSinks, ScoreSinks, Scoring, Sweep};
use crate::load::{Extras, Sinks, Source};

const TABLES: [&str; 8] = ["source", "transforms", "algorithm", "resources", "scores", "sinks", "sweep", "stream"];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct SinkTable {
    output: Option<PathBuf>,
    output_format: OutputFormat,
    write_tab: Option<PathBuf>,
    representatives: Option<PathBuf>,
    stats: Option<PathBuf>,
    unclustered: Option<PathBuf>,
    dendrogram: Option<PathBuf>,
    removals: Option<PathBuf>,
    scores: Option<ScoreSinks>,
    report: Option<ReportSinks>,
}

impl Recipe {
    /// Reads and checks a pipeline file, whose paths are relative to its own folder.
    pub fn read(path: &Path) -> Result<Self> {
        let mut recipe = parse(path)?;
        let (inputs, outputs) = recipe.paths();
        check_apart(inputs.iter().map(|input| input.as_path()).chain([path]), outputs)?;
        Ok(recipe)
    }
}

fn parse(path: &Path) -> Result<Recipe> {
    let document = Document::read(path)?;
    let mut root = document.root()?;
    document.allow_only(&root, &TABLES, "a pipeline")?;
    let starts = root.clone();
    let refuse = |table: &str, cause: &str| {
        document.refuse(starts.get_ref().get(table).map_or(0, |table| table.span().start), cause)
    };

    let source = source(&document, &mut root)?;
    let algorithm = algorithm(&document, &mut root)?;
    let resources = document.take_settings(&mut root, "resources", &["hosts"], Resources::check)?.unwrap_or_default();
    let scoring = document.take_settings(&mut root, "scores", &["annotations"], Scoring::check)?;
    let SinkTable {
        output,
        output_format,
        write_tab,
        representatives,
        stats,
        unclustered,
        dendrogram,
        removals,
        scores,
        report,
    } = document.take(&mut root, "sinks")?.unwrap_or_default();
    let sinks = Sinks {
        output,
        output_format,
        write_tab,
        representatives,
        stats,
        extras: Extras { unclustered, dendrogram, removals },
    };
    let mode = match (document.take_table(&mut root, "sweep")?, document.take::<Stream>(&mut root, "stream")?) {
        (None, None) => Mode::Batch,
        (None, Some(stream)) => Mode::Stream(stream),
        (Some(_), Some(_)) => return Err(refuse("stream", "a pipeline has [sweep] or [stream], not both")),
        (Some(_), None) if starts.get_ref().contains_key("sinks") => {
            return Err(refuse("sinks", "a sweep has no [sinks]; it writes into the folder that is its `output`"));
        }
        (Some(sweep), None) => Mode::Sweep(self::sweep(&document, sweep, &algorithm)?),
    };

    // Scores that were asked for go to standard output unless they have a sink.
    let scores = scores.or_else(|| (scoring.is_some() && report.is_none()).then(ScoreSinks::default));
    let job = Job { source, algorithm, resources, sinks };
    let mut recipe = Recipe { job, mode, scoring: scoring.unwrap_or_default(), scores, report };
    recipe.start_paths_from(path.parent().unwrap_or(Path::new("")));
    recipe.conflict().map_or(Ok(recipe), |(table, cause)| Err(refuse(table, cause)))
}

/// Reads a file that may have a pipeline's `[source]`, `[transforms]` and `[algorithm]`, beside keys of its own.
pub(crate) fn parse_with_tables<T: DeserializeOwned>(path: &Path) -> Result<(T, Source, Option<Algorithm>)> {
    let document = Document::read(path)?;
    let mut root = document.root()?;
    let empty = Spanned::new(0..0, DeValue::Table(Default::default()));
    root.get_mut().entry(Spanned::new(0..0, "source".into())).or_insert(empty);
    let source = source(&document, &mut root)?;
    let algorithm = root.get_ref().contains_key("algorithm").then(|| algorithm(&document, &mut root)).transpose()?;
    Ok((document.convert(root)?, source, algorithm))
}

/// `[source]` and `[transforms]` share the reading flags between them, as the headings of `--help` do.
fn source(document: &Document, root: &mut Table) -> Result<Source> {
    let flags = ReadOptions::augment_args(clap::Command::new("source"));
    let keys = |of_transforms: bool| {
        let is_transform =
            |flag: &clap::Arg| flag.get_help_heading().is_some_and(|name| name.starts_with("Transforms"));
        flags.get_arguments().filter(move |flag| is_transform(flag) == of_transforms).filter_map(clap::Arg::get_long)
    };
    let missing = || document.refuse(0, "a pipeline needs a [source] table, with `files = [\"graph.abc\"]`");
    let mut table = document.take_table(root, "source")?.ok_or_else(missing)?;
    document.allow_only(&table, &["files"].into_iter().chain(keys(false)).collect::<Vec<_>>(), "[source]")?;
    let paths = document.take(&mut table, "files")?.unwrap_or_default();
    if let Some(transforms) = document.take_table(root, "transforms")? {
        document.allow_only(&transforms, &keys(true).collect::<Vec<_>>(), "[transforms]")?;
        table.get_mut().extend(transforms.into_inner());
    }
    Ok(Source { paths, options: document.settings(&table, &[], ReadOptions::check)? })
}

fn algorithm(document: &Document, root: &mut Table) -> Result<Algorithm> {
    let Some(mut table) = document.take_table(root, "algorithm")? else { return Ok(Algorithm::Mcl(Mcl::default())) };
    let span = table.span();
    let name = table.get_mut().entry(Spanned::new(span.clone(), "name".into()));
    name.or_insert(Spanned::new(span, DeValue::String("mcl".into())));
    document.settings(&table, &["name"], Algorithm::check)
}

fn sweep(document: &Document, table: Table, algorithm: &Algorithm) -> Result<Sweep> {
    let start = table.span().start;
    let sweep: Sweep = document.convert(table)?;
    sweep.check(algorithm).map_err(|error| document.refuse(start, error))?;
    Ok(sweep)
}
