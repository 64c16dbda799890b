"""Fast and incremental graph clustering: MCL and its relatives.

>>> import flowclust
>>> list(flowclust.mcl([("a", "b", 1.0), ("c", "d", 1.0)]))
[['a', 'b'], ['c', 'd']]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._algorithms import betweenness, leiden, mcl, mlrmcl, psmcl, rmcl, rrw, spici
    from ._clusters import Clusters
    from ._estimator import MarkovClustering as MarkovClustering
    from ._scores import evaluate
    from ._state import State

# The estimator needs scikit-learn, so `import *` leaves it out.
__all__ = ["Clusters", "State", "betweenness", "evaluate", "leiden", "mcl", "mlrmcl", "psmcl", "rmcl", "rrw", "spici"]

_MODULES: dict[str, str] = {
    **dict.fromkeys(__all__, "_algorithms"),
    "Clusters": "_clusters",
    "MarkovClustering": "_estimator",
    "State": "_state",
    "evaluate": "_scores",
}


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Names are imported when first used, so that the `flowclust` command does not wait for NumPy."""
        if name == "__version__":
            return import_module("._native", __name__).VERSION
        if name not in _MODULES:
            raise AttributeError(f"module 'flowclust' has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
