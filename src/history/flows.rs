//! One process's open history: any thread reads and replaces its records, and the leader then commits or rolls back.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex};

use super::cache::Cache;
use super::file::{Extent, Fault, HEADER_BYTES, HistoryFile};
use super::readers::{Reader, Readers};
use super::record::{self, ALL_COLUMNS};
use super::root::{Contents, Header, Root, Site};
use super::track::{Edition, Record, Track, Tracks};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Block;
use crate::locks::lock;

/// A replay keeps the records that it replaces, so that it can be cancelled or killed at no cost, while they are
/// under this size or this fraction of the file.
const ALWAYS_KEPT_BYTES: u64 = 128 << 20;
const KEPT_FRACTION: u64 = 32;

/// Reading from the system's cache is nearly as quick as a larger one of our own.
const MAX_CACHE_BYTES: usize = 160 << 20;

/// A block of which this many columns are wanted is read whole, so that it can be kept.
const MIN_FOR_WHOLE: u32 = 32;

/// The largest matrix of a similarity network takes about this much for each arc.
const MATRIX_BYTES_PER_ARC: u64 = 12;

/// A relation of readers that has doubled and grown by this much is mostly rows that are no longer true.
const READER_SLACK_BYTES: u64 = 1 << 20;

static BLANK: LazyLock<Arc<Block>> = LazyLock::new(|| Arc::new(Block::EMPTY));

pub(crate) struct History {
    pub contents: Contents,
    site: Site,
    file: HistoryFile,
    header: Header,
    tracks: Vec<Mutex<Tracks>>,
    readers: Readers,
    /// The size of that relation in the file: when the history was first made, and now.
    reader_bytes: [u64; 2],
    cache: Mutex<Cache>,
    passes_cache_by: bool,
    /// What the cache may hold, and so may the readers and the drafts.
    memory: usize,
    draft_bytes: AtomicUsize,
    spilled_drafts: Option<HistoryFile>,
    /// How much the running replay has replaced, and how much of that can be kept.
    replaced_bytes: AtomicU64,
    max_kept_bytes: u64,
    is_irrevocable: AtomicBool,
}

impl History {
    /// The history at `site`, or an empty one if there is none that is whole. `arcs` is the size of the graph.
    pub fn open(site: &Site, memory: usize, arcs: u64) -> Result<Self, Fault> {
        let file = site.open()?;
        let header = site.read_header(&file).unwrap_or_default();
        // Trying again at each update would cost a run each time.
        let [refused_limit, refused_arcs] = header.refused.map(u128::from);
        if refused_arcs > 0 && 4 * u128::from(file.limit) * refused_arcs <= 5 * refused_limit * u128::from(arcs) {
            return Err(Fault::over(file.limit));
        }
        let root = file.get::<Root>(header.root).ok().filter(|root| (1..=file.limit).contains(&root.unused.0));
        let Some(root) = root else { return Self::empty(site.clone(), file, memory, [0; 2]) };
        file.restore(root.unused, header.root);
        let tracks = root.tracks.into_iter().map(|extent| Tracks { extent: extent.into(), ..Tracks::default() });
        Ok(Self {
            contents: root.contents,
            tracks: tracks.map(Mutex::new).collect(),
            reader_bytes: [root.first_reader_bytes, root.readers.iter().map(|&each| Extent::from(each).bytes).sum()],
            readers: Readers::stored(root.readers.into_iter().map(Extent::from)),
            ..Self::with(site.clone(), file, header, memory)
        })
    }

    fn empty(site: Site, file: HistoryFile, memory: usize, refused: [u64; 2]) -> Result<Self, Fault> {
        let (file, header) = (HistoryFile::new(file.file, file.limit), Header { refused, ..Header::default() });
        file.file.set_len(HEADER_BYTES).map_err(Fault::unwritable)?;
        site.write_header(&file, header)?;
        Ok(Self::with(site, file, header, memory))
    }

