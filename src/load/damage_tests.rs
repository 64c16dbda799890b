//! Whatever is done to one message of a run, the run must end, and in no panic.
//!
//! Some damage cannot be seen, such as another weight. `refusal_tests` has cases that must be refused.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use fastrand::Rng;

use super::{Sinks, Source, load, write};
use crate::algorithms::Algorithm;
use crate::engine::cluster;
use crate::engine::tests::bridged;
use crate::error::{Error, Result};
use crate::formats::{NodeIds, ReadOptions, Repeats};
use crate::graph::{Output, Share, Threads};
use crate::log::Log;
use crate::runtime::Context;
use crate::runtime::peers::run_on_loopback;
use crate::runtime::wire::damage::with_damage;

/// A run that fails mostly waits.
const RUNS_AT_ONCE: usize = 8;

const PATIENCE: Duration = Duration::from_secs(120);

type Target = Option<(usize, u64)>;

/// One process's part of a run in a folder, with a target for damage. Gives the number of messages that could be one.
type Work<'a> = &'a (dyn Fn(&Arc<Context>, &Path, Target) -> Result<usize> + Sync);

/// Runs `work` on a `graph` for each of the `trials`, with a message of one of two processes damaged.
fn assert_no_panic(graph: &str, trials: Range<usize>, work: Work<'_>) {
    let run = |damaged: usize, target: Target| {
        let (folder, contexts) = (tempfile::tempdir().unwrap(), (0..2).map(|each| Context::new(1, 2, each)).collect());
        std::fs::write(folder.path().join("graph"), graph).unwrap();
        let work = |context: &Arc<Context>| {
            unless_hung(context, || work(context, folder.path(), target.filter(|_| context.process == damaged)))
        };
        run_on_loopback(contexts, |address| address, work)
    };
    let counts = Vec::from_iter(run(0, None).into_iter().map(Result::unwrap));
    let errors = Threads::new(RUNS_AT_ONCE).map(trials.clone().collect(), |trial| {
        let (damaged, mut random) = (trial % 2, Rng::with_seed(trial as u64));
        let target = (random.usize(..counts[damaged]), random.u64(..));
        Vec::from_iter(run(damaged, Some(target)).into_iter().filter_map(|run| Some((trial, run.err()?))))
    });
    let panics = Vec::from_iter(errors.iter().flatten().filter(|(_, error)| matches!(error, Error::Internal(_))));
    assert!(panics.is_empty(), "{panics:#?}");
    assert!(errors.iter().filter(|errors| !errors.is_empty()).count() > trials.len() / 4, "little was refused");
}

/// Heartbeats keep a run alive whose processes wait for each other, so it is ended here, as by a panic.
fn unless_hung<T>(context: &Context, work: impl FnOnce() -> T) -> T {
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                context.fail(Error::Internal("the run hangs".into()));
            }
        });
        let _running = running;
        work()
    })
}

fn algorithm(settings: &str) -> Algorithm {
    Algorithm::from_text(settings.as_bytes()).unwrap()
}

fn sinks(folder: &Path) -> Sinks {
    Sinks { output: Some(folder.join("clusters")), representatives: Some(folder.join("best")), ..Sinks::default() }
}

/// Each node alone. It asserts what clustering would rely on.
fn singletons(Share { whole, spread, .. }: &Share) -> Output {
    assert!(whole.edges.entries().all(|(a, b, weight)| a < b && (b as usize) < whole.len() && weight > 0.0));
    assert!(spread.iter().all(|slice| slice.arcs().targets.iter().all(|&to| (to as usize) < slice.ranges.columns)));
    let nodes = whole.nodes.iter().chain(spread.iter().flat_map(|slice| &slice.nodes));
    Output { clusters: nodes.map(|&node| [node]).collect(), ..Output::default() }
}

fn damage_loading_and_output(trials: Range<usize>) {
    let mut random = Rng::with_seed(1);
    let graph =
        bridged(&mut random, 160, 10) + &bridged(&mut random, 12, 4).replace('n', "m") + "x y 1\ny z 1\nv w 1\n";
    for (name, repeats, knn) in [("psmcl", Repeats::Max, None), ("mcl", Repeats::Sum, Some(9))] {
        let (algorithm, options) =
            (algorithm(&format!("name = '{name}'")), ReadOptions { repeats, knn, ..ReadOptions::default() });
        assert_no_panic(&graph, trials.clone(), &|context, folder, target| {
            let source = Source { paths: vec![folder.join("graph")], options: options.clone() };
            let (outcome, count) = with_damage(target, || {
                let (share, mut loaded) = load(&source, &algorithm, context, Log { quiet: true })?;
                loaded.keep_for(&sinks(folder), &share);
                write(singletons(&share), loaded, &sinks(folder), &|_| Ok(NodeIds::default()), context)
            });
            outcome.map(|_| count)
        });
    }
}

fn damage_spread_flows(trials: Range<usize>) {
    // The second is still spread when its clusters are read.
    let jobs = [
        ("name = 'mcl'\ninflation = 4.0", 1100),
        ("name = 'mcl'\nmax-iterations = 1", 200),
        ("name = 'psmcl'\nrules = 'stable'\nlevels = 2", 200),
    ];
    for (settings, nodes) in jobs {
        let algorithm = algorithm(settings);
        assert_no_panic(&bridged(&mut Rng::with_seed(2), nodes, 6), trials.clone(), &|context, folder, target| {
            let source = Source { paths: vec![folder.join("graph")], ..Source::default() };
            let (share, loaded) = load(&source, &algorithm, context, Log { quiet: true })?;
            assert_eq!(share.spread.len(), 1);
            let (output, count) = with_damage(target, || cluster(share, &algorithm, None, context));
            let sinks = Sinks { representatives: None, ..sinks(folder) };
            write(output?, loaded, &sinks, &|_| Ok(NodeIds::default()), context).map(|_| count)
        });
    }
}

#[test]
fn damage_to_loading_and_output_causes_no_panic() {
    damage_loading_and_output(0..100);
}

#[test]
fn damage_to_a_spread_flow_causes_no_panic() {
    damage_spread_flows(0..40);
}

#[test]
#[ignore = "takes minutes"]
fn much_more_damage_to_loading_and_output_causes_no_panic() {
    damage_loading_and_output(100..500);
}

#[test]
#[ignore = "takes minutes"]
fn much_more_damage_to_a_spread_flow_causes_no_panic() {
    damage_spread_flows(40..160);
}
