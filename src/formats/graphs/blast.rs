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
}

impl Field {
    pub const ALL: [Self; 4] = [Self::Identity, Self::Length, Self::Evalue, Self::Bitscore];

    /// Its place among the twelve standard columns.
    pub fn standard_column(self) -> usize {
        [2, 3, 10, 11][self as usize]
    }

    /// What headers call it, in lower case and without punctuation.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Identity => &["pident", "identity", "percentidentity", "percentageofidenticalmatches"],
            Self::Length => &["length", "alignmentlength", "alnlen"],
            Self::Evalue => &["evalue", "expectvalue"],
            Self::Bitscore => &["bitscore", "bits"],
        }
    }

    fn title(self) -> &'static str {
        ["identity", "alignment length", "E-value", "bit score"][self as usize]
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
    /// The column of each [`Field`].
    pub columns: [Option<usize>; 4],
    score: Score,
    /// The range in which a field must lie.
    cut_offs: Vec<(Field, f64, f64)>,
    /// A shorter row has been cut off.
    width: usize,
}

impl Hits {
    pub fn new(columns: [Option<usize>; 4], options: &ReadOptions) -> Result<Self, Cause> {
        let has = |field: Field| columns[field as usize].is_some();
        // If the options take the logarithm, it must not be taken here too.
        let evalue = if options.neg_log || options.neg_log10 { Score::Field(Field::Evalue) } else { Score::LogEvalue };
        let score = match options.weight.as_deref().map(str::to_ascii_lowercase).as_deref() {
            None if !has(Field::Evalue) && has(Field::Bitscore) => Score::Field(Field::Bitscore),
            None | Some("evalue" | "e-value") => evalue,
            Some("bitscore" | "bit-score") => Score::Field(Field::Bitscore),
            Some("bitscore-per-length") => Score::BitsPerLength,
            Some("identity" | "pident") => Score::Field(Field::Identity),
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
            options.min_identity.map(|least| (Field::Identity, least, f64::MAX)),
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
        let width = columns.iter().flatten().max().map_or(0, |last| last + 1);
        Ok(Self { columns, score, cut_offs, width })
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
        Ok(Some(match self.score {
            Score::LogEvalue => (-value(Field::Evalue)?.log10()).clamp(0.0, EVALUE_CEILING),
            Score::Field(field) => value(field)?,
            Score::BitsPerLength => value(Field::Bitscore)? / value(Field::Length)?.max(1.0),
            Score::One => 1.0,
        }))
    }
}
