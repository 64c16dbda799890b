#!/usr/bin/env python3
"""Giant components: time beside the same families apart, the share on one thread, and runs within a budget."""

import argparse
import filecmp
import gzip
import json
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from harness import Bench, Command, print_header, print_row

SERIAL_PAUSE_SECONDS: float = 0.01
BUDGETS: dict[str, str] = {"bridged-10": "250M", "apart-10": "200M", "swissprot-120k": "80M", "com-dblp": "150M"}


def write_copies(bench: Bench, name: str, out: TextIO) -> None:
    """apart-K is K relabelled copies of swissprot-100k. bridged-K adds a weak edge for every three nodes."""
    kind, count = name.split("-")
    with gzip.open(bench.data / "graphs" / "swissprot-100k.abc.gz", "rt") as lines:
        rows = [line.rstrip("\n").split("\t") for line in lines]
    template = "".join(f"{a}\0{b}\0{weight}\n" for a, b, weight in rows)
    for copy in range(int(count)):
        out.write(template.replace("\0", f"_{copy}\t"))
    nodes, generator = sorted({label for row in rows for label in row[:2]}), random.Random(1)
    for _ in range(len(nodes) * int(count) // 3 if kind == "bridged" else 0):
        a, b = (f"{generator.choice(nodes)}_{generator.randrange(int(count))}" for _ in range(2))
        out.write(f"{a}\t{b}\t{generator.uniform(5, 10):.2f}\n")


def graph(bench: Bench, name: str) -> Path:
    path = bench.scratch / f"{name}.abc"
    if not name.startswith(("apart-", "bridged-")):
        return bench.graph(name)
    if not path.exists():
        with path.open("w") as text:
            write_copies(bench, name, text)
    return path


def mcl(bench: Bench, name: str, label: str, *flags: str, threads: int = 2, program: Path | None = None) -> Command:
    """A run that writes its clusters and its statistics under `label`."""
    output = bench.scratch / label
    files = ["-o", output, "--stats", output.with_suffix(".json")]
    return [program or bench.program, "mcl", graph(bench, name), "--threads", threads, *files, *flags]


def require_same(bench: Bench, first: str, second: str) -> None:
    if not filecmp.cmp(bench.scratch / first, bench.scratch / second, shallow=False):
        sys.exit(f"the runs '{first}' and '{second}' give different bytes")


def sizes(bench: Bench) -> None:
    names = ["apart-10", "bridged-10", "bridged-1", "swissprot-120k"]
    programs: list[Path] = [bench.program, *filter(None, [bench.options.baseline])]
    print_header("Graph", "2 threads", *["The baseline"] * (len(programs) - 1))
    commands = [mcl(bench, name, f"{name}-{at}", program=each) for name in names for at, each in enumerate(programs)]
    runs = iter(bench.in_turn(*commands))
    for name in names:
        own = [next(runs) for _ in programs]
        require_same(bench, f"{name}-0", f"{name}-{len(programs) - 1}")
        print_row(name, *[f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in own])


def runnable_threads(process: int) -> int:
    try:
        states = [stat.read_text().rsplit(") ", 1)[1][0] for stat in Path(f"/proc/{process}/task").glob("*/stat")]
    except (OSError, IndexError):
        return 2  # A thread ended during the look, which is no sign of serial work.
    return states.count("R")


def serial_share(command: Command) -> float:
    """The share of a run's time in which at most one thread could run."""
    process, counts = subprocess.Popen([*map(str, command), "--quiet"]), []
    while process.poll() is None:
        counts.append(runnable_threads(process.pid))
        time.sleep(SERIAL_PAUSE_SECONDS)
    return sum(count <= 1 for count in counts) / len(counts)


def threads(bench: Bench) -> None:
    print_header("Graph", "1 thread", "2 threads", "Gain", "Share of the time on one thread")
    for name in ["bridged-10", "swissprot-120k"]:
        one, two = bench.in_turn(mcl(bench, name, "one", threads=1), mcl(bench, name, "two"))
        require_same(bench, "one", "two")
        times = [f"{one.seconds:.2f} s", f"{two.seconds:.2f} s", f"{one.seconds / two.seconds:.2f}"]
        share = statistics.median(serial_share(mcl(bench, name, "two")) for _ in range(bench.options.runs))
        print_row(name, *times, f"{share:.3f}")


def traffic(stats: Path) -> list[str]:
    figures = json.loads(stats.read_text())
    written, read = figures["scratch_bytes_written"], figures["scratch_bytes_read"]
    return [f"{figures['peak_memory_bytes'] >> 20}M", f"{written / 1e9:.2f} GB", f"{read / max(written, 1):.2f}"]


def budgets(bench: Bench) -> None:
    print_header("Graph", "Without a budget", "Budget", "Time", "Times as long", "Peak", "Written", "Read over written")
    for name, budget in BUDGETS.items():
        free, bound = bench.in_turn(mcl(bench, name, "free"), mcl(bench, name, "bound", "--memory", budget))
        require_same(bench, "free", "bound")
        times = [f"{bound.seconds:.2f} s", f"{bound.seconds / free.seconds:.2f}"]
        unbound = f"{free.seconds:.2f} s, {free.megabytes:.0f} MB"
        print_row(name, unbound, budget, *times, *traffic(bench.scratch / "bound.json"))


def huge(bench: Bench) -> None:
    """It needs 30 GB of disk."""
    (small,) = bench.in_turn(mcl(bench, "bridged-10", "small", "--memory", BUDGETS["bridged-10"]))
    packed, stats = bench.scratch / "huge.abc", bench.scratch / "huge.json"
    with packed.open("w") as text:
        write_copies(bench, "bridged-100", text)
    # Otherwise the system would write the input out during the run.
    os.sync()
    piped = f"cat {packed} | {bench.program} mcl - --threads 2 --memory 2G -o /dev/null --stats {stats}"
    seconds = bench.measure(["sh", "-c", piped]).seconds
    print_header("Graph", "Budget", "Time", "Over bridged-10 in 250M", "Peak", "Written", "Read over written")
    print_row("bridged-100, from a pipe", "2G", f"{seconds:.0f} s", f"{seconds / small.seconds:.1f}", *traffic(stats))


TABLES: dict[str, Callable[[Bench], None]] = {"sizes": sizes, "threads": threads, "budgets": budgets, "huge": huge}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=["sizes", "threads", "budgets"])
    parser.add_argument("--baseline", type=Path, help="another build, whose bytes must be the same")
    bench = Bench(parser)
    for table in bench.options.tables:
        TABLES[table](bench)


if __name__ == "__main__":
    main()
