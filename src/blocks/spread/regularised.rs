//! The steps of a regularised flow that need other processes' columns: projection, balance and read-out.

use foldhash::HashMap;

use super::checks::gather_columns;
use super::requests::fetch_columns;
use crate::blocks::flow::Flow;
use crate::blocks::level::Level;
use crate::error::Result;
use crate::graph::{Lists, NodeId, Threads};
use crate::kernel::mcl::Matrix;
use crate::kernel::rmcl::{Order, Parts, clusters, links, masses, project, strongest_rows};
use crate::runtime::{Leaders, expect_below, expect_fit};

/// This process's columns on the `finer` level, given the column of each one's parent in `flow`.
pub(crate) async fn project_spread(flow: &Flow, finer: &Level, parents: &[u32], leaders: &Leaders) -> Result<Matrix> {
    let (ranges, threads) = (&flow.worker.layout.ranges, Threads::new(leaders.context.threads));
    let coarse = fetch_columns(&flow.matrix, ranges, parents.iter().copied(), &threads, leaders).await?;
    Ok(project(&coarse, parents, finer.layout.ranges.columns, finer.layout.positions(), &threads))
}

/// As [`Level::measure`]. Each process measures its own nodes, and looks up their remote neighbours.
pub(crate) async fn measure_spread(flow: &Flow, leaders: &Leaders) -> Result<f32> {
    let (level, own, ranges) = (flow.level(), flow.worker.layout.positions(), &flow.worker.layout.ranges);
    let masses = total_masses(flow, leaders).await?;
    let change = level.balance().take_in(&flow.matrix, own.clone(), &masses);

    let neighbours = level.remote_neighbours().chunk_by(|&a, &b| ranges.owner(a) == ranges.owner(b));
    let neighbours = Vec::from_iter(neighbours.map(|nodes| (ranges.owner(nodes[0]), nodes)));
    let asked = leaders.exchange(neighbours.iter().map(|&(owner, nodes)| (owner, nodes.to_vec()))).await?;
    expect_fit(asked.iter().flat_map(|(_, nodes)| nodes).all(|node| own.contains(node)), "nodes")?;
    let discounts = |nodes: &[u32]| {
        let balance = level.balance();
        Vec::from_iter(nodes.iter().map(|&node| balance.discounts[node as usize]))
    };
    let answers = leaders.exchange(asked.iter().map(|(asker, nodes)| (*asker, discounts(nodes)))).await?;
    let lengths = neighbours.iter().map(|&(owner, nodes)| (owner, nodes.len()));
    let are_all = answers.iter().map(|(owner, answer)| (*owner, answer.len())).eq(lengths);
    let is_discount = |discount: &f64| (0.0..f64::INFINITY).contains(discount);
    expect_fit(are_all && answers.iter().flat_map(|(_, answer)| answer).all(is_discount), "discounts")?;
    let changes = leaders.all_gather(&change).await?;

    let mut balance = level.balance();
    for (&node, discount) in level.remote_neighbours().iter().zip(answers.into_iter().flat_map(|(_, answer)| answer)) {
        balance.discounts[node as usize] = discount;
    }
    balance.set_change(changes.into_iter().fold(0, u64::saturating_add));
    Ok(balance.change)
}

/// The mass of each row that this process's columns flow to. The processes share out the rows to add up.
async fn total_masses(flow: &Flow, leaders: &Leaders) -> Result<Vec<i64>> {
    let (own, processes) = (flow.worker.layout.positions(), leaders.processes());
    let (mut masses, mut is_used) = (masses(&flow.matrix, own.clone()), vec![false; flow.matrix.size]);
    own.flat_map(|node| flow.matrix.column(node).rows()).for_each(|row| is_used[row as usize] = true);
    let rows_of = |process| (process..is_used.len()).step_by(processes).filter(|&row| is_used[row]);
    let shares = |process| rows_of(process).map(|row| (row as u32, masses[row])).collect::<(Vec<_>, Vec<_>)>();
    let shares = leaders.exchange((0..processes).map(|to| (to, shares(to)))).await?;
    expect_fit(shares.iter().all(|(_, (rows, masses))| rows.len() == masses.len()), "masses")?;

    let mut totals: HashMap<u32, i64> = HashMap::default();
    for (row, mass) in shares.iter().flat_map(|(_, (rows, masses))| rows.iter().zip(masses)) {
        totals.entry(*row).and_modify(|total| *total = total.saturating_add(*mass)).or_insert(*mass);
    }
    let answers = shares.iter().map(|(asker, (rows, _))| (*asker, Vec::from_iter(rows.iter().map(|row| totals[row]))));
    let answers = leaders.exchange(answers).await?;
    let lengths = (0..processes).map(|process| (process, rows_of(process).count()));
    expect_fit(answers.iter().map(|(process, totals)| (*process, totals.len())).eq(lengths), "masses")?;
    for (row, total) in answers.into_iter().flat_map(|(process, totals)| rows_of(process).zip(totals)) {
        expect_fit(masses[row] <= total, "masses")?;
        masses[row] = total;
    }
    Ok(masses)
}

/// The number of the connected cluster of each of this process's columns, given their `rows`.
async fn connected(flow: &Flow, rows: Vec<u32>, leaders: &Leaders) -> Result<Vec<u32>> {
    let transition = &flow.level().transition;
    let (order, by_column) =
        (Order::new(transition.nodes.clone()), gather_columns(&rows, &flow.worker.layout.ranges, leaders).await?);
    let rows = Vec::from_iter(order.columns.iter().map(|&column| by_column[column as usize]));
    let own = flow.worker.layout.positions().map(|column| order.nodes[column as usize]);
    let arcs = |node: u32| transition.arcs(order.columns[node as usize]);
    let links = leaders.all_gather(&links(own.clone(), arcs, &rows)).await?;
    links.iter().try_for_each(|pairs| expect_below(pairs.as_flattened(), rows.len(), "links"))?;
    let parts = Parts::new(rows.len(), links.into_iter().flatten());
    let adoptions = leaders.all_gather(&parts.adoptions(own.clone(), arcs)).await?;
    adoptions.iter().try_for_each(|pairs| expect_below(pairs.as_flattened(), rows.len(), "links"))?;
    let numbers = parts.into_clusters(adoptions.into_iter().flatten());
    Ok(own.map(|node| numbers[node as usize]).collect())
}

/// Some of the clusters, each whole, given the id of each of this process's columns.
pub(crate) async fn spread_clusters(
    flow: &Flow,
    ids: &[NodeId],
    connects: bool,
    leaders: &Leaders,
) -> Result<Lists<NodeId>> {
    let rows = strongest_rows(&flow.matrix, flow.worker.layout.positions());
    let numbers = if connects { connected(flow, rows, leaders).await? } else { rows };
    let mut messages = vec![Vec::new(); leaders.processes()];
    for (number, &id) in numbers.into_iter().zip(ids) {
        messages[number as usize % leaders.processes()].push([number, id]);
    }
    let arrived = leaders.exchange(messages.into_iter().enumerate()).await?;
    Ok(clusters(arrived.into_iter().flat_map(|(_, memberships)| memberships)))
}
