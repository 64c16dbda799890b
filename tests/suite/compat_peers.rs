//! Runs the same scripts with the installed mcl and with our links, and compares every byte that they write.

use std::collections::BTreeMap;
use std::fs;

use crate::compat::{Linked, shell};
use crate::support::{Scratch, data, partition, planted_graph, project, text_of};

/// Asserts that each script prints the same, and leaves the same files, with either set of tools.
fn assert_same(inputs: &[(&str, String)], scripts: impl IntoIterator<Item = impl AsRef<str>>) {
    let (ours, theirs) = (Linked::new(), Scratch::new());
    let version = shell(&theirs, "mcl --version").success();
    assert!(!version.contains("flowclust"), "the mcl on PATH is ours");
    for (name, content) in inputs {
        ours.0.write(name, content);
        theirs.write(name, content);
    }
    // Takes the files away, so that no script passes on another's output.
    let outputs = |scratch: &Scratch, printed: String| {
        let mut outputs = BTreeMap::from([("standard output".to_owned(), printed.into_bytes())]);
        for entry in fs::read_dir(scratch.path("")).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            if name != "bin" && inputs.iter().all(|(input, _)| *input != name) {
                outputs.insert(name, fs::read(entry.path()).unwrap());
                fs::remove_file(entry.path()).unwrap();
            }
        }
        outputs
    };
    for script in scripts {
        let script = script.as_ref();
        let expected = outputs(&theirs, shell(&theirs, script).success());
        let actual = outputs(&ours.0, ours.run(script).success());
        assert!(expected.values().any(|bytes| !bytes.is_empty()), "`{script}` writes nothing");
        assert!(actual.keys().eq(expected.keys()), "`{script}` writes {:?}", actual.keys());
        for (name, bytes) in expected {
            assert!(actual[&name] == bytes, "`{script}` differs in {name}");
        }
    }
}

/// Lines with repeats, loops, zeros, ties and one-way arcs.
fn untidy_graph() -> String {
    let mut random = fastrand::Rng::with_seed(6);
    (0..900)
        .map(|_| format!("n{} n{} {}\n", random.u32(..130), random.u32(..130), random.u32(..40) as f32 / 7.0))
        .collect()
}

#[test]
#[ignore = "needs mcl and the shared data"]
fn pipelines_on_native_graphs() {
    let graph = text_of(&data("formats/OrthoFinder_graph.txt"));
    assert_same(
        &[("G", graph)],
        [
            "mcl -h 2>&1 >/dev/null; mcl G -I 1.2 -o O -te 2 -V all", // OrthoFinder
            "mcl G -o O -I 1.5 -te 2 -V all",                         // SonicParanoid
        ],
    );
    let unsorted = "1 3:2.5 2:1 $\n2 1:1 $\n3 4:0.2 1:2.5 $\n4 5:1 3:0.2 $\n5 4:1 $\n)\n";
    let graph = format!("(mclheader\nmcltype matrix\ndimensions 6x6\n)\n\n(mclmatrix\nbegin\n\n{unsorted}");
    assert_same(&[("G", graph)], ["mcl G -I 1.5 -o O -V all -te 2"]); // GET_HOMOLOGUES
}

#[test]
#[ignore = "needs the shared data"]
fn orthofinders_graph_gives_its_published_clusters() {
    let linked = Linked::new();
    linked.0.write("G", text_of(&data("formats/OrthoFinder_graph.txt")));
    let clusters = linked.run("mcl G -I 1.5 -o -").success();
    let expected = text_of(&data("formats/clusters_OrthoFinder_I1.5.txt"));
    assert!(clusters.contains("dimensions 3496x1359\n"));
    assert!(clusters.lines().skip(1).eq(expected.lines().skip(1)));
}

