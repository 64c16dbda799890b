//! Decides which process gets each component, and which components are spread over all.

use super::directory::{Homes, NodeDirectory, renumber};
use super::mesh::Mesh;
use crate::error::Result;
use crate::graph::NodeId;
use crate::operators::{LEAST_SHARED_COST, cost};

/// From this cost on, the processes' meetings in each iteration take little time beside a component's work.
const COSTLY: u64 = 1 << 28;

/// A component above this part of a fair share is placed by all processes together.
const HEAVY_ABOVE: f64 = 1.0 / 32.0;

/// Where the components go.
pub(super) struct Placement {
    /// For each node at home here: its process, or the number of processes plus its index in `spread`.
    pub places: Vec<u32>,
    /// The number of nodes in each component that is spread.
    pub spread: Vec<usize>,
}

/// A component's root among the nodes of its home, its nodes and its edges.
type Size = [u64; 3];

/// Work and memory.
type Load = [f64; 2];

fn load([_, nodes, edges]: Size) -> Load {
    // A node's id, offset and flow take about as much memory as four edges.
    [cost(nodes as usize, edges as usize) as f64, (4 * nodes + edges) as f64]
}

fn add(a: Load, b: Load) -> Load {
    [a[0] + b[0], a[1] + b[1]]
}

/// Places components, given the root and the number of edges of each node at home here.
pub(super) fn place(
    mesh: &mut Mesh<'_>,
    homes: &Homes,
    mut roots: Vec<NodeId>,
    degrees: &[u32],
    can_spread: bool,
) -> Result<Placement> {
    let roster = NodeDirectory::new(mesh, homes, &renumber(&mut roots))?;
    let mut parts = vec![[0u64; 2]; roster.len()];
    for (&root, &degree) in roots.iter().zip(degrees) {
        parts[root as usize][0] += 1;
        parts[root as usize][1] += u64::from(degree);
    }
    let mut sums = vec![[0u64; 2]; homes.own.len()];
    roster.report(
        mesh,
        |root| parts[root],
        |own, part| sums[own] = [sums[own][0] + part[0], sums[own][1] + part[1]],
    )?;
    let sizes = sums.into_iter().zip(0..).map(|([nodes, edges], own)| [own, nodes, edges]);

    let Placement { places, spread } = assign(mesh, homes, sizes.filter(|size| size[1] > 0).collect(), can_spread)?;
    let places = roster.fetch(mesh, |own| places[own])?;
    Ok(Placement { places: roots.into_iter().map(|root| places[root as usize]).collect(), spread })
}

/// Places the components whose roots are at home here. Only the places of roots mean anything.
fn assign(mesh: &mut Mesh<'_>, homes: &Homes, sizes: Vec<Size>, can_spread: bool) -> Result<Placement> {
    let processes = mesh.processes();
    let own_total = sizes.iter().map(|&size| load(size)).fold([0.0; 2], add);
    let total = mesh.gather(vec![own_total])?.into_iter().flatten().fold([0.0; 2], add);
    // From here on loads are counted in fair shares.
    let shares = |size: Size| [0, 1].map(|kind| load(size)[kind] * processes as f64 / total[kind]);
    let weight = |size: Size| shares(size)[0].max(shares(size)[1]);

    let (heavy, mut light): (Vec<Size>, Vec<Size>) = sizes.into_iter().partition(|&size| weight(size) > HEAVY_ABOVE);
    let own_light: f64 = light.iter().map(|&size| weight(size)).sum();
    let offered = mesh.gather((heavy, vec![own_light]))?;
    let all_light: f64 = offered.iter().flat_map(|(_, light)| light).sum();
    let mut heavy: Vec<(usize, Size)> =
        offered.iter().enumerate().flat_map(|(home, (sizes, _))| sizes.iter().map(move |&size| (home, size))).collect();
    heavy.sort_by(|a, b| weight(b.1).total_cmp(&weight(a.1)));

    let mut placement = Placement { places: vec![0; homes.own.len()], spread: Vec::new() };
    let mut loads = vec![[0.0; 2]; processes];
    for (home, size) in heavy {
        let place = if can_spread && is_worth_spreading(size, weight(size)) {
            placement.spread.push(size[1] as usize);
            processes + placement.spread.len() - 1
        } else {
            give_to_lightest(&mut loads, shares(size), 0)
        };
        if home == mesh.process() {
            placement.places[size[0] as usize] = place as u32;
        }
    }

    // Each home evens out its own part of what the heavy components left uneven.
    let part = own_light / all_light.max(f64::MIN_POSITIVE);
    loads.iter_mut().for_each(|load| *load = load.map(|kind| kind * part));
    light.sort_by_cached_key(|&size| std::cmp::Reverse(weight(size).to_bits()));
    for size in light {
        placement.places[size[0] as usize] = give_to_lightest(&mut loads, shares(size), mesh.process()) as u32;
    }
    Ok(placement)
}

/// Whether to spread a component that is `shares` times a process's fair share of the work or the memory.
fn is_worth_spreading([_, nodes, edges]: Size, shares: f64) -> bool {
    match cost(nodes as usize, edges as usize) {
        ..LEAST_SHARED_COST => false,
        LEAST_SHARED_COST..COSTLY => shares > 1.0,
        _ => shares > 0.5,
    }
}

/// Adds `load` where it raises the sum of squares least. A tie goes to the first process from `first` on.
fn give_to_lightest(loads: &mut [Load], load: Load, first: usize) -> usize {
    let rise = |process: usize| loads[process][0] * load[0] + loads[process][1] * load[1];
    let lightest = (first..loads.len()).chain(0..first).min_by(|&a, &b| rise(a).total_cmp(&rise(b))).unwrap_or(first);
    loads[lightest] = add(loads[lightest], load);
    lightest
}
