//! The change feed, as JSON lines or as server-sent events.
//!
//! Each chunk is read from the store when the client is ready for it, so a slow reader holds nothing up.

use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use futures_util::stream::unfold;
use serde_json::json;

use super::answer::{Answer, Parameters, Refusal, View, run_blocking, typed};
use super::request::{Shared, text};
use crate::error::Result;
use crate::live::{Client, Wanted};
use crate::store::Position;

const LINES: &str = "application/x-ndjson";
const EVENTS: &str = "text/event-stream";
/// A comment this often keeps proxies from closing a quiet stream, and shows when the client has gone.
const HEARTBEAT: Duration = Duration::from_secs(15);
/// Time for the line that tells of a failure to leave, before the answer is broken off.
const LAST_WORD: Duration = Duration::from_millis(50);

struct Reader {
    client: Client,
    /// All changes up to this epoch have been sent.
    since: u64,
    /// The last epoch of an answer in lines; a stream of events has none.
    until: Option<u64>,
    has_failed: bool,
}

pub(super) async fn changes(State(daemon): Shared, headers: HeaderMap, mut parameters: Parameters) -> Answer {
    let resumed =
        text(&headers, "last-event-id").filter(|_| headers.get("last-event-id").is_some_and(|id| !id.is_empty()));
    let resumed = resumed.map(str::parse).transpose().map_err(|cause| Refusal::new(StatusCode::BAD_REQUEST, cause))?;
    let from: Option<Position> = resumed.or(parameters.since);
    let mut view = parameters.view(&daemon.client).await?;
    // After a restart the clusters may be behind a position that was given before it.
    if let Some(Position { epoch, hash: Some(_) }) = from
        && (view.published.epoch + 1..=view.durable).contains(&epoch)
    {
        drop(view);
        parameters.epoch = Some(epoch);
        view = parameters.view(&daemon.client).await?;
    }
    let wants_events = text(&headers, "accept").is_some_and(|accepted| accepted.contains(EVENTS));
    run_blocking(move || {
        let since = from.map_or(Ok(view.published.feed_horizon), |from| check(&view, from).map(|()| from.epoch))?;
        if let Some(count) = parameters.last {
            return Ok(view.stamp.on(typed(LINES, latest(&view, since, count.into())?)));
        }
        let until = (!wants_events).then_some(view.published.epoch);
        let reader = Reader { client: daemon.client.clone(), since, until, has_failed: false };
        let chunks = unfold(reader, async |mut reader| reader.next().await.map(|chunk| (chunk, reader)));
        Ok(view.stamp.on(typed(if wants_events { EVENTS } else { LINES }, Body::from_stream(chunks))))
    })
    .await
}

/// Refuses a position from which the feed would not bring a reader's copy up to date.
fn check(view: &View, from: Position) -> Result<(), Refusal> {
    let (horizon, durable) = (view.published.feed_horizon, view.durable);
    let cause = if from.epoch < horizon {
        format!("changes up to epoch {horizon} are no longer kept")
    } else if from.epoch > durable {
        format!("epoch {} is beyond this state's {durable}, so the state was restored or made anew", from.epoch)
    } else if from.hash.is_some() && view.snapshot.position(from.epoch)? != from {
        format!("this state had other changes up to epoch {}, so it was restored or made anew", from.epoch)
    } else {
        return Ok(());
    };
    Err(Refusal::new(StatusCode::GONE, format!("{cause}; start again from /v1/clusters")))
}

/// The last `count` lines after `since`.
fn latest(view: &View, since: u64, mut count: usize) -> Result<Vec<u8>> {
    let (mut chunks, mut until) = (Vec::new(), u64::MAX);
    while count > 0
        && let Some((epoch, mut lines)) = view.snapshot.changes_before(until)?.filter(|&(epoch, _)| epoch > since)
    {
        let start = memchr::memrchr_iter(b'\n', &lines).nth(count).map_or(0, |end| end + 1);
        count -= memchr::memchr_iter(b'\n', &lines[start..]).count();
        chunks.push(lines.split_off(start));
        until = epoch;
    }
    chunks.reverse();
    Ok(chunks.concat())
}

impl Reader {
    /// A failure is told in the body, and then breaks the answer off, so it cannot pass for whole behind any proxy.
    async fn next(&mut self) -> Option<Result<Vec<u8>, &'static str>> {
        if self.has_failed {
            tokio::time::sleep(LAST_WORD).await;
            return Some(Err("the feed has failed"));
        }
        let chunk = self.next_changes().await.unwrap_or_else(|refusal| {
            let error = json!({ "error": refusal.cause() });
            self.has_failed = true;
            Some(
                if self.until.is_some() { format!("{error}\n") } else { format!("event: error\ndata: {error}\n\n") }
                    .into(),
            )
        });
        chunk.map(Ok)
    }

    /// The changes of the next epoch that has any.
    async fn next_changes(&mut self) -> Result<Option<Vec<u8>>, Refusal> {
        while self.until.is_none_or(|until| self.since < until) {
            let (client, since, until) = (self.client.clone(), self.since, self.until);
            let (reached, chunk) = run_blocking(move || {
                let view = View::new(client.snapshot()?)?;
                check(&view, Position { epoch: since, hash: None })?;
                Ok(match view.snapshot.changes_after(since)? {
                    Some((epoch, lines)) if until.is_none() => {
                        (epoch, Some(events(view.snapshot.position(epoch)?, &lines)))
                    }
                    Some((epoch, lines)) => (epoch, (Some(epoch) <= until).then_some(lines)),
                    None => (view.published.epoch.max(since), None),
                })
            })
            .await?;
            self.since = reached;
            if chunk.is_some() || self.until.is_some() {
                return Ok(chunk);
            }
            let wanted = Wanted { epoch: self.since.saturating_add(1), settled: false };
            if View::awaited(&self.client, wanted, HEARTBEAT).await?.is_none() {
                return Ok(Some(b":\n\n".to_vec()));
            }
        }
        Ok(None)
    }
}

/// An event for each line. Only an epoch's last has an id, so a client that reconnects misses none.
/// The whole position follows as an id with no data, which raises no event but is what the client sends back.
fn events(position: Position, lines: &[u8]) -> Vec<u8> {
    let mut events = Vec::with_capacity(lines.len() * 5 / 4);
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        [b"data: ", line, b"\n"].into_iter().for_each(|part| events.extend_from_slice(part));
    }
    events.pop();
    events.extend(format!("id: {}\n\nid: {position}\n\n", position.epoch).bytes());
    events
}
