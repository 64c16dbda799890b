//! The limit on open files, of which a process needs some for each peer.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::error::{Error, Result};

/// For input, output, scratch files, and callers that turn out to be strangers.
const MIN_OTHER_FILES: u64 = 24;
const AMPLE_OTHER_FILES: u64 = 1024;

/// Raises the soft limit to what a run of `processes` needs, or says why it cannot.
pub(super) fn allow_connections(processes: usize) -> Result<()> {
    let (connections, limit) = (2 * processes as u64, getrlimit(Resource::Nofile));
    let wanted = (connections + AMPLE_OTHER_FILES).min(limit.maximum.unwrap_or(u64::MAX));
    let Some(soft) = limit.current.filter(|&soft| soft < wanted || wanted < connections + MIN_OTHER_FILES) else {
        return Ok(());
    };
    let allowed = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }).map_or(soft, |()| wanted);
    let needed = connections + MIN_OTHER_FILES;
    if allowed < needed {
        let cause = format!("{processes} processes need {needed} open files each, and the limit is {allowed}");
        return Err(Error::Setting(format!(
            "{cause}; raise it (ulimit -Hn), or use fewer processes with more threads"
        )));
    }
    Ok(())
}
