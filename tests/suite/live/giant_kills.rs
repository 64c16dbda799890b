//! Kills at random moments, while a large component migrates, is replayed and has its history written.

use std::process::Stdio;
use std::time::Duration;

use super::format::giant_fixture;
use super::model::{Follower, Model};
use super::server::Server;

/// The node `last@N` shows that the last commit to be applied was number N.
fn commit(number: usize) -> String {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let (a, b) = (random.usize(1..1200), random.usize(..1200));
    let change = match random.u8(..8) {
        0 => format!("- n{a}\n"),
        1 => format!("- n{} n{a}\n", a - 1),
        // A node that comes back takes a new slot, but keeps its old one when the journal is applied at once.
        5 => (1..80).map(|node| format!("- back{node}\n")).collect(),
        6 => (1..80).map(|node| format!("back{node} n{} 0.5\n", b / 10 + node)).collect(),
        2 | 3 => format!("n{a} n{b} 0.1\n"),
        4 => (0..random.usize(..30)).map(|new| format!("= extra{new} n{} 0.5\n", random.usize(..1200))).collect(),
        _ => format!("= n{} n{a} 0.{}\n", a - 1, random.u8(1..10)),
    };
    format!("- last@{}\n{change}last@{number} last@{number}\n", number - 1)
}

/// Each state starts from the first release's, and is killed `kills` times.
fn kill(states: u64, kills: usize) {
    for seed in 0..states {
        let ((scratch, mut model, _), mut random) = (giant_fixture(1), fastrand::Rng::with_seed(seed));
        let mut migration = scratch.command("update --state state --no-output").stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_micros(random.u64(..30_000)));
        migration.kill().and_then(|()| migration.wait()).unwrap();

        let (mut applied, mut acknowledged, mut sent, mut follower, mut since) = (0, 0, 0, Follower::default(), 0);
        for round in 1..=kills {
            let flags = ["--tolerance 0", "--settle-delay 0", "--settle-delay 0.005", ""][random.usize(..4)];
            let server = Server::start(&scratch, &format!("--threads 2 {flags}"));
            // Half of the daemons are killed before they have caught up.
            if random.bool() || round == kills {
                applied = check(&server, &mut model, applied, acknowledged..=sent);
                follower.read(&server.get(&format!("/v1/changes?since={since}")));
                follower.assert_agrees(&server.get("/v1/clusters"));
                (since, acknowledged, sent) = (server.metric("clustered_epoch"), applied, applied);
            } else if acknowledged < sent {
                continue;
            }
            let (mut talk, micros) = (server.talk(), random.u64(..80_000));
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    while acknowledged == sent {
                        sent += 1;
                        acknowledged += usize::from(talk.commit(&commit(sent)).starts_with("ok"));
                        std::thread::sleep(Duration::from_micros(micros % 4000));
                    }
                });
                std::thread::sleep(Duration::from_micros(micros));
                drop(server);
            });
        }
        scratch.run("verify --state state").success();
    }
}

/// Brings the model up to the commits that survived, and gives the last one's number.
fn check(server: &Server, model: &mut Model, applied: usize, possible: std::ops::RangeInclusive<usize>) -> usize {
    let clusters = server.settled();
    let last = clusters.lines().find_map(|line| line.strip_prefix("last@")).map_or(0, |last| last.parse().unwrap());
    assert!(possible.contains(&last), "{last} of {possible:?}");
    (applied + 1..=last).for_each(|number| _ = model.apply(&commit(number)));
    assert!(clusters == model.fresh("mcl"), "after commit {last}");
    last
}

#[test]
fn lose_nothing_acknowledged_and_give_no_wrong_answer() {
    kill(1, 5);
}

#[test]
#[ignore = "slow unless optimised"]
fn nor_do_two_hundred() {
    kill(25, 8);
}
