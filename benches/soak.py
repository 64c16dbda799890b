"""Four kinds of source, queries, feed readers and backups at once, while the daemon is killed again and again.

Every commit holds a node of its own, which is removed when the feed shows it. One that never shows was lost, and one
that shows again was applied twice. At the end the clusters must be a fresh run's, and the feed readers' copies too.
"""

import argparse
import gzip
import http.client
import itertools
import json
import os
import queue
import random
import signal
import socket
import statistics
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from harness import Bench, print_header, print_row
from served import CUT_OFF, Daemon, Prober, ask, free_port, percentile

FAMILIES, FAMILY = 6000, 20
SOURCES = ["http", "tcp", "follow", "watch"]
HEALTH_TARGET_MS = 50


class Copy:
    """Each node's cluster, as a reader of the feed believes."""

    def __init__(self, daemon: Daemon) -> None:
        response, table = ask(daemon.port, "/v1/clusters?format=table&settled=true")
        self.position = response.headers["Flowclust-Position"]
        self.clusters = {node: int(cluster) for node, cluster in map(str.split, table.decode().splitlines()[1:])}

    def read(self, lines: list[bytes]) -> list[str]:
        """Gives the nodes that are new."""
        moves = [change for change in map(json.loads, lines) if change["kind"] == "moved"]
        for move in moves:
            assert self.clusters.pop(move["node"], None) == move["from"], f"the feed has a gap before {move}"
            if move["to"] is not None:
                self.clusters[move["node"]] = move["to"]
        return [move["node"] for move in moves if move["from"] is None]


