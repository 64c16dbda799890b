//! Checks that settings are in range.

use crate::error::{Error, Result};

/// Refuses the first `(name, value, holds, range)` that does not hold.
pub(super) fn check_ranges<const N: usize>(rules: [(&str, f64, bool, &str); N]) -> Result<()> {
    match rules.into_iter().find(|&(_, _, holds, _)| !holds) {
        Some((name, value, _, range)) => Err(Error::Setting(format!("{name} must be {range}, not {value}"))),
        None => Ok(()),
    }
}
