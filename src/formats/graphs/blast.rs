//! Weighs a hit in a BLAST or DIAMOND table.

use super::weights::is_weight;
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::fields::Row;
use crate::formats::text::numbers::number;
use crate::formats::{Decimal, ReadOptions};

/// The weight of an E-value of 0, and the most that any gets, as in mcl's own tools.
const EVALUE_CEILING: f64 = 200.0;

/// A column that weights or cut-offs come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field {
    Identity,
    Length,
    Evalue,
    Bitscore,
    QueryStart,
    QueryEnd,
    SubjectStart,
    SubjectEnd,
    QueryLength,
    SubjectLength,
    QueryCoverage,
    SubjectCoverage,
}

/// For each [`Field`], its title, and what headers call it in lower case and without punctuation.
const FIELDS: [(&str, &[&str]); 12] = [
    ("identity", &["pident", "identity", "percentidentity", "percentageofidenticalmatches", "fident"]),
    ("alignment length", &["length", "alignmentlength", "alnlen"]),
    ("E-value", &["evalue", "expectvalue", "expectedvalue"]),
    ("bit score", &["bitscore", "bits"]),
    ("start in the query", &["qstart", "startofalignmentinquery"]),
    ("end in the query", &["qend", "endofalignmentinquery"]),
    ("start in the subject", &["sstart", "tstart", "startofalignmentinsubject"]),
    ("end in the subject", &["send", "tend", "endofalignmentinsubject"]),
    ("query's length", &["qlen", "querylength", "querysequencelength"]),
    ("subject's length", &["slen", "tlen", "subjectlength", "subjectsequencelength"]),
    ("query's coverage", &["qcovhsp", "qcov", "querycoverageperhsp", "querycoverperhsp"]),
    ("subject's coverage", &["scovhsp", "tcov", "scov", "subjectcoverageperhsp"]),
];

/// For the query and the subject: the start, the end, the length, and the coverage that they make.
const SIDES: [[Field; 4]; 2] = [
    [Field::QueryStart, Field::QueryEnd, Field::QueryLength, Field::QueryCoverage],
    [Field::SubjectStart, Field::SubjectEnd, Field::SubjectLength, Field::SubjectCoverage],
];

/// The column of each [`Field`].
pub(crate) type Places = [Option<usize>; FIELDS.len()];

impl Field {
    /// Their places among the twelve standard columns.
    pub const STANDARD: Places =
        [Some(2), Some(3), Some(10), Some(11), Some(6), Some(7), Some(8), Some(9), None, None, None, None];

    pub fn places(find: impl Fn(&[&str]) -> Option<usize>) -> Places {
        FIELDS.map(|(_, names)| find(names))
    }

