//! Adds up the sizes of components across processes, so that `blocks::placement` can place them.

use std::cmp::Reverse;

use super::directory::{Homes, NodeDirectory, renumber};
use crate::blocks::placement::{ComponentSize, Placer, sum};
use crate::error::Result;
use crate::graph::NodeId;
use crate::runtime::{Communicator, expect_below, expect_fit};

/// No component has more, and the cost of one with fewer cannot overflow.
const MAX_EDGES: u64 = 1 << 50;

/// Where the components go.
pub(super) struct Placement {
    /// For each node at home here: its process, or the number of processes plus its index in `spread`.
    pub places: Vec<u32>,
    /// The number of nodes in each component that is spread.
    pub spread: Vec<usize>,
}

/// A component's root among the nodes of its home, its nodes and its edges.
type Component = [u64; 3];

fn size([_, nodes, edges]: Component) -> ComponentSize {
    ComponentSize { nodes, edges }
}

/// Whether a graph can have such a component.
fn is_possible([_, nodes, edges]: Component, homes: &Homes) -> bool {
    (1..=homes.node_count() as u64).contains(&nodes) && edges <= MAX_EDGES
}

/// Places components, given the root and the degree of each node at home here.
pub(super) fn place(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    mut roots: Vec<NodeId>,
    degrees: &[u32],
    can_spread: bool,
) -> Result<Placement> {
    let directory = NodeDirectory::new(comm, homes, &renumber(&mut roots))?;
    let mut parts = vec![[0u64; 2]; directory.len()];
    for (&root, &degree) in roots.iter().zip(degrees) {
        parts[root as usize][0] += 1;
        parts[root as usize][1] += u64::from(degree);
    }
    let mut sums = vec![[0u64; 2]; homes.own.len()];
    directory.report(
        comm,
        |root| parts[root],
        |own, part| sums[own] = [0, 1].map(|kind| sums[own][kind].saturating_add(part[kind])),
    )?;
    let sizes = sums.into_iter().zip(0..).map(|([nodes, arcs], own)| [own, nodes, arcs / 2]);
    let sizes = Vec::from_iter(sizes.filter(|size| size[1] > 0));
    expect_fit(sizes.iter().all(|&size| is_possible(size, homes)), "sizes of components")?;

    let Placement { places, spread } = assign(comm, homes, sizes, can_spread)?;
    let places = directory.fetch(comm, |own| places[own])?;
    expect_below(&places, comm.processes() + spread.len(), "places")?;
    Ok(Placement { places: roots.into_iter().map(|root| places[root as usize]).collect(), spread })
}

/// Places the components whose roots are at home here. Only the places of roots mean anything.
fn assign(comm: &mut Communicator<'_>, homes: &Homes, own: Vec<Component>, can_spread: bool) -> Result<Placement> {
    let processes = comm.processes();
    let totals = comm.all_gather(vec![sum(own.iter().map(|&each| size(each).load()))])?;
    let mut placer = Placer::new(processes, sum(totals.into_iter().flatten()));

    // Every process places all the heavy components, in the same way.
    let (heavy, mut light): (Vec<_>, Vec<_>) = own.into_iter().partition(|&each| placer.is_heavy(size(each)));
    let own_light: f64 = light.iter().map(|&each| placer.weight(size(each))).sum();
    let offered = comm.all_gather((heavy, vec![own_light]))?;
    let all_light: f64 = offered.iter().flat_map(|(_, light)| light).sum();
    let mut heavy: Vec<(usize, Component)> =
        offered.iter().enumerate().flat_map(|(home, (heavy, _))| heavy.iter().map(move |&each| (home, each))).collect();
    let nodes = || heavy.iter().map(|&(_, [_, nodes, _])| nodes).sum::<u64>();
    let are_possible = heavy.iter().all(|&(_, each)| is_possible(each, homes));
    expect_fit(are_possible && nodes() <= homes.node_count() as u64, "sizes of components")?;
    heavy.sort_by_cached_key(|&(_, each)| Reverse(placer.weight(size(each)).to_bits()));

    let mut placement = Placement { places: vec![0; homes.own.len()], spread: Vec::new() };
    for (home, component @ [root, nodes, _]) in heavy {
        let place = if can_spread && placer.try_spreading(size(component)) {
            placement.spread.push(nodes as usize);
            processes + placement.spread.len() - 1
        } else {
            placer.place(size(component), 0)
        };
        if home == comm.process() {
            placement.places[root as usize] = place as u32;
        }
    }

    // Each home evens out its own part of what the heavy components left uneven.
    placer.scale(own_light / all_light.max(f64::MIN_POSITIVE));
    light.sort_by_cached_key(|&each| Reverse(placer.weight(size(each)).to_bits()));
    for component @ [root, ..] in light {
        placement.places[root as usize] = placer.place(size(component), comm.process()) as u32;
    }
    Ok(placement)
}
