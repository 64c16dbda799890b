//! Files that other programs write, each with its right result. `fixtures/cases` holds them; all are made up.

use std::process::Command;

use crate::formats::{inspect, shape};
use crate::support::{PROGRAM, Run, Scratch, partition, project};

pub const A_AND_B: &str = "geneA1\tgeneA2\tgeneA3\tgeneA4\ngeneB1\tgeneB2\tgeneB3\tgeneB4\n";

/// Runs the program in a folder of the fixtures.
pub fn run_in(folder: &str, arguments: &str) -> Run {
    let folder = project("tests/fixtures").join(folder);
    Run::of(Command::new(PROGRAM).current_dir(folder).args(arguments.split_whitespace()), b"")
}

fn mcl(arguments: &str) -> Run {
    run_in("cases/graphs", &format!("mcl -q {arguments}"))
}

/// The clusters of a run that has no doubts.
#[track_caller]
pub fn certain(run: Run) -> String {
    assert_eq!(run.stderr, "", "{run:?}");
    run.success()
}

/// The flags that a message advises.
#[track_caller]
pub fn advice(run: &Run) -> &str {
    run.stderr.split('`').nth(1).filter(|flags| flags.starts_with("--")).unwrap_or_else(|| panic!("no advice: {run:?}"))
}

/// Clusters of labels such as `spX1.fna`, given the pattern `sp{}.fna` and the groups `XY`.
fn groups(pattern: &str, groups: &str, size: usize) -> String {
    let cluster = |group| Vec::from_iter((1..=size).map(|n| pattern.replace("{}", &format!("{group}{n}")))).join("\t");
    groups.chars().map(|group| cluster(group) + "\n").collect()
}

pub fn families() -> String {
    groups("fam{}", "ABC", 4).replace("A", "A_").replace("B", "B_").replace("C", "C_")
}

fn content(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/fixtures/cases/graphs").join(name)).unwrap()
}

#[test]
fn each_graph_is_read_rightly() {
    let edges = certain(mcl("edges.csv"));
    for (arguments, expected) in [
        ("adj16.csv", "1\t11\t13\t15\t3\t5\t7\t9\n10\t12\t14\t16\t2\t4\t6\t8\n"),
        ("mat_pandas.csv", A_AND_B),
        ("mat_noindex.csv", A_AND_B),
        ("mat_numpy.csv", "1\t2\t3\t4\n5\t6\t7\t8\n"),
        ("fastani.tsv.matrix --threshold 95", &groups("sp{}.fna", "XY", 3)),
        ("expr.tsv --correlate spearman --threshold 0.7", A_AND_B),
        ("corr_neg.tsv --threshold 0.5", A_AND_B),
        ("sourmash.csv", &groups("plas{}", "XY", 3)),
        ("sourmash.csv --weight jaccard", &groups("plas{}", "XY", 3)),
        ("stringapp.csv", A_AND_B),
        ("pairs_entity.csv", A_AND_B),
        ("d_hdrv.tsv --max-evalue 1e-30", &families()),
        ("mm.m8 --min-identity 30", &families()),
        ("mm.m8 --min-identity 0.3", &families()),
        ("mm4.m8 --min-identity 30", &families()),
        ("psiblast.tsv", "f0m0\tf0m1\tf0m2\tf0m3\nf1m0\tf1m1\tf1m2\tf1m3\nf2m0\tf2m1\tf2m2\tf2m3\n"),
        ("quoted-score.mitab --weight intact-miscore", "uniprotkb:P1\tuniprotkb:P2\n"),
        ("author.gml", "A\tB\n"),
        ("entities.gml", "Bé\tMüller\n"),
        ("fortran.mtx", "1\t2\t3\n4\n5\n"),
        ("one-percent.mtx", "1\t2\t3\n4\n5\n"),
        ("hip0.mtx", "0\t1\t2\t3\n4\t5\t6\t7\n"),
        ("shared-domain-qlen-slen.tsv --min-coverage 80", A_AND_B),
        ("efi.xgmml", A_AND_B),
        ("edges.graphml", &edges),
        ("edges.xlsx", &edges),
        ("edges.zip", &edges),
    ] {
        assert_eq!(certain(mcl(arguments)), expected, "{arguments}");
    }
}

