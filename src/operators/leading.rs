//! Steps that each process's leader takes for all its workers.

use std::sync::Arc;

use timely::progress::Timestamp;

use crate::error::Result;
use crate::runtime::{Arrival, Context, InProcess, Leaders, Stream, Team, among_leaders, barrier};

/// Runs `work` among the leaders, on each record that every worker of every process has. Gives every worker its
/// record, and what its leader made.
pub(super) fn on_leaders<'scope, T: Timestamp, D: 'static, R: Send + Sync + 'static>(
    records: Stream<'scope, T, D>,
    context: &Arc<Context>,
    work: impl AsyncFn(&mut D, &Leaders) -> Result<R> + 'static,
) -> Stream<'scope, T, (D, Arc<R>)> {
    on_leaders_or_alone(records, context, |_| false, work)
}

/// As [`on_leaders`], but a leader goes on alone with a result that `is_own`. Its other workers then wait, with their
/// records, for the next result that is not.
pub(super) fn on_leaders_or_alone<'scope, T: Timestamp, D: 'static, R: Send + Sync + 'static>(
    records: Stream<'scope, T, D>,
    context: &Arc<Context>,
    is_own: fn(&R) -> bool,
    work: impl AsyncFn(&mut D, &Leaders) -> Result<R> + 'static,
) -> Stream<'scope, T, (D, Arc<R>)> {
    let local = Team::of(records.scope().index(), context.threads);
    let (leading, following) = records.partition(move |_| local.leads());
    let led = among_leaders(leading, context, async move |mut record: D, leaders, give| {
        let result = Arc::new(work(&mut record, leaders).await?);
        let team = if is_own(&result) { Team::of(local.leader, 1) } else { local };
        give(Arrival::sharing(team, Some(result), record));
        Ok(())
    });
    let arrivals = led.concat(following.map(move |record| Arrival::sharing(local, None, record)));
    barrier(arrivals).flat_map(|(record, mut results)| results.pop().map(|(_, InProcess(result))| (record, result)))
}
