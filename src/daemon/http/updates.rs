//! The routes that take a body of edges.

use std::io::Cursor;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use futures_util::StreamExt;
use serde_json::json;

use super::answer::{Answer, Parameters, Refusal, object, run_blocking};
use super::request::Shared;
use crate::daemon::limits::{CLIENT_TIMEOUT, Reservation};
use crate::daemon::shared::Daemon;
use crate::error::Error;
use crate::formats::Bytes;
use crate::live::{Commit, CommitBuilder, placements};

/// The name of HTTP among the sources.
pub(super) const SOURCE: &str = "http";

/// A body that has been read. It holds its reservation until it is dropped.
struct Parsed {
    commit: Commit,
    warnings: Vec<String>,
    _reservation: Reservation,
}

pub(super) async fn commit(State(daemon): Shared, uri: Uri, body: Body) -> Answer {
    let source = daemon.source(SOURCE);
    apply(daemon, uri, body).await.inspect_err(|refusal| source.count_refusal(refusal.cause()))
}

async fn apply(daemon: Arc<Daemon>, uri: Uri, body: Body) -> Answer {
    // Parameters such as a format would be ignored, and the body misread, so they are refused.
    if uri.query().is_some_and(|query| !query.is_empty()) {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "this route takes no parameters; nothing was applied"));
    }
    let (bytes, reservation) = receive(&daemon, body).await?;
    run_blocking(move || {
        let parsed = parse(&daemon, CommitBuilder::new(&daemon.client.algorithm), bytes, reservation)?;
        let epoch = daemon.client.commit(parsed.commit).map_err(|error| match error {
            Error::Memory(_) if daemon.client.shortage().is_none() => {
                daemon.log.warn(format!("{SOURCE}: {error}"));
                Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, error)
            }
            other => other.into(),
        })?;
        let mut answer = json!({ "epoch": epoch });
        if !parsed.warnings.is_empty() {
            answer["warnings"] = parsed.warnings.into();
        }
        Ok(object(&answer))
    })
    .await
}

pub(super) async fn assign(State(daemon): Shared, parameters: Parameters, body: Body) -> Answer {
    let ((bytes, reservation), own) = (receive(&daemon, body).await?, Arc::clone(&daemon));
    let parsed =
        run_blocking(move || parse(&own, CommitBuilder::for_assigning(&own.client.algorithm), bytes, reservation))
            .await?;
    let view = parameters.view(&daemon.client).await?;
    run_blocking(move || {
        let parsed = parsed;
        let nodes = placements(&view.snapshot, &parsed.commit.updates)?.into_iter().map(|placed| {
            json!({ "node": String::from_utf8_lossy(placed.node), "cluster": placed.cluster, "share": placed.share })
        });
        Ok(view.answer(json!({ "nodes": nodes.collect::<Vec<_>>() })))
    })
    .await
}

async fn receive(daemon: &Daemon, body: Body) -> Result<(Vec<u8>, Reservation), Refusal> {
    daemon.budget.check(body.size_hint().lower())?;
    let (mut chunks, mut bytes, mut reservation) = (body.into_data_stream(), Vec::new(), daemon.budget.reserve());
    let stalled = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body stopped coming; nothing was applied");
    while let Some(chunk) = tokio::time::timeout(CLIENT_TIMEOUT, chunks.next()).await.map_err(stalled)? {
        let chunk = chunk.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))?;
        reservation.grow_to((bytes.len() + chunk.len()) as u64)?;
        bytes.extend_from_slice(&chunk);
    }
    Ok((bytes, reservation))
}

/// The reservation grows to cover the updates, which a compressed body can make much larger than itself.
fn parse(
    daemon: &Daemon,
    mut builder: CommitBuilder<'_>,
    bytes: Vec<u8>,
    mut reservation: Reservation,
) -> Result<Parsed, Refusal> {
    let mut over_budget = None;
    let admit = |size| reservation.grow_to(size).map_err(|found| over_budget.insert(found).to_string());
    let outcome = builder.read(Bytes::new("the body", Cursor::new(bytes))?, &daemon.options, admit);
    let report = outcome.map_err(|error| over_budget.map_or_else(|| Refusal::from(error), Refusal::from))?;
    Ok(Parsed { commit: builder.take(), warnings: report.warnings, _reservation: reservation })
}
