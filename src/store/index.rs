//! Maps from labels to short lists of numbers, stored in sorted blocks.
//!
//! A record for each label would make bulk loads slow. A block also stores where the next begins, so that a
//! label's absence is covered by a checksum, and a damaged key cannot pass for a missing label.

use std::io;

use super::records::Space;
use super::{Snapshot, Writer};
use crate::error::Result;
use crate::graph::{Labels, Lists, order_by_label};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, encoded, ensure};

/// With labels of ordinary length, this many fill a page.
const BLOCK_LABELS: usize = 100;

/// Which map.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Index {
    /// Each node's [`Address`](super::Address), at the last checkpoint.
    ComponentOf,
    /// Each node's clusters, as published.
    Members,
}

impl Index {
    fn space(self) -> Space {
        match self {
            Self::ComponentOf => Space::ComponentOf,
            Self::Members => Space::Members,
        }
    }
}

/// The entries from this block's key up to `end`.
#[derive(Debug, Default)]
struct Block {
    /// The next block's key; empty in the last block.
    end: Vec<u8>,
    labels: Labels,
    values: Lists<u64>,
}

impl Block {
    fn reaches(&self, label: &[u8]) -> bool {
        self.end.is_empty() || label < &self.end[..]
    }

    fn entries(&self) -> impl Iterator<Item = (&[u8], &[u64])> {
        self.labels.iter().zip(self.values.iter())
    }

    fn push(&mut self, (label, value): (&[u8], &[u64])) {
        if !value.is_empty() {
            self.labels.push(label.iter().copied());
            self.values.push(value.iter().copied());
        }
    }
}

impl Wire for Block {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.end)?;
        self.labels.encode(out)?;
        self.values.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let block = Self { end: input.array()?, labels: Lists::decode(input)?, values: Lists::decode(input)? };
        ensure(block.labels.len() == block.values.len(), "labels and values differ in number")?;
        Ok(block)
    }
}

impl Snapshot {
    /// The list of each label, empty if it has none.
    pub fn look_up(&self, index: Index, labels: &[&[u8]]) -> Result<Lists<u64>> {
        let (mut found, mut held) = (Vec::new(), None);
        for each in order_by_label(labels.len(), &|each| labels[each]) {
            let block = match held.take().filter(|block: &Block| block.reaches(labels[each])) {
                Some(block) => block,
                None => self.block(index, labels[each])?.1,
            };
            if let Some(position) = block.labels.position(labels[each]) {
                found.extend(block.values[position].iter().map(|&value| (each, value)));
            }
            held = Some(block);
        }
        Ok(Lists::grouped(labels.len(), found.iter().copied()))
    }

    /// Every label, ascending.
    pub(super) fn labels(&self, index: Index) -> Result<Labels> {
        let mut labels = Labels::default();
        self.for_each_entry(index, |label, _| labels.push(label.iter().copied())).map(|()| labels)
    }

    /// Visits every label, ascending, with its list.
    pub(super) fn for_each_entry(&self, index: Index, mut visit: impl FnMut(&[u8], &[u64])) -> Result<()> {
        let mut key = Vec::new();
        loop {
            let (_, block) = self.block(index, &key)?;
            block.entries().for_each(|(label, list)| visit(label, list));
            if block.end.is_empty() {
                return Ok(());
            }
            key = block.end;
        }
    }

    /// The block that `label` belongs in, and its key.
    fn block(&self, index: Index, label: &[u8]) -> Result<(Vec<u8>, Block)> {
        let missing = || self.folder.damaged("a block of labels is missing");
        let (key, bytes) = self.floor(index.space(), label)?.ok_or_else(missing)?;
        let block: Block = self.decode(&bytes)?;
        if &key[..] <= label && block.reaches(label) { Ok((key, block)) } else { Err(missing()) }
    }
}

