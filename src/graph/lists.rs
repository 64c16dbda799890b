//! Many short lists in two flat arrays.

use std::ops::{Index, Range};

/// A list of lists that costs one offset a list and no allocation of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lists<T> {
    /// One more than there are lists; starts at 0 and never decreases.
    pub offsets: Vec<usize>,
    pub items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.offsets.push(self.items.len());
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.offsets.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }
}

impl<T: Copy + Default> Lists<T> {
    pub fn append(&mut self, other: &Self) {
        let shift = self.items.len();
        self.items.extend_from_slice(&other.items);
        self.offsets.extend(other.offsets[1..].iter().map(|offset| shift + offset));
    }

    /// Sorts `(list, item)` pairs into `count` lists, keeping their order within each.
    pub fn grouped(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut placer = Placer::new(count, pairs.clone().map(|(list, _)| list));
        let mut items = vec![T::default(); placer.total];
        pairs.for_each(|(list, item)| items[placer.place(list)] = item);
        Self { offsets: placer.offsets, items }
    }
}

/// A counting sort: says where each item goes in a flat array of lists.
pub(crate) struct Placer {
    /// `offsets[list + 1]` is that list's next free index. Once all items are placed, these are the lists' offsets.
    pub offsets: Vec<usize>,
    pub total: usize,
}

impl Placer {
    /// Makes room in `count` lists, given the list of each item.
    pub fn new(count: usize, lists: impl Iterator<Item = usize>) -> Self {
        let mut offsets = vec![0; count + 1];
        lists.for_each(|list| offsets[list + 1] += 1);
        Self::with_lengths(offsets)
    }

    /// `offsets` holds a 0, and then the length of each list.
    pub fn with_lengths(mut offsets: Vec<usize>) -> Self {
        Self { total: lengths_to_starts(&mut offsets), offsets }
    }

    #[inline]
    pub fn place(&mut self, list: usize) -> usize {
        let next = &mut self.offsets[list + 1];
        std::mem::replace(next, *next + 1)
    }
}

/// Replaces each length by the sum of those before it, and gives the sum of all.
pub(super) fn lengths_to_starts(lengths: &mut [usize]) -> usize {
    lengths.iter_mut().fold(0, |start, length| start + std::mem::replace(length, start))
}

/// Cuts a sequence into ranges whose sizes add up to at most `limit`, or that have a single item.
pub(crate) fn cut_into_parts(sizes: impl Iterator<Item = usize>, limit: usize) -> Vec<Range<usize>> {
    let (mut parts, mut sum) = (Vec::<Range<usize>>::new(), 0);
    for (index, size) in sizes.enumerate() {
        match parts.last_mut().filter(|_| sum + size <= limit) {
            Some(part) => (part.end, sum) = (index + 1, sum + size),
            None => {
                parts.push(index..index + 1);
                sum = size;
            }
        }
    }
    parts
}

impl<T: Ord> Lists<T> {
    /// The position of `list`, provided that the lists are sorted, as labels are.
    pub fn position(&self, list: &[T]) -> Option<usize> {
        self.search(list).ok()
    }

    /// As [`Self::position`], or else where `list` would go.
    pub fn search(&self, list: &[T]) -> Result<usize, usize> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low + (high - low) / 2;
            match self[middle].cmp(list) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    fn index(&self, list: usize) -> &[T] {
        &self.items[self.offsets[list]..self.offsets[list + 1]]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::default();
        lists.into_iter().for_each(|list| all.push(list));
        all
    }
}
