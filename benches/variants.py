"""Altered networks and baseline clusterings for the papers' experiments. Each is written where a Scorer finds it."""

import random
from collections import defaultdict
from collections.abc import Callable

import igraph
from scorer import Scorer

Edges = dict[tuple[str, str], float]
Change = Callable[[Edges, random.Random], Edges]


def edges_of(scorer: Scorer, network: str) -> Edges:
    rows = (line.split() for line in scorer.bench.graph(network).read_text().splitlines())
    return {pair(a, b): float(weight[0]) if weight else 1.0 for a, b, *weight in rows if a != b}


def pair(a: str, b: str) -> tuple[str, str]:
    return (a, b) if a < b else (b, a)


def altered(scorer: Scorer, network: str, title: str, change: Change, seed: int = 0) -> str:
    """The name of a changed copy of a network."""
    name = f"{network}-{title}-{seed}"
    path = scorer.bench.scratch / f"{name}.abc"
    if not path.exists():
        edges = change(edges_of(scorer, network), random.Random(seed))
        path.write_text("".join(f"{a}\t{b}\t{weight}\n" for (a, b), weight in edges.items()))
    return name


def adding(share: float) -> Change:
    def change(edges: Edges, lots: random.Random) -> Edges:
        nodes, more = sorted({node for ends in edges for node in ends}), dict(edges)
        while len(more) < (1 + share) * len(edges):
            more.setdefault(pair(*lots.sample(nodes, 2)), 1.0)
        return more

    return change


def removing(share: float) -> Change:
    return lambda edges, lots: dict(lots.sample(list(edges.items()), round((1 - share) * len(edges))))


def rewiring(share: float) -> Change:
    """Pairs of edges swap an end, so every node keeps its degree."""

    def change(edges: Edges, lots: random.Random) -> Edges:
        waiting, new, swapped = lots.sample(list(edges), len(edges)), dict(edges), 0
        while swapped < share * len(edges) and len(waiting) > 1:
            first, second = waiting.pop(), waiting.pop()
            (a, b), (c, d) = first, lots.sample(second, 2)
            if len({a, b, c, d}) == 4 and pair(a, d) not in new and pair(c, b) not in new:
                new[pair(a, d)], new[pair(c, b)] = new.pop(first), new.pop(second)
                swapped += 2
        return new

    return change


def perturbing(deviation: float) -> Change:
    """Adds normal noise to confidences, which stay from 0.001 to 1."""
    return lambda edges, lots: {ends: min(max(lots.gauss(old, deviation), 0.001), 1) for ends, old in edges.items()}


def largest_component(share: float = 1.0) -> Change:
    """Of the first `share` of the nodes, in the order of their numbers."""

    def change(edges: Edges, _: random.Random) -> Edges:
        nodes = sorted({node for ends in edges for node in ends}, key=lambda node: (len(node), node))
        first = set(nodes[: round(share * len(nodes))])
        graph = igraph.Graph.TupleList(ends for ends in edges if first.issuperset(ends))
        kept = set(graph.connected_components().giant().vs["name"])
        return {ends: weight for ends, weight in edges.items() if kept.issuperset(ends)}

    return change


def write_clusters(scorer: Scorer, network: str, method: str, clusters: list[list[str]]) -> str:
    scorer.file(network, method).write_text("".join("\t".join(members) + "\n" for members in clusters))
    return method


def nearest_neighbours(scorer: Scorer, network: str, seed: int) -> str:
    """Each node with its 8 heaviest neighbours, ties by lot. As in RRW, two clusters share at most a fifth."""
    lots, near = random.Random(seed), defaultdict(list)
    for (a, b), weight in edges_of(scorer, network).items():
        near[a].append((-weight, lots.random(), b))
        near[b].append((-weight, lots.random(), a))
    candidates = [[node, *(other for *_, other in sorted(others)[:8])] for node, others in near.items()]
    kept: list[list[str]] = []
    homes: dict[str, list[set[str]]] = defaultdict(list)
    for members in lots.sample(candidates, len(candidates)):
        own, rivals = set(members), [rival for node in members for rival in homes[node]]
        if len(own) >= 5 and all(len(own & rival) <= min(len(own), len(rival)) / 5 for rival in rivals):
            kept.append(members)
            for node in members:
                homes[node].append(own)
    return write_clusters(scorer, network, f"nearest {seed}", kept)


def permuted(scorer: Scorer, network: str, method: str, seed: int) -> str:
    """A partition's sizes, with the nodes dealt out by lot."""
    clusters = [line.split("\t") for line in scorer.clusters(network, method).read_text().splitlines()]
    nodes = [node for members in clusters for node in members]
    random.Random(seed).shuffle(nodes)
    return write_clusters(scorer, network, f"permuted {seed}", [[nodes.pop() for _ in members] for members in clusters])
