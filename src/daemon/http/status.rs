//! The routes that tell how the daemon is doing.

use std::sync::atomic::Ordering::Relaxed;

use axum::extract::State;
use serde_json::json;

use super::answer::{Answer, Parameters, object, typed};
use super::request::Shared;
use crate::runtime::resident_bytes;
use crate::store::Head;

fn is_settled(head: &Head) -> bool {
    head.published.epoch == head.epoch && !head.published.provisional
}

pub(super) async fn health(State(daemon): Shared) -> Answer {
    daemon.client.snapshot()?.head()?;
    Ok(typed("text/plain; charset=utf-8", "ok\n"))
}

pub(super) async fn status(State(daemon): Shared, parameters: Parameters) -> Answer {
    let head = parameters.view(&daemon.client).await?.snapshot.head()?;
    let published = &head.published;
    let sizes = published.sizes.iter().zip(0..63);
    let sizes = sizes
        .map(|(clusters, class)| json!({ "from": 1u64 << class, "to": (2u64 << class) - 1, "clusters": clusters }));
    Ok(object(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "algorithm": *daemon.client.algorithm,
        "epoch": head.epoch,
        "clustered_epoch": published.epoch,
        "settled": is_settled(&head),
        "nodes": published.nodes,
        "edges": published.edges,
        "clusters": published.clusters,
        "sizes": sizes.collect::<Vec<_>>(),
        "changes_since": published.feed_horizon,
    })))
}

pub(super) async fn metrics(State(daemon): Shared) -> Answer {
    let (head, work) = (daemon.client.snapshot()?.head()?, daemon.client.totals());
    let all = [
        ("epoch", "The latest durable epoch.", head.epoch),
        ("clustered_epoch", "The epoch that the clusters reflect.", head.published.epoch),
        ("settled", "1 if the clusters are a fresh run's at the latest epoch.", is_settled(&head).into()),
        ("nodes", "Nodes at the clustered epoch.", head.published.nodes),
        ("edges", "Edges at the clustered epoch.", head.published.edges),
        ("clusters", "Clusters.", head.published.clusters),
        (
            "resident_memory_bytes",
            "Resident memory of the process that holds the state.",
            resident_bytes().unwrap_or(0),
        ),
        ("commits_total", "Commits taken.", work.commits),
        ("updates_total", "Updates taken.", work.updates),
        ("refusals_total", "Commits, followed lines and watched files refused.", daemon.refusals.load(Relaxed)),
        ("rounds_total", "Reclusterings published.", work.reclusterings),
        ("reclustered_components_total", "Components reclustered.", work.components),
        ("reclustered_nodes_total", "Nodes in the components reclustered.", work.nodes),
        ("products_total", "Matrix products that reclustering stood for.", work.counters.products),
        ("unconverged_components_total", "Reclustered components that did not converge.", work.unconverged()),
    ];
    let text = all.map(|(name, help, value)| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        format!("# HELP flowclust_{name} {help}\n# TYPE flowclust_{name} {kind}\nflowclust_{name} {value}\n")
    });
    Ok(typed("text/plain; version=0.0.4; charset=utf-8", text.concat()))
}
