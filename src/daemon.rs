//! `flowclust serve`: keeps a state current from any number of sources, and answers queries about it.
//!
//! It parses, limits and answers; `live` stores and reclusters, behind the `Client` in [`Daemon`].
//!
//! Each socket connection and each followed or watched path has a thread that parses and commits.
//! HTTP has one asynchronous thread, which runs from before the state is opened until after it has closed. So a route
//! must read the store, as all slow work, in `run_blocking`.

mod access;
mod follow;
mod graphs;
mod http;
mod limits;
mod lines;
mod listeners;
mod mirror;
mod settings;
mod shared;
mod socket;
mod source;
mod stamp;
mod tcp;
mod warn_once;
mod watch;
mod whole_file;
mod writers;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{Semaphore, oneshot};

use self::access::Access;
use self::graphs::Graphs;
use self::limits::{MAX_CONNECTIONS, PartLimit};
use self::listeners::Listeners;
use self::mirror::Mirror;
pub(crate) use self::settings::Settings;
use self::shared::Daemon;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::jobs::lead;
use crate::live::{Commit, Opening, Wanted};
use crate::log::Log;
use crate::runtime::Context;
use crate::runtime::peers::is_child;
use crate::scratch::Spool;

/// Time for the last answers to reach their clients.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(50);

/// Runs until a signal or a failure. `wanted` is the algorithm that the flags name, if any.
pub(crate) fn serve(flags: Settings, wanted: Option<Algorithm>, log: Log) -> Result<()> {
    let (format, settings) = (flags.log_format, flags.completed(wanted));
    settings.as_ref().map_or(format, |settings| settings.log_format).unwrap_or_default().install();
    let settings = settings?;
    let failed = |error| Error::io("cannot start the daemon", error);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let catch = || {
        let _entered = runtime.enter();
        Ok([signal(SignalKind::terminate()).map_err(failed)?, signal(SignalKind::interrupt()).map_err(failed)?])
    };
    // A terminal or a service manager signals every local process, and process 0 stops the others in order.
    let _ignored = is_child().then(catch).transpose()?;
    let outcome = lead(&settings.resources, &settings.history()?, log, |context| {
        thread::scope(|scope| {
            let (_running, ended) = oneshot::channel::<()>();
            thread::Builder::new()
                .name("http".into())
                .spawn_scoped(scope, || runtime.block_on(ended))
                .map_err(failed)?;
            run(&settings, context, &runtime, catch, log)
        })
    });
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
    let (access, folder) = (Arc::new(Access::new(settings)?), settings.folder()?);
    let opening = Opening::new(folder, settings.algorithm.clone(), log)?;
    let options = opening.reading(&settings.input);
    settings.warning().inspect(|warning| log.warn(warning));
    OutputFile::check(settings.output.as_deref())?;
    let mut listeners = Listeners::bind(settings, &access)?;
    listeners.answer_probes(&access, runtime, log)?;
    let part = PartLimit::new(context);
    let graphs = Graphs::check(&settings.graphs, &opening.algorithm, &options, part, log)?;

    context.progress.begin("cluster");
    let mut live = opening.start(settings.pace(), settings.history()?, context)?;
    let daemon = Arc::new(Daemon {
        client: live.client.clone(),
        options,
        access,
        budget: settings.budget(context.memory),
        part,
        memory_limit: context.limits().0,
        log,
        sources: Mutex::default(),
        backlog: Mutex::default(),
        is_ready: AtomicBool::new(false),
        backups: Arc::new(Semaphore::new(1)),
        listings: Arc::new(Semaphore::new(1)),
        spool: Spool::new(context.scratch.as_deref(), context.cache_bytes() as usize / MAX_CONNECTIONS),
    });
    graphs.apply(&daemon, context)?;
    // Until here a signal ends the process at once, so that nobody waits for a large graph. A restart resumes it.
    let [mut terminate, mut interrupt] = catch_signals()?;
    let (epoch, own) = (daemon.client.snapshot()?.head()?.epoch, Arc::clone(&daemon));
    let catching_up =
        daemon.client.whenever(Wanted { epoch, settled: false }, move |_| own.is_ready.store(true, Relaxed));
    note_weighting(&daemon)?;
    let mirror =
        settings.output.as_ref().map(|path| Mirror::start(&daemon, path, settings.output_format)).transpose()?;
    start_sources(&daemon, settings)?;
    listeners.start(&daemon)?;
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
    drop(catching_up);
    daemon.is_ready.store(false, Relaxed);
    mirror.inspect(|mirror| mirror.finish(&daemon));
    let outcome = live.close();
    thread::sleep(SHUTDOWN_GRACE);
    outcome.map(|()| log.note("stopped"))
}

/// Lines from a socket say nothing of the flags that weigh them, so those are kept, and checked, at the start.
fn note_weighting(daemon: &Daemon) -> Result<()> {
    let Daemon { options, client, log, .. } = daemon;
    if options.weighting_flags().is_empty() {
        let flags = options.remembered.as_ref().map(|state| state.weighting_flags()).filter(|flags| !flags.is_empty());
        flags.inspect(|flags| {
            log.warn(format!("the state's first edges were read with `{flags}`, and update lines now are not"))
        });
        return Ok(());
    }
    options.scale_warning(None).inspect(|warning| log.warn(warning));
    match client.commit(Commit { weighting: Some(options.weighting(None)), ..Commit::default() }) {
        // Queries are answered even while no commit is taken.
        Ok(_) | Err(Error::Memory(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

fn start_sources(daemon: &Arc<Daemon>, settings: &Settings) -> Result<()> {
    settings.follow.iter().try_for_each(|path| follow::start(daemon, path.clone(), &settings.follow))?;
    watch::start(daemon, &settings.watch, settings.watch_delay())?;
    let stdin = settings.stdin.then(|| daemon.source("stdin"));
    stdin.map_or(Ok(()), |source| daemon.spawn(move |daemon| socket::read_standard_input(daemon, &source)))
}
