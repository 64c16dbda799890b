"""`--correlate` beside mcxarray: the time, and whether the edges are the same."""

import argparse
import json
import random
import shutil
import subprocess
from pathlib import Path

from harness import Bench, print_header, print_row

SPEED_TARGET = 5


def write_table(path: Path, genes: int, samples: int) -> None:
    """Modules of 50 genes, each of which follows its module more or less closely."""
    generator = random.Random(1)
    with path.open("w") as table:
        table.write("\t".join(["gene", *(f"s{sample}" for sample in range(samples))]) + "\n")
        for first in range(0, genes, 50):
            pattern = [generator.gauss(8, 1) for _ in range(samples)]
            for gene in range(first, min(first + 50, genes)):
                noise = generator.uniform(0.2, 1.0)
                values = (f"{generator.gauss(value, noise):.3f}" for value in pattern)
                table.write("\t".join([f"g{gene}", *values]) + "\n")


def edges(bench: Bench, *arguments: object) -> int:
    command = [str(word) for word in [bench.program, "inspect", "--json", "--no-forecast", *arguments]]
    return int(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["edges"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--threshold", type=float, default=0.7)
    parser.add_argument("--threads", type=int, default=2)
    bench = Bench(parser)
    if shutil.which("mcxarray") is None:
        parser.error("mcxarray is not on PATH; it comes with mcl")
    options, table, matrix = bench.options, bench.scratch / "table.tsv", bench.scratch / "matrix.mci"
    write_table(table, options.genes, options.samples)
    reading = [table, "--correlate", "pearson", "--threshold", options.threshold, "--threads", options.threads]
    peer, ours = bench.in_turn(
        ["mcxarray", "-data", table, "-skipr", 1, "-skipc", 1, "--pearson", "-co", options.threshold,
         "-t", options.threads, "--write-binary", "-o", matrix],
        [bench.program, "inspect", "--no-forecast", *reading],
    )
    print_header("mcxarray", "flowclust", f"Against mcxarray (target {SPEED_TARGET})", "Its edges", "Ours")
    print_row(*(f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in (peer, ours)),
              f"{peer.seconds / ours.seconds:.1f}x", f"{edges(bench, matrix, '--threshold', 0):,}",
              f"{edges(bench, *reading):,}")


if __name__ == "__main__":
    main()
