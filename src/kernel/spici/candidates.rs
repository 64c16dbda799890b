//! The paper's CandidateQ: a cluster's neighbours in a Fibonacci heap, by their support.

use std::cmp::Reverse;

const NONE: u32 = u32::MAX;

/// A tree whose root has k children holds at least 1.618^k nodes, and nodes number under 2^32.
const MAX_CHILDREN: usize = 48;

#[derive(Clone, Copy)]
struct Entry {
    /// Zero for a node that the cluster does not touch.
    support: u64,
    /// When the node reached this support. As in the authors' heap, the first to do so wins a tie.
    since: u64,
    parent: u32,
    first_child: u32,
    previous: u32,
    next: u32,
    children: u8,
    has_lost_a_child: bool,
}

impl Entry {
    const UNTOUCHED: Self = {
        let [parent, first_child, previous, next] = [NONE; 4];
        Self { support: 0, since: 0, parent, first_child, previous, next, children: 0, has_lost_a_child: false }
    };
}

/// `raise` takes constant and `pop` logarithmic amortised time.
pub(super) struct Candidates {
    entries: Vec<Entry>,
    roots: Vec<u32>,
    /// Every node raised since the last `drain`, popped or not.
    touched: Vec<u32>,
    clock: u64,
}

impl Candidates {
    pub fn new(nodes: usize) -> Self {
        Self { entries: vec![Entry::UNTOUCHED; nodes], roots: Vec::new(), touched: Vec::new(), clock: 0 }
    }

    /// Adds a positive weight to the support of a node that has not been popped.
    pub fn raise(&mut self, node: u32, weight: u64) {
        let Entry { support, parent, .. } = *self.entry(node);
        self.clock += 1;
        self.entry(node).support += weight;
        self.entry(node).since = self.clock;
        if support == 0 {
            self.touched.push(node);
            self.roots.push(node);
        } else if parent != NONE && self.key(node) > self.key(parent) {
            self.cut(node);
        }
    }

    /// Takes out the node of highest support.
    pub fn pop(&mut self) -> Option<(u32, u64)> {
        self.consolidate();
        let place = (0..self.roots.len()).max_by_key(|&place| self.key(self.roots[place]))?;
        let best = self.roots.swap_remove(place);
        let mut child = self.entry(best).first_child;
        while child != NONE {
            self.make_root(child);
            child = self.entry(child).next;
        }
        Some((best, self.entry(best).support))
    }

    /// Every touched node with its support.
    pub fn iter(&self) -> impl Iterator<Item = (u32, u64)> {
        self.touched.iter().map(|&node| (node, self.entries[node as usize].support))
    }

    /// Empties the heap, and visits every touched node from the last touched to the first.
    pub fn drain(&mut self, mut visit: impl FnMut(u32, u64)) {
        self.roots.clear();
        for node in self.touched.drain(..).rev() {
            let entry = &mut self.entries[node as usize];
            visit(node, entry.support);
            *entry = Entry::UNTOUCHED;
        }
    }

    fn entry(&mut self, node: u32) -> &mut Entry {
        &mut self.entries[node as usize]
    }

    fn key(&self, node: u32) -> (u64, Reverse<u64>) {
        let entry = &self.entries[node as usize];
        (entry.support, Reverse(entry.since))
    }

    fn make_root(&mut self, node: u32) {
        let entry = self.entry(node);
        (entry.parent, entry.has_lost_a_child) = (NONE, false);
        self.roots.push(node);
    }

    /// Makes a root of `node`, and of each ancestor that thereby loses its second child.
    fn cut(&mut self, mut node: u32) {
        loop {
            let Entry { parent, previous, next, .. } = *self.entry(node);
            match previous {
                NONE => self.entry(parent).first_child = next,
                previous => self.entry(previous).next = next,
            }
            if next != NONE {
                self.entry(next).previous = previous;
            }
            self.make_root(node);
            let above = self.entry(parent);
            above.children -= 1;
            if above.parent == NONE || !std::mem::replace(&mut above.has_lost_a_child, true) {
                return;
            }
            node = parent;
        }
    }

    /// Links roots until no two have equally many children.
    fn consolidate(&mut self) {
        let mut by_children = [NONE; MAX_CHILDREN];
        while let Some(mut root) = self.roots.pop() {
            loop {
                let slot = &mut by_children[usize::from(self.entry(root).children)];
                if *slot == NONE {
                    *slot = root;
                    break;
                }
                root = self.link(root, std::mem::replace(slot, NONE));
            }
        }
        self.roots.extend(by_children.into_iter().filter(|&root| root != NONE));
    }

    /// Hangs the lesser of two roots under the greater, and returns that.
    fn link(&mut self, a: u32, b: u32) -> u32 {
        let (parent, child) = if self.key(a) > self.key(b) { (a, b) } else { (b, a) };
        let next = std::mem::replace(&mut self.entry(parent).first_child, child);
        self.entry(parent).children += 1;
        let entry = self.entry(child);
        (entry.parent, entry.previous, entry.next) = (parent, NONE, next);
        if next != NONE {
            self.entry(next).previous = child;
        }
        parent
    }
}
