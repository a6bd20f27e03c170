"""The principal components that all groups share, which show differences that move no single entry by much."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from covtest.numerics._arrays import Array, compress, triangle
from covtest.numerics._moments import Moments, moments_of

_MOST = 20


def has_components(groups: Sequence[Moments]) -> bool:
    """Tell whether enough rows of each group are complete, and so have scores."""
    return all(np.sum(~np.isnan(g.rows).any(axis=1)) >= max(10, g.n / 3) for g in groups if g.has_missing)


class Components:
    """The leading min(N / 4, 20, rank) components of the pooled correlation matrix.

    No permutation changes that matrix. An eigenvalue under `least` counts as zero.

    Attributes
    ----------
    sd
        The pooled standard deviation of each variable.
    weights
        A column for each component, which turns the variables over `sd` into scores of variance 1.
    """

    def __init__(self, groups: Sequence[Moments], least: float = 1e-9) -> None:
        sizes, sds = np.array([group.n for group in groups]), np.array([group.sd for group in groups])
        self.groups, self.sd = groups, np.sqrt(np.average(sds**2, axis=0, weights=sizes - 1))
        rows = map(np.nan_to_num, chain.from_iterable(group.scores(1 / self.sd) for group in groups))
        cov_factor = compress(rows, sizes.sum(), len(self.sd)) / np.sqrt(sizes.sum() - len(sizes))
        _, spreads, axes = np.linalg.svd(cov_factor, full_matrices=False)
        count = min(sizes.sum() // 4, _MOST, np.count_nonzero(spreads**2 > least))
        self.weights = axes[:count].T / spreads[:count]

    def scores(self) -> list[Moments]:
        """Return each group's. A row that lacks a value has none."""
        tables = (np.concatenate([rows @ self.weights for rows in g.scores(1 / self.sd)]) for g in self.groups)
        return [moments_of(table, group.weights) for table, group in zip(tables, self.groups, strict=True)]

    def most_unequal(self) -> tuple[Array, Array]:
        """Return the combination of the variables over `sd` whose spread differs most, and each group's SD along it.

        It is a component, or the sum or difference of two. A search among all combinations would fit the noise.
        """
        single = np.eye(self.weights.shape[1])
        first, second = (single[index] for index in triangle(len(single), diagonal=False))
        candidates, scores = np.vstack([single, first + second, first - second]), self.scores()
        variances = np.array([np.sum(candidates @ group.matrix(1.0) * candidates, axis=1) for group in scores])
        variances, sizes = np.maximum(variances, 1e-300), [group.n - 1 for group in scores]
        bartlett = np.log(np.average(variances, 0, sizes)) - np.average(np.log(variances), 0, sizes)
        weights = self.weights @ candidates[bartlett.argmax()]
        largest = weights[np.abs(weights).round(9).argmax()]
        return weights / largest, np.sqrt(variances[:, bartlett.argmax()]) / abs(largest)
