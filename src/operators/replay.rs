//! Answers a changed component from its history in memory, within a tolerance.
//!
//! This is for components that stop as a whole, so that only a whole run is exact. Those that run to rest go through
//! `recall`.

use crate::blocks::{Kept, Part, Replay, Work};
use crate::graph::{Components, NodeId, Output, Rows};
use crate::kernel::mcl::{Column, Expander, History, Links, Rules, read_out};
use crate::kernel::rmcl::{self, CoarseGraph};
use crate::runtime::{Context, EpochStream};

/// When the arcs of more than one node in this many have changed, recomputing is as quick as replaying.
const MAX_CHANGED: usize = 8;

/// Stands for a node that has left the component but still has a place in its history.
const GONE: NodeId = NodeId::MAX;

/// Splits parts into provisional clusters of the components that could be replayed, and the work that remains.
/// An algorithm whose flow is not MCL's gives no `rules`.
pub(crate) fn replay<'scope>(
    parts: EpochStream<'scope, Part>,
    rules: Option<Rules>,
    context: &Context,
) -> (EpochStream<'scope, Output>, EpochStream<'scope, Part>) {
    let mut expander = Expander::new(context.simd);
    let outcomes = parts.flat_map(move |mut part| {
        let mut outcomes = Vec::new();
        if let (Work::Alone(components, list), Some(replay)) = (&mut part.work, part.plan.tolerant_replay()) {
            list.retain(|&component| {
                let output = replay_component(components, component, replay, rules.as_ref(), &mut expander);
                output.map(|output| outcomes.push(Ok(output))).is_none()
            });
        }
        outcomes.push(Err(part));
        outcomes
    });
    outcomes.split(|outcome| outcome)
}

fn replay_component(
    components: &Components,
    component: usize,
    replay: &Replay,
    rules: Option<&Rules>,
    expander: &mut Expander,
) -> Option<Output> {
    let mut entry = replay.histories.take(&components.members[component], &replay.keys)?;
    let output = match &mut entry.history {
        Kept::Mcl(history) => {
            rules.and_then(|rules| replay_mcl(history, (components, component), replay, rules, expander))
        }
        Kept::Regularised(history) => replay_regularised(history, (components, component), replay, expander),
    };
    let Some(mut output) = output else {
        replay.histories.forget(&entry);
        return None;
    };
    output.provisional.push(components.least_node(component));
    output.counters.products = std::mem::take(&mut expander.products);
    replay.histories.put_back(entry);
    Some(output)
}

fn replay_regularised(
    history: &mut rmcl::History,
    (components, component): (&Components, usize),
    replay: &Replay,
    expander: &mut Expander,
) -> Option<Output> {
    let graph = CoarseGraph::of(components, component, history.settings);
    let (numbers, products) = history.replay(graph, replay.tolerance as f32, expander.path)?;
    expander.products += products;
    let ids = components.members[component].iter().map(|&node| components.network.nodes[node as usize]);
    let clusters = rmcl::clusters(numbers.into_iter().zip(ids).map(|(number, id)| [number, id]));
    let mut output = Output { clusters, ..Output::default() };
    output.counters.iterations = history.iterations() as u64;
    Some(output)
}

fn replay_mcl(
    history: &mut History,
    (components, component): (&Components, usize),
    replay: &Replay,
    rules: &Rules,
    expander: &mut Expander,
) -> Option<Output> {
    let members = &components.members[component];
    let positions = history.place(members.iter().map(|&node| replay.keys[node as usize]));
    let edges =
        components.edges(component).map(|(a, b, weight)| (positions[a as usize], positions[b as usize], weight));
    let changed = history.compare(edges.clone());
    if changed.iter().filter(|&&changed| changed).count() > members.len() / MAX_CHANGED {
        return None;
    }

    let mut names = vec![(GONE, u64::MAX); changed.len()];
    for (&position, &node) in positions.iter().zip(members) {
        let (id, arrival) = (components.network.nodes[node as usize], components.network.arrival[node as usize]);
        names[position as usize] = (id, if rules.ties_by_arrival { arrival } else { id.into() });
    }
    let touched = edges.filter(|&(a, b, _)| changed[a as usize] || changed[b as usize]);
    let arcs: Vec<_> = touched.flat_map(|(a, b, weight)| [(a, b, weight), (b, a, weight)]).collect();
    let arcs = Rows::grouped(changed.len(), arcs.into_iter());
    let start = Vec::from_iter((0..changed.len()).filter(|&position| changed[position]).map(|position| {
        let mut column = Column::default();
        rules.start.column(expander.path, position as u32, arcs.row(position), &mut column);
        column
    }));
    history.replay(&start, replay.tolerance as f32, rules, expander);
    Some(read(history, &names, rules))
}

fn read(history: &History, names: &[(NodeId, u64)], rules: &Rules) -> Output {
    let mut links = Links::default();
    (0..)
        .zip(names)
        .for_each(|(position, &(id, rank))| links.push(id, rank, position, history.last().column(position)));
    let mut output = Output::default();
    for members in read_out(&links, rules.overlap).clusters.iter().filter(|members| members[0] != GONE) {
        output.clusters.push(members.iter().copied().take_while(|&id| id != GONE));
    }
    output.counters.iterations = history.iterations() as u64;
    output
}
