//! `flowclust update`: applies files of updates to a state, settles it and writes it.

use std::io::{self, Seek, Write};
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::SpooledTempFile;

use crate::algorithms::Algorithm;
use crate::engine::{self, Resources, Stats};
use crate::error::{Error, Result};
use crate::formats::{NodeIds, OutputFile, OutputFormat, ReadOptions};
use crate::live::{Client, Opening, Overrun, Pace, Parts, Totals, tell};
use crate::log::{Log, counted};
use crate::memory::Allowance;
use crate::replay::HistoryPlace;
use crate::runtime::{Context, JobFingerprint};
use crate::scratch::Spool;
use crate::store::{Listing, Published, Store};

pub(crate) const HISTORY_HELP: &str = "The most disk for the history that makes updates of large components quick; 0 keeps none [default: half of what is free]";

/// The mark of a state that has only some parts of the graph that it starts from.
const UNFINISHED_START: &str = "unfinished start";

const HELD_CHANGES_BYTES: usize = 4 << 20;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Update {
    /// The state folder; it is made if it holds no state
    #[arg(long, value_name = "DIR")]
    pub state: PathBuf,
    #[arg(long, value_name = "SIZE", help = HISTORY_HELP)]
    pub history: Option<Allowance>,
    /// The graph files that a state starts from. They are passed over once it has had them, or another commit.
    #[arg(skip)]
    pub start: Vec<PathBuf>,
    /// Files of update lines or graphs, or - for standard input; with none, the state is only written
    #[arg(value_name = "UPDATES")]
    pub paths: Vec<PathBuf>,
    /// Write the clusters to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Settle and save the state without listing its clusters
    #[arg(long, help_heading = "Output", conflicts_with_all = ["output", "output_format", "write_tab"])]
    pub no_output: bool,
    /// How the clusters are written; table and json give their stable ids
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT", help_heading = "Output")]
    pub output_format: OutputFormat,
    /// With mci, write the tab file that names the nodes' numbers
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub write_tab: Option<PathBuf>,
    /// Write the clusters born, dissolved, merged and split and the nodes moved to this file, as JSON lines
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub changes: Option<PathBuf>,
    /// Write counts, times, peak memory and the settings to this file, as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub stats: Option<PathBuf>,
    #[command(flatten)]
    pub options: ReadOptions,
    #[command(flatten)]
    pub resources: Resources,
}

/// Runs `work` in process 0, which holds the state. The other processes lend it their workers.
pub(crate) fn lead(
    resources: &Resources,
    history: &HistoryPlace,
    log: Log,
    work: impl FnOnce(&Arc<Context>) -> Result<()>,
) -> Result<()> {
    resources.refuse_checkpoint()?;
    let fingerprint = JobFingerprint::default().with("the kind of job", "incremental");
    resources.run(&fingerprint, log, |context| {
        if context.process == 0 { work(context) } else { engine::follow(context, history) }
    })
}

impl Update {
    /// `wanted` is the algorithm that the user named, if any.
    pub fn run(&self, wanted: Option<Algorithm>, log: Log) -> Result<()> {
        lead(&self.resources, &self.history(), log, |context| {
            log.watch(&context.progress, || self.update(wanted, context, log))
        })
    }

    fn history(&self) -> HistoryPlace {
        HistoryPlace { folder: self.state.clone(), limit: self.history.map(|Allowance(bytes)| bytes) }
    }

