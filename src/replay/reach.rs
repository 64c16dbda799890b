//! Which blocks and columns an iteration's changes reach, now and in later iterations.

use super::findings::News;
use super::join::Changed;
use super::{Join, Replay};
use crate::error::{Error, Result};
use crate::runtime::Leaders;

/// In a provisional replay, a block is passed over if a change can add at most this part of the tolerance to it.
const NEGLIGIBLE: f32 = 1.0 / 8.0;

impl Replay {
    /// Shares the news of the iteration that has ended, and queues the blocks that it reaches in the next.
    pub(super) async fn begin_iteration(&mut self, leaders: &Leaders, join: &Join) -> Result<()> {
        let (ended, mut queue) = (self.iteration, std::mem::take(&mut self.differences.queue));
        self.findings.unfinished.drain(..).for_each(|columns| queue.push(columns));
        self.differences.forget_passing();
        self.replayer.distances.forget_passing();
        let mut changes = Vec::new();
        for News { blocks, distances } in leaders.all_gather(&std::mem::take(&mut self.findings.news)).await? {
            let mut distances = distances.into_iter();
            for [block, columns, lasts] in blocks {
                let news @ (block, _, lasts) = (block as usize, columns, lasts == 1);
                if block >= self.differences.differing.len() {
                    return Err(Error::Peer("a process sent news of a block that does not exist".into()));
                }
                self.differences.note(news);
                let least_flow = match self.is_provisional() {
                    true => self.parameters.tolerance * NEGLIGIBLE / self.replayer.distances.add(news, &mut distances),
                    false => 0.0,
                };
                if self.is_own(block) {
                    queue.push((block, columns));
                }
                changes.push((block, Changed { columns, iteration: ended, lasts, least_flow: least_flow.to_bits() }));
            }
        }
        let mut watchers = std::mem::take(&mut self.differences.watchers);
        self.checked(join.visit(&self.history, &changes, &mut |reader, lasts| match lasts {
            true => _ = watchers.entry(reader.block()).and_modify(|held| *held = held.with(reader)).or_insert(reader),
            false => queue.push((reader.block(), reader.columns)),
        }));
        watchers.retain(|&block, reader| {
            if reader.reads_in(ended) {
                queue.push((block, reader.columns));
            }
            // From the end of its track on, a block reads the same columns.
            let end = self.checked(self.history.record(self.edition(), block, ended)).map_or(0, |(_, end)| end);
            ended < end && reader.reads_from(ended + 1)
        });
        (self.queue, self.iteration) = (queue.drain().collect(), ended + 1);
        (self.differences.watchers, self.differences.queue) = (watchers, queue);
        Ok(())
    }
}
