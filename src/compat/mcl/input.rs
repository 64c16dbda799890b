//! The graph that an mcl command line names.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::command::Command;
use crate::compat::arcs::{Arcs, GraphFunction};
use crate::compat::lists::Syntax;
use crate::compat::loader::Loader;
use crate::compat::stored_arcs::StoredArcs;
use crate::compat::{abc, files};
use crate::error::Result;
use crate::formats::native::{Domain, Tab};
use crate::graph::{Graph, KeptRows, Network, Pile, Rows};
use crate::log::Log;
use crate::runtime::Context;

/// The most that graph functions add for each arc in memory: the reverses and the result, twice over.
const GRAPH_FUNCTION_BYTES_PER_ARC: usize = 60;

/// A graph for the engine, and what mcl calls its nodes.
pub(super) struct Input {
    pub network: Arc<Network>,
    /// mcl's ids.
    pub nodes: Domain,
    /// The position in `nodes` of each node of `network`.
    pub positions: Vec<u32>,
    /// The labels, if the output is to have them.
    pub tab: Option<Tab>,
}

impl Input {
    pub fn read(command: &Command, context: &Context, log: Log) -> Result<Self> {
        let negative = AtomicU64::new(0);
        let without_negatives = |weight: f64| {
            if weight < 0.0 {
                negative.fetch_add(1, Relaxed);
            }
            weight.max(0.0)
        };
        // The parallel loader is leaner, but has no place for loops, negative weights or one-way arcs.
        let needs_matrix = command.keeps_loops || command.graph_copy.is_some() || !command.transform.is_empty();
        let input = if command.syntax == Some(Syntax::Pair) && !needs_matrix {
            let admit = |(.., weight): abc::Line| Some(without_negatives(weight));
            Self::of_graph(abc::read_graph(
                &command.input,
                &command.weights,
                (context, context.scratch.as_ref()),
                log,
                admit,
            )?)
        } else {
            Self::through_matrix(command, context, log, without_negatives)?
        };
        if let count @ 1.. = negative.into_inner() {
            let name = files::name(&command.input);
            log.warn(format!("{name}: {count} negative weight(s) were left out, since flow cannot be negative"));
        }
        Ok(input)
    }

    fn of_graph(Graph { labels, network, .. }: Graph) -> Self {
        let mut by_arrival: Vec<u32> = (0..network.len() as u32).collect();
        by_arrival.sort_unstable_by_key(|&node| network.arrival[node as usize]);
        let mut positions = vec![0; network.len()];
        by_arrival.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
        let nodes = Domain::Counted(network.len());
        let labels = by_arrival.iter().map(|&node| labels[node as usize].iter().copied()).collect();
        Self { network, positions, tab: Some(Tab { ids: nodes.clone(), labels }), nodes }
    }

    fn through_matrix(command: &Command, context: &Context, log: Log, admit: impl Fn(f64) -> f64) -> Result<Self> {
        let scratch = context.scratch.as_ref();
        let (matrix, tab) = if let Some(syntax) = command.syntax {
            let mut loader = Loader { syntax, has_values: command.has_values, mirrors: true, ..Loader::default() };
            (loader.read_within(&command.input, &command.weights, scratch, log)?, loader.columns.into_tab())
        } else {
            let tab = command.tab.as_deref().map(files::read_tab).transpose()?;
            (files::read_matrix_within(&command.input, context.threads, scratch, log)?, tab)
        };
        matrix.check_is_graph(&files::name(&command.input))?;
        if let Some(path) = &command.graph_copy {
            files::write_matrix(Some(path), &matrix, command.is_binary)?;
        }
        let mut entries = matrix.entries;
        if let Some(mut pile) = scratch.filter(|_| command.transform.needs_graph()).map(Pile::new) {
            entries = match entries {
                KeptRows::Held(rows) if pile.is_due(rows.entry_count(), GRAPH_FUNCTION_BYTES_PER_ARC) => {
                    KeptRows::Stored(pile.store(rows)?)
                }
                entries => entries,
            };
        }
        let entries = match entries {
            KeptRows::Held(rows) => transformed(rows, command, admit)?,
            KeptRows::Stored(rows) => transformed(StoredArcs::new(rows), command, admit)?,
        };
        let (edges, stored) = match entries {
            KeptRows::Held(rows) => (rows, None),
            KeptRows::Stored(rows) => (Rows::default(), Some(Arc::new(rows.into_edges(context.threads)))),
        };
        let positions: Vec<u32> = (0..matrix.columns.len() as u32).collect();
        let arrival = positions.iter().map(|&position| position.into()).collect();
        let network =
            Network { nodes: positions.clone(), arrival, edges, stored, directed: true, ..Network::default() };
        Ok(Self { network: Arc::new(network), nodes: matrix.columns, positions, tab })
    }
}

fn transformed<'a>(mut arcs: impl Arcs<'a>, command: &'a Command, admit: impl Fn(f64) -> f64) -> Result<KeptRows> {
    if !command.keeps_loops {
        GraphFunction::RemoveLoops.apply(&mut arcs)?;
    }
    command.transform.apply(&mut arcs)?;
    let mut first_bad = None;
    let rows = arcs.finish(|weight| {
        first_bad = first_bad.or((!weight.is_finite()).then_some(weight));
        admit(weight)
    })?;
    files::check_finite(first_bad, &command.input).map(|()| rows)
}
