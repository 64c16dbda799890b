//! Reads Matrix Market files. Nodes are named by their numbers: from 1, or from 0 if an entry has that index.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::sink::AnyIntake;
use crate::error::{Error, Result};
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::fields::is_skipped;
use crate::formats::text::lines::Text;
use crate::formats::{Decimal, ReadOptions};

const MAX_NODES: u64 = 4_000_000_000;
/// A node costs memory even if no entry names it, so a short file may not claim more of them than this.
const MAX_UNNAMED_NODES: u64 = 1 << 22;

#[derive(Debug)]
pub(crate) struct Market {
    nodes: u64,
    entries: u64,
    /// Whether entries have values, and whether those are used.
    valued: bool,
    weighted: bool,
    decimal: Option<Decimal>,
    /// Whether an entry has had the index 0, as HipMCL allows, and whether one has had the index `nodes`.
    ends_seen: [AtomicBool; 2],
}

pub(crate) fn is_market(head: &[u8]) -> bool {
    let banner = head.trim_ascii_start().strip_prefix(b"%").map(|rest| rest.strip_prefix(b"%").unwrap_or(rest));
    banner.and_then(|banner| banner.get(..12)).is_some_and(|banner| banner.eq_ignore_ascii_case(b"MatrixMarket"))
}

fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_comment = is_skipped(line) || line.trim_ascii_start().starts_with(b"%");
    if is_comment { &[] } else { line }.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty())
}

fn integer(field: &[u8]) -> Option<u64> {
    field.iter().try_fold(0u64, |sum, &byte| sum.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into()))
}

impl Market {
    /// Reads the banner and the line of sizes.
    pub fn read_header(text: &mut Text, options: &ReadOptions) -> Result<Self> {
        let name = text.name.clone();
        let (mut valued, mut has_banner) = (true, false);
        while let Some((number, line)) = text.next_line()? {
            let blame = |cause: Cause| Error::input(&name, number, cause);
            // A later comment may start as a banner with one % does.
            if is_market(line) && !std::mem::replace(&mut has_banner, true) {
                valued = is_valued(line).map_err(blame)?;
            } else if fields(line).next().is_some() {
                let (nodes, entries) = sizes(line).map_err(blame)?;
                let weighted = options.weight.is_none();
                return Ok(Self {
                    nodes,
                    entries,
                    valued,
                    weighted,
                    decimal: options.decimal,
                    ends_seen: Default::default(),
                });
            }
        }
        Err(Error::input(name, None, "the matrix ends before its line of sizes"))
    }

    pub fn parse_line(&self, line: &[u8], intake: &mut AnyIntake) -> Result<(), Cause> {
        let mut fields = fields(line);
        match (fields.next(), fields.next(), fields.next()) {
            (None, ..) => Ok(()),
            (Some(row), Some(column), value) if value.is_some() == self.valued => {
                let read = |value: &[u8]| intake.transform.read(value, self.decimal);
                // Fortran writes 5.0D-01.
                let fortran = |value: &[u8]| {
                    read(&value.to_ascii_lowercase().split(|&byte| byte == b'd').collect::<Vec<_>>().join(&b'e'))
                };
                let value = match value.filter(|_| self.weighted) {
                    Some(value) => read(value).or_else(|cause| fortran(value).map_err(|_| cause))?,
                    None => intake.transform.absent()?,
                };
                intake.edge(self.label(row)?, self.label(column)?, Some(value))
            }
            _ => {
                let expected = if self.valued { "a row, a column and a value" } else { "a row and a column" };
                Err(format!("expected {expected}, not {}", quoted(line)))
            }
        }
    }

    fn label<'a>(&self, index: &'a [u8]) -> Result<&'a [u8], Cause> {
        let Some(number) = integer(index).filter(|&number| number <= self.nodes) else {
            return Err(format!("index {} is not from 1 to {}", quoted(index), self.nodes));
        };
        for (seen, end) in self.ends_seen.iter().zip([0, self.nodes]) {
            if number == end {
                seen.store(true, Relaxed);
            }
        }
        Ok(&index[index.iter().take_while(|&&digit| digit == b'0').count().min(index.len() - 1)..])
    }

    /// Checks that all `read` entries were there, and declares the nodes that none of them names.
    pub fn finish(&self, name: &str, read: u64, intake: &mut AnyIntake) -> Result<()> {
        if read != self.entries {
            let cause = format!("the header promises {} entries, but the file has {read}", self.entries);
            return Err(Error::input(name, None, cause));
        }
        let [has_zero, has_last] = self.ends_seen.each_ref().map(|seen| seen.load(Relaxed));
        if has_zero && has_last {
            let cause = format!("the indices run from 0 to {}, which is one more than the header promises", self.nodes);
            return Err(Error::input(name, None, cause));
        }
        let first = u64::from(!has_zero);
        (first..first + self.nodes).try_for_each(|node| {
            intake.node(node.to_string().as_bytes()).map_err(|cause| Error::input(name, None, cause))?;
            intake.flush_if_full()
        })
    }
}

fn is_valued(banner: &[u8]) -> Result<bool, Cause> {
    let banner = String::from_utf8_lossy(banner).to_ascii_lowercase();
    match banner.split_ascii_whitespace().take(5).collect::<Vec<_>>()[..] {
        [_, "matrix", "coordinate", kind @ ("real" | "double" | "integer" | "pattern"), "general" | "symmetric"] => {
            Ok(kind != "pattern")
        }
        _ => {
            Err("a graph is a \"matrix coordinate\" that is real, integer or pattern, and general or symmetric".into())
        }
    }
}

fn sizes(line: &[u8]) -> Result<(u64, u64), Cause> {
    let [Some(rows), Some(columns), Some(entries)] = fields(line).take(4).map(integer).collect::<Vec<_>>()[..] else {
        return Err(format!("expected the numbers of rows, columns and entries, not {}", quoted(line)));
    };
    if rows != columns {
        Err(format!("a {rows} by {columns} matrix is not a graph, as it is not square"))
    } else if rows > MAX_NODES {
        Err(format!("the header claims {rows} nodes, and the limit is {MAX_NODES}"))
    } else if rows > entries.saturating_mul(2).saturating_add(MAX_UNNAMED_NODES) {
        Err(format!(
            "the header claims {rows} nodes for {entries} entries; the limit is {MAX_UNNAMED_NODES} without any"
        ))
    } else {
        Ok((rows, entries))
    }
}
