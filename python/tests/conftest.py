import random
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = Path(sys.executable).with_name("flowclust")


def program(*words, **options):
    return subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True, check=True, **options).stdout


def lines(text):
    return [line.split("\t") for line in text.splitlines()]


def as_text(clusters):
    return [[str(label) for label in members] for members in clusters]


@pytest.fixture(scope="session")
def edges():
    """Families of six among the nodes 0 to 119, with ties, repeats, loops and a few bridges."""
    generator = random.Random(1)
    chain = [(node, node + 1, 0.1 if node % 6 == 5 else 0.5) for node in range(119)]
    ends = [(a, a // 6 * 6 + generator.randrange(6)) for a in generator.choices(range(120), k=300)]
    return chain + [(a, b, generator.randint(1, 4) / 4) for a, b in ends]


@pytest.fixture
def path(edges, tmp_path):
    (tmp_path / "graph.abc").write_text("".join(f"{a}\t{b}\t{weight}\n" for a, b, weight in edges))
    return tmp_path / "graph.abc"
