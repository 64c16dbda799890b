"""The result of clustering."""

import os
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from ._flags import Setting
from ._scores import report


class Clusters(Sequence[list[Any]]):
    """Lists of labels, in the program's order: the largest first or, if they have scores, the best."""

    def __init__(
        self,
        labels: Sequence[Hashable],
        offsets: NDArray[np.int64],
        members: NDArray[np.uint32],
        scores: NDArray[np.float64] | None = None,
        ids: NDArray[np.int64] | None = None,
    ) -> None:
        self.labels: Sequence[Hashable] = labels
        """The input's nodes, in its order."""
        self.sizes: NDArray[np.int64] = np.diff(offsets)
        self.scores: NDArray[np.float64] | None = scores
        """A score for each cluster, from an algorithm that ranks them."""
        self.ids: NDArray[np.int64] = np.arange(1, len(self.sizes) + 1) if ids is None else ids
        """The ids that the program gives: places counted from 1 or, from a state, stable ids."""
        self._offsets, self._members = offsets, members

    def __len__(self) -> int:
        return len(self.sizes)

    @overload
    def __getitem__(self, index: int) -> list[Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[list[Any]]: ...
    def __getitem__(self, index: int | slice) -> list[Any]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        place = range(len(self))[index]
        return [self.labels[node] for node in self._members[self._offsets[place] : self._offsets[place + 1]].tolist()]

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Clusters | list) else NotImplemented

    def __repr__(self) -> str:
        counts = [(len(self), "cluster"), (len(self.labels), "node")]
        clusters, nodes = (f"{count} {noun}{'' if count == 1 else 's'}" for count, noun in counts)
        return f"<{clusters} of {nodes}; the largest has {self.sizes.max(initial=0)}>"

    @cached_property
    def membership(self) -> NDArray[np.int64]:
        """For each of `labels`, the index of the first cluster that it is in, or -1."""
        membership = np.full(len(self.labels), -1, dtype=np.int64)
        nodes, firsts = np.unique(self._members, return_index=True)
        membership[nodes] = np.repeat(np.arange(len(self)), self.sizes)[firsts]
        return membership

    def to_pandas(self) -> Any:
        """A frame with a row for each member of each cluster: `node`, the id of its `cluster`, and any `score`."""
        import pandas

        columns: dict[str, Any] = {"node": [self.labels[node] for node in self._members.tolist()]}
        columns["cluster"] = np.repeat(self.ids, self.sizes)
        if self.scores is not None:
            columns["score"] = np.repeat(self.scores, self.sizes)
        return pandas.DataFrame(columns)

    def plot_sizes(self, axes: Any = None) -> Any:
        """Draws how many clusters have each size, on Matplotlib's axes, and gives those."""
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        axes.scatter(*np.unique(self.sizes, return_counts=True))
        axes.set(xscale="log", yscale="log", xlabel="Nodes in a cluster", ylabel="Clusters")
        return axes

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        graph: Any = None,
        labels: Iterable[Hashable] | None = None,
        reference: Any = None,
        **settings: Setting,
    ) -> str:
        """The page of `flowclust report`, which is also written to `path`. The rest is as for `evaluate`."""
        page = report(self, graph, labels, reference, settings)
        if path is not None:
            with open(path, "w", encoding="utf-8") as file:
                file.write(page)
        return page
