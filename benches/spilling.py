"""The forecasts of `inspect` beside one run without a budget, and one that spills."""

import argparse
import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from harness import Bench, print_header, print_row

MEBIBYTE: int = 1 << 20
PAUSE_SECONDS: float = 0.02
# A graph, an inflation, and a budget in which it spills.
SPILLING: list[tuple[str, float, str]] = [
    ("bioplex2", 2, "44M"), ("bioplex2", 1.4, "64M"), ("swissprot-120k", 2, "80M"), ("swissprot-120k", 1.4, "80M"),
    ("com-dblp", 2, "150M"), ("com-dblp", 1.4, "300M"),
]


def scratch_bytes(process: int, folder: Path) -> int:
    """Scratch files have no names, so they are found among the process's open files."""
    total = 0
    with suppress(OSError):
        for file in Path(f"/proc/{process}/fd").iterdir():
            with suppress(OSError):
                total += file.stat().st_size if file.readlink().is_relative_to(folder) else 0
    return total


def main() -> None:
    bench = Bench(argparse.ArgumentParser(description=__doc__))
    folder, free, bound = (bench.scratch.resolve() / name for name in ("disk", "free", "bound"))
    folder.mkdir()
    print_header("Graph", "Inflation", "Memory, M", "Seconds", "Scratch, M", "Budget", "Seconds within it")
    for name, inflation, budget in SPILLING:
        common = [str(word) for word in (bench.graph(name), "-I", inflation, "--threads", 2, "--quiet")]
        forecast = json.loads(subprocess.check_output([bench.program, "inspect", *common, "--json"]))
        run = bench.measure([bench.program, "mcl", *common, "-o", free])
        start, disk = time.perf_counter(), 0
        limits = ["--memory", budget, "--scratch", str(folder)]
        process = subprocess.Popen([bench.program, "mcl", *common, "-o", bound, *limits])
        while process.poll() is None:
            disk = max(disk, scratch_bytes(process.pid, folder))
            time.sleep(PAUSE_SECONDS)
        seconds = time.perf_counter() - start
        if process.returncode != 0:
            sys.exit(f"{name} failed in {budget}")
        if free.read_bytes() != bound.read_bytes():
            sys.exit(f"{name} does not give the same clusters in {budget}")
        memory = f"{forecast['memory_forecast_bytes'] // MEBIBYTE}, {run.megabytes * 1e6 // MEBIBYTE:.0f}"
        times = f"{forecast['time_forecast_seconds']:.1f}, {run.seconds:.1f}"
        scratch = f"{forecast['scratch_forecast_bytes'] // MEBIBYTE}, {disk // MEBIBYTE}"
        print_row(name, inflation, memory, times, scratch, budget, f"{seconds:.1f}")


if __name__ == "__main__":
    main()
