//! The differential join of changed columns with the relation of readers.
//!
//! The relation is on disk. A block's rows enter its arrangement, as one record, when a change first names the block,
//! and are replaced once the history has widened them or read them again.
//!
//! The join has a timely worker of its own, on the leader's thread. Each process joins with its own rows, so progress
//! that all workers tracked would only wake the others.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::consolidation::consolidate;
use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::join::join_traces;
use differential_dataflow::trace::implementations::{ValBatcher, ValSpine};
use foldhash::HashMap;
use timely::WorkerConfig;
use timely::communication::Allocator;
use timely::container::{CapacityContainerBuilder, PushInto};
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Inspect, Probe};
use timely::worker::Worker;

use crate::history::{Fault, History, Reader};
use crate::runtime::Epoch;

/// The rows that are held, and those that a step gives, may each take about this part of the history's memory.
const MEMORY_FRACTION: usize = 8;
const MAX_BYTES: usize = 8 << 20;

/// A step of the dataflow costs more than computing a few blocks, which is all that most late iterations do. So up to
/// this many changes are looked up directly. A debug build has the tests' small graphs go both ways.
const MAX_DIRECT_CHANGES: usize = if cfg!(debug_assertions) { 2 } else { 32 };

/// About what a block takes beside its rows.
const BYTES_PER_RECORD: usize = 128;

/// Columns of a block that have changed in an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Changed {
    pub columns: u64,
    pub iteration: u32,
    /// Whether they differ in all later iterations too.
    pub lasts: bool,
    /// The bits of the weakest flow along which the change is followed.
    pub least_flow: u32,
}

impl Changed {
    /// Those of its block's `readers` that it reaches.
    fn reached(self, readers: &[Reader]) -> impl Iterator<Item = Reader> {
        readers.iter().copied().filter(move |reader| {
            reader.sources & self.columns != 0
                && reader.peak() >= f32::from_bits(self.least_flow)
                && if self.lasts { reader.reads_from(self.iteration) } else { reader.reads_in(self.iteration) }
        })
    }
}

/// One block's readers, shared with the history. Shared rows never change, so their address identifies them.
#[derive(Clone, Debug)]
struct ReaderList(Arc<Vec<Reader>>);

impl Ord for ReaderList {
    fn cmp(&self, other: &Self) -> Ordering {
        Arc::as_ptr(&self.0).cmp(&Arc::as_ptr(&other.0))
    }
}

impl PartialOrd for ReaderList {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ReaderList {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ReaderList {}

/// A reader and whether the change that reaches it lasts, with the count of that row.
type Reached = ((Reader, bool), isize);

/// A leader keeps it from one replay to the next. It is only a cache, so any history may be joined with.
#[derive(Default)]
pub(crate) struct Join(RefCell<Option<Dataflow>>);

impl Join {
    /// Gives `visit` each reader that a change reaches, and whether that change lasts.
    pub(super) fn visit(
        &self,
        history: &History,
        changes: &[(usize, Changed)],
        visit: &mut dyn FnMut(Reader, bool),
    ) -> Result<(), Fault> {
        if changes.len() <= MAX_DIRECT_CHANGES {
            return changes.iter().try_for_each(|&(block, changed)| {
                let readers = history.readers(block)?;
                changed.reached(&readers).for_each(|reader| visit(reader, changed.lasts));
                history.trim_readers()
            });
        }
        let (most_bytes, mut kept) = (MAX_BYTES.min(history.memory() / MEMORY_FRACTION), self.0.borrow_mut());
        let mut changes = changes.iter();
        while changes.len() > 0 {
            let mut dataflow = kept.take().unwrap_or_else(Dataflow::new);
            for &(block, changed) in changes.by_ref() {
                dataflow.add(block as u64, changed, ReaderList(history.readers(block)?));
                if dataflow.bytes.max(dataflow.reached_bytes) > most_bytes {
                    break;
                }
            }
            dataflow.step().into_iter().for_each(|((reader, lasts), _)| visit(reader, lasts));
            *kept = Some(dataflow).filter(|dataflow| dataflow.bytes <= most_bytes);
            history.trim_readers()?;
        }
        Ok(())
    }

    pub(super) fn clear(&self) {
        self.0.take();
    }
}

struct Dataflow {
    readers: InputSession<Epoch, (u64, ReaderList), isize>,
    changes: InputSession<Epoch, (u64, Changed), isize>,
    reached: Rc<RefCell<Vec<Reached>>>,
    probe: ProbeHandle<Epoch>,
    worker: Worker,
    arranged: HashMap<u64, ReaderList>,
    /// Of all rows that have entered, since replaced ones stay until a merge.
    bytes: usize,
    /// About the most that this step's changes can reach. Rows that are replaced may come twice more, and cancel.
    reached_bytes: usize,
}

impl Dataflow {
    fn new() -> Self {
        let mut worker = Worker::new(WorkerConfig::default(), Allocator::Thread(Default::default()), None);
        let reached = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&reached);
        let (readers, changes, probe) = worker.dataflow::<Epoch, _, _>(|scope| {
            let ((readers, rows), (changes, changed)) = (scope.new_collection(), scope.new_collection());
            type Spine<V> = ValSpine<u64, V, Epoch, isize>;
            let joined = join_traces::<_, _, _, _, CapacityContainerBuilder<Vec<Reached>>>(
                arrange_core::<_, _, _, Spine<ReaderList>>(rows.inner, Pipeline, "Readers", ValBatcher::new),
                arrange_core::<_, _, _, Spine<Changed>>(changed.inner, Pipeline, "Changes", ValBatcher::new),
                "Reach",
                |_, rows: &ReaderList, changed: &Changed, time: Epoch, rows_count: &isize, count: &isize, out| {
                    // At odd times a step's changes are only taken back.
                    if time.is_multiple_of(2) {
                        let reached = changed.reached(&rows.0);
                        reached.for_each(|reader| out.push_into(((reader, changed.lasts), rows_count * count)));
                    }
                },
            );
            let seen = joined.inspect(move |&row: &Reached| sink.borrow_mut().push(row));
            (readers, changes, seen.probe().0)
        });
        Self { readers, changes, reached, probe, worker, arranged: HashMap::default(), bytes: 0, reached_bytes: 0 }
    }

