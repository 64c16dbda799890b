//! For tests: damages one of the messages that a thread encodes, in ways that often leave it well-formed.

use std::cell::Cell;

use fastrand::Rng;

/// No index into a test's graph is this large.
const FAR: u64 = 1 << 20;

thread_local! {
    static ENCODED: Cell<usize> = const { Cell::new(0) };
    /// The number of the message to damage, and a seed.
    static TARGET: Cell<Option<(usize, u64)>> = const { Cell::new(None) };
}

/// Runs `work` with its `target` damaged, and counts its messages.
pub(crate) fn with_damage<T>(target: Option<(usize, u64)>, work: impl FnOnce() -> T) -> (T, usize) {
    ENCODED.set(0);
    TARGET.set(target);
    let done = work();
    TARGET.set(None);
    (done, ENCODED.get())
}

pub(super) fn apply(bytes: &mut Vec<u8>) {
    let number = ENCODED.replace(ENCODED.get() + 1);
    let Some((_, seed)) = TARGET.get().filter(|&(target, _)| target == number) else { return };
    let (mut random, mut words) = (Rng::with_seed(seed), bytemuck::pod_collect_to_vec::<u8, u64>(bytes));
    // A message begins with a length and a first element.
    let end = if random.bool() { words.len().min(2) } else { words.len() };
    let at = random.usize(..end);
    match random.u8(..6) {
        0 => words[at] = words[at] >> 32 << 32 | FAR,
        1 => words[at] = words[at] << 32 >> 32 | FAR << 32,
        2 => words[at] = 0,
        3 => words[at] = words[at].wrapping_sub(1),
        4 => {
            words[at] = words[at].wrapping_sub(1);
            words.drain(at + 1..words.len().min(at + 2));
        }
        _ => {
            words[at] = words[at].wrapping_add(1);
            words.insert(at + 1, words.get(at + 1).copied().unwrap_or(0));
        }
    }
    *bytes = bytemuck::cast_slice(&words).to_vec();
}
