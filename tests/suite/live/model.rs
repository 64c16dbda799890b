//! The slow, obvious meaning of update lines and of the change feed.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::support::{Run, Scratch};

/// Each edge and self loop, with its ends in order.
#[derive(Clone, Debug, Default)]
pub struct Model(BTreeMap<(String, String), f64>);

impl Model {
    pub fn apply(&mut self, lines: &str) -> &mut Self {
        let pair = |a: &str, b: &str| (a.min(b).to_owned(), a.max(b).to_owned());
        for line in lines.lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                [] | ["commit"] => {}
                ["-", node] => self.0.retain(|(a, b), _| a != node && b != node),
                ["-", a, b] => drop(self.0.remove(&pair(a, b))),
                ["=", a, b, weight] => drop(self.0.insert(pair(a, b), weight.parse().unwrap())),
                ["+", a, b, ref weight @ ..] | [a, b, ref weight @ ..] => {
                    let held = self.0.entry(pair(a, b)).or_default();
                    *held = held.max(weight.first().map_or(1.0, |weight| weight.parse().unwrap()));
                }
                _ => panic!("{line}"),
            }
        }
        self
    }

    pub fn edges(&self) -> impl Iterator<Item = (&str, &str, f64)> {
        self.0.iter().map(|((a, b), &weight)| (&a[..], &b[..], weight))
    }

    /// What a batch command, such as `mcl -I 3`, writes for the graph.
    #[track_caller]
    pub fn fresh(&self, command: &str) -> String {
        let lines: String = self.edges().map(|(a, b, weight)| format!("{a}\t{b}\t{weight}\n")).collect();
        Run::of(&mut Scratch::new().command(&format!("{command} - --threads 1")), lines.as_bytes()).success()
    }

    /// Applies and gives `count` updates of every kind among `nodes` nodes, mostly between near numbers.
    pub fn churn(&mut self, random: &mut fastrand::Rng, nodes: usize, count: usize) -> String {
        let mut lines = String::new();
        for _ in 0..count {
            let a = random.usize(..nodes);
            let b = if random.u8(..12) == 0 { random.usize(..nodes) } else { (a + random.usize(..5)) % nodes };
            let weight = f64::from(random.u8(1..=10)) / 10.0;
            let held = self.0.keys().nth(random.usize(..=self.0.len()));
            let line = match (random.u8(..12), held) {
                (0, _) => format!("- n{a}\n"),
                (1, _) => format!("- n{a} n{b}\n"),
                (2..=3, Some((a, b))) => format!("- {b} {a}\n"),
                (4, Some((a, b))) => format!("= {a} {b} {weight}\n"),
                (5, _) => format!("= n{a} n{b} {weight}\n"),
                (6..=8, _) => format!("+ n{a} n{b} {weight}\n"),
                _ => format!("n{a}\tn{b}\t{weight}\n"),
            };
            self.apply(&line);
            lines += &line;
        }
        lines
    }
}

/// What a reader who has only the change feed believes.
#[derive(Debug, Default)]
pub struct Follower {
    clusters: BTreeMap<u64, BTreeSet<String>>,
    ended: BTreeSet<u64>,
}

impl Follower {
    pub fn read(&mut self, lines: &str) {
        let changes = json_lines(lines);
        for of_epoch in changes.chunk_by(|a, b| a["epoch"] == b["epoch"]) {
            let mut ending = Vec::new();
            for change in of_epoch {
                match (change["kind"].as_str().unwrap(), change["cluster"].as_u64()) {
                    ("born" | "split", Some(id)) => {
                        assert!(!self.ended.contains(&id), "{id} is reused");
                        assert_eq!(self.clusters.insert(id, BTreeSet::new()), None);
                    }
                    ("dissolved" | "merged", Some(id)) => ending.push(id),
                    _ => self.move_node(change),
                }
            }
            for id in ending {
                assert_eq!(self.clusters.remove(&id), Some(BTreeSet::new()));
                self.ended.insert(id);
            }
        }
    }

    fn move_node(&mut self, change: &Value) {
        let node = change["node"].as_str().unwrap();
        change["from"].as_u64().inspect(|from| assert!(self.clusters.get_mut(from).unwrap().remove(node)));
        change["to"].as_u64().inspect(|to| assert!(self.clusters.get_mut(to).unwrap().insert(node.into())));
    }

    /// Asserts that it agrees with clusters in the `json` format.
    #[track_caller]
    pub fn assert_agrees(&self, json: &str) {
        let listed: Value = serde_json::from_str(json).unwrap();
        let clusters = listed["clusters"].as_array().unwrap().iter();
        let members = |cluster: &Value| serde_json::from_value(cluster["members"].clone()).unwrap();
        assert_eq!(self.clusters, clusters.map(|each| (each["id"].as_u64().unwrap(), members(each))).collect());
    }
}

pub fn json_lines(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Separate triangles, `t0a t0b t0c` and so on.
pub fn triangles(count: usize) -> String {
    (0..count).map(|n| format!("t{n}a t{n}b\nt{n}b t{n}c\nt{n}a t{n}c\n")).collect()
}
