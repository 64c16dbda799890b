"""What the benchmarks share: finding data, timing whole processes, and printing tables."""

import argparse
import gzip
import lzma
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import generated

PROJECT: Path = Path(__file__).resolve().parent.parent
SUITE: list[str] = [
    "uniprot-20k", "swissprot-100k", "psmcl-drosophila", "psmcl-yeast-3", "string12-yeast-physical", "bioplex2",
]

Command = Sequence[object]


@dataclass(frozen=True)
class Measure:
    """Wall time, and the peak resident memory of the largest process."""

    seconds: float
    megabytes: float


class Bench:
    """A release build, a data folder and a scratch folder."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        default_data = os.environ.get("FLOWCLUST_DATA", PROJECT.parent / "shared" / "data")
        parser.add_argument("--data", type=Path, default=default_data, help="the data folder (or FLOWCLUST_DATA)")
        parser.add_argument("--program", type=Path, help="measure this binary instead of building one")
        parser.add_argument("--runs", type=int, default=3, help="runs behind each median")
        self.options: argparse.Namespace = parser.parse_args()
        self.data: Path = self.options.data.resolve()
        if self.options.program is None:
            subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
        self.program: Path = (self.options.program or PROJECT / "target" / "release" / "flowclust").resolve()
        self._folder = tempfile.TemporaryDirectory(prefix="flowclust-bench-")
        self.scratch: Path = Path(self._folder.name)

    def graph(self, name: str) -> Path:
        """The named graph, from the data folder or generated, as an uncompressed file."""
        plain = self.data / "graphs" / f"{name}.abc"
        if plain.exists():
            return plain
        unpacked = self.scratch / plain.name
        if not unpacked.exists() and name in generated.KINDS:
            generated.write(name, unpacked)
        if not unpacked.exists():
            large = self.data / "large" / f"{plain.name}.xz"
            source = lzma.open(large) if large.exists() else gzip.open(f"{plain}.gz")
            with source, unpacked.open("wb") as target:
                shutil.copyfileobj(source, target)
        return unpacked

    def measure(self, command: Command) -> Measure:
        """Runs a command once. GNU time reports its memory, as a child of Python would start at Python's."""
        report = self.scratch / "memory"
        words = [str(word) for word in ["time", "-f", "%M", "-o", report, *command]]
        start = time.perf_counter()
        run = subprocess.run(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False)
        seconds = time.perf_counter() - start
        if run.returncode != 0:
            sys.exit(f"{' '.join(words[5:])} failed:\n{run.stderr[-2000:]}")
        return Measure(seconds, int(report.read_text()) * 1024 / 1e6)

    def in_turn(self, *commands: Command) -> list[Measure]:
        """Runs the commands in turn, several times, and gives each one's median time and highest peak."""
        rounds = [[self.measure(command) for command in commands] for _ in range(self.options.runs)]
        return [
            Measure(statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs))
            for runs in zip(*rounds)
        ]


def partition(path: Path) -> set[frozenset[bytes]]:
    """The clusters in a file with a cluster a line."""
    return {frozenset(line.split(b"\t")) for line in path.read_bytes().splitlines()}


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(statistics.fmean(math.log(value) for value in values))


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(str(cell) for cell in cells) + " |", flush=True)