#[test]
#[ignore = "needs mcl and the shared data"]
fn pipelines_on_blast_tables() {
    for table in ["diamond-outfmt6.tsv", "blast-outfmt7.tsv", "blast-legacy-m9.tsv"] {
        assert_same(
            &[("B", text_of(&data(&format!("formats/{table}"))))],
            [
                // Roary, then PIRATE.
                "mcl --version | sed -n 1p
                 mcxdeblast -m9 --score=r --line-mode=abc B | tee A | mcl - --abc -I 1.5 -o O",
                "mcxdeblast --line-mode=abc --m9 --score=r B | mcl - --abc -te 2 -I 1.5 -o O",
                "mcxdeblast --m9 --line-mode=abc --ecut=20 - < B; mcxdeblast --m9 --line-mode=abc --score=b --out=A B",
            ],
        );
    }
}

#[test]
#[ignore = "needs mcl and the shared data"]
fn pipelines_on_labelled_edges() {
    let hits = text_of(&data("formats/diamond-outfmt6.tsv"));
    let column = |index: usize| -> String {
        let rows = hits.lines().map(|line| line.split('\t').collect::<Vec<_>>());
        rows.map(|fields| format!("{}\t{}\t{}\n", fields[0], fields[1], fields[index])).collect()
    };
    assert_same(
        &[("E", column(10)), ("A", column(11))],
        [
            "mcl A --abc -I 2.0 -o O -te 2", // anvi'o
            "mcl A --abc -I 1.5 -o O",       // OrthoMCL
            "mcl A --abc -o O -I 1.5 -te 2", // panX
            // vConTACT2, then the two versions of wgd.
            "mcxload -abc E --stream-mirror --stream-neg-log10 -stream-tf 'ceil(200)' -o G -write-tab T
             mcl G -I 2.0 -use-tab T -o O -te 2; mcl A -o P --abc -I 2.0 -te 2",
            "mcxload -abc E --stream-mirror --stream-neg-log10 -o G -write-tab T
             mcl G -I 2.0 -o C; mcxdump -icl C -tabr T -o O",
            "mcxload -abc A --stream-mirror -o G -write-tab T; mcl G -I 2.0 -o C; mcxdump -icl C -tabr T -o O",
            "mcl E --abc --abc-neg-log10 -abc-tf 'ceil(200)' -I 1.4; mcxload -abc E -o G",
        ],
    );
}

#[test]
#[ignore = "needs mcl"]
fn mcl_options() {
    let options = [
        "",
        "-I 1.4",
        "-I 6 -overlap split",
        "-overlap keep",
        "-sort size",
        "-sort lex",
        "-pi 2 -c 3",
        "-c 0.5",
        "--sum-loops",
        "-scheme 1 -pct 50",
        "-P 50 -S 5 -R 8",
        "-p 0.01 -R 0",
        "-resource 4",
        "-P 20 -resource 9",
        "-tf 'gq(0.5),add(-0.2)'",
        "-tf '#knn(4)'",
        "-write-graph W",
        "--i3 -aa X -annot text",
    ];
    let scripts = options
        .iter()
        .flat_map(|options| [format!("mcl A --abc {options}"), format!("mcxload -abc U -o G; mcl G {options}")]);
    let with_loops = ["-discard-loops n", "-discard-loops n -c 2", "-if 2", "-discard-loops n --sum-loops"];
    let scripts = scripts.chain(["mcl L --abc -force-connected y -I 5 -o O".into()]);
    let looped = (0..160).fold(planted_graph(2, 20, 8, 150), |lines, node| lines + &format!("n{node} n{node} 0.7\n"));
    assert_same(
        &[("A", planted_graph(1, 20, 8, 150)), ("U", untidy_graph()), ("L", looped)],
        scripts.chain(with_loops.map(|options| format!("mcl L --abc {options}"))),
    );
}

#[test]
#[ignore = "needs mcl"]
fn ids_with_gaps() {
    let ids: String = (0..60).map(|node| format!(" {}", node * node)).collect();
    let columns: String =
        (1..60).map(|node| format!("{} {}:0.{node} 0:0.01 $\n", node * node, (node ^ 1) * (node ^ 1))).collect();
    let header = "(mclheader\nmcltype matrix\ndimensions 60x60\n)";
    let graph = format!("{header}\n(mcldoms\n{ids} $\n)\n(mclmatrix\nbegin\n{columns})\n");
    assert_same(&[("G", graph)], ["mcl G -write-graph W", "mcl G -write-graph W --write-binary; mcxdump -imx W"]);
}

