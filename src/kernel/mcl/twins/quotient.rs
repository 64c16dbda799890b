//! A flow matrix with its twins merged, and the ways from and back to the full one.

use std::sync::Arc;

use super::classes::Classes;
use super::search::{Census, Pass};
use crate::graph::{BLOCK_COLUMNS, Lists};
use crate::kernel::mcl::read_out::link_test;
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix};

/// The flow of a component, with a column for each plain node and each class of twins.
#[derive(Debug)]
pub(crate) struct Quotient {
    pub(super) classes: Classes,
    pub matrix: Matrix,
}

impl Quotient {
    /// Merges the classes of at least `least` twins in a first matrix of `size` columns, if it has any.
    pub fn of<E>(pass: &Pass<'_, E>, size: usize, census: Census, least: usize) -> Result<Option<Self>, E> {
        let twins = census.twins(pass, size, least)?;
        if twins.is_empty() { Ok(None) } else { Self::merging(pass, size, twins) }
    }

    /// None unless the members of each list are twins, which their hashes do not prove.
    pub(super) fn merging<E>(pass: &Pass<'_, E>, size: usize, twins: Lists<u32>) -> Result<Option<Self>, E> {
        let classes = Classes::new(size, twins);
        let (mut matrix, mut builder, mut column) =
            (Matrix::empty(classes.len()), BlockBuilder::default(), Column::default());
        let mut push = |number: u32, entries: &[(u32, f32)]| {
            column.set(number, entries.iter().copied());
            builder.push(&column, Entries::default());
            if builder.len() == BLOCK_COLUMNS || number as usize + 1 == matrix.size {
                matrix.blocks[number as usize / BLOCK_COLUMNS] = Arc::new(builder.finish());
            }
        };
        let mut of_classes = vec![Vec::new(); classes.len() - classes.plain_count() as usize];
        let (mut merged, mut shared, mut are_twins) = (Vec::new(), Vec::new(), true);
        pass(&mut |node, entries| {
            are_twins &= merge(&classes, node, entries, &mut merged, &mut shared);
            let number = classes.number_of(node);
            let Some(index) = number.checked_sub(classes.plain_count()) else { return push(number, &merged) };
            merged.sort_unstable_by_key(|&(row, _)| row);
            if classes.members(number)[0] == node {
                of_classes[index as usize].clone_from(&merged);
            }
            are_twins &= of_classes[index as usize] == merged;
        })?;
        of_classes.iter().zip(classes.plain_count()..).for_each(|(entries, number)| push(number, entries));
        Ok(are_twins.then_some(Self { classes, matrix }))
    }

    /// The number of nodes in the full matrix.
    pub fn full_size(&self) -> usize {
        self.classes.full_size()
    }

    pub fn is_moving(&self, node: u32) -> bool {
        self.matrix.is_moving(self.classes.number_of(node))
    }

    pub(super) fn has_twins(&self, column: Entries<'_>) -> bool {
        column.has_row_outside(&(0..self.classes.plain_count()))
    }

    /// Whether the ordinary kernel cannot expand a column.
    pub(super) fn is_counted(&self, number: u32) -> bool {
        !self.classes.is_plain(number) || self.has_twins(self.matrix.column(number))
    }

    /// Makes a node's column of the full matrix.
    pub fn full_column(&self, node: u32, column: &mut Column) {
        let entries = self.matrix.column(self.classes.number_of(node)).iter();
        column.set(node, entries.flat_map(|(row, value)| self.targets(node, row).map(move |target| (target, value))));
    }

    /// Gives a function that makes, for each node of a last matrix, a column from which the same clusters are read as
    /// from its full one. Those stay short where the flow has ended evenly among twins.
    pub fn link_columns(&self) -> impl Fn(u32, &mut Column) + Sync {
        let classes = &self.classes;
        // Twins that link to themselves and to each other are one system, so a link to the first does for all.
        let is_system = |number: u32| self.links(number).filter(|&row| classes.column_of(row) == number).count() == 2;
        let are_systems = Vec::from_iter((classes.plain_count()..classes.len() as u32).map(is_system));
        move |node, column| {
            let targets = self.links(classes.number_of(node)).flat_map(|row| {
                let is_system = row.checked_sub(classes.plain_count()).is_some_and(|index| are_systems[index as usize]);
                self.targets(node, row).take(if is_system { 1 } else { usize::MAX })
            });
            column.set(node, targets.map(|target| (target, 1.0)));
        }
    }

    /// The rows that a column links to.
    fn links(&self, number: u32) -> impl Iterator<Item = u32> {
        let (column, own_row) = (self.matrix.column(number), self.classes.own_row(number));
        let is_link = link_test(column, own_row, move |row| self.classes.count(number, row));
        column.iter().filter(move |&(_, value)| is_link(value)).map(|(row, _)| row)
    }

    /// The nodes that a row stands for in the column of `node`.
    fn targets(&self, node: u32, row: u32) -> impl Iterator<Item = u32> {
        let (is_own, is_plain) = (self.classes.is_own_row(row), self.classes.is_plain(row));
        let members = if is_own { &[] } else { self.classes.members(row) };
        members.iter().copied().filter(move |&member| is_plain || member != node).chain(is_own.then_some(node))
    }
}

/// Puts a node's column of the quotient in `merged`. False unless it treats all members of each class alike.
fn merge(
    classes: &Classes,
    node: u32,
    entries: Entries<'_>,
    merged: &mut Vec<(u32, f32)>,
    shared: &mut Vec<(u32, u32)>,
) -> bool {
    let number = classes.number_of(node);
    merged.clear();
    shared.clear();
    entries.for_each(|target, value| match classes.number_of(target) {
        _ if target == node => merged.push((classes.own_row(number), value)),
        row if classes.is_plain(row) => merged.push((row, value)),
        row => shared.push((row, value.to_bits())),
    });
    shared.sort_unstable();
    shared.chunk_by(|a, b| a == b).all(|equal| {
        let (row, bits) = equal[0];
        merged.push((row, f32::from_bits(bits)));
        equal.len() == classes.count(number, row) as usize
    })
}
