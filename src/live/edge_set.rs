//! The graph under updates: a differential collection whose records are whole components.
//!
//! A component enters it from the store when first touched. Its differences are the work to be done.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;

use super::fold::{Folded, fold};
use super::relation::Relation;
use crate::error::Result;
use crate::store::{Component, ComponentId, Counts, Head, Index, Snapshot, Updates, Writer};

/// Retracted components are large, so they are merged away eagerly.
const MERGE_EFFORT: isize = 1000;

/// One form of a component, compared by its serial number alone.
#[derive(Clone, Debug)]
struct Version {
    serial: u64,
    component: Arc<Component>,
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.serial.cmp(&other.serial)
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl Eq for Version {}

/// Why a component's published clusters may not be a fresh run's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dirty {
    Changed,
    Running,
    Provisional,
}

pub(super) struct EdgeSet {
    pub counts: Counts,
    /// The components whose clusters are not final.
    pub dirty: BTreeMap<ComponentId, (Arc<Component>, Dirty)>,
    /// The keys of nodes that have left the graph, until their clusters are told.
    pub gone: BTreeMap<Vec<u8>, u64>,
    resident: Relation<Version>,
    resident_bytes: u64,
    serials: u64,
    /// What differs from the store: components, and the homes of nodes.
    unsaved: BTreeMap<ComponentId, Option<Arc<Component>>>,
    moved: HashMap<Vec<u8>, Option<ComponentId>>,
}

impl EdgeSet {
    pub fn new(counts: Counts) -> Self {
        Self {
            counts,
            dirty: BTreeMap::new(),
            gone: BTreeMap::new(),
            resident: Relation::new(Some(MERGE_EFFORT)),
            resident_bytes: 0,
            serials: 0,
            unsaved: BTreeMap::new(),
            moved: HashMap::default(),
        }
    }

    /// Roughly the memory that the resident components, and their nodes' memberships, take.
    pub fn resident_bytes(&self) -> u64 {
        self.resident_bytes
    }

    /// Lets go of the resident components, which must all be saved.
    pub fn evict(&mut self) {
        (self.resident, self.resident_bytes) = (Relation::new(Some(MERGE_EFFORT)), 0);
    }

    /// Applies updates. A component that they leave as it was is not dirty, unless `dirty_all` is set.
    pub fn apply(&mut self, snapshot: &Snapshot, updates: &Updates, dirty_all: bool) -> Result<()> {
        let labels: Vec<&[u8]> = updates.labels().iter().collect();
        let saved_ids = snapshot.look_up(Index::ComponentOf, &labels)?;
        let (mut ids, mut fresh) = (BTreeSet::new(), Vec::new());
        for (label, saved_id) in labels.into_iter().zip(saved_ids.iter()) {
            match self.moved.get(label).copied().unwrap_or(saved_id.first().copied()) {
                Some(id) => drop(ids.insert(id)),
                None => fresh.push((label, self.gone.remove(label).unwrap_or_else(|| next(&mut self.counts.keys)))),
            }
        }
        let old = self.load(snapshot, &ids)?;
        let touched: Vec<_> = old.iter().map(|(_, version)| Arc::clone(&version.component)).collect();
        self.replace(&old, fold(&touched, &fresh, updates), dirty_all);

        let mut differences = self.resident.step();
        differences.sort_by_key(|&(_, change)| change);
        for ((id, Version { component, .. }), change) in differences {
            self.count(&component, change as i64);
            self.unsaved.insert(id, (change > 0).then(|| Arc::clone(&component)));
            if change > 0 {
                self.dirty.insert(id, (component, Dirty::Changed));
            } else {
                self.dirty.remove(&id);
            }
        }
        Ok(())
    }

    /// Marks as running, and gives, the components that have changed, and the provisional ones too if it `settles`.
    pub fn start_dirty(&mut self, settles: bool) -> Vec<(ComponentId, Arc<Component>)> {
        let mut started = Vec::new();
        for (&id, (component, state)) in self.dirty.iter_mut().filter(|(_, dirty)| settles || dirty.1 == Dirty::Changed)
        {
            *state = Dirty::Running;
            started.push((id, Arc::clone(component)));
        }
        started
    }

