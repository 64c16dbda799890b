"""Times evaluate, compare and report against clustering, their growth, and a sweep against separate runs."""

import argparse
from pathlib import Path

from harness import Bench, Command, print_header, print_row

INFLATIONS = ["1.4", "2", "4", "6"]
COPIES = [4, 8, 16, 32]


def inputs(bench: Bench, graph: Path) -> list[Path]:
    """The graph, two clusterings of it, and a third as a table of genes and terms."""
    files = [bench.scratch / f"{graph.stem}.{ending}" for ending in ("a", "b", "terms")]
    for file, inflation in zip(files, ["2", "4", "1.4"]):
        bench.measure([bench.program, "mcl", graph, "-I", inflation, "-o", file])
    lines = enumerate(files[2].read_text().splitlines())
    files[2].write_text("".join(f"{gene}\tterm{term}\n" for term, line in lines for gene in line.split("\t")))
    return [graph, *files]


def commands(bench: Bench, files: list[Path], threads: int) -> dict[str, Command]:
    graph, first, second, terms = files
    on_graph = [first, "--graph", graph, "--threads", threads]
    return {
        "evaluate --graph": [bench.program, "evaluate", *on_graph],
        "evaluate, every score": [bench.program, "evaluate", *on_graph, "--reference", second, "--annotations", terms],
        "compare": [bench.program, "compare", first, second],
        "report (no target)": [bench.program, "report", *on_graph, "-o", bench.scratch / "page.html"],
    }


def against_clustering(bench: Bench, name: str) -> None:
    files = inputs(bench, bench.graph(name))
    print_header(f"On {name}", "Threads", "Seconds", "Clustering, seconds", "Ratio (target: below 1)", "MB")
    for threads in (1, 2):
        named = commands(bench, files, threads)
        clustering, *measures = bench.in_turn([bench.program, "mcl", files[0], "--threads", threads], *named.values())
        for title, run in zip(named, measures):
            seconds = [f"{each:.3f}" for each in (run.seconds, clustering.seconds)]
            print_row(title, threads, *seconds, f"{run.seconds / clustering.seconds:.2f}", f"{run.megabytes:.0f}")


def copied(bench: Bench, file: Path, copies: int) -> Path:
    """A file's lines several times, each time under new names. Weights stay as they are."""
    named = 2 if file.suffix == ".abc" else None
    rows = [line.split("\t") for line in file.read_text().splitlines()]
    marked = "".join("\t".join([f"\0{cell}" for cell in row[:named]] + row[named or len(row):]) + "\n" for row in rows)
    target = bench.scratch / f"{copies}-{file.name}"
    target.write_text("".join(marked.replace("\0", f"{copy}_") for copy in range(copies)))
    return target


def growth(bench: Bench, name: str) -> None:
    files, seconds = inputs(bench, bench.graph(name)), {}
    for copies in COPIES:
        named = commands(bench, [copied(bench, file, copies) for file in files], 1)
        for title, run in zip(named, bench.in_turn(*named.values())):
            seconds.setdefault(title, []).append(run.seconds)
    print_header(f"Seconds on copies of {name}", *map(str, COPIES), "Time a copy, last over first (linear: 1)")
    for title, times in seconds.items():
        print_row(title, *[f"{each:.3f}" for each in times], f"{times[-1] / times[0] * COPIES[0] / COPIES[-1]:.2f}")


def sweeps(bench: Bench, names: list[str]) -> None:
    print_header("Graph", "Threads", "Sweep with scores, seconds", "Four runs, seconds", "Ratio (target: below 1)")
    for name in names:
        for threads in (1, 2):
            common = [bench.graph(name), "--threads", threads, "-I"]
            runs = [[bench.program, "mcl", *common, value, "-o", bench.scratch / "out"] for value in INFLATIONS]
            together = [bench.program, "sweep", *common, ",".join(INFLATIONS), "-o", bench.scratch / "sweep"]
            sweep, *apart = bench.in_turn(together, *runs)
            total = sum(run.seconds for run in apart)
            print_row(name, threads, f"{sweep.seconds:.2f}", f"{total:.2f}", f"{sweep.seconds / total:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="swissprot-100k", help="the graph that is scored")
    parser.add_argument("--copied", default="uniprot-20k", help="the graph whose copies show the growth")
    parser.add_argument("--swept", nargs="*", default=["uniprot-20k", "swissprot-100k", "psmcl-drosophila"])
    bench = Bench(parser)
    against_clustering(bench, bench.options.graph)
    growth(bench, bench.options.copied)
    sweeps(bench, bench.options.swept)


if __name__ == "__main__":
    main()
