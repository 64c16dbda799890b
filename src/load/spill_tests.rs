//! Several processes whose edges and flow go through scratch files must write what one writes from memory.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;

use super::{Sinks, Source, load, write};
use crate::algorithms::Algorithm;
use crate::blocks::checkpoint::Folder;
use crate::engine::cluster;
use crate::engine::tests::bridged;
use crate::error::Result;
use crate::formats::{NodeIds, ReadOptions, Repeats};
use crate::log::Log;
use crate::runtime::peers::run_on_loopback;
use crate::runtime::{Context, JobFingerprint};
use crate::scratch::{Scratch, ScratchFile};

/// A job on a graph, in a folder of its own.
struct Job {
    folder: tempfile::TempDir,
    algorithm: Algorithm,
    options: ReadOptions,
    has_checkpoint: bool,
}

impl Job {
    fn new(graph: &str, settings: &str) -> Self {
        let (folder, algorithm) = (tempfile::tempdir().unwrap(), Algorithm::from_text(settings.as_bytes()).unwrap());
        std::fs::write(folder.path().join("graph"), graph).unwrap();
        Self { folder, algorithm, options: ReadOptions::default(), has_checkpoint: false }
    }

    fn run(&self, checkpoint: Option<&Path>, context: &Arc<Context>) -> Result<()> {
        let path = |name: &str| self.folder.path().join(name);
        let source = Source { paths: vec![path("graph")], options: self.options.clone() };
        let sinks = Sinks { output: Some(path("clusters")), representatives: Some(path("best")), ..Sinks::default() };
        let claim = |path| Folder::claim(path, JobFingerprint::default(), context.process == 0, drop);
        let checkpoint = checkpoint.map(claim).transpose()?;
        let (share, mut loaded) = load(&source, &self.algorithm, context, Log { quiet: true })?;
        loaded.keep_for(&sinks, &share);
        let output = cluster(share, &self.algorithm, checkpoint.as_ref(), context)?;
        write(output, loaded, &sinks, &|_| Ok(NodeIds::default()), context).map(drop)
    }

    fn take_files(&self) -> [Vec<u8>; 2] {
        ["clusters", "best"].map(|name| {
            let bytes = std::fs::read(self.folder.path().join(name)).unwrap();
            std::fs::remove_file(self.folder.path().join(name)).map(|()| bytes).unwrap()
        })
    }

    /// A process with no room given has plenty, and spills only if it must follow the others.
    fn assert_same_with(&self, threads: usize, rooms: &[Option<usize>]) {
        self.run(None, &Arc::new(Context::local(1))).unwrap();
        let (expected, checkpoint) = (self.take_files(), self.has_checkpoint.then(|| self.folder.path().join("saved")));
        let contexts = rooms.iter().enumerate().map(|(process, room)| {
            let plenty = || Scratch::new(std::env::temp_dir(), u64::MAX >> 8, threads, None);
            let mut context = Context::new(threads, rooms.len(), process);
            context.scratch = Some(Arc::new(room.map_or_else(plenty, Scratch::with_room)));
            context
        });
        let work = |context: &Arc<Context>| {
            self.run(checkpoint.as_deref(), context).map(|()| context.scratch.as_ref().unwrap().traffic()[0])
        };
        for (written, room) in run_on_loopback(contexts.collect(), |address| address, work).into_iter().zip(rooms) {
            assert!(written.unwrap() > 0 || room.is_none());
        }
        assert!(self.take_files() == expected, "{:?} on {threads} threads with {rooms:?}", self.algorithm);
    }
}

#[test]
fn a_spread_flow_is_the_same_when_all_processes_spill_or_only_some() {
    let settings =
        ["inflation = 2.0", "inflation = 4.0\nties = 'input-order'", "max-iterations = 5", "inflation = 1.7"];
    for (seed, settings) in (0..).zip(settings) {
        let mut random = Rng::with_seed(seed);
        let graph = bridged(&mut random, 2000, [30, 90, 8][seed as usize % 3]);
        let job = Job { has_checkpoint: seed == 3, ..Job::new(&graph, &format!("name = 'mcl'\n{settings}")) };
        let mut rooms = Vec::from_iter((0..2 + seed % 3).map(|_| Some(1 << random.u32(15..20))));
        rooms[seed as usize % 2].take_if(|_| seed % 3 > 0);
        job.assert_same_with(random.usize(1..=2), &rooms);
    }
}

#[test]
fn heads_are_the_same_when_several_threads_cut_them_from_memory_or_from_disk() {
    let mut random = Rng::with_seed(6);
    for (settings, nodes, room) in [("expansion = 3", 400, None), ("inflation = 4.0", 1200, Some(1 << 17))] {
        let job = Job::new(&bridged(&mut random, nodes, 8), &format!("name = 'mcl'\n{settings}"));
        job.assert_same_with(3, &[room; 3]);
    }
}

#[test]
fn the_first_process_tells_when_only_another_spills() {
    for spills in [false, true] {
        let scratches = [(); 3].map(|()| Arc::new(Scratch::with_room(1)));
        let contexts = scratches.iter().enumerate().map(|(process, scratch)| {
            let mut context = Context::new(1, scratches.len(), process);
            context.scratch = Some(Arc::clone(scratch));
            context
        });
        let work = |context: &Arc<Context>| match spills && context.process == 2 {
            true => ScratchFile::new(&scratches[2]).append(&[1u32]).map(drop),
            false => Ok(()),
        };
        run_on_loopback(contexts.collect(), |address| address, work).into_iter().for_each(Result::unwrap);
        assert_eq!(scratches[0].is_announced(), spills);
    }
}

#[test]
fn dealt_lines_and_nearest_neighbours_are_the_same_when_they_spill() {
    let graph = bridged(&mut Rng::with_seed(5), 1500, 12);
    for (repeats, knn) in [(Repeats::Sum, None), (Repeats::Max, Some(3))] {
        let options = ReadOptions { repeats, knn, ..ReadOptions::default() };
        Job { options, ..Job::new(&graph, "name = 'mcl'") }.assert_same_with(1, &[Some(1 << 14), None, Some(1 << 16)]);
    }
}

#[test]
fn every_algorithm_is_the_same_with_other_numbers_of_waves_in_each_process() {
    let mut random = Rng::with_seed(2);
    let copies = (0..30).map(|copy| bridged(&mut random, 30, 10).replace('n', &format!("c{copy}-")));
    let graph = String::from_iter(copies) + &bridged(&mut random, 160, 10);
    for name in ["mcl", "psmcl", "spici", "betweenness", "rrw", "leiden"] {
        let job = Job { has_checkpoint: name == "betweenness", ..Job::new(&graph, &format!("name = '{name}'")) };
        job.assert_same_with(1, &[Some(1 << 15), None, Some(1 << 14)]);
    }
}
