//! A state's records as redb gives them, with none of flowclust in between.

use std::collections::BTreeMap;
use std::path::Path;

use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

pub const FILE: &str = "state/state.redb";
const TABLE: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");

/// By key, whose first byte tells the kind of record. Each value ends in a checksum.
pub type Records = BTreeMap<Vec<u8>, Vec<u8>>;

/// None if they cannot all be read. The file may be changed.
pub fn read(file: &Path) -> Option<Records> {
    let read = || -> Result<Records, redb::Error> {
        let database = Database::open(file)?;
        let table = database.begin_read()?.open_table(TABLE)?;
        table
            .iter()?
            .map(|entry| Ok(entry.map(|(key, value)| (key.value().to_vec(), value.value().to_vec()))?))
            .collect()
    };
    std::panic::catch_unwind(read).ok()?.ok()
}

/// Adds a record, with its checksum.
pub fn put(file: &Path, key: &[u8], value: &[u8]) {
    let sealed = [value, &crc32fast::hash(&[key, value].concat()).to_le_bytes()].concat();
    let database = Database::open(file).unwrap();
    let transaction = database.begin_write().unwrap();
    transaction.open_table(TABLE).unwrap().insert(key, &sealed[..]).unwrap();
    transaction.commit().unwrap();
}
