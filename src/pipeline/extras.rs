//! The files that only some algorithms write.

use std::cell::LazyCell;
use std::path::PathBuf;

use crate::error::Result;
use crate::formats::{Output, write_newick, write_removals};
use crate::graph::{Hierarchy, Labels};
use crate::operators::Found;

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
        [&self.unclustered, &self.dendrogram, &self.removals].iter().try_for_each(|path| Output::check(path.as_deref()))
    }

    /// Writes the files from all that was found, once it is finished.
    pub fn write(&self, labels: &Labels, found: &Found) -> Result<()> {
        if let Some(path) = &self.unclustered {
            let mut is_clustered = vec![false; labels.len()];
            found.clusters.items.iter().for_each(|&node| is_clustered[node as usize] = true);
            let mut left = labels.iter().zip(is_clustered).filter(|&(_, is_clustered)| !is_clustered);
            Output::write_with(Some(path), |out| {
                left.try_for_each(|(label, _)| out.write_all(&[label, b"\n"].concat()))
            })?;
        }
        let hierarchy = LazyCell::new(|| Hierarchy::of(&found.dendrograms));
        if let Some(path) = &self.dendrogram {
            Output::write_with(Some(path), |out| write_newick(out, &hierarchy, labels))?;
        }
        if let Some(path) = &self.removals {
            Output::write_with(Some(path), |out| write_removals(out, &hierarchy, labels))?;
        }
        Ok(())
    }
}