    /// Adds a change for one step. `rows` are its block's readers as they now are.
    fn add(&mut self, block: u64, changed: Changed, rows: ReaderList) {
        self.reached_bytes += rows.0.len() * size_of::<Reached>();
        if self.arranged.get(&block) != Some(&rows) {
            self.bytes += size_of_val(&rows.0[..]) + BYTES_PER_RECORD;
            self.arranged.insert(block, rows.clone()).into_iter().for_each(|old| self.readers.remove((block, old)));
            self.readers.insert((block, rows));
        }
        self.changes.insert((block, changed));
        self.changes.update_at((block, changed), self.changes.time() + 1, -1);
    }

    fn step(&mut self) -> Vec<Reached> {
        let next = self.changes.time() + 2;
        self.readers.advance_to(next);
        self.changes.advance_to(next);
        self.readers.flush();
        self.changes.flush();
        self.worker.step_while(|| self.probe.less_than(&next));
        self.reached_bytes = 0;
        let mut reached = self.reached.take();
        // Sorting takes longer than the join, and only replaced rows can cancel.
        if reached.iter().any(|&(_, count)| count < 0) {
            consolidate(&mut reached);
        }
        reached
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::history::Site;

    const BLOCKS: usize = 40;

    fn any_iteration(random: &mut fastrand::Rng) -> u32 {
        random.choice([0, 1, 2, 30, 31, 32, u32::MAX]).unwrap()
    }

    #[test]
    fn the_join_gives_what_a_scan_does_as_readers_widen_and_histories_change() {
        let (join, mut random) = (Join::default(), fastrand::Rng::with_seed(1));
        for memory in [1 << 30, 1 << 16, 1 << 30, 1 << 12, 0] {
            let folder = tempfile::tempdir().unwrap();
            let mut history = History::open(&Site::new(folder.path(), b"", (0, 1), None), memory, 0).unwrap();
            history.begin(64 * BLOCKS as u32);
            let mut found_count = 0;
            for _ in 0..60 {
                for _ in 0..random.usize(..30) {
                    let (bits, peak) = ([1 << random.u8(..64), 1 << random.u8(..4)], random.f32());
                    let reader =
                        Reader::new(random.usize(..BLOCKS), bits, peak, any_iteration(&mut random), random.bool());
                    history.add_reader(random.usize(..BLOCKS), reader).unwrap();
                }
                let changes = Vec::from_iter((0..random.usize(..20)).map(|_| {
                    let (columns, iteration, lasts) = (random.u64(..16), any_iteration(&mut random), random.bool());
                    (random.usize(..BLOCKS), Changed { columns, iteration, lasts, least_flow: random.f32().to_bits() })
                }));
                let (mut found, mut expected) = (BTreeSet::new(), BTreeSet::new());
                join.visit(&history, &changes, &mut |reader, lasts| _ = found.insert((reader, lasts))).unwrap();
                for &(block, changed) in &changes {
                    let Changed { columns, iteration, lasts, least_flow } = changed;
                    for &row in history.readers(block).unwrap().iter() {
                        let last = if lasts { iteration.saturating_add(40) } else { iteration };
                        let is_met = row.sources & columns != 0 && (iteration..=last).any(|each| row.reads_in(each));
                        expected.extend((is_met && row.peak().to_bits() >= least_flow).then_some((row, lasts)));
                    }
                }
                assert_eq!(found, expected);
                found_count += found.len();
            }
            assert!(found_count > 500);
        }
    }

    #[test]
    fn changes_that_reach_more_than_its_memory_holds_take_several_steps() {
        let (folder, join, mut count) = (tempfile::tempdir().unwrap(), Join::default(), 0);
        let mut history = History::open(&Site::new(folder.path(), b"", (0, 1), None), 1 << 16, 0).unwrap();
        history.begin(64 * BLOCKS as u32);
        (0..BLOCKS).for_each(|block| history.add_reader(0, Reader::new(block, [1, 1], 1.0, 0, true)).unwrap());
        let change = |iteration| (0, Changed { columns: 1, iteration, lasts: false, least_flow: 0 });
        join.visit(&history, &Vec::from_iter((0..60).map(change)), &mut |_, _| count += 1).unwrap();
        let steps = join.0.take().unwrap().changes.time() / 2;
        assert!(count == 60 * BLOCKS && steps >= 10, "{count} rows in {steps} steps");
    }
}
