//! The change feed, as JSON lines or as server-sent events.
//!
//! Each chunk is read from the store when the client is ready for it, so a slow reader holds nothing up.

use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use futures_util::stream::try_unfold;

use super::answer::{Answer, Parameters, Refusal, View, run_blocking, typed};
use super::request::{Shared, text};
use crate::error::{Error, Result};
use crate::live::{Client, Wanted};

const LINES: &str = "application/x-ndjson";
const EVENTS: &str = "text/event-stream";
/// A comment this often keeps proxies from closing a quiet stream, and shows when the client has gone.
const HEARTBEAT: Duration = Duration::from_secs(15);

struct Reader {
    client: Client,
    /// All changes up to this epoch have been sent.
    since: u64,
    /// The last epoch of an answer in lines; a stream of events has none.
    until: Option<u64>,
}

pub(super) async fn changes(State(daemon): Shared, headers: HeaderMap, parameters: Parameters) -> Answer {
    let view = parameters.view(&daemon.client).await?;
    let horizon = view.published.feed_horizon;
    let resumed = text(&headers, "last-event-id").and_then(|id| id.parse().ok());
    let since = resumed.or(parameters.since).unwrap_or(horizon);
    if since < horizon {
        return Err(Refusal::new(StatusCode::GONE, expired(horizon)));
    }
    if let Some(count) = parameters.last {
        return run_blocking(move || Ok(view.stamp(typed(LINES, latest(&view, since, count.into())?)))).await;
    }
    let wants_events = text(&headers, "accept").is_some_and(|accepted| accepted.contains(EVENTS));
    let reader =
        Reader { client: daemon.client.clone(), since, until: (!wants_events).then_some(view.published.epoch) };
    let chunks =
        try_unfold(reader, async |mut reader| Ok::<_, Error>(reader.next().await?.map(|chunk| (chunk, reader))));
    Ok(view.stamp(typed(if wants_events { EVENTS } else { LINES }, Body::from_stream(chunks))))
}

fn expired(horizon: u64) -> Error {
    Error::Stored(format!("changes up to epoch {horizon} are no longer kept; start again from /v1/clusters"))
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
    /// The changes of the next epoch that has any. An error breaks the answer off, so it cannot pass for whole.
    async fn next(&mut self) -> Result<Option<Vec<u8>>> {
        loop {
            let snapshot = self.client.snapshot()?;
            let published = snapshot.head()?.published;
            if self.since < published.feed_horizon {
                return Err(expired(published.feed_horizon));
            }
            let found = snapshot.changes_after(self.since)?;
            drop(snapshot);
            self.since = found.as_ref().map_or(published.epoch.max(self.since), |&(epoch, _)| epoch);
            match (found, self.until) {
                (found, Some(until)) => return Ok(found.filter(|&(epoch, _)| epoch <= until).map(|(_, lines)| lines)),
                (Some((epoch, lines)), None) => return Ok(Some(events(epoch, &lines))),
                (None, None) => {
                    let wanted = Wanted { epoch: self.since.saturating_add(1), settled: false };
                    if View::awaited(&self.client, wanted, HEARTBEAT).await?.is_none() {
                        return Ok(Some(b":\n\n".to_vec()));
                    }
                }
            }
        }
    }
}

/// An event for each line. Only an epoch's last has an id, so a client that reconnects misses none.
fn events(epoch: u64, lines: &[u8]) -> Vec<u8> {
    let mut events = Vec::with_capacity(lines.len() * 5 / 4);
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        [b"data: ", line, b"\n"].into_iter().for_each(|part| events.extend_from_slice(part));
    }
    events.pop();
    events.extend(format!("id: {epoch}\n\n").bytes());
    events
}
