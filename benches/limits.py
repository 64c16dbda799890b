#!/usr/bin/env python3
"""How far an iteration is from the bare loops of limits.c, on graphs that each give one kind of work."""

import argparse
import json
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random

from harness import Bench, print_header, print_row

Edges = Iterator[tuple[int, int, float]]

COMPILER_FLAGS: dict[str, list[str]] = {"avx512": ["-mavx512f"], "avx2": ["-mavx2"], "neon": [], "portable": []}


def clique(random: Random) -> Edges:
    """Every column has every row, so the flow is kept in panels."""
    return ((a, b, random.uniform(1, 2)) for a in range(1000) for b in range(a))


def band(random: Random) -> Edges:
    """Too large for panels, but the 16 columns of a tile share nearly all their sources."""
    return ((a, b, 2 - (a - b) / 400 + random.random() / 1000) for a in range(6000) for b in range(max(a - 300, 0), a))


def uniform(random: Random) -> Edges:
    """Neighbouring columns share few sources, so each is summed apart."""
    return ((random.randrange(11_000), random.randrange(11_000), 1) for _ in range(88_000))


@dataclass(frozen=True)
class Work:
    """A graph, the rows that a column's sums have, and the last iteration that is of this kind."""

    edges: Callable[[Random], Edges]
    rows: int
    last: int


WORK: dict[str, Work] = {
    "dense": Work(clique, 1000, 6),
    "tiled": Work(band, 2400, 2),
    "scattered": Work(uniform, 11_000, 2),
}


def iterate(bench: Bench, graph: Path, simd: str, iterations: int) -> tuple[float, int]:
    """The least seconds that this many iterations took on one thread, and their products."""
    stats, runs = bench.scratch / "stats.json", []
    for _ in range(bench.options.runs):
        flags = ["--threads", 1, "--max-iterations", iterations, "--stats", stats]
        bench.measure(["env", f"FLOWCLUST_SIMD={simd}", bench.program, "mcl", graph, *flags])
        runs.append(json.loads(stats.read_text()))
    return min(run["seconds"]["cluster"] for run in runs), runs[0]["products"]


def limit(bench: Bench, simd: str, kind: str) -> float:
    """The nanoseconds of a product in the bare loop."""
    source, program = Path(__file__).with_suffix(".c"), bench.scratch / "limits"
    subprocess.run(["cc", "-O3", *COMPILER_FLAGS[simd], source, "-o", program], check=True)
    lines = subprocess.run([program, str(WORK[kind].rows)], check=True, capture_output=True, text=True).stdout
    return float(dict(line.split() for line in lines.splitlines())[kind])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", choices=COMPILER_FLAGS, help="instruction sets that this processor has")
    bench = Bench(parser)
    print_header("Work", "Instructions", "Bare loop, ns a product", "Whole iterations", "Times the bare loop")
    for kind, work in WORK.items():
        graph = bench.scratch / f"{kind}.abc"
        graph.write_text("".join(f"{a}\t{b}\t{weight:.5f}\n" for a, b, weight in work.edges(Random(1))))
        for simd in bench.options.paths:
            # Taking off a run of one iteration leaves out the start and the read-out.
            (first, first_products), (all_, products) = (iterate(bench, graph, simd, end) for end in (1, work.last))
            own, bare = (all_ - first) * 1e9 / (products - first_products), limit(bench, simd, kind)
            print_row(kind, simd, f"{bare:.3f}", f"{own:.3f}", f"{own / bare:.1f}")


if __name__ == "__main__":
    main()
