//! Command lines in mcl's style: `--flag`, `-name value` and `--name=value`, applied left to right.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A cursor over a tool's arguments.
pub(super) struct Options<'a> {
    tool: &'static str,
    rest: std::slice::Iter<'a, OsString>,
    /// The current option, as it was typed.
    current: &'a OsStr,
    /// The value after its `=`, until that is taken.
    attached: Option<&'a OsStr>,
}

impl<'a> Options<'a> {
    pub fn new(tool: &'static str, arguments: &'a [OsString]) -> Self {
        Self { tool, rest: arguments.iter(), current: OsStr::new(""), attached: None }
    }

    /// Moves to the next option and gives its name. That of `--name=value` is `-name`.
    pub fn advance(&mut self) -> Result<Option<&'a str>> {
        if self.attached.is_some() {
            return Err(self.refuse("takes no value"));
        }
        let Some(argument) = self.rest.next() else { return Ok(None) };
        self.current = argument;
        let mut name = argument.as_bytes();
        if let Some(equals) = name.iter().position(|&byte| byte == b'=').filter(|_| name.starts_with(b"-")) {
            self.attached = Some(OsStr::from_bytes(&name[equals + 1..]));
            name = &name[usize::from(name.starts_with(b"--"))..equals];
        }
        Ok(Some(str::from_utf8(name).unwrap_or_default()))
    }

    /// The current argument, for tools that take a file among their options.
    pub fn current(&self) -> &'a OsStr {
        self.current
    }

    pub fn value(&mut self) -> Result<&'a OsStr> {
        let value = self.attached.take().or_else(|| self.rest.next().map(OsString::as_os_str));
        value.ok_or_else(|| self.refuse("needs a value"))
    }

    pub fn path(&mut self) -> Result<Option<PathBuf>> {
        self.value().map(|value| Some(value.into()))
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T> {
        let value = self.value()?.to_string_lossy();
        value.trim().parse().map_err(|_| self.refuse(format!("cannot take the value `{value}`")))
    }

    /// A real number, rounded to a single as mcl rounds it.
    pub fn real(&mut self) -> Result<f64> {
        self.number::<f64>().map(|number| f64::from(number as f32))
    }

    /// The value, as `parse` reads it.
    pub fn parsed<T>(&mut self, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T> {
        parse(&self.value()?.to_string_lossy()).map_err(|cause| self.refuse(cause))
    }

    /// The meaning of the value, which must be one of some words.
    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Result<T> {
        self.parsed(|value| {
            let words = || choices.iter().map(|&(word, _)| word).collect::<Vec<_>>().join(", ");
            let chosen = choices.iter().find(|&&(word, _)| word == value);
            chosen.map(|&(_, meaning)| meaning).ok_or_else(|| format!("supports {}, not `{value}`", words()))
        })
    }

    pub fn yes_or_no(&mut self) -> Result<bool> {
        self.parsed(|value| match value.bytes().next() {
            Some(b'y' | b'Y' | b'1') => Ok(true),
            Some(b'n' | b'N' | b'0') => Ok(false),
            _ => Err(format!("takes y or n, not `{value}`")),
        })
    }

    pub fn unsupported(&self) -> Error {
        self.refuse(format!("is not supported; `{} -h` lists those that are", self.tool))
    }

    pub fn refuse(&self, cause: impl AsRef<str>) -> Error {
        Error::Setting(format!("{} option {} {}", self.tool, self.current.display(), cause.as_ref()))
    }
}
