"""The regularised family against the mcl program: time on one thread, and the quality of the clusters."""

import argparse
import statistics
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from harness import Bench, Command, partition, print_header, print_row

FAMILY: list[str] = ["rmcl", "mlrmcl", "psmcl"]
SEEDS: range = range(5)
SPEED_TARGETS: dict[str, str] = {"mlrmcl": "at least 8", "psmcl": "at least 8"}
QUALITY_TARGETS: dict[tuple[str, str], str] = {
    ("psmcl-drosophila", "mlrmcl"): "NCut at most 0.66",
    ("psmcl-drosophila", "psmcl"): "at most 100, 150 and 0.65",
    ("dip-yeast", "psmcl"): "at most 150, 150 and 0.60",
}

Edges = set[frozenset[bytes]]


class Quality(NamedTuple):
    clusters: float
    in_small: float
    largest: float
    ncut: float


def edges_of(graph: Path) -> Edges:
    """The distinct edges of a graph without weights."""
    pairs = (frozenset(line.split(b"\t")[:2]) for line in graph.read_bytes().splitlines())
    return {pair for pair in pairs if len(pair) == 2}


def quality(output: Path, edges: Edges) -> Quality:
    clusters = list(partition(output))
    homes = {node: home for home, members in enumerate(clusters) for node in members}
    cuts: Counter[int] = Counter()
    volumes: Counter[int] = Counter()
    for a, b in edges:
        for home in (homes[a], homes[b]):
            volumes[home] += 1
            cuts[home] += homes[a] != homes[b]
    sizes = [len(members) for members in clusters]
    ncut = statistics.fmean(cuts[home] / volume for home, volume in volumes.items())
    return Quality(len(sizes), sum(size for size in sizes if size <= 3), max(sizes), ncut)


def cells(found: Quality) -> list[str]:
    return [f"{found.clusters:.0f}", f"{found.in_small:.0f}", f"{found.largest:.0f}", f"{found.ncut:.3f}"]


def ours(bench: Bench, name: str, graph: Path, *flags: object) -> Command:
    return [bench.program, name, graph, "--quiet", "-o", bench.scratch / "clusters", *flags]


def mcl(bench: Bench, graph: Path) -> Command:
    return ["mcl", graph, "--abc", "-I", 2, "-te", 1, "-o", bench.scratch / "clusters"]


def report_speed(bench: Bench) -> None:
    graph = bench.graph("psmcl-drosophila")
    peer, *members = bench.in_turn(mcl(bench, graph), *(ours(bench, name, graph, "--threads", 1) for name in FAMILY))
    print_header("psmcl-drosophila, one thread", "Seconds", "MB", "Times faster than mcl", "Target")
    print_row("the mcl program", f"{peer.seconds:.3f}", f"{peer.megabytes:.0f}", "", "")
    for name, run in zip(FAMILY, members):
        ratio = f"{peer.seconds / run.seconds:.1f}"
        print_row(name, f"{run.seconds:.3f}", f"{run.megabytes:.0f}", ratio, SPEED_TARGETS.get(name, ""))


def report_quality(bench: Bench) -> None:
    print_header("Graph", "Median of 5 seeds", "Clusters", "Nodes in clusters of 1 to 3", "Largest", "NCut", "Target")
    for title in ["psmcl-drosophila", "dip-yeast", "psmcl-yeast-3"]:
        graph = bench.graph(title)
        edges = edges_of(graph)
        for name in ["mcl", *FAMILY]:
            runs = []
            for flags in [[]] if name in ("mcl", "rmcl") else [["--seed", seed] for seed in SEEDS]:
                bench.measure(ours(bench, name, graph, *flags))
                runs.append(quality(bench.scratch / "clusters", edges))
            median = Quality(*(statistics.median(figures) for figures in zip(*runs)))
            print_row(title, name, *cells(median), QUALITY_TARGETS.get((title, name), ""))


def report_large(bench: Bench, title: str, with_peer: bool) -> None:
    graph = bench.graph(title)
    edges = edges_of(graph)
    print_header(title, "Seconds", "MB", "Seconds, 2 threads", "Clusters", "Nodes in 1 to 3", "Largest", "NCut")
    for name in FAMILY:
        one, two = bench.in_turn(*(ours(bench, name, graph, "--threads", threads) for threads in (1, 2)))
        found = quality(bench.scratch / "clusters", edges)
        print_row(name, f"{one.seconds:.2f}", f"{one.megabytes:.0f}", f"{two.seconds:.2f}", *cells(found))
    if with_peer:
        peer = bench.measure(mcl(bench, graph))
        found = quality(bench.scratch / "clusters", edges)
        print_row("the mcl program", f"{peer.seconds:.2f}", f"{peer.megabytes:.0f}", "", *cells(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", default="com-dblp", metavar="GRAPH", help="the graph of the last table")
    parser.add_argument("--large-peer", action="store_true", help="run mcl on it too, which takes minutes")
    bench = Bench(parser)
    report_speed(bench)
    report_quality(bench)
    report_large(bench, bench.options.large, bench.options.large_peer)


if __name__ == "__main__":
    main()
