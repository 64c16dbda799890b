//! Several processes read, place and write a graph as one does.

use std::io::Write;

use crate::support::{Run, Scratch, TRIANGLE_CLUSTERS, TRIANGLES, data, planted_graph, project};

const SHAPES: [(usize, usize); 6] = [(2, 1), (2, 2), (3, 1), (3, 2), (4, 1), (4, 2)];

/// One component that is spread, some that stay whole, and nodes with no edge.
fn many_components() -> String {
    let small = planted_graph(2, 15, 4, 3).replace('n', "small-and-long-label-");
    format!("{}{small}alone alone\nx y 0\n", one_component())
}

/// Groups along a chain, just costly enough to be spread.
fn one_component() -> String {
    let chain = (1..140).map(|node| format!("n{} n{node} 0.{}\n", node - 1, if node % 5 == 0 { 1 } else { 7 }));
    chain.chain([planted_graph(3, 28, 5, 2)]).collect()
}

/// Each pair several times, in both directions, at distant lines, with few distinct weights.
fn repetitive() -> String {
    let mut random = fastrand::Rng::with_seed(4);
    let mut line = || {
        let group = 6 * random.u32(..10);
        format!("n{} n{} {}\n", group + random.u32(..8), group + random.u32(..8), random.u32(..6).pow(2))
    };
    (0..800).map(|_| line()).collect()
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// The exit status, the output, and the messages but for progress and the time taken.
fn told(run: Run) -> (Option<i32>, String, Vec<String>) {
    let lines = run.stderr.lines().filter(|line| !line.contains(" s, "));
    let timeless = |line: &str| {
        line.strip_suffix(" s").and_then(|line| line.rsplit_once(" in ")).map_or(line, |cut| cut.0).to_owned()
    };
    (run.status, run.stdout, lines.map(timeless).collect())
}

/// Asserts that each of `shapes` does and says what one thread does, and returns that exit status.
#[track_caller]
fn compare(scratch: &Scratch, arguments: &str, shapes: &[(usize, usize)]) -> Option<i32> {
    let expected = told(scratch.run(&format!("{arguments} --threads 1")));
    for (processes, threads) in shapes {
        let arguments = format!("{arguments} --processes {processes} --threads {threads}");
        assert_eq!(told(scratch.run(&arguments)), expected, "{arguments}");
    }
    expected.0
}

#[track_caller]
fn assert_same(scratch: &Scratch, arguments: &str, shapes: &[(usize, usize)]) {
    assert_eq!(compare(scratch, arguments, shapes), Some(0), "{arguments}");
}

fn assert_same_in_every_shape(command: &str) {
    let scratch = Scratch::new();
    scratch.write("many", many_components()).write("one", one_component());
    for graph in ["many", "one"] {
        assert_same(&scratch, &format!("{command} {graph}"), &SHAPES);
    }
}

#[test]
fn mcl_is_the_same_in_every_shape() {
    assert_same_in_every_shape("mcl");
}

/// Families of very different sizes, joined by a few weak edges, so that pieces leave and the work moves.
fn bridged_families(seed: u64) -> String {
    let (mut random, mut text, mut first) = (fastrand::Rng::with_seed(seed), String::new(), 0);
    while first < 1500 {
        let size = random.choice([3, 3, 10, 10, 25, 120]).unwrap();
        for node in first..first + size {
            let bridge = (node == first || random.u8(..20) == 0).then(|| (random.u32(..=first.max(1) - 1), 0.01));
            let near = (0..4).map(|_| (first + random.u32(..size), 0.2 + random.f64())).chain([(first, 0.3)]);
            text.extend(near.chain(bridge).map(|(other, weight)| format!("n{node} n{other} {weight}\n")));
        }
        first += size;
    }
    text
}

#[test]
fn a_giant_component_is_the_same_as_its_pieces_leave_and_its_ranges_move() {
    let scratch = Scratch::new();
    let runs = [
        ("", (2, 2)),
        ("-I 3 --ties input-order", (5, 1)),
        ("--max-iterations 5", (3, 2)),
        ("--checkpoint saved", (3, 1)),
    ];
    for (seed, (flags, (processes, threads))) in (1..).zip(runs) {
        scratch.write("giant", bridged_families(seed));
        let spread = told(scratch.run(&format!("mcl giant {flags} --processes {processes} --threads {threads}")));
        assert_eq!(spread.0, Some(0), "{spread:?}");
        assert_eq!(
            spread,
            told(scratch.run(&format!("mcl giant {}", flags.replace("--checkpoint saved", "")))),
            "{flags}"
        );
    }
}

#[test]
#[ignore = "needs the data folder"]
fn a_giant_similarity_graph_is_shared_evenly_and_sends_little() {
    let (scratch, graph) = (Scratch::new(), data("large/swissprot-120k.abc.xz").display().to_string());
    let expected = scratch.run(&format!("mcl {graph}")).success();
    assert!(scratch.run(&format!("mcl {graph} --processes 16 --threads 1 --stats stats")).success() == expected);
    let stats: serde_json::Value = serde_json::from_str(&scratch.read("stats")).unwrap();
    let products: Vec<f64> = serde_json::from_value(stats["process_products"].clone()).unwrap();
    assert!(products.iter().all(|&each| each <= 1.3 * products.iter().sum::<f64>() / 16.0), "{products:?}");
    assert!(stats["bytes_sent"].as_u64().unwrap() <= 650_000_000, "{stats}");
}

#[test]
fn the_regularised_family_is_the_same_in_every_shape() {
    ["rmcl", "mlrmcl", "psmcl"].into_iter().for_each(assert_same_in_every_shape);
}

#[test]
fn levels_that_threads_build_in_many_parts_are_the_same() {
    let scratch = Scratch::new();
    scratch.write("graph", planted_graph(7, 170, 16, 1500));
    assert_same(&scratch, "psmcl graph --levels 2", &[(2, 3)]);
}

#[test]
fn spici_is_the_same_in_every_shape() {
    assert_same_in_every_shape("spici --unclustered /dev/stdout");
}

#[test]
fn betweenness_is_the_same_in_every_shape() {
    assert_same_in_every_shape("betweenness --dendrogram /dev/stdout --removals /dev/stdout");
}

#[test]
fn leiden_is_the_same_in_every_shape() {
    assert_same_in_every_shape("leiden --objective modularity");
}

#[test]
fn other_rules_are_the_same_in_every_shape() {
    for command in ["psmcl --rules stable", "psmcl --rules paper", "mlrmcl --rules paper"] {
        assert_same_in_every_shape(command);
    }
}

#[test]
fn rrw_is_the_same_in_every_shape() {
    assert_same_in_every_shape("rrw --output-format table");
}

#[test]
fn formats_ties_and_overlap_are_as_in_one_process() {
    let scratch = Scratch::new();
    // The middle of a path of five is drawn equally by both ends.
    let path =
        |path| ["e d", "d c", "c b", "b a"].map(|pair| format!("{path}{}\n", pair.replace(' ', &format!(" {path}"))));
    let spread = [planted_graph(6, 6, 16, 30)];
    scratch.write("tied", (0..20).flat_map(path).chain(spread).collect::<String>());
    for flags in [
        "--output-format table --ties input-order",
        "--output-format json --overlap keep",
        "--output-format mci --overlap split",
        "--expansion 3",
    ] {
        assert_same(&scratch, &format!("mcl tied {flags}"), &[(3, 1)]);
    }
}

#[test]
fn a_shuffled_path_is_one_component_and_long_output_keeps_its_order() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut nodes: Vec<u32> = (0..700).collect();
    random.shuffle(&mut nodes);
    let mut lines: Vec<String> =
        nodes.windows(2).map(|pair| format!("{} {} 0.{}\n", pair[0], pair[1], random.u32(1..))).collect();
    lines.extend((0..1000).map(|pair| format!("{pair:a>400} {pair:b>400}\n")));
    random.shuffle(&mut lines);
    let scratch = Scratch::new();
    scratch.write("path", lines.concat());
    assert_same(&scratch, "mcl path", &[(2, 1), (7, 1)]);
}

