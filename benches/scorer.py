"""Clusters and scores the networks of a data folder, each at most once, for results.py."""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from harness import Bench

Scores = dict[str, Any]


class Scorer:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    def json(self, *arguments: object) -> Scores:
        return json.loads(self._run(*arguments, "--json"))

    def clusters(self, network: str, method: str) -> Path:
        """The clusters by a method, which is a command with its flags, such as `mcl -I 4`."""
        file = self.bench.scratch / f"{network} {method}"
        if not file.exists():
            print(f"{method} on {network}", file=sys.stderr)
            self._run(*method.split(), self.bench.graph(network), "-o", file, "--stats", f"{file}.json")
        return file

    def products(self, network: str, method: str) -> int:
        return json.loads(Path(f"{self.clusters(network, method)}.json").read_text())["products"]

    def reference(self, name: str) -> Path:
        return self.bench.data / "reference" / (name if "." in name else f"{name}.txt")

    def scores(self, network: str, method: str, reference: str | None = None, *flags: object) -> Scores:
        known = ["--reference", self.reference(reference)] if reference else []
        graph = self.bench.graph(network)
        return self.json("evaluate", self.clusters(network, method), "--graph", graph, *known, *flags)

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
