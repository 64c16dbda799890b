//! A state folder, as `update` and `serve` keep it.

use std::path::PathBuf;
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};

use foldhash::HashSet;
use pyo3::prelude::*;

use super::arrays::Buffers;
use super::flags::Flags;
use super::waiting::wait;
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
    fn open(python: Python<'_>, folder: PathBuf, flags: Vec<String>) -> PyResult<Self> {
        let (mut flags, folder) = (Flags::of(flags)?, anchored(&folder)?);
        flags.resources.scratch = flags.resources.scratch.as_deref().map(anchored).transpose()?;
        flags.refuse_options()?;
        let (wanted, context) = (flags.choice.is_given().then(|| flags.choice.algorithm()), flags.resources.context()?);
        let (wanted, context) = (wanted.transpose()?, Arc::new(context));
        let history = HistoryPlace { folder: folder.clone(), limit: flags.history.map(|Allowance(bytes)| bytes) };
        context.progress.begin("cluster");
        let live = python.detach(|| Opening::new(&folder, wanted, LOG)?.start(Pace::default(), history, &context))?;
        Ok(Self { live: Mutex::new(Some(live)), context, process: std::process::id() })
    }

    /// Applies one `verb` to each edge, or for "remove nodes" to each node, as one epoch.
    fn apply(&self, python: Python<'_>, verb: &str, edges: Buffers) -> PyResult<u64> {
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
                let verb = if verb == "set" && !are_set.insert((a.min(b), a.max(b))) { "add" } else { verb };
                (is_alone[a as usize], is_alone[b as usize]) = (false, false);
                let (is_loop, a, b) = (a == b, &edges.labels[a as usize], &edges.labels[b as usize]);
                if !is_loop && verb != "remove edges" {
                    client.algorithm.check_weight(weight)?;
                }
                match verb {
                    "add" => updates.add_edge(a, b, weight)?,
                    "set" => updates.set_weight(a, b, weight)?,
                    _ => updates.remove_edge(a, b),
                }
            }
            for (label, _) in edges.labels.iter().zip(is_alone).filter(|&(_, is_alone)| is_alone) {
                match verb {
                    "remove nodes" => updates.remove_node(label),
                    "remove edges" => {}
                    // A loop keeps a node that has no edge.
                    _ => updates.add_edge(label, label, 1.0)?,
                }
            }
            client.commit(updates.into())
        })?)
    }

    /// Applies a graph file, or a file of update lines.
    fn apply_file(&self, python: Python<'_>, path: PathBuf, flags: Vec<String>) -> PyResult<u64> {
        let (client, flags) = (self.client()?, Flags::of(flags)?);
        if flags.choice.is_given() {
            return Err(Error::Setting("the settings of a state are fixed when it is made".into()).into());
        }
        Ok(python.detach(|| {
            let options = ReadOptions { remembered: remembered_weighting(&client.snapshot()?)?, ..flags.options };
            let mut commits = Parts::read(&[path], &client.algorithm, &options, &self.context, LOG)?.into_commits();
            // Parts that have not been clustered would all stay in memory.
            let first = commits.next().map_or(Ok(0), |commit| client.commit(commit?))?;
            commits.try_fold(first, |_, commit| client.settled().and_then(|_| client.commit(commit?)))
        })?)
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
