//! What a replay is asked, and what it answers.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::ColumnSet;
use crate::error::Result;
use crate::graph::{Counters, Lists, Rows};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// What a node of a [`Reading`] takes until its cluster is published, with its label held several times.
pub(crate) const BYTES_PER_READ_NODE: u64 = 400;

/// A graph whose nodes are the columns of a matrix. A column that is no node has no arcs.
pub(crate) trait ArcSource: Send + Sync {
    /// The arcs of each column of a block whose bit is set, in order.
    fn arcs(&self, block: usize, columns: u64) -> Result<Rows>;
}

/// The graph as it now is, and where it differs from the one that the history has. Only process 0 has it.
pub(crate) struct Change {
    pub parameters: Parameters,
    pub graph: Arc<dyn ArcSource>,
    /// The nodes whose arcs may differ from those of the last exact replay; for a provisional one, from those of the
    /// last of either kind.
    pub changed: ColumnSet,
    /// Nodes whose links are wanted even if their flow ends as it did.
    pub wanted: ColumnSet,
    pub halt: Arc<Halt>,
}

impl Change {
    /// The change to a graph of no nodes, which empties the history.
    pub fn emptying(self) -> Self {
        let parameters = Parameters { columns: 0, stamp: 0, since: Since::Nothing, tolerance: 0.0, ..self.parameters };
        Self { parameters, changed: ColumnSet::default(), wanted: ColumnSet::default(), ..self }
    }
}

/// The part of a change that every process must know.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameters {
    pub columns: u32,
    pub arcs: u64,
    /// A hash of the graph.
    pub stamp: u64,
    pub since: Since,
    /// The error bound at which a column is recomputed. With 0 the replay is exact, as it must be if it is not
    /// since a stamp.
    pub tolerance: f32,
}

/// What the history must be of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Since {
    Stamp(u64),
    /// Any graph will do: all first columns are compared, and all nodes' links are given.
    Unknown,
    /// Likewise, but the nodes have new numbers or most have new arcs, so the history is not worth comparing.
    Nothing,
}

/// Lets another thread end a replay early.
#[derive(Debug, Default)]
pub(crate) struct Halt {
    is_asked: AtomicBool,
    is_forced: AtomicBool,
}

impl Halt {
    /// Ends the replay unless that would lose the history. After a provisional one, the next must be exact.
    pub fn ask(&self) {
        self.is_asked.store(true, Relaxed);
    }

    pub fn force(&self) {
        self.is_forced.store(true, Relaxed);
    }

    pub(super) fn is_asked(&self) -> bool {
        self.is_asked.load(Relaxed)
    }

    pub(super) fn is_forced(&self) -> bool {
        self.is_forced.load(Relaxed)
    }
}

#[derive(Debug)]
pub(crate) enum Outcome {
    Read(Reading),
    /// The history is missing, damaged or of another graph. Ask again, since [`Since::Unknown`].
    Stale,
    /// The change reaches too much for a provisional answer. Ask again, for an exact one.
    TooWide,
    /// No history can be kept, for this cause.
    Unavailable(String),
    Cancelled,
}

/// Columns whose clusters may have changed, and their links. No link and no earlier cluster leaves them.
#[derive(Debug, Default)]
pub(crate) struct Reading {
    pub columns: Vec<u32>,
    pub targets: Lists<u32>,
    pub counters: Counters,
}

impl Wire for Parameters {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let since = match self.since {
            Since::Stamp(stamp) => [0, stamp],
            Since::Unknown => [1, 0],
            Since::Nothing => [2, 0],
        };
        let numbers = [self.columns.into(), self.arcs, self.stamp, self.tolerance.to_bits().into()];
        numbers.into_iter().chain(since).try_for_each(|number| out.number(number))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (columns, arcs, stamp) = (input.narrow()?, input.number()?, input.number()?);
        let tolerance = f32::from_bits(input.narrow()?);
        let since = match (input.number()?, input.number()?) {
            (0, stamp) => Since::Stamp(stamp),
            (1, _) => Since::Unknown,
            (2, _) => Since::Nothing,
            _ => return Err(Malformed("a replay is of no known kind")),
        };
        Ok(Self { columns, arcs, stamp, since, tolerance })
    }
}

impl Wire for Reading {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.columns)?;
        self.targets.encode(out)?;
        self.counters.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { columns: input.array()?, targets: Lists::decode(input)?, counters: Counters::decode(input)? })
    }
}