    fn update(&self, wanted: Option<Algorithm>, context: &Arc<Context>, log: Log) -> Result<()> {
        if self.paths.is_empty() && wanted.is_none() {
            // There is nothing to make a state of, so a missing one is a mistake in its name.
            Store::require(&self.state)?;
        }
        let opening = Opening::new(&self.state, wanted, log)?;
        let (algorithm, options) = (opening.algorithm.clone(), opening.reading(&self.options));
        self.output_format.check_tab(self.write_tab.as_deref())?;
        [&self.output, &self.write_tab, &self.changes, &self.stats]
            .into_iter()
            .try_for_each(|path| OutputFile::check(path.as_deref()))?;
        context.progress.begin("read");
        let read = |paths: &[PathBuf]| {
            let parts = Parts::read(paths, &algorithm, &options, context, |report| tell(&report, log))?;
            if let count @ 2.. = parts.count() {
                log.note(format!(
                    "the updates are too large for --memory at once, so they are applied in {count} parts"
                ));
            }
            Ok::<_, Error>(parts)
        };
        let mut updates = read(&self.paths)?;
        // A state that is there may have to be recovered first, or its history restored.
        if !self.start.is_empty() || Store::exists(&self.state) {
            updates.make_room(context)?;
        }
        let mut edit_count = updates.edit_count;

        context.progress.begin("cluster");
        let mut live = opening.start(Pace { overrun: Overrun::Fails, ..Pace::default() }, self.history(), context)?;
        if !self.start.is_empty() && lacks_start(&live.client)? {
            let mut start = read(&self.start)?;
            edit_count += start.edit_count;
            start.mark_while_unfinished(UNFINISHED_START);
            apply(start, &live.client, None)?;
        }
        let changes = self.changes.as_ref().map(|_| Spool::new(context.scratch.as_deref(), HELD_CHANGES_BYTES).file());
        let changes = apply(updates, &live.client, changes)?;
        let snapshot = live.client.settled()?;

        context.progress.begin("write");
        let published = snapshot.head()?.published;
        if let Some(mut changes) = changes {
            OutputFile::write_with(self.changes.as_deref(), |out| {
                changes.rewind().and(io::copy(&mut changes, out).map(drop))
            })?;
        }
        let mut listing = (!self.no_output).then(|| snapshot.listing(self.output_format)).transpose()?;
        if let Some(Listing { ids, nodes, .. }) = &mut listing {
            *ids = NodeIds::for_output(self.output_format, nodes, &self.options, self.write_tab.as_deref(), log)?;
        }
        let largest = listing.as_ref().map_or(0, Listing::largest);
        algorithm
            .warning_of_largest(largest, published.nodes as usize)
            .into_iter()
            .for_each(|warning| log.warn(warning));
        live.close()?;
        listing.map_or(Ok(()), |listing| OutputFile::write_with(self.output.as_deref(), |out| listing.write(out)))?;
        self.tell(&algorithm, &published, Totals { updates: edit_count as u64, ..live.client.totals() }, context, log)
    }

    fn tell(
        &self,
        algorithm: &Algorithm,
        published: &Published,
        work: Totals,
        context: &Context,
        log: Log,
    ) -> Result<()> {
        let Published { epoch, nodes, edges, clusters, .. } = *published;
        let warning = work.counters.warning();
        warning.iter().for_each(|warning| log.warn(warning));
        let seconds: f64 = context.progress.seconds().iter().map(|(_, seconds)| seconds).sum();
        let (counts, reclustered) = (published.summary(), counted(work.nodes, "node"));
        log.note(format!("epoch {epoch}: {counts}; {reclustered} reclustered in {seconds:.2} s"));
        let Some(path) = &self.stats else { return Ok(()) };
        let [nodes, edges, clusters] = [nodes, edges, clusters].map(|count| count as usize);
        let stats = Stats { nodes, edges, clusters, counters: work.counters, ..Stats::default() };
        let mut json = stats.json(algorithm, &self.options, context);
        json["epoch"] = epoch.into();
        json["updates"] = work.updates.into();
        json["reclustered_components"] = work.components.into();
        json["reclustered_nodes"] = work.nodes.into();
        // The other processes tell their peaks only when the run ends.
        json["peak_memory_bytes"] = crate::memory::peak_resident_bytes().into();
        json["converged"] = warning.is_none().into();
        OutputFile::write_with(Some(path), |out| writeln!(out, "{json:#}"))
    }
}

fn lacks_start(client: &Client) -> Result<bool> {
    let snapshot = client.settled()?;
    Ok(snapshot.head()?.published.epoch == 0 || !snapshot.marks::<bool>(UNFINISHED_START)?.is_empty())
}

/// Settles each part before the next, and adds what it changed to `changes`.
fn apply(parts: Parts, client: &Client, mut changes: Option<SpooledTempFile>) -> Result<Option<SpooledTempFile>> {
    let count = parts.count();
    for (done, commit) in parts.into_commits().enumerate() {
        // What an interrupted run left undone comes first, so that it is not taken for this run's doing.
        let since = client.settled()?.head()?.published.epoch;
        client.commit(commit?).map_err(|error| match error {
            Error::Memory(cause) if done > 0 => {
                Error::Memory(format!("{cause}. The state has the first {done} of {count} parts; run this again"))
            }
            other => other,
        })?;
        let snapshot = client.settled()?;
        if let Some(changes) = &mut changes {
            // One commit is one reclustering, and the feed always keeps the latest.
            let (_, lines) = snapshot.changes_after(since)?.unwrap_or_default();
            changes.write_all(&lines).map_err(|error| Error::io("cannot keep the changes (see --scratch)", error))?;
        }
    }
    Ok(changes)
}
