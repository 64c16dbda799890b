from collections.abc import Callable
from os import PathLike
from typing import TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from ._graphs import Nodes

_Path: TypeAlias = str | PathLike[str]
_Show: TypeAlias = Callable[[str, str, float | None], None]
_Buffers: TypeAlias = tuple[Nodes, NDArray[np.uint32], NDArray[np.uint32], NDArray[np.float64]]
_Matrix: TypeAlias = tuple[Nodes, NDArray[np.uintp], NDArray[np.uint32], NDArray[np.float64]]

VERSION: str

class _Clusters(TypedDict):
    labels: list[bytes]
    offsets: bytes
    members: bytes
    scores: bytes
    warnings: list[str]

def main(script: _Path, arguments: list[str]) -> int: ...
def cluster_edges(edges: _Buffers, flags: list[str], show: _Show) -> _Clusters: ...
def cluster_matrix(matrix: _Matrix, flags: list[str], show: _Show) -> _Clusters: ...
def cluster_file(path: _Path, flags: list[str], show: _Show) -> _Clusters: ...

class Verb:
    Add: Verb
    Set: Verb
    RemoveEdges: Verb
    RemoveNodes: Verb

class State:
    def __init__(self, folder: _Path, flags: list[str], show: _Show) -> None: ...
    def apply(self, verb: Verb, edges: _Buffers) -> int: ...
    def apply_file(self, path: _Path, flags: list[str], show: _Show) -> tuple[int, list[str]]: ...
    def clusters(self, show: _Show) -> list[tuple[int, float | None, list[bytes]]]: ...
    def close(self) -> None: ...
