//! The graph under updates: a differential collection whose records are whole components.
//!
//! A component enters it from the store when first touched. Its differences are the work to be done.
//! If the algorithm can replay them, large components are not in it but in the [`Giant`].

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::addresses::Moved;
use super::fold::{Folded, fold};
use super::giant::{Departed, Giant, NO_SLOT, NewEdges};
use super::message::LargeComponents;
use super::relation::Relation;
use super::routing::large_labels;
use crate::error::{Error, Result};
use crate::graph::EdgeSource;
use crate::runtime::Context;
use crate::scratch::Scratch;
use crate::store::{Address, Component, ComponentId, Counts, Head, Index, Snapshot, Updates, Writer};

/// Retracted components are large, so they are merged away eagerly.
const MERGE_EFFORT: isize = 1000;

/// Components join the giant in lots of about this many nodes, so that few are in memory at once.
const LOT_NODES: usize = 1 << 14;

/// What a node's membership takes while it is resident.
const NODE_BYTES: usize = 80;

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
    pub giant: Option<Giant>,
    resident: Relation<Version>,
    resident_bytes: u64,
    serials: u64,
    /// What differs from the store: components, and the addresses of nodes.
    unsaved: BTreeMap<ComponentId, Option<Arc<Component>>>,
    moved: Moved,
}

impl EdgeSet {
    pub fn new(counts: Counts, giant: Option<Giant>) -> Self {
        Self {
            counts,
            giant,
            dirty: BTreeMap::new(),
            gone: BTreeMap::new(),
            resident: Relation::new(Some(MERGE_EFFORT)),
            resident_bytes: 0,
            serials: 0,
            unsaved: BTreeMap::new(),
            moved: Moved::default(),
        }
    }

    /// Roughly the memory that the resident components, and their nodes' memberships, take.
    pub fn resident_bytes(&self) -> u64 {
        self.resident_bytes + self.giant.as_ref().map_or(0, Giant::unsaved_bytes)
    }

    /// Counts the memberships of some of the giant's nodes as resident.
    pub fn count_memberships(&mut self, nodes: usize) {
        self.resident_bytes += (NODE_BYTES * nodes) as u64;
    }

    /// Lets go of the resident components, which must all be saved.
    pub fn evict(&mut self) {
        (self.resident, self.resident_bytes) = (Relation::new(Some(MERGE_EFFORT)), 0);
    }

    /// Applies updates. A component that they leave as it was is not dirty, unless `dirty_all` is set.
    pub fn apply(&mut self, snapshot: &Snapshot, updates: &Updates, dirty_all: bool) -> Result<()> {
        let labels: Vec<&[u8]> = updates.labels().iter().collect();
        let (addresses, keys) = self.find(snapshot, &labels)?;
        let mut are_large = vec![false; labels.len()];
        if let Some(mut giant) = self.giant.take() {
            are_large = large_labels(updates, &addresses, |id| self.size_of(snapshot, id))?;
            let large =
                (0..labels.len()).filter(|&label| are_large[label]).map(|label| (label, addresses[label], keys[label]));
            if are_large.contains(&true) {
                self.apply_to_giant(&mut giant, snapshot, (updates, &NewEdges(updates), updates.len()), large)?;
            }
            self.giant = Some(giant);
        }

        let (mut ids, mut fresh) = (BTreeSet::new(), Vec::new());
        for label in (0..labels.len()).filter(|&label| !are_large[label]) {
            match addresses[label] {
                Some(Address::Component(id)) => drop(ids.insert(id)),
                Some(Address::Slot(_)) => {
                    return Err(snapshot.damaged("a node has a slot that its algorithm does not use"));
                }
                None => fresh.push((labels[label], keys[label])),
            }
        }
        let rest = are_large.contains(&true).then(|| updates.among(|label| !are_large[label]));
        let old = self.load(snapshot, &ids)?;
        let touched: Vec<_> = old.iter().map(|(_, version)| Arc::clone(&version.component)).collect();
        self.replace(&old, fold(&touched, &fresh, rest.as_ref().unwrap_or(updates)), dirty_all);
        self.take_differences();
        Ok(())
    }

