//! Coarsens a spread component into the levels that one process would make. Each process has its own nodes' arcs.
//!
//! Nodes choose their partners one after another, which one process must follow. It is sent only their candidates,
//! a batch at a time.

use std::sync::Arc;

use foldhash::HashMap;

use crate::blocks::layout::Layout;
use crate::blocks::level::{Below, Level};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Lists, Ranges, Rows, Slice, cut_into_parts};
use crate::kernel::rmcl::{CoarseGraph, Order, Settings, Transition};
use crate::runtime::Leaders;

/// A batch of choosing nodes has about this many arcs.
const BATCH_ARCS: usize = 1 << 18;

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

/// This process's part of the coarsest level. It takes the arcs out of `slice`.
pub(crate) async fn coarsest_level(slice: &Slice, settings: Settings, leaders: &Leaders) -> Result<Level> {
    let level_of = |Tier { graph, order, ranges }: &Tier, below| {
        let layout = Layout::new(ranges.clone(), leaders.process());
        Level::new(Transition::of(graph, order, layout.positions()), below, layout, settings)
    };
    let mut tier = Tier::of_input(slice, settings, leaders).await?;
    let mut level = level_of(&tier, Below::Nodes(slice.nodes.clone()));
    while tier.graph.may_be_coarsened() {
        let Some((coarser, parents)) = tier.coarsened(leaders).await? else { break };
        tier = coarser;
        crate::memory::trim();
        level = level_of(&tier, Below::Finer { level: Arc::new(level), parents });
    }
    Ok(level)
}

impl Tier {
    async fn of_input(slice: &Slice, settings: Settings, leaders: &Leaders) -> Result<Self> {
        let ids = leaders.all_gather(&slice.nodes).await?.concat();
        let order = Order::by_key(&ids);
        let (by_column, own) = (std::mem::take(&mut *slice.arcs()), slice.ranges.positions_of(leaders.process()));
        let (mut arcs, mut row) = (Rows::with_capacity(by_column.entry_count()), Vec::new());
        for column in &order.columns {
            if own.contains(column) {
                let arcs = by_column.row((column - own.start) as usize);
                row.extend(arcs.map(|(target, weight)| (order.nodes[target as usize], weight)));
                row.sort_unstable_by_key(|&(target, _)| target);
            }
            arcs.push(row.drain(..));
        }
        drop(by_column);
        let heaviest = leaders.all_gather(&vec![arcs.heaviest()]).await?.into_iter().flatten().fold(0.0, f64::max);
        let hashes = leaders.all_gather(&slice.label_hashes).await?.concat();
        let graph =
            CoarseGraph::new(arcs, heaviest, order.columns.iter().map(|&column| hashes[column as usize]), settings);
        Ok(Self { graph, order, ranges: slice.ranges.clone() })
    }

    fn owner(&self, node: u32) -> usize {
        self.ranges.owner(self.order.columns[node as usize])
    }

    fn own_nodes(&self, process: usize) -> impl Iterator<Item = u32> {
        self.ranges.positions_of(process).map(|column| self.order.nodes[column as usize])
    }

    /// The next level, and the parent's column for each of this process's; as [`CoarseGraph::coarsened`].
    async fn coarsened(&mut self, leaders: &Leaders) -> Result<Option<(Self, Vec<u32>)>> {
        let describe = |node| [self.graph.degree(node) as u32, self.graph.chooses(node).into()];
        let by_column =
            leaders.all_gather(&Vec::from_iter(self.own_nodes(leaders.process()).map(describe))).await?.concat();
        let (count, parents) = self.merges(&by_column, leaders).await?;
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
        let graph = self.contracted((count, &parents), new_owner, leaders).await?;
        let own = self.ranges.positions_of(leaders.process());
        Ok(Some((Self { graph, order, ranges }, parent_columns[own.start as usize..own.end as usize].to_vec())))
    }

    /// The number of super nodes, and each node's, given each column's degree and whether it chooses.
    async fn merges(&self, by_column: &[[u32; 2]], leaders: &Leaders) -> Result<(usize, Vec<u32>)> {
        let (graph, described) = (&self.graph, |node: u32| by_column[self.order.columns[node as usize] as usize]);
        let degree = |node: u32| described(node)[0] as usize;
        let (choosers, mut groups) = (graph.choosers(|node| described(node)[1] == 1, degree), graph.groups());
        for batch in cut_into_parts(choosers.iter().map(|&node| degree(node)), BATCH_ARCS) {
            let own = choosers[batch.clone()].iter().filter(|&&node| self.owner(node) == leaders.process());
            // A group only grows, so a neighbour that has no room now will have none later.
            let candidates: Lists<u32> =
                own.map(|&node| graph.candidates(node, |other| groups.has_room(node, other))).collect();
            let (all, mut merges) = (leaders.exchange([(0, candidates)]).await?, Vec::new());
            let mut lists = Vec::from_iter(all.iter().map(|(_, lists)| lists.iter()));
            for &node in choosers[batch].iter().filter(|_| leaders.process() == 0) {
                let mut candidates = lists[self.owner(node)].next().into_iter().flatten();
                if let Some(&partner) = candidates.find(|&&other| groups.has_room(node, other)) {
                    groups.merge(node, partner);
                    merges.push([node, partner]);
                }
            }
            leaders.all_gather(&merges).await?.into_iter().flatten().for_each(|[a, b]| groups.merge(a, b));
        }
        Ok(groups.into_parents())
    }

    /// Sends each node's arcs to the owner of its parent, which adds them up.
    async fn contracted(
        &mut self,
        (count, parents): (usize, &[u32]),
        new_owner: impl Fn(u32) -> usize,
        leaders: &Leaders,
    ) -> Result<CoarseGraph> {
        let mut messages: Vec<Members> = vec![Default::default(); leaders.processes()];
        for node in self.own_nodes(leaders.process()).filter(|&node| new_owner(node) != leaders.process()) {
            let (((nodes, inner_weights), rows), (inner, targets, weights)) =
                (&mut messages[new_owner(node)], self.graph.edges_of(node));
            nodes.push(node);
            inner_weights.push(inner);
            rows.push(targets.iter().copied().zip(weights.iter().copied()));
        }
        let (arrived, mut came) = (leaders.exchange(messages.into_iter().enumerate()).await?, HashMap::default());
        for (_, ((nodes, inner_weights), rows)) in &arrived {
            let edges =
                inner_weights.iter().enumerate().map(|(row, &inner)| (inner, rows.targets(row), rows.weights(row)));
            came.extend(nodes.iter().copied().zip(edges));
        }
        Ok(self.graph.contracted(count, parents, |node| match new_owner(node) == leaders.process() {
            true => came.get(&node).copied().unwrap_or_else(|| self.graph.edges_of(node)),
            false => (0.0, &[], &[]),
        }))
    }
}
