//! A matrix as panels: how they are made from columns and turned back, and what an iteration on them costs.

use std::ops::Range;
use std::sync::Arc;

use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::advance::FEW_NODES;
use crate::kernel::mcl::{Block, BlockBuilder, Column, Matrix};
use crate::kernel::simd::{LANES, Line};

/// Pruning keeps a larger flow sparse, and its equal columns are computed only once, which panels cannot do.
pub(super) const MAX_NODES: usize = FEW_NODES;

/// Room for more lines than this is freed after each flow.
const KEPT_LINES: usize = 1 << 14;

// Costs, in tenths of a cycle, of panels and of columns.
/// A row of a source, times a line of weights.
const PANEL_ADD: u64 = 21;
/// An entry of a source, times a line of weights.
const COLUMN_ADD: u64 = 30;
/// Weighing, pruning and inflating: a line, an entry, and a column.
const LINE: u64 = 400;
const ENTRY: u64 = 250;
const COLUMN: u64 = 2500;

/// An entry under this fraction of its column's peak is *faint*. The product of two such mostly rounds to nothing.
pub(super) const FAINT: f32 = 1.0 / (1 << 14) as f32;

/// A set of rows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RowSet([u64; MAX_NODES / 64]);

impl RowSet {
    #[inline(always)]
    fn insert(&mut self, row: u32) {
        self.0[row as usize % MAX_NODES / 64] |= 1 << (row % 64);
    }

    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }

    #[inline(always)]
    fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).fold(0, |both, (own, other)| both | own & other) != 0
    }

    /// Appends the rows, which are all under `size`, in ascending order.
    #[inline(always)]
    pub fn list(&self, size: usize, rows: &mut Vec<u32>) {
        for (mut word, first) in self.0[..size.div_ceil(64)].iter().copied().zip((0..).step_by(64)) {
            rows.extend((0..word.count_ones()).map(|_| {
                let row = first + word.trailing_zeros();
                word &= word - 1;
                row
            }));
        }
    }
}

/// Sixteen neighbouring columns, a lane each. Lanes past the matrix's end are empty.
#[derive(Clone, Debug, Default)]
pub(super) struct Panel {
    /// Where its rows and lines are.
    span: Range<usize>,
    pub rows: RowSet,
    pub peaks: [f32; LANES],
    pub lens: [u32; LANES],
    /// The entries that are not faint.
    pub strong: [u32; LANES],
    /// As in a block.
    pub moving: u16,
}

#[derive(Debug, Default)]
pub(super) struct Panels {
    pub size: usize,
    panels: Vec<Panel>,
    /// Ascending within each panel.
    rows: Vec<u32>,
    lines: Vec<Line>,
    /// The nodes whose columns are moving.
    pub moving: RowSet,
}

