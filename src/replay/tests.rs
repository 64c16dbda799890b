//! After any changes, the history has a plain run's bits in every iteration.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

use super::*;
use crate::algorithms::{Algorithm, Mcl};
use crate::engine::{DriverThread, Response};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Rows};
use crate::history::{ALL_COLUMNS, Edition, History, Site};
use crate::kernel::mcl::{BlockBuilder, Column, Comparer, Entries, Expander, Links, Matrix};
use crate::kernel::simd::Path;
use crate::runtime::Context;
use crate::scratch::Scratch;

const FAMILY: u32 = 12;

#[derive(Clone, Default)]
struct Graph(Vec<BTreeMap<u32, f64>>);

impl ArcSource for Graph {
    fn arcs(&self, block: usize, columns: u64) -> Result<Rows> {
        let mut rows = Rows::default();
        column_set::nodes_in(block, columns).for_each(|node| rows.push(self.0[node as usize].clone()));
        Ok(rows)
    }
}

struct Trial {
    settings: Mcl,
    random: fastrand::Rng,
    graph: Graph,
    changed: ColumnSet,
    stamp: u64,
    /// Each node's links, as the readings have given them.
    links: BTreeMap<u32, Vec<u32>>,
    folder: tempfile::TempDir,
    driver: DriverThread,
    answers: Receiver<Result<Response>>,
}

impl Trial {
    /// Families, which a few weak edges join.
    fn new(seed: u64, settings: Mcl, context: Context) -> Self {
        let (folder, (report, answers)) = (tempfile::tempdir().unwrap(), channel());
        let (place, algorithm) =
            (HistoryPlace { folder: folder.path().into(), limit: None }, Algorithm::Mcl(settings.clone()));
        let driver =
            DriverThread::start(&Arc::new(context), &algorithm, place, move |found| drop(report.send(found))).unwrap();
        let (random, graph) = (fastrand::Rng::with_seed(seed), Graph(vec![BTreeMap::new(); 25 * FAMILY as usize]));
        let (changed, stamp, links) = Default::default();
        let mut trial = Self { settings, random, graph, changed, stamp, links, folder, driver, answers };
        (0..700).for_each(|_| trial.add_edge());
        trial
    }

    fn set(&mut self, a: u32, b: u32, weight: Option<f64>) {
        for (node, target) in [(a, b), (b, a)].into_iter().filter(|_| a != b) {
            let row = &mut self.graph.0[node as usize];
            match weight {
                Some(weight) => row.insert(target, weight),
                None => row.remove(&target),
            };
            self.changed.insert(node);
        }
    }

    fn any_node(&mut self) -> u32 {
        self.random.u32(..self.graph.0.len() as u32)
    }

    fn add_edge(&mut self) {
        let (a, far, is_bridge) = (self.any_node(), self.any_node(), self.random.u8(..16) == 0);
        let near = (a - a % FAMILY + self.random.u32(..FAMILY)).min(self.graph.0.len() as u32 - 1);
        // Equal weights make ties, which take long to end.
        let weight = f64::from(self.random.u8(1..4)) * if is_bridge { 0.1 } else { 1.0 };
        self.set(a, if is_bridge { far } else { near }, Some(weight));
    }

    fn change(&mut self) {
        let node = self.any_node();
        let neighbours = Vec::from_iter(self.graph.0[node as usize].keys().copied());
        match self.random.u8(..5) {
            0 => neighbours.into_iter().for_each(|other| self.set(node, other, None)),
            1 => neighbours.into_iter().take(1).for_each(|other| self.set(node, other, None)),
            2 => {
                self.graph.0.push(BTreeMap::new());
                let new = self.graph.0.len() as u32 - 1;
                neighbours.into_iter().take(3).for_each(|other| self.set(new, other, Some(2.5)));
            }
            _ => self.add_edge(),
        }
    }