    fn with(site: Site, file: HistoryFile, header: Header, memory: usize) -> Self {
        Self {
            contents: Contents::default(),
            site,
            file,
            header,
            tracks: Vec::new(),
            readers: Readers::default(),
            reader_bytes: [0; 2],
            cache: Mutex::new(Cache::new(memory.min(MAX_CACHE_BYTES))),
            passes_cache_by: false,
            memory,
            draft_bytes: 0.into(),
            spilled_drafts: None,
            replaced_bytes: 0.into(),
            max_kept_bytes: 0,
            is_irrevocable: false.into(),
        }
    }

    pub fn cleared(self) -> Result<Self, Fault> {
        Self::empty(self.site, self.file, self.memory, [0; 2])
    }

    /// Gives the disk back, and leaves a note if a graph of this many arcs did not fit the limit. A failed write may pass.
    pub fn refuse(self, arcs: u64) {
        let refused = if self.file.has_met_limit() { [self.file.limit, arcs] } else { [0; 2] };
        let _ = Self::empty(self.site, self.file, self.memory, refused);
    }

    /// Whether making it again would make later replays much quicker.
    pub fn is_worn(&self) -> bool {
        self.reader_bytes[1] > 2 * self.reader_bytes[0] + READER_SLACK_BYTES
    }

    /// Gets ready for a replay on a matrix of this many columns. New ones are empty in every iteration.
    pub fn begin(&mut self, columns: u32) {
        let (blocks, end) = (self.tracks.len().max((columns as usize).div_ceil(BLOCK_COLUMNS)), self.file.end());
        self.tracks.resize_with(blocks, Mutex::default);
        self.readers.grow(blocks);
        // Even a replay that is rolled back leaves readers among the new columns.
        self.contents.columns = columns;
        let kept = if end <= ALWAYS_KEPT_BYTES { end } else { end / KEPT_FRACTION };
        self.max_kept_bytes = kept.min(self.file.limit.saturating_sub(end) / 2);
        (self.replaced_bytes, self.is_irrevocable, self.passes_cache_by) = Default::default();
    }

    /// Says that the replay will go through all of a graph of so many arcs. If one matrix is larger than the cache,
    /// each block would be dropped before its next use, and only keep the heap from reusing its memory.
    pub fn expect_all(&mut self, arcs: u64) {
        self.passes_cache_by = MATRIX_BYTES_PER_ARC * arcs > self.memory.min(MAX_CACHE_BYTES) as u64;
    }

    /// The columns that [`Self::load`] is sure to give with the `wanted` ones.
    pub fn loaded_with(wanted: u64) -> u64 {
        if wanted.count_ones() < MIN_FOR_WHOLE { wanted } else { ALL_COLUMNS }
    }

    fn remember(&self, extent: Extent, block: &Arc<Block>) {
        if !self.passes_cache_by {
            let oldest = lock(&self.cache).insert(extent.hash, Arc::clone(block));
            drop(oldest);
        }
    }

    /// A block's record in an iteration, and the iteration from which the block stays as it is.
    pub fn record(&self, edition: Edition, block: usize, iteration: u32) -> Result<(Record, u32), Fault> {
        let mut tracks = lock(&self.tracks[block]);
        tracks.get(&self.file, edition).map(|track| (track.at(iteration).clone(), track.steps.len() as u32))
    }

    /// A record's block, with at least the `wanted` columns.
    pub fn load(&self, record: &Record, wanted: u64) -> Result<Arc<Block>, Fault> {
        let (file, extent) = match record {
            Record::Held(block) => return Ok(Arc::clone(block)),
            Record::Stored(extent) | Record::Spilled(extent) if extent.bytes == 0 => return Ok(Arc::clone(&BLANK)),
            Record::Stored(extent) => (&self.file, *extent),
            Record::Spilled(extent) => (self.spilled_drafts.as_ref().ok_or(Fault::Damaged)?, *extent),
        };
        if let Some(block) = lock(&self.cache).get(extent.hash) {
            return Ok(block);
        }
        let (block, columns) = record::read(file, extent, Self::loaded_with(wanted))?;
        let block = Arc::new(block);
        if columns == ALL_COLUMNS {
            self.remember(extent, &block);
        }
        Ok(block)
    }

