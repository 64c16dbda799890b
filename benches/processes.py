#!/usr/bin/env python3
"""Several processes beside one: time on the suite, peak memory on large graphs, and growth with the input."""

import argparse
import filecmp
import random
import sys
from pathlib import Path

from harness import SUITE, Bench, Command, Measure, geometric_mean, print_header, print_row

PARTS: list[str] = ["time", "memory", "growth"]
COPIES: int = 10


def mcl(bench: Bench, graph: Path, processes: int, threads: int) -> Command:
    output = bench.scratch / f"{processes}x{threads}.txt"
    return [bench.program, "mcl", graph, "--quiet", "--processes", processes, "--threads", threads, "-o", output]


def require_same_output(first: Command, second: Command) -> None:
    if not filecmp.cmp(str(first[-1]), str(second[-1]), shallow=False):
        sys.exit(f"the outputs for {first[2]} differ")


def write_similarity_graph(path: Path, edges: int, seed: int = 1) -> None:
    """Protein families as a search reports them: by query, with accessions that say nothing of the family.

    Family sizes have a long tail. A member hits the next few dozen in its family, the nearest most
    strongly, and now and then a member of the family before.
    """
    rng = random.Random(seed)
    scores = [[f"\t{rng.uniform(0.7, 1) * 180 / (1 + gap / 8):.1f}\n" for gap in range(64)] for _ in range(101)]
    queries: list[tuple[list[str], int, int]] = []
    strays: list[str] = []
    written, nodes, previous = 0, 0, []
    while written < edges:
        size, reach = min(int(12 * rng.paretovariate(0.9)), 2000), rng.randint(12, 64)
        # Multiplying by a number coprime to the modulus shuffles the accessions and repeats none.
        family = [f"P{(nodes + member) * 48_271_003 % 10**8:08}" for member in range(size)]
        queries += [(family, member, reach) for member in range(size - 1)]
        if previous and rng.random() < 0.3:
            strays.append(f"{rng.choice(family)}\t{rng.choice(previous)}\t3.0\n")
        written += sum(min(reach, later) for later in range(size))
        nodes, previous = nodes + size, family
    rng.shuffle(queries)
    with path.open("w") as out:
        for family, member, reach in queries:
            query = family[member] + "\t"
            hits = map(str.__add__, family[member + 1 : member + 1 + reach], rng.choice(scores))
            out.write(query + query.join(hits))
        out.writelines(strays)


def write_copies(source: Path, path: Path) -> None:
    """Copies of a tab-separated graph that share no label."""
    lines = [line.split(b"\t", 1) for line in source.read_bytes().splitlines(keepends=True)]
    with path.open("wb") as out:
        for copy in range(COPIES):
            template = b"%d%%b\t%d%%b" % (copy, copy)
            out.writelines(template % (first, rest) for first, rest in lines)


def time_on_suite(bench: Bench) -> None:
    print_header("Graph", "1 process of 2 threads (s)", "2 processes of 1 thread (s)", "Ratio (target: at most 1.3)")
    ratios = []
    for name in SUITE:
        commands = [mcl(bench, bench.graph(name), *shape) for shape in [(1, 2), (2, 1)]]
        threads, processes = bench.in_turn(*commands)
        require_same_output(*commands)
        ratios.append(processes.seconds / threads.seconds)
        print_row(name, f"{threads.seconds:.3f}", f"{processes.seconds:.3f}", f"{ratios[-1]:.2f}")
    print_row("geometric mean", "", "", f"{geometric_mean(ratios):.2f}")


def memory_on_large_graphs(bench: Bench) -> None:
    generated = bench.scratch / "similarity.abc"
    write_similarity_graph(generated, bench.options.edges)
    print_header("Graph", "1 process (MB)", "Largest of 4 processes (MB)", "Ratio", "Target")
    graphs = [(f"generated, {bench.options.edges:,} edges", generated, 0.4), ("com-dblp", bench.graph("com-dblp"), 0.6)]
    for name, graph, target in graphs:
        commands = [mcl(bench, graph, processes, 1) for processes in [1, 4]]
        one, four = map(bench.measure, commands)
        require_same_output(*commands)
        ratio = four.megabytes / one.megabytes
        print_row(name, f"{one.megabytes:.0f}", f"{four.megabytes:.0f}", f"{ratio:.2f}", f"at most {target}")
    generated.unlink()


def growth_with_input(bench: Bench) -> None:
    def describe(measure: Measure) -> str:
        return f"{measure.seconds:.2f} s, {measure.megabytes:.0f} MB"

    single, copies = bench.graph("swissprot-100k"), bench.scratch / "copies.abc"
    write_copies(single, copies)
    print_header("Run", "swissprot-100k", f"{COPIES} copies", "Time (target: at most 12)", "Memory (at most 11)")
    for name, *shape in [("1 process of 2 threads", 1, 2), ("2 processes of 1 thread", 2, 1)]:
        small, large = bench.in_turn(mcl(bench, single, *shape), mcl(bench, copies, *shape))
        ratios = f"{large.seconds / small.seconds:.1f}", f"{large.megabytes / small.megabytes:.1f}"
        print_row(name, describe(small), describe(large), *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="measure one part")
    parser.add_argument("--edges", type=int, default=20_000_000, help="edges in the generated graph")
    bench = Bench(parser)
    for part, measure in zip(PARTS, [time_on_suite, memory_on_large_graphs, growth_with_input]):
        if bench.options.only in (None, part):
            measure(bench)


if __name__ == "__main__":
    main()
