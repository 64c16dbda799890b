//! The routes that read one cluster.

use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::answer::{Answer, Parameters, Refusal, View, run_blocking};
use super::request::Shared;
use crate::store::{Cluster, Index, NO_CLUSTER};

type Segment = Result<Path<String>, PathRejection>;

pub(super) async fn cluster(State(daemon): Shared, id: Segment, parameters: Parameters) -> Answer {
    let id =
        text(id)?.parse().map_err(|_| Refusal::new(StatusCode::BAD_REQUEST, "a cluster's id is a whole number"))?;
    let view = parameters.view(&daemon.client).await?;
    run_blocking(move || describe_cluster(&view, id)).await
}

fn describe_cluster(view: &View, id: u64) -> Answer {
    let Some(cluster) = view.snapshot.cluster(id)? else {
        let fate = if (1..=view.published.last_id).contains(&id) { "has ended" } else { "does not exist" };
        return Ok(view.not_found(format!("cluster {id} {fate}")));
    };
    let mut body = describe(Some(&cluster));
    body["id"] = id.into();
    Ok(view.answer(body))
}

pub(super) async fn node(State(daemon): Shared, label: Segment, parameters: Parameters) -> Answer {
    let label = text(label)?;
    let view = parameters.view(&daemon.client).await?;
    run_blocking(move || describe_node(&view, label)).await
}

fn describe_node(view: &View, label: String) -> Answer {
    let mut ids = view.snapshot.look_up(Index::Members, &[label.as_bytes()])?.items;
    if ids.is_empty() {
        return Ok(view.not_found(format!("there is no node {label}")));
    }
    ids.retain(|&id| id != NO_CLUSTER);
    let first = ids.first().map(|&id| view.snapshot.cluster(id)).transpose()?.flatten();
    let mut body = describe(first.as_ref());
    body["node"] = label.into();
    body["cluster"] = ids.first().copied().into();
    body["clusters"] = ids.into();
    Ok(view.answer(body))
}

fn text(segment: Segment) -> Result<String, Refusal> {
    segment.map(|Path(text)| text).map_err(|rejection| Refusal::new(StatusCode::BAD_REQUEST, rejection.body_text()))
}

fn describe(cluster: Option<&Cluster>) -> Value {
    let members: Vec<_> = cluster.into_iter().flat_map(Cluster::members).map(String::from_utf8_lossy).collect();
    let mut body = json!({ "size": members.len(), "members": members });
    if let Some(score) = cluster.and_then(|cluster| cluster.score) {
        body["score"] = score.into();
    }
    body
}
