//! The nodes of a quotient, and the nodes of the full matrix that each stands for.

use crate::graph::Lists;

/// Numbers the nodes without twins, or *plain* nodes, in their order. Two numbers for each class follow.
///
/// The first of the two has the column of a member. As a row, it is each member other than the column's own node. The
/// second is that node's *own row*: it is in no other column, and its column is empty.
#[derive(Debug)]
pub(super) struct Classes {
    /// The number of each node of the full matrix.
    numbers: Vec<u32>,
    plain: Vec<u32>,
    members: Lists<u32>,
}

impl Classes {
    /// `members` lists two or more of the `size` nodes for each class, ascending.
    pub fn new(size: usize, members: Lists<u32>) -> Self {
        let (first, mut numbers) = ((size - members.items.len()) as u32, vec![0; size]);
        members.items.iter().for_each(|&node| numbers[node as usize] = u32::MAX);
        let plain = Vec::from_iter((0..size as u32).filter(|&node| numbers[node as usize] == 0));
        plain.iter().zip(0..).for_each(|(&node, number)| numbers[node as usize] = number);
        for (nodes, number) in members.iter().zip((first..).step_by(2)) {
            nodes.iter().for_each(|&node| numbers[node as usize] = number);
        }
        Self { numbers, plain, members }
    }

    /// The size of the quotient.
    pub fn len(&self) -> usize {
        self.plain.len() + 2 * self.members.len()
    }

    pub fn full_size(&self) -> usize {
        self.numbers.len()
    }

    #[inline]
    pub fn plain_count(&self) -> u32 {
        self.plain.len() as u32
    }

    #[inline]
    pub fn is_plain(&self, number: u32) -> bool {
        number < self.plain_count()
    }

    #[inline]
    pub fn number_of(&self, node: u32) -> u32 {
        self.numbers[node as usize]
    }

    #[inline]
    pub fn is_own_row(&self, row: u32) -> bool {
        !self.is_plain(row) && (row - self.plain_count()) % 2 == 1
    }

    /// The row at which the node of a column flows to itself.
    pub fn own_row(&self, column: u32) -> u32 {
        column + u32::from(!self.is_plain(column))
    }

    /// The column that a row flows on through.
    #[inline]
    pub fn column_of(&self, row: u32) -> u32 {
        row - u32::from(self.is_own_row(row))
    }

    /// The nodes that have a column.
    #[inline]
    pub fn members(&self, column: u32) -> &[u32] {
        match column.checked_sub(self.plain_count()) {
            Some(past) => &self.members[past as usize / 2],
            None => std::slice::from_ref(&self.plain[column as usize]),
        }
    }

    /// How many entries of the full matrix an entry stands for, in one node's column.
    #[inline]
    pub fn count(&self, column: u32, row: u32) -> u32 {
        if self.is_plain(row) || self.is_own_row(row) {
            return 1;
        }
        self.members(row).len() as u32 - u32::from(row == column)
    }
}
