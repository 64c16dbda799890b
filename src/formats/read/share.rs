//! Reads one process's share of the input: a range of bytes from each file, cut at line ends.
//!
//! A file that cannot be entered halfway, such as a compressed one, is unpacked by every process, and they take turns
//! to parse it. That takes no longer than if one unpacked it, and no line crosses the network.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::input::{Body, Grammar, Input};
use super::whole::{Reading, begin, file_position};
use crate::error::{Error, Result};
use crate::formats::text::bytes::{Bytes, failure};
use crate::formats::text::encoding::Charset;
use crate::formats::text::lines::{Block, Text};
use crate::formats::{ReadOptions, ReadReport};
use crate::graph::{Collector, Graph, Largest};
use crate::progress::Progress;
use crate::scratch::Scratch;

/// Whether [`read_share`] can read these files: all are files of independent lines, and no transform needs
/// the whole graph. Standard input and pipes are not touched.
pub(crate) fn can_share(paths: &[PathBuf], options: &ReadOptions) -> Result<bool> {
    for path in paths {
        let is_stream = path.as_os_str() == "-" || path.metadata().is_ok_and(|file| !file.is_file());
        if is_stream || Input::new(Bytes::open(path)?, options)?.table_text().is_none() {
            return Ok(false);
        }
    }
    Ok(options.is_line_by_line())
}

/// Reads share `index` of `count`, from files for which [`can_share`] holds. The graph of the whole input is the
/// union of the shares, with each pair's largest weight and each node's least arrival. The report is not finished.
pub(crate) fn read_share(
    paths: &[PathBuf],
    options: &ReadOptions,
    (index, count): (usize, usize),
    threads: usize,
    progress: &Progress,
    scratch: Option<&Arc<Scratch>>,
) -> Result<(Graph, ReadReport)> {
    let reading = Reading::of_size(begin(paths, options, count as u64, progress)?, options, threads, progress);
    let (collector, mut report) = (Collector::<Largest>::spilling(scratch), ReadReport::default());
    for (file, path) in paths.iter().enumerate() {
        let bytes = Bytes::open_for(path, reading.threads.count())?;
        let size = bytes.size.unwrap_or(0);
        let mut input = Input::new(bytes, options)?;
        let name = input.name.clone();
        let text = input.table_text().ok_or_else(|| Error::input(&name, None, "it changed while it was read"))?;
        if !is_divisible(text) {
            text.take_turns(index, count);
            let counts = reading.collect(&mut input, file_position(file), &collector)?;
            report.add_file(&input, counts);
            continue;
        }
        let (charset, header_lines) = (text.charset, text.lines_taken());
        let cut = |share: usize| {
            let offset = (u128::from(size) * share as u128 / count as u128) as u64;
            line_start(path, offset, text.line_limit).map_err(|error| failure(&name, None, error))
        };
        let range = cut(index)?..cut(index + 1)?;
        let lines_before = || count_lines(part(path, 0..range.start, charset)?);
        // Only a share that starts within what was read to find the header can hold some of it.
        let may_hold_header = header_lines > 0 && range.start < text.take_consumed();
        *text = part(path, range.clone(), charset)?;
        if may_hold_header {
            text.skip_lines(header_lines.saturating_sub(lines_before()?))?;
        }
        if options.has_quotes() {
            text.join_cells();
        }
        let counts = match reading.collect(&mut input, file_position(file) + range.start, &collector) {
            Err(Error::Input { file, line: Some(line), cause }) => {
                return Err(Error::input(file, lines_before()? + line, cause));
            }
            outcome => outcome?,
        };
        if let Body::Lines(text, _) = &mut input.body
            && text.warning().is_some()
        {
            text.renumber(lines_before()?);
        }
        report.add_file(&input, counts);
    }
    Ok((collector.finish_or_store(&reading.threads)?, report))
}

impl Input {
    /// The text, if its lines are independent.
    fn table_text(&mut self) -> Option<&mut Text> {
        if let Body::Lines(text, Grammar::Table(_)) = &mut self.body { Some(text) } else { None }
    }
}

/// Whether a text can be cut at any line end in the stored bytes.
fn is_divisible(text: &Text) -> bool {
    let is_wide = matches!(text.charset, Charset::Known(encoding) if !encoding.is_ascii_compatible());
    text.compression.is_none() && !is_wide && !text.has_joined()
}

fn part(path: &Path, range: Range<u64>, charset: Charset) -> Result<Text> {
    let name = path.display().to_string();
    let file = open_at(path, range.start).map_err(|error| failure(&name, None, error))?;
    Ok(Text::decoded(Bytes::plain(name, file.take(range.end.saturating_sub(range.start))), charset))
}

fn open_at(path: &Path, offset: u64) -> io::Result<File> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    Ok(file)
}

/// The first start of a line at or after `offset`. A line past the limit is cut, for its first share to refuse.
fn line_start(path: &Path, offset: u64, line_limit: usize) -> io::Result<u64> {
    let Some(mut start) = offset.checked_sub(1) else { return Ok(0) };
    let mut reader = BufReader::new(open_at(path, start)?.take(line_limit as u64 + 2));
    while let Some(byte) = reader.by_ref().bytes().next().transpose()? {
        start += 1;
        if byte == b'\n' || (byte == b'\r' && reader.fill_buf()?.first() != Some(&b'\n')) {
            break;
        }
    }
    Ok(start)
}

fn count_lines(mut text: Text) -> Result<u64> {
    let mut block = Block::default();
    while text.next_block(&mut block)? {}
    Ok(block.lines_before)
}
