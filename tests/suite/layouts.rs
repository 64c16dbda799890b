//! Layouts that imitate other programs' output. Each file in `fixtures/layouts` holds `geneA1` to `geneB4` in two
//! clusters, and must give them at once or by the advice in the messages, or be refused for a stated cause.

use crate::cases::{A_AND_B, advice, certain, run_in};
use crate::running::file_names;
use crate::support::{Scratch, project};

/// The files that no advice is complete for: what their message says, and the flags that a user then chooses, if any do.
const REFUSED: &[(&str, &str, Option<&str>)] = &[
    ("blat.psl", "--columns 10,14", Some("--columns 10,14 --weight 1")),
    ("mashmap.out", "--columns 1,6", Some("--columns 1,6 --weight 10")),
    ("orthofinder-orthologues.tsv", "clusters, not a graph", None),
    ("plink.genome", "--columns IID1,IID2", Some("--columns IID1,IID2 --weight PI_HAT")),
    ("last-tab.txt", "--columns 2,7", Some("--columns 2,7 --weight 1")),
    ("mummer-coords.tsv", "--columns 8,9", Some("--columns 8,9 --weight 7")),
    ("networkx-adjlist.txt", "adjacency list", None),
    ("guess.gdf", "GDF", None),
    ("ucinet-fullmatrix.dl", "DL", None),
    ("mega-lower-left.meg", "MEGA", None),
    ("hap-ibd.ibd", "--columns 1,3 --repeats sum", Some("--columns 1,3 --repeats sum --weight 8")),
    ("poppunk-distances.tsv", "could be the weight", Some("--weight Core")),
    ("show-coords-header.tsv", "--columns 12,13", Some("--columns 12,13 --weight 10")),
    ("blasr.m4", "negative", Some("--weight percentSimilarity --threshold 90")),
    ("costanzo-sga.tsv", "--columns 1,3", Some("--columns 1,3 --weight 6")),
    ("branchwater-manysearch.csv", "could be the weight", Some("--weight f_match_query")),
    ("instrain-comparisons.tsv", "could be the weight", Some("--weight popANI --threshold 0.998")),
    ("mhap-overlaps.txt", "--columns", Some("--columns 1,2,4")),
    ("trrust.tsv", "--weight none", Some("--weight none")),
    ("easystats-correlation.txt", "line 4", None),
];

#[test]
fn every_layout_is_read_rightly_or_refused_with_advice_that_works() {
    let files = file_names(&project("tests/fixtures/layouts"));
    assert!(files.len() >= 108);
    for file in files {
        let mcl = |flags: &str| run_in("layouts", &format!("mcl -q {file} {flags}"));
        let (mut run, mut flags) = (mcl(""), String::new());
        if let Some((_, words, chosen)) = REFUSED.iter().find(|(name, ..)| *name == file) {
            if run.stderr.contains('`') {
                run = mcl(advice(&run));
            }
            run.assert_refused(1, &[&file, words]);
            let Some(chosen) = chosen else { continue };
            (run, flags) = (mcl(chosen), (*chosen).into());
        }
        // The first advice must be enough.
        if run.status == Some(1) || run.stderr.contains('`') {
            flags += &format!(" {}", advice(&run));
            run = mcl(&flags);
        }
        assert!(!run.stderr.contains('`'), "{file}{flags}: {run:?}");
        assert_eq!(run.success(), A_AND_B, "{file}{flags}");
    }
}

#[test]
fn notes_after_a_typed_edge_are_not_taken_for_nodes() {
    let text = std::fs::read_to_string(project("tests/fixtures/layouts/pathway-commons.txt")).unwrap();
    let scratch = Scratch::new();
    let refused = scratch.write("bare", text.split_once('\n').unwrap().1).run("mcl bare");
    assert_eq!(scratch.run(&format!("mcl bare {}", advice(&refused))).success(), A_AND_B);
}

#[test]
fn a_string_export_that_lacks_one_name_is_not_read_from_a_name_and_its_id() {
    let text = std::fs::read_to_string(project("tests/fixtures/layouts/vsearch-userout.tsv")).unwrap();
    let row = |line: &str| {
        let cells = Vec::from_iter(line.split('\t'));
        format!("name-{0}\t{0}\t{1}\t{2}\n", cells[0], cells[1], cells[2])
    };
    let rows: String = text.lines().map(row).collect();
    let scratch = Scratch::new();
    let refused =
        scratch.write("g", format!("node1\tnode1_string_id\tnode2_string_id\tcombined_score\n{rows}")).run("mcl g -q");
    assert_eq!(certain(scratch.run(&format!("mcl g -q {}", advice(&refused)))), A_AND_B);
}

