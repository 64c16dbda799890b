//! Collects labelled edges into a [`Graph`].

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Graph, Network, Rows};
use crate::Error;

/// Builds a [`Graph`] edge by edge.
#[derive(Debug, Default)]
pub struct GraphBuilder {
    arrival: BTreeMap<Vec<u8>, u32>,
    edges: BTreeMap<(u32, u32), f64>,
}

impl GraphBuilder {
    /// A builder with no nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an edge. A pair given twice, in either direction, takes the larger weight.
    /// A self loop or a weight of 0 only declares its nodes.
    ///
    /// # Errors
    /// If the weight is negative, infinite or NaN.
    pub fn add_edge(&mut self, a: impl AsRef<[u8]>, b: impl AsRef<[u8]>, weight: f64) -> Result<(), Error> {
        if !(weight.is_finite() && weight >= 0.0) {
            return Err(Error::Weight(weight));
        }
        let (a, b) = (self.intern(a.as_ref()), self.intern(b.as_ref()));
        if a != b && weight > 0.0 {
            let held = self.edges.entry((a.min(b), a.max(b))).or_default();
            *held = held.max(weight);
        }
        Ok(())
    }

    fn intern(&mut self, label: &[u8]) -> u32 {
        let next = self.arrival.len() as u32;
        *self.arrival.entry(label.to_vec()).or_insert(next)
    }

    /// The finished graph.
    pub fn build(self) -> Graph {
        let mut ids = vec![0; self.arrival.len()];
        self.arrival.values().zip(0u32..).for_each(|(&arrival, id)| ids[arrival as usize] = id);
        let renamed = self.edges.iter().map(|(&(a, b), &weight)| (ids[a as usize], ids[b as usize], weight));
        let mut edges: Vec<_> = renamed.map(|(a, b, weight)| (a.min(b), a.max(b), weight)).collect();
        edges.sort_unstable_by_key(|&(a, b, _)| (a, b));
        let network = Network {
            nodes: (0..ids.len() as u32).collect(),
            arrival: self.arrival.values().map(|&arrival| u64::from(arrival)).collect(),
            edges: Rows::grouped(ids.len(), edges.into_iter()),
            directed: false,
        };
        Graph { labels: Arc::new(self.arrival.into_keys().collect()), network: Arc::new(network) }
    }
}
