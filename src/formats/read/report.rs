//! Tells the user what was read, and what looks wrong with it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::input::Input;
use crate::formats::graphs::weights::Counts;
use crate::formats::text::cause::quoted;
use crate::formats::text::fields::is_spreadsheet_error;
use crate::formats::text::lines::Text;
use crate::formats::{Format, ReadOptions};
use crate::graph::{Graph, Labels};
use crate::log::counted;

/// The most examples, and the most warnings about single files, that are shown.
const SHOWN: usize = 5;
const MONTHS: [&[u8]; 13] =
    [b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"sept", b"oct", b"nov", b"dec"];

/// What was read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReadReport {
    /// One line that says what was detected, and how many edges were read and kept.
    pub summary: String,
    /// Doubts about the data, which even a quiet run shows.
    pub warnings: Vec<String>,
    /// Each distinct format, with the details that were detected, in words.
    pub detected: Vec<(Format, String)>,
    pub counts: Counts,
    /// How the weights of an update were made, if it had any.
    #[serde(skip)]
    pub weighting: Option<ReadOptions>,
    threshold: Option<f64>,
    /// Whether the weights are 1 - d, with no limit or scale.
    are_distances: bool,
    doubts: Vec<String>,
    /// For each file whose code page was guessed, the first warning of it.
    guesses: BTreeMap<String, String>,
    labels: OddLabels,
}

/// Labels that a spreadsheet may have made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct OddLabels {
    errors: Vec<String>,
    missing: Vec<String>,
    converted: Vec<String>,
    /// Numbers that count the days from 1900 to a date in this century, which are odd only among words.
    day_counts: Vec<String>,
    numbers: u64,
    all: u64,
}

/// Keeps the few smallest distinct items, so that the choice does not depend on their order.
fn keep_few(few: &mut Vec<String>, more: impl IntoIterator<Item = String>) {
    few.extend(more);
    few.sort_unstable();
    few.dedup();
    few.truncate(SHOWN);
}

impl OddLabels {
    #[inline]
    pub fn note(&mut self, label: &[u8]) {
        self.all += 1;
        let list = if label.last().is_some_and(u8::is_ascii_digit) && label.iter().all(u8::is_ascii_digit) {
            self.numbers += 1;
            let is_day = label.len() == 5 && (&b"36526"[..]..b"50000").contains(&label);
            if !is_day || self.day_counts.len() == SHOWN {
                return;
            }
            &mut self.day_counts
        } else if is_spreadsheet_error(label) {
            &mut self.errors
        } else if matches!(label, b"-" | b"NA" | b"N/A" | b"NaN" | b"NULL") {
            &mut self.missing
        } else if may_be_converted(label) && is_converted(label) {
            &mut self.converted
        } else {
            return;
        };
        keep_few(list, [quoted(label)]);
    }

    pub fn merge(&mut self, other: Self) {
        keep_few(&mut self.errors, other.errors);
        keep_few(&mut self.missing, other.missing);
        keep_few(&mut self.converted, other.converted);
        keep_few(&mut self.day_counts, other.day_counts);
        self.numbers += other.numbers;
        self.all += other.all;
    }

    fn warnings(&self, damaged_rows: u64) -> impl Iterator<Item = String> {
        let days = if self.numbers * 100 < self.all { &self.day_counts[..] } else { &[] };
        let errors = format!("a spreadsheet's error stands as a label in {damaged_rows} row(s), and becomes one node");
        [
            (errors, self.errors.clone()),
            ("some labels look like missing values, and each becomes one node".into(), self.missing.clone()),
            (
                "some labels look like names that a spreadsheet made dates or numbers".into(),
                [&self.converted, days].concat(),
            ),
        ]
        .into_iter()
        .filter(|(_, labels)| !labels.is_empty())
        .map(|(warning, labels)| format!("{warning}: {}", labels.join(", ")))
    }
}

/// A quick test that nearly all labels fail.
#[inline]
fn may_be_converted(label: &[u8]) -> bool {
    let has_mark =
        |head: &[u8; 4]| head.iter().fold(false, |found, byte| found | matches!(byte, b'-' | b'/' | b'.' | b','));
    label.len() <= 11 && label.get(1..).and_then(<[u8]>::first_chunk).is_some_and(has_mark)
}

