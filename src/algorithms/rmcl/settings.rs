//! The settings of the regularised family. Its members differ in their defaults and in how they coarsen.

use serde::{Deserialize, Serialize};

use crate::algorithms::ranges::check_ranges;
use crate::error::Result;
use crate::kernel::rmcl::{RmclRules, Scheme, Settings};

impl Settings {
    pub fn check(&self) -> Result<()> {
        let Self { inflation, balance, levels, skip, .. } = *self;
        check_ranges([
            ("inflation", inflation, inflation > 1.0 && inflation <= 30.0, "above 1 and at most 30"),
            ("balance", balance, (0.0..=5.0).contains(&balance), "from 0 to 5"),
            ("levels", levels.into(), levels <= 32, "from 0 to 32"),
            ("skip", skip, (0.0..1.0).contains(&skip), "at least 0 and below 1"),
        ])
    }
}

macro_rules! settings {
    ($(#[$doc:meta])* $name:ident { scheme: $scheme:ident, levels: $levels:literal, skip: $skip:literal }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            /// The power that flow is raised to, above 1 and at most 30; 2 by default.
            pub inflation: f64,
            /// How hard large clusters are held back, from 0 to 5; 1.5 by default.
            pub balance: f64,
            #[doc = concat!("How many times the graph is coarsened, at most 32; ", $levels, " by default.")]
            /// More levels give larger clusters.
            pub levels: u32,
            #[doc = concat!("The chance that a node seeks no partner at a level, below 1; ", $skip, " by default.")]
            pub skip: f64,
            /// Decides, with the nodes' labels, every random choice in coarsening.
            pub seed: u64,
            /// Which rules apply; [`RmclRules::Tuned`] by default.
            #[serde(skip_serializing_if = "RmclRules::is_default")]
            pub rules: RmclRules,
        }

        impl Default for $name {
            fn default() -> Self {
                Self { inflation: 2.0, balance: 1.5, levels: $levels, skip: $skip, seed: 0, rules: RmclRules::Tuned }
            }
        }

        impl $name {
            pub(crate) fn settings(&self) -> Settings {
                let Self { inflation, balance, levels, skip, seed, rules } = *self;
                Settings { rules, inflation, balance, scheme: Scheme::$scheme, levels, skip, seed }
            }
        }
    };
}

settings! {
    /// Settings for regularised MCL, which works on the input graph alone. Given levels, it is [`Mlrmcl`].
    Rmcl { scheme: Matching, levels: 0, skip: 0.0 }
}

settings! {
    /// Settings for multi-level regularised MCL, which coarsens by merging pairs of nodes.
    Mlrmcl { scheme: Matching, levels: 3, skip: 0.0 }
}

settings! {
    /// Settings for PS-MCL, which coarsens by merging each node with its closest neighbour, many at once.
    Psmcl { scheme: Shotgun, levels: 3, skip: 0.5 }
}
