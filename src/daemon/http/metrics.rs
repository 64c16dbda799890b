//! The metrics, as Prometheus text.

use std::fmt::Display;

use axum::extract::State;

use super::answer::{Answer, View, run_blocking, typed};
use super::request::Shared;
use crate::daemon::shared::Daemon;
use crate::daemon::source::Health;
use crate::live::Durations;
use crate::locks::lock;
use crate::runtime::resident_bytes;

#[derive(Default)]
struct Text(String);

impl Text {
    fn begin(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP flowclust_{name} {help}\n# TYPE flowclust_{name} {kind}\n");
    }

    fn begin_number(&mut self, name: &str, help: &str) {
        self.begin(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
    }

    fn sample(&mut self, name: &str, labels: &[(&str, &str)], value: impl Display) {
        let labels = Vec::from_iter(labels.iter().map(|(key, text)| format!("{key}=\"{}\"", escaped(text))));
        let labels = if labels.is_empty() { String::new() } else { format!("{{{}}}", labels.join(",")) };
        self.0 += &format!("flowclust_{name}{labels} {value}\n");
    }

    fn histogram(&mut self, name: &str, help: &str, times: &Durations) {
        self.begin(name, "histogram", help);
        let buckets = times.buckets().map(|(bound, count)| (bound.to_string(), count));
        for (bound, count) in buckets.chain([("+Inf".into(), times.count)]) {
            self.sample(&format!("{name}_bucket"), &[("le", &bound)], count);
        }
        self.sample(&format!("{name}_sum"), &[], times.seconds);
        self.sample(&format!("{name}_count"), &[], times.count);
    }
}

fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace(char::is_control, "\u{fffd}")
}

pub(super) async fn metrics(State(daemon): Shared) -> Answer {
    run_blocking(move || {
        let sources = lock(&daemon.sources).clone();
        let sources = Vec::from_iter(sources.iter().map(|source| (&source.name[..], source.health().clone())));
        let mut text = Text::default();
        write_totals(&mut text, &daemon, &View::new(daemon.client.snapshot()?)?, &sources);
        write_sources(&mut text, &sources);
        Ok(typed("text/plain; version=0.0.4; charset=utf-8", text.0))
    })
    .await
}

fn write_totals(text: &mut Text, daemon: &Daemon, view: &View, sources: &[(&str, Health)]) {
    let (published, work) = (&view.published, daemon.client.totals());
    let sum = |count: fn(&Health) -> u64| sources.iter().map(|(_, health)| count(health)).sum();
    let resident = resident_bytes().unwrap_or(0);
    for (name, help, value) in [
        ("epoch", "The latest durable epoch.", view.durable),
        ("clustered_epoch", "The epoch that the clusters reflect.", published.epoch),
        ("settled", "1 if the clusters are a fresh run's at the latest epoch.", view.is_current().into()),
        ("stalled", "1 while the clusters lack the memory to catch up.", daemon.client.shortage().is_some().into()),
        ("nodes", "Nodes at the clustered epoch.", published.nodes),
        ("edges", "Edges at the clustered epoch.", published.edges),
        ("clusters", "Clusters.", published.clusters),
        ("resident_memory_bytes", "Resident memory of the process that holds the state.", resident),
        ("state_bytes", "The length of the state's file.", daemon.client.state_bytes()),
        ("commits_total", "Commits taken.", work.commits),
        ("updates_total", "Updates taken.", work.updates),
        ("refusals_total", "Commits, followed lines and watched files refused.", sum(|health| health.refusals)),
        ("losses_total", "Times that lines were, or may have been, lost or misread.", sum(|health| health.losses)),
        ("rounds_total", "Reclusterings published.", work.reclusterings),
        ("reclustered_components_total", "Components reclustered.", work.components),
        ("reclustered_nodes_total", "Nodes in the components reclustered.", work.nodes),
        ("products_total", "Matrix products that reclustering stood for.", work.counters.products),
        ("unconverged_components_total", "Reclustered components that did not converge.", work.unconverged()),
    ] {
        text.begin_number(name, help);
        text.sample(name, &[], value);
    }
    text.histogram("commit_seconds", "From the sending of a commit until it is durable.", &work.commit_times);
    text.histogram("settle_seconds", "From a durable write until exact clusters reflect it.", &work.settle_times);
}

fn write_sources(text: &mut Text, sources: &[(&str, Health)]) {
    let mut each = |name, help, value: fn(&Health) -> u64| {
        text.begin_number(name, help);
        sources.iter().for_each(|(source, health)| text.sample(name, &[("source", source)], value(health)));
    };
    each("source_up", "0 while the source cannot be read.", |health| health.fault.is_none().into());
    each("source_lag_bytes", "Bytes of files not yet applied.", |health| health.lag.map_or(0, |(bytes, _)| bytes));
    each("source_lag_seconds", "For how long there have been any.", |health| {
        health.lag.map_or(0, |(_, since)| since.elapsed().as_secs())
    });
    each("source_refusals_total", "Commits, lines and files refused.", |health| health.refusals);
    each("source_losses_total", "Times that lines were, or may have been, lost or misread.", |health| health.losses);
    each("source_repeats_total", "Files passed over as their content had been applied.", |health| health.repeats);
    // The error's text is no label, since Prometheus would keep a series for each.
    each("source_last_error_timestamp_seconds", "When the last error came, or 0; /v1/status has its text.", |health| {
        health.last_error.as_ref().map_or(0, |(seconds, _)| *seconds)
    });
}
