//! Where each node's column is kept. It changes speed, not results.

/// The nodes of a level, laid out in columns.
#[derive(Debug)]
pub(crate) struct Order {
    /// The node of each column.
    pub nodes: Vec<u32>,
    /// The column of each node.
    pub columns: Vec<u32>,
}

impl Order {
    pub fn new(nodes: Vec<u32>) -> Self {
        let mut columns = vec![0; nodes.len()];
        nodes.iter().zip(0..).for_each(|(&node, column)| columns[node as usize] = column);
        Self { nodes, columns }
    }

    /// The order in which nodes, numbered by ascending key, have these `keys`.
    pub fn by_key(keys: &[u32]) -> Self {
        let mut sorted =
            Vec::from_iter(keys.iter().zip(0..).map(|(&key, column): (_, u64)| u64::from(key) << 32 | column));
        sorted.sort_unstable();
        let Self { nodes: columns, columns: nodes } =
            Self::new(sorted.into_iter().map(|packed| packed as u32).collect());
        Self { nodes, columns }
    }

    /// The order of the next level, in which parents come as their first children do, and for each
    /// column of this one its parent's column.
    pub fn coarsened(&self, parents: &[u32]) -> (Self, Vec<u32>) {
        let in_order = self.nodes.iter().map(|&node| parents[node as usize]);
        let mut seen = vec![false; parents.len()];
        let firsts = in_order.clone().filter(|&parent| !std::mem::replace(&mut seen[parent as usize], true));
        let coarser = Self::new(firsts.collect());
        let parents = in_order.map(|parent| coarser.columns[parent as usize]).collect();
        (coarser, parents)
    }
}