    /// Adds components that are large by themselves to the giant.
    pub fn add_large(
        &mut self,
        snapshot: &Snapshot,
        LargeComponents { nodes, edges, edge_count }: &LargeComponents,
        scratch: Option<&Arc<Scratch>>,
    ) -> Result<()> {
        let mut giant = self.giant.take().ok_or_else(|| Error::Internal("this algorithm has no giant".into()))?;
        let (addresses, keys) = self.find(snapshot, &Vec::from_iter(nodes.labels().iter()))?;
        let all = (0..keys.len()).map(|label| (label, addresses[label], keys[label]));
        let slots = self.apply_to_giant(&mut giant, snapshot, (nodes, edges, *edge_count), all)?;
        giant.add_edges(snapshot, (edges, *edge_count), slots, scratch)?;
        self.counts.replace_giant(giant.counts);
        self.giant = Some(giant);
        Ok(())
    }

    /// The address of each label's node; or else none, and a key for it.
    fn find(&mut self, snapshot: &Snapshot, labels: &[&[u8]]) -> Result<(Vec<Option<Address>>, Vec<u64>)> {
        let saved = snapshot.look_up(Index::ComponentOf, labels)?;
        let find = |(&label, saved): (&&[u8], &[u64])| {
            let address = self.moved.address(label, saved.first().copied().map(Address::from));
            let key = address.is_none().then(|| self.gone.remove(label).unwrap_or_else(|| next(&mut self.counts.keys)));
            (address, key.unwrap_or_default())
        };
        Ok(labels.iter().zip(saved.iter()).map(find).unzip())
    }

    /// The sizes of the components that hold any of `labels`, and how many of these are in the giant instead.
    pub fn sizes_around(&mut self, snapshot: &Snapshot, labels: &[&[u8]]) -> Result<(Vec<u64>, u64)> {
        let (mut ids, mut in_giant) = (BTreeSet::new(), 0);
        for (&label, saved) in labels.iter().zip(snapshot.look_up(Index::ComponentOf, labels)?.iter()) {
            match self.moved.address(label, saved.first().copied().map(Address::from)) {
                Some(Address::Component(id)) => drop(ids.insert(id)),
                Some(Address::Slot(_)) => in_giant += 1,
                None => {}
            }
        }
        let sizes = ids.into_iter().map(|id| Ok(self.size_of(snapshot, id)? as u64));
        Ok((sizes.collect::<Result<_>>()?, in_giant))
    }

    fn size_of(&mut self, snapshot: &Snapshot, id: ComponentId) -> Result<usize> {
        let mut size = None;
        self.resident.read([id].into_iter(), |_, version| size = Some(version.component.len()));
        size.map_or_else(|| snapshot.component_len(id), Ok)
    }

    /// Applies the updates among the `large` labels, each given with its node's address, or else with a key for it.
    /// New nodes are ordered by some `edges` between the labels. Gives each label's slot.
    fn apply_to_giant(
        &mut self,
        giant: &mut Giant,
        snapshot: &Snapshot,
        (updates, edges, edge_count): (&Updates, &dyn EdgeSource, usize),
        large: impl Iterator<Item = (usize, Option<Address>, u64)> + Clone,
    ) -> Result<Vec<u32>> {
        let first_new = giant.counts.slots;
        let ids = large
            .clone()
            .filter_map(|(_, address, _)| if let Address::Component(id) = address? { Some(id) } else { None });
        self.move_to_giant(giant, snapshot, ids.collect())?;
        let (mut slots, mut new) = (vec![NO_SLOT; updates.labels().len()], Vec::new());
        for (index, address, key) in large {
            let now = |address| self.moved.address(&updates.labels()[index], None).unwrap_or(address);
            match address.map(now) {
                Some(Address::Slot(slot)) if slot < giant.counts.slots => slots[index] = slot,
                Some(_) => return Err(snapshot.damaged("the index misplaces a node")),
                None => new.push((index, key)),
            }
        }
        let first = giant.add_nodes(snapshot, updates.labels(), (edges, edge_count), &mut new)?;
        for ((index, _), slot) in new.into_iter().zip(first..) {
            slots[index] = slot;
            self.moved.set(&updates.labels()[index], Some(Address::Slot(slot)));
        }
        let bereft = giant.edit(snapshot, updates, &slots)?;
        // What joined may be held only by an edge that the same updates remove.
        let joined = if updates.removes() { first_new..giant.counts.slots } else { 0..0 };
        let Departed { components, gone } = giant.split_off(snapshot, bereft.into_iter().chain(joined))?;
        for component in components {
            let id = next(&mut self.counts.component_ids);
            component.labels.iter().for_each(|label| self.moved.set(label, Some(Address::Component(id))));
            let version = self.version(component);
            self.resident.update(id, version, 1);
        }
        gone.iter().for_each(|(label, _)| self.moved.set(label, None));
        self.gone.extend(gone);
        self.take_differences();
        self.counts.replace_giant(giant.counts);
        Ok(slots)
    }

