//! The one error type of the library and the program. Its messages are shown to users as they are.

use std::io;

/// Why a graph could not be read, clustered or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file's content is not what its format allows.
    #[error("{file}{}: {cause}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    Input {
        /// The file's name.
        file: String,
        /// The line, counted from 1, if one is to blame.
        line: Option<u64>,
        /// What is wrong.
        cause: String,
    },

    /// The system refused to read or write.
    #[error("{action}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being done, and to which file.
        action: String,
        /// The system's error.
        source: io::Error,
    },

    /// An edge's weight is negative, infinite or NaN.
    #[error("weight {0} is not a finite number of at least 0")]
    Weight(f64),

    /// The graph is well formed, but the algorithm cannot take it.
    #[error("{0}")]
    Unsuitable(String),

    /// A setting is out of range or conflicts with another.
    #[error("{0}")]
    Setting(String),

    /// The job does not fit its memory budget.
    #[error("{0}")]
    Memory(String),

    /// Another process of the run is missing, has failed or disagrees with this one.
    #[error("{0}")]
    Peer(String),

    /// A state folder or a checkpoint is damaged, locked, or belongs to another job.
    #[error("{0}")]
    Stored(String),

    /// A worker stopped on a fault in flowclust itself.
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn input(file: impl ToString, line: impl Into<Option<u64>>, cause: impl ToString) -> Self {
        Self::Input { file: file.to_string(), line: line.into(), cause: cause.to_string() }
    }

    pub(crate) fn io(action: impl ToString, source: io::Error) -> Self {
        Self::Io { action: action.to_string(), source }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
