//! Random choices that depend on the seed and on labels alone.

/// A node's random number at one level. Sorting by it shuffles the nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RandomKey(u64);

impl RandomKey {
    pub fn of_node(label_hash: u64, seed: u64) -> Self {
        Self(mix(label_hash ^ mix(seed)))
    }

    /// A new key for a super node, or for a pair of nodes. It does not depend on their order.
    pub fn of_group(members: impl IntoIterator<Item = Self>) -> Self {
        Self(mix(members.into_iter().fold(0, |sum, key| sum.wrapping_add(key.0))))
    }

    /// Another key, for each `number`.
    pub fn with(self, number: u64) -> Self {
        Self(mix(self.0 ^ mix(number)))
    }

    pub fn shuffle<T>(self, items: &mut [T]) {
        for last in 1..items.len() {
            let draw = u128::from(mix(self.0.wrapping_add(last as u64)));
            items.swap(last, ((draw * (last as u128 + 1)) >> 64) as usize);
        }
    }

    /// A hash of the key and a weight.
    pub fn with_weight(self, weight: f64) -> u64 {
        let product = u128::from(self.0) * u128::from(weight.to_bits() | 1 << 63);
        product as u64 ^ (product >> 64) as u64
    }

    /// True with the given probability. It uses the low bits, so it is independent of the sort order.
    pub fn falls_within(self, probability: f64) -> bool {
        f64::from(self.0 as u32) < probability * (1u64 << 32) as f64
    }
}

/// The output function of SplitMix64.
fn mix(number: u64) -> u64 {
    let mut bits = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

#[cfg(test)]
mod tests {
    use super::RandomKey;

    #[test]
    fn lots_fall_as_often_as_asked() {
        for probability in [0.0, 0.1, 0.5, 0.9] {
            let by_label = (0..10_000).filter(|&hash| RandomKey::of_node(hash, 1).falls_within(probability)).count();
            let by_seed = (0..10_000).filter(|&seed| RandomKey::of_node(1, seed).falls_within(probability)).count();
            for count in [by_label, by_seed] {
                assert!((count as f64 / 10_000.0 - probability).abs() < 0.02, "{count} at {probability}");
            }
        }
    }
}