#[test]
#[ignore = "needs the shared data"]
fn spici_gives_its_authors_clusters() {
    let linked = Linked::new();
    linked.0.write("G", text_of(&data("graphs/collins2007.abc")));
    let (ours, theirs) = (linked.run("spici -i G").success(), text_of(&data("expected/spici/collins2007.txt")));
    assert_eq!(ours.lines().next(), theirs.lines().next());
    let (ours, theirs) = (partition(&ours), partition(&theirs));
    // The program's heap settles ties in an order of its own, which leaves one pair out.
    assert!(theirs.iter().all(|cluster| ours.contains(cluster)) && ours.len() <= theirs.len() + 1);
}

#[test]
#[ignore = "needs mcl"]
fn mcxload_options_and_transforms() {
    let options = [
        "--write-binary",
        "--transpose",
        "--stream-log",
        "--stream-neg-log",
        "-re min",
        "-re add --stream-mirror",
        "-re first",
        "-re last --stream-mirror",
        "-ri max",
        "-ri min",
        "-ri add",
        "-ri mul",
        "--stream-split -write-tabc C -write-tabr R",
        "-restrict-tab K -write-tab T",
        "-extend-tab K -write-tab T",
        "-stream-tf 'add(1),neglog(10)'",
    ];
    let functions = [
        "gq(2)",
        "gt(2)",
        "lq(2)",
        "lt(2)",
        "ceil(2)",
        "floor(2)",
        "add(-2),abs()",
        "mul(0.3),acos()",
        "scale(7)",
        "pow(1.7)",
        "exp()",
        "exp(10)",
        "log()",
        "log(2)",
        "neglog()",
        "#max()",
        "#min()",
        "#add()",
        "#mul()",
        "#arcmax()",
        "#tp()",
        "#selfrm()",
        "#rank(3)",
        "#knn(6)",
        "#knnj(3)",
        "#max(),#knn(4)",
        "#max(),#ceilnb(4)",
    ];
    let options = options.map(String::from).into_iter().chain(functions.map(|function| format!("-tf '{function}'")));
    let tab = (0..60).map(|node| format!("{node}\tn{}\n", 2 * node)).collect();
    assert_same(
        &[("U", untidy_graph()), ("K", tab)],
        options.map(|options| format!("mcxload -abc U -o G {options}")).chain(["MCLXIODIGITS=9 mcxload -abc U".into()]),
    );
}

#[test]
#[ignore = "needs mcl"]
fn mcxdump_options() {
    let options = [
        "-imx G",
        "-imx G -tab T -digits 3",
        "-imx G -tabc T --no-values --no-loops",
        "-imx G --dump-lines -tab T",
        "-imx G --dump-rlines -tf 'gq(5)'",
        "-imx G --dump-lines --omit-empty -tf 'gq(5)'",
        "-imx G --dump-upper",
        "-imx G --dump-upperi",
        "-imx G --dump-lower",
        "-imx G --dump-loweri --transpose",
        "-icl C",
        "-icl C -tabr T --dump-pairs",
        "-icl C --transpose -tabr T --dump-pairs",
        "-icl C -tabr K --lazy-tab",
        "-imx G --dump-lines --no-loops",
    ];
    let prepare = "mcxload -abc U -o G -write-tab T --write-binary; mcl G -I 3 -o C; head -50 T > K";
    assert_same(&[("U", untidy_graph())], options.map(|options| format!("{prepare}; mcxdump {options}")));
}

#[test]
#[ignore = "needs mcl"]
fn a_large_similarity_network() {
    let graph = text_of(&project("pipelines/data/uniprot-20k.abc.gz"));
    assert_same(&[("A", graph)], ["mcl A --abc -te 2", "mcxload -abc A --stream-mirror -o G; mcl G -I 4 -te 2"]);
}

