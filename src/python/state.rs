//! A state folder, as `update` and `serve` keep it.

use std::path::PathBuf;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};

use foldhash::HashSet;
use pyo3::prelude::*;

use super::arrays::Buffers;
use super::flags::Flags;
use super::waiting::{run_aside, wait};
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::live::{Client, Live, Opening, Pace, Parts, Wanted, anchored, remembered_weighting};
use crate::locks::lock;
use crate::log::Log;
use crate::memory::Allowance;
use crate::replay::HistoryPlace;
use crate::runtime::Context;
use crate::store::Updates;

const LOG: Log = Log { quiet: true };

/// A cluster's id, its score and its members.
type Listed = (u64, Option<f64>, Vec<Vec<u8>>);

#[pyclass(eq, frozen, from_py_object, module = "flowclust._native")]
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Add,
    Set,
    RemoveEdges,
    RemoveNodes,
}

#[pyclass(frozen, module = "flowclust._native")]
pub(super) struct State {
    /// None once it is closed.
    live: Mutex<Option<Live>>,
    context: Arc<Context>,
    /// A forked child has the memory of this process, but not its threads.
    process: u32,
}

#[pymethods]
impl State {
    #[new]
    fn open(folder: PathBuf, flags: Vec<String>, show: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (mut flags, folder) = (Flags::of(flags)?, anchored(&folder)?);
        flags.resources.scratch = flags.resources.scratch.as_deref().map(anchored).transpose()?;
        flags.refuse_options()?;
        let (wanted, context) = (flags.choice.is_given().then(|| flags.choice.algorithm()), flags.resources.context()?);
        let (wanted, context) = (wanted.transpose()?, Arc::new(context));
        let history = HistoryPlace { folder: folder.clone(), limit: flags.history.map(|Allowance(bytes)| bytes) };
        context.progress.begin("cluster");
        let own = Arc::clone(&context);
        let live = run_aside(&context, show, move || {
            Opening::new(&folder, wanted, LOG)?.start(Pace::default(), history, &own)
        })?;
        Ok(Self { live: Mutex::new(Some(live)), context, process: std::process::id() })
    }

    /// Applies one `verb` to each edge, or to each node if it removes nodes, as one epoch.
    fn apply(&self, python: Python<'_>, verb: Verb, edges: Buffers<'_>) -> PyResult<u64> {
        let (client, edges) = (self.client()?, edges.copied(python)?);
        Ok(python.detach(|| {
            let (mut updates, mut is_alone) = (Updates::new(), vec![true; edges.labels.len()]);
            let is_fit = |label: &[u8]| !label.is_empty() && !label.iter().any(|byte| b"\t\r\n".contains(byte));
            if let Some(label) = edges.labels.iter().find(|label| !is_fit(label)) {
                let label = String::from_utf8_lossy(label);
                return Err(Error::input(
                    "the updates",
                    None,
                    format!("the label {label:?} is empty, or has a tab or a line break"),
                ));
            }
            let mut are_set = HashSet::default();
            for (a, b, weight) in edges.iter() {
                // Of the weights that one call gives an edge, the largest stays.
                let verb = if verb == Verb::Set && !are_set.insert((a.min(b), a.max(b))) { Verb::Add } else { verb };
                (is_alone[a as usize], is_alone[b as usize]) = (false, false);
                let (is_loop, a, b) = (a == b, &edges.labels[a as usize], &edges.labels[b as usize]);
                if !is_loop && verb != Verb::RemoveEdges {
                    client.algorithm.check_weight(weight)?;
                }
                match verb {
                    Verb::Add => updates.add_edge(a, b, weight)?,
                    Verb::Set => updates.set_weight(a, b, weight)?,
                    _ => updates.remove_edge(a, b),
                }
            }
            for (label, _) in edges.labels.iter().zip(is_alone).filter(|&(_, is_alone)| is_alone) {
                match verb {
                    Verb::RemoveNodes => updates.remove_node(label),
                    Verb::RemoveEdges => {}
                    // A loop keeps a node that has no edge.
                    _ => updates.add_edge(label, label, 1.0)?,
                }
            }
            client.commit(updates.into())
        })?)
    }

    /// Applies a graph file, or a file of update lines, and gives the epoch and the warnings. An interrupt while it is
    /// read applies nothing.
    fn apply_file(&self, path: PathBuf, flags: Vec<String>, show: &Bound<'_, PyAny>) -> PyResult<(u64, Vec<String>)> {
        let (client, flags) = (self.client()?, Flags::of(flags)?);
        if flags.choice.is_given() {
            return Err(Error::Setting("the settings of a state are fixed when it is made".into()).into());
        }
        let options = ReadOptions { remembered: remembered_weighting(&client.snapshot()?)?, ..flags.options };
        let (algorithm, context) = (Arc::clone(&client.algorithm), Arc::clone(&self.context));
        let (parts, warnings) = run_aside(&self.context, show, move || {
            let mut warnings = Vec::new();
            Ok((
                Parts::read(&[path], &algorithm, &options, &context, |report| warnings.extend(report.warnings))?,
                warnings,
            ))
        })?;
        // An interrupt must not leave some parts applied.
        let epoch = show.py().detach(|| {
            let mut commits = parts.into_commits();
            // Parts that have not been clustered would all stay in memory.
            let first = commits.next().map_or(Ok(0), |commit| client.commit(commit?))?;
            commits.try_fold(first, |_, commit| client.settled().and_then(|_| client.commit(commit?)))
        })?;
        Ok((epoch, warnings))
    }

    /// An interrupt ends only the wait.
    fn clusters(&self, show: &Bound<'_, PyAny>) -> PyResult<Vec<Listed>> {
        let (client, (answer, answers)) = (self.client()?, channel());
        let wanted = Wanted { epoch: client.snapshot()?.head()?.epoch, settled: true };
        let _interest = client.when(wanted, move |snapshot| drop(answer.send(snapshot)));
        let snapshot = wait(answers, &self.context, show)?.ok_or_else(|| client.stopped())?;
        let clusters = show.py().detach(|| snapshot.clusters())?;
        Ok(clusters
            .iter()
            .map(|each| (each.id(), each.score(), each.members().map(<[u8]>::to_vec).collect()))
            .collect())
    }

    fn close(&self, python: Python<'_>) -> PyResult<()> {
        self.refuse_child()?;
        let live = lock(&self.live).take();
        Ok(python.detach(|| live.map_or(Ok(()), |mut live| live.close()))?)
    }
}

impl State {
    fn refuse_child(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        Err(Error::Setting("a state can be used only by the process that opened it".into()))
    }

    fn client(&self) -> Result<Client> {
        self.refuse_child()?;
        let client = lock(&self.live).as_ref().map(|live| live.client.clone());
        client.ok_or_else(|| Error::Setting("the state is closed".into()))
    }
}

impl Drop for State {
    fn drop(&mut self) {
        if self.refuse_child().is_err() {
            // Closing it would wait for threads that are not here, and give up the parent's claim.
            std::mem::forget(self.live.get_mut().map(Option::take));
        }
    }
}