    pub fn names(self) -> &'static [&'static str] {
        FIELDS[self as usize].1
    }

    fn title(self) -> &'static str {
        FIELDS[self as usize].0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Score {
    LogEvalue,
    Field(Field),
    BitsPerLength,
    One,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hits {
    columns: Box<Places>,
    /// What the identity and the two coverages are of: 100, or 1 as MMseqs2 writes them.
    wholes: [f64; 3],
    min_coverage: Option<f64>,
    score: Score,
    /// The range in which a field must lie.
    cut_offs: Vec<(Field, f64, f64)>,
    /// A shorter row has been cut off.
    width: usize,
}

impl Hits {
    /// `is_fraction` tells whether a column's values are all from 0 to 1.
    pub fn new(columns: Places, is_fraction: &dyn Fn(usize) -> bool, options: &ReadOptions) -> Result<Self, Cause> {
        let whole = |field: Field| if columns[field as usize].is_some_and(is_fraction) { 1.0 } else { 100.0 };
        let wholes = [Field::Identity, Field::QueryCoverage, Field::SubjectCoverage].map(whole);
        // Against fractions, a cut-off of up to 1 is a fraction too.
        let identity = |least: f64| if wholes[0] == 1.0 && least > 1.0 { least / 100.0 - 1e-12 } else { least };
        let has = |field: Field| columns[field as usize].is_some();
        // If the options take the logarithm, it must not be taken here too.
        let evalue = if options.neg_log || options.neg_log10 { Score::Field(Field::Evalue) } else { Score::LogEvalue };
        let score = match options.weight.as_deref().map(str::to_ascii_lowercase).as_deref() {
            None if !has(Field::Evalue) && has(Field::Bitscore) => Score::Field(Field::Bitscore),
            None | Some("evalue" | "e-value") => evalue,
            Some("bitscore" | "bit-score" | "bits") => Score::Field(Field::Bitscore),
            Some("bitscore-per-length") => Score::BitsPerLength,
            Some("identity" | "pident" | "fident") => Score::Field(Field::Identity),
            Some("none") => Score::One,
            Some(other) => {
                return Err(format!(
                    "--weight for hits is evalue, bitscore, bitscore-per-length, identity or none, not {other}; \
                     use --columns for any other column"
                ));
            }
        };
        let cut_offs: Vec<_> = [
            options.max_evalue.map(|most| (Field::Evalue, 0.0, most)),
            options.min_bitscore.map(|least| (Field::Bitscore, least, f64::MAX)),
            options.min_identity.map(|least| (Field::Identity, identity(least), f64::MAX)),
        ]
        .into_iter()
        .flatten()
        .collect();
        let scored: &[Field] = match &score {
            Score::LogEvalue => &[Field::Evalue],
            Score::Field(field) => std::slice::from_ref(field),
            Score::BitsPerLength => &[Field::Bitscore, Field::Length],
            Score::One => &[],
        };
        if let Some(absent) = scored.iter().chain(cut_offs.iter().map(|(field, ..)| field)).find(|&&field| !has(field))
        {
            return Err(format!("the table has no column for the {}; see --weight", absent.title()));
        }
        let is_covered =
            |&[start, end, length, coverage]: &[Field; 4]| has(coverage) || [start, end, length].into_iter().all(has);
        if options.min_coverage.is_some() && !SIDES.iter().all(is_covered) {
            return Err("--min-coverage needs the lengths of both sequences: have the aligner write qlen and slen \
                        after the twelve standard columns, or name them in a header"
                .into());
        }
        let width = columns[..=Field::Bitscore as usize].iter().flatten().max().map_or(0, |last| last + 1);
        Ok(Self { columns: Box::new(columns), wholes, min_coverage: options.min_coverage, score, cut_offs, width })
    }

    pub fn column(&self, field: Field) -> Option<usize> {
        self.columns[field as usize]
    }

    /// Whether the weight or a cut-off comes from this field.
    pub fn uses(&self, field: Field) -> bool {
        let is_scored = self.score == Score::Field(field) || (field == Field::Evalue && self.is_logged());
        is_scored || self.cut_offs.iter().any(|&(cut, ..)| cut == field)
    }

    pub fn is_logged(&self) -> bool {
        self.score == Score::LogEvalue
    }

    /// Whether identities run from 0 to 1.
    pub fn has_fractions(&self) -> bool {
        self.wholes[0] == 1.0
    }

    pub fn describe(&self) -> String {
        match self.score {
            Score::LogEvalue => format!("weight -log10 of the E-value, at most {EVALUE_CEILING}"),
            Score::Field(field) => format!("weight from the {}", field.title()),
            Score::BitsPerLength => "weight from the bit score over the alignment length".into(),
            Score::One => "no weights".into(),
        }
    }

    /// None if a cut-off drops the hit.
    #[inline]
    pub fn weigh(&self, row: Row, decimal: Option<Decimal>) -> Result<Option<f64>, Cause> {
        if row.len() < self.width {
            return Err(format!("a hit has {} fields, but this row only {}", self.width, row.len()));
        }
        let value = |field: Field| {
            let text = self.columns[field as usize].map_or(&[][..], |column| row.get(column));
            // Old versions of BLAST write 1e-105 as e-105.
            let parsed = number(text, decimal).or_else(|| number(&[b"1e-", text.strip_prefix(b"e-")?].concat(), None));
            parsed.filter(|&value| is_weight(value)).ok_or_else(|| {
                format!("{} {} is not a finite number of at least 0; see --decimal", field.title(), quoted(text))
            })
        };
        for &(field, least, most) in &self.cut_offs {
            if !(least..=most).contains(&value(field)?) {
                return Ok(None);
            }
        }
        if let Some(least) = self.min_coverage {
            for ([start, end, length, coverage], whole) in SIDES.into_iter().zip(&self.wholes[1..]) {
                let covered = if [start, end, length].iter().all(|&field| self.column(field).is_some()) {
                    let (start, end, length) = (value(start)?, value(end)?, value(length)?);
                    if start.max(end) > length {
                        return Err(format!(
                            "the hit reaches {}, past its sequence's length of {length}",
                            start.max(end)
                        ));
                    }
                    ((end - start).abs() + 1.0) / length
                } else {
                    value(coverage)? / whole
                };
                if 100.0 * covered < least - 1e-9 {
                    return Ok(None);
                }
            }
        }
        Ok(Some(match self.score {
            Score::LogEvalue => (-value(Field::Evalue)?.log10()).clamp(0.0, EVALUE_CEILING),
            Score::Field(field) => value(field)?,
            Score::BitsPerLength => value(Field::Bitscore)? / value(Field::Length)?.max(1.0),
            Score::One => 1.0,
        }))
    }
}
