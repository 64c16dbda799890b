//! Brandes's accumulation (J. Math. Sociol. 25:163) from many sources at once, a lane each.
//!
//! For one source, with `paths` the number of shortest paths to a node:
//!
//! ```text
//! paths[v]  = sum of paths[u] over the neighbours u one step nearer
//! onward[v] = reach[v] / paths[v] + sum of onward[w] over the neighbours w one step further
//! the edge from v to such a w carries paths[v] * onward[w]
//! ```
//!
//! A whole depth is summed before any of it is stored. Neighbours at the wrong depth then still
//! hold zero, so both sums can run over all neighbours, with no test in the inner loop.

use super::layout::{Layout, Source};
use crate::error::{Error, Result};
use crate::graph::Lists;
use crate::kernel::simd::{Doubles, LANES, Line, Path, WideLine, with_simd};

/// Beyond this, `onward` would leave the range in which floats keep their precision.
const MAX_PATHS: f64 = 1e290;

/// A node, and a bit for each search that reaches it at some depth.
type Visit = (u32, u16);

/// Scratch space, kept from one search to the next.
pub(super) struct Search {
    simd: Path,
    paths: Vec<WideLine>,
    onward: Vec<WideLine>,
    depths: Vec<Line>,
    /// The sums of one depth, waiting to be stored.
    held: Vec<WideLine>,
    /// The visits at each depth.
    levels: Lists<Visit>,
    /// For each node, the searches that have reached it, and those that have reached a neighbour.
    seen: Vec<[u32; LANES]>,
    near: Vec<[u32; LANES]>,
}

impl Search {
    pub fn new(simd: Path) -> Self {
        let (paths, onward, depths, held, levels, seen, near) = Default::default();
        Self { simd, paths, onward, depths, held, levels, seen, near }
    }

    /// Adds to each edge's sum what the paths from up to [`LANES`] sources give it, in whole `unit`s.
    pub fn add(&mut self, layout: &Layout, sources: &[Source], unit: f64, sums: &mut [u64]) -> Result<()> {
        let mut weights = WideLine::default();
        weights.0.iter_mut().zip(sources).for_each(|(lane, &(_, weight))| *lane = weight / unit);
        with_simd!(self.simd, |simd| {
            self.start(layout.reach.len(), sources);
            self.find_levels(simd, &layout.neighbours);
            self.count_paths(simd, &layout.neighbours)?;
            self.accumulate(simd, layout, &weights);
            for (&[a, b], sum) in layout.ends.iter().zip(sums) {
                let (a, b) = (a as usize, b as usize);
                let flow = if layout.is_sampled { self.sampled_flow(simd, a, b) } else { self.flow(simd, a, b) };
                *sum += simd.total(flow) as i64 as u64;
            }
            Ok(())
        })
    }

    #[inline(always)]
    fn start(&mut self, size: usize, sources: &[Source]) {
        blank(&mut self.paths, size);
        blank(&mut self.onward, size);
        blank(&mut self.seen, size.div_ceil(LANES));
        blank(&mut self.near, size.div_ceil(LANES));
        self.depths.resize(size, Line::default());
        self.held.resize(size, WideLine::default());
        self.levels.offsets.truncate(1);
        self.levels.items.clear();
        for (lane, &(node, _)) in sources.iter().enumerate() {
            self.paths[node as usize].0[lane] = 1.0;
            self.depths[node as usize].0[lane] = 0;
            self.near.as_flattened_mut()[node as usize] = 1 << lane;
        }
    }

    /// Breadth-first search on bit sets.
    #[inline(always)]
    fn find_levels(&mut self, simd: impl Doubles, neighbours: &Lists<u32>) {
        let visits = &mut self.levels.items;
        loop {
            let start = visits.len();
            for (group, (near, seen)) in self.near.iter().zip(&mut self.seen).enumerate() {
                let mut places = !simd.at_least(simd.load(seen), simd.load(near));
                while places != 0 {
                    let place = places.trailing_zeros() as usize;
                    visits.push(((group * LANES + place) as u32, (near[place] & !seen[place]) as u16));
                    places &= places - 1;
                }
                *seen = *near;
            }
            if visits.len() == start {
                return;
            }
            self.levels.offsets.push(visits.len());
            let near = self.near.as_flattened_mut();
            for &(node, searches) in &visits[start..] {
                for &next in &neighbours[node as usize] {
                    near[next as usize] |= u32::from(searches);
                }
            }
        }
    }

