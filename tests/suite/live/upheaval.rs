//! A writer does all that it can to followed and watched files, while the daemon is killed and started again.

#![cfg(target_os = "linux")]

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Write;
use std::time::Duration;

use rustix::process::Signal;

use super::files::{append, await_later_time, copy_and_truncate, gzip, rename, switch_link};
use super::model::Model;
use super::server::Server;
use crate::running::wait_until;
use crate::support::Scratch;

const FLAGS: &str = "--follow cur/u --watch inbox --watch-delay 0 --threads 1";

/// A watched file, and what its writer has yet to write.
struct Delivery {
    path: String,
    open: Option<(File, String)>,
}

struct World {
    scratch: Scratch,
    random: fastrand::Rng,
    server: Option<Server>,
    log: String,
    /// The graph of the finished files, without the nodes named `once`.
    model: Model,
    /// The followed file's part of it. Each source has its own nodes, as sources are in no order.
    followed: Model,
    /// What the followed file's writer has yet to write.
    unwritten: String,
    is_within_line: bool,
    /// Whether truncation has cut a line since the daemon last caught up.
    has_cut: bool,
    rotations: usize,
    deliveries: Vec<Delivery>,
    serial: usize,
    /// Each `once` node is in one line of one file, and is removed over HTTP when it is seen.
    removed: BTreeSet<String>,
    expected: usize,
}

impl World {
    fn server(&mut self) -> &Server {
        self.server.get_or_insert_with(|| Server::start(&self.scratch, FLAGS))
    }

    fn kill(&mut self) {
        if let Some(server) = self.server.take() {
            server.process.signal(Signal::KILL);
            self.log += &server.process.finish().stderr;
        }
    }

    fn name(&mut self, kind: &str) -> String {
        self.serial += 1;
        format!("{kind}{}", self.serial)
    }

    fn once_line(&mut self) -> String {
        self.expected += 1;
        format!("{0} {0}\n", self.name("once"))
    }

    fn write_followed(&mut self, whole: bool) {
        if self.unwritten.is_empty() {
            let lines = self.followed.churn(&mut self.random, 30, 6);
            self.model.apply(&lines);
            self.unwritten = self.once_line() + &lines;
        }
        let cut = if whole { self.unwritten.len() } else { self.random.usize(1..=self.unwritten.len()) };
        let piece = String::from_iter(self.unwritten.drain(..cut));
        self.is_within_line = !piece.ends_with('\n');
        append(&self.scratch, "cur/u", &piece);
    }

    /// Returns when the daemon has read the followed file to its end.
    fn await_follower(&mut self) {
        self.write_followed(true);
        let node = self.name("seen");
        append(&self.scratch, "cur/u", &format!("{node} {node}\n"));
        self.model.apply(&format!("{node} {node}"));
        self.has_cut = false;
        let server = self.server();
        wait_until("it is read", || server.request(&format!("GET /v1/nodes/{node}"), &[], "").status == 200);
    }

    fn rotate(&mut self, copies: bool) {
        append(&self.scratch, "cur/u", "");
        for (number, ending) in (1..=self.rotations).rev().flat_map(|number| [(number, ""), (number, ".gz")]) {
            let path = |number| self.scratch.path(&format!("cur/u.{number}{ending}"));
            let _ = fs::rename(path(number), path(number + 1));
        }
        self.rotations += 1;
        self.has_cut |= self.is_within_line;
        (if copies { copy_and_truncate } else { rename })(&self.scratch, "cur/u", "cur/u.1");
        if self.random.bool() {
            gzip(&self.scratch, "cur/u.1");
        }
        append(&self.scratch, "cur/u", "");
    }

    fn begin_delivery(&mut self) {
        let name = self.name("w");
        let own = Model::default().churn(&mut self.random, 8, 6).replace('n', &format!("{name}n"));
        self.model.apply(&own);
        let (path, lines) = (format!("inbox/{name}"), self.once_line() + &own);
        self.deliveries.push(Delivery { open: Some((File::create(self.scratch.path(&path)).unwrap(), lines)), path });
    }

    fn disturb_delivery(&mut self) {
        let (index, name) = (self.random.usize(..self.deliveries.len()), self.name("moved"));
        let Delivery { path, open } = &mut self.deliveries[index];
        if let Some((file, lines)) = open.as_mut().filter(|_| self.random.u8(..4) > 0) {
            file.write_all(String::from_iter(lines.drain(..self.random.usize(..=lines.len()))).as_bytes()).unwrap();
            if self.random.u8(..3) == 0 {
                file.write_all(lines.as_bytes()).unwrap();
                *open = None;
            }
        } else {
            let new = if self.random.bool() { format!("inbox/{name}") } else { name };
            rename(&self.scratch, &std::mem::replace(path, new.clone()), &new);
        }
    }

