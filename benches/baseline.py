#!/usr/bin/env python3
"""This build beside another build of flowclust: the same bytes, and the time of each. See also updates.py."""

import argparse
import filecmp
import sys
from pathlib import Path

from harness import SUITE, Bench, Command, geometric_mean, print_header, print_row

LAYOUTS: dict[str, list[str]] = {
    "1 thread": ["--threads", "1"],
    "2 threads": ["--threads", "2"],
    "2 processes": ["--threads", "1", "--processes", "2"],
}
OTHERS: dict[str, str] = {
    "rmcl": "bioplex2",
    "mlrmcl": "bioplex2",
    "psmcl": "bioplex2",
    "spici": "collins2007",
    "rrw": "collins2007",
    "betweenness": "dip-celegans",
}


def compare(bench: Bench, algorithm: str, name: str, layout: str) -> float:
    """Prints one row, and gives this build's time over the baseline's."""
    outputs = [bench.scratch / "baseline.txt", bench.scratch / "own.txt"]
    commands: list[Command] = [
        [program, algorithm, bench.graph(name), *LAYOUTS[layout], "-o", output]
        for program, output in zip([bench.options.baseline, bench.program], outputs, strict=True)
    ]
    baseline, own = bench.in_turn(*commands)
    if not filecmp.cmp(outputs[0], outputs[1], shallow=False):
        sys.exit(f"{algorithm} on {name} with {layout} gives other bytes than the baseline")
    cells = [f"{run.seconds:.3f} s, {run.megabytes:.0f} MB" for run in (baseline, own)]
    print_row(algorithm, name, layout, *cells, f"{own.seconds / baseline.seconds:.2f}")
    return own.seconds / baseline.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="the other build's binary")
    parser.add_argument("--graphs", nargs="*", default=SUITE, help="the graphs for MCL")
    parser.add_argument("--others", action="store_true", help="also run the other algorithms")
    bench = Bench(parser)
    print_header("Algorithm", "Graph", "Workers", "Baseline", "This build", "Time over the baseline's")
    for layout in LAYOUTS:
        ratios = [compare(bench, "mcl", name, layout) for name in bench.options.graphs]
        print_row("mcl", "**Geometric mean**", layout, "", "", f"**{geometric_mean(ratios):.2f}**")
    for algorithm, name in OTHERS.items() if bench.options.others else []:
        for layout in LAYOUTS:
            compare(bench, algorithm, name, layout)


if __name__ == "__main__":
    main()