#[test]
fn graphs_smaller_than_the_number_of_processes_work() {
    let scratch = Scratch::new();
    scratch.write("empty", "").write("node", "a a").write("edge", "a b\n");
    for graphs in ["empty", "node", "edge", "empty edge node"] {
        assert_same(&scratch, &format!("mcl {graphs}"), &[(4, 1)]);
    }
}

#[test]
fn every_rule_for_repeats_and_nearest_neighbours_span_processes() {
    let scratch = Scratch::new();
    scratch.write("plain", repetitive()).write("packed", gzip(&repetitive()));
    for rule in ["max", "min", "sum", "mean", "first", "last"] {
        assert_same(&scratch, &format!("mcl plain --repeats {rule} --ties input-order"), &[(3, 1)]);
    }
    for arguments in [
        "packed --ties input-order",
        "plain packed --repeats min --threshold 2",
        "plain --knn 2",
        "packed --knn 2 --knn-ends either --repeats sum",
    ] {
        assert_same(&scratch, &format!("mcl {arguments}"), &[(3, 2)]);
    }
}

#[test]
fn other_formats_and_encodings_give_the_same_graph() {
    let scratch = Scratch::new();
    for name in ["hits.tsv", "interactions.tsv"] {
        std::fs::copy(project("pipelines/data").join(name), scratch.path(name)).unwrap();
    }
    let wide: Vec<u8> = format!("\u{feff}{TRIANGLES}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    scratch.write("wide", wide).write("mac", TRIANGLES.replace('\n', "\r"));
    scratch.write("market", "%%MatrixMarket matrix coordinate real general\n5 5 3\n1 2 1\n2 1 3\n3 4 2\n");
    scratch.write("gml", "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ] ]");
    for graph in ["hits.tsv", "hits.tsv --max-evalue 1e-30", "interactions.tsv", "wide", "mac", "market", "gml"] {
        assert_same(&scratch, &format!("mcl {graph} --ties input-order"), &[(3, 1)]);
    }
}

#[test]
fn a_long_compressed_file_is_parsed_in_turns_with_its_first_fault_told() {
    let (scratch, padding) = (Scratch::new(), "x".repeat(2000));
    let lines = Vec::from_iter(repetitive().repeat(3).lines().map(|line| format!("{}\n", line.replace('n', &padding))));
    let with_faults = |faults: &[usize]| {
        let line =
            |(number, line): (usize, &String)| if faults.contains(&number) { "a b -1\n".into() } else { line.clone() };
        gzip(&String::from_iter(lines.iter().enumerate().map(line)))
    };
    let whole = with_faults(&[]);
    scratch
        .write("packed", &whole)
        .write("faulty", with_faults(&[700, 1200, 1800]))
        .write("cut", &whole[..whole.len() / 2]);
    assert_same(&scratch, "mcl packed --ties input-order", &[(3, 1), (2, 2)]);
    for graph in ["faulty", "cut"] {
        assert_eq!(compare(&scratch, &format!("mcl {graph}"), &[(3, 1)]), Some(1));
    }
}

#[test]
fn standard_input_is_read_once_under_any_name() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES);
    let piped = Run::of(&mut scratch.command("mcl - --processes 3"), TRIANGLES.as_bytes());
    assert_eq!(piped.success(), TRIANGLE_CLUSTERS);
    let file = std::fs::File::open(scratch.path("graph")).unwrap();
    let redirected = scratch.command("mcl /dev/stdin --processes 3").stdin(file).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&redirected.stdout), TRIANGLE_CLUSTERS);
}

