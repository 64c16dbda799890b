//! The examples that end each command's help. A test runs them in this order, on the files of `pipelines/data`.

const EXAMPLES: &[&str] = &[
    "mcl hits.tsv -I 1.5 -o families.txt",
    "mcl interactions.tsv --threshold 0.3 -o clusters.txt",
    "rmcl interactions.tsv --rules stable --balance 1 -o rmcl.txt",
    "mlrmcl interactions.tsv --rules stable --levels 2 -o mlrmcl.txt",
    "psmcl interactions.tsv --rules stable --levels 2 -o psmcl.txt",
    "spici interactions.tsv --min-size 3 -o spici.txt",
    "betweenness hits.tsv --dendrogram tree.nwk -o betweenness.txt",
    "rrw interactions.tsv --output-format table -o rrw.tsv",
    "leiden interactions.tsv --resolution 0.2 --representatives centres.txt -o leiden.txt",
    "update --state saved interactions.tsv -I 2 -o before.txt",
    "update --state saved updates.txt --changes changes.jsonl -o after.txt",
    "assign --state saved hits.tsv -o placed.tsv",
    "verify --state saved",
    "serve --state saved --http 7878",
    "inspect hits.tsv",
    "evaluate clusters.txt --graph interactions.tsv --reference complexes.txt",
    "compare clusters.txt spici.txt",
    "sweep hits.tsv -I 1.4,2,4,6 -o sweep",
    "sweep interactions.tsv --algorithm spici --density 0.3,0.5 --reference complexes.txt",
    "robustness interactions.tsv --add 0,0.2 --remove 0,0.2",
    "modules interactions.tsv hits.tsv",
    "report clusters.txt --graph interactions.tsv -o report.html",
    "run pipelines/protein-families.toml",
    "compat install links",
    "compat mcl graph.abc --abc -I 2 -o out.txt",
    "completions bash > flowclust.bash",
    "manual > flowclust.1",
];

/// The end of the program's own help.
pub(super) const FIRST_STEPS: &str = "\
Examples:
  flowclust mcl hits.tsv -I 1.5 -o families.txt
  flowclust sweep hits.tsv -I 1.4,2,4,6 -o sweep
  flowclust report families.txt --graph hits.tsv -o report.html

A graph can be an edge list, a BLAST table, a STRING download and more; the format is detected.
`flowclust COMMAND -h` lists a command's flags.";

/// The end of a command's help.
pub(super) fn of(command: &str) -> String {
    let own = EXAMPLES.iter().filter(|example| example.split(' ').next() == Some(command));
    own.fold("Examples:".into(), |text, example| format!("{text}\n  flowclust {example}"))
}
