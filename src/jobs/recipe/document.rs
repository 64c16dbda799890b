//! A TOML file whose errors name their line.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::error::{Error, Result};

const MAX_BYTES: u64 = 1 << 20;

/// A table, with the places of its header and of its keys.
pub(super) type Table<'a> = Spanned<DeTable<'a>>;

pub(super) struct Document {
    name: String,
    text: String,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let (name, mut bytes) = (path.display().to_string(), Vec::new());
        let read = File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
        if read.map_err(|error| Error::io(format!("cannot read {name}"), error))? as u64 > MAX_BYTES {
            return Err(Error::Setting(format!("{name}: a pipeline file holds at most 1 MiB; is this a data file?")));
        }
        let document = Self { name, text: String::from_utf8_lossy(&bytes).into_owned() };
        match str::from_utf8(&bytes) {
            Ok(_) => Ok(document),
            Err(error) => Err(document.refuse(error.valid_up_to(), "the text is not UTF-8")),
        }
    }

    pub fn root(&self) -> Result<Table<'_>> {
        DeTable::parse(&self.text).map_err(|error| self.located(&error, 0))
    }

    /// An error at a byte of the text.
    pub fn refuse(&self, offset: usize, cause: impl Display) -> Error {
        let line = 1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        Error::Setting(format!("{}, line {line}: {cause}", self.name))
    }

    fn located(&self, error: &toml::de::Error, otherwise: usize) -> Error {
        self.refuse(error.span().map_or(otherwise, |span| span.start), error.message().replace("field", "key"))
    }

    /// Refuses the first key of `table` that is not one of `known`. `place` names the table.
    pub fn allow_only(&self, table: &Table, known: &[&str], place: &str) -> Result<()> {
        let unknown = table.get_ref().keys().filter(|key| !known.contains(&&**key.get_ref()));
        match unknown.min_by_key(|key| key.span().start) {
            Some(key) => {
                let cause = format!("unknown key `{}` in {place}, which takes {}", key.get_ref(), known.join(", "));
                Err(self.refuse(key.span().start, cause))
            }
            None => Ok(()),
        }
    }

    /// Takes a table out of another, if it is there.
    pub fn take_table<'a>(&self, parent: &mut Table<'a>, key: &str) -> Result<Option<Table<'a>>> {
        let Some(value) = parent.get_mut().remove(key) else { return Ok(None) };
        match (value.span(), value.into_inner()) {
            (span, DeValue::Table(table)) => Ok(Some(Spanned::new(span, table))),
            (span, _) => Err(self.refuse(span.start, format!("`{key}` must be a table, as in [{key}]"))),
        }
    }

    /// Takes a value out of a table, if it is there.
    pub fn take<T: DeserializeOwned>(&self, parent: &mut Table, key: &str) -> Result<Option<T>> {
        parent.get_mut().remove(key).map(|value| self.convert_value(value)).transpose()
    }

    pub fn convert<T: DeserializeOwned>(&self, table: Table) -> Result<T> {
        self.convert_value(Spanned::new(table.span(), DeValue::Table(table.into_inner())))
    }

    fn convert_value<T: DeserializeOwned>(&self, value: Spanned<DeValue>) -> Result<T> {
        let start = value.span().start;
        T::deserialize(ValueDeserializer::from(value)).map_err(|error| self.located(&error, start))
    }

    /// Takes a table out of another, if it is there, as [`Self::settings`].
    pub fn take_settings<T: DeserializeOwned>(
        &self,
        parent: &mut Table,
        key: &str,
        basis: &[&str],
        check: impl Fn(&T) -> Result<()>,
    ) -> Result<Option<T>> {
        self.take_table(parent, key)?.map(|table| self.settings(&table, basis, check)).transpose()
    }

    /// Converts and checks a table of settings, of which the keys in `basis` decide what the others mean.
    ///
    /// Neither a tagged enum nor a check of ranges knows where a value came from. So the keys are added
    /// in the order of the file, and a refusal is laid to the key with which it began.
    pub fn settings<T: DeserializeOwned>(
        &self,
        table: &Table,
        basis: &[&str],
        check: impl Fn(&T) -> Result<()>,
    ) -> Result<T> {
        let attempt = |table: DeTable| {
            let settings = T::deserialize(ValueDeserializer::from(Spanned::new(0..0, DeValue::Table(table))));
            let settings = settings.map_err(|error| error.message().replace("field", "key"))?;
            check(&settings).map(|()| settings).map_err(|error| error.to_string())
        };
        attempt(table.get_ref().clone()).map_err(|whole| {
            let mut entries: Vec<_> = table.get_ref().clone().into_iter().collect();
            entries.sort_by_key(|(key, _)| (!basis.contains(&&**key.get_ref()), key.span().start));
            let mut sofar = DeTable::new();
            let mut refusals = entries.into_iter().filter_map(|(key, value)| {
                let start = key.span().start;
                sofar.insert(key, value);
                attempt(sofar.clone()).err().map(|cause| (start, cause))
            });
            let (start, cause) = refusals.next().unwrap_or((table.span().start, whole));
            self.refuse(start, cause)
        })
    }
}
