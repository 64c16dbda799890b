"""Memory budgets, and the forecast."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from harness import SUITE, Bench, print_header, print_row

MEBIBYTE: int = 1 << 20


def attempt(bench: Bench, graph: Path, *options: object) -> tuple[bytes | None, int]:
    """The clusters, or None if the run stopped for lack of memory; and the largest process's peak."""
    report = bench.scratch / "peak"
    command = ["time", "-q", "-f", "%M", "-o", report, bench.program, "mcl", graph, "--quiet", *options]
    run = subprocess.run([str(word) for word in command], capture_output=True, check=False)
    if run.returncode != 0 and b"out of memory" not in run.stderr:
        sys.exit(run.stderr.decode())
    return (run.stdout if run.returncode == 0 else None), int(report.read_text()) * 1024


def budgets(bench: Bench, names: list[str]) -> None:
    """Lowers the budget from the peak of a free run, a step at a time, until it is refused."""
    print_header("Graph", "Processes", "Budget (MiB)", "Peak (MiB)", "Peak / budget (target 1.1)", "Output")
    for name in names:
        for processes in (1, 4):
            graph, options = bench.graph(name), ("--processes", processes)
            expected, peak = attempt(bench, graph, *options)
            print_row(name, processes, "none", peak // MEBIBYTE, "", "")
            budget, clusters = peak // MEBIBYTE + 1, expected
            while clusters is not None:
                clusters, peak = attempt(bench, graph, *options, "--memory", f"{budget}M")
                output = "refused" if clusters is None else "unchanged" if clusters == expected else "CHANGED"
                print_row(name, processes, budget, peak // MEBIBYTE, f"{peak / MEBIBYTE / budget:.2f}", output)
                budget = budget * 17 // 20


def forecasts(bench: Bench) -> None:
    star = bench.scratch / "star-and-ring.abc"
    star.write_text("".join(f"hub {node} 1\n{node} {node % 4999 + 1} 1\n" for node in range(1, 5000)))
    print_header("Graph", "Forecast (MiB)", "Peak (MiB)", "Forecast / peak (target 0.5 to 2)")
    for graph in [*map(bench.graph, SUITE), star]:
        report = subprocess.run([bench.program, "inspect", graph, "--json", "--quiet"], capture_output=True, check=True)
        forecast, (_, peak) = json.loads(report.stdout)["memory_forecast_bytes"], attempt(bench, graph)
        print_row(graph.stem, forecast // MEBIBYTE, peak // MEBIBYTE, f"{forecast / peak:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=["budgets", "forecasts"], default=["budgets", "forecasts"])
    parser.add_argument("--graphs", nargs="+", help="graphs for the budgets")
    bench = Bench(parser)
    tables, graphs = bench.options.tables, bench.options.graphs
    if "budgets" in tables:
        budgets(bench, graphs or ["swissprot-100k", "com-dblp"])
    if "forecasts" in tables:
        forecasts(bench)


if __name__ == "__main__":
    main()
