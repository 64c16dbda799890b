"""Measures `update` and the daemon against a batch run on the same graph, with the same threads."""

import argparse
import json
import random
import re
import shutil
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from harness import Bench, Measure, partition, print_header, print_row

FAMILIES: str = "swissprot-100k"
GIANTS: list[str] = ["psmcl-drosophila", "bioplex2"]
ARRIVALS: int = 200
SINGLE_EDGES: int = 100
# The daemon closes a connection that has been idle for 30.
MAX_IDLE_SECONDS: int = 20
STREAM_SECONDS: float = 3.0
IN_FLIGHT: int = 100

Edge = list[bytes]


class Daemon:
    """One connection for update lines and one for queries, both kept open."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stderr is not None
        log = ""
        while "ready at epoch" not in log:
            log += process.stderr.readline() or sys.exit(f"the daemon did not start:\n{log}")
        self.pid: int = process.pid
        self.log, self.last_query = log, time.monotonic()
        self.lines, self.http = (self.connect(log, scheme) for scheme in ("tcp", "http"))
        self.answers, self.replies = self.lines.makefile("rb"), self.http.makefile("rb")

    @staticmethod
    def connect(log: str, scheme: str) -> socket.socket:
        host, port = re.findall(rf"{scheme}://(\S+):(\d+)", log)[0]
        connection = socket.create_connection((host, int(port)))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def commit(self, *commits: bytes) -> int:
        """Sends commits, waits until all are durable, and gives the last one's epoch."""
        self.lines.sendall(b"".join(lines + b"commit\n" for lines in commits))
        answers = [self.answers.readline() for _ in commits]
        assert all(answer.startswith(b"ok ") for answer in answers), answers
        return int(answers[-1][3:])

    def get(self, path: str) -> bytes:
        if time.monotonic() - self.last_query > MAX_IDLE_SECONDS:
            self.http = self.connect(self.log, "http")
            self.replies = self.http.makefile("rb")
        self.http.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        head = b"".join(iter(lambda: self.replies.readline() or sys.exit("the daemon has stopped"), b"\r\n"))
        self.last_query = time.monotonic()
        return self.replies.read(int(re.findall(rb"content-length: (\d+)", head)[0]))

    def latency(self, lines: bytes, node: bytes, settled: bool) -> float:
        """Seconds from sending a commit to having the cluster of one of its nodes."""
        query = "".join(f"%{byte:02x}" for byte in node) + f"?settled={str(settled).lower()}"
        start = time.perf_counter()
        epoch = self.commit(lines)
        answer = self.get(f"/v1/nodes/{query}&epoch={epoch}")
        seconds = time.perf_counter() - start
        assert json.loads(answer)["epoch"] >= epoch
        return seconds

    def load(self, lines: bytes) -> float:
        """Seconds from sending a graph to its settled clusters being in hand."""
        start = time.perf_counter()
        self.get(f"/v1/clusters?format=lines&settled=true&epoch={self.commit(lines)}")
        return time.perf_counter() - start

    def clusters(self, settled: bool) -> bytes:
        return self.get(f"/v1/clusters?format=lines&settled={str(settled).lower()}")

    def peak_megabytes(self) -> float:
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text())[0]) * 1024 / 1e6


def text(edges: Sequence[Edge]) -> bytes:
    return b"".join(b"\t".join(edge) + b"\n" for edge in edges)


