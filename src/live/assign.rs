//! `flowclust assign`: places new nodes in saved clusters, and changes nothing.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use super::{CommitBuilder, read_file};
use crate::error::Result;
use crate::formats::{Bytes, OutputFile, ReadOptions, write_cell};
use crate::log::Log;
use crate::store::{ClusterId, Edit, Index, NO_CLUSTER, Snapshot, Store, Updates};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Assign {
    /// The state folder, as `update` or `serve` left it
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Graph files with edges from the new nodes to saved ones, or - for standard input
    #[arg(value_name = "EDGES", required = true)]
    paths: Vec<PathBuf>,
    /// Write the table to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: ReadOptions,
}

/// Where a node that is in no cluster would go.
#[derive(Debug)]
pub(crate) struct Placement<'a> {
    pub node: &'a [u8],
    pub cluster: Option<ClusterId>,
    /// The share of its weight to clustered nodes that goes to this cluster.
    pub share: f64,
}

impl Assign {
    pub fn run(&self, log: Log) -> Result<()> {
        let store = Store::open_to_read(&self.state)?;
        let snapshot = store.snapshot()?;
        let (head, algorithm) = (snapshot.head()?, snapshot.algorithm()?);
        if head.published.provisional || head.published.epoch < head.epoch {
            log.warn("the saved clusters are not settled; `flowclust update` with no files settles them");
        }
        let mut gathering = CommitBuilder::for_assigning(&algorithm);
        for path in &self.paths {
            read_file(&mut gathering, Bytes::open(path)?, &self.options, log)?;
        }
        let edges = gathering.take().updates;
        let placements = placements(&snapshot, &edges)?;
        OutputFile::write_with(self.output.as_deref(), |out| write_table(out, &placements))?;
        let placed = placements.iter().filter(|placement| placement.cluster.is_some()).count();
        log.note(format!(
            "{placed} of {} new nodes placed in the clusters of epoch {}",
            placements.len(),
            head.published.epoch
        ));
        Ok(())
    }
}

/// Gives each node of `edges` that is in no cluster the one to which its edges weigh most, or the oldest
/// of several such. The nodes come in label order.
pub(crate) fn placements<'a>(snapshot: &Snapshot, edges: &'a Updates) -> Result<Vec<Placement<'a>>> {
    let labels: Vec<&[u8]> = edges.labels().iter().collect();
    let clusters = snapshot.look_up(Index::Members, &labels)?;
    let is_new = |node: usize| clusters[node].iter().all(|&id| id == NO_CLUSTER);
    // By label, so that sums do not depend on the order of the lines.
    let mut links: BTreeMap<_, BTreeMap<_, f64>> =
        (0..labels.len()).filter(|&node| is_new(node)).map(|node| (labels[node], BTreeMap::new())).collect();
    for Edit { ends, weight, .. } in edges.edits() {
        let [a, b] = ends.map(|end| end as usize);
        for (node, saved) in [(a, b), (b, a)].into_iter().filter(|&(_, saved)| weight > 0.0 && !is_new(saved)) {
            if let Some(links) = links.get_mut(labels[node]) {
                let held = links.entry((labels[saved], &clusters[saved])).or_default();
                *held = held.max(weight);
            }
        }
    }
    Ok(links.into_iter().map(|(node, links)| place(node, &links)).collect())
}

/// `links` holds the weight to each clustered neighbour, by its label and its clusters.
fn place<'a>(node: &'a [u8], links: &BTreeMap<(&[u8], &[ClusterId]), f64>) -> Placement<'a> {
    // Scaled by the heaviest, sums of any finite weights stay finite.
    let heaviest = links.values().copied().fold(0.0, f64::max);
    let (mut support, mut total) = (BTreeMap::<ClusterId, f64>::new(), 0.0);
    for (&(_, ids), weight) in links {
        ids.iter().for_each(|&id| *support.entry(id).or_default() += weight / heaviest);
        total += weight / heaviest;
    }
    let best = support.into_iter().rev().max_by(|a, b| a.1.total_cmp(&b.1));
    Placement { node, cluster: best.map(|(id, _)| id), share: best.map_or(0.0, |(_, weight)| weight / total) }
}

fn write_table(mut out: &mut dyn Write, placements: &[Placement<'_>]) -> io::Result<()> {
    writeln!(out, "node\tcluster\tshare")?;
    for &Placement { node, cluster, share } in placements {
        write_cell(&mut out, node)?;
        match cluster {
            Some(id) => writeln!(out, "\t{id}\t{share:.3}")?,
            None => writeln!(out, "\tunassigned\t0")?,
        }
    }
    Ok(())
}
