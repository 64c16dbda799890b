#!/usr/bin/env python3
"""The installed Python package on a SciPy matrix, beside the program on the file and `markov_clustering`."""

import argparse
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import flowclust
import markov_clustering
from harness import Bench, print_header, print_row
from scipy.sparse import csr_matrix

T = TypeVar("T")

# Each with whether `markov_clustering` finishes it soon.
GRAPHS: dict[str, bool] = {"uniprot-20k": True, "swissprot-100k": False}


def matrix_of(path: Path) -> tuple[Any, list[str]]:
    """A symmetric matrix without loops, and the labels of its rows."""
    places: dict[str, int] = {}
    weights: dict[tuple[int, int], float] = {}
    with path.open() as lines:
        for line in lines:
            *ends, weight = line.split("\t")
            a, b = (places.setdefault(end, len(places)) for end in ends)
            if a != b:
                weights[a, b] = weights[b, a] = max(float(weight), weights.get((a, b), 0.0))
    rows, columns = zip(*weights, strict=True)
    return csr_matrix((list(weights.values()), (rows, columns)), shape=(len(places), len(places))), list(places)


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def measure(bench: Bench, name: str, has_peer: bool) -> None:
    path, output, runs = bench.graph(name), bench.scratch / "clusters", bench.options.runs
    matrix, labels = matrix_of(path)
    command = [bench.program, "mcl", path, "-o", output]
    turns = [(bench.measure(command), timed(lambda: flowclust.mcl(matrix, labels=labels))) for _ in range(runs)]
    program, ours = (statistics.median(each) for each in zip(*((a.seconds, b[0]) for a, b in turns), strict=True))
    clusters = turns[-1][1][1]
    if list(clusters) != [line.split("\t") for line in output.read_text().splitlines()]:
        sys.exit(f"the clusters of {name} are not the program's")
    peer = ["", ""]
    if has_peer:
        theirs, _ = timed(lambda: markov_clustering.get_clusters(markov_clustering.run_mcl(matrix)))
        peer = [f"{theirs:.2f}", f"{theirs / ours:.0f}"]
    print_row(name, f"{program:.2f}", f"{ours:.2f}", f"{ours / program:.2f}", *peer)


def main() -> None:
    bench = Bench(argparse.ArgumentParser(description=__doc__))
    print_header("Graph", "Program s", "Package s", "Ratio", "`markov_clustering` s", "Times the package's")
    for name, has_peer in GRAPHS.items():
        measure(bench, name, has_peer)


if __name__ == "__main__":
    main()
