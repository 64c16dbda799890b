//! Coarsens a spread component into the levels that one process would make. Each process has its own nodes' arcs.
//!
//! Nodes choose their partners one after another, which one process must follow. It is sent only their candidates,
//! a batch at a time.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::checks::gather_columns;
use crate::blocks::layout::Layout;
use crate::blocks::level::{Below, Level};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Lists, Ranges, Rows, Slice, Threads, cut_into_parts};
use crate::kernel::rmcl::{CoarseGraph, Order, Settings, Transition};
use crate::runtime::{Leaders, expect_below, expect_fit};

/// A batch of choosing nodes has about this many arcs.
const BATCH_ARCS: usize = 1 << 18;

/// Threads share nodes in parts of this many arcs, or of this many nodes.
const PART_ARCS: usize = 1 << 14;
const PART_NODES: usize = 1 << 8;

/// A node costs about as much as this many arcs.
const ARCS_PER_NODE: f32 = 8.0;

/// Some nodes, the weight inside each, and their arcs.
type Members = ((Vec<u32>, Vec<f64>), Rows);

/// One level's graph, with arcs only for this process's columns.
struct Tier {
    graph: CoarseGraph,
    order: Order,
    ranges: Ranges,
}

/// This process's part of the coarsest level, with its first flow. It takes the arcs out of `slice`.
pub(crate) async fn coarsest_level(slice: &Slice, settings: Settings, leaders: &Leaders) -> Result<Level> {
    let threads = &Threads::new(leaders.context.threads);
    let level_of = |Tier { graph, order, ranges }: &Tier, below| {
        let layout = Layout::new(ranges.clone(), leaders.process());
        Level::new(Transition::of(graph, order, layout.positions(), threads), below, layout, settings)
    };
    let mut tier = Tier::of_input(slice, settings, threads, leaders).await?;
    let mut level = level_of(&tier, Below::Nodes(slice.nodes.clone()));
    while tier.graph.may_be_coarsened() {
        let Some((coarser, parents)) = tier.coarsened(threads, leaders).await? else { break };
        tier = coarser;
        crate::memory::trim();
        level = level_of(&tier, Below::Finer { level: Arc::new(level), parents });
    }
    drop(tier);
    level.first.get_or_init(|| level.transition.first_flow(leaders.context.simd, threads));
    Ok(level)
}

impl Tier {
    async fn of_input(slice: &Slice, settings: Settings, threads: &Threads, leaders: &Leaders) -> Result<Self> {
        let order = Order::by_key(&gather_columns(&slice.nodes, &slice.ranges, leaders).await?);
        let (by_column, own) = (std::mem::take(&mut *slice.arcs()), slice.ranges.positions_of(leaders.process()));
        let row_of = |column: &u32| own.contains(column).then(|| by_column.row((column - own.start) as usize));
        let renumber = |nodes: Range<usize>| {
            let (mut arcs, mut row) = (Rows::with_capacity(PART_ARCS), Vec::new());
            for old in order.columns[nodes].iter().map(row_of) {
                row.extend(old.into_iter().flatten().map(|(target, weight)| (order.nodes[target as usize], weight)));
                row.sort_unstable_by_key(|&(target, _)| target);
                arcs.push(row.drain(..));
            }
            arcs
        };
        let sizes = order.columns.iter().map(|column| 1 + row_of(column).map_or(0, |row| row.len()));
        let mut arcs = Rows::with_capacity(by_column.entry_count());
        threads.map_into(cut_into_parts(sizes, PART_ARCS), renumber, |part| arcs.append(&part));
        drop(by_column);
        let own_heaviest = arcs.heaviest();
        let heaviest = leaders.all_gather(&vec![own_heaviest]).await?.into_iter().flatten().fold(0.0, f64::max);
        expect_fit(heaviest.is_finite() && heaviest >= own_heaviest, "weights")?;
        let hashes = gather_columns(&slice.label_hashes, &slice.ranges, leaders).await?;
        let graph =
            CoarseGraph::new(arcs, heaviest, order.columns.iter().map(|&column| hashes[column as usize]), settings);
        Ok(Self { graph, order, ranges: slice.ranges.clone() })
    }

    fn owner(&self, node: u32) -> usize {
        self.ranges.owner(self.order.columns[node as usize])
    }

    fn own_nodes(&self, process: usize) -> &[u32] {
        let own = self.ranges.positions_of(process);
        &self.order.nodes[own.start as usize..own.end as usize]
    }

