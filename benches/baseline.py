#!/usr/bin/env python3
"""This build beside another build of flowclust: the same bytes, and the time of each, for batch runs and updates."""

import argparse
import filecmp
import random
import statistics
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from harness import SUITE, Bench, Command, geometric_mean, print_header, print_row
from updates import FAMILIES, GIANTS, SINGLE_EDGES, Daemon, text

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


@contextmanager
def serve(program: Path, state: Path) -> Iterator[Daemon]:
    flags = ["--http", "0", "--tcp", "0", "--threads", "1", "--settle-delay", "100000"]
    with subprocess.Popen([program, "serve", "--state", state, *flags], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Daemon(process)
        finally:
            process.kill()


def compare_updates(bench: Bench, name: str) -> None:
    """Two daemons take each update in turn, so that the machine's changes of pace fall on both."""
    edges = [line.split() for line in bench.graph(name).read_bytes().splitlines()]
    held_out = set(random.Random(1).sample(range(len(edges)), SINGLE_EDGES + SINGLE_EDGES // 5))
    rest = text([edge for index, edge in enumerate(edges) if index not in held_out])
    arrivals = [edges[index] for index in sorted(held_out)]
    with ExitStack() as stack:
        programs = enumerate([bench.options.baseline, bench.program])
        daemons = [stack.enter_context(serve(program, bench.scratch / f"{name}-{at}")) for at, program in programs]
        rounds = {"the whole graph": [[daemon.load(rest) for daemon in daemons]]}
        for kind, some in (("provisional", arrivals[:SINGLE_EDGES]), ("settled", arrivals[SINGLE_EDGES:])):
            rounds[f"one edge, {kind}"] = [
                [daemon.latency(text([edge]), edge[0], kind == "settled") for daemon in daemons] for edge in some
            ]
        if len({daemon.clusters(settled=True) for daemon in daemons}) > 1:
            sys.exit(f"updates of {name} give other bytes than the baseline")
    for what, seconds in rounds.items():
        baseline, own = (statistics.median(each) for each in zip(*seconds, strict=True))
        print_row(name, what, f"{1e3 * baseline:.1f}", f"{1e3 * own:.1f}", f"{own / baseline:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", type=Path, help="the other build's binary")
    parser.add_argument("--graphs", nargs="*", default=SUITE, help="the graphs for MCL")
    parser.add_argument("--others", action="store_true", help="also run the other algorithms")
    parser.add_argument("--updates", action="store_true", help="time the daemon's answers instead")
    bench = Bench(parser)
    if bench.options.updates:
        print_header("Graph", "Commit to answer", "Baseline, ms", "This build, ms", "Time over the baseline's")
        for name in [FAMILIES, *GIANTS]:
            compare_updates(bench, name)
        return
    print_header("Algorithm", "Graph", "Workers", "Baseline", "This build", "Time over the baseline's")
    for layout in LAYOUTS:
        ratios = [compare(bench, "mcl", name, layout) for name in bench.options.graphs]
        print_row("mcl", "**Geometric mean**", layout, "", "", f"**{geometric_mean(ratios):.2f}**")
    for algorithm, name in OTHERS.items() if bench.options.others else []:
        for layout in LAYOUTS:
            compare(bench, algorithm, name, layout)


if __name__ == "__main__":
    main()
