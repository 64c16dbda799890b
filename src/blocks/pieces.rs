//! Decides which pieces of a flow leave it, and in which bundles.
//!
//! A *piece* is a connected component of the flow's entries. Flow never leaves it again, so one worker can finish it
//! in its cache, with narrow rows and no barrier.

use crate::graph::{Lists, UnionFind};
use crate::kernel::mcl::Matrix;

/// Small pieces are bundled up to this many nodes. Fewer would each cost a record, and more would slow the sums.
const BUNDLE_NODES: usize = 192;

/// Rows of a piece with at most this many nodes take 16 bits.
const MAX_PIECE_NODES: usize = 1 << 16;

/// A piece of at most this cost is never worth a team.
const SMALL_COST: f64 = (1 << 22) as f64;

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
struct Size {
    nodes: usize,
    bytes: usize,
}

impl Size {
    /// About the products of an iteration, if all columns were equally long.
    fn cost(self) -> f64 {
        (self.bytes as f64 / 8.0).powi(2) / self.nodes as f64
    }
}

impl Regrouping {
    /// None if too little would leave to repay copying the rest. A piece leaves if it is at most `max_bytes`, and
    /// a small part of the work of a team of `workers`.
    pub fn of(matrix: &Matrix, pieces: UnionFind, workers: usize, max_bytes: usize) -> Option<Self> {
        let (count, piece_of) = pieces.into_numbers();
        let mut sizes = vec![Size::default(); count];
        for (node, &piece) in (0..).zip(&piece_of) {
            sizes[piece as usize].nodes += 1;
            sizes[piece as usize].bytes += matrix.column_bytes(node);
        }
        let max_cost = SMALL_COST.max(sizes.iter().map(|size| size.cost()).sum::<f64>() / (4 * workers) as f64);
        let leaves = |size: &Size| {
            size.nodes <= MAX_PIECE_NODES.min(matrix.size / 2) && size.bytes <= max_bytes && size.cost() <= max_cost
        };
        let sum = |sizes: &mut dyn Iterator<Item = &Size>| {
            sizes.fold(Size::default(), |sum, size| Size {
                nodes: sum.nodes + size.nodes,
                bytes: sum.bytes + size.bytes,
            })
        };
        let (all, leaving) = (sum(&mut sizes.iter()), sum(&mut sizes.iter().filter(|size| leaves(size))));
        if 4 * leaving.bytes < all.bytes && 2 * leaving.nodes < all.nodes {
            return None;
        }

        // Group 0 is the rest. Costly pieces come first, so that the workers finish together.
        let (mut group_of, mut groups, mut open_nodes) = (vec![0_u32; count], 0, BUNDLE_NODES);
        let mut order = Vec::from_iter((0..count).filter(|&piece| leaves(&sizes[piece])));
        order.sort_by_key(|&piece| std::cmp::Reverse((sizes[piece].cost() / SMALL_COST / 4.0) as u64));
        for piece in order {
            if open_nodes + sizes[piece].nodes > BUNDLE_NODES {
                (groups, open_nodes) = (groups + 1, 0);
            }
            (group_of[piece], open_nodes) = (groups, open_nodes + sizes[piece].nodes);
        }
        let nodes = (0..).zip(&piece_of).map(|(node, &piece)| (group_of[piece as usize] as usize, node));
        let rest = Vec::from_iter(nodes.clone().filter(|&(group, _)| group == 0).map(|(_, node)| node));
        let bundles =
            Lists::grouped(groups as usize, nodes.filter_map(|(group, node)| Some((group.checked_sub(1)?, node))));
        let mut positions = piece_of;
        for nodes in bundles.iter().chain([&rest[..]]) {
            nodes.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
        }
        Some(Self { bundles, rest, positions })
    }
}