#[test]
fn each_refusal_names_the_file_and_gives_flags_that_read_it_rightly() {
    for (file, flags, kind, expected) in [
        ("expr.tsv", "", "measurements", A_AND_B),
        ("corr_neg.tsv", "", "negative", A_AND_B),
        ("mash.tsv", "", "distances", &groups("sp{}.fna", "XY", 3)),
        ("foldseek_tm.m8", "", "TM-score", &groups("gene{}.pdb", "AB", 4)),
        ("pval_only.tsv", "", "p-values", A_AND_B),
        ("skani_i.tsv", "", "Ref_name", &groups("plas{} made up", "XY", 3)),
        ("skani_i.tsv", "--weight ANI --threshold 95", "Ref_name", &groups("plas{} made up", "XY", 3)),
        ("cooler-dump-join.tsv", "", "--columns chrom1,chrom2,count --repeats sum", &groups("ctg{}", "AB", 4)),
        ("cooler-dump-join.tsv", "--weight count", "chrom2", &groups("ctg{}", "AB", 4)),
        ("blast-custom-15-columns.tsv", "", "chosen columns", A_AND_B),
        ("vsearch-blast6out.tsv", "", "--weight identity", A_AND_B),
    ] {
        let refusal = mcl(&format!("{file} {flags}"));
        refusal.assert_refused(1, &[file, kind]);
        assert_eq!(certain(mcl(&format!("{file} {flags} {}", advice(&refusal)))), expected, "{file} {flags}");
    }
    mcl("expr.tsv --weight sample2").assert_refused(1, &["--correlate"]);
    mcl("igraph.lgl").assert_refused(1, &["LGL"]);
    mcl("edges.parquet").assert_refused(1, &["Parquet"]);
    mcl("mm.m8 --min-coverage 80").assert_refused(1, &["qlen and slen"]);
}

#[test]
fn a_threshold_on_distances_or_p_values_is_turned_with_them() {
    for (file, threshold, expected) in
        [("mash.tsv", 0.05, &*groups("sp{}.fna", "XY", 3)), ("pval_only.tsv", 0.01, A_AND_B)]
    {
        let refusal = mcl(&format!("{file} --threshold {threshold}"));
        assert_eq!(certain(mcl(&format!("{file} {}", advice(&refusal)))), expected);
    }
}

#[test]
fn other_names_in_a_header_mean_the_same() {
    let scratch = Scratch::new();
    let with = |file: &str, old: &str, new: &str| {
        scratch.write("g", String::from_utf8(content(file)).unwrap().replace(old, new))
    };
    for name in ["FDR", "padj", "p.adjust", "P-value", "qval"] {
        let refusal = with("pval_only.tsv", "pvalue", name).run("mcl g -q");
        assert_eq!(certain(scratch.run(&format!("mcl g -q {}", advice(&refusal)))), A_AND_B, "{name}");
    }
    for flags in ["", "--neg-log10"] {
        assert_eq!(certain(with("pval_only.tsv", "pvalue", "evalue").run(&format!("mcl g -q {flags}"))), A_AND_B);
    }
    for names in ["genome1,genome2", "ligand,receptor"] {
        assert_eq!(certain(with("pairs_entity.csv", "entity1,entity2", names).run("mcl g -q")), A_AND_B);
    }
    let terse = with("pairs_entity.csv", "entity1,entity2", "V1,V2").run("mcl g -q");
    assert!(terse.stdout == A_AND_B && terse.stderr.contains("--header no"), "{terse:?}");
    let unknown = with("pairs_entity.csv", "entity1,entity2", "lender,borrower").run("mcl g -q");
    assert_eq!(certain(scratch.run(&format!("mcl g -q {}", advice(&unknown)))), A_AND_B);
    // Real genes are named so too.
    let genes = with("pairs_entity.csv", "entity1,entity2", "Rpb1,Rpb2").run("mcl g -q").success();
    assert_eq!(genes, format!("{A_AND_B}Rpb1\tRpb2\n"));
}

