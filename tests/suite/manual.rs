//! Holds the README, the pages under docs/ and the examples of `--help` to the program.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::running::file_names;
use crate::support::{PROGRAM, Run, Scratch, TRIANGLES, project};
use crate::usage::commands;

/// Blocks of any other kind could show a command that no test sees. The package's own tests run the Python.
const BLOCK_KINDS: [&str; 5] = ["sh", "text", "toml", "json", "python"];

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path());
    let docs = docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    docs.chain(["README.md", "pipelines/data/README.md"].map(project)).collect()
}

/// A page's fenced blocks, each with its kind, and the code in its prose, which has the kind `inline`.
fn code_of(page: &Path) -> Vec<(String, String)> {
    let (text, mut code) = (fs::read_to_string(page).unwrap(), Vec::new());
    for (index, piece) in text.split("```").enumerate() {
        if index % 2 == 0 {
            code.extend(piece.split('`').skip(1).step_by(2).map(|span| ("inline".into(), span.replace('\n', " "))));
        } else {
            let (kind, block) = piece.split_once('\n').unwrap();
            assert!(BLOCK_KINDS.contains(&kind), "{} has a block of kind '{kind}'", page.display());
            code.push((kind.into(), block.into()));
        }
    }
    code
}

/// A folder with the files that the manual uses, and none that an earlier run of a pipeline left.
fn checkout() -> Scratch {
    let scratch = Scratch::new();
    let folders = [project("pipelines"), project("config")];
    Run::of(Command::new("cp").arg("-r").args(folders).arg(scratch.path("")), b"").success();
    let _ = fs::remove_dir_all(scratch.path("pipelines/results"));
    scratch
}

/// Runs a script with the program on `PATH`. Any command that fails, even within a pipe, fails the test.
#[track_caller]
fn run_script(scratch: &Scratch, name: &str, script: &str) {
    let path = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    // Output goes to a file, so that a daemon left by a failed script cannot hold the test open.
    let script = format!("exec >page.log 2>&1; trap 'kill $(jobs -p) || true' EXIT; set -exo pipefail\n{script}");
    let mut bash = Command::new("bash");
    bash.args(["-c", &script]).current_dir(scratch.path("")).env("PATH", path).env("HOME", scratch.path(""));
    let status = Run::of(&mut bash, b"").status;
    let log = String::from_utf8_lossy(&fs::read(scratch.path("page.log")).unwrap()).into_owned();
    assert_eq!(status, Some(0), "{name}: {:#?}", Vec::from_iter(log.lines().rev().take(12)));
}

#[test]
#[ignore = "needs curl and an optimised build"]
fn every_command_in_the_manual_works() {
    for page in pages() {
        let blocks = code_of(&page).into_iter().filter(|(kind, _)| kind == "sh").map(|(_, block)| block);
        // Installing, and running these very tests, are left to `.ci/run`.
        let script = format!("cargo() {{ [[ $1 = install || $1 = test ]]; }}\n{}", blocks.collect::<String>());
        run_script(&checkout(), &page.display().to_string(), &script);
    }
}

#[test]
#[ignore = "slow without optimisation"]
fn every_command_has_examples_in_its_help_and_they_work() {
    let (scratch, mut script) = (checkout(), String::from("cp pipelines/data/* .\n"));
    scratch.write("graph.abc", TRIANGLES);
    for command in commands().into_iter().chain([String::new()]) {
        let help = scratch.run(&format!("{command} -h")).success();
        let examples = Vec::from_iter(help.lines().filter(|line| line.starts_with("  flowclust ")));
        assert!(!examples.is_empty(), "{command}");
        // The daemon would not end, so its flags are only parsed.
        script.extend(examples.iter().map(|line| format!("{line}{}\n", if command == "serve" { " -h" } else { "" })));
    }
    run_script(&scratch, "the examples", &script);
}

/// Commands in prose and in `text` blocks need a cluster, root or outside data, or are only a part of a line.
#[test]
fn what_cannot_be_run_names_real_commands_flags_and_files() {
    let (scratch, commands) = (Scratch::new(), commands());
    let helps = commands.iter().map(|command| scratch.run(&format!("{command} -h")).success());
    let tools = ["mcl", "mcxload", "mcxdump", "mcxdeblast", "spici"];
    let helps: String = helps.chain(tools.map(|tool| scratch.run(&format!("compat {tool} -h")).success())).collect();
    let scripts = file_names(&project("benches")).into_iter().map(|name| project("benches").join(name));
    let helps = helps + &scripts.filter_map(|script| fs::read_to_string(script).ok()).collect::<String>();
    let known: BTreeSet<&str> = helps.split(|letter: char| !letter.is_alphanumeric() && letter != '-').collect();

    for page in pages() {
        let code = code_of(&page);
        for line in code.iter().filter(|(kind, _)| kind != "sh" && kind != "python").flat_map(|(_, code)| code.lines())
        {
            let (words, place) = (Vec::from_iter(line.split_whitespace()), format!("{}: {line}", page.display()));
            for word in words.iter().filter(|word| !word.contains(['*', '{'])) {
                let is_ours = ["benches/", "config/", "fuzz/", "tests/", "pipelines/data/", ".ci/"];
                assert!(!is_ours.iter().any(|folder| word.starts_with(folder)) || project(word).exists(), "{place}");
            }
            let start = words.iter().position(|&word| word == "flowclust" || word.starts_with("benches/"));
            let Some(call) = start.map(|start| &words[start..]) else { continue };
            if let ["flowclust", command, ..] = call {
                assert!(command.starts_with('-') || commands.iter().any(|name| name == command), "{place}");
            }
            assert!(call.iter().all(|word| !word.starts_with("--") || known.contains(word)), "{place}");
        }
    }
}

#[test]
#[ignore = "needs Python"]
fn the_generator_writes_the_shipped_data() {
    let scratch = checkout();
    let synthetic = ["hits.tsv", "interactions.tsv", "complexes.txt", "annotations.tsv", "updates.txt"];
    let paths = synthetic.map(|name| format!("pipelines/data/{name}"));
    run_script(&scratch, "the generator", &format!("rm {}\npython3 pipelines/data/generate.py", paths.join(" ")));
    for path in paths {
        assert!(scratch.read(&path) == fs::read_to_string(project(&path)).unwrap(), "{path}");
    }
}

/// The names by which a link can reach a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let is_kept = |letter: &char| letter.is_alphanumeric() || matches!(letter, ' ' | '-' | '_');
    let anchor =
        |title: &str| title.trim().chars().filter(is_kept).collect::<String>().to_lowercase().replace(' ', "-");
    let text = fs::read_to_string(page).unwrap();
    text.lines().filter(|line| line.starts_with('#')).map(|line| anchor(line.trim_start_matches('#'))).collect()
}

#[test]
fn the_manuals_links_lead_somewhere_and_the_readme_lists_every_page() {
    let readme = fs::read_to_string(project("README.md")).unwrap();
    for page in pages() {
        let name = page.strip_prefix(project("")).unwrap().display().to_string();
        assert!(name == "README.md" || readme.contains(&format!("]({name})")), "the README lacks {name}");
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let leads = target.exists() && (anchor.is_empty() || anchors(&target).contains(&anchor.into()));
            assert!(leads, "{name} links to {link}");
        }
    }
}
