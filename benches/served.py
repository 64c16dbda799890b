"""What the daemon's benchmarks share: starting and killing it, asking it, and timing its answers."""

import http.client
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

# What a client meets when the daemon is down or is killed under it.
CUT_OFF = (OSError, http.client.HTTPException)


def free_port() -> int:
    """One below the range from which clients get theirs, or a client could take it while the daemon is down."""
    for port in range(20000 + os.getpid() % 10000, 32000):
        if port not in TAKEN:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) != 0:
                    TAKEN.add(port)
                    return port
    sys.exit("no port is free")


TAKEN: set[int] = set()


def ask(port: int, path: str, body: str | None = None) -> tuple[http.client.HTTPResponse, bytes]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
    try:
        connection.request("GET" if body is None else "POST", path, body)
        response = connection.getresponse()
        return response, response.read()
    finally:
        connection.close()


class Daemon:
    """One state and one HTTP port, through many starts. The log of all is in `folder/log`."""

    def __init__(self, program: Path, folder: Path, *flags: object) -> None:
        self.port, self.folder = free_port(), folder
        self.command = [str(word) for word in [program, "serve", "--state", "state", "--http", self.port, *flags]]
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> float:
        """Gives the seconds until it is ready."""
        start = time.perf_counter()
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.command, cwd=self.folder, stderr=log)
        while self.process.poll() is None:
            try:
                if ask(self.port, "/readyz")[0].status == 200:
                    return time.perf_counter() - start
            except CUT_OFF:
                pass
            time.sleep(0.002)
        sys.exit(f"the daemon did not start:\n{self.log()[-2000:]}")

    def stop(self, how: signal.Signals) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.send_signal(how)
            if process.wait() != (0 if how == signal.SIGTERM else -how):
                sys.exit(f"the daemon had failed:\n{self.log()[-2000:]}")

    def get(self, path: str, body: str | None = None) -> bytes:
        response, answer = ask(self.port, path, body)
        if response.status != 200:
            raise AssertionError(f"{path}: {response.status} {answer[:300]!r}")
        return answer

    def log(self) -> str:
        return (self.folder / "log").read_text()

    def megabytes(self, field: str) -> float:
        """A field of the process's status, such as VmRSS."""
        assert self.process is not None
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6

    def state_megabytes(self) -> float:
        """The disk that the state's file takes."""
        return (self.folder / "state" / "state.redb").stat().st_blocks * 512 / 1e6


class Prober:
    """Times requests from a process of its own, so that the benchmark's threads do not delay it."""

    def __init__(self, port: int, paths: list[str]) -> None:
        self.pipe, other = multiprocessing.Pipe()
        multiprocessing.Process(target=probe, args=(port, paths, other), daemon=True).start()

    def finish(self) -> list[list[float]]:
        """For each path, its times in milliseconds, ascending."""
        self.pipe.send(None)
        return [sorted(times) for times in self.pipe.recv()]


def probe(port: int, paths: list[str], pipe: Connection) -> None:
    times: list[list[float]] = [[] for _ in paths]
    is_up = False
    while not pipe.poll(0.01):
        for path, own in zip(paths, times, strict=True):
            start = time.perf_counter()
            try:
                status = ask(port, path)[0].status
                # The first request after a start waits for the state to open, which is measured apart.
                if is_up:
                    own.append((time.perf_counter() - start) * 1e3 if status == 200 else float("inf"))
                is_up = True
            except CUT_OFF:
                is_up = False
    pipe.send(times)


def percentile(ascending: list[float], percent: float) -> float:
    return ascending[min(len(ascending) - 1, int(len(ascending) * percent / 100))]
