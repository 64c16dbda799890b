//! A matrix in any dress gives the graph of its list of edges.

use crate::cases::certain;
use crate::formats::{assert_refused, inspect, shape};
use crate::support::{Run, Scratch};

/// Three groups.
fn value(row: usize, column: usize) -> f64 {
    let noise = (row + column) % 5 + row * column % 3;
    if row == column { 1.0 } else { (if row % 3 == column % 3 { 85 } else { 5 } + noise) as f64 / 100.0 }
}

fn matrix(size: usize, head: &str, label: &str, cell: impl Fn(usize, usize) -> Option<String>) -> String {
    let row = |row: usize| {
        let label = Some(label.replace('#', &row.to_string())).filter(|label| !label.is_empty());
        Vec::from_iter(label.into_iter().chain((0..size).filter_map(|column| cell(row, column)))).join(",") + "\n"
    };
    head.to_owned() + &(0..size).map(row).collect::<String>()
}

fn names(size: usize, pattern: &str) -> String {
    Vec::from_iter((0..size).map(|column| pattern.replace('#', &column.to_string()))).join(",") + "\n"
}

fn clusters(text: &str, flags: &str) -> String {
    certain(Run::of(&mut Scratch::new().command(&format!("mcl - -q {flags}")), text.as_bytes()))
}

#[test]
fn every_shape_and_heading_gives_the_same_graph() {
    // The larger has more rows and columns than detection sees.
    for size in [7, 270] {
        let pairs = (0..size).flat_map(|row| (0..row).map(move |column| (row, column)));
        let list: String = pairs.map(|(a, b)| format!("n-{a} n-{b} {}\n", value(a, b))).collect();
        let expected = shape(&inspect(&list, ""));
        let part = |keep: fn(usize, usize) -> bool, other: Option<&'static str>| {
            move |row, column| {
                if keep(row, column) { Some(value(row, column).to_string()) } else { other.map(Into::into) }
            }
        };
        let (full, header, count) = (part(|_, _| true, None), names(size, "n-#"), format!("{size}\n"));
        let labelled = [
            matrix(size, &format!(",{header}"), "n-#", full),
            matrix(size, &format!("A title\n\ngene,{header}"), "n-#", full),
            matrix(size, &header, "n-#", full),
            matrix(size, &header, "", full),
            matrix(size, "", "n-#", full),
            matrix(size, &count, "n-#", full),
            matrix(size, &names(size, "n.#"), "n-#", full),
            matrix(size, &format!(",{}", names(size, "V#")), "n-#", full),
            matrix(size, &count, "n-#", part(|row, column| column < row, None)),
            matrix(size, "", "n-#", part(|row, column| column < row, None)),
            matrix(size, "", "n-#", part(|row, column| column <= row, None)),
            matrix(size, &count, "n-#", part(|row, column| column > row, None)),
            matrix(size, &format!(",{header}"), "n-#", part(|row, column| column <= row, Some(""))),
            matrix(size, &format!(",{header}"), "n-#", part(|row, column| column < row, Some("NA"))),
            matrix(size, &format!(",{header}"), "n-#", part(|row, column| column >= row, Some(""))),
            matrix(size, &format!(",{header}"), "n-#", part(|row, column| column > row, Some("0"))),
        ];
        let numbered = [
            matrix(size, "", "", full),
            matrix(size, &format!(",{}", names(size, "#")), "#", full),
            matrix(size, &names(size, "#"), "", full),
            matrix(size, "", "", part(|row, column| column <= row, None)),
            matrix(size, &header, "", part(|row, column| column < row, None)),
        ];
        for text in labelled.iter().chain(&numbered) {
            let inspection = inspect(text, "");
            assert_eq!(
                (shape(&inspection), inspection["warnings"].to_string()),
                (expected, "[]".into()),
                "{text:.300}"
            );
        }
        for text in labelled.iter().filter(|_| size == 7) {
            assert_eq!(clusters(&text.replace(',', "\t"), "--processes 2"), clusters(&list, ""), "{text}");
        }
    }
}

#[test]
fn a_bare_triangle_with_no_diagonal_has_a_node_more_than_rows() {
    let triangle = |of: fn(f64) -> f64| {
        matrix(6, "", "", move |row, column| (column < row).then(|| format!("{:.2}", of(value(row, column)))))
    };
    let run = Scratch::new().write("similar", triangle(|value| value)).run("mcl similar -q");
    assert!(run.stdout == "1\t4\n2\t5\n3\t6\n" && run.stderr.contains("no diagonal"), "{run:?}");
    assert_refused(triangle(|value| 1.0 - value), "", &["distances", "`--distance`"]);
    assert_eq!(clusters(&triangle(|value| 1.0 - value), "--distance"), run.stdout);
    // A diagonal need not be constant, as in a matrix of kinship.
    assert_eq!(clusters("1.02\n0.1,0.97\n0.8,0.1,1.1\n0.1,0.7,0.05,0.99\n", ""), "1\t3\n2\t4\n");
}