    /// Says how many have been seen in all.
    fn remove_once_nodes(&mut self) -> usize {
        let clusters = self.server().settled();
        for node in clusters.lines().filter(|line| line.starts_with("once")) {
            assert!(self.removed.insert(node.into()), "{node} was applied twice\n{}", self.whole_log());
            self.server().post(&format!("- {node}\n"));
        }
        self.removed.len()
    }

    fn whole_log(&self) -> String {
        self.log.clone() + &self.server.as_ref().map(|server| server.process.stderr()).unwrap_or_default()
    }

    /// Says whether it has put lines beyond the daemon's reach.
    fn step(&mut self, may_lose: bool) -> bool {
        match self.random.u8(..if may_lose { 32 } else { 30 }) {
            0..=7 => self.write_followed(false),
            8..=9 => self.rotate(true),
            10..=11 => {
                // Once it is renamed and compressed unseen, nothing shows that a file went on with a cut line.
                if self.has_cut {
                    self.await_follower();
                }
                self.write_followed(true);
                self.rotate(false);
            }
            12 => {
                // A target that the daemon never saw leaves no trace.
                self.await_follower();
                if self.random.bool() {
                    self.kill();
                }
                self.write_followed(true);
                await_later_time();
                let folder = self.name("target");
                switch_link(&self.scratch, &folder);
            }
            13..=14 => self.begin_delivery(),
            15..=20 => self.disturb_delivery(),
            21..=22 => self.kill(),
            23..=25 => _ = self.remove_once_nodes(),
            26..=29 => std::thread::sleep(Duration::from_millis(self.random.u64(..250))),
            30 => {
                self.await_follower();
                self.write_followed(true);
                File::create(self.scratch.path("cur/u")).unwrap();
                return true;
            }
            _ => {
                self.write_followed(false);
                self.rotate(false);
                return self.has_cut;
            }
        }
        false
    }
}

fn survive(seed: u64, steps: usize) {
    let mut world = World {
        scratch: Scratch::new(),
        random: fastrand::Rng::with_seed(seed),
        server: None,
        log: String::new(),
        model: Model::default(),
        followed: Model::default(),
        unwritten: String::new(),
        is_within_line: false,
        has_cut: false,
        rotations: 0,
        deliveries: Vec::new(),
        serial: 0,
        removed: BTreeSet::new(),
        expected: 0,
    };
    fs::create_dir(world.scratch.path("inbox")).unwrap();
    switch_link(&world.scratch, "target");
    world.await_follower();
    world.begin_delivery();
    let losses = (0..steps).filter(|_| world.step(seed % 3 == 2)).count();

    for (number, Delivery { path, open }) in std::mem::take(&mut world.deliveries).into_iter().enumerate() {
        open.into_iter().for_each(|(mut file, lines)| file.write_all(lines.as_bytes()).unwrap());
        rename(&world.scratch, &path, &format!("inbox/final{number}"));
    }
    world.await_follower();
    world.scratch.write("inbox/last", "- nobody\n");
    world.server().await_log("last at epoch");
    wait_until("the folder is done", || world.server().source_metric("lag_bytes", "inbox") == 0);
    let is_whole = world.remove_once_nodes() == world.expected && world.server().settled() == world.model.fresh("mcl");
    let is_reported =
        |world: &World| ["are lost", "within this line"].iter().any(|words| world.whole_log().contains(words));
    assert!(is_whole || losses > 0, "seed {seed}\n{}", world.whole_log());
    wait_until(&format!("seed {seed} has reported its loss"), || is_whole || is_reported(&world));
}

#[test]
fn the_result_is_the_finished_files_or_the_loss_is_reported() {
    std::thread::scope(|scope| (0..3).for_each(|seed| _ = scope.spawn(move || survive(seed, 100))));
}

#[test]
#[ignore = "slow unless optimised"]
fn and_so_for_many_more_seeds() {
    for first in (3..51).step_by(12) {
        std::thread::scope(|scope| (first..first + 12).for_each(|seed| _ = scope.spawn(move || survive(seed, 250))));
    }
}
