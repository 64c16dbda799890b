"""Stable against tuned rules: the clusters that one edge changes, their quality, and the time beside mcl's."""

import argparse
import random
from statistics import fmean, median

from harness import Bench, partition, print_header, print_row
from scorer import Scorer

FAMILY: list[str] = ["rmcl", "mlrmcl", "psmcl"]
RULES: list[str] = ["tuned", "stable"]
CHANGED: list[str] = ["dip-yeast", "bioplex2", "human-pp-pathways"]
# Each network with its CYC2008, if it is of yeast and has names. The stable rules were chosen on the first group.
GROUPS: dict[str, dict[str, str | None]] = {
    "chosen on": {"dip-yeast": "cyc2008-names", "wiphi-unweighted": "cyc2008-orf"},
    "others": {
        **dict.fromkeys(["collins2007", "krogan2006-core", "string12-yeast-physical"], "cyc2008-orf"),
        **dict.fromkeys(["bioplex2", "human-pp-pathways", "huri", "psmcl-drosophila"]),
    },
}


def changed_shares(bench: Bench, network: str, method: str) -> list[float]:
    """For each of some edges, the share of the clusters that its removal changes."""
    lines = bench.graph(network).read_text().splitlines(keepends=True)
    graph, output = bench.scratch / "graph.abc", bench.scratch / "clusters"

    def clusters(kept: list[str]) -> set[frozenset[bytes]]:
        graph.write_text("".join(kept))
        bench.measure([bench.program, *method.split(), graph, "-o", output])
        return partition(output)

    whole = clusters(lines)
    removed = random.Random(0).sample(range(len(lines)), bench.options.edges)
    return sorted(len(whole - clusters(lines[:at] + lines[at + 1 :])) / len(whole) for at in removed)


def report_changes(bench: Bench) -> None:
    print_header("Changed: median (largest)", "Rules", *FAMILY)
    for network in CHANGED:
        for rules in RULES:
            shares = [changed_shares(bench, network, f"{name} --rules {rules}") for name in FAMILY]
            print_row(network, rules, *(f"{median(each):.1%} ({each[-1]:.0%})" for each in shares))


def report_quality(bench: Bench) -> None:
    scorer = Scorer(bench)

    def mean(networks: dict[str, str | None], name: str, rules: str, key: str) -> float:
        methods = [f"{name} --rules {rules} --seed {seed}" for seed in range(1 if name == "rmcl" else 5)]
        runs = [scorer.scores(network, method, known) for network, known in networks.items() for method in methods]
        return fmean(scores[key] for scores in runs if key in scores)

    print_header("Tuned / stable", "Mean of", *FAMILY)
    for title, networks in GROUPS.items():
        for key in ["average_ncut", "f_measure"]:
            pairs = [[mean(networks, name, rules, key) for rules in RULES] for name in FAMILY]
            print_row(title, key, *(f"{tuned:.3f} / {stable:.3f}" for tuned, stable in pairs))


def report_speed(bench: Bench) -> None:
    print_header("Stable, one thread", "mcl, seconds", *(f"{name}, times as fast" for name in FAMILY))
    for network in CHANGED:
        graph, output = bench.graph(network), ["-o", bench.scratch / "clusters"]
        ours = [[bench.program, name, graph, "--rules", "stable", "--threads", 1, *output] for name in FAMILY]
        peer, *runs = bench.in_turn(["mcl", graph, "--abc", "-I", 2, "-te", 1, *output], *ours)
        print_row(network, f"{peer.seconds:.1f}", *(f"{peer.seconds / run.seconds:.1f}" for run in runs))


def main() -> None:
    reports = {"changes": report_changes, "quality": report_quality, "speed": report_speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=20, help="edges that are removed, one at a time")
    parser.add_argument("--tables", nargs="+", choices=reports, default=list(reports))
    bench = Bench(parser)
    for name in bench.options.tables:
        reports[name](bench)


if __name__ == "__main__":
    main()
