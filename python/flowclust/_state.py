"""A clustering that follows its graph."""

import os
import warnings
from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np

from . import _native
from ._clusters import Clusters
from ._flags import Setting, flags_of
from ._graphs import Edges, decoded, edges_of
from ._progress import shown


class State:
    """The folder that `flowclust update` and `flowclust serve` keep. It is made if need be, and locked until closed.

    `algorithm` and its settings are fixed when the state is made: later, leave them all out or repeat them all.
    Each change gives its epoch once it is durable. Labels are kept, and come back, as text.
    """

    def __init__(self, folder: str | os.PathLike[str], algorithm: str | None = None, **settings: Setting) -> None:
        with shown(False) as show:
            self._state = _native.State(folder, flags_of({"algorithm": algorithm, **settings}), show)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._state.close()

    def add_edges(self, graph: Any, *, labels: Iterable[Hashable] | None = None, **reading: Setting) -> int:
        """Adds any kind of graph, or applies a file of update lines. Of two weights for an edge, the larger stays."""
        if isinstance(graph, str | os.PathLike) and labels is None:
            with shown(False) as show:
                epoch, found = self._state.apply_file(graph, flags_of(reading), show)
            for warning in found:
                warnings.warn(warning, stacklevel=2)
            return epoch
        if reading:
            raise ValueError("the keywords for reading and for transforming weights apply only to a file")
        return self._state.apply(_native.Verb.Add, edges_of(graph, labels).buffers())

    def set_weights(self, graph: Any, *, labels: Iterable[Hashable] | None = None) -> int:
        """Gives edges these weights, whether or not they are there."""
        return self._state.apply(_native.Verb.Set, edges_of(graph, labels).buffers())

    def remove_edges(self, graph: Any, *, labels: Iterable[Hashable] | None = None) -> int:
        """A node with no edge left, and no self loop, is gone."""
        return self._state.apply(_native.Verb.RemoveEdges, edges_of(graph, labels).buffers())

    def remove_nodes(self, nodes: Iterable[Hashable]) -> int:
        if isinstance(nodes, str | bytes):
            raise TypeError("give a list of nodes, not one label")
        none = np.zeros(0, np.uint32)
        return self._state.apply(_native.Verb.RemoveNodes, Edges(list(nodes), none, none, np.zeros(0)).buffers())

    def clusters(self, *, progress: bool | None = None) -> Clusters:
        """Waits for the clusters of all that has been applied. They are a fresh run's, with stable `ids`."""
        with shown(progress) as show:
            listed = self._state.clusters(show)
        places: dict[bytes, int] = {}
        members = [places.setdefault(label, len(places)) for *_, labels in listed for label in labels]
        offsets = np.cumsum([0, *(len(labels) for *_, labels in listed)], dtype=np.int64)
        scores = np.array([score for _, score, _ in listed]) if listed and listed[0][1] is not None else None
        ids = np.array([number for number, *_ in listed], dtype=np.int64)
        return Clusters([decoded(label) for label in places], offsets, np.array(members, np.uint32), scores, ids)
