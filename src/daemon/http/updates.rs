//! The routes that take a body of edges.

use std::io::Cursor;
use std::sync::Arc;

use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use futures_util::StreamExt;
use serde_json::json;

use super::answer::{Answer, Parameters, Refusal, aside, object};
use super::request::Shared;
use crate::daemon::limits::{CLIENT_PATIENCE, Claim};
use crate::daemon::shared::Daemon;
use crate::formats::Bytes;
use crate::live::{Commit, CommitBuilder, placements};

/// A body that has been read. It holds its claim on memory until it is dropped.
struct Parsed {
    commit: Commit,
    warnings: Vec<String>,
    _claim: Claim,
}

pub(super) async fn commit(State(daemon): Shared, uri: Uri, body: Body) -> Answer {
    // A client that asks for a way of reading must not have its body applied in another.
    if uri.query().is_some_and(|query| !query.is_empty()) {
        daemon.count_refusal();
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "this route takes no parameters; nothing was applied"));
    }
    let (bytes, claim) = receive(&daemon, body).await.inspect_err(|_| daemon.count_refusal())?;
    aside(move || {
        let gathering = CommitBuilder::new(&daemon.client.algorithm);
        let parsed = parse(&daemon, gathering, bytes, claim).inspect_err(|_| daemon.count_refusal())?;
        let mut answer = json!({ "epoch": daemon.client.commit(parsed.commit)? });
        if !parsed.warnings.is_empty() {
            answer["warnings"] = parsed.warnings.into();
        }
        Ok(object(&answer))
    })
    .await
}

pub(super) async fn assign(State(daemon): Shared, parameters: Parameters, body: Body) -> Answer {
    let ((bytes, claim), own) = (receive(&daemon, body).await?, Arc::clone(&daemon));
    let parsed = aside(move || parse(&own, CommitBuilder::for_assigning(&own.client.algorithm), bytes, claim)).await?;
    let view = parameters.view(&daemon.client).await?;
    aside(move || {
        let parsed = parsed;
        let nodes = placements(&view.snapshot, &parsed.commit.updates)?.into_iter().map(|placed| {
            json!({ "node": String::from_utf8_lossy(placed.node), "cluster": placed.cluster, "share": placed.share })
        });
        Ok(view.answer(json!({ "nodes": nodes.collect::<Vec<_>>() })))
    })
    .await
}

async fn receive(daemon: &Daemon, body: Body) -> Result<(Vec<u8>, Claim), Refusal> {
    daemon.allowance.check(body.size_hint().lower())?;
    let (mut pieces, mut bytes, mut claim) = (body.into_data_stream(), Vec::new(), daemon.allowance.claim());
    let stalled = |_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body stopped coming; nothing was applied");
    while let Some(piece) = tokio::time::timeout(CLIENT_PATIENCE, pieces.next()).await.map_err(stalled)? {
        let piece = piece.map_err(|error| Refusal::new(StatusCode::BAD_REQUEST, error))?;
        claim.grow_to((bytes.len() + piece.len()) as u64)?;
        bytes.extend_from_slice(&piece);
    }
    Ok((bytes, claim))
}

/// The claim grows to cover the updates, which a compressed body can make much larger than itself.
fn parse(
    daemon: &Daemon,
    mut gathering: CommitBuilder<'_>,
    bytes: Vec<u8>,
    mut claim: Claim,
) -> Result<Parsed, Refusal> {
    let mut excess = None;
    let admit = |size| claim.grow_to(size).map_err(|found| excess.insert(found).to_string());
    let outcome = gathering.read(Bytes::new("the body", Cursor::new(bytes))?, &daemon.options, admit);
    let report = outcome.map_err(|error| excess.map_or_else(|| Refusal::from(error), Refusal::from))?;
    Ok(Parsed { commit: gathering.take(), warnings: report.warnings, _claim: claim })
}
