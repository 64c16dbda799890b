//! After any updates, the settled clusters are a fresh run's, byte for byte.

use flowclust::{Algorithm, Engine, GraphBuilder, Mcl, State, Updates};

use super::model::{Follower, Model};
use super::server::Server;
use crate::running::wait_until;
use crate::support::{Run, Scratch, data, planted_graph, text_of};

fn updates(lines: &str) -> Updates {
    let mut updates = Updates::new();
    for line in lines.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["-", node] => updates.remove_node(node),
            ["-", a, b] => updates.remove_edge(a, b),
            ["=", a, b, weight] => updates.set_weight(a, b, weight.parse().unwrap()).unwrap(),
            [.., a, b, weight] => updates.add_edge(a, b, weight.parse().unwrap()).unwrap(),
            _ => panic!("{line}"),
        }
    }
    updates
}

#[track_caller]
fn assert_fresh(state: &State, model: &Model, algorithm: &Algorithm) {
    let mut builder = GraphBuilder::new();
    model.edges().for_each(|(a, b, weight)| builder.add_edge(a, b, weight).unwrap());
    let fresh = Engine::new().threads(1).cluster(&builder.build(), algorithm).unwrap();
    let (fresh, kept): (Vec<Vec<_>>, _) = (fresh.iter().map(Iterator::collect).collect(), state.clusters().unwrap());
    assert_eq!(kept.iter().map(|cluster| cluster.members().collect()).collect::<Vec<Vec<_>>>(), fresh);
}

#[test]
fn after_every_epoch_on_one_to_four_workers() {
    for threads in 1..=4 {
        let (scratch, algorithm) = (Scratch::new(), Algorithm::Mcl(Mcl::with_inflation(1.6 + 0.3 * threads as f64)));
        let (mut random, mut model) = (fastrand::Rng::with_seed(threads as u64), Model::default());
        for _reopening in 0..4 {
            let state = Engine::new().threads(threads).open(scratch.path("state"), &algorithm).unwrap();
            for _ in 0..15 {
                let count = random.usize(1..14);
                state.apply(updates(&model.churn(&mut random, 50, count))).unwrap();
                assert_fresh(&state, &model, &algorithm);
            }
            // These are still being clustered when the state closes.
            (0..3).for_each(|_| _ = state.apply(updates(&model.churn(&mut random, 50, 4))).unwrap());
        }
    }
}

#[test]
fn for_every_algorithm_and_the_feed_tells_the_same() {
    let algorithms =
        ["mcl --overlap keep", "spici", "rrw", "betweenness", "betweenness --clusters 9", "rmcl", "mlrmcl", "psmcl"];
    let more = ["psmcl --rules stable", "mlrmcl --rules paper", "leiden", "leiden --objective modularity"];
    for (seed, algorithm) in algorithms.into_iter().chain(more).enumerate() {
        let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(seed as u64));
        let (mut model, mut follower) = (Model::default(), Follower::default());
        for (count, format) in [(90, "lines"), (2, "lines"), (12, "mci"), (1, "lines"), (25, "lines")] {
            let lines = model.churn(&mut random, 45, count);
            let flags = format!("{algorithm} --output-format {format}");
            let mut command = scratch.command(&format!("update --state state - --changes changes --algorithm {flags}"));
            assert_eq!(Run::of(&mut command, lines.as_bytes()).success(), model.fresh(&flags), "{algorithm}");
            follower.read(&scratch.read("changes"));
        }
        follower.assert_agrees(&scratch.run("update --state state --output-format json").success());
    }
}

/// One component that is large enough to be answered provisionally.
fn start_on_large_component(scratch: &Scratch, flags: &str) -> (Server, Model) {
    let (server, mut model) = (Server::start(scratch, flags), Model::default());
    let graph = planted_graph(3, 40, 8, 130);
    model.apply(&graph);
    server.post(&graph);
    server.settled();
    (server, model)
}

fn provisional_answers_settle(algorithm: &str, flags: &str) {
    let scratch = Scratch::new();
    let (server, mut model) = start_on_large_component(
        &scratch,
        &format!("--tolerance 0.2 --settle-delay 999 {flags} --algorithm {algorithm}"),
    );
    let (mut random, mut follower, mut since, mut provisional) =
        (fastrand::Rng::with_seed(5), Follower::default(), 0, 0);
    for round in 1..=12 {
        let epoch = server.post(&model.churn(&mut random, 330, 4));
        provisional += u32::from(server.json(&format!("/v1/clusters?epoch={epoch}"))["settled"] == false);
        if round % 4 == 0 {
            assert_eq!(server.settled(), model.fresh(algorithm));
        }
        follower.read(&server.get(&format!("/v1/changes?since={since}")));
        follower.assert_agrees(&server.get("/v1/clusters"));
        since = server.metric("clustered_epoch");
    }
    assert!(provisional >= 6, "{provisional}");
    server.terminate();
}

#[test]
fn once_provisional_answers_have_settled() {
    provisional_answers_settle("mcl", "--threads 3");
    provisional_answers_settle("rmcl --rules stable", "--threads 3");
}

#[test]
fn with_the_daemon_on_two_processes() {
    provisional_answers_settle("mcl", "--processes 2 --threads 2");
    provisional_answers_settle("psmcl --rules stable", "--processes 2 --threads 2");
}

