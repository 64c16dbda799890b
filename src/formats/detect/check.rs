//! Holds a guess about a table against its first rows.
//!
//! Evidence against the guess stops the run, and a doubt draws a warning. Flags that the user gave are never
//! overruled, only warned of. Advice stands between backticks, and must be all that the file needs: tests follow it.

pub(super) mod advice;
pub(super) mod direction;
pub(super) mod hits;
pub(super) mod nodes;
pub(super) mod segments;
pub(super) mod weights;
