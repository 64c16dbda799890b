#!/usr/bin/env python3
"""Writes the synthetic files of this folder. The same seed always gives the same bytes."""

import argparse
import itertools
import math
import random
from pathlib import Path

SEED: int = 1
GENOMES: list[str] = ["gA", "gB", "gC", "gD", "gE", "gF"]
FAMILIES: int = 60
COMPLEXES: int = 40
LONE_PROTEINS: int = 60
FALSE_INTERACTIONS: int = 350
EPOCHS: int = 5

Edges = dict[tuple[str, str], float]


def hit(draw: random.Random, query: str, subject: str, length: int, identity: float) -> str:
    """One line of a BLAST table, whose E-value follows from its bit score as in a search."""
    bits = max(30.0, length * (identity - 15) / 42 * draw.uniform(0.97, 1.03))
    exponent = math.log10(length * 1e5) - bits * math.log10(2)
    e_value = "0.0" if exponent < -180 else f"{10 ** exponent:.2e}"
    mismatches = round(length * (1 - identity / 100))
    fields = [query, subject, f"{identity:.1f}", length, mismatches, 0, 1, length, 1, length, e_value, f"{bits:.1f}"]
    return "\t".join(str(field) for field in fields)


def similarity_hits(draw: random.Random) -> list[str]:
    """An all-against-all search: families with losses and duplications, and short shared domains between them."""
    serial = {genome: itertools.count(1) for genome in GENOMES}
    lines: list[str] = []
    proteins: list[str] = []
    for _ in range(FAMILIES):
        copies = [genome for genome in GENOMES for chance in (0.85, 0.12) if draw.random() < chance]
        members = [f"{genome}_{next(serial[genome]):03}" for genome in copies]
        length, identity = draw.randint(120, 600), draw.uniform(40, 85)
        lines += [hit(draw, member, member, length, 100) for member in members]
        for a, b in itertools.combinations(members, 2):
            aligned, alike = round(length * draw.uniform(0.8, 1)), identity + draw.uniform(-8, 8)
            lines += [hit(draw, a, b, aligned, alike), hit(draw, b, a, aligned, alike)]
        proteins += members
    for _ in range(2 * FAMILIES):
        a, b = draw.sample(proteins, 2)
        lines.append(hit(draw, a, b, draw.randint(50, 110), draw.uniform(35, 50)))
    return sorted(lines, key=lambda line: line.split("\t")[0])


def planted_complexes(draw: random.Random) -> tuple[list[list[str]], list[str]]:
    """The complexes, and every protein, those in no complex too."""
    sizes = [3 + int(12 * draw.random() ** 2) for _ in range(COMPLEXES)]
    proteins = [f"P{number:03}" for number in range(1, sum(sizes) + LONE_PROTEINS + 1)]
    unused = iter(draw.sample(proteins, len(proteins)))
    return [sorted(itertools.islice(unused, size)) for size in sizes], proteins


def interactions(draw: random.Random, complexes: list[list[str]], proteins: list[str]) -> Edges:
    """Most pairs within a complex at high confidence, and random pairs at lower confidence."""
    edges: Edges = {}
    for _ in range(FALSE_INTERACTIONS):
        a, b = sorted(draw.sample(proteins, 2))
        edges[a, b] = draw.uniform(0.1, 0.6)
    for members in complexes:
        for pair in itertools.combinations(members, 2):
            if draw.random() < 0.75:
                edges[pair] = draw.uniform(0.5, 1)
    return edges


def annotations(draw: random.Random, complexes: list[list[str]], proteins: list[str]) -> list[str]:
    """A narrow term for each complex, a broad one for every five, and some terms at random."""
    pairs = {(protein, f"process-{draw.randint(1, COMPLEXES // 5)}") for protein in proteins if draw.random() < 0.3}
    for index, members in enumerate(complexes):
        for term in (f"complex-{index + 1}", f"process-{index // 5 + 1}"):
            pairs |= {(protein, term) for protein in members if draw.random() < 0.85}
    return [f"{protein}\t{term}" for protein, term in sorted(pairs)]


def updates(draw: random.Random, complexes: list[list[str]], edges: Edges) -> list[str]:
    """Epochs in which a complex is found, another gains a member, and old evidence is revised or withdrawn."""
    lines: list[str] = []
    revised = iter(draw.sample(sorted(edges), 6 * EPOCHS))
    for epoch in range(1, EPOCHS + 1):
        newcomer, *found = [f"N{epoch}{index}" for index in range(5)]
        pairs = [*itertools.combinations(found, 2), *((newcomer, old) for old in draw.choice(complexes)[:3])]
        lines += [f"+\t{a}\t{b}\t{draw.uniform(0.6, 1):.3f}" for a, b in pairs]
        lines += [f"=\t{a}\t{b}\t{draw.uniform(0.1, 1):.3f}" for a, b in itertools.islice(revised, 3)]
        lines += [f"-\t{a}\t{b}" for a, b in itertools.islice(revised, 3)]
        lines.append("commit")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent, help="where to write")
    folder: Path = parser.parse_args().folder
    draw = random.Random(SEED)
    complexes, proteins = planted_complexes(draw)
    edges = interactions(draw, complexes, proteins)
    rows = [f"{a}\t{b}\t{score:.3f}" for (a, b), score in sorted(edges.items())]
    files = {
        "interactions.tsv": ["protein1\tprotein2\tscore", *rows],
        "complexes.txt": ["\t".join(members) for members in complexes],
        "annotations.tsv": annotations(draw, complexes, proteins),
        "updates.txt": updates(draw, complexes, edges),
        "hits.tsv": similarity_hits(draw),
    }
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()