class Soak:
    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder, self.tcp_port = program, folder, free_port()
        flags = ["--tcp", self.tcp_port, "--follow", "followed", "--watch", "inbox", "--watch-delay", 0]
        self.daemon = Daemon(program, folder, *flags, "--memory", "256M")
        self.random = {source: random.Random(source) for source in SOURCES}
        pairs = list(itertools.combinations(range(FAMILY), 2))
        self.edges = {(family, a, b): 0.5 for family in range(FAMILIES) for a, b in pairs}
        self.serials = itertools.count()
        self.unsent: dict[str, str] = dict.fromkeys(SOURCES, "")
        self.acknowledged: set[str] = set()
        self.shown: set[str] = set()
        self.to_remove: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.delivered: list[Path] = []
        self.removing: list[str] = []
        self.backups = 0
        self.failures: list[str] = []
        (folder / "inbox").mkdir()
        (folder / "backup").mkdir()
        (folder / "followed").touch()

    def write_graph(self) -> None:
        lines = (f"f{family}-{a} f{family}-{b} {weight}\n" for (family, a, b), weight in self.edges.items())
        (self.folder / "graph").write_text("".join(lines))

    def run_program(self, *words: str) -> bytes:
        run = subprocess.run([self.program, *words], cwd=self.folder, capture_output=True, check=False)
        assert run.returncode == 0, run.stderr
        return run.stdout

    def next_commit(self, source: str) -> tuple[str, str]:
        """A new node, and lines that hold it. They repeat the edits that the last commit may not have made."""
        choose = self.random[source]
        if not self.unsent[source]:
            for _ in range(3):
                family = choose.randrange(SOURCES.index(source), FAMILIES, len(SOURCES))
                a, b = sorted(choose.sample(range(FAMILY), 2))
                self.edges[family, a, b] = weight = choose.choice([0.1, 0.5, 3.0])
                self.unsent[source] += f"= f{family}-{a} f{family}-{b} {weight}\n"
        node = f"once{next(self.serials)}"
        return node, f"+ {node} {node}\n{self.unsent[source]}"

    def acknowledge(self, source: str, node: str) -> None:
        self.unsent[source] = ""
        self.acknowledged.add(node)

    def send_http(self) -> None:
        node, lines = self.next_commit("http")
        self.daemon.get("/v1/updates", lines)
        self.acknowledge("http", node)

    def send_tcp(self) -> None:
        with socket.create_connection(("127.0.0.1", self.tcp_port)) as stream, stream.makefile("rb") as answers:
            for _ in range(10):
                node, lines = self.next_commit("tcp")
                stream.sendall(f"{lines}commit\n".encode())
                answer = answers.readline()
                if not answer.endswith(b"\n"):
                    raise ConnectionError
                assert answer.startswith(b"ok "), answer
                self.acknowledge("tcp", node)
                time.sleep(0.01)

    def write_in_halves(self, source: str, path: Path, pause: float) -> None:
        node, lines = self.next_commit(source)
        cut = self.random[source].randrange(len(lines))
        with path.open("a") as file:
            print(lines[:cut], end="", file=file, flush=True)
            time.sleep(pause)
            file.write(lines[cut:])
        self.acknowledge(source, node)

    def append_and_rotate(self) -> None:
        path = self.folder / "followed"
        self.write_in_halves("follow", path, 0.005)
        if self.random["follow"].random() < 0.005:
            old = path.rename(f"{path}-{next(self.serials):09}")
            path.touch()
            archive = Path(f"{old}.gz")
            archive.write_bytes(gzip.compress(old.read_bytes()))
            os.utime(archive, ns=(old.stat().st_atime_ns, old.stat().st_mtime_ns))
            old.unlink()
            for expired in sorted(self.folder.glob("followed-*"))[:-20]:
                expired.unlink()

    def deliver(self) -> None:
        self.delivered.append(self.folder / "inbox" / f"{next(self.serials):09}")
        self.write_in_halves("watch", self.delivered[-1], self.random["watch"].random() * 0.6)
        if len(self.delivered) > 100:
            self.delivered.pop(0).unlink()

    def remove_shown(self) -> None:
        while not self.to_remove.empty():
            self.removing.append(self.to_remove.get())
        self.daemon.get("/v1/updates", "".join(f"- {node}\n" for node in self.removing))
        self.removing.clear()

    def read_events(self, copy: Copy) -> None:
        with closing(http.client.HTTPConnection("127.0.0.1", self.daemon.port, timeout=1)) as connection:
            headers = {"Accept": "text/event-stream", "Last-Event-ID": copy.position}
            connection.request("GET", "/v1/changes", headers=headers)
            response, epoch = connection.getresponse(), []
            assert response.status == 200, response.read()
            for line in itertools.takewhile(lambda line: line.endswith(b"\n"), response):
                if line.startswith(b"data: "):
                    epoch.append(line[6:])
                elif line.startswith(b"id: ") and b"-" in line:
                    for node in copy.read(epoch):
                        assert node not in self.shown, f"{node} was applied twice"
                        self.shown.add(node)
                        self.to_remove.put(node)
                    copy.position, epoch = line[4:].strip().decode(), []

    def read_lines(self, copy: Copy) -> None:
        response, lines = ask(self.daemon.port, f"/v1/changes?since={copy.position}")
        assert response.status == 200, lines
        copy.read(lines.splitlines())
        copy.position = response.headers["Flowclust-Position"]

    def back_up(self) -> None:
        epoch = json.loads(self.daemon.get("/v1/status"))["epoch"]
        (self.folder / "backup" / "state.redb").write_bytes(self.daemon.get("/v1/backup"))
        verdict = self.run_program("verify", "--state", "backup").decode()
        assert int(verdict.split("epoch ")[1].split(":")[0]) >= epoch, verdict
        self.backups += 1

    def repeat(self, step: Callable[[], object], pause: float, until: threading.Event) -> threading.Thread:
        """Repeats a step on a thread. It ends only after a step that was not cut off, or that only reads."""

        def run() -> None:
            while True:
                try:
                    step()
                    if until.wait(pause):
                        return
                except CUT_OFF as error:
                    if isinstance(error, TimeoutError) and until.is_set():
                        return
                    time.sleep(0.02)
                except Exception:
                    self.failures.append(traceback.format_exc())
                    return

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def kill_repeatedly(self, seconds: float, kills: int) -> tuple[list[list[float]], list[float]]:
        """Gives samples of memory, open files and state size, and the times to be ready."""
        samples, starts, start, pauses = [], [], time.monotonic(), random.Random(1)
        turns = kills or int(seconds)
        for turn in range(1, turns + 1):
            time.sleep(max(0.2, start + seconds * (turn - pauses.random() * 0.7) / turns - time.monotonic()))
            assert self.daemon.process is not None
            files = len(os.listdir(f"/proc/{self.daemon.process.pid}/fd"))
            samples.append([self.daemon.megabytes("VmRSS"), files, self.daemon.state_megabytes()])
            if self.failures:
                sys.exit("\n".join(self.failures))
            if kills:
                self.daemon.stop(signal.SIGKILL)
                starts.append(self.daemon.start())
        return samples, starts

    def run(self, seconds: float, kills: int) -> bool:
        self.write_graph()
        self.run_program("update", "--state", "state", "graph")
        self.daemon.start()
        prober = Prober(self.daemon.port, ["/healthz", "/v1/nodes/f1-1"])
        copies, sent, read = [Copy(self.daemon), Copy(self.daemon)], threading.Event(), threading.Event()
        steps = [self.send_http, self.send_tcp, self.append_and_rotate, self.deliver]
        senders = [self.repeat(step, 0.01, sent) for step in steps] + [self.repeat(self.back_up, 3, sent)]
        readers = [
            self.repeat(lambda: self.read_events(copies[0]), 0, read),
            self.repeat(lambda: self.read_lines(copies[1]), 0.1, read),
            self.repeat(self.remove_shown, 0.1, read),
            self.repeat(lambda: self.daemon.get("/v1/clusters") + self.daemon.get("/metrics"), 2, read),
        ]
        samples, starts = self.kill_repeatedly(seconds, kills)
        health, nodes = prober.finish()
        sent.set()
        for thread in senders:
            thread.join()
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline and (self.acknowledged - self.shown or b"once" in self.settled()):
            time.sleep(0.5)
        read.set()
        for thread in readers:
            thread.join()
        self.read_lines(copies[1])
        self.write_graph()
        is_fresh = self.settled() == self.run_program("mcl", "graph")
        are_copies = all(copy.clusters == Copy(self.daemon).clusters for copy in copies)
        self.daemon.stop(signal.SIGTERM)
        self.run_program("verify", "--state", "state")
        self.failures += [line for line in self.daemon.log().splitlines() if " INFO " not in line]

        lost = len(self.acknowledged - self.shown)
        print_header("Kills", "Commits", "Lost", "Backups verified", "As fresh", "Copies agree", "Slowest start s")
        slowest = f"{max(starts, default=0):.2f}"
        print_row(len(starts), len(self.acknowledged), lost, self.backups, is_fresh, are_copies, slowest)
        print_header("Query", "Requests", "Median ms", "99th ms", "Slowest ms")
        for name, times in [("/healthz", health), ("A node", nodes)]:
            print_row(name, len(times), *(f"{percentile(times, percent):.1f}" for percent in [50, 99, 100]))
        is_level = print_levels(samples)
        print("\n".join(self.failures))
        is_quick = percentile(health, 99) <= HEALTH_TARGET_MS
        return is_fresh and are_copies and is_level and is_quick and self.backups > 0 and not (lost or self.failures)

    def settled(self) -> bytes:
        return self.daemon.get("/v1/clusters?format=lines&settled=true")


def print_levels(samples: list[list[float]]) -> bool:
    """Caches and the feed fill at first, so the last third is held to the middle one."""
    print_header("Median", "First third", "Second", "Last")
    third, is_level = max(1, len(samples) // 3), True
    for index, name in enumerate(["Memory MB", "Open files", "State MB"]):
        medians = [statistics.median(row[index] for row in samples[part * third :][:third]) for part in range(3)]
        print_row(name, *(round(median) for median in medians))
        is_level &= medians[2] <= 1.1 * medians[1] + 3
    return is_level


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=1200, help="how long it runs")
    parser.add_argument("--kills", type=int, help="default: 1,000 in 20 minutes; with 0, one process runs throughout")
    bench = Bench(parser)
    seconds, kills = bench.options.seconds, bench.options.kills
    soak = Soak(bench.program, bench.scratch)
    try:
        is_met = soak.run(seconds, round(seconds / 1.2) if kills is None else kills)
    finally:
        soak.daemon.stop(signal.SIGKILL)
    sys.exit(0 if is_met else "a target is missed")


if __name__ == "__main__":
    main()
