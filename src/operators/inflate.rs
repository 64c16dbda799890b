//! Inflation, which strengthens strong flow and weakens weak flow.

use super::expand::Expanded;
use crate::kernel::mcl::{Inflation, inflate};

impl<Sources> Expanded<'_, Sources> {
    /// Raises each column's values to the iteration's power, and normalises the column.
    pub fn inflate(self, inflation: Inflation) -> Self {
        self.then(Box::new(move |path, column, iteration| inflate(path, column, inflation.of(column, iteration))))
    }
}