    /// The next level, and the parent's column for each of this process's; as [`CoarseGraph::coarsened`].
    async fn coarsened(&self, threads: &Threads, leaders: &Leaders) -> Result<Option<(Self, Vec<u32>)>> {
        let describe = |&node: &u32| [self.graph.degree(node) as u32, self.graph.chooses(node).into()];
        let parts = self.own_nodes(leaders.process()).chunks(PART_NODES).collect();
        let own = threads.map(parts, |nodes| Vec::from_iter(nodes.iter().map(describe))).concat();
        let by_column = gather_columns(&own, &self.ranges, leaders).await?;
        drop(own);
        let (count, parents) = self.merges(&by_column, threads, leaders).await?;
        if !self.graph.is_reduced_by(count) {
            return Ok(None);
        }
        let (order, parent_columns) = self.order.coarsened(&parents);
        let mut costs = vec![0.0; count.div_ceil(BLOCK_COLUMNS)];
        for (&parent, &[degree, _]) in parent_columns.iter().zip(&by_column) {
            costs[parent as usize / BLOCK_COLUMNS] += degree as f32 + ARCS_PER_NODE;
        }
        let ranges = Ranges::balanced(count, &costs, leaders.processes());
        let new_owner = |node: u32| ranges.owner(order.columns[parents[node as usize] as usize]);
        let graph = self.contracted((count, &parents), new_owner, threads, leaders).await?;
        let own = self.ranges.positions_of(leaders.process());
        Ok(Some((Self { graph, order, ranges }, parent_columns[own.start as usize..own.end as usize].to_vec())))
    }

    /// The number of super nodes, and each node's, given each column's degree and whether it chooses.
    async fn merges(&self, by_column: &[[u32; 2]], threads: &Threads, leaders: &Leaders) -> Result<(usize, Vec<u32>)> {
        let (graph, described) = (&self.graph, |node: u32| by_column[self.order.columns[node as usize] as usize]);
        let degree = |node: u32| described(node)[0] as usize;
        let (choosers, mut groups) = (graph.choosers(|node| described(node)[1] == 1, degree), graph.groups());
        for batch in cut_into_parts(choosers.iter().map(|&node| degree(node)), BATCH_ARCS) {
            let (mut own, mut counts) = (Vec::new(), vec![0; leaders.processes()]);
            for &node in &choosers[batch.clone()] {
                let owner = self.owner(node);
                counts[owner] += 1;
                own.extend((owner == leaders.process()).then_some(node));
            }
            // A group only grows, so a neighbour that has no room now will have none later.
            let of_node = |&node: &u32| graph.candidates(node, |other| groups.would_have_room(node, other));
            let (of_part, mut candidates) = (|nodes: &[u32]| nodes.iter().map(of_node).collect(), Lists::default());
            threads.map(own.chunks(PART_NODES).collect(), of_part).iter().for_each(|part| candidates.append(part));
            let (all, mut merges) = (leaders.exchange([(0, candidates)]).await?, Vec::new());
            let due = counts.into_iter().enumerate().filter(|_| leaders.process() == 0);
            expect_fit(all.iter().map(|(owner, lists)| (*owner, lists.len())).eq(due), "candidates")?;
            all.iter().try_for_each(|(_, lists)| expect_below(&lists.items, graph.len(), "candidates"))?;
            let mut lists = Vec::from_iter(all.iter().map(|(_, lists)| lists.iter()));
            for &node in choosers[batch].iter().filter(|_| leaders.process() == 0) {
                let mut candidates = lists[self.owner(node)].next().into_iter().flatten();
                if let Some(&partner) = candidates.find(|&&other| groups.has_room(node, other)) {
                    groups.merge(node, partner);
                    merges.push([node, partner]);
                }
            }
            let merges = leaders.all_gather(&merges).await?.concat();
            expect_below(merges.as_flattened(), graph.len(), "merges")?;
            merges.into_iter().for_each(|[a, b]| groups.merge(a, b));
        }
        Ok(groups.into_parents())
    }

    /// Sends each node's arcs to the owner of its parent, which adds them up.
    async fn contracted(
        &self,
        (count, parents): (usize, &[u32]),
        new_owner: impl Fn(u32) -> usize + Sync,
        threads: &Threads,
        leaders: &Leaders,
    ) -> Result<CoarseGraph> {
        let (here, size) = (leaders.process(), self.graph.len());
        let mut messages: Vec<Members> = vec![Default::default(); leaders.processes()];
        for &node in self.own_nodes(here).iter().filter(|&&node| new_owner(node) != here) {
            let (((nodes, inner_weights), rows), (inner, targets, weights)) =
                (&mut messages[new_owner(node)], self.graph.edges_of(node));
            nodes.push(node);
            inner_weights.push(inner);
            rows.push(targets.iter().copied().zip(weights.iter().copied()));
        }
        let (arrived, mut came) = (leaders.exchange(messages.into_iter().enumerate()).await?, HashMap::default());
        for (_, ((nodes, inner_weights), rows)) in &arrived {
            let are_weights = inner_weights.iter().all(|inner| (0.0..f64::INFINITY).contains(inner));
            expect_fit(are_weights && nodes.len() == rows.len() && inner_weights.len() == rows.len(), "arcs")?;
            expect_below(&rows.targets, size, "arcs")?;
            let edges =
                inner_weights.iter().enumerate().map(|(row, &inner)| (inner, rows.targets(row), rows.weights(row)));
            came.extend(nodes.iter().copied().zip(edges));
        }
        let mut due = (0..size as u32).filter(|&node| new_owner(node) == here && self.owner(node) != here);
        expect_fit(
            due.try_fold(0, |count, node| came.contains_key(&node).then_some(count + 1)) == Some(came.len()),
            "arcs",
        )?;
        Ok(self.graph.contracted_on(threads, (count, parents), |node| match new_owner(node) == here {
            true => came.get(&node).copied().unwrap_or_else(|| self.graph.edges_of(node)),
            false => (0.0, &[], &[]),
        }))
    }
}
