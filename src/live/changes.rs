//! The lines of the change feed.

use std::borrow::Cow;

use serde::Serialize;

use super::identity::Fate;
use crate::store::ClusterId;

#[derive(Serialize)]
struct Line<'a> {
    epoch: u64,
    #[serde(flatten)]
    change: Change<'a>,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Change<'a> {
    Born { cluster: ClusterId, size: usize },
    Split { cluster: ClusterId, size: usize, from: ClusterId },
    Dissolved { cluster: ClusterId, size: usize },
    Merged { cluster: ClusterId, size: usize, into: ClusterId },
    Moved { node: Cow<'a, str>, from: Option<ClusterId>, to: Option<ClusterId> },
}

/// The changes of one epoch, as JSON lines.
#[derive(Debug)]
pub(super) struct Changes {
    pub epoch: u64,
    pub lines: Vec<u8>,
}

impl Changes {
    pub fn fate(&mut self, cluster: ClusterId, size: usize, fate: Fate) {
        self.push(match fate {
            Fate::Born => Change::Born { cluster, size },
            Fate::Split(from) => Change::Split { cluster, size, from },
            Fate::Dissolved => Change::Dissolved { cluster, size },
            Fate::Merged(into) => Change::Merged { cluster, size, into },
        });
    }

    /// Pairs the clusters that a node left with those that it joined. Only overlapping clusters give several.
    pub fn moves(&mut self, label: &[u8], left: impl Iterator<Item = u64>, joined: impl Iterator<Item = u64>) {
        let (mut left, mut joined) = (left.fuse(), joined.fuse());
        while let (from @ Some(_), to) | (from, to @ Some(_)) = (left.next(), joined.next()) {
            self.push(Change::Moved { node: String::from_utf8_lossy(label), from, to });
        }
    }

    fn push(&mut self, change: Change<'_>) {
        serde_json::to_writer(&mut self.lines, &Line { epoch: self.epoch, change }).expect("a vector takes any write");
        self.lines.push(b'\n');
    }
}
