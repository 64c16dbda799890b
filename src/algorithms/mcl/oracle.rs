//! Markov clustering as the textbook has it: dense, in `f64`, for one connected graph.

use std::collections::BTreeSet;

use super::Mcl;

type Columns = Vec<Vec<f64>>;

/// The clusters of nodes `0..size`, each ascending, with tied nodes kept in all that draw them.
pub(super) fn clusters(size: usize, edges: &[(usize, usize, f64)], settings: &Mcl) -> BTreeSet<Vec<usize>> {
    let mut flow = start(size, edges, settings);
    let mut inflation = settings.inflation;
    for iteration in 1..=settings.max_iterations {
        let mut chaos: f64 = 0.0;
        flow = (1..settings.expansion).fold(flow.clone(), |power, _| multiply(&flow, &power));
        for column in &mut flow {
            let unevenness = largest(column) - column.iter().map(|value| value * value).sum::<f64>();
            prune(column, settings);
            chaos = chaos.max(unevenness * count(column) as f64);
            inflate(column, inflation);
        }
        if chaos < 1e-4 {
            break;
        }
        inflation *= if iteration >= 40 { 1.001 } else { 1.0 };
    }
    read(&flow)
}

fn start(size: usize, edges: &[(usize, usize, f64)], settings: &Mcl) -> Columns {
    let mut flow = vec![vec![0.0; size]; size];
    for &(a, b, weight) in edges {
        flow[a][b] = weight.max(flow[a][b]);
        flow[b][a] = flow[a][b];
    }
    for (node, column) in flow.iter_mut().enumerate() {
        column[node] = largest(column) * settings.loop_weight;
        inflate(column, settings.pre_inflation);
    }
    flow
}

fn multiply(matrix: &Columns, by: &Columns) -> Columns {
    let product =
        |weights: &Vec<f64>, row: usize| matrix.iter().zip(weights).map(|(source, weight)| source[row] * weight).sum();
    by.iter().map(|weights| (0..matrix.len()).map(|row| product(weights, row)).collect()).collect()
}

fn largest(column: &[f64]) -> f64 {
    column.iter().copied().fold(0.0, f64::max)
}

fn count(column: &[f64]) -> usize {
    column.iter().filter(|&&value| value > 0.0).count()
}

fn at_least(column: &[f64], least: f64) -> Vec<f64> {
    column.iter().map(|&value| if value >= least { value } else { 0.0 }).collect()
}

fn top(column: &[f64], n: u32) -> Vec<f64> {
    let mut falling = column.to_vec();
    falling.sort_by(|a, b| b.total_cmp(a));
    at_least(column, falling.get(n as usize - 1).copied().unwrap_or(0.0))
}

fn prune(column: &mut Vec<f64>, settings: &Mcl) {
    let is_light = |kept: &[f64]| {
        count(kept) < settings.recover as usize
            && kept.iter().sum::<f64>() < f64::from(settings.recover_percent) / 100.0
    };
    let above = at_least(column, 0.99999 / f64::from(settings.prune));
    *column = if is_light(&above) {
        top(column, settings.recover)
    } else if count(&above) <= settings.select as usize {
        above
    } else if is_light(&top(&above, settings.select)) {
        top(&above, settings.recover)
    } else {
        top(&above, settings.select)
    };
}

fn inflate(column: &mut [f64], power: f64) {
    let total: f64 = column.iter().map(|value| value.powf(power)).sum();
    column.iter_mut().for_each(|value| *value = value.powf(power) / total);
}

/// In a converged matrix, flow ends in nodes that it returns to, and each of those gathers a cluster.
fn read(flow: &Columns) -> BTreeSet<Vec<usize>> {
    let nodes = || 0..flow.len();
    let strong = |column: &Vec<f64>| column.iter().map(|&value| value > 0.01 * largest(column)).collect();
    let mut reaches: Vec<Vec<bool>> = flow.iter().map(strong).collect();
    for (via, from) in nodes().flat_map(|via| nodes().map(move |from| (via, from))) {
        nodes().for_each(|to| reaches[from][to] |= reaches[from][via] && reaches[via][to]);
    }
    nodes().filter(|&end| reaches[end][end]).map(|end| nodes().filter(|&node| reaches[node][end]).collect()).collect()
}