#[test]
fn a_chromosome_is_not_taken_for_the_weight_of_a_shared_segment() {
    let text = std::fs::read_to_string(project("tests/fixtures/layouts/ped-sim.seg")).unwrap();
    let scratch = Scratch::new();
    let refusal = |prefix: &str, columns: &[usize], kept: fn(&[&str]) -> bool| {
        let rows = text.lines().map(|line| Vec::from_iter(line.split('\t'))).filter(|cells| kept(cells));
        let line = |cells: Vec<&str>| {
            let later: String = columns.iter().map(|&column| format!(" {}", cells[column])).collect();
            format!("{} {} {prefix}{}{later}\n", cells[0], cells[1], cells[2])
        };
        let run = scratch.write("g", rows.map(line).collect::<String>()).run("mcl g -q");
        run.assert_refused(1, &["segments", "--weight 3"]);
        run
    };
    let clusters = |flags: &str| certain(scratch.run(&format!("mcl g -q {flags}")));
    for prefix in ["", "chr"] {
        assert_eq!(advice(&refusal(prefix, &[3, 4, 6, 7, 8], |_| true)), "--weight 8 --repeats sum");
        assert_eq!(clusters("--weight 8 --repeats sum"), A_AND_B);
        refusal(prefix, &[3, 4, 8], |_| true).assert_refused(1, &["choose among column 6"]);
        assert_eq!(clusters("--weight 6 --repeats sum"), A_AND_B);
        assert_eq!(clusters(advice(&refusal(prefix, &[3, 4], |cells| cells[0][..5] == cells[1][..5]))), A_AND_B);
    }
    // Counts before times, places in a protein, or the sizes of the nodes.
    for text in [
        "a b 3 1166140059 1166150000\nb c 1 1147722796 1147822796\nc d 7 1147722000 1147722796\n",
        "a b 35 1 200\nb c 80 15 310\nc d 71 4 95\n",
        "a c 3 100000 300000\na d 9 100000 400000\nb c 5 200000 300000\nb d 2 200000 400000\n",
    ] {
        scratch.write("g", text).run("mcl g -q").assert_refused(0, &["weights come from column 3"]);
    }
}

#[test]
fn small_distances_get_a_limit_only_if_all_pairs_are_given() {
    let scratch = Scratch::new();
    let distance = |a: usize, b: usize| if a / 40 == b / 40 { 0.01 + 0.001 * ((a + b) % 3) as f64 } else { 0.09 };
    let list = |kept: &dyn Fn(usize, usize) -> bool| {
        let pairs = (0..120).flat_map(|a| (a + 1..120).map(move |b| (a, b))).filter(|&(a, b)| kept(a, b));
        "ID1,ID2,Distance\n".to_owned()
            + &pairs.map(|(a, b)| format!("n{a},n{b},{}\n", distance(a, b))).collect::<String>()
    };
    let row =
        |a: usize| (0..120).map(|b| format!(" {}", if a == b { 0.0 } else { distance(a, b) })).collect::<String>();
    for (text, flags) in [
        (list(&|_, _| true), "--distance --distance-limit 0.09"),
        ((0..120).map(|a| format!("n{a}{}\n", row(a))).collect(), "--distance --distance-limit 0.09"),
        (list(&|a, b| distance(a, b) < 0.015), "--distance"),
    ] {
        assert_eq!(advice(&scratch.write("g", text).run("mcl g -q")), flags);
        let clusters = certain(scratch.run(&format!("mcl g -q {flags}")));
        assert_eq!(Vec::from_iter(clusters.lines().map(|line| line.split('\t').count())), [40; 3]);
    }
}

#[test]
fn graphs_that_only_resemble_something_else_are_read_as_they_stand() {
    for (text, nodes, edges) in [
        // Bipartite, with numbers on one side.
        ("aspirin 5742 1\naspirin 5743 1\nibuprofen 5743 2\ncodeine 4988 1\n", 6, 4),
        // Orthologues, whose species recur while the genes do not.
        (
            "h1\tm1\t0.9\thuman\tmouse\nh2\tr1\t0.8\thuman\trat\nm2\tr2\t0.7\tmouse\trat\nh3\tm3\t0.6\thuman\tmouse\n",
            8,
            4,
        ),
        // SIF with two targets in every row.
        ("a pp b c\nb pp c d\nc pp d e\nd pp e f\n", 6, 8),
        // Masses as labels.
        ("101.5 202.25 1\n202.25 303.1 2\n101.5 303.1 3\n", 3, 3),
        // Three rows of three numbers.
        ("1 2 3\n2 1 3\n3 3 1\n", 3, 1),
        ("1 2 0.5\n2 3 0.25\n3 1 0.75\n", 3, 3),
        ("1 2 1\n1 3 1\n2 3 1\n1 4 1\n", 4, 4),
        ("2 2\n1 2\n2 3\n", 3, 2),
        // Loops of weight 0 that declare nodes.
        ("a b 3\nb c 2\ny y 0\nz z 0\n", 5, 2),
        // A similarity with its diagonal cleared.
        ("a a 0\nb b 0\nc c 0\na b 0.9\na c 0.1\nb c 0.12\n", 3, 3),
        // Converted already.
        ("gene1\tgene2\tlog10_pvalue\na\tb\t0.5\nb\tc\t0.2\n", 3, 2),
        ("gene1\tgene2\tpvalue\na\tb\t35\nb\tc\t2\n", 3, 2),
        ("# nodes\n1 2\n# edges\n2 3\n", 3, 2),
    ] {
        let inspection = crate::formats::inspect(text, "");
        assert_eq!((&inspection["nodes"], &inspection["edges"]), (&nodes.into(), &edges.into()), "{text}");
        assert_eq!(inspection["warnings"].to_string(), "[]", "{text}");
    }
}
