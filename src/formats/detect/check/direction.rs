//! Tells distances from similarities, by the values alone.
//!
//! A node is most like itself, so self pairs have the highest similarity and the lowest distance. But adjacency
//! matrices have a diagonal of zeros too, so triangles are asked as well. One with two corners in a cluster has one
//! short side and two long ones as distances, and one high value and two low ones as similarities.

use foldhash::HashMap;

/// The triangles among this many nodes are looked at.
const CORNERS: usize = 32;

/// Two nodes and their value.
pub type Pair<'a> = (&'a [u8], &'a [u8], f64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Similarities,
    Unknown,
    PerhapsDistances,
    Distances,
}

/// Whether there are self pairs, and all are 0 or nearly so while the others are not.
pub fn are_self_pairs_lowest(pairs: &[Pair]) -> bool {
    let highest =
        |of_self: bool| pairs.iter().filter(|(a, b, _)| (a == b) == of_self).map(|pair| pair.2).reduce(f64::max);
    highest(true).zip(highest(false)).is_some_and(|(own, others)| own.abs() < 1e-6 * others)
}

impl Direction {
    pub fn of(pairs: &[Pair]) -> Self {
        let (own, others): (Vec<Pair>, Vec<Pair>) = pairs.iter().partition(|(a, b, _)| a == b);
        let positive = || others.iter().map(|pair| pair.2).filter(|&value| value > 0.0);
        let (least, most) = (positive().fold(f64::MAX, f64::min), positive().fold(0.0, f64::max));
        if least >= most || others.iter().any(|pair| pair.2 < -1e-6) {
            return Self::Unknown;
        }
        if !own.is_empty() && own.iter().all(|pair| pair.2 >= most) {
            return Self::Similarities;
        }
        let triangles = Triangles::of(&others);
        let (low, high) = (triangles.low_gaps, triangles.high_gaps);
        let has_many_zeros = 5 * positive().count() < 4 * others.len();
        // A loop of weight 0 may only declare a node that has no edge.
        let is_joined = |node: &[u8]| others.iter().any(|&(a, b, _)| a == node || b == node);
        let loops =
            if are_self_pairs_lowest(pairs) { own.iter().filter(|pair| is_joined(pair.0)).take(2).count() } else { 0 };
        match loops {
            _ if high > 1.5 * low && triangles.count > 0 => Self::Similarities,
            0 if own.is_empty() && triangles.is_complete && triangles.count >= 10 && low > 3.0 * high => {
                Self::PerhapsDistances
            }
            0 => Self::Unknown,
            _ if has_many_zeros && low <= 2.0 * high => Self::Unknown,
            2 if triangles.count > 0 && (triangles.is_complete || low > 1.5 * high) => Self::Distances,
            _ => Self::PerhapsDistances,
        }
    }
}

#[derive(Default)]
struct Triangles {
    count: usize,
    /// Over all triangles, the middle value less the least, and the greatest less the middle.
    low_gaps: f64,
    high_gaps: f64,
    /// Whether nearly all pairs of the corners are given.
    is_complete: bool,
}

impl Triangles {
    fn of(pairs: &[Pair]) -> Self {
        let mut corners: HashMap<&[u8], usize> = HashMap::default();
        let mut sides = [[None; CORNERS]; CORNERS];
        for &(a, b, value) in pairs {
            let [a, b] = [a, b].map(|node| {
                let next = corners.len();
                if next < CORNERS { Some(*corners.entry(node).or_insert(next)) } else { corners.get(node).copied() }
            });
            if let Some((a, b)) = a.zip(b) {
                sides[a.max(b)][a.min(b)] = Some(value);
            }
        }
        let (size, mut found) = (corners.len(), Self::default());
        for (a, b, c) in (0..size).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| (a, b, c)))) {
            if let [Some(x), Some(y), Some(z)] = [sides[a][b], sides[a][c], sides[b][c]] {
                let mut values = [x, y, z];
                values.sort_by(f64::total_cmp);
                found.count += 1;
                found.low_gaps += values[1] - values[0];
                found.high_gaps += values[2] - values[1];
            }
        }
        found.is_complete = 20 * sides.iter().flatten().flatten().count() >= 9 * size * size.saturating_sub(1);
        found
    }
}
