//! Killing a run and resuming it.

use std::fs;
use std::time::Instant;

use crate::running::{Running, figure, file_names, wait_until};
use crate::support::{Scratch, TRIANGLE_CLUSTERS, TRIANGLES, planted_graph, project};

const RESUME: &str = "mcl graph --checkpoint saved --stats stats";
const WORKERS: [&str; 5] =
    ["--threads 1", "--processes 2 --threads 1", "--threads 3", "--processes 3 --threads 2", "--threads 2"];

/// Rings that are each large enough to have their matrix saved.
fn rings() -> String {
    rings_of([1400, 1040])
}

/// Two rings of small groups, and some triangles. The checkpoints in `tests/fixtures` belong to exactly these graphs.
fn rings_of(sizes: [usize; 2]) -> String {
    let mut lines = String::new();
    for (ring, size) in ["r", "s"].into_iter().zip(sizes) {
        for (node, step) in (0..size).flat_map(|node| [(node, 1), (node, 2)]) {
            let other = (node + step) % size;
            let weight = if node / 4 == other / 4 { 6 + node % 5 } else { 1 + node % 3 };
            lines += &format!("{ring}{node} {ring}{other} {weight}\n");
        }
    }
    lines + TRIANGLES
}

/// A folder with `graph`, its clusters, and the products that they take.
fn prepared(graph: &str) -> (Scratch, String, u64) {
    let scratch = Scratch::new();
    let clusters = scratch.write("graph", graph).run("mcl graph --threads 1 --stats stats").success();
    let products = figure(&scratch, "stats", "products");
    (scratch, clusters, products)
}

fn copy_fixture(scratch: &Scratch) -> Vec<String> {
    copy_folder(scratch, "checkpoint-1")
}

/// Makes `saved` a copy of a folder of `tests/fixtures`, and lists its files.
fn copy_folder(scratch: &Scratch, name: &str) -> Vec<String> {
    let (fixture, _) = (project("tests/fixtures").join(name), fs::remove_dir_all(scratch.path("saved")));
    fs::create_dir(scratch.path("saved")).unwrap();
    let copy = |name: &String| _ = scratch.write(&format!("saved/{name}"), fs::read(fixture.join(name)).unwrap());
    file_names(&fixture).into_iter().inspect(copy).map(|name| format!("saved/{name}")).collect()
}

#[test]
fn kills_at_random_moments_with_changing_workers_leave_the_output_unchanged() {
    let start = Instant::now();
    let (scratch, clusters, _) = prepared(&(rings() + &planted_graph(1, 150, 10, 20)));
    let (whole_run, mut random) = (start.elapsed(), fastrand::Rng::with_seed(3));
    for last in WORKERS {
        for _ in 0..3 {
            let workers = random.choice(WORKERS).unwrap();
            let running = Running::start(&mut scratch.command(&format!("{RESUME} {workers}")));
            std::thread::sleep(whole_run.mul_f64(random.f64() * 0.7));
            assert!(!running.stderr().contains("error"), "{}", running.stderr());
        }
        assert_eq!(scratch.run(&format!("{RESUME} {last}")).success(), clusters, "{last}");
        fs::remove_dir_all(scratch.path("saved")).unwrap();
    }
}

#[test]
fn a_matrix_saved_in_pieces_is_resumed_by_other_workers() {
    // Low inflation makes for many iterations, of which the run is killed after the first few.
    let scratch = Scratch::new();
    let command = "mcl graph -I 1.5 --stats stats";
    let clusters =
        scratch.write("graph", planted_graph(2, 400, 6, 700)).run(&format!("{command} --scheme 1")).success();
    let products = figure(&scratch, "stats", "products");
    let command = format!("{command} --scheme 1 --checkpoint saved --threads 1");
    let mut running = Running::start(&mut scratch.command(&format!("{command} --processes 3")));
    let is_third =
        |name: &String| name.split('-').nth(2).is_some_and(|step| step.parse().is_ok_and(|step: u64| step >= 3));
    let has_saved = || file_names(&scratch.path("saved")).iter().filter(|name| name.starts_with("state")).any(is_third);
    wait_until("two iterations are saved", || has_saved() || running.has_ended());
    drop(running);
    let resumed = scratch.run(&format!("{command} --processes 2"));
    assert!(resumed.stderr.contains("resuming"), "{}", resumed.stderr);
    assert_eq!(resumed.success(), clusters);
    assert!(figure(&scratch, "stats", "products") < products);
}

#[test]
fn a_finished_run_is_not_repeated_and_leaves_only_journals() {
    let (scratch, clusters, _) = prepared(&(rings() + &planted_graph(1, 100, 8, 10)));
    assert_eq!(scratch.run(&format!("{RESUME} --processes 2")).success(), clusters);
    assert!(!file_names(&scratch.path("saved")).iter().any(|name| name.starts_with("state")));
    for workers in WORKERS {
        assert_eq!(scratch.run(&format!("{RESUME} {workers}")).success(), clusters);
        assert_eq!(figure(&scratch, "stats", "products"), 0);
    }
}

#[test]
#[cfg(target_endian = "little")]
fn a_stored_checkpoint_of_format_1_resumes_with_any_workers() {
    let (scratch, clusters, products) = prepared(&rings());
    for workers in WORKERS {
        copy_fixture(&scratch);
        let run = scratch.run(&format!("{RESUME} {workers}"));
        run.assert_refused(0, &["1 component(s) are finished", "1 have come as far as iteration"]);
        assert_eq!(run.stdout, clusters);
        assert!(figure(&scratch, "stats", "products") < products / 4);
    }
}

