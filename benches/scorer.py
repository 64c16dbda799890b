"""Clusters and scores the networks of a data folder, each at most once, for results.py."""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from harness import Bench

Scores = dict[str, Any]
SEEDS = range(5)


class Spread(float):
    """The mean of some runs, which is shown with their range."""

    values: list[float]

    def __new__(cls, values: Iterable[float]) -> "Spread":
        listed = list(values)
        mean = super().__new__(cls, fmean(listed))
        mean.values = listed
        return mean

    def __format__(self, form: str) -> str:
        mean, low, high = (format(float(value), form) for value in (self, min(self.values), max(self.values)))
        return mean if low == high else f"{mean} ({low}–{high})"


def spreads(runs: Iterable[Scores]) -> Scores:
    listed = list(runs)
    return {key: Spread(run[key] for run in listed) for key in listed[0] if isinstance(listed[0][key], int | float)}


def with_seeds(method: str) -> list[str]:
    is_random = method.split()[0] in ("mlrmcl", "psmcl", "leiden")
    return [f"{method} --seed {seed}" for seed in SEEDS] if is_random else [method]


class Scorer:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    def json(self, *arguments: object) -> Scores:
        return json.loads(self._run(*arguments, "--json"))

    def file(self, network: str, method: str) -> Path:
        return self.bench.scratch / f"{network} {method}"

    def clusters(self, network: str, method: str) -> Path:
        """The clusters by a method, which is a command with its flags, such as `mcl -I 4`."""
        file = self.file(network, method)
        if not file.exists():
            print(f"{method} on {network}", file=sys.stderr)
            self._run(*method.split(), self.bench.graph(network), "-o", file, "--stats", f"{file}.json")
        return file

    def stats(self, network: str, method: str) -> Scores:
        files = (Path(f"{self.clusters(network, each)}.json") for each in with_seeds(method))
        return spreads(json.loads(file.read_text()) for file in files)

    def reference(self, name: str) -> Path:
        return self.bench.data / "reference" / (name if "." in name else f"{name}.txt")

    def scores(self, network: str, method: str, reference: str | None = None, *flags: object) -> Scores:
        known = ["--reference", self.reference(reference)] if reference else []
        graph = self.bench.graph(network)
        return self.json("evaluate", self.clusters(network, method), "--graph", graph, *known, *flags)

    def over_seeds(self, network: str, method: str, reference: str | None = None, *flags: object) -> Scores:
        return spreads(self.scores(network, each, reference, *flags) for each in with_seeds(method))

    def function(self, network: str, method: str, *flags: object) -> Scores:
        """The scores of a yeast network against the slim Gene Ontology."""
        return self.scores(network, method, None, "--annotations", self.reference("yeast-go-slim.tsv"), *flags)

    def _run(self, *arguments: object) -> str:
        words = [str(word) for word in [self.bench.program, *arguments, "--quiet"]]
        return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)

    return "".join("| " + " | ".join(map(cell, row)) + " |\n" for row in [header, ["---"] * len(header), *rows])
