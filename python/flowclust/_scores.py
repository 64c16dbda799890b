"""Scores and reports. The program makes them, in a process of its own, from files."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ._flags import Setting, flags_of
from ._graphs import edges_of, encoded

_PROGRAM: str = "import sys; from flowclust._command import main; sys.argv[0] = 'flowclust'; sys.exit(main())"
_ERROR: str = "error: "
_WARNING: str = "warning: "


def evaluate(
    clusters: Iterable[Iterable[Hashable]] | str | os.PathLike[str],
    *,
    graph: Any = None,
    labels: Iterable[Hashable] | None = None,
    reference: Any = None,
    **settings: Setting,
) -> dict[str, Any]:
    """The scores of `flowclust evaluate --json`. `reference` is known complexes, as lists of labels or a file."""
    scores: dict[str, Any] = json.loads(
        _run("evaluate", clusters, graph, labels, reference, {**settings, "json": True})
    )
    return scores


def report(
    clusters: Any, graph: Any, labels: Iterable[Hashable] | None, reference: Any, settings: Mapping[str, Setting]
) -> str:
    return _run("report", clusters, graph, labels, reference, settings)


def _run(
    command: str,
    clusters: Any,
    graph: Any,
    labels: Iterable[Hashable] | None,
    reference: Any,
    settings: Mapping[str, Setting],
) -> str:
    with tempfile.TemporaryDirectory(prefix="flowclust-") as name:
        folder = Path(name)
        files: dict[str, Setting] = {"output": folder / "output", "graph": graph}
        if reference is not None:
            files["reference"] = _file_of_groups(reference, folder / "reference")
        if graph is not None and not isinstance(graph, str | os.PathLike):
            files |= {"graph": _file_of_graph(graph, labels, folder / "graph"), "format": "abc", "header": "no"}
        words = [command, "--quiet", *flags_of({**settings, **files}), "--"]
        words.append(os.fspath(_file_of_groups(clusters, folder / "clusters")))
        run = subprocess.run([sys.executable, "-c", _PROGRAM, *words], capture_output=True, check=False)
        told = run.stderr.decode(errors="replace").replace(name + os.sep, "")
        if run.returncode != 0:
            raise ValueError(told.partition(_ERROR)[2].split("\n\n")[0].strip() or told)
        for line in told.splitlines():
            warnings.warn(line.partition(_WARNING)[2] or line, stacklevel=3)
        return (folder / "output").read_text(encoding="utf-8")


def _field(label: Hashable) -> bytes:
    text = encoded(label)
    if not text or text != text.strip() or text[:1] in b'#"' or any(byte in text for byte in b"\t\r\n"):
        raise ValueError(f"the label {label!r:.80} cannot be written to a file of edges or clusters")
    return text


def _file_of_groups(groups: Any, path: Path) -> str | os.PathLike[str]:
    if isinstance(groups, str | os.PathLike):
        return groups
    lists = list(groups.values() if isinstance(groups, Mapping) else groups)
    if any(isinstance(members, str | bytes) or not isinstance(members, Iterable) for members in lists):
        raise TypeError("each cluster or complex is a list of labels, not one label")
    # A state's clusters go by their stable ids.
    ids = getattr(groups, "ids", range(1, len(lists) + 1))
    # JSON leaves the reader nothing to guess.
    clusters = [
        {"id": int(number), "members": [encoded(label).decode(errors="replace") for label in members]}
        for number, members in zip(ids, lists, strict=True)
    ]
    path.write_text(json.dumps({"clusters": clusters}))
    return path


def _file_of_graph(graph: Any, labels: Iterable[Hashable] | None, path: Path) -> Path:
    edges = edges_of(graph, labels)
    names = [_field(label) for label in edges.labels]
    with path.open("wb") as file:
        for a, b, weight in zip(edges.firsts.tolist(), edges.seconds.tolist(), edges.weights.tolist(), strict=True):
            file.write(b"%s\t%s\t%r\n" % (names[a], names[b], weight))
        # A loop declares a node, and is otherwise left out.
        alone = set(range(len(names))).difference(edges.firsts.tolist(), edges.seconds.tolist())
        heaviest = float(edges.weights.max(initial=1))
        file.writelines(b"%s\t%s\t%r\n" % (names[node], names[node], heaviest) for node in sorted(alone))
    return path