/// Lines of a node and some others, as ids.
fn lists() -> String {
    let mut random = fastrand::Rng::with_seed(7);
    let line = |node: u32| {
        (0..random.usize(1..6)).fold(node.to_string(), |line, _| format!("{line} {}", random.u32(..50))) + "\n"
    };
    (0..40).map(line).collect()
}

#[test]
#[ignore = "needs mcl"]
fn lists_and_ids() {
    let weighted =
        lists().lines().map(|line| line.replace(' ', ":2.5\tn").replacen(":2.5", "\tpp", 1) + "\n").collect();
    let tab = (0..30).map(|node| format!("{node}\t{}\n", 2 * node)).collect();
    assert_same(
        &[("N", untidy_graph().replace('n', "")), ("L", lists()), ("S", weighted), ("K", tab)],
        [
            "mcxload -123 N -ri max -o -",
            "mcxload -123 N --stream-mirror -re add -123-max 100; mcxload -123 N -123-max 200 --stream-split",
            "mcxload -235 L; mcxload -235 L -ri add; mcxload -235-ai L; mcxload -235-ai L -ri max",
            "mcxload -etc L -write-tabc C -write-tabr R",
            "mcxload -etc-ai L -write-tabr R; mcxload -etc-ai L -restrict-tabr K; mcxload -etc-ai L -extend-tabr K",
            "mcxload -etc L -restrict-tabc K -restrict-tabr K",
            "mcxload -sif S --expect-values -write-tabc C -write-tabr R; mcxload -sif S -write-tabr Q",
            "mcl L --etc -write-graph W; mcl S --sif --expect-values -o O -write-graph V",
            "mcl N --abc -I 6 -check-connected y -o O -t 2 -q 9 -v cls --show-log=y -digits 2 -sparse 3 -warn-pct 1",
        ],
    );
}

#[test]
#[ignore = "needs mcl"]
fn tables_separators_and_trees() {
    let styles = [
        "--dump-table -tab T",
        "--dump-table --dump-lead-off -digits 3",
        "--dump-table -sep-field , -sep-lead = --omit-empty --no-loops",
        "-sep-field ', ' -tab T",
        "--dump-lines -sep-field , -sep-lead = -sep-value @",
        "--dump-lines --dump-lead-off",
        "-dump-sif pp -tab T",
        "-dump-sifx pp",
    ];
    let matrices = styles.map(|style| format!("mcxload -abc U -o G -write-tab T; mcxdump -imx G {style}"));
    let levels = "mcxload -abc U --stream-mirror -o G -write-tab T; mcl G -I 3 -o C
                  seq 0 $(($(sed -n 's/^dimensions.*x//p' C) - 1)) | paste - - - | mcxload -235-ai - | cat C - > H";
    let trees = [
        "-imx-tree H -tabr T",
        "-imx-tree H --dump-rlines --no-values -sep-cat next",
        "-imx-tree H --dump-lines -cat-max 1",
        "-imx-tree H --dump-rlines -tabr T -split-stem S",
        "-imx-cat H --dump-rlines",
        "-icl C -tabr T -sep-field ,",
    ];
    assert_same(
        &[("U", untidy_graph())],
        matrices.into_iter().chain(trees.map(|tree| format!("{levels}; mcxdump {tree}"))),
    );
}

#[test]
#[ignore = "needs mcl and the shared data"]
fn mcxdeblast_writes_the_same_files_for_assembly() {
    assert_same(
        &[("B.tsv", text_of(&data("formats/diamond-outfmt6.tsv")))],
        [
            "mcxdeblast --m9 --line-mode=abc B.tsv -o O",
            "mcxdeblast --m9 B.tsv; rm B.tsv.err",
            "mcxdeblast --m9 --sort=a --score=b --bcut=60 --xi-dat=tsv --xo-dat=x B.tsv; rm B.x.err",
        ],
    );
}
