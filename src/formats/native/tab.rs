//! Tab files: an id and its label on each line.

use std::io::{self, BufRead, Read, Write};

use super::matrix::unreadable;
use super::number::leading_id;
use super::{Domain, MAX_ID};
use crate::error::{Error, Result};
use crate::graph::Lists;

const MAX_LINE_BYTES: u64 = 1 << 20;

/// The labels of a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Tab {
    pub ids: Domain,
    /// A label for each position in `ids`.
    pub labels: Lists<u8>,
}

impl Tab {
    /// Reads a tab file. `name` is for messages.
    pub fn read(mut input: impl BufRead, name: &str) -> Result<Self> {
        let (mut ids, mut labels, mut line) = (Vec::new(), Lists::default(), Vec::new());
        for number in 1.. {
            let refuse = |cause: String| Error::input(name, number, cause);
            line.clear();
            match input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line) {
                Ok(0) => break,
                Ok(length) if (length as u64) < MAX_LINE_BYTES => {}
                Ok(_) => return Err(refuse(format!("the line is over {MAX_LINE_BYTES} bytes long"))),
                Err(error) => return Err(unreadable(name, error)),
            }
            if let Some((id, label)) = parse_line(&line).map_err(refuse)? {
                if let Some(last) = ids.last().filter(|&&last| last >= id) {
                    return Err(refuse(format!("ids must ascend, and {id} follows {last}")));
                }
                ids.push(id);
                labels.push(label.iter().copied());
            }
        }
        Ok(Self { ids: Domain::of(ids), labels })
    }

    pub fn label(&self, id: u32) -> Option<&[u8]> {
        self.ids.position(id).map(|position| &self.labels[position as usize])
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.ids.ids().zip(self.labels.iter()).try_for_each(|(id, label)| {
            write!(out, "{id}\t")?;
            out.write_all(label)?;
            out.write_all(b"\n")
        })
    }
}

fn parse_line(line: &[u8]) -> Result<Option<(u32, &[u8])>, String> {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    let line = line.strip_suffix(b"\r").unwrap_or(line).trim_ascii_start();
    if matches!(line, [] | [b'#', ..]) {
        return Ok(None);
    }
    match leading_id(line) {
        Some((id, [b' ' | b'\t', label @ ..])) if !label.trim_ascii_start().is_empty() => {
            Ok(Some((id, label.trim_ascii_start())))
        }
        _ => Err(format!("expected an id from 0 to {MAX_ID}, a tab and a label")),
    }
}
