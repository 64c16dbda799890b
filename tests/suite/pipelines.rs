//! `flowclust run`, and the pipelines that the repository ships.

use std::fs;

use serde_json::Value;

use crate::scores::json_of;
use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, partition, project};

/// Runs a shipped pipeline from a copy of its folder, with the working folder elsewhere.
fn run_shipped(name: &str) -> (Scratch, String) {
    let scratch = Scratch::new();
    fs::create_dir(scratch.path("p")).unwrap();
    fs::copy(project(&format!("pipelines/{name}.toml")), scratch.path("p/job.toml")).unwrap();
    std::os::unix::fs::symlink(project("pipelines/data"), scratch.path("p/data")).unwrap();
    let run = scratch.run("run p/job.toml");
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    (scratch, run.success())
}

fn json(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(name)).unwrap()
}

#[test]
fn every_shipped_pipeline_is_valid_tested_and_in_the_manual() {
    let (tests, manual) = (include_str!("pipelines.rs"), include_str!("../../docs/pipelines.md"));
    let files = fs::read_dir(project("pipelines")).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<String> = files.filter_map(|file| Some(file.to_str()?.strip_suffix(".toml")?.into())).collect();
    assert!(names.len() >= 4);
    for name in names {
        Run::of(Scratch::new().command("run --check").arg(project(&format!("pipelines/{name}.toml"))), b"").success();
        assert!(
            tests.contains(&format!("run_shipped(\"{name}\")")) && manual.contains(&format!("{name}.toml")),
            "{name}"
        );
    }
}

#[test]
fn protein_families_are_those_that_the_flags_give() {
    let (scratch, _) = run_shipped("protein-families");
    let flags = "mcl p/data/hits.tsv --weight evalue --max-evalue 1e-5 --ceiling 100 -I 1.5 --output-format table";
    assert_eq!(scratch.read("p/results/families.tsv"), scratch.run(flags).success());
    let clusters = json(&scratch, "p/results/families-stats.json")["clusters"].as_u64().unwrap();
    assert!((55..=60).contains(&clusters), "{clusters} of 60 planted families");
    assert!(scratch.read("p/results/families.html").contains("Protein families"));
}

#[test]
fn complexes_are_found_and_scored() {
    let (scratch, _) = run_shipped("complexes");
    let scores = json(&scratch, "p/results/complexes-scores.json");
    let flags = "--graph p/data/interactions.tsv --threshold 0.3 --reference p/data/complexes.txt \
                 --annotations p/data/annotations.tsv --json";
    let expected = scratch.run(&format!("evaluate p/results/complexes.txt {flags}")).success();
    assert_eq!(scores, serde_json::from_str::<Value>(&expected).unwrap());
    assert!(scores["accuracy"].as_f64().unwrap() > 0.7, "{}", scores["accuracy"]);
    for (end, word) in [
        ("-enrichment.tsv", "complex-"),
        ("-unclustered.txt", "P"),
        (".graphml", "<edge"),
        (".html", "Protein complexes"),
    ] {
        assert!(scratch.read(&format!("p/results/complexes{end}")).contains(word), "{end}");
    }
}

#[test]
#[ignore = "slow without optimisation"]
fn the_sweep_gives_more_clusters_at_each_step() {
    let (scratch, printed) = run_shipped("inflation-sweep");
    let counts = ["1.4", "2", "4", "6"]
        .map(|value| scratch.read(&format!("p/results/sweep/inflation-{value}.txt")).lines().count());
    assert!(counts.is_sorted_by(|a, b| a < b) && printed.contains(&counts[1].to_string()), "{counts:?}");
    assert!(scratch.read("p/results/sweep/scores.svg").contains("<svg"));
}

#[test]
fn the_stream_starts_from_its_source_once_and_follows_the_updates() {
    let (scratch, _) = run_shipped("streaming");
    let expected = scratch.run("update --state whole p/data/interactions.tsv p/data/updates.txt").success();
    assert_eq!(scratch.run("update --state p/results/state").success(), expected);
    let changes = scratch.read("p/results/stream-changes.jsonl");
    assert!(changes.contains("N11") && changes.matches("born").count() < 20, "{changes}");

    scratch.write("p/job.toml", scratch.read("p/job.toml").replace("data/updates.txt", "-"));
    assert!(scratch.read("p/results/stream-clusters.tsv").contains("P001\t"));
    for updates in ["- P001\n", ""] {
        Run::of(&mut scratch.command("run p/job.toml"), updates.as_bytes()).success();
        assert!(!scratch.read("p/results/stream-clusters.tsv").contains("P001\t"));
    }
}

#[test]
fn a_source_is_all_that_a_pipeline_needs() {
    let scratch = Scratch::new();
    scratch.write("t", TRIANGLES).write("job.toml", "\u{feff}[source]\r\nfiles = ['t']\r\n");
    assert_eq!(scratch.run("run job.toml --threads 1").success(), TRIANGLE_CLUSTERS);
    assert_eq!(scratch.run("run job.toml --check").success(), "");
    scratch.write("job.toml", "source.files = ['t']\nresources.no-scratch = true");
    assert_eq!(scratch.run("run job.toml --scratch .").success(), TRIANGLE_CLUSTERS);
    scratch.run("run job.toml --scratch . --no-scratch").assert_refused(2, &["cannot be used with"]);
    scratch.write("job.toml", "source.files = ['-']\nalgorithm.inflation = 1.01");
    assert_eq!(partition(&Run::of(&mut scratch.command("run job.toml"), TRIANGLES.as_bytes()).success()).len(), 1);
}

