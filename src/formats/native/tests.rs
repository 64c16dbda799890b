use std::io::{self, Read};

use super::*;
use crate::graph::Rows;

fn text_of(dimensions: &str, body: &str) -> String {
    format!("(mclheader\nmcltype matrix\ndimensions {dimensions}\n)\n(mclmatrix\nbegin\n{body}")
}

fn read(input: impl Read) -> Result<Matrix> {
    Matrix::read(&Threads::new(2), input, "m", &mut Vec::new())
}

#[track_caller]
fn assert_refused(input: impl Read, words: &str) {
    let message = read(input).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn random_matrix(random: &mut fastrand::Rng) -> Matrix {
    let mut domain = || match random.bool() {
        true => Domain::Counted(random.usize(..40)),
        false => Domain::of((0..random.usize(..40)).map(|_| random.u32(..=MAX_ID) >> random.u32(..31)).collect()),
    };
    let (rows, columns, mut entries) = (domain(), domain(), Rows::default());
    for _ in 0..columns.len() {
        let mut entry = |row| random.bool().then(|| (row, f64::from((random.f32() + 0.1).powi(random.i32(-20..20)))));
        entries.push((0..rows.len() as u32).filter_map(&mut entry));
    }
    Matrix { rows, columns, entries }
}

#[test]
fn both_forms_read_back_what_was_written_and_refuse_any_truncation() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let (matrix, mut text, mut binary) = (random_matrix(&mut random), Vec::new(), Vec::new());
        matrix.write_text(&mut text, Some(9)).unwrap();
        matrix.write_binary(&mut binary).unwrap();
        for bytes in [text.trim_ascii_end(), &binary] {
            assert!(is_text(bytes) != is_binary(bytes));
            assert_eq!(read(bytes).unwrap(), matrix);
            assert!(read(&bytes[..random.usize(..bytes.len())]).is_err());
        }
    }
}

#[test]
fn order_spacing_comments_and_repeats_follow_mcl() {
    let comment = format!("# 0 1:9 $ ) {}", "x".repeat(200));
    let body = format!("2:7 1:2 0 1:5 9:1 $ {comment}\r\n0 2:0\n 1:.5$ 8 0 $ 2 0:3 1:1 $)trailing text");
    let mut warnings = Vec::new();
    let matrix =
        Matrix::read(&Threads::new(1), format!("a title\n{}", text_of("3x3", &body)).as_bytes(), "m", &mut warnings)
            .unwrap();
    assert_eq!(matrix.entries.entries().collect::<Vec<_>>(), [(0, 1, 0.5), (2, 0, 3.0), (2, 1, 2.0)]);
    assert!(warnings[0].starts_with("m: 2 id(s) lie outside") && warnings[1].starts_with("m: 1 row(s) are repeated"));
}

#[test]
fn bad_text_is_refused_with_its_line() {
    for word in ["1:inf", "1:nan", "1:1e39", "1:0,5", "1:", "-1", "a", "2147483648"] {
        let body = format!("{}0 {word} $\n)\n", "1 0:1 $\n".repeat(20));
        assert_refused(text_of("2x2", &body).as_bytes(), &format!("m, line 27: `{word}`"));
    }
    assert_refused(text_of("2x2", "0 1\n)\n").as_bytes(), "line 8: column 0 does not end");
    assert_refused(text_of("2x2\n)\n(mcldoms\n4 4 $", ")").as_bytes(), "line 6: the domain must list 2");
    assert_refused(&b"a b 1\n"[..], "not a native matrix");
    assert!(read(text_of("2x3", ")").as_bytes()).unwrap().check_is_graph("m").is_err());
}

#[test]
fn claims_and_endless_input_are_refused_before_they_cost_memory() {
    assert_refused(text_of("1152921504606846976x1152921504606846976", ")").as_bytes(), "claims 1152921504606846976");
    assert_refused(text_of("2000000000x2000000000", "0 1 $ )").as_bytes(), "claims 2000000000 nodes, but");
    assert_refused(text_of("2x2", "0 ").as_bytes().chain(io::repeat(b'0')), "a word is over");
    let binary = |numbers: &[u64]| -> Vec<u8> {
        binary::MAGIC.into_iter().chain(numbers.iter().flat_map(|number| number.to_le_bytes())).collect()
    };
    assert_refused(&binary(&[1 << 60, 1 << 60, 3])[..], "claims 1152921504606846976");
    assert_refused(&binary(&[1 << 31, 1 << 31, 0, 1 << 31, 0, 0])[..], "cut short");
    assert_refused(&binary(&[1, 1, 3, 0, 0, 1 << 60, 0, 0])[..], "a vector claims");
    let endless = Tab::read(io::BufReader::new(io::repeat(b'a')), "t");
    assert!(endless.unwrap_err().to_string().contains("line 1: the line is over"));
}

#[test]
fn numbers_print_as_in_c() {
    let cases = [
        (0.0, 7, "0"),
        (100.0, 7, "100"),
        (-1.5, 7, "-1.5"),
        (0.0001, 7, "0.0001"),
        (0.00001234, 7, "1.234e-05"),
        (1234567.5, 7, "1234568"),
        (1234568.5, 7, "1234568"),
        (9999999.5, 7, "1e+07"),
        (f64::from(0.1f32), 7, "0.1"),
        (f64::from(0.1f32), 10, "0.1000000015"),
        (1.47782748e38, 7, "1.477827e+38"),
        (2.0 / 3.0, 15, "0.666666666666667"),
        (1e-300, 15, "1e-300"),
    ];
    for (value, digits, expected) in cases {
        let mut text = Vec::new();
        push_general(&mut text, value, digits);
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
}

#[test]
fn a_tab_file_names_ids() {
    let tab = Tab::read(&b"# names\n0\ta b\r\n\n 7   c\td"[..], "t").unwrap();
    assert_eq!([0, 1, 7].map(|id| tab.label(id)), [Some(&b"a b"[..]), None, Some(b"c\td")]);
    for (text, line) in [("1\ta\n1\tb\n", 2), ("a\tb\n", 1), ("0\ta\n1\n", 2)] {
        assert!(Tab::read(text.as_bytes(), "t").unwrap_err().to_string().starts_with(&format!("t, line {line}:")));
    }
}