impl Panels {
    #[inline(always)]
    pub fn iter(&self) -> std::slice::Iter<'_, Panel> {
        self.panels.iter()
    }

    /// The panel that has a node's column.
    #[inline(always)]
    pub fn of(&self, node: u32) -> &Panel {
        &self.panels[node as usize / LANES]
    }

    #[inline(always)]
    pub fn rows(&self, panel: &Panel) -> &[u32] {
        &self.rows[panel.span.clone()]
    }

    #[inline(always)]
    pub fn lines(&self, panel: &Panel) -> &[Line] {
        &self.lines[panel.span.clone()]
    }

    /// As [`Matrix::is_unsettled`], for any of its columns.
    pub fn is_unsettled(&self, panel: &Panel) -> bool {
        panel.moving != 0 || panel.rows.meets(&self.moving)
    }

    /// Leaves no panels, for a matrix of this size.
    pub fn clear(&mut self, size: usize) {
        (self.size, self.moving) = (size, RowSet::default());
        self.panels.clear();
        self.rows.clear();
        self.lines.clear();
    }

    /// Makes room for the most lines that there can be. Growing would copy them, and room costs nothing untouched.
    pub fn reserve(&mut self) {
        self.lines.reserve_exact(self.size * self.size.div_ceil(LANES));
    }

    pub fn release(&mut self) {
        if self.lines.capacity() > KEPT_LINES {
            (self.rows, self.lines) = Default::default();
        }
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        (rows, lines): (&[u32], &[Line]),
        peaks: [f32; LANES],
        [lens, strong]: [[u32; LANES]; 2],
        moving: u16,
    ) {
        let mut panel = Panel { peaks, lens, strong, moving, ..Panel::default() };
        rows.iter().for_each(|&row| panel.rows.insert(row));
        self.rows.extend_from_slice(rows);
        self.lines.extend_from_slice(lines);
        self.close(panel);
    }

    pub fn push_copy(&mut self, other: &Self, panel: &Panel) {
        self.rows.extend_from_slice(other.rows(panel));
        self.lines.extend_from_slice(other.lines(panel));
        self.close(panel.clone());
    }

    /// Gives the panel the rows that no other has.
    #[inline(always)]
    fn close(&mut self, panel: Panel) {
        let (first, span) =
            (self.panels.len() * LANES, self.panels.last().map_or(0, |last| last.span.end)..self.rows.len());
        self.moving.0[first / 64] |= u64::from(panel.moving) << (first % 64);
        self.panels.push(Panel { span, ..panel });
    }

    /// Takes all of `matrix` but its values.
    pub fn outline(&mut self, matrix: &Matrix) {
        self.clear(matrix.size);
        // Bytes, since bits of one word would wait for each other.
        let mut is_met = [0u8; MAX_NODES];
        for first in (0..matrix.size as u32).step_by(LANES) {
            let mut panel = Panel::default();
            for (lane, node) in (first..matrix.size as u32).take(LANES).enumerate() {
                let column = matrix.column(node);
                (panel.peaks[lane], panel.lens[lane]) = (column.peak, column.len() as u32);
                panel.strong[lane] = column.values().iter().map(|&value| u32::from(value >= column.peak * FAINT)).sum();
                panel.moving |= u16::from(matrix.is_moving(node)) << lane;
                column.for_each(|row, _| is_met[row as usize % MAX_NODES] = 1);
            }
            for (index, eight) in is_met.as_chunks_mut::<8>().0[..matrix.size.div_ceil(8)].iter_mut().enumerate() {
                // The product has the low bit of each byte in its high byte.
                let bits = u64::from_le_bytes(std::mem::take(eight)).wrapping_mul(0x0102_0408_1020_4080) >> 56;
                panel.rows.0[index / 8] |= bits << (index % 8 * 8);
            }
            panel.rows.list(matrix.size, &mut self.rows);
            self.close(panel);
        }
    }

    /// Takes the values of the matrix that was outlined.
    pub fn fill(&mut self, matrix: &Matrix) {
        self.reserve();
        self.lines.resize(self.rows.len(), Line::default());
        let mut places = [0u16; MAX_NODES];
        for (panel, first) in self.panels.iter().zip((0..).step_by(LANES)) {
            self.rows[panel.span.clone()].iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
            let lines = &mut self.lines[panel.span.clone()];
            for (lane, node) in (first..matrix.size as u32).take(LANES).enumerate() {
                matrix.column(node).for_each(|row, value| {
                    lines[usize::from(places[row as usize % MAX_NODES])].0[lane % LANES] = value.to_bits();
                });
            }
        }
    }

    pub fn blocks(&self, column: &mut Column, builder: &mut BlockBuilder) -> Vec<Arc<Block>> {
        let mut blocks = Vec::with_capacity(self.size.div_ceil(BLOCK_COLUMNS));
        for node in 0..self.size as u32 {
            let (panel, lane) = (self.of(node), node as usize % LANES);
            column.set_lane(node, (self.rows(panel), self.lines(panel)), lane);
            builder.push_known(column, panel.moving >> lane & 1 == 1);
            if builder.len() == BLOCK_COLUMNS || node as usize + 1 == self.size {
                blocks.push(Arc::new(builder.finish()));
            }
        }
        blocks
    }

    /// Whether an iteration is estimated to cost less on these panels than on columns. An outline is enough.
    pub fn are_quicker(&self) -> bool {
        let (mut as_panels, mut as_columns) = (0, 0);
        for panel in self.iter().filter(|panel| self.is_unsettled(panel)) {
            for &source in self.rows(panel) {
                let (own, lane) = (self.of(source), source as usize % LANES);
                as_panels += PANEL_ADD * own.span.len() as u64 + LINE;
                // Columns skip faint entries of faint sources, which leaves about twice the strong ones' share.
                as_columns += COLUMN_ADD * u64::from(own.lens[lane].min(2 * own.strong[lane] + LANES as u32));
            }
            as_columns += panel.lens.iter().map(|&len| ENTRY * u64::from(len) + COLUMN).sum::<u64>();
        }
        as_panels <= as_columns
    }
}
