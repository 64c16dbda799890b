//! The two ends of a replay's loop: `recall` brings each phase its columns from the history, and `record` has the
//! workers compute them and write them back.

use std::cell::Cell;
use std::sync::Arc;

use super::expand::Expanded;
use super::leading::on_leaders_or_alone;
use crate::error::Error;
use crate::kernel::mcl::LAST_EXACT_ITERATION;
use crate::replay::{Change, Findings, Join, Next, Outcome, Recorder, Replay, Replayer};
use crate::runtime::{Arrival, Context, EpochStream, InProcess, LoopStream, Team, barrier, exchange};

/// What a worker brings to the next round of a replay.
pub(crate) enum Turn {
    /// Only worker 0 has the change.
    Begin(Option<Change>),
    /// The leader has the replay, which no other worker holds any more, and what they all found.
    Resume(Arc<Replay>, Vec<Findings>),
    Wait,
    End(Outcome),
}

/// Has every worker of every process begin a replay of each change, which worker 0 is given.
pub(crate) fn begin_replays(changes: EpochStream<'_, Change>) -> EpochStream<'_, Turn> {
    let workers = changes.scope().peers();
    let (changes, calls) = changes.tee(|_| Some(()));
    let others = exchange(calls.flat_map(move |()| (1..workers).map(|worker| (worker, 0u64))));
    changes.map(|change| Turn::Begin(Some(change))).concat(others.map(|_| Turn::Begin(None)))
}

/// Gives every worker the replay once its next phase is in memory, or else gives worker 0 its outcome. A small phase
/// goes only to the leader.
/// `replayer` is called on each process's leader, when it first needs one.
pub(crate) fn recall<'scope>(
    turns: LoopStream<'scope, Turn>,
    replayer: impl Fn() -> Replayer + 'static,
    context: &Arc<Context>,
) -> (LoopStream<'scope, Arc<Replay>>, LoopStream<'scope, Outcome>) {
    let (is_first, kept, join) = (turns.scope().index() == 0, Cell::new(None), Join::default());
    let is_small = |replay: &Option<Arc<Replay>>| replay.as_ref().is_some_and(|replay| replay.phase.is_small());
    let steps = on_leaders_or_alone(turns, context, is_small, async move |turn: &mut Turn, leaders| {
        let step = match std::mem::replace(turn, Turn::Wait) {
            Turn::Begin(change) => Replay::begin(kept.take().unwrap_or_else(&replayer), change, leaders, &join).await?,
            Turn::Resume(replay, found) => {
                let replay =
                    Arc::into_inner(replay).ok_or_else(|| Error::Internal("a phase is still in use".into()))?;
                Box::new(replay).resume(found, leaders, &join).await?
            }
            Turn::Wait | Turn::End(_) => return Err(Error::Internal("a leader has no replay".into())),
        };
        Ok(match step {
            Next::Compute(replay) => Some(Arc::new(*replay)),
            Next::Done(replayer, outcome) => {
                kept.set(Some(*replayer));
                *turn = Turn::End(outcome);
                None
            }
        })
    });
    let (going, ended) = steps.split(|(turn, replay)| Option::clone(&replay).ok_or(turn));
    (
        going,
        ended
            .flat_map(move |turn| if let (Turn::End(outcome), true) = (turn, is_first) { Some(outcome) } else { None }),
    )
}

impl<'scope> Expanded<'scope, Arc<Replay>> {
    /// Computes the columns that a phase is for, and writes to the history those that have changed.
    pub fn record(self) -> LoopStream<'scope, Turn> {
        let (replays, mut worker) = self.into_worker();
        let (index, mut recorder) = (replays.scope().index(), Recorder::default());
        let arrivals = replays.map(move |replay| {
            worker.advancer.set_lenient(replay.iteration > LAST_EXACT_ITERATION);
            while let Some(job) = replay.phase.claim() {
                if replay.is_abandoned() {
                    recorder.findings.is_incomplete = true;
                    break;
                }
                let (block, chaos) = ((&replay.phase.sources, job.block), &mut recorder.findings.chaos);
                let next = worker.next_block(block, job.columns, replay.iteration, chaos);
                recorder.finish_job(&replay, job, next.map(Arc::new).as_ref());
            }
            recorder.findings.products = std::mem::take(&mut worker.expander.products);
            let team = Team::of(index, if replay.phase.is_small() { 1 } else { worker.context.threads });
            let messages = vec![(team.leader, InProcess(recorder.take_findings()))];
            Arrival { state: team.leads().then_some(replay), team, messages }
        });
        barrier(arrivals).map(|(replay, found)| match replay {
            Some(replay) => Turn::Resume(replay, found.into_iter().map(|(_, InProcess(found))| found).collect()),
            None => Turn::Wait,
        })
    }
}
