//! The files that only some algorithms write.

use std::cell::LazyCell;
use std::path::PathBuf;

use crate::error::Result;
use crate::formats::{OutputFile, write_newick, write_removals};
use crate::graph::{Hierarchy, Labels, Output};

/// Where to write what an algorithm found besides its clusters.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Extras {
    /// The nodes in no cluster, a label a line.
    pub unclustered: Option<PathBuf>,
    /// The dendrogram, in Newick.
    pub dendrogram: Option<PathBuf>,
    /// The edges in the order of their removal, as a table.
    pub removals: Option<PathBuf>,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Refuses paths that cannot be written.
    pub fn check(&self) -> Result<()> {
        [&self.unclustered, &self.dendrogram, &self.removals]
            .iter()
            .try_for_each(|path| OutputFile::check(path.as_deref()))
    }

    /// Writes the nodes that are in no cluster. `labels` and `output` must be the whole graph's.
    pub(super) fn write_unclustered(&self, labels: &Labels, output: &Output) -> Result<()> {
        let Some(path) = &self.unclustered else { return Ok(()) };
        OutputFile::write_with(Some(path), |out| out.write_all(&unclustered_lines(labels, &output.clusters.items)))
    }

    /// Writes the dendrogram and the removals. `labels` and `output` must be the whole graph's.
    pub(super) fn write_hierarchy(&self, labels: &Labels, output: &Output) -> Result<()> {
        let hierarchy = LazyCell::new(|| Hierarchy::of(&output.dendrograms));
        if let Some(path) = &self.dendrogram {
            OutputFile::write_with(Some(path), |out| write_newick(out, &hierarchy, labels))?;
        }
        if let Some(path) = &self.removals {
            OutputFile::write_with(Some(path), |out| write_removals(out, &hierarchy, labels))?;
        }
        Ok(())
    }
}

/// The labels of the nodes that are not `clustered`, one a line.
pub(super) fn unclustered_lines<'a>(labels: &Labels, clustered: impl IntoIterator<Item = &'a u32>) -> Vec<u8> {
    let mut is_clustered = vec![false; labels.len()];
    clustered.into_iter().for_each(|&node| is_clustered[node as usize] = true);
    let left = labels.iter().zip(is_clustered).filter(|&(_, is_clustered)| !is_clustered);
    left.flat_map(|(label, _)| label.iter().chain(b"\n")).copied().collect()
}
