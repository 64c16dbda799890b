//! Runs the real program in a scratch folder.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_flowclust");

/// Two triangles and a weak bridge.
pub const TRIANGLES: &str = "a b 1\nb c 1\na c 1\nd e 1\ne f 1\nd f 1\nc d 0.1\n";
pub const TRIANGLE_CLUSTERS: &str = "a\tb\tc\nd\te\tf\n";

pub struct Scratch(tempfile::TempDir);

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The program in this folder, with arguments separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments), b"")
    }
}

impl Run {
    /// Runs a command to its end, with `input` on its standard input.
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Asserts the exit status, and that the message holds each of `words`.
    #[track_caller]
    pub fn assert_refused(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{self:?}");
        assert!(words.iter().all(|word| self.stderr.contains(word)), "{words:?} not in {}", self.stderr);
    }
}

/// A path in the repository.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A path in the folder of real networks and expected outputs, which `FLOWCLUST_DATA` names.
pub fn data(path: &str) -> PathBuf {
    let folder = std::env::var_os("FLOWCLUST_DATA").map_or_else(|| project("../shared/data"), PathBuf::from);
    let path = std::path::absolute(folder.join(path)).unwrap();
    assert!(path.exists(), "{} is missing; set FLOWCLUST_DATA", path.display());
    path
}

/// A file's text, unpacked if its name ends in `.gz`.
pub fn text_of(path: &Path) -> String {
    let (mut file, mut text) = (std::fs::File::open(path).unwrap(), String::new());
    if path.extension().is_some_and(|extension| extension == "gz") {
        flate2::read::MultiGzDecoder::new(file).read_to_string(&mut text).unwrap();
    } else {
        file.read_to_string(&mut text).unwrap();
    }
    text
}

/// Clusters in the `lines` format, with members and clusters sorted.
pub fn partition(lines: &str) -> Vec<Vec<&str>> {
    let mut clusters: Vec<Vec<&str>> = lines.lines().map(|line| line.split('\t').collect()).collect();
    clusters.iter_mut().for_each(|members| members.sort_unstable());
    clusters.sort_unstable();
    clusters
}

/// A seeded edge list: `groups` dense groups of `size` nodes, and `bridges` edges at random.
pub fn planted_graph(seed: u64, groups: usize, size: usize, bridges: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut lines = String::new();
    for first in (0..groups).map(|group| group * size) {
        for (a, b) in (first..first + size).flat_map(|a| (first..a).map(move |b| (a, b))) {
            if random.bool() {
                lines += &format!("n{a} n{b} 0.{}\n", random.u32(300..1000));
            }
        }
    }
    for _ in 0..bridges {
        let (a, b) = (random.usize(..groups * size), random.usize(..groups * size));
        lines += &format!("n{a} n{b} 0.{}\n", random.u32(100..600));
    }
    lines
}
