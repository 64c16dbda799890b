"""Seeded graphs of kinds that the suite lacks, as weighted edges."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

Edges = Iterator[tuple[int, int]]


def uniform(random: Random) -> Edges:
    """No structure at all: 8,000 nodes with 12 edges each on average."""
    for _ in range(48_000):
        yield random.randrange(8000), random.randrange(8000)


def preferential(random: Random) -> Edges:
    """Hubs: each of 10,000 nodes joins three earlier ones, in proportion to their edges."""
    ends = [0]
    for node in range(1, 10_000):
        for other in random.choices(ends, k=3):
            ends += (node, other)
            yield node, other


def planted(random: Random) -> Edges:
    """Groups of 50 among 20,000 nodes, with one edge in ten going anywhere."""
    for node in range(20_000):
        for _ in range(6):
            yield node, random.randrange(20_000) if random.random() < 0.1 else node // 50 * 50 + random.randrange(50)


def geometric(random: Random) -> Edges:
    """No short cuts: 80,000 points in a square, each joined to about 12 near it."""
    side, cells = math.sqrt(80_000 * math.pi / 12), defaultdict(list)
    for node in range(80_000):
        x, y = random.uniform(0, side), random.uniform(0, side)
        for near in ((int(x) + dx, int(y) + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)):
            yield from ((node, other) for other, place in cells[near] if math.dist((x, y), place) < 1)
        cells[int(x), int(y)].append((node, (x, y)))


def families(random: Random) -> Edges:
    """Separate, half-full groups of 2 to 1,000 nodes, the small ones far more common."""
    first = 0
    while first < 40_000:
        size = min(int(2 * random.paretovariate(1.1)), 1000)
        yield from ((first + a, first + b) for a in range(size) for b in range(a) if random.random() < 0.5)
        first += size


KINDS: dict[str, Callable[[Random], Edges]] = {
    kind.__name__: kind for kind in (uniform, preferential, planted, geometric, families)
}


def write(kind: str, path: Path) -> None:
    random = Random(1)
    path.write_text("".join(f"n{a}\tn{b}\t{random.uniform(0.1, 1):.3f}\n" for a, b in KINDS[kind](random)))