/// Whether a label is like `2-Sep`, `Oct-01`, `1/9/2024` or `2.31E+13`: what becomes of SEPT2, OCT1 or 2310009E13.
fn is_converted(label: &[u8]) -> bool {
    let digits = |part: &[u8], most: usize| (1..=most).contains(&part.len()) && part.iter().all(u8::is_ascii_digit);
    let month = |part: &[u8]| MONTHS.iter().any(|month| part.eq_ignore_ascii_case(month));
    let mut parts = label.split(|byte| matches!(byte, b'-' | b'/'));
    match (parts.next(), parts.next(), parts.next()) {
        (Some(a), Some(b), _) if (digits(a, 2) && month(b)) || (month(a) && digits(b, 2) && b.len() == 2) => true,
        (Some(a), Some(b), Some(c)) => {
            let is_year = |part: &[u8]| part.len() == 4 && part.starts_with(b"20");
            digits(a, 4) && digits(b, 2) && digits(c, 4) && (is_year(a) || is_year(c))
        }
        _ => matches!(label, [b'1'..=b'9', b'.' | b',', .., b'E', b'+', b'0'..=b'9', b'0'..=b'9']),
    }
}

impl ReadReport {
    pub(super) fn add_file(&mut self, input: &Input, counts: Counts) {
        let detected = vec![(input.format, input.details.join(", "))];
        let guesses =
            input.text().and_then(Text::warning).map(|guess| (input.name.clone(), guess)).into_iter().collect();
        let (threshold, doubts) = (input.options.threshold, input.warnings.clone());
        let ReadOptions { distance, distance_limit, scale, .. } = input.options;
        let are_distances = distance && distance_limit.or(scale).is_none();
        self.merge(Self { detected, counts, threshold, are_distances, doubts, guesses, ..Self::default() });
    }

    pub(super) fn add_labels(&mut self, labels: OddLabels) {
        self.labels.merge(labels);
    }

    /// Adds what another process has read. Call [`Self::finish`] afterwards, to renew the summary and warnings.
    pub fn merge(&mut self, other: Self) {
        for detected in other.detected {
            if !self.detected.contains(&detected) && self.detected.len() < SHOWN {
                self.detected.push(detected);
            }
        }
        self.counts.add(other.counts);
        self.threshold = self.threshold.or(other.threshold);
        self.are_distances |= other.are_distances;
        keep_few(&mut self.doubts, other.doubts);
        for (file, guess) in other.guesses {
            self.guesses.entry(file).or_insert(guess);
        }
        self.labels.merge(other.labels);
    }

    /// Looks at these `labels`, in place of any others. Each must be in one report only, of those that are merged.
    pub fn set_labels(&mut self, labels: &Labels) {
        self.labels = OddLabels::default();
        labels.iter().for_each(|label| self.labels.note(label));
    }

    pub(super) fn finish_with(&mut self, graph: &Graph) {
        self.set_labels(&graph.labels);
        self.finish(Some((graph.node_count(), graph.edge_count())));
    }

    /// Writes the summary and the warnings, given the graph's numbers of nodes and edges if they are known.
    pub fn finish(&mut self, size: Option<(usize, usize)>) {
        let Counts { read, dropped, damaged, .. } = self.counts;
        self.summary = format!("{}: read {}", self.described(), counted(read, "edge"));
        if dropped > 0 {
            self.summary += &format!(", {dropped} of them below a cut-off");
        }
        self.summary += &match size {
            Some((nodes, edges)) => format!(", kept {edges} between {}", counted(nodes as u64, "node")),
            None => format!(", kept {}", read - dropped),
        };
        let is_explained = self.doubts.iter().any(|doubt| doubt.contains(": --threshold"));
        self.warnings = self
            .doubts
            .iter()
            .chain(self.guesses.values().take(SHOWN))
            .cloned()
            .chain(self.counts.warning())
            .chain(
                self.threshold.filter(|_| !is_explained).and_then(|threshold| self.counts.threshold_warning(threshold)),
            )
            .chain(self.labels.warnings(damaged))
            .collect();
        let is_complete = |&(nodes, edges): &(usize, usize)| {
            nodes > 4 && 20 * edges as u128 >= 9 * (nodes as u128).pow(2) - 9 * nodes as u128
        };
        self.warnings.extend(
            size.filter(is_complete)
                .and_then(|_| self.counts.narrow_range_warning(self.are_distances))
                .filter(|_| self.threshold.is_none()),
        );
        if dropped + self.counts.zero > 0 && size.is_some_and(|(_, edges)| edges == 0) {
            self.warnings
                .push(format!("read {} and kept 0: check the weights, transforms and cut-offs", counted(read, "edge")));
        }
    }

    /// What was detected, in words.
    pub fn described(&self) -> String {
        let describe = |(format, details): &(Format, String)| match &details[..] {
            "" => format.title().to_owned(),
            details => format!("{} ({details})", format.title()),
        };
        self.detected.iter().map(describe).collect::<Vec<_>>().join(" and ")
    }
}
