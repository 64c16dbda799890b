//! Keeps a process's history open between replays, and has the processes agree on what theirs are of.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::bounds::Bounds;
use super::buffers::Pool;
use super::distances::Distances;
use super::helpers::Helpers;
use super::{BYTES_PER_READ_NODE, Outcome, Parameters, Recorder, Since};
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::history::{Fault, History, Site, remove_files_from};
use crate::kernel::mcl::Rules;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};
use crate::runtime::{Context, Leaders};

/// Each process starts with about this many stripes of blocks. Few keep sources at home, and many share a replay.
const STRIPES_PER_PROCESS: usize = 4;
const MAX_STRIPE: usize = 256;

/// Where histories are kept, and the most disk that those of all processes may take.
#[derive(Clone, Debug)]
pub(crate) struct HistoryPlace {
    pub folder: PathBuf,
    pub limit: Option<u64>,
}

pub(crate) struct Replayer {
    pub(super) rules: Rules,
    pub(super) context: Arc<Context>,
    /// For the leader's reading and writing, while the other workers wait.
    pub(super) helpers: Helpers,
    pub(super) distances: Distances,
    /// They go with the history's drafts.
    pub(super) bounds: Bounds,
    pub(super) recorders: Pool<Recorder>,
    pub(super) zeros: Pool<Vec<u64>>,
    site: Site,
    history: Option<History>,
}

impl Replayer {
    /// `settings` tell these `rules` from all others.
    pub fn new(place: &HistoryPlace, rules: Rules, settings: &[u8], context: &Arc<Context>) -> Self {
        if context.process == 0 {
            remove_files_from(&place.folder, context.processes);
        }
        let site = Site::new(&place.folder, settings, (context.process, context.processes), place.limit);
        let (helpers, (bounds, distances, recorders, zeros)) = (Helpers::new(context.threads), Default::default());
        Self { rules, context: Arc::clone(context), helpers, bounds, distances, recorders, zeros, site, history: None }
    }

    /// The bytes that a step may take.
    pub(super) fn room(&self) -> usize {
        self.context.scratch.as_ref().map_or(self.context.room() as usize, |scratch| scratch.room())
    }

    /// The history, ready for a replay with these parameters; or else the answer. All processes get the same.
    pub(super) async fn take(&mut self, parameters: Parameters, leaders: &Leaders) -> Result<Result<History, Outcome>> {
        let memory = (self.context.cache_bytes() / 2) as usize;
        let mut opened = self.history.take().map_or_else(|| History::open(&self.site, memory, parameters.arcs), Ok);
        let all = leaders.all_gather(&opened.as_ref().ok().map(|history| history.contents)).await?;
        // Making a worn history again only brings speed, and reads every node, so it waits until all have the room.
        let is_worn = parameters.tolerance == 0.0 && opened.as_ref().is_ok_and(History::is_worn);
        let is_cramped = || BYTES_PER_READ_NODE * u64::from(parameters.columns) > self.context.room();
        let is_renewed = leaders.any(is_worn).await? && !leaders.any(is_cramped()).await?;
        let agreed = all[0].filter(|first| {
            !is_renewed && all.iter().all(|each| *each == all[0]) && first.columns <= parameters.columns
        });
        if agreed.is_none() || parameters.since == Since::Nothing {
            opened = opened.and_then(History::cleared);
            self.bounds.clear();
        }
        let fault = worst(opened.as_ref().err(), leaders).await?;
        let mut history = match (opened, fault) {
            (Ok(history), None) => history,
            (Ok(history), Some(fault)) => {
                self.history = history.cleared().ok();
                return Ok(Err(fault.into()));
            }
            (Err(own), fault) => return Ok(Err(fault.unwrap_or(own).into())),
        };
        if matches!(parameters.since, Since::Stamp(stamp) if stamp != history.contents.stamp) {
            self.history = Some(history);
            return Ok(Err(Outcome::Stale));
        }
        if history.contents.columns == 0 {
            let blocks = (parameters.columns as usize).div_ceil(BLOCK_COLUMNS);
            history.contents.stripe =
                (blocks / (STRIPES_PER_PROCESS * leaders.processes())).clamp(1, MAX_STRIPE) as u32;
        }
        history.begin(parameters.columns);
        if parameters.tolerance > 0.0 {
            history.make_room_for_drafts(self.bounds.bytes());
        } else if !matches!(parameters.since, Since::Stamp(_)) {
            history.expect_all(parameters.arcs);
        }
        self.distances.clear(if parameters.tolerance > 0.0 { parameters.columns as usize } else { 0 });
        Ok(Ok(history))
    }

    pub(super) fn put_back(&mut self, history: Option<History>) {
        self.history = history;
    }
}

/// The worst fault that any process has.
pub(super) async fn worst(own: Option<&Fault>, leaders: &Leaders) -> Result<Option<Fault>> {
    Ok(leaders.all_gather(&own.cloned()).await?.into_iter().max().flatten())
}

impl From<Fault> for Outcome {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Damaged => Self::Stale,
            Fault::NoRoom(cause) => Self::Unavailable(cause),
        }
    }
}

impl Wire for Fault {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&if let Self::NoRoom(cause) = self { cause.clone().into_bytes() } else { Vec::new() })
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let cause = String::from_utf8_lossy(&input.array()?).into_owned();
        Ok(if cause.is_empty() { Self::Damaged } else { Self::NoRoom(cause) })
    }
}
