//! The flags that read a table rightly.

use foldhash::{HashMap, HashSet};

use super::direction::Pair;
use crate::formats::ReadOptions;
use crate::formats::detect::columns::Columns;
use crate::formats::detect::meanings::Meaning;
use crate::formats::detect::sample::{SampleRow, is_numeric};
use crate::formats::graphs::table::{Ends, ends_in_name};
use crate::formats::graphs::weights::NARROW;

pub const CORRELATE: &str =
    "if it is genes by samples, give `--correlate pearson --threshold 0.8` or a threshold of your own";

/// The largest distance that needs no limit, with room for rounding.
const MOST_DISTANCE: f64 = 1.0 + 1e-6;
/// So many rows may be only the start of a list of all pairs.
const MANY_PAIRS: usize = 150;

/// What turns weights of this meaning into similarities. A threshold that was given is turned with them.
pub fn conversion(meaning: Meaning, options: &ReadOptions) -> String {
    let threshold = options.threshold.filter(|&threshold| threshold > 0.0 && threshold < 1.0);
    let (flags, turned) = match meaning {
        Meaning::Distance => ("--distance", threshold.map(|most| 1.0 - most)),
        Meaning::PValue => ("--neg-log10", threshold.map(|most| -most.log10())),
        Meaning::EValue => ("--neg-log10 --ceiling 200", threshold.map(|most| -most.log10())),
        // All pairs of genomes are much alike, and 95 is the usual line between species.
        Meaning::Ani if options.threshold.is_none() => ("--threshold 95", None),
        Meaning::AniFraction if options.threshold.is_none() => ("--threshold 0.95", None),
        _ => ("", None),
    };
    turned.map_or(flags.into(), |least| format!("{flags} --threshold {}", (least * 1e9).floor() / 1e9))
}

/// What is seen of some distances.
#[derive(Clone, Copy)]
pub struct Distances {
    most: f64,
    /// Whether all pairs are given, and are so near that 1 - d would make them alike.
    is_narrow: bool,
}

impl Distances {
    /// `values` are those of different nodes.
    pub fn new(values: &[f64], has_all_pairs: bool) -> Self {
        let most = values.iter().copied().fold(0.0, f64::max);
        let least = values.iter().copied().fold(most, f64::min);
        Self { most, is_narrow: has_all_pairs && least < most && 1.0 - most > NARROW * (1.0 - least) }
    }

    pub fn of(pairs: &[Pair]) -> Self {
        let others: Vec<Pair> = pairs.iter().copied().filter(|(a, b, _)| a != b).collect();
        Self::new(&Vec::from_iter(others.iter().map(|pair| pair.2)), has_all_pairs(&others))
    }

    pub fn need_limit(self, options: &ReadOptions) -> bool {
        self.most > MOST_DISTANCE || (self.is_narrow && options.threshold.is_none() && options.knn.is_none())
    }

    /// What turns them into similarities. Above 1, a threshold that was given is a limit.
    pub fn conversion(self, options: &ReadOptions) -> String {
        match options.threshold.filter(|&threshold| threshold > 0.0) {
            _ if !self.need_limit(options) => conversion(Meaning::Distance, options),
            Some(limit) => format!("--distance --distance-limit {limit} --threshold 0"),
            None => format!("--distance --distance-limit {}", self.most),
        }
    }
}

/// Whether these are nearly all pairs of their nodes, or the start of such a list, which goes node by node.
/// In any other list each pair was chosen as near, and a limit would cut the farthest off.
fn has_all_pairs(pairs: &[Pair]) -> bool {
    let mut partners: HashMap<&[u8], HashSet<&[u8]>> = HashMap::default();
    for (a, b) in pairs.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]) {
        partners.entry(a).or_default().insert(b);
    }
    let is_full = |count: usize, nodes: usize| 10 * count >= 9 * nodes * (partners.len() - 1);
    let has_full_nodes = |end: for<'a> fn(&Pair<'a>) -> &'a [u8]| {
        let last = pairs.last().map(end);
        pairs.iter().map(end).all(|node| Some(node) == last || is_full(partners[node].len(), 1))
    };
    partners.len() > 4
        && (is_full(partners.values().map(HashSet::len).sum(), partners.len())
            || pairs.len() >= MANY_PAIRS && (has_full_nodes(|pair| pair.0) || has_full_nodes(|pair| pair.1)))
}

