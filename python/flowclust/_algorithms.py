"""A function for each algorithm.

A graph is a path, a square SciPy or NumPy matrix with its `labels`, a pandas or polars frame of edges, an iterable of
tuples, or a NetworkX or igraph graph. Other keywords are the flags of the program's command, such as `inflation`,
`threads` and, for a path, `threshold`.
"""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._clusters import Clusters
from ._flags import Setting, flags_of
from ._graphs import Matrix, arrays_of, decoded
from ._progress import shown

Labels: TypeAlias = Iterable[Hashable] | None


def _cluster(name: str, graph: Any, labels: Labels, progress: bool | None, settings: Mapping[str, Setting]) -> Clusters:
    flags = [f"--algorithm={name}", *flags_of(settings)]
    nodes: Sequence[Hashable]
    with shown(progress) as show:
        if isinstance(graph, str | os.PathLike):
            if labels is not None:
                raise ValueError("`labels` names the rows of a matrix; a file has its own")
            found = _native.cluster_file(graph, flags, show)
            nodes = [decoded(label) for label in found["labels"]]
        else:
            arrays = arrays_of(graph, labels)
            if isinstance(arrays, Matrix):
                found = _native.cluster_matrix(arrays.buffers(), flags, show)
            else:
                found = _native.cluster_edges(arrays.buffers(), flags, show)
            nodes = arrays.labels
    for warning in found["warnings"]:
        warnings.warn(warning, stacklevel=3)
    scores = np.frombuffer(found["scores"], np.float64) if found["scores"] else None
    return Clusters(
        nodes, np.frombuffer(found["offsets"], np.int64), np.frombuffer(found["members"], np.uint32), scores
    )


def mcl(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Markov clustering, with the clusters of the `mcl` program."""
    return _cluster("mcl", graph, labels, progress, settings)


def rmcl(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Regularised MCL."""
    return _cluster("rmcl", graph, labels, progress, settings)


def mlrmcl(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Multi-level regularised MCL."""
    return _cluster("mlrmcl", graph, labels, progress, settings)


def psmcl(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """PS-MCL: multi-level regularised MCL with shotgun coarsening."""
    return _cluster("psmcl", graph, labels, progress, settings)


def spici(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """SPICi: dense clusters grown from seeds. Weights are at most 1, and some nodes are in no cluster."""
    return _cluster("spici", graph, labels, progress, settings)


def betweenness(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Girvan-Newman: divisive clustering by edge betweenness."""
    return _cluster("betweenness", graph, labels, progress, settings)


def rrw(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Repeated random walks: small, ranked clusters that may overlap."""
    return _cluster("rrw", graph, labels, progress, settings)


def leiden(graph: Any, *, labels: Labels = None, progress: bool | None = None, **settings: Setting) -> Clusters:
    """Leiden: connected clusters by the constant Potts model, or with `objective="modularity"`."""
    return _cluster("leiden", graph, labels, progress, settings)
