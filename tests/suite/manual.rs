//! Runs every command that the README and the pages under docs/ show in an `sh` block.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{PROGRAM, Run, Scratch, project};

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|ending| ending == "md")).chain([project("README.md")]).collect()
}

/// A page's `sh` blocks as one script. The program that is under test stands in for `cargo run`.
/// Other uses of cargo, such as running these very tests, are left to `.ci/run`.
fn script_of(page: &Path) -> String {
    let text = fs::read_to_string(page).unwrap().replace("cargo run --release --", "flowclust");
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks.flat_map(str::lines).filter(|line| !line.starts_with("cargo ")).map(|line| format!("{line}\n")).collect()
}

#[test]
#[ignore = "needs curl and an optimised build"]
fn every_command_in_the_manual_works() {
    let path = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for page in pages() {
        let scratch = Scratch::new();
        let folders = [project("pipelines"), project("config")];
        Run::of(Command::new("cp").arg("-r").args(folders).arg(scratch.path("")), b"").success();
        // Output goes to a file, so that a daemon left by a failed script cannot hold the test open.
        let script = format!("exec >page.log 2>&1; trap 'kill $(jobs -p) || true' EXIT; set -x\n{}", script_of(&page));
        let mut bash = Command::new("bash");
        bash.args(["-e", "-c", &script]).current_dir(scratch.path("")).env("PATH", &path).env("HOME", scratch.path(""));
        let status = Run::of(&mut bash, b"").status;
        let log = String::from_utf8_lossy(&fs::read(scratch.path("page.log")).unwrap()).into_owned();
        assert_eq!(status, Some(0), "{}: {:#?}", page.display(), Vec::from_iter(log.lines().rev().take(12)));
    }
}

#[test]
fn the_manuals_links_lead_somewhere() {
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(page.parent().unwrap().join(target).exists(), "{} links to {target}", page.display());
        }
    }
}
