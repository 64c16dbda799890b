//! Acknowledged means durable: through kills, a full disk and a lost process.

use std::fs;
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use super::model::Model;
use super::server::{SERVE, Server, Talk};
use crate::support::{PROGRAM, Scratch, TRIANGLE_CLUSTERS, TRIANGLES};

/// One sender's commits. The node `NAME@N` shows that the last to be applied was number N.
struct Sender {
    name: char,
    model: Model,
    applied: usize,
    acknowledged: usize,
    sent: usize,
}

impl Sender {
    /// A few changes among its own nodes, and now and then enough to force a checkpoint.
    fn lines(&self, number: usize) -> String {
        let (name, mut random) = (self.name, fastrand::Rng::with_seed(number as u64));
        let mut lines = format!("- {name}@{}\n", number - 1);
        for _ in 0..5 {
            let (a, b) = (random.u8(..24), random.u8(..3));
            lines += &format!("= {name}{a} {name}{} 0.{}\n", a + b, random.u8(1..10));
            lines += &format!("- {name}{}\n", random.u8(..60));
        }
        if random.u8(..60) == 0 {
            lines.extend((0..20).map(|absent| format!("- {absent}{}\n", "x".repeat(55_000))));
        }
        lines + &format!("{name}@{number} {name}@{number}\n")
    }

    fn send_until_cut_off(&mut self, mut talk: Talk<TcpStream>) {
        loop {
            // Three at a time, so that they share writes.
            talk.send(&(1..=3).map(|ahead| self.lines(self.sent + ahead) + "commit\n").collect::<String>());
            self.sent += 3;
            while self.acknowledged < self.sent {
                if !talk.answer().starts_with("ok") {
                    return;
                }
                self.acknowledged += 1;
            }
        }
    }

    /// Finds how many of its commits survived, and brings its model up to them.
    fn catch_up(&mut self, clusters: &str) {
        let prefix = format!("{}@", self.name);
        let last = clusters.lines().find_map(|line| line.strip_prefix(&prefix)).map_or(0, |last| last.parse().unwrap());
        assert!((self.acknowledged..=self.sent).contains(&last), "{last} of {}..={}", self.acknowledged, self.sent);
        for number in self.applied + 1..=last {
            self.model.apply(&self.lines(number));
        }
        (self.applied, self.acknowledged, self.sent) = (last, last, last);
    }
}

#[test]
fn kills_under_load_lose_nothing_acknowledged_and_apply_no_part_of_a_commit() {
    kill_under_load(4, 4);
}

#[test]
#[ignore = "slow unless optimised"]
fn nor_do_fifty() {
    kill_under_load(50, 100);
}

/// Each kill comes a random moment after a random number of epochs, up to `most_epochs`.
fn kill_under_load(rounds: usize, most_epochs: u64) {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(9));
    let mut senders =
        ['p', 'q'].map(|name| Sender { name, model: Model::default(), applied: 0, acknowledged: 0, sent: 0 });
    for kills in 0..=rounds {
        let server = Server::start(&scratch, "--threads 2");
        let (clusters, status) = (server.settled(), server.json("/v1/status"));
        let mut both = Model::default();
        for sender in &mut senders {
            sender.catch_up(&clusters);
            sender.model.edges().for_each(|(a, b, weight)| _ = both.apply(&format!("{a} {b} {weight}")));
        }
        assert_eq!(clusters, both.fresh("mcl"), "after {kills} kills");
        assert_eq!(status["edges"], both.edges().filter(|(a, b, _)| a != b).count());
        if kills == rounds {
            break;
        }
        std::thread::scope(|scope| {
            for (sender, talk) in senders.iter_mut().zip([server.talk(), server.talk()]) {
                scope.spawn(move || sender.send_until_cut_off(talk));
            }
            let epoch = status["epoch"].as_u64().unwrap() + random.u64(..most_epochs);
            server.get(&format!("/v1/status?epoch={epoch}"));
            std::thread::sleep(Duration::from_micros(random.u64(..5000)));
            drop(server);
        });
    }
}

#[test]
fn a_full_disk_is_reported_and_never_acknowledged() {
    let scratch = Scratch::new();
    // With its signal ignored, a limit on file size fails a write as a full disk does.
    let mut limited = Command::new("sh");
    limited.current_dir(scratch.path("")).arg("-c").arg(format!("trap '' XFSZ; ulimit -f 6000; exec \"$0\" {SERVE}"));
    let server = Server::of(limited.arg(PROGRAM));
    let (mut talk, long) = (server.talk(), "x".repeat(50_000));
    let answers = (0..1000).map(|number| talk.commit(&format!("{long}{number}a {long}{number}b\n")));
    let (acknowledged, refusal) = answers.enumerate().find(|(_, answer)| !answer.starts_with("ok")).unwrap();
    // The write that fails may be that of the clusters, which closes the connection.
    assert!(acknowledged > 0 && (refusal.is_empty() || refusal.starts_with("error: ")), "{refusal}");
    server.process.finish().assert_refused(1, &["cannot use the state in state: File too large"]);
    assert_eq!(scratch.run("update --state state").success().lines().count(), acknowledged);
}

#[test]
#[cfg(target_os = "linux")]
fn losing_a_second_process_stops_the_daemon_and_loses_nothing() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--processes 2 --threads 1");
    server.post(TRIANGLES);
    let id = server.process.child.id();
    let child = fs::read_to_string(format!("/proc/{id}/task/{id}/children")).unwrap().trim().parse().unwrap();
    kill_process(Pid::from_raw(child).unwrap(), Signal::KILL).unwrap();
    server.process.finish().assert_refused(1, &["process 1"]);
    assert_eq!(scratch.run("update --state state --processes 2").success(), TRIANGLE_CLUSTERS);
}
