use std::collections::BTreeMap;

use super::*;

type Line = (Vec<u8>, Vec<u8>, f64);

/// Labels of every length around the limits of a key, many of them prefixes of others.
fn random_lines(random: &mut fastrand::Rng, labels: usize, count: usize) -> Vec<Line> {
    let mut label =
        || (0..random.usize(..40)).map(|_| [0, b'a', 0xff][random.usize(..30).saturating_sub(27)]).collect();
    let labels: Vec<Vec<u8>> = (0..labels).map(|_| label()).collect();
    let mut line = || {
        let [a, b] = [(); 2].map(|()| labels[random.usize(..labels.len())].clone());
        (a, b, f64::from(random.u8(..9)) / 4.0)
    };
    (0..count).map(|_| line()).collect()
}

fn assert_matches_oracle(graph: &Graph, lines: &[Line], combine: fn(&[f64]) -> f64) {
    let (mut seen, mut pairs) = (BTreeMap::new(), BTreeMap::<_, Vec<f64>>::new());
    for (a, b, weight) in lines {
        for label in [a, b] {
            let next = seen.len();
            seen.entry(&label[..]).or_insert(next);
        }
        pairs.entry((&a.min(b)[..], &a.max(b)[..])).or_default().push(*weight);
    }
    assert!(graph.labels.iter().eq(seen.keys().copied()));
    let mut order: Vec<usize> = (0..seen.len()).collect();
    order.sort_by_key(|&node| graph.network.arrival[node]);
    assert!(order.iter().map(|&node| seen[&graph.labels[node]]).eq(0..seen.len()));
    let expected = pairs.iter().map(|(&(a, b), weights)| (a, b, combine(weights)));
    let found =
        graph.network.edges.entries().map(|(a, b, w)| (&graph.labels[a as usize], &graph.labels[b as usize], w));
    assert!(found.eq(expected.filter(|&(a, b, weight)| a != b && weight > 0.0)));
}

fn largest(weights: &[f64]) -> f64 {
    weights.iter().copied().fold(0.0, f64::max)
}

#[test]
fn the_builder_agrees_with_a_map() {
    let mut random = fastrand::Rng::with_seed(1);
    for (labels, count) in [(1, 0), (1, 5), (20, 100), (3000, 30_000), (2, 12_000)] {
        let lines = random_lines(&mut random, labels, count);
        let mut builder = GraphBuilder::new();
        lines.iter().for_each(|(a, b, weight)| builder.add_edge(a, b, *weight).unwrap());
        assert_matches_oracle(&builder.build(), &lines, largest);
    }
}

fn collect_backwards<R: Repeat>(lines: &[Line]) -> Graph {
    let (collector, mut batch) = (Collector::<R>::default(), Batch::default());
    for (index, lines) in lines.chunks(100).enumerate().rev() {
        lines.iter().for_each(|(a, b, weight)| batch.add(a, b, Some(*weight)));
        collector.merge(&mut batch, 200 * index as u64);
    }
    collector.finish(&Threads::new(3))
}

#[test]
fn batches_that_find_a_shard_busy_are_merged_later_or_at_the_end() {
    let lines = random_lines(&mut fastrand::Rng::with_seed(4), 300, 1000 * (MAX_WAITING_BATCHES + 1));
    for (holds_labels, merges_again) in [(true, true), (true, false), (false, true), (false, false)] {
        let (collector, mut batch) = (Collector::<Last>::default(), Batch::default());
        let held = Vec::from_iter((0..SHARDS / 2).map(|shard| match holds_labels {
            true => (Some(collector.labels.lock(shard)), None),
            false => (None, Some(collector.edges.lock(shard))),
        }));
        let mut merge = |index: usize| {
            lines[1000 * index..][..1000].iter().for_each(|(a, b, weight)| batch.add(a, b, Some(*weight)));
            collector.merge(&mut batch, 2000 * index as u64);
        };
        (0..MAX_WAITING_BATCHES).for_each(&mut merge);
        assert_eq!(lock(&collector.waiting).len(), MAX_WAITING_BATCHES);
        drop(held);
        if merges_again {
            merge(MAX_WAITING_BATCHES);
            assert!(lock(&collector.waiting).is_empty());
        }
        let merged = &lines[..1000 * (MAX_WAITING_BATCHES + usize::from(merges_again))];
        assert_matches_oracle(&collector.finish(&Threads::new(1)), merged, |all| all[all.len() - 1]);
    }
}

#[test]
fn an_exact_size_has_every_merged_label_though_shards_were_busy() {
    let (collector, mut batch) = (Collector::<Largest>::default().with_exact_size(), Batch::default());
    (0..1000).for_each(|node| batch.add(b"hub", node.to_string().as_bytes(), Some(1.0)));
    std::thread::scope(|scope| {
        let held = Vec::from_iter((0..SHARDS).map(|shard| collector.labels.lock(shard)));
        scope.spawn(|| collector.merge(&mut batch, 0));
        // The edges are counted just before the first try.
        while collector.size().edges == 0 {
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_millis(20));
        drop(held);
    });
    assert_eq!(collector.size().nodes, 1001);
}

#[test]
fn many_labels_are_sorted_in_parts_however_many_begin_alike() {
    let label = |number: u32| {
        let start = ["", "", "a long start ", "another start "][number as usize % 4];
        format!("{start}{}", number.wrapping_mul(2_654_435_761)).into_bytes()
    };
    let (lines, mut builder) =
        (Vec::from_iter((0..35_000).map(|line| (label(line), label(69_999 - line), 1.0))), GraphBuilder::new());
    lines.iter().for_each(|(a, b, weight)| builder.add_edge(a, b, *weight).unwrap());
    assert_matches_oracle(&builder.build(), &lines, largest);
}

#[test]
fn every_rule_for_repeats_holds_when_batches_arrive_out_of_order() {
    let lines = random_lines(&mut fastrand::Rng::with_seed(2), 40, 3000);
    assert_matches_oracle(&collect_backwards::<Largest>(&lines), &lines, largest);
    assert_matches_oracle(&collect_backwards::<Smallest>(&lines), &lines, |all| {
        all.iter().copied().fold(9.0, f64::min)
    });
    assert_matches_oracle(&collect_backwards::<First>(&lines), &lines, |all| all[0]);
    assert_matches_oracle(&collect_backwards::<Last>(&lines), &lines, |all| all[all.len() - 1]);
    assert_matches_oracle(&collect_backwards::<Sum>(&lines), &lines, |all| all.iter().sum());
    assert_matches_oracle(&collect_backwards::<Mean>(&lines), &lines, |all| all.iter().sum::<f64>() / all.len() as f64);
}

#[test]
fn sums_have_the_same_bits_in_any_order_and_at_any_scale() {
    let mut random = fastrand::Rng::with_seed(3);
    let sum = |weights: &[f64]| {
        let mut total = Sum::default();
        weights.iter().for_each(|&weight| total.merge(Sum::new(weight, 0)));
        total.weight()
    };
    for scale in [1e-300, 1e-30, 1.0, 1e290] {
        let mut weights: Vec<f64> = (0..200).map(|_| scale * random.f64() * 10f64.powi(random.i32(-9..9))).collect();
        let first = sum(&weights);
        assert!((first / weights.iter().sum::<f64>() - 1.0).abs() < 1e-9);
        random.shuffle(&mut weights);
        assert_eq!(sum(&weights), first);
        assert!(weights.iter().all(|&weight| sum(&[weight]) == weight));
    }
    assert_eq!(sum(&[5e-324, 5e-324]), 1e-323);
    assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::MAX);
}
