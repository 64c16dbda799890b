//! The first flow matrix: weights with loops, normalised.

use super::power::power;
use super::{Column, inflate};
use crate::kernel::simd::Path;

/// The weight of a node's loop, before it is scaled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Loops {
    /// That of its heaviest arc.
    #[default]
    Heaviest,
    /// The sum of its arcs.
    Sum,
    /// That of its loop in a directed input, if it has one.
    AsGiven,
}

/// How a node's arcs become its column.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Start {
    pub loops: Loops,
    pub loop_weight: f64,
    pub pre_inflation: f64,
}

impl Start {
    pub fn column(&self, path: Path, node: u32, arcs: impl Iterator<Item = (u32, f64)> + Clone, column: &mut Column) {
        // Weights may have any scale, so they are made relative before they are summed or narrowed.
        let heaviest = arcs
            .clone()
            .filter(|&(target, _)| target != node || self.loops == Loops::AsGiven)
            .fold(0.0, |most, (_, weight)| if weight > most { weight } else { most });
        let relative = arcs.map(|(target, weight)| (target, weight / heaviest));
        let others = relative.clone().filter(|&(target, _)| target != node);
        let own = match self.loops {
            Loops::AsGiven => relative
                .clone()
                .find(|&(target, _)| target == node)
                .map_or(0.0, |(_, weight)| weight * self.loop_weight),
            _ if heaviest == 0.0 => 1.0,
            Loops::Heaviest => self.loop_weight,
            Loops::Sum => others.clone().map(|(_, weight)| weight).sum::<f64>() * self.loop_weight,
        };
        let shrink = own.max(1.0).recip();
        let narrow =
            |weight: f64| if self.pre_inflation == 1.0 { weight } else { power(weight, self.pre_inflation) } as f32;
        let entries = others.chain([(node, own)]).map(|(target, weight)| (target, narrow(weight * shrink)));
        column.set(node, entries.filter(|&(_, value)| value.is_normal()));
        inflate(path, column, 1.0);
    }
}
