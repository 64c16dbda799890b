//! `flowclust serve`: keeps a state current from any number of sources, and answers queries about it.
//!
//! It parses, limits and answers; `live` stores and reclusters, behind the `Client` in [`Daemon`].
//!
//! Each socket connection and each followed or watched path has a thread that parses and commits.
//! HTTP and signals share one asynchronous thread, so a route must do its slow work in `run_blocking`.

mod access;
mod files;
mod follow;
mod http;
mod limits;
mod lines;
mod listeners;
mod mirror;
mod settings;
mod shared;
mod socket;
mod tcp;
mod warn_once;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::oneshot;

use self::access::Access;
use self::listeners::Listeners;
use self::mirror::Mirror;
pub(crate) use self::settings::Settings;
use self::shared::Daemon;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::jobs::lead;
use crate::live::{Opening, Wanted};
use crate::log::Log;
use crate::runtime::Context;
use crate::runtime::peers::is_child;

/// Time for the last answers to reach their clients.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(50);

/// Runs until a signal or a failure. `wanted` is the algorithm that the flags name, if any.
pub(crate) fn serve(flags: Settings, wanted: Option<Algorithm>, log: Log) -> Result<()> {
    let settings = flags.completed(wanted)?;
    let failed = |error| Error::io("cannot start the daemon", error);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let catch = || {
        let _entered = runtime.enter();
        Ok([signal(SignalKind::terminate()).map_err(failed)?, signal(SignalKind::interrupt()).map_err(failed)?])
    };
    // A terminal or a service manager signals every local process, and process 0 stops the others in order.
    let _ignored = is_child().then(catch).transpose()?;
    let outcome = lead(&settings.resources, log, |context| run(&settings, context, &runtime, catch, log));
    runtime.shutdown_background();
    outcome
}

fn run(
    settings: &Settings,
    context: &Arc<Context>,
    runtime: &Runtime,
    catch_signals: impl FnOnce() -> Result<[Signal; 2]>,
    log: Log,
) -> Result<()> {
    let (access, folder) = (Access::new(settings)?, settings.folder()?);
    let opening = Opening::new(folder, settings.algorithm.clone())?;
    settings.warning().inspect(|warning| log.warn(warning));
    OutputFile::check(settings.output.as_deref())?;
    let mut listeners = Listeners::bind(settings, &access)?;
    let graphs = files::read_graphs(&settings.graphs, &opening.algorithm, &settings.input, log)?;

    context.progress.begin("cluster");
    let [mut terminate, mut interrupt] = catch_signals()?;
    let mut live = opening.start(settings.pace(), context)?;
    let (client, options, budget) = (live.client.clone(), settings.input.clone(), settings.budget(context.memory));
    let daemon = Arc::new(Daemon { client, options, access, budget, log, refusals: AtomicU64::new(0) });
    files::apply_graphs(&daemon, graphs)?;
    let mirror =
        settings.output.as_ref().map(|path| Mirror::start(&daemon, path, settings.output_format)).transpose()?;
    start_sources(&daemon, settings)?;
    listeners.start(&daemon, runtime)?;
    log.note(format!("ready at epoch {}", daemon.client.snapshot()?.head()?.epoch));

    // No state reaches this epoch, so the sender is dropped only when the `StoreWriter` fails.
    let (alive, failed) = oneshot::channel::<()>();
    let _interest = daemon.client.when(Wanted { epoch: u64::MAX, settled: false }, move |_| drop(alive));
    runtime.block_on(async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            _ = failed => {}
        }
    });
    mirror.inspect(|mirror| mirror.finish(&daemon));
    let outcome = live.close();
    runtime.block_on(async { tokio::time::sleep(SHUTDOWN_GRACE).await });
    outcome.map(|()| log.note("stopped"))
}

fn start_sources(daemon: &Arc<Daemon>, settings: &Settings) -> Result<()> {
    settings.follow.iter().try_for_each(|path| follow::start(daemon, path.clone()))?;
    settings.watch.iter().try_for_each(|folder| files::start_watching(daemon, folder.clone()))?;
    if settings.stdin { daemon.spawn(|daemon| socket::read_standard_input(daemon)) } else { Ok(()) }
}