class Trial:
    """One graph, and the time that a batch run takes on it."""

    def __init__(self, bench: Bench, name: str) -> None:
        self.bench, self.name, self.path = bench, name, bench.graph(name)
        self.threads: list[object] = ["--threads", bench.options.threads]
        self.method: list[str] = bench.options.algorithm.split()
        self.state, self.output = bench.scratch / "state", bench.scratch / "clusters"
        self.edges: list[Edge] = [line.split() for line in self.path.read_bytes().splitlines()]
        self.random = random.Random(1)
        self.batch: Measure = bench.in_turn(self.cluster(self.path))[0]
        self.expected: bytes = self.output.read_bytes()

    def cluster(self, graph: Path) -> list[object]:
        return [self.bench.program, *self.method, graph, "-o", self.output, *self.threads]

    def write(self, name: str, edges: Sequence[Edge]) -> Path:
        (self.bench.scratch / name).write_bytes(text(edges))
        return self.bench.scratch / name

    @contextmanager
    def daemon(self, *flags: object) -> Iterator[Daemon]:
        shutil.rmtree(self.state, ignore_errors=True)
        command = [self.bench.program, "serve", "--state", self.state, "--http", 0, "--tcp", 0, *self.threads, *flags]
        command += ["--algorithm", *self.method]
        with subprocess.Popen([str(word) for word in command], stderr=subprocess.PIPE, text=True) as process:
            try:
                yield Daemon(process)
            finally:
                process.kill()

    def hold_out(self, count: int) -> tuple[list[Edge], dict[bytes, list[Edge]]]:
        """The graph without some nodes, and the edges that come with each as they arrive in turn."""
        nodes = self.random.sample(sorted({node for edge in self.edges for node in edge[:2]}), count)
        turns = {node: turn for turn, node in enumerate(nodes)}
        rest: list[Edge] = []
        arrivals: dict[bytes, list[Edge]] = {node: [] for node in nodes}
        for edge in self.edges:
            turn = max(turns.get(edge[0], -1), turns.get(edge[1], -1))
            (rest if turn < 0 else arrivals[nodes[turn]]).append(edge)
        return rest, {node: edges for node, edges in arrivals.items() if edges}

    def report(self, what: str, seconds: Sequence[float], target: str, note: str) -> None:
        median = statistics.median(seconds)
        tail = f"{1e3 * statistics.quantiles(seconds, n=100, method='inclusive')[98]:.1f}" if len(seconds) >= 100 else ""
        ratio = median / self.batch.seconds
        shown = f"{ratio:.2f}" if ratio >= 0.5 else f"1/{1 / ratio:.{0 if ratio < 0.1 else 1}f}"
        print_row(self.name, what, f"{1e3 * self.batch.seconds:.0f}", f"{1e3 * median:.1f}", tail, shown, target, note)

    def arriving_proteins(self) -> None:
        rest, arrivals = self.hold_out(ARRIVALS)
        with self.daemon() as daemon:
            daemon.load(text(rest))
            seconds = [daemon.latency(text(edges), node, settled=True) for node, edges in arrivals.items()]
            assert daemon.clusters(settled=True) == self.expected
        self.report("a protein arrives, settled", seconds, "1/100", "equal to a fresh run")

    def update_command(self) -> None:
        rest, arrivals = self.hold_out(10)
        saved, update = self.bench.scratch / "saved", [self.bench.program, "update", "-o", self.output, *self.threads]
        shutil.rmtree(saved, ignore_errors=True)
        self.bench.measure([*update, "--state", saved, "--algorithm", *self.method, self.write("rest", rest)])
        added = self.write("added", [edge for edges in arrivals.values() for edge in edges])
        runs = []
        for _ in range(self.bench.options.runs):
            shutil.rmtree(self.state, ignore_errors=True)
            shutil.copytree(saved, self.state)
            # Otherwise the first commit would wait for the copy to reach the disk.
            subprocess.run(["sync", *self.state.iterdir()], check=True)
            runs.append(self.bench.measure([*update, "--state", self.state, added]))
            assert self.output.read_bytes() == self.expected
        size = sum(file.stat().st_size for file in self.state.iterdir()) / 1e6
        note = f"equal to a fresh run; {runs[0].megabytes:.0f} MB of memory, {size:.0f} MB of state"
        self.report("`update` adds 10 proteins", [run.seconds for run in runs], "1/4", note)

    def single_edges(self) -> None:
        """Half of the updates add an edge that was held out, and half remove one."""
        edges = self.random.sample(self.edges, len(self.edges))
        added, removed, rest = edges[: SINGLE_EDGES // 2], edges[SINGLE_EDGES // 2 : SINGLE_EDGES], edges[SINGLE_EDGES:]
        updates = [line for new, old in zip(added, removed) for line in ([b"+", *new], [b"-", *old[:2]])]
        tolerance = ["--tolerance", self.bench.options.tolerance] if self.bench.options.tolerance else []
        with self.daemon("--settle-delay", 100_000, *tolerance) as daemon:
            daemon.load(text(rest + removed))
            seconds = [daemon.latency(text([line]), line[1], settled=False) for line in updates]
            provisional = self.bench.scratch / "provisional"
            provisional.write_bytes(daemon.clusters(settled=False))
            self.bench.measure(self.cluster(self.write("final", rest + added)))
            assert daemon.clusters(settled=True) == self.output.read_bytes()
        fresh = partition(self.output)
        equal = len(fresh & partition(provisional)) / len(fresh)
        self.report("one edge, provisional", seconds, "1/20", f"then {equal:.2%} of clusters are right (target 99.5%)")

    def whole_graph(self) -> None:
        lines, seconds = self.path.read_bytes(), []
        for _ in range(self.bench.options.runs):
            with self.daemon() as daemon:
                seconds.append(daemon.load(lines))
                assert daemon.clusters(settled=True) == self.expected
        self.report("the whole graph, through TCP", seconds, "3", "equal to a fresh run")

    def sustained(self) -> list[object]:
        """Removes edges and puts them back, until the last is reflected: with one commit in flight, then many."""
        with self.daemon() as daemon:
            daemon.load(self.path.read_bytes())
            loaded, rates = daemon.peak_megabytes(), []
            for in_flight in (1, IN_FLIGHT):
                start, count, epoch = time.perf_counter(), 0, 0
                while time.perf_counter() - start < STREAM_SECONDS:
                    edges = self.random.sample(self.edges, in_flight)
                    daemon.commit(*(text([[b"-", *edge[:2]]]) for edge in edges))
                    epoch = daemon.commit(*(text([edge]) for edge in edges))
                    count += 2 * in_flight
                daemon.get(f"/v1/status?epoch={epoch}")
                rates.append(f"{count / (time.perf_counter() - start):,.0f}")
            assert daemon.clusters(settled=True) == self.expected
            memory = [self.batch.megabytes, loaded, daemon.peak_megabytes()]
        return [self.name, *rates, *(f"{megabytes:.0f}" for megabytes in memory)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="for the batch run and the daemon alike")
    parser.add_argument("--families", nargs="*", default=[FAMILIES], help="graphs of many components")
    parser.add_argument("--giants", nargs="*", default=GIANTS, help="graphs of one giant component")
    parser.add_argument("--algorithm", default="mcl", help="with its flags, such as 'psmcl --rules stable'")
    parser.add_argument("--tolerance", help="in place of the daemon's default")
    bench = Bench(parser)
    print_header("Graph", "Commit to answer", "Batch ms", "Median ms", "99th ms", "Ratio", "Target", "Result")
    rates = []
    for name in bench.options.families + bench.options.giants:
        trial = Trial(bench, name)
        if name in bench.options.families:
            trial.arriving_proteins()
            trial.update_command()
        else:
            trial.single_edges()
        trial.whole_graph()
        rates.append(trial.sustained())
    print_header(
        "Graph", "Single-edge commits/s, 1 in flight", f"{IN_FLIGHT} in flight",
        "Batch MB", "Daemon MB, loading", "Daemon MB, streaming",
    )
    for row in rates:
        print_row(*row)


if __name__ == "__main__":
    main()