#[test]
fn weights_are_those_of_the_plain_form() {
    let verbose = String::from_utf8(content("d_hdrv.tsv")).unwrap();
    let bare: String = verbose.split_inclusive('\n').skip(3).collect();
    assert_eq!(inspect(&verbose, "")["weights"], inspect(bare, "")["weights"]);
    assert_eq!(shape(&inspect(content("fortran.mtx"), "")), [5.0, 3.0, 0.5, 1.0]);
    assert_eq!(shape(&inspect(content("quoted-score.mitab"), "--weight intact-miscore")), [2.0, 1.0, 0.5, 0.5]);
    for file in ["edges.graphml", "edges.xlsx", "edges.zip"] {
        assert_eq!(shape(&inspect(content(file), "")), shape(&inspect(content("edges.csv"), "")));
    }
    let clusters = certain(mcl("quoted.mitab"));
    for cluster in [["refseq:\"gi|123\"", "uniprotkb:P6"], ["refseq:\"gi|456\"", "uniprotkb:P7"]] {
        assert!(partition(&clusters).contains(&cluster.to_vec()), "{clusters}");
    }
    assert!(clusters.contains("uniprotkb:P5") && !clusters.contains("some name"));
}

#[test]
fn a_cut_off_on_another_scale_draws_a_warning() {
    let scratch = Scratch::new();
    scratch.write("links", "protein1 protein2 combined_score\na b 150\nb c 999\n");
    scratch.run("mcl links -q --threshold 0.7").assert_refused(0, &["--threshold 0.7", "150 to 999"]);
    certain(scratch.run("mcl links -q --threshold 100"));
    for (flags, advised) in [("--threshold 1e-10", "--max-evalue 1e-10"), ("--min-identity 0.9", "--min-identity 90")] {
        assert_eq!(advice(&mcl(&format!("h1.tsv {flags}"))), advised);
    }
    mcl("h1.tsv --min-bitscore 9999").assert_refused(0, &["kept 0"]);
    mcl("fastani.tsv.matrix").assert_refused(0, &["nearly all pairs", "--threshold"]);
}

#[test]
fn a_threshold_can_be_swept() {
    let scratch = Scratch::new();
    scratch.write("g", content("corr_neg.tsv")).run("sweep g --threshold 0.5,0.91,2 -I 3 -o out").success();
    for threshold in ["0.5", "0.91", "2"] {
        let alone = scratch.run(&format!("mcl g -I 3 --threshold {threshold}")).success();
        assert_eq!(scratch.read(&format!("out/threshold-{threshold}.txt")), alone);
    }
    scratch.run("sweep g --threshold 0.5,0.7 -I 2,3").assert_refused(2, &["only one setting"]);
}

/// The clusters in a native matrix, named by a tab file as `mcxdump -icl` would.
fn dumped(matrix: &str, tab: &str) -> String {
    let label = |id: &str| tab.lines().find_map(|line| line.strip_prefix(id)?.strip_prefix('\t')).unwrap();
    let columns = matrix.split("begin\n").nth(1).unwrap().split('$').filter(|column| !column.contains(')'));
    columns.map(|column| Vec::from_iter(column.split_whitespace().skip(1).map(label)).join("\t") + "\n").collect()
}