    fn replay(&mut self, tolerance: f32, halt: Halt) -> Outcome {
        let (columns, since) = (self.graph.0.len() as u32, Since::Stamp(self.stamp));
        self.driver.replay(Change {
            parameters: Parameters { columns, arcs: 1, stamp: self.stamp + 1, since, tolerance },
            graph: Arc::new(self.graph.clone()),
            changed: self.changed.clone(),
            wanted: ColumnSet::default(),
            halt: Arc::new(halt),
        });
        let Ok(Response::Replayed(outcome)) = self.answers.recv().unwrap() else { panic!("no replay") };
        outcome
    }

    /// Gives the products that it took.
    fn settle_and_check(&mut self) -> u64 {
        let Outcome::Read(reading) = self.replay(0.0, Halt::default()) else { panic!("no reading") };
        (self.stamp, self.changed) = (self.stamp + 1, ColumnSet::default());
        self.links.extend(reading.columns.iter().copied().zip(reading.targets.iter().map(sorted)));

        let text = Algorithm::Mcl(self.settings.clone()).to_text().unwrap();
        let history = History::open(&Site::new(self.folder.path(), &text, (0, 1), None), 1 << 20, 1).unwrap();
        let (rules, size) = (self.settings.rules(), self.graph.0.len());
        let (mut expander, mut comparer, mut matrix) =
            (Expander::new(Path::default()), Comparer::default(), self.first_matrix());
        for iteration in 0..=rules.max_iterations {
            let mut is_over = true;
            for (index, block) in matrix.blocks.iter().enumerate() {
                let (record, end) = history.record(Edition::Exact, index, iteration).unwrap();
                let kept = history.load(&record, ALL_COLUMNS).unwrap();
                let differs =
                    (0..BLOCK_COLUMNS).find(|&each| !comparer.are_equal(kept.column(each), block.column(each)));
                assert_eq!(differs, None, "block {index}, iteration {iteration}, stamp {}", self.stamp);
                is_over &= iteration > end;
            }
            if is_over || iteration == rules.max_iterations {
                break;
            }
            let (nodes, mut columns) =
                (Vec::from_iter((0..size as u32).filter(|&node| matrix.column(node).len() > 0)), Vec::new());
            rules.iterate(&mut expander, &matrix, iteration + 1, &nodes, &mut |column| columns.push(column.trimmed()));
            matrix = matrix_of(size, columns);
        }
        let mut links = Links::default();
        (0..size as u32).for_each(|node| links.push(node, 0, node, matrix.column(node)));
        for (node, targets) in (0..).zip(links.targets.iter()) {
            assert_eq!(self.links.get(&node).cloned().unwrap_or_default(), sorted(targets), "node {node}");
        }
        reading.counters.products
    }

    fn first_matrix(&self) -> Matrix {
        let columns = (0..).zip(&self.graph.0).filter(|(_, arcs)| !arcs.is_empty()).map(|(node, arcs)| {
            let (mut column, arcs) = (Column::default(), arcs.iter().map(|(&target, &weight)| (target, weight)));
            self.settings.rules().start.column(Path::default(), node, arcs, &mut column);
            column
        });
        matrix_of(self.graph.0.len(), columns.collect())
    }
}

fn sorted(targets: &[u32]) -> Vec<u32> {
    std::collections::BTreeSet::from_iter(targets.iter().copied()).into_iter().collect()
}

fn matrix_of(size: usize, columns: Vec<Column>) -> Matrix {
    let (mut matrix, mut builder, mut columns) =
        (Matrix::empty(size), BlockBuilder::default(), columns.iter().peekable());
    for index in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(index) {
            match columns.next_if(|column| column.node == node) {
                Some(column) => builder.push(column, Entries::default()),
                None => builder.copy(Entries::default()),
            }
        }
        matrix.blocks[index] = Arc::new(builder.finish());
    }
    matrix
}

