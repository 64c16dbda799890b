"""Prints each real sample's name, nodes and distinct edges, counted without flowclust. A test compares the two."""

import csv
import gzip
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

Pairs = Iterable[tuple[str, str]]


def columns(a: int, b: int, delimiter: str, skip: int = 0) -> Callable[[str], Pairs]:
    def read(text: str) -> Pairs:
        lines = [line for line in text.splitlines()[skip:] if line.startswith("#N/A") or not line.startswith("#")]
        return [(row[a], row[b]) for row in csv.reader(lines, delimiter=delimiter)]

    return read


def hits(text: str) -> Pairs:
    """A hit with an E-value of 1 or more has no weight, and only declares its nodes."""
    for row in (line.split("\t") for line in text.splitlines() if not line.startswith("#")):
        yield from [(row[0], row[1])] if float(row[10]) < 1 else [(row[0], row[0]), (row[1], row[1])]


def mitab(text: str) -> Pairs:
    return [(a.split("|")[0], b.split("|")[0]) for a, b in columns(0, 1, "\t", skip=1)(text)]


def native(text: str) -> Pairs:
    for column, *entries in (part.split() for part in text.split("begin")[1].split("$")[:-1]):
        yield column, column
        yield from ((column, entry.split(":")[0]) for entry in entries if float(entry.split(":")[1]) > 0)


READERS: dict[str, Callable[[str], Pairs]] = {
    "4932.protein.physical.links.v12.0.txt.gz": columns(0, 1, " ", skip=1),
    "OrthoFinder_graph.txt": native,
    "biogrid.tab2.from-xlsx.txt": columns(7, 8, "\t"),
    "biogrid.tab3.txt": columns(7, 8, "\t"),
    "biosnap-cr-line-ends.csv": columns(0, 1, ","),
    "blast-legacy-m9.tsv": hits,
    "blast-outfmt6.tsv": hits,
    "blast-outfmt7.tsv": hits,
    "cytoscape-edge-export.csv": lambda text: re.findall(r'"([^"]+) \(\w+\) ([^"]+)"$', text, re.MULTILINE),
    "cytoscape-import.csv": columns(0, 1, ",", skip=1),
    "diamond-outfmt6.tsv": hits,
    "dip-hpylori.mitab25.txt": mitab,
    "dip-yeast-excel-damaged.tsv": columns(0, 1, "\t"),
    "football.gml": lambda text: re.findall(r"source (\d+)\s+target (\d+)", text),
    "galFiltered.sif": columns(0, 2, " "),
    "karate.mtx": lambda text: re.findall(r"^(\d+) (\d+)$", text, re.MULTILINE),
    "snap-edgelist.txt": columns(0, 1, "\t"),
    "string-links.txt": columns(0, 1, " ", skip=1),
    "string-web-export.tsv": columns(0, 1, "\t"),
}


def main(folder: Path) -> None:
    for name, read in READERS.items():
        with gzip.open(folder / name, "rt") if name.endswith(".gz") else (folder / name).open() as file:
            pairs = {frozenset(pair) for pair in read(file.read())}
        print(name, len(frozenset().union(*pairs)), sum(len(pair) == 2 for pair in pairs))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
