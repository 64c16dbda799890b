"""Times `flowclust mcl` beside the mcl program, file to file, and prints the tables of docs/performance.md."""

import argparse
import sys
from pathlib import Path

from harness import SUITE, Bench, Command, Measure, geometric_mean, partition, print_header, print_row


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


def shapes(bench: Bench) -> None:
    """Graphs that are hard in other ways: a huge square of ties, and a great many components."""
    graphs = {"A star of 50,000 leaves": "".join(f"hub {leaf}\n" for leaf in range(50_000))}
    for count in (100_000, 1_000_000):
        graphs[f"{count:,} triangles"] = "".join(f"a{n} b{n}\nb{n} c{n}\na{n} c{n}\n" for n in range(count))
    print_header("Graph", "flowclust, 2 threads")
    for name, lines in graphs.items():
        (bench.scratch / "shape.abc").write_text(lines)
        [measure] = bench.in_turn(ours(bench, bench.scratch / "shape.abc", 2))
        print_row(name, f"{measure.seconds:.3g} s, {measure.megabytes:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=SUITE, help="in the data folder or generated.py (default: the suite)")
    parser.add_argument("--inflation", type=float, default=2)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--also", nargs="+", default=[], metavar="SIMD", help="further paths to time, such as avx2")
    parser.add_argument("--shapes", action="store_true", help="time a star and separate triangles instead")
    bench = Bench(parser)
    (shapes if bench.options.shapes else compare)(bench)


if __name__ == "__main__":
    main()
