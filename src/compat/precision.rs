//! mcl keeps weights as `f32`, so values are rounded wherever it would round them.

/// What mcl gives where the true result would be infinite.
pub(super) const HUGE: f64 = f32::MAX as f64;

/// The nearest value that mcl can store.
pub(super) fn single(value: f64) -> f64 {
    f64::from(value as f32)
}
