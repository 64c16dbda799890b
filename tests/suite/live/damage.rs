//! Damage that alters a record is always reported. Any other is reported or changes no answer.

use std::fs;

use super::model::triangles;
use super::records::{self, FILE, Records};
use super::server::Server;
use crate::support::Scratch;

const TRIANGLES: usize = 150;
/// It touches every component and moves no node, so it reads all but the feed, and overwrites nothing unread.
const UPDATE: &str = "update --state state touch-all --output-format table --threads 1 --quiet";
const FEED: &str = "/v1/changes?last=65535";
const REFUSAL: &str = "the state in state is damaged";

/// A sound state, and its answers.
struct Subject {
    scratch: Scratch,
    bytes: Vec<u8>,
    records: Records,
    clusters: String,
    feed: String,
}

impl Subject {
    fn new() -> Self {
        let scratch = Scratch::new();
        let touch_all: String = (0..TRIANGLES).map(|n| format!("= t{n}a t{n}b 0.9\n")).collect();
        scratch.write("graph", triangles(TRIANGLES)).write("touch-all", touch_all);
        let clusters = scratch.run("update --state state graph --output-format table").success();
        let bytes = fs::read(scratch.path(FILE)).unwrap();
        assert_eq!(scratch.run(UPDATE).success(), clusters);
        let feed = Server::start(&scratch, "").get(FEED);
        let records = records::read(&scratch.write("copy", &bytes).path("copy")).unwrap();
        Self { scratch, bytes, records, clusters, feed }
    }

    /// Reads all of a damaged file, asserts that no answer is wrong, and says whether the damage was reported.
    fn is_reported(&self, damaged: &[u8], case: &str) -> bool {
        let is_altered =
            records::read(&self.scratch.write("copy", damaged).path("copy")).as_ref() != Some(&self.records);
        let run = self.scratch.write(FILE, damaged).run(UPDATE);
        if run.status != Some(0) {
            run.assert_refused(1, &[REFUSAL]);
            assert_eq!(run.stderr.lines().count(), 1, "{case}: {}", run.stderr);
            return true;
        }
        assert!(run.stdout == self.clusters, "{case} gave other clusters");
        let feed = Server::start(&self.scratch, "--threads 1").request(&format!("GET {FEED}"), &[], "");
        if feed.status != 200 {
            feed.assert_refused(503, REFUSAL);
            return true;
        }
        assert!(feed.body == self.feed, "{case} gave other changes");
        assert!(!is_altered, "{case} altered a record unnoticed");
        false
    }

    /// Flips a bit in the first record of each kind, and in every `step`th.
    fn damage_records(&self, step: usize) {
        let (mut random, mut last_kind) = (fastrand::Rng::with_seed(3), 0);
        for (number, (key, value)) in self.records.iter().enumerate() {
            if std::mem::replace(&mut last_kind, key[0]) == key[0] && number % step != 0 {
                continue;
            }
            let (mut damaged, offset, bit) = (self.bytes.clone(), random.usize(..value.len()), random.u8(..8));
            // Free pages may hold earlier copies.
            memchr::memmem::find_iter(&self.bytes, value).for_each(|at| damaged[at + offset] ^= 1 << bit);
            let case = format!("byte {offset} of record {key:?}");
            assert!(self.is_reported(&damaged, &case), "{case} went unnoticed");
        }
    }

    /// Cuts the file short, and then hits whatever it holds: keys, branches, headers and free pages too.
    fn damage_anything(&self, rounds: usize) {
        let (sound, mut random) = (&self.bytes, fastrand::Rng::with_seed(4));
        let used: Vec<usize> = (0..sound.len()).filter(|&at| sound[at] != 0).collect();
        for round in 0..rounds {
            let (mut damaged, at) = (sound.clone(), used[random.usize(..used.len())]);
            match round {
                0 => damaged.clear(),
                1 => damaged.truncate(sound.len() / 2),
                2 => random.fill(&mut damaged),
                _ if round % 3 == 0 => random.fill(&mut damaged[at / 4096 * 4096..=at]),
                _ => damaged[at] ^= 1 << random.u8(..8),
            }
            assert!(self.is_reported(&damaged, &format!("round {round}")) || round > 2, "round {round}");
        }
    }
}

#[test]
fn in_each_kind_of_record_and_at_random() {
    let subject = Subject::new();
    subject.damage_records(usize::MAX);
    subject.damage_anything(8);
}

#[test]
#[ignore = "slow unless optimised"]
fn in_many_more_places() {
    let subject = Subject::new();
    subject.damage_records(3);
    subject.damage_anything(300);
}