    /// Replaces a block in `iteration`. If it `lasts`, the track must end there, and all later iterations get it too.
    pub fn put(
        &self,
        edition: Edition,
        (index, iteration): (usize, u32),
        block: Arc<Block>,
        lasts: bool,
    ) -> Result<(), Fault> {
        let (record, mut tracks) = (self.keep(edition, block)?, lock(&self.tracks[index]));
        let track = tracks.get_mut(&self.file, edition)?;
        while track.steps.len() < iteration as usize {
            track.steps.push(match edition {
                Edition::Exact => self.keep(edition, self.load(&track.limit, ALL_COLUMNS)?)?,
                Edition::Draft => track.limit.clone(),
            });
        }
        let replaced = match track.steps.get_mut(iteration as usize) {
            Some(step) => std::mem::replace(step, record),
            None if lasts => std::mem::replace(&mut track.limit, record),
            None => {
                track.steps.push(record);
                Record::Stored(Extent::default())
            }
        };
        match replaced {
            Record::Held(block) => self.uncount(track, &block),
            Record::Stored(extent) if edition == Edition::Exact => self.supersede(&mut tracks, extent, lasts),
            _ => {}
        }
        Ok(())
    }

    /// Lets go of a block's draft in one iteration, so that it can be changed in place. It must then be put again.
    pub fn release_draft(&self, (index, iteration): (usize, u32)) {
        let Some(track) = &mut lock(&self.tracks[index]).draft else { return };
        let step = track.steps.get_mut(iteration as usize).filter(|step| matches!(step, Record::Held(_)));
        if let Some(Record::Held(block)) = step.map(|step| std::mem::replace(step, Record::Stored(Extent::default()))) {
            self.uncount(track, &block);
        }
    }

    fn uncount(&self, track: &Track, replaced: &Arc<Block>) {
        // A limit that has been copied into steps was counted once.
        if !track.holds(replaced) {
            self.draft_bytes.fetch_sub(replaced.bytes(), Relaxed);
        }
    }

    fn keep(&self, edition: Edition, block: Arc<Block>) -> Result<Record, Fault> {
        if edition == Edition::Draft {
            self.draft_bytes.fetch_add(block.bytes(), Relaxed);
            return Ok(Record::Held(block));
        }
        let extent = record::write(&self.file, &block)?;
        self.remember(extent, &block);
        Ok(Record::Stored(extent))
    }

    fn supersede(&self, tracks: &mut Tracks, replaced: Extent, is_limit: bool) {
        // Only a limit is replaced twice in one replay.
        if is_limit && tracks.settled.as_ref().is_some_and(|settled| settled.limit.extent() != replaced) {
            self.file.release(replaced);
        }
        if self.replaced_bytes.fetch_add(replaced.bytes, Relaxed) + replaced.bytes > self.max_kept_bytes {
            if !self.is_irrevocable.swap(true, Relaxed) {
                self.file.give_up_saved();
            }
            self.advance(tracks);
        }
    }

    /// Makes what the replay has written of a block its settled track.
    fn advance(&self, tracks: &mut Tracks) {
        if let (Some(settled), Some(next)) = (&mut tracks.settled, &tracks.next) {
            settled.beside(next).for_each(|extent| self.release(extent));
            settled.clone_from(next);
        }
    }

    fn release(&self, extent: Extent) {
        lock(&self.cache).remove(extent.hash);
        self.file.release(extent);
    }

    /// Whether the running replay has overwritten records, so that it can no longer be rolled back.
    pub fn is_irrevocable(&self) -> bool {
        self.is_irrevocable.load(Relaxed)
    }

    /// Whether the drafts have outgrown their memory, with `other_bytes` that go with them.
    pub fn has_too_many_drafts(&self, other_bytes: usize) -> bool {
        self.draft_bytes.load(Relaxed) + other_bytes > self.memory
    }

