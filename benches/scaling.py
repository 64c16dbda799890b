#!/usr/bin/env python3
"""A giant component on many processes: traffic, balance, memory, a slow encrypted link, and a grid's traffic."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from giant import graph, require_same
from harness import PROJECT, Bench, Command, print_header, print_row

RUNS: list[tuple[str, str, list[int]]] = [
    ("mcl", "swissprot-120k", [4, 16]),
    ("mcl", "bridged-10", [2, 8]),
    ("mcl", "com-dblp", [4, 8]),
    ("psmcl", "bridged-4", [4]),
]
COUNTED: list[str] = ["swissprot-120k", "bridged-10", "com-dblp"]
SHAPING: str = "tbf rate 1gbit burst 256kb latency 20ms"


def cluster(bench: Bench, algorithm: str, name: str, label: str, *flags: object) -> Command:
    """A run of one thread a process, which writes its clusters and its statistics under `label`."""
    output = bench.scratch / label
    files = ["-o", output, "--stats", output.with_suffix(".json")]
    return [bench.program, algorithm, graph(bench, name), "--quiet", "--threads", 1, *files, *flags]


def figures(bench: Bench, algorithm: str, name: str, label: str, processes: int) -> dict[str, Any]:
    bench.measure(cluster(bench, algorithm, name, label, "--processes", processes))
    stats: dict[str, Any] = json.loads((bench.scratch / f"{label}.json").read_text())
    return stats


def traffic(bench: Bench) -> None:
    print_header("Run", "Processes", "Sent (MB)", "Busiest / mean products", "Largest peak (MB)", "Of one process's")
    for algorithm, name, counts in RUNS:
        alone = figures(bench, algorithm, name, "one", 1)["peak_memory_bytes"]
        for processes in counts:
            stats = figures(bench, algorithm, name, "many", processes)
            require_same(bench, "one", "many")
            products, peak = stats["process_products"], stats["peak_memory_bytes"]
            cells = f"{stats['bytes_sent'] / 1e6:,.0f}", f"{max(products) / statistics.fmean(products):.2f}"
            print_row(f"`{algorithm}`, `{name}`", processes, *cells, f"{peak / 1e6:.0f}", f"{peak / alone:.1%}")


def ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


def across(bench: Bench, spaces: list[str], *flags: object) -> float:
    """The seconds that two processes take, one in each namespace."""
    hosts = bench.scratch / "hosts"
    hosts.write_text("10.77.1.1:7100\n10.77.1.2:7100\n")
    command = cluster(bench, "mcl", "swissprot-120k", "two", "--hosts", hosts, *flags)
    environment = {**os.environ, "FLOWCLUST_SECRET": os.urandom(16).hex()}
    start = time.perf_counter()
    both = [
        subprocess.Popen(["ip", "netns", "exec", space, *map(str, command), "--process", str(rank)], env=environment)
        for rank, space in enumerate(spaces)
    ]
    if [process.wait() for process in both] != [0, 0]:
        sys.exit("the run across namespaces failed")
    seconds = time.perf_counter() - start
    require_same(bench, "one", "two")
    return seconds


def link(bench: Bench) -> None:
    """Needs root and iproute2."""
    spaces = [f"flowclust-{os.getpid()}-{side}" for side in (1, 2)]
    alone = cluster(bench, "mcl", "swissprot-120k", "one")
    try:
        for space in spaces:
            ip(f"netns add {space}")
        ip(f"-n {spaces[0]} link add cable type veth peer name cable netns {spaces[1]}")
        for side, space in enumerate(spaces, 1):
            ip(f"-n {space} address add 10.77.1.{side}/24 dev cable")
            ip(f"-n {space} link set cable up")
            ip(f"netns exec {space} tc qdisc add dev cable root {SHAPING}")
        rounds = [
            (bench.measure(alone).seconds, across(bench, spaces), across(bench, spaces, "--plaintext"))
            for _ in range(bench.options.runs)
        ]
    finally:
        for space in spaces:
            subprocess.run(["ip", "netns", "delete", space], check=False)
    one, *two = map(statistics.median, zip(*rounds, strict=True))
    print_header("1 process (s)", "2 over 1 Gbit/s, encrypted (s)", "With `--plaintext` (s)")
    print_row(f"{one:.2f}", *[f"{seconds:.2f} ({one / seconds:.2f} times as fast)" for seconds in two])


def grid(bench: Bench) -> None:
    command = "cargo test --profile quick --lib -- --ignored --nocapture traffic_beside_the_grid".split()
    print_header("Graph", "Matrices (MB)", "4", "16", "64", "256", "1,024")
    for name in COUNTED:
        environment = {**os.environ, "FLOWCLUST_GRAPH": str(graph(bench, name))}
        run = subprocess.run(command, cwd=PROJECT, env=environment, stdout=subprocess.PIPE, text=True, check=True)
        rows = [list(map(int, line.split()[2:])) for line in run.stdout.splitlines() if line.startswith("counted")]
        print_row(f"`{name}`", f"{rows[0][0] / 1e6:,.0f}", *[f"{sent / stored:.2f}" for stored, sent, _ in rows])
    print_row("The grid", "", *[sent // stored for stored, _, sent in rows])


def main() -> None:
    tables: dict[str, Callable[[Bench], None]] = {"traffic": traffic, "link": link, "grid": grid}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=list(tables), default=list(tables))
    bench = Bench(parser)
    for name in bench.options.tables:
        tables[name](bench)


if __name__ == "__main__":
    main()
