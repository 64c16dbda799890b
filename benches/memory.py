"""Memory budgets, the forecast, and the counts behind the cost model in docs/scaling.md."""

import argparse
import json
import subprocess
import sys
import time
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


def matrix_sizes(bench: Bench, graph: Path) -> list[int]:
    """The bytes of each iteration's matrix, from the checkpoint files of a graph with one large component."""
    folder, sizes = bench.scratch / f"{graph.stem}-checkpoint", dict[int, int]()
    stats = bench.scratch / "stats.json"
    command = [bench.program, "mcl", graph, "--quiet", "--checkpoint", folder, "--stats", stats]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            for file in folder.glob("state-*"):
                iteration = int(file.name.split("-")[2])
                try:
                    sizes[iteration] = max(sizes.get(iteration, 0), file.stat().st_size)
                except FileNotFoundError:
                    continue
            time.sleep(0.002)
    # A checkpoint's entries take 8 bytes. In memory they take 6 if every row fits 16 bits.
    entry_bytes = 6 if json.loads(stats.read_text())["nodes"] <= 1 << 16 else 8
    return [sizes[iteration] * entry_bytes // 8 for iteration in sorted(sizes)]


def cost_model(bench: Bench, names: list[str]) -> None:
    print_header("Graph", "Processes", "Peak (MiB)", "Model", "Sent (MiB)", "Sent / (P - 1) x matrices")
    stats_file = bench.scratch / "stats.json"
    for name in names:
        graph = bench.graph(name)
        sizes = matrix_sizes(bench, graph)
        pair = max(before + after for before, after in zip(sizes, sizes[1:]))
        for processes in (1, 2, 4, 8):
            _, peak = attempt(bench, graph, "--processes", processes, "--threads", 1, "--stats", stats_file)
            stats = json.loads(stats_file.read_text())
            phase = min(max(sizes) / processes * (processes - 1), max(64 * MEBIBYTE, max(sizes) / processes))
            shared = pair + 24 * stats["edges"] + 64 * stats["nodes"]
            model = (16 + 4 * (processes - 1)) * MEBIBYTE + shared / processes + phase + 32 * stats["nodes"]
            sent = stats["bytes_sent"]
            share = f"{sent / (processes - 1) / sum(sizes):.2f}" if processes > 1 else ""
            print_row(name, processes, peak // MEBIBYTE, int(model / MEBIBYTE), sent // MEBIBYTE, share)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=["budgets", "forecasts", "model"], default=["budgets", "forecasts"])
    parser.add_argument("--graphs", nargs="+", help="graphs for the budgets or the model")
    bench = Bench(parser)
    tables, graphs = bench.options.tables, bench.options.graphs
    if "budgets" in tables:
        budgets(bench, graphs or ["swissprot-100k", "com-dblp"])
    if "forecasts" in tables:
        forecasts(bench)
    if "model" in tables:
        cost_model(bench, graphs or ["bioplex2", "com-dblp"])


if __name__ == "__main__":
    main()