    #[inline(always)]
    fn count_paths(&mut self, simd: impl Doubles, neighbours: &Lists<u32>) -> Result<()> {
        let (paths, depths, mut all) = (&mut self.paths[..], &mut self.depths[..], simd.repeat(0.0));
        for (level, depth) in self.levels.iter().zip(0..).skip(1) {
            sum_around(simd, level, neighbours, paths, &mut self.held);
            for (&(node, searches), sum) in level.iter().zip(&self.held) {
                let (line, new) = (&mut paths[node as usize], simd.keep(simd.read(sum), searches));
                *line = simd.line(simd.plus(simd.read(line), new));
                simd.mark(&mut depths[node as usize], depth, searches);
                all = simd.plus(all, new);
            }
        }
        if simd.total(all) <= MAX_PATHS {
            return Ok(());
        }
        Err(Error::Unsuitable(format!("betweenness cannot count more than {MAX_PATHS:e} shortest paths")))
    }

    /// Fills `onward`, deepest first, scaled by each source's weight.
    #[inline(always)]
    fn accumulate(&mut self, simd: impl Doubles, layout: &Layout, weights: &WideLine) {
        let (paths, onward) = (&self.paths[..], &mut self.onward[..]);
        for depth in (1..self.levels.len()).rev() {
            let level = &self.levels[depth];
            let length = if layout.is_sampled { depth as f64 } else { 1.0 };
            let weights = simd.over(simd.read(weights), simd.repeat(length));
            sum_around(simd, level, &layout.neighbours, onward, &mut self.held);
            for (&(node, searches), sum) in level.iter().zip(&self.held) {
                let node = node as usize;
                let own = simd.over(simd.times(weights, simd.repeat(layout.reach[node])), simd.read(&paths[node]));
                let new = simd.keep(simd.plus(own, simd.read(sum)), searches);
                onward[node] = simd.line(simd.plus(simd.read(&onward[node]), new));
            }
        }
    }

    /// What each search sends from `a` to `b`. Over all sources, that counts each pair of nodes once.
    #[inline(always)]
    fn flow<S: Doubles>(&self, simd: S, a: usize, b: usize) -> S::Wide {
        let outward = !simd.at_least(simd.load(&self.depths[a].0), simd.load(&self.depths[b].0));
        simd.keep(simd.times(simd.read(&self.paths[a]), simd.read(&self.onward[b])), outward)
    }

    /// Both directions, with each path counted by the fraction of its length that lies before the
    /// edge's middle. Otherwise the edges next to a drawn source would look the busiest.
    #[inline(always)]
    fn sampled_flow<S: Doubles>(&self, simd: S, a: usize, b: usize) -> S::Wide {
        let mut middles = WideLine::default();
        for lane in 0..LANES {
            middles.0[lane] = f64::from((self.depths[a].0[lane] + self.depths[b].0[lane]) as i32) / 2.0;
        }
        simd.times(simd.plus(self.flow(simd, a, b), self.flow(simd, b, a)), simd.read(&middles))
    }
}

#[inline(always)]
fn blank<T: Clone + Default>(list: &mut Vec<T>, length: usize) {
    list.clear();
    list.resize(length, T::default());
}

/// For each visit of a level, the sum of `values` over the node's neighbours.
#[inline(always)]
fn sum_around(
    simd: impl Doubles,
    level: &[Visit],
    neighbours: &Lists<u32>,
    values: &[WideLine],
    sums: &mut [WideLine],
) {
    for (&(node, _), held) in level.iter().zip(sums) {
        let mut sum = simd.repeat(0.0);
        for &next in &neighbours[node as usize] {
            sum = simd.plus(sum, simd.read(&values[next as usize]));
        }
        *held = simd.line(sum);
    }
}
