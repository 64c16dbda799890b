//! `mcxdeblast`: a BLAST table as lines of query, subject and score.

use std::f64::consts::LN_10;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use super::files;
use super::options::Options;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::formats::native::push_general;
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxdeblast --m9 --line-mode=abc [options] FILE

FILE is a 12-column BLAST table, or - for standard input.

  --score=e|b|r                 -log10 of the E-value (default), the bit score, or that over the length
  --ecut=X, --bcut=X, --rcut=X  a score of that kind must be above X, or it is printed as 0
  --out=FILE                    where to write (default: standard output)
";

const HIGHEST_E_SCORE: f64 = 200.0;
const DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, Default)]
enum Score {
    #[default]
    EValue,
    Bits,
    BitsPerResidue,
}

#[derive(Debug, Default)]
struct Command {
    input: PathBuf,
    output: Option<PathBuf>,
    score: Score,
    /// A cut-off for each kind of [`Score`].
    cuts: [f64; 3],
}

pub(super) fn run(arguments: &[OsString], _: Log) -> Result<()> {
    let command = Command::parse(arguments)?;
    let (mut output, mut text) = (OutputFile::create(command.output.as_deref())?, Vec::new());
    files::for_each_line(&command.input, |line, number| {
        text.clear();
        command.convert(line, &mut text).map_err(|cause| Error::input(files::name(&command.input), number, cause))?;
        output.write_all(&text).map_err(|error| output.failure(error))
    })?;
    output.finish()
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxdeblast", arguments));
        let (mut input, mut is_table, mut is_abc) = (None, false, false);
        let scores = [("e", Score::EValue), ("b", Score::Bits), ("r", Score::BitsPerResidue)];
        while let Some(name) = options.advance()? {
            // This tool takes one dash or two.
            match name.strip_prefix('-').map(|name| name.trim_start_matches('-')) {
                None | Some("") if input.is_none() => input = Some(options.current()),
                Some("m9") => is_table = true,
                Some("line-mode") => is_abc = options.choice(&[("abc", true)])?,
                Some("score") => command.score = options.choice(&scores)?,
                Some("ecut") => command.cuts[Score::EValue as usize] = options.number()?,
                Some("bcut") => command.cuts[Score::Bits as usize] = options.number()?,
                Some("rcut") => command.cuts[Score::BitsPerResidue as usize] = options.number()?,
                Some("out") => command.output = options.path()?,
                _ => return Err(options.unsupported()),
            }
        }
        match input.filter(|_| is_table && is_abc) {
            Some(input) => Ok(Self { input: input.into(), ..command }),
            None => {
                Err(Error::Setting("mcxdeblast is supported only as `mcxdeblast --m9 --line-mode=abc FILE`".into()))
            }
        }
    }

    /// Appends the output for one line of the table.
    fn convert(&self, line: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        if line.starts_with(b"#") || line.trim_ascii().is_empty() {
            return Ok(());
        }
        let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let [Some(query), Some(subject), _, Some(length), .., Some(e_value), Some(bits)] =
            [(); 12].map(|()| words.next())
        else {
            return Err("a BLAST table has 12 columns, and this line has fewer".into());
        };
        let score = match self.score {
            Score::EValue => (-number(e_value)?.ln() / LN_10).min(HIGHEST_E_SCORE),
            Score::Bits => number(bits)?,
            Score::BitsPerResidue => {
                Some(number(bits)? / number(length)?).filter(|ratio| ratio.is_finite()).unwrap_or(0.0)
            }
        };
        [query, b"\t", subject, b"\t"].into_iter().for_each(|part| out.extend(part));
        match self.score {
            _ if score <= self.cuts[self.score as usize] => out.push(b'0'),
            Score::Bits => out.extend(bits),
            _ => push_general(out, score, DIGITS),
        }
        out.push(b'\n');
        Ok(())
    }
}

fn number(word: &[u8]) -> Result<f64, String> {
    // Old versions of BLAST write 1e-120 as e-120.
    let parsed =
        if word.starts_with(b"e") { fast_float2::parse([b"1", word].concat()) } else { fast_float2::parse(word) };
    let number = parsed.ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| format!("`{:.40}` is not a number of at least 0", String::from_utf8_lossy(word)))
}