impl Writer<'_> {
    pub(super) fn begin_indexes(&mut self) -> Result<()> {
        [Index::ComponentOf, Index::Members]
            .into_iter()
            .try_for_each(|index| self.put_blocks(index, &[], &Block::default()))
    }

    /// Gives distinct labels new lists; an empty one removes its label. Call it at most once for each index in a
    /// transaction, since it reads the state before the transaction.
    pub fn revise(&mut self, index: Index, revisions: Vec<(&[u8], &[u64])>) -> Result<()> {
        let order = order_by_label(revisions.len(), &|each| revisions[each].0);
        let mut revisions = order.into_iter().map(|each| revisions[each]).peekable();
        while let Some(&(first, _)) = revisions.peek() {
            let (key, mut block) = self.before.block(index, first)?;
            let mut revised = Block::default();
            loop {
                let mut entries = block.entries().peekable();
                while let Some(revision) = revisions.next_if(|&(label, _)| block.reaches(label)) {
                    while let Some(entry) = entries.next_if(|&(label, _)| label < revision.0) {
                        revised.push(entry);
                    }
                    entries.next_if(|&(label, _)| label == revision.0);
                    revised.push(revision);
                }
                entries.for_each(|entry| revised.push(entry));
                // A small block is merged with the next, so that the index shrinks with the graph.
                if revised.labels.len() >= BLOCK_LABELS / 4 || block.end.is_empty() {
                    break;
                }
                self.remove(index.space(), &block.end)?;
                block = self.before.block(index, &block.end)?.1;
            }
            revised.end = block.end;
            self.put_blocks(index, &key, &revised)?;
        }
        Ok(())
    }

    /// Writes `all` under `key`, in as many even blocks as it needs.
    fn put_blocks(&mut self, index: Index, key: &[u8], all: &Block) -> Result<()> {
        let count = all.labels.len();
        let blocks = count.div_ceil(BLOCK_LABELS).max(1);
        for number in 0..blocks {
            let (start, stop) = (count * number / blocks, count * (number + 1) / blocks);
            let end = if stop == count { &all.end[..] } else { &all.labels[stop] };
            let mut block = Block { end: end.to_vec(), ..Block::default() };
            (start..stop).for_each(|entry| block.push((&all.labels[entry], &all.values[entry])));
            self.put(index.space(), if number == 0 { key } else { &all.labels[start] }, &encoded(&block))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::algorithms::{Algorithm, Mcl};
    use crate::store::Store;

    #[test]
    fn an_index_that_grows_and_dwindles_agrees_with_a_map() {
        let folder = tempfile::tempdir().unwrap();
        Store::create(folder.path(), &Algorithm::Mcl(Mcl::default())).unwrap();
        let store = Store::open(folder.path(), crate::log::Log { quiet: true }).unwrap();
        let names: Vec<String> = (0..900).map(|number| format!("n{number}")).collect();
        let labels: Vec<&[u8]> = names.iter().map(String::as_bytes).collect();
        let (mut model, mut random) = (BTreeMap::new(), fastrand::Rng::with_seed(1));
        for (round, kept) in [9, 9, 5, 1, 0, 0, 0, 0, 9, 9].into_iter().enumerate() {
            let mut revisions = BTreeMap::new();
            for _ in 0..random.usize(300..2000) {
                let value = if random.u8(..10) < kept { vec![round as u64; random.usize(1..3)] } else { Vec::new() };
                revisions.insert(labels[random.usize(..labels.len())], value);
            }
            let listed = revisions.iter().map(|(&label, value)| (label, &value[..])).collect();
            store.write(false, |writer| writer.revise(Index::Members, listed)).unwrap();
            model.extend(revisions);
            model.retain(|_, value| !value.is_empty());

            let snapshot = store.snapshot().unwrap();
            let expected = labels.iter().map(|label| model.get(label).cloned().unwrap_or_default()).collect();
            assert_eq!(snapshot.look_up(Index::Members, &labels).unwrap(), expected);
            assert!(snapshot.labels(Index::Members).unwrap().iter().eq(model.keys().copied()));
        }
    }
}