#[test]
fn shards_are_read_as_the_files_in_order() {
    let (scratch, text) = (Scratch::new(), repetitive());
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let names = ["a0", "a1", "a2", "b0", "b1", "b2"];
    for (name, lines) in names.iter().zip(lines.chunks(lines.len().div_ceil(names.len()))) {
        scratch.write(name, gzip(&lines.concat()));
    }
    for flags in ["--ties input-order --ceiling 1", "--repeats last"] {
        let expected = scratch.run(&format!("mcl {} {flags}", names.join(" "))).success();
        assert_eq!(scratch.run(&format!("mcl a{{process}} b{{process}} --processes 3 {flags}")).success(), expected);
    }
    scratch.run("mcl a{process} --processes 4").assert_refused(1, &["process 3", "a3"]);
    scratch.run("mcl a{process} --processes 2").assert_refused(2, &["a2", "each shard"]);
    scratch.run("mcl a{process} b0 --processes 3").assert_refused(2, &["{process}"]);
}

#[test]
fn the_first_fault_and_each_warning_are_told_once_with_the_true_line() {
    let (scratch, good) = (Scratch::new(), "a b 1\n".repeat(100));
    let late = format!("{good}{good}a b -1\n{good}a b NaN\n");
    scratch.write("late", &late).write("packed", gzip(&late)).write("early", format!("a b 1\na b -2\n{good}"));
    for graphs in ["late", "packed", "late early", "early late", "missing", "late missing"] {
        assert_eq!(compare(&scratch, &format!("mcl {graphs}"), &[(4, 1)]), Some(1));
    }
    scratch.write("heavy", "a b 2\nc d 8\ne f 4\n");
    assert_ne!(compare(&scratch, "spici heavy", &[(3, 1)]), Some(0));
    let accented = [good.as_bytes(), b"caf\xe9 b 1\n"].concat().repeat(3);
    scratch.write("accented", accented);
    assert_same(&scratch, "mcl accented", &[(4, 1)]);
}