impl Columns<'_> {
    /// A column as a flag takes it.
    pub fn spelled(&self, column: usize) -> String {
        let is_plain = |name: &&Vec<u8>| {
            name.first().is_some_and(u8::is_ascii_alphabetic)
                && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_.:-".contains(byte))
                && self.header.is_some_and(|header| header.iter().filter(|other| other == name).count() == 1)
        };
        let name = self.header.and_then(|header| header.get(column)).filter(is_plain);
        name.map_or_else(|| (column + 1).to_string(), |name| String::from_utf8_lossy(name).into_owned())
    }

    pub fn meaning(&self, column: usize) -> Meaning {
        match self.names.0.get(column).map_or(Meaning::Unknown, |name| Meaning::of(name)) {
            Meaning::Unknown if self.has_evalues(column) => Meaning::EValue,
            Meaning::Ani if self.values(column).all(|value| value <= 1.0) => Meaning::AniFraction,
            meaning => meaning,
        }
    }

    /// Whether a column spans many orders of magnitude towards 0.
    pub fn has_evalues(&self, column: usize) -> bool {
        let count = |holds: fn(&f64) -> bool| self.values(column).filter(holds).count();
        let positive = || self.values(column).filter(|&value| value > 0.0);
        count(|&value| value > 0.0 && value < 1e-8) > 0
            && 4 * count(|&value| value < 1e-8) > self.rows.len()
            && count(|&value| !(0.0..=1e4).contains(&value)) == 0
            && (count(|&value| value == 0.0) > 0
                || positive().fold(0.0, f64::max) > 1e4 * positive().fold(1.0, f64::min))
    }

    /// The columns of numbers besides `ends` that may be weights.
    pub fn measures(&self, ends: &[usize]) -> Vec<usize> {
        let is_measure =
            |column: &usize| is_numeric(self.rows, *column) && self.meaning(*column) != Meaning::Incidental;
        (0..self.width()).filter(|column| !ends.contains(column)).filter(is_measure).collect()
    }

    /// The one that is best suited, if its name or its values tell.
    pub fn likeliest(&self, measures: &[usize]) -> Option<usize> {
        let best = measures.iter().copied().min_by_key(|&column| self.meaning(column));
        let has_unknown = || measures.iter().any(|&column| self.meaning(column) == Meaning::Unknown);
        // Where there is a header, only a name tells. And a p-value may test another measure, not the pair.
        let is_told = |column: usize| {
            self.names.0.get(column).map_or_else(|| self.meaning(column), |name| Meaning::of(name)) < Meaning::PValue
        };
        best.filter(|&column| measures.len() == 1 || is_told(column) || !has_unknown())
    }

    /// The ends of those `rows` that have a value in `column`, with the value.
    pub fn pairs<'a>(&self, rows: &'a [SampleRow], ends: Ends, column: usize) -> Vec<Pair<'a>> {
        let pair = |row: &'a SampleRow| {
            let (a, b) = match ends {
                Ends::Columns(a, b) => (row.get(a), row.get(b)),
                Ends::EdgeName(name) => ends_in_name(row.get(name))?,
                _ => return None,
            };
            Some((a, b, self.value(row, column)?))
        };
        rows.iter().filter_map(pair).collect()
    }

    /// What turns this column into similarities.
    fn conversion(&self, ends: Ends, column: usize) -> String {
        let has = |sign: f64| self.values(column).any(|value| sign * value > 0.0);
        match self.meaning(column) {
            Meaning::Distance => Distances::of(&self.pairs(self.rows, ends, column)).conversion(self.options),
            Meaning::Similarity if self.options.threshold.is_none() && has(-1.0) && has(1.0) => "--threshold 0".into(),
            meaning => conversion(meaning, self.options),
        }
    }

    /// The question when any of `numeric` could be the weight.
    pub fn ask_for_weight(&self, ends: Ends, numeric: Vec<usize>) -> String {
        let likeliest = self.likeliest(&numeric).map(|weight| match self.meaning(weight) {
            Meaning::Incidental => "--weight none".into(),
            _ => format!("--weight {} {}", self.spelled(weight), self.conversion(ends, weight)),
        });
        let is_yes_or_no = |&column: &usize| self.values(column).all(|value| value == 0.0 || value == 1.0);
        let likeliest = likeliest.or_else(|| numeric.iter().all(is_yes_or_no).then(|| "--weight none".into()));
        let likeliest = likeliest.map(|flags| format!(", most likely `{}`", flags.trim_end())).unwrap_or_default();
        format!(
            "any of {} could be the weight; choose with --weight NAME or --weight none{likeliest}",
            self.titles(numeric)
        )
    }

    /// Flags with which the nodes come from `a` and `b`.
    pub fn advice_for_nodes(&self, a: usize, b: usize) -> String {
        let (flag, measures) = (format!("--columns {},{}", self.spelled(a), self.spelled(b)), self.measures(&[a, b]));
        match self.likeliest(&measures) {
            _ if self.options.weight.is_some() || measures.is_empty() => format!("give `{flag}`"),
            Some(weight) => {
                let flags = format!("{flag},{} {}", self.spelled(weight), self.conversion(Ends::Columns(a, b), weight));
                format!("give `{}`, or another --weight", flags.trim_end())
            }
            None => format!("give {flag} and choose among {} with --weight", self.titles(measures)),
        }
    }
}
