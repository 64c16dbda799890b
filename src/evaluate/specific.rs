//! Modules that are peculiar to one of many networks (SPICi paper, 3.4).

use super::Cuts;
use super::overlaps::Counter;
use crate::error::{Error, Result};
use crate::graph::{Clustering, Graph, Memberships};

/// The paper lets a module be dense in 9 of its 228 other networks.
const TOLERATED_FRACTION: f64 = 0.04;

/// What makes a cluster a module of its own network. The defaults are the paper's.
#[derive(Clone, Debug, PartialEq, clap::Args)]
#[command(next_help_heading = "Modules")]
pub(crate) struct Criteria {
    /// A module has at least N nodes
    #[arg(long, value_name = "N", default_value_t = 6)]
    pub min_module_size: usize,
    /// A module's density in its own network is above this
    #[arg(long, value_name = "DENSITY", default_value_t = 0.5)]
    pub min_module_density: f64,
    /// No module of another network holds more than this share of it
    #[arg(long, value_name = "SHARE", default_value_t = 0.5)]
    pub max_shared: f64,
    /// Its density in the global network is below this; above this, it is dense in another network
    #[arg(long, value_name = "DENSITY", default_value_t = 0.25)]
    pub background_density: f64,
    /// It is dense in at most N other networks [default: 4% of them, rounded down]
    #[arg(long, value_name = "N")]
    pub max_dense_networks: Option<usize>,
}

impl Criteria {
    pub fn check(&self) -> Result<()> {
        let fractions = [
            ("min-module-density", self.min_module_density),
            ("max-shared", self.max_shared),
            ("background-density", self.background_density),
        ];
        match fractions.into_iter().find(|(_, fraction)| !(0.0..=1.0).contains(fraction)) {
            Some((name, fraction)) => Err(Error::Setting(format!("{name} must be from 0 to 1, not {fraction}"))),
            None => Ok(()),
        }
    }
}

/// A large, dense cluster of one network, and how it looks elsewhere.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Module {
    pub network: usize,
    pub density: f64,
    pub global_density: Option<f64>,
    /// The other networks in which its members are dense.
    pub dense_networks: usize,
    /// The most of its members that one candidate of another network holds.
    pub most_shared: usize,
}

/// Collects the candidates of each network in turn, so that no two networks need be in memory together.
#[derive(Debug, Default)]
pub(crate) struct Candidates {
    members: Memberships,
    modules: Vec<Module>,
}

impl Candidates {
    pub fn add(&mut self, network: usize, graph: &Graph, clustering: &Clustering, criteria: &Criteria) -> Result<()> {
        let cuts = Cuts::of(clustering, graph)?;
        for (cluster, members) in clustering.iter().enumerate() {
            let density = cuts.confidence_density(cluster);
            if members.len() >= criteria.min_module_size && density > criteria.min_module_density {
                members.for_each(|label| self.members.add(self.modules.len(), label));
                self.modules.push(Module { network, density, ..Module::default() });
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.modules.len()
    }

    /// The candidates that meet the criteria, with their members. `networks` gives each network again.
    pub fn select(
        self,
        networks: impl ExactSizeIterator<Item = Result<Graph>>,
        global: Option<&Graph>,
        criteria: &Criteria,
    ) -> Result<Vec<(Module, Vec<String>)>> {
        let (sets, mut modules) = (self.members.build(self.modules.len()), self.modules);
        let others = networks.len().saturating_sub(1);
        let tolerated = criteria.max_dense_networks.unwrap_or((others as f64 * TOLERATED_FRACTION) as usize);

        let (memberships, mut counter) = (sets.memberships(), Counter::new(sets.len()));
        for (index, members) in sets.clusters.iter().enumerate() {
            let cells = counter.count(members, &memberships);
            let foreign = cells.filter(|cell| modules[cell.set as usize].network != modules[index].network);
            modules[index].most_shared = foreign.map(|cell| cell.shared as usize).max().unwrap_or(0);
        }
        for (network, graph) in networks.enumerate() {
            let cuts = Cuts::of(&sets, &graph?)?;
            for (index, module) in modules.iter_mut().enumerate().filter(|(_, module)| module.network != network) {
                module.dense_networks += usize::from(cuts.confidence_density(index) > criteria.background_density);
            }
        }
        if let Some(cuts) = global.map(|graph| Cuts::of(&sets, graph)).transpose()? {
            (0..)
                .zip(&mut modules)
                .for_each(|(index, module)| module.global_density = Some(cuts.confidence_density(index)));
        }

        let peculiar = modules.into_iter().zip(sets.iter()).filter(|(module, members)| {
            module.most_shared as f64 <= criteria.max_shared * members.len() as f64
                && module.global_density.is_none_or(|density| density < criteria.background_density)
                && module.dense_networks <= tolerated
        });
        Ok(peculiar
            .map(|(module, members)| {
                (module, members.map(|label| String::from_utf8_lossy(label).into_owned()).collect())
            })
            .collect())
    }
}
