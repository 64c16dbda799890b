//! The settings of Markov clustering.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::kernel::mcl::{Inflation, Loops, Overlap, Precision, Pruning, Rules, Start};
use crate::kernel::simd::Path;

/// Settings for Markov clustering. The defaults are those of the `mcl` program.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Mcl {
    /// The power that flow is raised to, above 0 and at most 30. Higher gives smaller clusters.
    pub inflation: f64,
    /// The power that the matrix is raised to, from 2 to 10. Higher gives larger clusters.
    pub expansion: u32,
    /// A node's loop, as a multiple of its heaviest edge; 0 for no loops.
    pub loop_weight: f64,
    /// The power that edge weights are raised to before the first iteration.
    pub pre_inflation: f64,
    /// Flow below 1 / `prune` is dropped; 0 for no threshold.
    pub prune: u32,
    /// A column is cut to this many entries; 0 for no limit.
    pub select: u32,
    /// A column that pruning left too light is refilled to this many entries; 0 for never.
    pub recover: u32,
    /// The percentage of its flow under which a column is too light, at most 99.
    pub recover_percent: u32,
    /// A component that has not converged after this many iterations is read as it stands.
    pub max_iterations: u32,
    /// What becomes of a node that several clusters draw equally.
    pub overlap: Overlap,
    /// Which cluster keeps such a node under [`Overlap::Cut`], if they have equally many attractors.
    pub ties: Ties,
    /// Where a loop's weight comes from. Only mcl's own command line changes it.
    #[serde(skip)]
    pub(crate) loops: Loops,
}

/// Which of two equally ranked clusters keeps a node that both draw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ties {
    /// The one whose attractor has the least label, whatever the order of the input.
    #[default]
    Label,
    /// The one whose attractor came first in the input, as in mcl.
    InputOrder,
}

/// `prune`, `select` and `recover` of mcl's schemes 1 to 7.
const SCHEMES: [[u32; 3]; 7] = [
    [3000, 400, 500],
    [4000, 500, 600],
    [5000, 600, 700],
    [6000, 700, 800],
    [7000, 800, 900],
    [10000, 1100, 1400],
    [10000, 1200, 1600],
];

impl Default for Mcl {
    fn default() -> Self {
        let [prune, select, recover] = SCHEMES[5];
        Self {
            inflation: 2.0,
            expansion: 2,
            loop_weight: 1.0,
            pre_inflation: 1.0,
            prune,
            select,
            recover,
            recover_percent: 90,
            max_iterations: 10_000,
            overlap: Overlap::default(),
            ties: Ties::default(),
            loops: Loops::default(),
        }
    }
}

impl Mcl {
    /// The default settings at another inflation.
    pub fn with_inflation(inflation: f64) -> Self {
        Self { inflation, ..Self::default() }
    }

    /// Sets the four pruning numbers to those of one of mcl's schemes.
    pub(crate) fn set_scheme(&mut self, scheme: usize) -> Result<()> {
        let numbers = SCHEMES.get(scheme.wrapping_sub(1));
        [self.prune, self.select, self.recover] =
            *numbers.ok_or_else(|| Error::Setting(format!("scheme must be from 1 to 7, not {scheme}")))?;
        self.recover_percent = 90;
        Ok(())
    }

    pub(crate) fn rules(&self) -> Rules {
        Rules {
            start: Start { loops: self.loops, loop_weight: self.loop_weight, pre_inflation: self.pre_inflation },
            expansion: self.expansion,
            precision: self.precision(),
            pruning: Pruning::new(self.prune, self.select, self.recover, self.recover_percent),
            inflation: Inflation(self.inflation),
            max_iterations: self.max_iterations,
            overlap: self.overlap,
            ties_by_arrival: self.ties == Ties::InputOrder,
        }
    }

    /// Whether the flow of a component of this many nodes can go to scratch files.
    pub(crate) fn can_spill(&self, nodes: usize) -> bool {
        self.rules().runs_to_rest(nodes)
    }

    /// The most entries that pruning leaves in a column, but for ties. A zero switches a stage off.
    pub(crate) fn most_entries(&self) -> u32 {
        [self.prune, self.select].into_iter().filter(|&most| most > 0).min().unwrap_or(u32::MAX).max(self.recover)
    }

    /// Low inflation and fine pruning give the smallest entries a say in the clusters, so they need fine sums.
    fn precision(&self) -> Precision {
        let ignores_small_flow = self.inflation >= 1.8 && (1..=SCHEMES[6][0]).contains(&self.prune);
        if ignores_small_flow { Precision::Coarse } else { Precision::Fine }
    }

    pub(crate) fn check(&self) -> Result<()> {
        Path::chosen()?;
        let is_power = |power: f64| power > 0.0 && power <= 30.0;
        let rules = [
            ("inflation", self.inflation, is_power(self.inflation), "above 0 and at most 30"),
            ("pre-inflation", self.pre_inflation, is_power(self.pre_inflation), "above 0 and at most 30"),
            ("expansion", self.expansion.into(), (2..=10).contains(&self.expansion), "from 2 to 10"),
            ("loop-weight", self.loop_weight, (0.0..=1e9).contains(&self.loop_weight), "from 0 to 1e9"),
            ("recover-percent", self.recover_percent.into(), self.recover_percent <= 99, "from 0 to 99"),
            (
                "max-iterations",
                self.max_iterations.into(),
                (1..=1_000_000).contains(&self.max_iterations),
                "from 1 to 1000000",
            ),
        ];
        crate::algorithms::ranges::check_ranges(rules)
    }
}
