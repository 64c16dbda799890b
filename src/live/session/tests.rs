use std::sync::mpsc::channel;

use super::*;
use crate::algorithms::Mcl;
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

/// The clusters after each reclustering of one stream of updates, and how often nothing was left resident.
fn follow_stream(memory: Option<u64>) -> (Vec<Vec<Cluster>>, usize) {
    let (folder, algorithm) = (tempfile::tempdir().unwrap(), Arc::new(Algorithm::Mcl(Mcl::default())));
    Store::create(folder.path(), &algorithm).unwrap();
    let store = Arc::new(Store::open(folder.path(), crate::log::Log { quiet: true }).unwrap());
    let (report, reports) = channel();
    let report = move |found: Result<Response>| drop(report.send(found));
    // The workers have a context of their own, so that the budget binds only the cache.
    let history = crate::replay::HistoryPlace { folder: folder.path().into(), limit: None };
    let driver = DriverThread::start(&Arc::new(Context::local(1)), &algorithm, history, report).unwrap();
    let mut context = Context::local(1);
    context.memory = memory;
    let (writer, meters, failure) = (channel().0, Arc::default(), Arc::default());
    let client =
        Client { algorithm, writer, store: Arc::downgrade(&store), meters, failure, has_weighting: Arc::default() };
    let mut session = Session::new(Arc::clone(&store), Head::default(), driver, Arc::new(context), &client);

    let (mut random, mut history, mut evictions) = (fastrand::Rng::with_seed(1), Vec::new(), 0);
    for _ in 0..40 {
        session.commit(random_commit(&mut random), |session| session.start_reclustering(true, None)).unwrap();
        // This one comes while the workers are busy, so an eviction finds dirty components.
        session.commit(random_commit(&mut random), |_| Ok(())).unwrap();
        session.take(reports.recv().unwrap().unwrap()).unwrap();
        evictions += usize::from(session.edges.resident_bytes() == 0);
        history.push(store.snapshot().unwrap().clusters().unwrap());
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