    /// Moves the drafts to a file if they leave a provisional replay little room. They may take as much disk as the
    /// history does. Those that cannot be written stay, and so soon call for an exact replay.
    pub fn make_room_for_drafts(&mut self, other_bytes: usize) {
        let held = self.draft_bytes.get_mut();
        if *held + other_bytes <= self.memory / 4 * 3 || *held <= self.memory / 8 {
            return;
        }
        let limit = self.file.end().min(self.file.limit.saturating_sub(self.file.end()));
        self.spilled_drafts = self.spilled_drafts.take().or_else(|| self.site.open_for_drafts(limit));
        let Some(file) = &self.spilled_drafts else { return };
        let _: Result<(), Fault> = self.tracks.iter().try_for_each(|tracks| {
            let Some(draft) = &mut lock(tracks).draft else { return Ok(()) };
            while let Some(block) = draft.any_held() {
                draft.replace_held(&block, &Record::Spilled(record::write(file, &block)?));
                *held -= block.bytes();
            }
            Ok(())
        });
    }

    pub fn add_reader(&self, block: usize, reader: Reader) -> Result<(), Fault> {
        self.readers.add(&self.file, block, reader)
    }

    /// Those that read a block, by ascending block. They stay in memory until [`Self::trim_readers`].
    pub fn readers(&self, block: usize) -> Result<Arc<Vec<Reader>>, Fault> {
        self.readers.get(&self.file, block)
    }

    /// What the cache may hold, and so may the readers and the drafts.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// Writes the readers out if they have outgrown their memory. Only the leader calls it, as only it joins with them.
    pub fn trim_readers(&self) -> Result<(), Fault> {
        if self.readers.held_bytes() > self.memory { self.readers.write(&self.file, true).map(drop) } else { Ok(()) }
    }

    /// Lets go of the records and readers that are in memory. Only the leader calls it.
    pub fn empty_caches(&self) -> Result<(), Fault> {
        *lock(&self.cache) = Cache::new(self.memory.min(MAX_CACHE_BYTES));
        self.readers.write(&self.file, true).map(drop)
    }

    /// Ends an exact replay, whose flow is now that of the graph with this stamp. The drafts go.
    pub fn commit(&mut self, stamp: u64, max_iterations: u32) -> Result<(), Fault> {
        for tracks in &self.tracks {
            let tracks = &mut *lock(tracks);
            self.advance(tracks);
            tracks.draft = None;
            if let Some(mut track) = tracks.next.take() {
                // A flow that the limit has stopped is not at rest, so its track must go on to the end.
                if track.steps.len() < max_iterations as usize {
                    self.shorten(&mut track);
                }
                self.file.release(tracks.extent);
                (tracks.extent, tracks.settled) = (track.write(&self.file)?, Some(track));
            }
        }
        (self.contents.stamp, self.draft_bytes, self.spilled_drafts) = (stamp, 0.into(), None);
        self.save()
    }

    fn shorten(&self, Track { steps, limit }: &mut Track) {
        while let Some(step) = steps.pop_if(|step| step.extent().hash == limit.extent().hash) {
            self.file.release(step.extent());
        }
    }

    /// Undoes an exact replay, which must not be irrevocable.
    pub fn roll_back(&mut self) -> Result<(), Fault> {
        for tracks in &self.tracks {
            let tracks = &mut *lock(tracks);
            if let (Some(next), Some(settled)) = (tracks.next.take(), &tracks.settled) {
                next.beside(settled).for_each(|extent| self.release(extent));
            }
        }
        self.save()
    }

    fn save(&mut self) -> Result<(), Fault> {
        let readers = self.readers.write(&self.file, false)?;
        let bytes = readers.iter().map(|extent| extent.bytes).sum();
        self.reader_bytes = [Some(self.reader_bytes[0]).filter(|&first| first > 0).unwrap_or(bytes), bytes];
        self.file.release(self.header.root);
        let root = Root {
            contents: self.contents,
            first_reader_bytes: self.reader_bytes[0],
            tracks: self.tracks.iter().map(|tracks| lock(tracks).extent.into()).collect(),
            readers: readers.into_iter().map(Into::into).collect(),
            unused: self.file.unused(),
        };
        self.header = Header { root: self.file.put(&root)?, refused: [0; 2] };
        self.site.write_header(&self.file, self.header)?;
        self.file.free_retired(true);
        self.file.file.set_len(self.file.end()).map_err(Fault::unwritable)
    }
}
