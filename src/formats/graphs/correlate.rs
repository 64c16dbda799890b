//! Joins the genes of an expression table by their correlations.
//!
//! Each gene's values are centred and scaled to length 1, so that a correlation is a dot product. A block of genes is
//! set against all others in single precision, which only picks candidates; those are worked out again in double
//! precision. Memory is the table and the candidates of a block for each thread, never all pairs. A missing value makes
//! its gene's products NaN, and those pairs are worked out one by one.

mod products;
mod profiles;

use self::products::{PANEL, Panels};
pub(crate) use self::profiles::Layout;
use self::profiles::Profiles;
use super::sink::AnyIntake;
use super::weights::Transform;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::text::lines::Text;
use crate::graph::Threads;

/// The genes that one thread takes at a time. Their values stay in its cache while the others' pass by.
const BLOCK: usize = 8 * PANEL;

struct Search<'a> {
    profiles: &'a Profiles,
    panels: Panels,
    has_gaps: bool,
    transform: Transform,
    nearest: Option<usize>,
    /// The most by which a product in single precision is off.
    margin: f32,
    /// Smaller correlations fall below the threshold.
    floor: f32,
    /// Larger ones are all lowered to the ceiling, and so are tied.
    top: f32,
}

/// The genes that may be joined to one gene.
struct Candidates {
    floor: f32,
    genes: Vec<(u32, f32)>,
    /// At this many, the ones that cannot be among the nearest are dropped.
    limit: usize,
}

pub(crate) fn read(
    text: &mut Text,
    layout: &Layout,
    options: &ReadOptions,
    threads: &Threads,
    intake: &mut AnyIntake,
) -> Result<Vec<String>> {
    let profiles = Profiles::read(text, layout, options)?;
    let (labels, count) = (&profiles.labels, profiles.labels.len());
    for label in labels.iter().chain(profiles.flat.iter()) {
        intake.node(label).map_err(|cause| Error::input(&text.name, None, cause))?;
        intake.flush_if_full()?;
    }
    let unscaled = |weight: f64| (weight / options.scale.unwrap_or(1.0)) as f32;
    let search = Search {
        profiles: &profiles,
        panels: Panels::of(&profiles.values, profiles.samples),
        has_gaps: profiles.has_gaps(),
        transform: intake.transform,
        nearest: options.knn,
        margin: (profiles.samples + 4) as f32 * f32::EPSILON,
        floor: options.threshold.map_or(0.0, unscaled),
        top: options.ceiling.map_or(f32::MAX, unscaled),
    };
    let (starts, mut kept) = (Vec::from_iter((0..count).step_by(BLOCK)), 0);
    for starts in starts.chunks(2 * threads.count()) {
        for (a, b, correlation) in threads.map(starts.to_vec(), |start| search.block(start)).into_iter().flatten() {
            intake.checked_edge(&labels[a as usize], &labels[b as usize], Some(correlation));
            intake.flush_if_full()?;
            kept += 1;
        }
    }
    let pairs = count as u64 * count.saturating_sub(1) as u64 / if options.knn.is_some() { 1 } else { 2 };
    intake.counts.note_dropped(pairs - kept);
    Ok(profiles.warnings(&text.name))
}

impl Search<'_> {
    /// The edges of the genes from `start` on: to later genes, or with `--knn` to each one's nearest.
    /// The nearest of both ends are then all in the graph, which is what the rule for neighbours needs.
    fn block(&self, start: usize) -> Vec<(u32, u32, f64)> {
        let count = self.profiles.labels.len();
        let limit = self.nearest.map_or(usize::MAX, |nearest| nearest.saturating_mul(4));
        let empty = |_| Candidates { floor: self.floor - self.margin, genes: Vec::new(), limit };
        let genes = start..count.min(start + BLOCK);
        let mut all: Vec<Candidates> = genes.clone().map(empty).collect();
        let first_other = if self.nearest.is_some() { 0 } else { start };
        self.panels.multiply(genes.clone(), first_other, |gene, others, products| {
            let candidates = &mut all[gene - start];
            let completed = self.has_gaps.then(|| self.completed(gene, others, *products));
            let products = completed.as_ref().unwrap_or(products);
            if products.iter().fold(false, |any, &product| any | (product >= candidates.floor)) {
                for (other, &product) in (others..count).zip(products) {
                    if product >= candidates.floor && (other > gene || (other < gene && self.nearest.is_some())) {
                        candidates.genes.push((other as u32, product));
                    }
                }
                if candidates.genes.len() >= candidates.limit {
                    self.narrow(candidates);
                }
            }
        });
        let mut edges = Vec::new();
        for (gene, mut candidates) in genes.zip(all) {
            self.narrow(&mut candidates);
            let exact = |(other, _)| (gene as u32, other, self.profiles.correlation(gene, other as usize));
            let is_kept =
                |&(.., value): &(u32, u32, f64)| self.transform.apply(value).is_some_and(|weight| weight > 0.0);
            edges.extend(candidates.genes.into_iter().map(exact).filter(is_kept));
        }
        edges
    }

    /// The products of a gene with those from `others` on, with a correlation in place of each NaN.
    fn completed(&self, gene: usize, others: usize, mut products: [f32; PANEL]) -> [f32; PANEL] {
        for (other, product) in (others..self.profiles.labels.len()).zip(&mut products) {
            if product.is_nan() {
                *product = self.profiles.correlation(gene, other) as f32;
            }
        }
        products
    }

    fn narrow(&self, candidates: &mut Candidates) {
        let Some(nearest) = self.nearest.filter(|&nearest| nearest < candidates.genes.len()) else { return };
        let mut products: Vec<f32> = candidates.genes.iter().map(|&(_, product)| product).collect();
        let (_, &mut last, _) = products.select_nth_unstable_by(nearest - 1, |a, b| b.total_cmp(a));
        let floor = candidates.floor.max(last.min(self.top) - 2.0 * self.margin);
        candidates.genes.retain(|&(_, product)| product >= floor);
        // Ties stay, so the limit must grow with them.
        (candidates.floor, candidates.limit) = (floor, candidates.limit.max(2 * candidates.genes.len()));
    }
}
