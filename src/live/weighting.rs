//! Keeps how a state's weights were first made. It is one more mark, which earlier releases pass over.

use serde_json::json;

use super::message::Commit;
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::store::Snapshot;

const MARK: &str = "weighting";

/// None if the state has had no edges from a file or a request, or was written by a release that did not keep it.
pub(crate) fn remembered_weighting(snapshot: &Snapshot) -> Result<Option<Box<ReadOptions>>> {
    // A later release may add flags.
    Ok(snapshot.marks::<String>(MARK)?.pop().and_then(|(_, flags)| toml::from_str(&flags).ok()))
}

pub(super) fn remembering(weighting: &ReadOptions) -> Commit {
    // As TOML, since the JSON parser does not give back the very number that was written.
    let flags = toml::to_string(weighting).unwrap_or_default();
    Commit { marks: vec![(MARK.into(), Some(json!(flags)))], ..Commit::default() }
}