    fn move_to_giant(&mut self, giant: &mut Giant, snapshot: &Snapshot, ids: BTreeSet<ComponentId>) -> Result<()> {
        let mut ids = ids.into_iter().peekable();
        while ids.peek().is_some() {
            let (mut lot, mut nodes) = (BTreeSet::new(), 0);
            while let Some(id) = ids.next_if(|_| nodes < LOT_NODES) {
                nodes += self.size_of(snapshot, id)?;
                lot.insert(id);
            }
            let versions = self.load(snapshot, &lot)?;
            let components = Vec::from_iter(versions.iter().map(|(_, version)| Arc::clone(&version.component)));
            let slots = giant.absorb(snapshot, &components)?;
            let labels = components.iter().flat_map(|component| component.labels.iter());
            labels.zip(slots).for_each(|(label, slot)| self.moved.set(label, Some(Address::Slot(slot))));
            versions.into_iter().for_each(|(id, version)| self.resident.update(id, version, -1));
            self.take_differences();
        }
        Ok(())
    }

    /// Gives the giant's nodes new slots, if they need them. No replay may be running.
    pub fn tidy_giant(&mut self, snapshot: &Snapshot, context: &Context) -> Result<()> {
        let Some(giant) = self.giant.as_mut().filter(|giant| giant.needs_renumbering(context)) else { return Ok(()) };
        giant.renumber(snapshot, |label, slot| self.moved.set(label, Some(Address::Slot(slot))))?;
        self.counts.replace_giant(giant.counts);
        Ok(())
    }

    /// Ends a step of the collection, and notes what has come and gone.
    fn take_differences(&mut self) {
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
        // The largest heir takes the id, so that few nodes change addresses and a history stays with its process.
        components.sort_by_key(|(component, _)| Reverse(component.len()));
        for (component, members) in components {
            let parents = members.iter().filter_map(|&node| origin(node)).filter(|&index| !is_inherited[index]);
            let parent = parents.max_by_key(|&index| old[index].1.component.len());
            let id = parent.map_or_else(|| next(&mut self.counts.component_ids), |index| old[index].0);
            parent.inspect(|&index| is_inherited[index] = true);
            for &node in members.iter().filter(|&&node| parent.is_none() || origin(node) != parent) {
                self.moved.set(nodes[node as usize].label, Some(Address::Component(id)));
            }
            let same = parent.map(|index| &old[index].1).filter(|old| !dirty_all && *old.component == component);
            let version = same.cloned().unwrap_or_else(|| self.version(component));
            self.resident.update(id, version, 1);
        }
        for node in gone.into_iter().map(|node| nodes[node as usize]) {
            self.gone.insert(node.label.to_vec(), node.key);
            if node.origin.is_some() {
                self.moved.set(node.label, None);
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
        self.giant.iter_mut().try_for_each(|giant| giant.save(writer, &head.saved.giant))?;
        head.saved = self.counts;
        std::mem::take(&mut self.moved).save(writer)
    }
}

fn next(counter: &mut u64) -> u64 {
    std::mem::replace(counter, *counter + 1)
}

fn bytes(component: &Component) -> u64 {
    (300 + component.labels.items.len() + NODE_BYTES * component.len() + 12 * component.edges.entry_count()) as u64
}
