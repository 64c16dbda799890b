#!/usr/bin/env python3
"""Updates of a giant component, as ratios to a batch run on the same graph and threads."""

import argparse
import json
import random
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from giant import graph
from harness import Bench, print_header, print_row
from updates import Daemon

GRAPHS: list[str] = ["swissprot-120k", "bridged-1", "bridged-10"]
PARTS: list[str] = ["daemon", "command", "shares"]
ARRIVALS: int = 100
SHARES: list[float] = [0.0001, 0.001, 0.01]

Arrival = tuple[bytes, bytes]


def largest_component(path: Path) -> list[bytes]:
    parents: dict[bytes, bytes] = {}

    def find(node: bytes) -> bytes:
        while (parent := parents.setdefault(node, node)) != node:
            parents[node] = parents[parent]
            node = parents[node]
        return node

    with path.open("rb") as lines:
        for line in lines:
            a, b, _ = line.split(b"\t")
            parents[find(a)] = find(b)
    components: dict[bytes, list[bytes]] = {}
    for node in list(parents):
        components.setdefault(find(node), []).append(node)
    largest = max(components.values(), key=len)
    return sorted(largest)


class Trial:
    """One graph, its batch run, and a state that lacks some proteins of its largest component."""

    def __init__(self, bench: Bench, name: str) -> None:
        self.bench, self.name, self.path = bench, name, graph(bench, name)
        self.threads: list[object] = ["--threads", bench.options.threads]
        self.memory: list[object] = ["--memory", bench.options.memory] if bench.options.memory else []
        self.state, self.output = bench.scratch / "state", bench.scratch / "clusters"
        self.batch: float = bench.in_turn([bench.program, "mcl", self.path, "-o", self.output, *self.threads])[
            0
        ].seconds
        self.expected: bytes = self.output.read_bytes()
        self.nodes: list[bytes] = largest_component(self.path)
        self.random = random.Random(1)
        self.arrivals: list[Arrival] = self.edges_of(self.random.sample(self.nodes, ARRIVALS), bench.scratch / "rest")
        shutil.rmtree(self.state, ignore_errors=True)
        created = bench.measure(self.update(bench.scratch / "rest"))
        self.report("`update` makes the state", [created.seconds], f"{created.megabytes:.0f} MB; {self.size()}")

    def edges_of(self, nodes: list[bytes], rest: Path | None = None) -> list[Arrival]:
        """The lines that come with each node as they arrive in turn. All other lines go to `rest`."""
        turns = {node: turn for turn, node in enumerate(nodes)}
        arrivals: list[list[bytes]] = [[] for _ in nodes]
        with self.path.open("rb") as lines, (rest or Path("/dev/null")).open("wb") as others:
            for line in lines:
                a, b, _ = line.split(b"\t")
                if a in turns or b in turns:
                    arrivals[max(turns.get(a, -1), turns.get(b, -1))].append(line)
                else:
                    others.write(line)
        return [(node, b"".join(lines)) for node, lines in zip(nodes, arrivals, strict=True) if lines]

    def update(self, path: Path, *flags: object) -> list[object]:
        common = ["--state", self.state, "--no-output", *self.threads, *self.memory]
        return [self.bench.program, "update", path, *common, *flags]

    def timed_update(self, lines: bytes) -> float:
        (self.bench.scratch / "update").write_bytes(lines)
        stats = ["--stats", self.bench.scratch / "stats"]
        return float(self.bench.measure(self.update(self.bench.scratch / "update", *stats)).seconds)

    def size(self) -> str:
        edges = sum(1 for _ in self.path.open("rb"))
        files = [file.stat() for file in self.state.iterdir()]
        taken, length = sum(512 * file.st_blocks for file in files), sum(file.st_size for file in files)
        return f"{taken / edges:.0f} bytes an edge on disk, in files of {length / edges:.0f}"

    def report(self, what: str, seconds: Sequence[float], note: str = "") -> None:
        median, ratio = statistics.median(seconds), statistics.median(seconds) / self.batch
        tail = [statistics.fmean(seconds), sorted(seconds)[len(seconds) * 99 // 100 - 1]] if len(seconds) > 1 else []
        times = [f"{1e3 * each:.1f}" for each in [median, *tail]] + [""] * (2 - len(tail))
        shown = f"{ratio:.2f}" if ratio >= 0.1 else f"1/{1 / ratio:.0f}"
        print_row(self.name, what, f"{1e3 * self.batch:.0f}", *times, shown, note)

    def require_fresh(self, clusters: bytes) -> None:
        if clusters != self.expected:
            sys.exit(f"the clusters of {self.name} are not a fresh run's")

    def require_state_fresh(self) -> None:
        self.bench.measure([self.bench.program, "update", "--state", self.state, "-o", self.output, *self.memory])
        self.require_fresh(self.output.read_bytes())

    def removals(self, arrivals: list[Arrival]) -> bytes:
        return b"".join(b"-\t" + node + b"\n" for node, _ in arrivals)

    @contextmanager
    def serve(self, *flags: object) -> Iterator[Daemon]:
        listeners = ["--http", 0, "--tcp", 0]
        command = [self.bench.program, "serve", "--state", self.state, *listeners, *self.threads, *self.memory, *flags]
        with subprocess.Popen([str(word) for word in command], stderr=subprocess.PIPE, text=True) as process:
            try:
                yield Daemon(process)
            finally:
                process.terminate()

    def daemon(self) -> None:
        """It ends with the proteins held out again."""
        for settled in (True, False):
            with self.serve("--settle-delay", 100_000) as daemon:
                seconds = [daemon.latency(lines, node, settled) for node, lines in self.arrivals]
                given = set(daemon.clusters(settled=False).splitlines())
                self.require_fresh(daemon.clusters(settled=True))
                right = len(given.intersection(self.expected.splitlines())) / self.expected.count(b"\n")
                note = f"{daemon.peak_megabytes():.0f} MB" + (
                    "" if settled else f"; then {right:.2%} of clusters right"
                )
                self.report(f"a protein arrives, {'settled' if settled else 'provisional'}", seconds, note)
                daemon.get(f"/v1/status?settled=true&epoch={daemon.commit(self.removals(self.arrivals))}")

    def command(self) -> None:
        self.report("`update` adds a protein", [self.timed_update(lines) for _, lines in self.arrivals])
        self.require_state_fresh()
        self.report("`update` removes one", [self.timed_update(self.removals([each])) for each in self.arrivals[::-1]])

    def shares(self) -> None:
        """Removes a share of the nodes and times their return, to show where replay stops paying."""
        self.timed_update(b"".join(lines for _, lines in self.arrivals))
        whole = self.bench.scratch / "whole"
        self.bench.measure([self.bench.program, "mcl", self.path, "-o", self.output, "--stats", whole])
        for share in SHARES:
            arrivals = self.edges_of(self.random.sample(self.nodes, max(1, round(share * len(self.nodes)))))
            self.timed_update(self.removals(arrivals))
            seconds = self.timed_update(b"".join(lines for _, lines in arrivals))
            own, all_ = (json.loads(file.read_text())["products"] for file in (self.bench.scratch / "stats", whole))
            self.report(f"`update` adds {share:.2%} of them", [seconds], f"{own / all_:.0%} of the products")
        self.require_state_fresh()
        self.timed_update(self.removals(self.arrivals))

    def wear(self, updates: int) -> None:
        """Removes proteins and brings them back, each settled by itself."""
        whole = {node: b"" for node in self.random.sample(self.nodes, updates // 2)}
        with self.path.open("rb") as lines:
            for line in lines:
                for end in {end for end in line.split(b"\t")[:2] if end in whole}:
                    whole[end] += line
        with self.serve("--tolerance", 0) as daemon:
            daemon.commit(b"".join(lines for _, lines in self.arrivals))
            start = time.perf_counter()
            for done, (node, own) in enumerate(whole.items(), 1):
                for update in (self.removals([(node, own)]), own):
                    daemon.get(f"/v1/status?settled=true&epoch={daemon.commit(update)}")
                if done % max(1, len(whole) // 4) == 0:
                    seconds = (time.perf_counter() - start) / (2 * done)
                    self.report(f"{2 * done} updates", [seconds], f"{daemon.peak_megabytes():.0f} MB; {self.size()}")
            self.require_fresh(daemon.clusters(settled=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2, help="for the batch run and the updates alike")
    parser.add_argument("--memory", help="a budget for the updates, but not for the batch run")
    parser.add_argument("--graphs", nargs="*", default=GRAPHS)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--wear", type=int, default=0, metavar="N", help="then follow the state's size over N updates")
    bench = Bench(parser)
    print_header("Graph", "What is timed", "Batch ms", "Median ms", "Mean ms", "99th ms", "Ratio", "Notes")
    for name in bench.options.graphs:
        trial = Trial(bench, name)
        for part in bench.options.parts:
            getattr(trial, part)()
        if bench.options.wear:
            trial.wear(bench.options.wear)


if __name__ == "__main__":
    main()
