//! The unit in which a changing graph is stored, loaded and reclustered.

use std::io;

use crate::graph::{Labels, Lists, Rows};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// A stable component id. After a split or merge, the largest part keeps it.
pub(crate) type ComponentId = u64;

/// A connected component. Its nodes are numbered from 0 in label order, and there is at least one.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Component {
    pub labels: Labels,
    /// A stable key for each node, given in order of arrival and never reused.
    pub keys: Vec<u64>,
    /// 1 for a node with a self loop, which keeps it when its last edge goes; otherwise 0.
    pub loops: Vec<u8>,
    /// Each edge once, in the row of its lower end, targets ascending.
    pub edges: Rows,
}

impl Component {
    pub fn len(&self) -> usize {
        self.keys.len()
    }
}

impl Wire for Component {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.labels.encode(out)?;
        out.array(&self.keys)?;
        out.array(&self.loops)?;
        self.edges.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (labels, keys, loops) = (Lists::decode(input)?, input.array()?, input.array()?);
        let component = Self { labels, keys, loops, edges: Rows::decode(input)? };
        let size = component.len();
        let lengths = [component.labels.len(), component.loops.len(), component.edges.len()];
        ensure(size > 0 && lengths == [size; 3], "a component's arrays differ in length")?;
        ensure(component.edges.targets.iter().all(|&target| (target as usize) < size), "an edge leaves its component")?;
        Ok(component)
    }
}
