"""Leiden against igraph's: the objective that each reaches, and the time without loading."""

import argparse
import json
import lzma
import random
import shutil
import time
from pathlib import Path
from statistics import median

import igraph
import numpy as np
from harness import Bench, print_header, print_row

NETWORKS: list[str] = [
    "krogan2006-core", "bioplex2", "string12-yeast-physical", "human-pp-pathways", "uniprot-20k", "com-dblp",
    "swissprot-120k",
]
OBJECTIVES: dict[str, float] = {"cpm": 0.1, "modularity": 1.0}


def graph_file(bench: Bench, name: str) -> Path:
    packed, plain = bench.data / "large" / f"{name}.abc.xz", bench.scratch / f"{name}.abc"
    if not packed.exists():
        return bench.graph(name)
    with lzma.open(packed) as source, plain.open("wb") as target:
        shutil.copyfileobj(source, target)
    return plain


def load(path: Path) -> igraph.Graph:
    """As flowclust reads it: without loops, and each pair with its largest weight."""
    with path.open() as file:
        is_weighted = len(file.readline().split()) > 2
    graph = igraph.Graph.Read_Ncol(str(path), weights=is_weighted, directed=False)
    if not is_weighted:
        graph.es["weight"] = 1.0
    return graph.simplify(combine_edges="max")


def objective_of(graph: igraph.Graph, membership: list[int], objective: str) -> float:
    if objective == "modularity":
        return float(graph.modularity(membership, weights="weight", resolution=OBJECTIVES[objective]))
    homes, ends = np.array(membership), np.array(graph.get_edgelist())
    inside = np.array(graph.es["weight"])[homes[ends[:, 0]] == homes[ends[:, 1]]].sum()
    sizes = np.bincount(homes)
    return float(inside - OBJECTIVES[objective] * (sizes * (sizes - 1) / 2).sum())


def ours(bench: Bench, path: Path, graph: igraph.Graph, objective: str, seed: int) -> tuple[float, float]:
    """The objective and the seconds."""
    output, stats = bench.scratch / "clusters", bench.scratch / "stats"
    flags = ["--objective", objective, "--seed", seed, "--threads", bench.options.threads]
    bench.measure([bench.program, "leiden", path, *flags, "-o", output, "--stats", stats])
    homes = {node: home for home, line in enumerate(output.read_text().splitlines()) for node in line.split("\t")}
    found = objective_of(graph, [homes[name] for name in graph.vs["name"]], objective)
    return found, json.loads(stats.read_text())["seconds"]["cluster"]


def theirs(graph: igraph.Graph, objective: str, seed: int, passes: int) -> tuple[float, float]:
    random.seed(seed)
    weights = graph.es["weight"]
    start = time.perf_counter()
    found = graph.community_leiden(objective, weights, resolution=OBJECTIVES[objective], n_iterations=passes)
    seconds = time.perf_counter() - start
    return objective_of(graph, found.membership, objective), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", default=NETWORKS)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--peer-passes", type=int, default=2, help="igraph's default is 2; -1 goes on until stable")
    bench = Bench(parser)
    print_header("Graph", "Objective", "Ours over igraph's", "Seconds", "igraph, seconds", "Times as fast")
    for name in bench.options.graphs:
        path = graph_file(bench, name)
        graph = load(path)
        for objective in OBJECTIVES:
            runs = [
                (*ours(bench, path, graph, objective, seed), *theirs(graph, objective, seed, bench.options.peer_passes))
                for seed in range(bench.options.runs)
            ]
            value, seconds, peer_value, peer_seconds = (median(column) for column in zip(*runs, strict=True))
            times = [f"{seconds:.3f}", f"{peer_seconds:.3f}", f"{peer_seconds / seconds:.1f}"]
            print_row(name, objective, f"{value / peer_value:.2%}", *times)


if __name__ == "__main__":
    main()
