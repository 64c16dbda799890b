//! Shares the blocks of a text among threads.

use std::sync::Mutex;

use crate::error::Result;
use crate::formats::text::lines::{Block, Text};
use crate::graph::Threads;
use crate::locks::lock;
use crate::progress::Progress;

/// Each thread makes a state with `begin`, and has it `take` the next block until none is left. The first block that
/// `ends` them stays unread, with all after it. Of several faults, the earliest is reported.
pub(super) fn share_blocks<S: Send>(
    text: &mut Text,
    (threads, progress): (&Threads, &Progress),
    ends: &(dyn Fn(&Block) -> bool + Sync),
    begin: impl Fn() -> S + Sync,
    take: impl Fn(&mut S, &Block) -> Result<()> + Sync,
) -> Result<Vec<S>> {
    let shared = Mutex::new(Some(text));
    let next = |source: &mut Option<&mut Text>, block: &mut Block| -> Result<bool> {
        let Some(text) = source.take() else { return Ok(false) };
        let has_block = text.next_block(block)?;
        progress.advance(text.take_consumed());
        if has_block && ends(block) {
            text.put_back(std::mem::take(block));
            return Ok(false);
        }
        *source = Some(text);
        Ok(has_block)
    };
    let work = |block: &mut Block| -> Result<S> {
        let (mut state, mut spare, mut has_spare) = (begin(), Block::default(), None);
        loop {
            if has_spare.is_some() {
                std::mem::swap(block, &mut spare);
            }
            if !has_spare.unwrap_or_else(|| next(&mut lock(&shared), block))? {
                return Ok(state);
            }
            // With a block in hand, a thread need not sleep when it next finds another reading.
            let idle = shared.try_lock().ok().filter(|_| threads.count() > 1);
            has_spare = idle.map(|mut source| next(&mut source, &mut spare));
            take(&mut state, block)?;
        }
    };
    let mut outcomes = threads.map(vec![(); threads.count()], |()| {
        let mut block = Block::default();
        (work(&mut block).inspect_err(|_| *lock(&shared) = None), block.offset)
    });
    outcomes.sort_by_key(|&(_, offset)| offset);
    outcomes.into_iter().map(|(outcome, _)| outcome).collect()
}
