"""Every kind of graph in memory, as arrays. No library is imported: a graph of its kind has brought it."""

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_WEIGHT: str = "weight"

Nodes: TypeAlias = tuple[Sequence[Hashable], Callable[[Hashable], bytes]]


@dataclass(frozen=True)
class Edges:
    """Each edge's ends, as places among the labels, and its weight."""

    labels: Sequence[Hashable]
    firsts: NDArray[np.uint32]
    seconds: NDArray[np.uint32]
    weights: NDArray[np.float64]

    def buffers(self) -> tuple[Nodes, NDArray[np.uint32], NDArray[np.uint32], NDArray[np.float64]]:
        return (self.labels, encoded), self.firsts, self.seconds, self.weights


@dataclass(frozen=True)
class Matrix:
    """Where each row begins, and each entry's column and weight."""

    labels: Sequence[Hashable]
    offsets: NDArray[np.uintp]
    columns: NDArray[np.uint32]
    weights: NDArray[np.float64]

    def buffers(self) -> tuple[Nodes, NDArray[np.uintp], NDArray[np.uint32], NDArray[np.float64]]:
        return (self.labels, encoded), self.offsets, self.columns, self.weights

    def edges(self) -> Edges:
        lengths = np.diff(self.offsets).astype(np.intp)
        rows = np.repeat(np.arange(len(self.labels), dtype=np.uint32), lengths)
        return Edges(self.labels, rows, self.columns, self.weights)


def encoded(label: Hashable) -> bytes:
    """A label as a file would have it, which settles ties and orders a cluster's members."""
    if type(label) is str:
        return label.encode("utf-8", "surrogateescape")
    # Python takes 1.0 for 1, and a frame's column of integers easily turns to floats.
    if isinstance(label, float | np.floating) and label.is_integer():
        label = int(label)
    return label if isinstance(label, bytes) else str(label).encode(errors="surrogateescape")


def decoded(label: bytes) -> str:
    return label.decode(errors="surrogateescape")


def _edges(labels: Sequence[Hashable], firsts: Any, seconds: Any, weights: Any) -> Edges:
    return Edges(labels, _places(firsts), _places(seconds), _weights(weights))


def _weights(weights: Any) -> NDArray[np.float64]:
    if np.iscomplexobj(weights):
        raise ValueError("the weights are complex numbers")
    return np.ascontiguousarray(weights, dtype=np.float64)


def _places(ends: Any) -> NDArray[np.uint32]:
    # SciPy's indices are signed, and converting them would copy them.
    is_signed = isinstance(ends, np.ndarray) and ends.dtype == np.int32
    return np.ascontiguousarray(ends.view(np.uint32) if is_signed else ends, dtype=np.uint32)


def _is_a(graph: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(graph, getattr(sys.modules[module], name))


def edges_of(graph: Any, labels: Iterable[Hashable] | None = None) -> Edges:
    arrays = arrays_of(graph, labels)
    return arrays.edges() if isinstance(arrays, Matrix) else arrays


def arrays_of(graph: Any, labels: Iterable[Hashable] | None) -> Edges | Matrix:
    is_sparse = "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph)
    if is_sparse or isinstance(graph, np.ndarray):
        return _of_matrix(graph, is_sparse, labels)
    if labels is not None:
        raise ValueError("`labels` names the rows of a matrix; other graphs have their own")
    if _is_a(graph, "pandas", "DataFrame") or _is_a(graph, "polars", "DataFrame"):
        return _of_frame(graph)
    if _is_a(graph, "networkx", "Graph"):
        return _of_tuples(graph.edges(data=_WEIGHT, default=1.0), graph.nodes)
    if _is_a(graph, "igraph", "Graph"):
        names = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
        weights = graph.es[_WEIGHT] if _WEIGHT in graph.es.attributes() else np.ones(graph.ecount())
        ends = np.array(graph.get_edgelist(), dtype=np.uint32).reshape(-1, 2)
        return _edges(names, ends[:, 0], ends[:, 1], weights)
    if isinstance(graph, list) and _is_square(graph):
        raise ValueError("these lists could be a matrix or edges; give `numpy.array(graph)`, or edges as tuples")
    if isinstance(graph, Iterable) and not isinstance(graph, dict | bytes):
        return _of_tuples(graph, ())
    raise TypeError(f"a {type(graph).__name__} is not a graph: give a path, a matrix, a frame of edges or tuples")


def _is_square(rows: list[Any]) -> bool:
    return len(rows) > 1 and all(
        isinstance(row, list) and len(row) == len(rows) and all(isinstance(each, int | float) for each in row)
        for row in rows
    )


def _of_matrix(matrix: Any, is_sparse: bool, labels: Iterable[Hashable] | None) -> Edges | Matrix:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"a matrix must be square, and this has the shape {matrix.shape}; give edges as tuples")
    names: Sequence[Hashable] = range(matrix.shape[0]) if labels is None else list(labels)
    if len(names) != matrix.shape[0]:
        raise ValueError(f"there are {len(names)} labels for {matrix.shape[0]} rows")
    if not is_sparse:
        dense = np.asarray(matrix)
        rows, columns = np.nonzero(dense)
        return _edges(names, rows, columns, dense[rows, columns])
    by_row = matrix.tocsr()
    if not by_row.has_canonical_format:
        # Repeated entries of a sparse matrix stand for their sum.
        by_row = by_row.copy()
        by_row.sum_duplicates()
    return Matrix(names, by_row.indptr.astype(np.uintp), _places(by_row.indices), _weights(by_row.data))


def _of_frame(frame: Any) -> Edges:
    names = list(frame.columns)
    if _WEIGHT in names[:2]:
        raise ValueError("a frame of edges has its nodes in the first two columns; put `weight` after them")
    if hasattr(frame, "index") and len(names) == len(frame) and list(frame.index) == names:
        raise ValueError(
            "this frame is a matrix, or like one; give `frame.to_numpy(), labels=frame.index`, or name its columns"
        )
    if len(names) > 3 and _WEIGHT in names[2:]:
        names = [*names[:2], _WEIGHT]
    if len(names) not in (2, 3):
        raise ValueError("a frame of edges has two columns of nodes and perhaps one of weights; select those")
    columns = [frame[name] for name in names]
    if any((each.isna().any() if hasattr(each, "isna") else each.null_count()) for each in columns):
        raise ValueError("the frame has missing values")
    places: dict[Hashable, int] = {}
    pairs = zip(columns[0].to_list(), columns[1].to_list(), strict=True)
    ends = np.fromiter((places.setdefault(node, len(places)) for pair in pairs for node in pair), np.uint32)
    weights = columns[2].to_numpy() if len(columns) == 3 else np.ones(len(frame))
    return _edges(list(places), ends[0::2], ends[1::2], weights)


def _of_tuples(edges: Iterable[Any], nodes: Iterable[Hashable]) -> Edges:
    places = {node: place for place, node in enumerate(nodes)}
    ends, weights = [], []
    for edge in edges:
        if isinstance(edge, str | bytes | Mapping | Set) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
            raise ValueError(f"an edge is two nodes and perhaps a weight, not {edge!r:.80}")
        first, second, *weight = edge
        ends += [places.setdefault(first, len(places)), places.setdefault(second, len(places))]
        weights.append(weight[0] if weight else 1.0)
    return _edges(list(places), ends[0::2], ends[1::2], weights)
