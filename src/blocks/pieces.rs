//! Decides which pieces of a flow leave it, and in which bundles.
//!
//! A *piece* is a connected component of the flow's entries. Flow never leaves it again, so one worker can finish it
//! in its cache, with narrow rows and no barrier.

use crate::graph::Lists;
use crate::kernel::mcl::Matrix;

/// Small pieces are bundled up to this many nodes. Fewer would each cost a record, and more would slow the sums.
const BUNDLE_NODES: usize = 192;

/// Rows of a piece with at most this many nodes take 16 bits.
const MAX_PIECE_NODES: usize = 1 << 16;

/// A piece of at most this cost is never worth a team.
pub(super) const SMALL_COST: f64 = (1 << 22) as f64;

/// Stands for the piece of a node that is in another process.
pub(super) const ABSENT: u32 = u32::MAX;

/// The nodes of a flow, as they are to go on.
pub(super) struct Regrouping {
    /// The ascending nodes of each bundle of pieces that leaves.
    pub bundles: Lists<u32>,
    /// The nodes that stay with the team, ascending.
    pub rest: Vec<u32>,
    /// Each node's position in its bundle, or in the rest.
    pub positions: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub nodes: usize,
    pub bytes: usize,
}

impl Size {
    /// About the products of an iteration, if all columns were equally long.
    pub fn cost(self) -> f64 {
        (self.bytes as f64 / 8.0).powi(2) / self.nodes.max(1) as f64
    }

    pub fn plus(self, other: Self) -> Self {
        Self { nodes: self.nodes + other.nodes, bytes: self.bytes + other.bytes }
    }

    /// Whether this is enough of `all` to repay copying the rest.
    pub fn repays_leaving(self, all: Self) -> bool {
        4 * self.bytes >= all.bytes || 2 * self.nodes >= all.nodes
    }
}

/// The pieces of a flow, and which of them leave.
pub(super) struct Pieces {
    piece_of: Vec<u32>,
    sizes: Vec<Size>,
    leaving: Vec<usize>,
}

impl Pieces {
    /// Given their number and each node's. A piece leaves if it is at most `max_bytes`, and a small part of the work of
    /// a team of `workers`.
    pub fn new(matrix: &Matrix, (count, piece_of): (usize, Vec<u32>), workers: usize, max_bytes: usize) -> Self {
        let mut sizes = vec![Size::default(); count];
        for (node, &piece) in (0..).zip(&piece_of).filter(|&(_, &piece)| piece != ABSENT) {
            sizes[piece as usize] = sizes[piece as usize].plus(Size { nodes: 1, bytes: matrix.column_bytes(node) });
        }
        let max_cost = SMALL_COST.max(sizes.iter().map(|size| size.cost()).sum::<f64>() / (4 * workers) as f64);
        let node_counts = 1..=MAX_PIECE_NODES.min(matrix.size / 2);
        let leaves =
            |size: Size| node_counts.contains(&size.nodes) && size.bytes <= max_bytes && size.cost() <= max_cost;
        Self { leaving: (0..count).filter(|&piece| leaves(sizes[piece])).collect(), piece_of, sizes }
    }

    pub fn are_worth_splitting(&self) -> bool {
        let leaving = self.leaving.iter().map(|&piece| self.sizes[piece]).fold(Size::default(), Size::plus);
        leaving.repays_leaving(self.sizes.iter().copied().fold(Size::default(), Size::plus))
    }

    pub fn regroup(self) -> Regrouping {
        let Self { piece_of, sizes, leaving: mut order } = self;
        // Group 0 is the rest. Costly pieces come first, so that the workers finish together.
        let (mut group_of, mut groups, mut open_nodes) = (vec![0_u32; sizes.len()], 0, BUNDLE_NODES);
        order.sort_by_key(|&piece| std::cmp::Reverse((sizes[piece].cost() / SMALL_COST / 4.0) as u64));
        for piece in order {
            if open_nodes + sizes[piece].nodes > BUNDLE_NODES {
                (groups, open_nodes) = (groups + 1, 0);
            }
            (group_of[piece], open_nodes) = (groups, open_nodes + sizes[piece].nodes);
        }
        let nodes = (0..).zip(&piece_of).filter(|&(_, &piece)| piece != ABSENT);
        let nodes = nodes.map(|(node, &piece)| (group_of[piece as usize] as usize, node));
        let rest = Vec::from_iter(nodes.clone().filter(|&(group, _)| group == 0).map(|(_, node)| node));
        let bundles =
            Lists::grouped(groups as usize, nodes.filter_map(|(group, node)| Some((group.checked_sub(1)?, node))));
        let mut positions = piece_of;
        for nodes in bundles.iter().chain([&rest[..]]) {
            nodes.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
        }
        Regrouping { bundles, rest, positions }
    }
}
