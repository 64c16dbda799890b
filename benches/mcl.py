"""Times `flowclust mcl` beside the mcl program, file to file, and prints the tables of docs/performance.md."""

import argparse
import itertools
import subprocess
import sys
from pathlib import Path

from harness import SUITE, Bench, Command, Measure, geometric_mean, partition, print_header, print_row

# With --shapes, mcl is timed only where it takes less than this.
PATIENCE_SECONDS: int = 30


def ours(bench: Bench, graph: Path, threads: int, inflation: float = 2, simd: str = "") -> Command:
    return [
        "env", f"FLOWCLUST_SIMD={simd}", bench.program, "mcl", graph, "-I", inflation, "--threads", threads,
        "--ties", "input-order", "-o", bench.scratch / f"ours{simd}",
    ]


def beside_mcl(bench: Bench, name: str, threads: int) -> list[Measure]:
    """mcl's measure, then ours on each SIMD path. A time counts only if the partitions are equal."""
    graph, inflation, paths = bench.graph(name), bench.options.inflation, ["", *bench.options.also]
    theirs = ["mcl", graph, "--abc", "-I", inflation, "-te", threads, "-o", bench.scratch / "theirs"]
    measures = bench.in_turn(theirs, *(ours(bench, graph, threads, inflation, simd) for simd in paths))
    if any(partition(bench.scratch / f"ours{simd}") != partition(bench.scratch / "theirs") for simd in paths):
        sys.exit(f"the clusters of {name} differ from mcl's")
    return measures


def compare(bench: Bench) -> None:
    one_thread: dict[str, float] = {}
    others = [f"With {simd}" for simd in bench.options.also]
    print_header("Graph", "Threads", "mcl", "flowclust", "Times faster", *others, "Gain over 1 thread")
    for threads in bench.options.threads:
        ratios: list[list[float]] = []
        for name in bench.options.graphs:
            theirs, *own = beside_mcl(bench, name, threads)
            ratios.append([theirs.seconds / measure.seconds for measure in own])
            gain = one_thread.setdefault(name, own[0].seconds) / own[0].seconds
            shown = [f"{measure.seconds:.3g} s, {measure.megabytes:.0f} MB" for measure in (theirs, own[0])]
            print_row(name, threads, *shown, *(f"{ratio:.1f}" for ratio in ratios[-1]), f"{gain:.2f}" * (gain != 1))
        means = [f"**{geometric_mean(column):.1f}**" for column in zip(*ratios)]
        print_row("**Geometric mean**", threads, "", "", *means, "")


def star(leaves: int) -> str:
    return "".join(f"hub {leaf}\n" for leaf in range(leaves))


def double_star(leaves: int) -> str:
    """Two joined hubs, with half of the leaves each."""
    return "a b\n" + "".join(f"{'ab'[leaf % 2]} {leaf}\n" for leaf in range(leaves))


def triangles(count: int) -> str:
    return "".join(f"a{n} b{n}\nb{n} c{n}\na{n} c{n}\n" for n in range(count))


def finishes(command: Command) -> bool:
    words = [str(word) for word in ["timeout", PATIENCE_SECONDS, *command]]
    return subprocess.run(words, capture_output=True, check=False).returncode == 0


def shapes(bench: Bench) -> None:
    """Graphs that are hard in other ways: a huge square of ties, and a great many components."""
    graph = bench.scratch / "shape.abc"
    kinds = {"A star of {:,} leaves": star, "A double star of {:,} leaves": double_star, "{:,} triangles": triangles}
    print_header("Graph", "Threads", "mcl", "flowclust")
    for threads, (name, lines) in itertools.product(bench.options.threads, kinds.items()):
        theirs: Command = ["mcl", graph, "--abc", "-te", threads, "-o", bench.scratch / "theirs"]
        may_finish = True
        for size in (10_000, 100_000, 1_000_000):
            graph.write_text(lines(size))
            with_mcl = may_finish and finishes(theirs)
            measures = bench.in_turn(*[theirs] * with_mcl, ours(bench, graph, threads))
            if with_mcl and partition(bench.scratch / "ours") != partition(bench.scratch / "theirs"):
                sys.exit(f"the clusters differ from mcl's: {name.format(size)}")
            shown = [f"{measure.seconds:.3g} s, {measure.megabytes:.0f} MB" for measure in measures]
            missing = f"over {PATIENCE_SECONDS} s" if may_finish else "not run"
            print_row(name.format(size), threads, shown[0] if with_mcl else missing, shown[-1])
            # The next size takes at least ten times as long.
            may_finish = with_mcl and 10 * measures[0].seconds < PATIENCE_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=SUITE, help="in the data folder or generated.py (default: the suite)")
    parser.add_argument("--inflation", type=float, default=2)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--also", nargs="+", default=[], metavar="SIMD", help="further paths to time, such as avx2")
    parser.add_argument("--shapes", action="store_true", help="time stars, double stars and separate triangles instead")
    bench = Bench(parser)
    (shapes if bench.options.shapes else compare)(bench)


if __name__ == "__main__":
    main()