fn follow(seed: u64, settings: Mcl, context: Context, rounds: usize) {
    let mut trial = Trial::new(seed, settings, context);
    let whole = trial.settle_and_check();
    let mut least = u64::MAX;
    for round in 0..rounds {
        (0..1 + round % 3).for_each(|_| trial.change());
        if round % 4 == 1 {
            assert!(matches!(trial.replay(0.01, Halt::default()), Outcome::Read(_) | Outcome::TooWide));
        } else if round % 4 == 2 {
            let halt = Halt::default();
            halt.ask();
            assert!(matches!(trial.replay(0.0, halt), Outcome::Cancelled));
        }
        least = least.min(trial.settle_and_check());
    }
    assert!(4 * least < whole, "{least} of {whole} products");
    trial.driver.stop();
}

#[test]
fn on_one_to_three_workers() {
    for threads in 1..=3 {
        follow(threads as u64, Mcl::with_inflation(1.2 + 0.6 * threads as f64), Context::local(threads), 8);
    }
}

#[test]
fn when_the_iteration_limit_stops_the_flow() {
    follow(4, Mcl { max_iterations: 6, ..Mcl::default() }, Context::local(2), 8);
}

#[test]
fn with_no_memory_for_caches() {
    let mut context = Context::local(2);
    (context.memory, context.scratch) = (Some(0), Some(Arc::new(Scratch::with_room(1))));
    follow(5, Mcl::default(), context, 6);
}

#[test]
fn provisional_replays_go_on_when_their_drafts_together_outgrow_the_memory() {
    let [roomy, tight] = [None, Some((32 << 20) + 8 * 400_000)].map(|memory| {
        let mut context = Context::local(1);
        (context.memory, context.scratch) = (memory, Some(Arc::new(Scratch::with_room(1 << 30))));
        let mut trial = Trial::new(7, Mcl::default(), context);
        trial.graph.0.resize(250 * FAMILY as usize, BTreeMap::new());
        (0..7000).for_each(|_| trial.add_edge());
        let Outcome::Read(first) = trial.replay(0.0, Halt::default()) else { panic!("no reading") };
        trial.links.extend(first.columns.iter().copied().zip(first.targets.iter().map(sorted)));
        let mut all = ColumnSet::default();
        trial.stamp += 1;
        let links = Vec::from_iter((0..40).map(|round| {
            trial.changed = ColumnSet::default();
            trial.add_edge();
            all.add_all(&trial.changed);
            let Outcome::Read(reading) = trial.replay(0.01, Halt::default()) else { panic!("round {round}") };
            (reading.columns, Vec::from_iter(reading.targets.iter().map(sorted)))
        }));
        trial.changed = all;
        trial.settle_and_check();
        trial.driver.stop();
        links
    });
    assert!(roomy == tight);
}

#[test]
fn a_history_that_has_met_more_columns_than_the_graph_has_is_not_used() {
    let mut trial = Trial::new(6, Mcl::default(), Context::local(1));
    trial.settle_and_check();
    let before = trial.graph.clone();
    trial.graph.0.resize(before.0.len() + BLOCK_COLUMNS, BTreeMap::new());
    trial.set(1, trial.graph.0.len() as u32 - 1, Some(3.0));
    assert!(matches!(trial.replay(0.01, Halt::default()), Outcome::Read(_)));
    (trial.graph, trial.changed) = (before, ColumnSet::all(2));
    trial.set(0, 1, Some(7.0));
    assert!(matches!(trial.replay(0.0, Halt::default()), Outcome::Stale));
    trial.driver.stop();
}

#[test]
#[ignore = "slow unless optimised"]
fn and_so_for_many_more_seeds() {
    for seed in 0..60 {
        let settings =
            Mcl { prune: [10_000, 100, 20][seed % 3], ..Mcl::with_inflation([2.0, 1.4, 4.0, 1.7][seed % 4]) };
        follow(100 + seed as u64, settings, Context::local(1 + seed % 2), 60);
    }
}
