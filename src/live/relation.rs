//! A changing relation, kept in a differential arrangement.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::input::{Input, InputSession};
use differential_dataflow::operators::arrange::TraceAgent;
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::trace::TraceReader;
use differential_dataflow::trace::cursor::{Cursor, cursor_list};
use differential_dataflow::trace::implementations::{ValBatcher, ValSpine};
use differential_dataflow::{Config, Data};
use timely::WorkerConfig;
use timely::communication::Allocator;
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Pipeline;
use timely::progress::frontier::AntichainRef;
use timely::worker::Worker;

use crate::runtime::Epoch;

/// A row that came (+1) or went (-1).
pub(super) type Difference<V> = ((u64, V), isize);

/// Rows of (key, value). Changes that cancel within a step are never seen.
///
/// It has a worker of its own on the caller's thread, so it never waits for those that cluster.
pub(super) struct Relation<V: Data> {
    input: InputSession<Epoch, (u64, V), isize>,
    trace: TraceAgent<ValSpine<u64, V, Epoch, isize>>,
    differences: Rc<RefCell<Vec<Difference<V>>>>,
    probe: ProbeHandle<Epoch>,
    worker: Worker,
    is_changed: bool,
}

impl<V: Data> Relation<V> {
    /// With a `merge_effort`, each step also merges that many rows, which frees retracted values sooner.
    pub fn new(merge_effort: Option<isize>) -> Self {
        let mut config = WorkerConfig::default();
        differential_dataflow::configure(&mut config, &Config::default().idle_merge_effort(merge_effort));
        let mut worker = Worker::new(config, Allocator::Thread(Default::default()), None);
        let differences = Rc::new(RefCell::new(Vec::new()));
        let sink = Rc::clone(&differences);
        let (input, trace, probe) = worker.dataflow::<Epoch, _, _>(|scope| {
            let (input, rows) = scope.new_collection();
            let arranged = arrange_core::<_, _, _, ValSpine<u64, V, Epoch, isize>>(
                rows.inner,
                Pipeline,
                "Relation",
                ValBatcher::new,
            );
            let trace = arranged.trace.clone();
            let consolidated = arranged.as_collection(|key, value| (*key, value.clone()));
            let seen = consolidated.inspect(move |(row, _, change)| sink.borrow_mut().push((row.clone(), *change)));
            (input, trace, seen.probe().0)
        });
        Self { input, trace, differences, probe, worker, is_changed: false }
    }

    pub fn update(&mut self, key: u64, value: V, change: isize) {
        self.input.update((key, value), change);
        self.is_changed = true;
    }

    /// Ends a step, and gives its net differences.
    pub fn step(&mut self) -> Vec<Difference<V>> {
        if std::mem::take(&mut self.is_changed) {
            let next = self.input.time() + 1;
            self.input.advance_to(next);
            self.input.flush();
            self.trace.set_logical_compaction(AntichainRef::new(&[next]));
            self.trace.set_physical_compaction(AntichainRef::new(&[next]));
            self.worker.step_while(|| self.probe.less_than(&next));
        }
        self.differences.take()
    }

    /// Visits the values of each of `keys`, which ascend, as of the last step. It passes the key's index.
    pub fn read(&mut self, keys: impl Iterator<Item = u64>, mut visit: impl FnMut(usize, &V)) {
        let batches = self.trace.batches_through(AntichainRef::new(&[])).unwrap_or_default();
        let (mut cursor, storage) = cursor_list(batches);
        for (index, key) in keys.enumerate() {
            cursor.seek_key(&storage, &key);
            if cursor.get_key(&storage) != Some(&key) {
                continue;
            }
            while let Some(value) = cursor.get_val(&storage) {
                let mut count = 0;
                cursor.map_times(&storage, |_, change| count += change);
                if count > 0 {
                    visit(index, value);
                }
                cursor.step_val(&storage);
            }
        }
    }
}
