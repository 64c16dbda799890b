//! Moves what is known of each node from its home to the process that clusters it.

use super::read::HomeNodes;
use super::ship::Destination;
use super::table::{Shape, table_of};
use crate::error::Result;
use crate::graph::NodeId;
use crate::runtime::{Communicator, expect_fit};

/// The id of a row whose node has not come.
const MISSING: NodeId = NodeId::MAX;

/// The nodes of one table's rows.
pub(super) struct RowNodes {
    pub ids: Vec<NodeId>,
    pub arrival: Vec<u64>,
    /// Empty unless the algorithm is randomised.
    pub label_hashes: Vec<u64>,
}

/// Some nodes: each one's name and id, its arrival, and perhaps its label hash.
type MovedNodes = (Vec<[u32; 2]>, (Vec<u64>, Vec<u64>));

/// The nodes of each of this process's tables, given the destination of each node at home here.
pub(super) fn move_nodes(
    comm: &mut Communicator<'_>,
    HomeNodes { homes, arrival, label_hashes, .. }: &HomeNodes,
    destinations: &[Destination],
    shapes: &[Shape],
) -> Result<Vec<RowNodes>> {
    let mut messages: Vec<MovedNodes> = comm.empty_messages();
    for (own, (destination, node)) in destinations.iter().zip(homes.own.clone()).enumerate() {
        let (nodes, (seen, hashes)) = &mut messages[destination.process as usize];
        nodes.push([destination.name, node]);
        seen.push(arrival[own]);
        hashes.extend(label_hashes.as_ref().map(|hashes| hashes[own]));
    }
    let hashes_for = |nodes: usize| if label_hashes.is_some() { nodes } else { 0 };
    let empty = |rows: usize| RowNodes {
        ids: vec![MISSING; rows],
        arrival: vec![0; rows],
        label_hashes: vec![0; hashes_for(rows)],
    };
    let mut tables = Vec::from_iter(shapes.iter().map(|shape| empty(shape.names.len())));
    let arrived = comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))?;
    for ((nodes, (arrival, hashes)), ids) in arrived.into_iter().zip(homes.starts.windows(2)) {
        let are_theirs =
            nodes.is_sorted_by(|a, b| a[1] < b[1]) && nodes.iter().all(|[_, id]| (ids[0]..ids[1]).contains(id));
        expect_fit(are_theirs && arrival.len() == nodes.len() && hashes.len() == hashes_for(nodes.len()), "nodes")?;
        for (index, ([name, id], arrival)) in nodes.into_iter().zip(arrival).enumerate() {
            let table = table_of(shapes, name);
            let (row, table) = (name.wrapping_sub(shapes[table].names.start) as usize, &mut tables[table]);
            expect_fit(table.ids.get(row) == Some(&MISSING), "nodes")?;
            (table.ids[row], table.arrival[row]) = (id, arrival);
            hashes.get(index).into_iter().for_each(|&hash| table.label_hashes[row] = hash);
        }
    }
    let is_full = |(table, shape): (&RowNodes, &Shape)| {
        !table.ids.contains(&MISSING) && (shape.is_mirrored || table.ids.is_sorted())
    };
    expect_fit(tables.iter().zip(shapes).all(is_full), "nodes").map(|()| tables)
}