#[test]
fn mci_output_fits_its_graph() {
    let (scratch, tab) = (Scratch::new(), String::from_utf8(content("mci-output-renumbered.tab")).unwrap());
    scratch.write("g", content("mci-output-renumbered.mci")).write("tab", &tab);
    let lines = certain(scratch.run("mcl g --tab tab -q"));
    let is_right = |matrix: &str, tab: &str| assert_eq!(partition(&dumped(matrix, tab)), partition(&lines), "{matrix}");
    for flags in ["", "--tab tab", "--tab tab --processes 2"] {
        is_right(&certain(scratch.run(&format!("mcl g -q --output-format mci {flags}"))), &tab);
    }
    is_right(&certain(scratch.run("update --state s g --tab tab -q --output-format mci")), &tab);
    scratch.run("sweep g -I 2,3 -o out --output-format mci").success();
    is_right(&scratch.read("out/inflation-2.mci"), &tab);

    scratch.write("gaps", "10 2\n70 400\n");
    let matrix = certain(scratch.run("mcl gaps -q --output-format mci"));
    assert!(matrix.contains("(mclrows\n 2 10 70 400 $") && matrix.contains("\n0 2 10 $\n1 70 400 $\n"), "{matrix}");

    scratch.write("named", "b a\nz 007\n");
    scratch.run("mcl named -q --output-format mci").assert_refused(0, &["--write-tab"]);
    let matrix = certain(scratch.run("mcl named -q --output-format mci --write-tab own"));
    assert_eq!(dumped(&matrix, &scratch.read("own")), "007\tz\na\tb\n");
    scratch.run("mcl named --write-tab own").assert_refused(2, &["--output-format mci"]);
}

const SIGNED: &str = "mcxarray-signed.mci --tab mcxarray-signed.tab --threshold 0.7";

#[test]
fn a_threshold_drops_the_negative_entries_of_a_native_matrix() {
    let clusters = certain(mcl(SIGNED));
    let endings = |members: &Vec<&str>| members.iter().all(|member| member[3..] == members[0][3..]);
    assert!(partition(&clusters).iter().all(endings) && clusters.lines().count() == 4, "{clusters}");
}

#[test]
#[ignore = "needs mcl"]
fn a_signed_native_matrix_gives_the_clusters_of_mcl() {
    let mut peer = Command::new("mcl");
    peer.current_dir(project("tests/fixtures/cases/graphs"));
    peer.args("mcxarray-signed.mci -use-tab mcxarray-signed.tab -tf gq(0.7) -o -".split(' '));
    assert_eq!(partition(&Run::of(&mut peer, b"").success()), partition(&certain(mcl(SIGNED))));
}

#[test]
fn an_ontology_is_read_with_its_defaults_its_old_ids_and_its_plain_names() {
    let enrichment = |ontology: &str| {
        let (scratch, flags) = (Scratch::new(), "evaluate clusters.txt --annotations genes.gaf --enrichment");
        run_in("cases/annotations", &format!("{flags} {} --ontology {ontology}", scratch.path("e").display()))
            .success();
        scratch.read("e")
    };
    let explicit = enrichment("explicit.obo");
    assert_eq!(enrichment("default-namespace.obo"), explicit);
    assert!(explicit.contains("\tchild two\n"), "{explicit}");
    let (scratch, obo) = (Scratch::new(), project("tests/fixtures/cases/annotations/explicit.obo"));
    for space in ["\u{a0}", "\u{202f}", "\t"] {
        scratch.write("spaced", std::fs::read_to_string(&obo).unwrap().replace(' ', space));
        assert_eq!(enrichment(scratch.path("spaced").to_str().unwrap()), explicit, "{space:?}");
    }
    for table in [explicit, enrichment("replaced.obo")] {
        let first: Vec<&str> = table.lines().nth(1).unwrap().split('\t').collect();
        let is_p = |cell: &&str| cell.parse().is_ok_and(|p: f64| (p / 1.18e-9 - 1.0).abs() < 0.01);
        assert!(first.contains(&"GO:0000001") && first.iter().any(is_p), "{table}");
    }
}
