#!/usr/bin/env python3
"""Times the stand-ins against the installed mcl tools on the same command lines, and checks that the bytes agree."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from harness import Bench, print_header, print_row


def steps(edges: Path, hits: Path, folder: Path, threads: int) -> dict[str, list[object]]:
    """Command lines in an order in which each finds its input. The last word of each is its output."""
    matrix, tab = folder / "graph.mci", folder / "graph.tab"
    run: list[object] = ["-I", 1.5, "-te", threads, "-V", "all", "-o"]
    return {
        "mcl --abc": ["mcl", edges, "--abc", *run, folder / "labelled"],
        "mcxload --stream-mirror": ["mcxload", "-abc", edges, "--stream-mirror", "-write-tab", tab, "-o", matrix],
        "mcl, native text": ["mcl", matrix, *run, folder / "native"],
        "mcxdump -imx": ["mcxdump", "-imx", matrix, "-tab", tab, "-o", folder / "dumped"],
        "mcxdeblast": ["mcxdeblast", "--m9", "--line-mode=abc", "--score=r", hits, "--out", folder / "scores"],
    }


def body(path: object) -> bytes:
    """A file without its echoed command line."""
    content = Path(str(path)).read_bytes()
    return content.partition(b"\n")[2] if content.startswith(b"# cline") else content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="uniprot-20k", help="the graph to load and cluster")
    parser.add_argument("--threads", type=int, default=2)
    bench = Bench(parser)
    if shutil.which("mcl") is None:
        sys.exit("mcl is not installed")
    hits = bench.scratch / "hits.tsv"
    hits.write_bytes((bench.data / "formats" / "diamond-outfmt6.tsv").read_bytes() * 10)
    links, folders = bench.scratch / "links", [bench.scratch / "theirs", bench.scratch / "ours"]
    subprocess.run([bench.program, "--quiet", "compat", "install", links], check=True)
    for folder in folders:
        folder.mkdir()
    theirs, ours = (steps(bench.graph(bench.options.graph), hits, folder, bench.options.threads) for folder in folders)

    print_header(f"On {bench.options.graph}", "mcl's, s", "Ours, s", "Times faster", "mcl's, MB", "Ours, MB", "Same bytes")
    for name, command in ours.items():
        old, new = bench.in_turn(theirs[name], [links / str(command[0]), *command[1:]])
        same = "yes" if body(theirs[name][-1]) == body(command[-1]) else "NO"
        times = [f"{old.seconds:.2f}", f"{new.seconds:.2f}", f"{old.seconds / new.seconds:.1f}"]
        print_row(name, *times, f"{old.megabytes:.0f}", f"{new.megabytes:.0f}", same)


if __name__ == "__main__":
    main()