#[test]
fn words_above_a_triangle_are_a_title_only_if_it_has_a_diagonal() {
    let triangle = |head: &str, label: &str, diagonal: usize| {
        matrix(7, head, label, |row, column| (column < row + diagonal).then(|| value(row, column).to_string()))
    };
    let expected = shape(&inspect(triangle("", "n#", 0), ""));
    for (text, delimiter) in [
        triangle("", "strain n#", 0),
        triangle("7\n", "strain n#", 0),
        triangle("7\n", "E coli #", 0),
        triangle("My strains\n", "strain n#", 0),
        triangle("My strains\n", "n#", 1),
        triangle("My strains\n\n", "strain n#", 1),
    ]
    .iter()
    .flat_map(|text| [(text, ","), (text, "\t")])
    {
        assert_eq!(shape(&inspect(text.replace(',', delimiter), "")), expected, "{delimiter:?} {text}");
    }
}

#[test]
fn a_damaged_first_row_is_not_taken_for_a_title() {
    let rows = matrix(7, "7\n", "n#", |row, column| (column < row).then(|| value(row, column).to_string()));
    assert_eq!(clusters(&rows, ""), "n0\tn3\tn6\nn1\tn4\nn2\tn5\n");
    assert_refused(rows.replace("n0\n", "n0,note\n"), "", &["\"n0\" is counted"]);
}

#[test]
fn a_header_in_a_comment_tells_of_distances_and_p_values() {
    for (header, flag) in [
        ("# source\ttarget\tdistance", "`--distance`"),
        ("#g1\tg2\tdist", "`--distance`"),
        ("#from\tto\tpadj", "`--neg-log10`"),
    ] {
        assert_refused(format!("{header}\na\tb\t0.01\nb\tc\t0.9\n"), "", &[flag]);
    }
    assert_eq!(clusters("# weighted by distance\na b 2\nb c 3\n", ""), "a\tb\tc\n");
}

#[test]
fn columns_may_be_in_another_order_than_rows() {
    let head = format!(",{}\n", Vec::from_iter((0..6).rev().map(|column| format!("n{column}"))).join(","));
    let text = matrix(6, &head, "n#", |row, column| Some(value(row, 5 - column).to_string()));
    assert_eq!(clusters(&text, ""), "n0\tn3\nn1\tn4\nn2\tn5\n");
}

#[test]
fn distances_are_asked_about_and_need_a_limit_above_1() {
    let distances =
        |scale: f64| matrix(6, "", "n#", move |row, column| Some(format!("{:.2}", scale * (1.0 - value(row, column)))));
    assert_refused(distances(1.0), "", &["distances", "`--distance`"]);
    assert_eq!(clusters(&distances(1.0), "--distance"), "n0\tn3\nn1\tn4\nn2\tn5\n");
    assert_refused(distances(100.0), "", &["distances", "`--distance --distance-limit 95`"]);
    assert_eq!(clusters(&distances(100.0), "--distance --distance-limit 95"), "n0\tn3\nn1\tn4\nn2\tn5\n");
    assert_eq!(shape(&inspect("a b 5\nb c 20\nc d 31\n", "--distance --distance-limit 20")), [4.0, 1.0, 0.75, 0.75]);
    assert_refused("a b 5\nb c -2\n", "--distance --distance-limit 20", &["line 2", "negative"]);
    Scratch::new().run("mcl list --distance-limit 20").assert_refused(2, &["needs --distance"]);
    assert_refused(distances(100.0), "--distance", &["line 1", "from 0 to 1"]);
    assert_eq!(shape(&inspect("a b 0.07\nb c 0.08\n", "--distance --threshold 0.93")), [3.0, 1.0, 0.93, 0.93]);
    assert_refused("a b 0.07\nb c\n", "--distance", &["line 2", "no distance"]);
}

#[test]
fn a_damaged_matrix_is_refused() {
    let text = matrix(6, &format!(",{}", names(6, "n#")), "n#", |row, column| Some(value(row, column).to_string()));
    assert_refused(&text[..text.rfind("\nn5").unwrap()], "", &["6 columns but 5 rows"]);
    assert_refused(&text[..text.len() - 8], "", &["line 7", "should have 6"]);
    assert_refused(text.replace("\nn5", "\nn7"), "", &["line 7", "no column has the label \"n7\""]);
    assert_refused(text.replace("n5", "Total"), "", &["line 7", "total"]);
    assert_refused(text.replacen(",0.06,", ",low,", 1), "", &["line 2", "\"low\""]);
    assert_refused(text.replace("\nn5", "\nn4"), "", &["line 7", "two rows"]);
}