    /// Every component of the graph.
    pub fn all(&mut self, snapshot: &Snapshot) -> Result<Vec<(ComponentId, Arc<Component>)>> {
        let mut ids = snapshot.component_ids()?;
        ids.extend(self.unsaved.keys());
        ids.retain(|id| self.unsaved.get(id).is_none_or(Option::is_some));
        Ok(self.load(snapshot, &ids)?.into_iter().map(|(id, version)| (id, version.component)).collect())
    }

    fn load(&mut self, snapshot: &Snapshot, ids: &BTreeSet<ComponentId>) -> Result<Vec<(ComponentId, Version)>> {
        let mut held = vec![None; ids.len()];
        self.resident.read(ids.iter().copied(), |index, version| held[index] = Some(version.clone()));
        let mut versions = Vec::with_capacity(ids.len());
        for (&id, held) in ids.iter().zip(held) {
            let version = match held {
                Some(version) => version,
                None => {
                    let version = self.version(snapshot.component(id)?);
                    self.resident_bytes += bytes(&version.component);
                    self.resident.update(id, version.clone(), 1);
                    version
                }
            };
            versions.push((id, version));
        }
        // What was loaded is no change to the graph.
        self.resident.step();
        Ok(versions)
    }

    /// Retracts the `old` components and inserts what became of them.
    fn replace(&mut self, old: &[(ComponentId, Version)], folded: Folded<'_>, dirty_all: bool) {
        let Folded { nodes, mut components, gone } = folded;
        old.iter().for_each(|(id, version)| self.resident.update(*id, version.clone(), -1));
        let origin = |node: u32| nodes[node as usize].origin.map(|(index, _)| index);
        let mut is_inherited = vec![false; old.len()];
        // The largest heir takes the id, so that few nodes change homes and a history stays with its process.
        components.sort_by_key(|(component, _)| Reverse(component.len()));
        for (component, members) in components {
            let parents = members.iter().filter_map(|&node| origin(node)).filter(|&index| !is_inherited[index]);
            let parent = parents.max_by_key(|&index| old[index].1.component.len());
            let id = parent.map_or_else(|| next(&mut self.counts.component_ids), |index| old[index].0);
            parent.inspect(|&index| is_inherited[index] = true);
            for &node in members.iter().filter(|&&node| parent.is_none() || origin(node) != parent) {
                self.moved.insert(nodes[node as usize].label.to_vec(), Some(id));
            }
            let same = parent.map(|index| &old[index].1).filter(|old| !dirty_all && *old.component == component);
            let version = same.cloned().unwrap_or_else(|| self.version(component));
            self.resident.update(id, version, 1);
        }
        for node in gone.into_iter().map(|node| nodes[node as usize]) {
            self.gone.insert(node.label.to_vec(), node.key);
            if node.origin.is_some() {
                self.moved.insert(node.label.to_vec(), None);
            }
        }
    }

    fn version(&mut self, component: Component) -> Version {
        Version { serial: next(&mut self.serials), component: Arc::new(component) }
    }

    fn count(&mut self, component: &Component, sign: i64) {
        let add = |total: &mut u64, amount: u64| *total = total.saturating_add_signed(sign * amount as i64);
        add(&mut self.counts.nodes, component.len() as u64);
        add(&mut self.counts.edges, component.edges.entry_count() as u64);
        add(&mut self.counts.label_bytes, component.labels.items.len() as u64);
        add(&mut self.resident_bytes, bytes(component));
    }

    /// Writes what differs from the store.
    pub fn save(&mut self, writer: &mut Writer<'_>, head: &mut Head) -> Result<()> {
        for (id, component) in std::mem::take(&mut self.unsaved) {
            writer.put_component(head, id, component.as_deref())?;
        }
        head.saved = self.counts;
        let moved = std::mem::take(&mut self.moved);
        writer.revise(Index::ComponentOf, moved.iter().map(|(label, id)| (&label[..], id.as_slice())).collect())
    }
}

fn next(counter: &mut u64) -> u64 {
    std::mem::replace(counter, *counter + 1)
}

fn bytes(component: &Component) -> u64 {
    (300 + component.labels.items.len() + 80 * component.len() + 12 * component.edges.entry_count()) as u64
}