#[test]
#[cfg(target_endian = "little")]
fn stored_matrices_in_the_ranges_of_three_processes_resume_with_any_workers() {
    let (scratch, clusters, products) = prepared(&rings());
    for workers in WORKERS {
        copy_folder(&scratch, "checkpoint-1-spread");
        let run = scratch.run(&format!("{RESUME} {workers}"));
        run.assert_refused(0, &["2 have come as far as iteration 8"]);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        assert_eq!(run.stdout, clusters);
        assert!(figure(&scratch, "stats", "products") < products / 10);
    }
}

#[test]
#[cfg(target_endian = "little")]
fn every_algorithm_reads_its_stored_checkpoint_of_format_1() {
    const FINISHED: &str = "3 component(s) are finished";
    let scratch = Scratch::new();
    scratch.write("graph", rings_of([40, 24]));
    for (fixture, algorithm, told) in [
        ("mcl", "mcl --ties input-order", FINISHED),
        ("rmcl", "rmcl", FINISHED),
        ("mlrmcl", "mlrmcl", FINISHED),
        ("psmcl", "psmcl", FINISHED),
        ("psmcl-stable", "psmcl --rules stable", FINISHED),
        ("mlrmcl-paper", "mlrmcl --rules paper", FINISHED),
        ("leiden", "leiden --resolution 2 --passes 2 --seed 7", FINISHED),
        ("leiden-modularity", "leiden --objective modularity", FINISHED),
        ("spici", "spici --scale 0.1", FINISHED),
        ("rrw", "rrw --min-size 3", FINISHED),
        ("betweenness", "betweenness --removals /dev/stdout", FINISHED),
        ("betweenness-begun", "betweenness --removals /dev/stdout", "1 have come as far as"),
    ] {
        copy_folder(&scratch, &format!("checkpoint-1-small/{fixture}"));
        let command = format!("{algorithm} graph --output-format json");
        let resumed = scratch.run(&format!("{command} --checkpoint saved"));
        resumed.assert_refused(0, &[told]);
        assert!(!resumed.stderr.contains("warning"), "{fixture}: {}", resumed.stderr);
        assert_eq!(resumed.stdout, scratch.run(&command).success(), "{fixture}");
    }
}

#[test]
#[cfg(target_endian = "little")]
fn a_truncated_or_damaged_file_is_named_and_its_work_redone() {
    let (scratch, clusters, _) = prepared(&rings());
    let damages: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() - 5), |bytes| bytes.truncate(9), |bytes| bytes[1000] ^= 1];
    for (name, damage) in copy_fixture(&scratch).iter().flat_map(|name| damages.map(|damage| (name, damage))) {
        copy_fixture(&scratch);
        let mut bytes = fs::read(scratch.path(name)).unwrap();
        damage(&mut bytes);
        let run = scratch.write(name, bytes).run(RESUME);
        run.assert_refused(0, &["warning", name, "damaged"]);
        assert_eq!(run.stdout, clusters);
    }
}

#[test]
fn other_settings_input_or_format_are_refused_by_name() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).run(RESUME).success();
    scratch.run(&format!("{RESUME} -I 3")).assert_refused(1, &["saved", "inflation is 2.0 there and 3.0 here"]);
    scratch.write("graph", TRIANGLES.replace("0.1", "0.2")).run(RESUME).assert_refused(1, &["saved", "input graph"]);

    let reversed = Vec::from_iter(TRIANGLES.lines().rev()).join("\n");
    assert_eq!(scratch.write("graph", reversed).run(RESUME).success(), TRIANGLE_CLUSTERS);

    let journal = format!("saved/{}", file_names(&scratch.path("saved"))[0]);
    let mut bytes = fs::read(scratch.path(&journal)).unwrap();
    bytes[12..16].copy_from_slice(&99_u32.to_ne_bytes());
    scratch.write(&journal, bytes).run(RESUME).assert_refused(1, &["format version 99"]);
}

#[test]
fn every_algorithm_resumes_its_finished_components() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(4, 12, 7, 5));
    let with_flags = ["mcl --ties input-order", "psmcl --rules stable", "leiden --objective modularity"];
    for algorithm in ["rmcl", "mlrmcl", "psmcl", "spici", "betweenness", "rrw", "leiden"].into_iter().chain(with_flags)
    {
        let clusters = scratch.run(&format!("{algorithm} graph")).success();
        let command = format!("{algorithm} graph --checkpoint saved");
        assert_eq!(scratch.run(&format!("{command} --processes 2")).success(), clusters, "{algorithm}");
        let resumed = scratch.run(&format!("{command} --threads 2"));
        resumed.assert_refused(0, &["are finished"]);
        assert_eq!(resumed.stdout, clusters, "{algorithm}");
        fs::remove_dir_all(scratch.path("saved")).unwrap();
    }
}

#[test]
fn a_folder_in_use_is_refused() {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("saved")).unwrap();
    let lock = fs::File::create(scratch.path("saved/lock")).unwrap();
    lock.lock().unwrap();
    scratch.write("graph", TRIANGLES).run(RESUME).assert_refused(1, &["saved", "in use"]);
}
