"""MCL as a scikit-learn estimator."""

from typing import Any, Self

import numpy as np

from ._algorithms import mcl

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.utils.validation import check_non_negative, validate_data
except ImportError as error:
    raise ImportError("MarkovClustering needs scikit-learn 1.6 or later; flowclust.mcl does not") from error


class MarkovClustering(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """Markov clustering of a square matrix of similarities, dense or sparse.

    The parameters are the flags of `flowclust mcl`, and None leaves a flag's default. `n_jobs` is the number of
    threads; None or a negative number uses all cores. After `fit`, `labels_` has each row's cluster, the largest first.
    """

    def __init__(
        self,
        inflation: float = 2.0,
        *,
        expansion: int = 2,
        loop_weight: float = 1.0,
        scheme: int | None = None,
        max_iterations: int | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.inflation = inflation
        self.expansion = expansion
        self.loop_weight = loop_weight
        self.scheme = scheme
        self.max_iterations = max_iterations
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        matrix = validate_data(self, X, accept_sparse="csr", dtype=np.float64)
        check_non_negative(matrix, type(self).__name__)
        settings = self.get_params()
        jobs = settings.pop("n_jobs")
        clusters = mcl(matrix, threads=None if jobs is None or jobs < 0 else jobs, **settings)
        self.labels_ = clusters.membership
        self.n_clusters_ = len(clusters)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = tags.input_tags.sparse = True
        return tags
