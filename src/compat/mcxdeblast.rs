//! `mcxdeblast`: a BLAST table as lines of query, subject and score.

mod assembly;

use std::f64::consts::LN_10;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use self::assembly::Assembly;
use super::files;
use super::options::Options;
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::formats::native::push_general;
use crate::log::Log;

pub(super) const USAGE: &str = "\
Usage: mcxdeblast --m9 [options] FILE

FILE is a 12-column BLAST table, or - for standard input.

  --score=e|b|r                 -log10 of the E-value (default), the bit score, or that over the length
  --ecut=X, --bcut=X, --rcut=X  a score of that kind must be above X, or it is printed as 0
  --line-mode=abc               write labelled edges, to --out=FILE or -o FILE (default: standard output)

Without that, it writes FILE.raw, FILE.hdr, FILE.map and FILE.tab, for mcxassemble.

  --sort=o|a                    number the nodes as they occur (default), or in the order of their labels
  --xi-dat=END, --xo-dat=END    take this ending off FILE for those names, and add that one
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
    writes_lines: bool,
    sorts_labels: bool,
    /// What is taken off the input's name for the outputs', and what is added.
    endings: [Option<OsString>; 2],
}

pub(super) fn run(arguments: &[OsString], _: Log) -> Result<()> {
    let command = Command::parse(arguments)?;
    if !command.writes_lines {
        let mut assembly = Assembly::new(command.base())?;
        command.for_each_hit(|nodes, score, blame| {
            assembly.number(nodes).map_err(blame).and_then(|ids| assembly.add(ids, score))
        })?;
        return assembly.finish(command.sorts_labels);
    }
    let mut output = OutputFile::create(command.output.as_deref())?;
    command.for_each_hit(|[query, subject], score, _| {
        let line = [query, b"\t", subject, b"\t", score, b"\n"];
        line.into_iter().try_for_each(|part| output.write_all(part)).map_err(|error| output.failure(error))
    })?;
    output.finish()
}

impl Command {
    fn parse(arguments: &[OsString]) -> Result<Self> {
        let (mut command, mut options) = (Self::default(), Options::new("mcxdeblast", arguments));
        let (mut input, mut is_table) = (None, false);
        let scores = [("e", Score::EValue), ("b", Score::Bits), ("r", Score::BitsPerResidue)];
        while let Some(name) = options.advance()? {
            // This tool takes one dash or two.
            match name.strip_prefix('-').map(|name| name.trim_start_matches('-')) {
                None | Some("") if input.is_none() => input = Some(options.current()),
                Some("m9") => is_table = true,
                Some("line-mode") => command.writes_lines = options.choice(&[("abc", true)])?,
                Some("score") => command.score = options.choice(&scores)?,
                Some("ecut") => command.cuts[Score::EValue as usize] = options.number()?,
                Some("bcut") => command.cuts[Score::Bits as usize] = options.number()?,
                Some("rcut") => command.cuts[Score::BitsPerResidue as usize] = options.number()?,
                Some("o" | "out") => command.output = options.path()?,
                Some("sort") => command.sorts_labels = options.choice(&[("o", false), ("a", true)])?,
                Some("xi-dat") => command.endings[0] = Some(options.value()?.into()),
                Some("xo-dat") => command.endings[1] = Some(options.value()?.into()),
                _ => return Err(options.unsupported()),
            }
        }
        match input.filter(|input| is_table && (command.writes_lines || *input != "-" && command.output.is_none())) {
            Some(input) => Ok(Self { input: input.into(), ..command }),
            None => Err(Error::Setting(
                "mcxdeblast needs --m9 and a file, and --line-mode=abc to read standard input or to take --out".into(),
            )),
        }
    }

    /// What the names of the files for mcxassemble begin with.
    fn base(&self) -> OsString {
        let [taken, added] = &self.endings;
        let is_taken = taken.is_some() && self.input.extension() == taken.as_deref();
        let mut base = OsString::from(if is_taken { self.input.with_extension("") } else { self.input.clone() });
        added.iter().for_each(|ending| base.extend([".".as_ref(), ending.as_os_str()]));
        base
    }

    /// Gives `take` each hit's query and subject, its score, and a way to blame its line.
    fn for_each_hit(
        &self,
        mut take: impl FnMut([&[u8]; 2], &[u8], &dyn Fn(String) -> Error) -> Result<()>,
    ) -> Result<()> {
        let mut score = Vec::new();
        files::for_each_line(&self.input, |line, number| {
            let blame = |cause| Error::input(files::name(&self.input), number, cause);
            score.clear();
            self.convert(line, &mut score).map_err(blame)?.map_or(Ok(()), |nodes| take(nodes, &score, &blame))
        })
    }

    /// Gives a line's query and subject, unless it has no hit, and appends its score.
    fn convert<'a>(&self, line: &'a [u8], out: &mut Vec<u8>) -> Result<Option<[&'a [u8]; 2]>, String> {
        if line.starts_with(b"#") || line.trim_ascii().is_empty() {
            return Ok(None);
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
        match self.score {
            _ if score <= self.cuts[self.score as usize] => out.push(b'0'),
            Score::Bits => out.extend(bits),
            _ => push_general(out, score, DIGITS),
        }
        Ok(Some([query, subject]))
    }
}

fn number(word: &[u8]) -> Result<f64, String> {
    // Old versions of BLAST write 1e-120 as e-120.
    let parsed =
        if word.starts_with(b"e") { fast_float2::parse([b"1", word].concat()) } else { fast_float2::parse(word) };
    let number = parsed.ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| format!("`{:.40}` is not a number of at least 0", String::from_utf8_lossy(word)))
}