#[test]
fn a_sweep_and_a_job_on_two_processes_are_scored() {
    let scratch = Scratch::new();
    let common = "source.files = ['t']\nscores.reference = 'known'\n";
    scratch.write("t", TRIANGLES).write("known", TRIANGLE_CLUSTERS);
    scratch.write("sweep.toml", format!("{common}[sweep]\nvalues = [1.01, 2]\noutput = 'out/sweep'"));
    assert!(scratch.run("run sweep.toml").success().contains("accuracy"));
    assert_eq!(scratch.read("out/sweep/inflation-2.txt"), TRIANGLE_CLUSTERS);
    scratch.write("two.toml", format!("{common}resources.processes = 2\n[sinks]\noutput = 'c'\nscores.json = true"));
    let scores: Value = serde_json::from_str(&scratch.run("run two.toml").success()).unwrap();
    assert_eq!((&scores["clusters"], &scores["accuracy"]), (&2.into(), &1.0.into()));
}

#[test]
fn a_graph_from_a_pipe_is_not_read_again_for_its_scores() {
    let scratch = Scratch::new();
    let run = |sinks: &str| {
        scratch.write("job.toml", format!("source.files = ['/dev/stdin']\n[sinks]\noutput = 'c'\n{sinks}"));
        Run::of(&mut scratch.command("run job.toml"), TRIANGLES.as_bytes())
    };
    let scores = json_of(run("scores.json = true"));
    assert!(scores["clusters"] == 2 && scores.get("modularity").is_none(), "{scores}");
    run("report.output = 'out.graphml'").assert_refused(2, &["line 2", "GraphML"]);
}

#[test]
fn a_mistake_is_refused_with_its_line_before_anything_is_written() {
    let scratch = Scratch::new();
    scratch.write("t", TRIANGLES);
    let cases = [
        ("fils = []", 3, "`fils`"),
        ("threshold = 1", 3, "`threshold` in [source]"),
        ("[sink]", 3, "`sink`"),
        ("[transforms]\nknn = 3\nceling = 1", 5, "`celing`"),
        ("[transforms]\nknn = 3\nscale = -1", 5, "scale"),
        ("[algorithm]\nname = 'mcl'\nexpansion = 2\ninflaton = 2\nprune = 9", 6, "`inflaton`"),
        ("[algorithm]\ndensity = 0.5\ninflation = 2\nname = 'spici'", 5, "`inflation`"),
        ("[algorithm]\n\ninflation = 'two'", 5, "two"),
        ("[algorithm]\nprune = 9\ninflation = 100", 5, "at most 30"),
        ("[algorithm]\nprune = 9\nname = 'louvain'", 5, "louvain"),
        ("[resources]\nthread = 2", 4, "`thread`"),
        ("[scores]\nrefrence = 't'", 4, "`refrence`"),
        ("[sinks]\noutput = 'out/c'\n[sinks.report]\ntitel = ''", 6, "`titel`"),
        ("[sinks]\noutput = 'out/c'\ndendrogram = 'out/d'", 3, "betweenness"),
        ("[sinks.scores]\noutput = 'out/s'", 3, "`output`"),
        ("[sweep]\nvalue = [2]", 4, "`value`"),
        ("[sweep]\nvalues = [2, 99]", 3, "99"),
        ("[sweep]\n[sinks]\noutput = 'out/c'", 4, "no [sinks]"),
        ("[stream]\nstate = 'out/s'\nupdate = []", 5, "`update`"),
        ("[resources]\nprocesses = 2\nthreads = 0", 5, "threads"),
        ("[scores]\nontology = 't'\nfdr = 5\nannotations = 't'", 5, "fdr"),
        ("[scores]\nontology = 't'", 4, "annotations"),
        ("[transforms]\nknn = 3\n[stream]\nstate = 'out/s'", 3, "`knn`"),
        ("[resources]\ncheckpoint = 'out/k'\n[stream]\nstate = 'out/s'", 3, "checkpoint"),
        ("[sinks]\noutput = '/dev/stdout'\n[scores]", 3, "a file"),
        ("[algorithm\n", 3, ""),
    ];
    for (text, line, word) in cases {
        scratch.write("job.toml", format!("[source]\nfiles = ['t']\n{text}"));
        scratch.run("run job.toml").assert_refused(2, &[&format!("job.toml, line {line}:"), word]);
    }
    scratch.write("job.toml", "source.files = ['t']\nscores.reference = 'lost'\nsinks.output = 'out/c'");
    scratch.run("run job.toml").assert_refused(1, &["lost"]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn what_is_no_pipeline_is_refused() {
    let scratch = Scratch::new();
    scratch.write("empty.toml", "").run("run empty.toml").assert_refused(2, &["[source]"]);
    scratch
        .write("deep.toml", format!("a = {}", "[".repeat(100_000)))
        .run("run deep.toml")
        .assert_refused(2, &["line 1"]);
    scratch.run("run /dev/zero").assert_refused(2, &["1 MiB"]);
    scratch.run("run missing.toml").assert_refused(1, &["missing.toml"]);
}
