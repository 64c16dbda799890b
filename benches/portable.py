"""Checks that a build for another processor gives this one's bytes, and that each goes on with the other's states."""

import argparse
import subprocess
import sys
from pathlib import Path

from harness import PROJECT, Bench, print_header, print_row

RULES: list[str] = ["tuned", "paper", "stable"]
METHODS: list[str] = [
    "mcl", "mcl -I 1.4", "spici", "rrw", "leiden", "leiden --objective modularity", "betweenness",
    *(f"{name} --rules {rules}" for name in ["rmcl", "mlrmcl", "psmcl"] for rules in RULES),
]
# Weighted, unweighted, and so symmetric that the last bit decides. Girvan-Newman takes only the small one.
GRAPHS: list[str] = ["krogan2006-core", "dip-yeast", "symmetric-300"]
SMALL: str = "football"


def output(*words: object) -> bytes:
    return subprocess.run([*map(str, words), "--quiet"], stdout=subprocess.PIPE, check=True).stdout


def halves(bench: Bench, graph: Path) -> list[Path]:
    """Most of a graph's lines, and the rest."""
    lines, paths = graph.read_bytes().splitlines(keepends=True), [bench.scratch / "most", bench.scratch / "rest"]
    paths[0].write_bytes(b"".join(lines[:-20]))
    paths[1].write_bytes(b"".join(lines[-20:]))
    return paths


def check(bench: Bench, method: list[str]) -> list[bool]:
    own, other = [str(bench.program)], bench.options.other.split()
    graphs = [bench.graph(name) for name in ([SMALL] if method == ["betweenness"] else GRAPHS)]
    flags = ["--output-format", "json"]
    agreed = [all(output(*own, *method, path, *flags) == output(*other, *method, path, *flags) for path in graphs)]
    (most, rest), fresh = halves(bench, graphs[0]), output(*own, *method, graphs[0])
    for turn, (first, second) in enumerate([(own, other), (other, own)]):
        state = ["update", "--state", bench.scratch / f"{' '.join(method)} {turn}"]
        output(*first, *state, most, "--algorithm", *method)
        agreed.append(output(*second, *state, rest) == fresh)
    return agreed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    built = PROJECT / "target" / "aarch64-unknown-linux-gnu" / "release" / "flowclust"
    parser.add_argument("--other", default=f"qemu-aarch64 -L /usr/aarch64-linux-gnu {built}", help="its command")
    bench, is_same = Bench(parser), True
    print_header("Method", "Same bytes", "It updates our state", "We update its state")
    for method in METHODS:
        agreed = check(bench, method.split())
        print_row(method, *agreed)
        is_same &= all(agreed)
    sys.exit(0 if is_same else "the builds differ")


if __name__ == "__main__":
    main()
