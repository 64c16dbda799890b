//! The paper's DegreeQ: unclustered nodes in buckets by rounded weighted degree.

use super::weights::ONE;

const NONE: u32 = u32::MAX;

/// Every operation takes constant amortised time. Each bucket is a doubly linked list, newest first.
pub(super) struct Seeds {
    degrees: Vec<u64>,
    present: Vec<bool>,
    /// Each node's newer and older neighbour in its bucket.
    links: Vec<[u32; 2]>,
    /// Each bucket's newest node. Degrees only fall, so empty buckets are dropped from the top.
    newest: Vec<u32>,
}

fn bucket(degree: u64) -> usize {
    ((degree + ONE / 2) / ONE) as usize
}

impl Seeds {
    /// Nodes enter their buckets in order of rank.
    pub fn new(degrees: Vec<u64>, ranks: &[u32]) -> Self {
        let count = degrees.len();
        let newest = vec![NONE; degrees.iter().max().map_or(0, |&most| bucket(most) + 1)];
        let mut seeds = Self { degrees, present: vec![true; count], links: vec![[NONE; 2]; count], newest };
        let mut order = vec![0; count];
        ranks.iter().zip(0..).for_each(|(&rank, node)| order[rank as usize] = node);
        order.into_iter().for_each(|node| seeds.link(node));
        seeds
    }

    pub fn contains(&self, node: u32) -> bool {
        self.present[node as usize]
    }

    pub fn degree(&self, node: u32) -> u64 {
        self.degrees[node as usize]
    }

    /// The newest node of the highest bucket, unless that is below `least`.
    pub fn heaviest(&mut self, least: usize) -> Option<u32> {
        while self.newest.last() == Some(&NONE) {
            self.newest.pop();
        }
        self.newest.last().copied().filter(|_| self.newest.len() > least)
    }

    pub fn remove(&mut self, node: u32) {
        self.unlink(node);
        self.present[node as usize] = false;
    }

    /// Takes `weight` off a node's degree, if it is still here.
    pub fn lighten(&mut self, node: u32, weight: u64) {
        let degree = self.degree(node) - weight;
        let moves = self.contains(node) && bucket(degree) != bucket(self.degree(node));
        if moves {
            self.unlink(node);
        }
        self.degrees[node as usize] = degree;
        if moves {
            self.link(node);
        }
    }

    fn link(&mut self, node: u32) {
        let older = std::mem::replace(&mut self.newest[bucket(self.degrees[node as usize])], node);
        self.links[node as usize] = [NONE, older];
        if older != NONE {
            self.links[older as usize][0] = node;
        }
    }

    fn unlink(&mut self, node: u32) {
        let [newer, older] = self.links[node as usize];
        match newer {
            NONE => self.newest[bucket(self.degrees[node as usize])] = older,
            newer => self.links[newer as usize][1] = older,
        }
        if older != NONE {
            self.links[older as usize][0] = newer;
        }
    }
}
