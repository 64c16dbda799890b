use std::sync::mpsc::{Receiver, channel};

use tempfile::TempDir;

use super::*;
use crate::algorithms::Mcl;
use crate::scratch::Scratch;
use crate::store::Cluster;

fn random_commit(random: &mut fastrand::Rng) -> Vec<Commit> {
    let mut updates = Updates::new();
    for _ in 0..random.usize(1..12) {
        let near = random.u8(..50);
        let (a, b) = (near.to_string(), (near + random.u8(..4)).to_string());
        match random.u8(..6) {
            0 => updates.remove_node(a),
            1 => updates.remove_edge(a, b),
            _ => updates.set_weight(a, b, 0.1 + random.f64()).unwrap(),
        }
    }
    vec![updates.into()]
}

/// A session on an empty state, and its workers' answers.
fn open(context: Context) -> (Session, Receiver<Result<Response>>, TempDir) {
    let (folder, algorithm) = (tempfile::tempdir().unwrap(), Arc::new(Algorithm::Mcl(Mcl::default())));
    Store::create(folder.path(), &algorithm).unwrap();
    let store = Arc::new(Store::open(folder.path(), crate::log::Log { quiet: true }).unwrap());
    let (report, reports) = channel();
    let report = move |found: Result<Response>| drop(report.send(found));
    // The workers have a context of their own, so that the budget binds only the cache.
    let history = crate::replay::HistoryPlace { folder: folder.path().into(), limit: None };
    let driver = DriverThread::start(&Arc::new(Context::local(1)), &algorithm, history, report).unwrap();
    let (writer, meters, failure) = (channel().0, Arc::default(), Arc::default());
    let client =
        Client { algorithm, writer, store: Arc::downgrade(&store), meters, failure, has_weighting: Arc::default() };
    (Session::new(store, Head::default(), driver, Arc::new(context), &client), reports, folder)
}

/// The clusters after each reclustering of one stream of updates, and how often nothing was left resident.
fn follow_stream(memory: Option<u64>) -> (Vec<Vec<Cluster>>, usize) {
    let mut context = Context::local(1);
    context.memory = memory;
    let (mut session, reports, _folder) = open(context);
    let (mut random, mut history, mut evictions) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
    for _ in 0..40 {
        session.commit(random_commit(&mut random), |session| session.start_reclustering(true, None)).unwrap();
        // This one comes while the workers are busy, so an eviction finds dirty components.
        session.commit(random_commit(&mut random), |_| Ok(())).unwrap();
        session.take(reports.recv().unwrap().unwrap()).unwrap();
        evictions += usize::from(session.edges.resident_bytes() == 0);
        history.push(session.store.snapshot().unwrap().clusters().unwrap());
    }
    session.driver.stop();
    (history, evictions)
}

#[test]
fn emptying_the_caches_after_every_reclustering_changes_no_cluster_and_no_id() {
    let ((roomy, never), (tight, always)) = (follow_stream(None), follow_stream(Some(0)));
    assert_eq!((never, always), (0, roomy.len()));
    assert_eq!(tight, roomy);
}

/// Updates of two chains of families: all of their edges, or those of every `step`th node with new weights.
fn chains(step: usize, random: &mut fastrand::Rng) -> Vec<Commit> {
    let mut updates = Updates::new();
    for (chain, node) in ["a", "b"].into_iter().flat_map(|chain| (1..1120).step_by(step).map(move |node| (chain, node)))
    {
        for other in if node % 8 == 0 { node - 1 } else { node - node % 8 }..node {
            let weight = (0.5 + random.f64()) * if node % 8 == 0 { 0.1 } else { 1.0 };
            updates.set_weight(format!("{chain}{node}"), format!("{chain}{other}"), weight).unwrap();
        }
    }
    vec![updates.into()]
}

/// The clusters after two wide changes, of which the second comes while the history is made again, and how many
/// plain runs there were.
fn follow_wide_changes(survives: bool) -> (Vec<Cluster>, usize) {
    let ((mut session, reports, _folder), mut random) = (open(Context::local(1)), fastrand::Rng::with_seed(2));
    let mut plain_runs = 0;
    session.survives = survives;
    for step in [1, 9, 11] {
        session.commit(chains(step, &mut random), |_| Ok(())).unwrap();
        while !session.is_settled() {
            if !session.is_running() {
                session.start_reclustering(true, None).unwrap();
            }
            plain_runs += usize::from(session.running.as_ref().is_some_and(|running| running.whole_giant.is_some()));
            session.take(reports.recv().unwrap().unwrap()).unwrap();
        }
        if session.owes_history() {
            session.remake_history().unwrap();
        }
    }
    session.driver.stop();
    (session.store.snapshot().unwrap().clusters().unwrap(), plain_runs)
}

#[test]
fn a_plain_run_gives_the_clusters_and_ids_of_a_replay() {
    let (replayed, never) = follow_wide_changes(false);
    assert_eq!(never, 0);
    assert!(follow_wide_changes(true) == (replayed, 2));
}

#[test]
fn only_many_changed_nodes_may_be_wide_and_none_gets_a_plain_run_after_one_has_failed() {
    let (mut session, _reports, _folder) = open(Context::local(1));
    session.survives = true;
    session.commit(chains(1, &mut fastrand::Rng::with_seed(3)), |_| Ok(())).unwrap();
    session.fold_pending().unwrap();
    let may_be_wide = |hits: usize, removals: usize| {
        let mut updates = Updates::new();
        (0..hits).for_each(|hit| updates.add_edge("new", format!("a{hit}"), 1.0).unwrap());
        (0..removals).for_each(|node| updates.remove_node(format!("b{node}")));
        session.may_be_wide(&[updates.into()])
    };
    assert_eq!([(200, 0), (300, 0), (0, 20), (0, 40)].map(|(a, b)| may_be_wide(a, b)), [false, true, false, true]);

    session.take_back().unwrap();
    assert!(session.can_run_plainly());
    session.is_running_plainly = true;
    session.take_back().unwrap();
    assert!(!session.can_run_plainly());
    session.driver.stop();
}

#[test]
fn edges_that_wait_in_a_scratch_file_give_the_same_plain_run() {
    let (mut session, reports, _folder) = open(Context::local(1));
    let mut vacancy = Updates::new();
    vacancy.remove_node("a1119");
    for commits in [chains(1, &mut fastrand::Rng::with_seed(3)), vec![vacancy.into()]] {
        session.commit(commits, |_| Ok(())).unwrap();
    }
    let view = session.edges.giant.as_ref().unwrap().view(session.store.snapshot().unwrap());
    let [held, stored] = [None, Some(0)].map(|memory| {
        let mut context = Context::local(2);
        (context.memory, context.scratch) = (memory, Some(Arc::new(Scratch::with_room(1))));
        let (_, network) = view.whole(5, &context).unwrap();
        assert_eq!((network.stored.is_some(), network.len()), (memory.is_some(), 2239));
        let mut edges = Vec::new();
        network.for_each_edge(|a, b, weight| edges.push((a, b, weight))).unwrap();
        session.driver.submit(vec![crate::engine::Task { network, ..Default::default() }], Output::default());
        let Ok(Response::Clusters(found)) = reports.recv().unwrap() else { panic!("no clusters") };
        (edges, std::collections::BTreeSet::from_iter(found.clusters.iter().map(<[_]>::to_vec)))
    });
    assert!(held == stored && held.1.len() > 200);
    session.driver.stop();
}
