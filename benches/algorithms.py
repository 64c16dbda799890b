"""SPICi, Girvan-Newman and RRW against their peers. Needs the mcl program and Python's igraph."""

import argparse
import json
import random
import resource
import subprocess
import sys
from pathlib import Path
from typing import Any

from harness import Bench, Command, partition, print_header, print_row

GROUP: int = 25

IGRAPH: str = """
import sys, time, igraph
graph = igraph.Graph.Read_Ncol(sys.argv[1], directed=False)
start = time.perf_counter()
clusters = graph.community_edge_betweenness().as_clustering()
print(time.perf_counter() - start, len(clusters), clusters.modularity)
"""


def ours(bench: Bench, algorithm: str, graph: Path, *flags: object, threads: int = 1) -> Command:
    return [bench.program, algorithm, graph, "--threads", threads, "-o", bench.scratch / algorithm, *flags]


def output_of(command: Command) -> str:
    return subprocess.run([str(word) for word in command], capture_output=True, text=True, check=True).stdout


def stats_of(bench: Bench, command: Command) -> dict[str, Any]:
    output_of([*command, "--stats", bench.scratch / "stats"])
    return json.loads((bench.scratch / "stats").read_text())


def write_dense_graph(path: Path, nodes: int) -> int:
    """Writes a complete graph with groups of strong edges among weak ones, and returns its number of edges."""
    draw = random.Random(1)
    weak = [[f"\tn{node}\t0.{draw.randrange(50, 300):03}\n" for node in range(nodes)] for _ in range(101)]
    with path.open("w") as file:
        for node in range(nodes):
            end = min(nodes, (node // GROUP + 1) * GROUP)
            strong = [f"\tn{other}\t0.{draw.randrange(800, 1000)}\n" for other in range(node + 1, end)]
            file.write(f"n{node}".join(["", *strong, *draw.choice(weak)[end:]]))
    return nodes * (nodes - 1) // 2


def spici(bench: Bench) -> None:
    print_header("SPICi", "Measured", "Figure", "Target")
    graph = bench.graph("string12-yeast-physical")
    peer, mine = bench.in_turn(["mcl", graph, "--abc", "-o", bench.scratch / "mcl"], ours(bench, "spici", graph))
    times = f"{mine.seconds * 1000:.0f} ms against {peer.seconds:.1f} s"
    print_row(f"{graph.stem}, against mcl", times, f"{peer.seconds / mine.seconds:.0f} times faster", "at least 300")

    for name, target in [("collins2007", 95), ("string12-yeast-physical", 95), ("krogan2006-core", 85)]:
        output_of(ours(bench, "spici", bench.graph(name), "--rules", "program"))
        theirs = partition(bench.data / "expected" / "spici" / f"{name}.txt")
        same = len(theirs & partition(bench.scratch / "spici"))
        share = f"{same / len(theirs):.1%}"
        print_row(f"{name}, the program's clusters", f"{same} of {len(theirs)}", share, f"at least {target}%")


def dense(bench: Bench) -> None:
    print_header("SPICi on a complete graph", "Seconds", "Peak MB", "Bytes an edge", "Target")
    graph = bench.scratch / "dense.abc"
    edges = write_dense_graph(graph, bench.options.dense_nodes)
    for threads in (1, 2):
        run = bench.measure(ours(bench, "spici", graph, threads=threads))
        figures = f"{run.seconds:.2f}", f"{run.megabytes:.0f}", f"{run.megabytes * 1e6 / edges:.1f}"
        print_row(f"{edges:,} edges, {threads} thread(s)", *figures, "at most 24")
    graph.unlink()


def betweenness(bench: Bench) -> None:
    print_header("Girvan-Newman", "Measured", "Figure", "Target")
    graph = bench.graph("dip-hpylori")
    # igraph is timed without starting Python or reading, and flowclust as a whole process.
    seconds, clusters, modularity = map(float, output_of([sys.executable, "-c", IGRAPH, graph]).split())
    (mine,), stats = bench.in_turn(ours(bench, "betweenness", graph)), stats_of(bench, ours(bench, "betweenness", graph))
    times = f"{mine.seconds:.2f} s against {seconds:.1f} s"
    print_row("dip-hpylori, against igraph", times, f"{seconds / mine.seconds:.0f} times faster", "at least 10")
    cuts = f"{stats['clusters']} clusters at {stats['modularity']:.4f}, against {clusters:.0f} at {modularity:.4f}"
    print_row("dip-hpylori, the best cut", cuts, f"{abs(stats['modularity'] - modularity):.4f} apart", "at most 0.005")

    graph = bench.graph("dip-celegans")
    one, *teams = bench.in_turn(
        ours(bench, "betweenness", graph),
        ours(bench, "betweenness", graph, threads=2),
        ours(bench, "betweenness", graph, "--processes", 2),
    )
    for team, name, target in zip(teams, ["2 threads", "2 processes"], ["at least 1.6", ""]):
        times = f"{team.seconds:.2f} s against {one.seconds:.2f} s"
        print_row(f"dip-celegans, {name} against 1", times, f"{one.seconds / team.seconds:.2f} times faster", target)


def whole_run(bench: Bench) -> None:
    print_header("Girvan-Newman on psmcl-drosophila, 2 threads", "Seconds", "CPU seconds", "Clusters", "Modularity")
    for name, flags in [("64 sampled sources", ["--approximate-sources", 64]), ("exact", [])]:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        stats = stats_of(bench, ours(bench, "betweenness", bench.graph("psmcl-drosophila"), *flags, threads=2))
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        print_row(name, f"{stats['seconds']['total']:.0f}", f"{cpu:.0f}", stats["clusters"], f"{stats['modularity']:.4f}")


def rrw(bench: Bench) -> None:
    print_header("collins2007 against MIPS", "Clusters", "Precision", "Recall", "Target")
    for algorithm, target in [("mcl", ""), ("rrw", "higher precision than mcl")]:
        output_of(ours(bench, algorithm, bench.graph("collins2007")))
        reference = ["--reference", bench.data / "reference" / "mips.txt"]
        scores = json.loads(output_of([bench.program, "evaluate", bench.scratch / algorithm, *reference, "--json"]))
        print_row(algorithm, scores["clusters"], f"{scores['precision']:.3f}", f"{scores['recall']:.3f}", target)


def main() -> None:
    tables = {table.__name__: table for table in (spici, dense, betweenness, rrw)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", choices=tables, default=tables, help="print only these")
    parser.add_argument("--dense-nodes", type=int, default=6326, help="the size of the complete graph")
    parser.add_argument("--whole-run", action="store_true", help="add Girvan-Newman on psmcl-drosophila: many minutes")
    bench = Bench(parser)
    for name in bench.options.tables:
        tables[name](bench)
    if bench.options.whole_run:
        whole_run(bench)


if __name__ == "__main__":
    main()