#[test]
fn nearly_before_a_stable_flow_has_settled_if_the_tolerance_is_tiny() {
    for name in ["rmcl", "mlrmcl", "psmcl"] {
        let (scratch, algorithm) = (Scratch::new(), format!("{name} --rules stable"));
        let (server, mut model) =
            start_on_large_component(&scratch, &format!("--tolerance 1e-6 --settle-delay 999 --algorithm {algorithm}"));
        let (mut random, first, mut provisional) = (fastrand::Rng::with_seed(6), model.fresh(&algorithm), 0);
        let missing = |from: &str, of: &str| of.lines().filter(|line| from.lines().all(|other| other != *line)).count();
        for _ in 0..12 {
            let epoch = server.post(&model.churn(&mut random, 330, 3));
            let (answer, fresh) =
                (server.get(&format!("/v1/clusters?epoch={epoch}&format=lines")), model.fresh(&algorithm));
            provisional += u32::from(server.json("/v1/status")["settled"] == false);
            assert!(missing(&answer, &fresh) <= 1, "{name}:\n{answer}\n{fresh}");
        }
        assert!(provisional >= 8 && missing(&first, &model.fresh(&algorithm)) > 2, "{name}: {provisional}");
    }
}

#[test]
fn after_a_restart_that_finds_provisional_clusters() {
    for stop in [drop, |server: Server| drop(server.terminate())] {
        let scratch = Scratch::new();
        let (server, mut model) = start_on_large_component(&scratch, "--tolerance 1 --settle-delay 999");
        let epoch = server.post(&model.churn(&mut fastrand::Rng::with_seed(1), 320, 12));
        assert_eq!(server.json(&format!("/v1/status?epoch={epoch}"))["settled"], false);
        stop(server);
        assert_eq!(scratch.run("update --state state").success(), model.fresh("mcl"));
    }
}

#[test]
fn and_the_feed_tells_how_they_differ_from_those_given_before_a_kill() {
    let scratch = Scratch::new();
    let (server, mut model) = start_on_large_component(&scratch, "--tolerance 1 --settle-delay 999");
    let epoch = server.post(&model.churn(&mut fastrand::Rng::with_seed(1), 320, 12));
    server.get(&format!("/v1/status?epoch={epoch}"));
    // This epoch changes no cluster, so the kill leaves no record of its having been answered.
    let last = server.post("- nobody\n");
    assert_ne!(server.get(&format!("/v1/clusters?format=lines&epoch={last}")), model.fresh("mcl"));
    let mut follower = Follower::default();
    follower.read(&server.get("/v1/changes"));
    drop(server);
    let server = Server::start(&scratch, "");
    follower.read(&server.get(&format!("/v1/changes?since={last}&settled=true")));
    follower.assert_agrees(&server.get("/v1/clusters"));
}

#[test]
fn unasked_when_the_input_pauses_and_when_it_never_does() {
    let scratch = Scratch::new();
    let (server, _) = start_on_large_component(&scratch, "--tolerance 0.2 --settle-delay 0.5");
    let mut weights = (1..).map(|step| format!("= n0 n1 {}\n", 1.0 + f64::from(step) / 1e4));
    let mut is_settled_after_commit = || {
        let epoch = server.post(&weights.next().unwrap());
        server.json(&format!("/v1/nodes/n0?epoch={epoch}"))["settled"] == true
    };
    wait_until("an answer is provisional", || !is_settled_after_commit());
    wait_until("a round in the stream is exact", &mut is_settled_after_commit);
    wait_until("an answer is provisional", || !is_settled_after_commit());
    wait_until("it settles in the pause", || server.json("/v1/status")["settled"] == true);
}

#[test]
#[ignore = "needs the shared data"]
fn when_bioplex1_is_turned_into_bioplex2() {
    let (scratch, difference) = (Scratch::new(), data("streams/bioplex1-to-bioplex2.diff.tsv"));
    let first = data("graphs/bioplex1.abc");
    let expected = Run::of(scratch.command("mcl").arg(data("graphs/bioplex2.abc")), b"").success();
    Run::of(scratch.command("update --state saved").arg(&first), b"").success();
    assert!(Run::of(scratch.command("update --state saved").arg(&difference), b"").success() == expected);

    let server = Server::start(&scratch, "--processes 2");
    server.post(&text_of(&first));
    for lines in text_of(&difference).lines().collect::<Vec<_>>().chunks(8000) {
        server.get(&format!("/v1/status?epoch={}", server.post(&lines.join("\n"))));
    }
    assert!(server.settled() == expected);
}

#[test]
#[ignore = "needs the shared data"]
fn as_college_messages_arrive_in_order() {
    let (scratch, mut model) = (Scratch::new(), Model::default());
    let server = Server::start(&scratch, "");
    let (stream, mut talk) = (text_of(&data("streams/collegemsg-first-contact.tsv")), server.talk());
    let pairs: Vec<String> = stream.lines().map(|line| line.rsplit_once('\t').unwrap().0.to_owned() + "\n").collect();
    for stretch in pairs.chunks(1400) {
        stretch.chunks(20).for_each(|lines| assert!(talk.commit(&lines.concat()).starts_with("ok")));
        assert!(server.settled() == model.apply(&stretch.concat()).fresh("mcl"));
    }
}