#[test]
fn a_checkpoint_that_every_process_would_refuse_is_refused_as_by_one() {
    let scratch = Scratch::new();
    scratch.write("graph", TRIANGLES).write("other", repetitive());
    scratch.run("mcl graph --checkpoint saved").success();
    for arguments in ["graph -I 3 --checkpoint saved", "other --checkpoint saved", "graph --checkpoint graph/saved"] {
        assert_ne!(compare(&scratch, &format!("mcl {arguments} -q"), &[(4, 1), (6, 1)]), Some(0), "{arguments}");
    }
    assert_ne!(compare(&scratch, "mcl graph -o missing/out --checkpoint new", &[(4, 1)]), Some(0));
    assert!(!scratch.path("new").exists());
}

#[test]
fn long_dealt_input_is_parsed_on_all_threads_with_its_first_fault_told() {
    let (scratch, padding) = (Scratch::new(), "x".repeat(150));
    let good = repetitive().replace('n', &padding);
    scratch.write("long", format!("{good}{good}NA 40000 1\n{good}"));
    scratch.write("faulty", format!("{good}{good}a b -1\n{good}a b -2\n"));
    // One label in 64 is a number, which is too many for a warning, however many processes read the others.
    for rule in ["sum", "first", "last", "max"] {
        assert_same(&scratch, &format!("mcl long --repeats {rule} --ties input-order"), &[(2, 4)]);
    }
    assert_eq!(compare(&scratch, "mcl faulty --repeats sum", &[(2, 3), (2, 8)]), Some(1));
}

#[test]
fn outputs_that_share_a_stream_come_in_one_order() {
    let scratch = Scratch::new();
    scratch.write("graph", format!("{TRIANGLES}alone alone\n"));
    assert_same(&scratch, "spici graph --unclustered /dev/stdout --representatives /dev/stdout", &[(3, 1)]);
}

#[test]
fn statistics_cover_all_processes() {
    let scratch = Scratch::new();
    scratch.write("many", many_components());
    let stats = |processes: usize| -> serde_json::Value {
        scratch.run(&format!("mcl many --stats stats --processes {processes}")).success();
        serde_json::from_str(&scratch.read("stats")).unwrap()
    };
    let (one, three) = (stats(1), stats(3));
    for key in ["nodes", "edges", "clusters", "iterations", "converged"] {
        assert_eq!(one[key], three[key], "{key}");
    }
    let products: Vec<u64> = serde_json::from_value(three["process_products"].clone()).unwrap();
    assert_eq!((products.len(), products.iter().sum()), (3, three["products"].as_u64().unwrap()));
    assert!(three["bytes_sent"].as_u64() > Some(0));
    let peaks: Vec<_> =
        three["process_peak_memory_bytes"].as_array().unwrap().iter().map(|peak| peak.as_u64()).collect();
    assert_eq!(peaks.len(), 3);
    assert_eq!(peaks.iter().max(), Some(&three["peak_memory_bytes"].as_u64()));
}

#[test]
#[ignore = "needs the data folder"]
fn real_networks_are_the_same_in_every_shape() {
    let scratch = Scratch::new();
    for name in ["uniprot-20k.abc", "psmcl-yeast-1.abc"] {
        std::fs::copy(data("graphs").join(name), scratch.path(name)).unwrap();
        assert_same(&scratch, &format!("mcl {name}"), &SHAPES);
    }
    for name in ["bioplex2.abc", "psmcl-drosophila.abc"] {
        std::fs::copy(data("graphs").join(name), scratch.path(name)).unwrap();
        for command in ["mcl", "mcl -I 1.4", "rmcl", "mlrmcl", "psmcl --levels 6"] {
            assert_same(&scratch, &format!("{command} {name}"), &[(2, 2), (7, 1)]);
        }
    }
}
