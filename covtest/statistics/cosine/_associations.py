"""Covariance, Pearson, Spearman and Kendall matrices of batches of tables (size, rows, variables).

Each matrix is, up to a factor, the scatter of some scores. A constant column gets correlations of zero.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import stats

from covtest.numerics._arrays import Array, reciprocal, scatter, to_correlation
from covtest.numerics._limits import slices
from covtest.numerics._moments import Moments, standardise
from covtest.numerics._ranks import dense_codes, unit_midranks


class Association:
    """The matrix whose scores are the data themselves, which need no centring or scaling."""

    def __init__(self, data: Array) -> None:
        self.data, self.d = data, data.shape[1]

    def n_scores(self, n: int) -> int:
        return n

    def scores(self, batch: Array) -> Array:
        return batch

    def matrices(self, batch: Array) -> Array:
        return scatter([self.scores(batch)])


class UnitColumns(Association):
    """The correlation matrix of rows that must not be centred."""

    def scores(self, batch: Array) -> Array:
        return batch * reciprocal(np.sqrt(np.einsum("skd,skd->sd", batch, batch)))[:, None]


class Covariance(Association):
    def scores(self, batch: Array) -> Array:
        return standardise(batch, unit_variance=False)


class Pearson(Association):
    def scores(self, batch: Array) -> Array:
        return standardise(batch, unit_variance=True)


class _Ranked(Association):
    """Keeps the data as whole numbers in the same order: within columns, or `across_columns` too."""

    def __init__(self, data: Array, across_columns: bool = False) -> None:
        super().__init__(dense_codes(data, across_columns))
        self.n_levels = int(self.data.max()) + 1


class Spearman(_Ranked):
    def scores(self, batch: Array) -> Array:
        if self.n_levels > 8 * batch.shape[1]:  # counting would visit mostly empty levels
            return standardise(stats.rankdata(batch, axis=1), unit_variance=True)
        return unit_midranks(batch, self.n_levels, axis=1)


class Kendall(_Ranked):
    """Tau-b: the cosines between the columns' signs of differences, over all pairs of rows."""

    def n_scores(self, n: int) -> int:
        return n * (n - 1) // 2

    def scores(self, batch: Array) -> Array:
        first, second = np.triu_indices(batch.shape[1], 1)
        signs = np.sign(batch[:, first] - batch[:, second]).astype(float)
        signs *= reciprocal(np.sqrt(np.einsum("skd,skd->sd", signs, signs)))[:, None]
        return signs

    def matrices(self, batch: Array) -> Array:
        _, n, d = batch.shape
        costs = {  # rough nanoseconds per matrix
            self._from_signs: n * n * d * (0.6 + d / 80),
            self._from_tables: d * d * (2 * n + self.n_levels**2 * (4 + self.n_levels / 15)),
            self._from_sorting: d * d * (150_000 + 80 * n),
        }
        return min(costs, key=costs.__getitem__)(batch)

    def _from_signs(self, batch: Array) -> Array:
        # Row i against row i + lag, round the circle, meets each pair once; at lag n / 2, twice.
        size, n, d = batch.shape
        twice = np.concatenate([batch, batch], axis=1)
        shifted = np.lib.stride_tricks.sliding_window_view(twice, n, axis=1).swapaxes(2, 3)[:, 1:]
        total = np.zeros((size, d, d))
        for lags in slices((n - 1) // 2, size * n * d):
            signs = np.sign(shifted[:, lags] - batch[:, None]).astype(np.float32)  # its sums stay exact
            total += scatter([signs.reshape(size, -1, d)])
        if n % 2 == 0:
            total += scatter([np.sign(batch[:, : n // 2] - batch[:, n // 2 :]).astype(float)])
        return to_correlation(total)

    @cached_property
    def _level_signs(self) -> Array:
        return np.sign(np.subtract.outer(*[np.arange(self.n_levels, dtype=float)] * 2))

    def _from_tables(self, batch: Array) -> Array:
        """For few levels: count concordant pairs from each two columns' contingency table."""
        (size, _, d), levels, signs = batch.shape, self.n_levels, self._level_signs
        columns = np.ascontiguousarray(batch.mT, dtype=np.intp)
        placed = columns + (np.arange(d)[::-1, None] * size + np.arange(size)[:, None, None]) * levels**2
        total = np.empty((size, d, d))
        for j in range(d):
            cells = placed[:, j:] + columns[:, j, None] * levels
            tables = np.bincount(cells.ravel(), minlength=(d - j) * size * levels**2).astype(float)
            tables = tables.reshape(d - j, size, levels, levels)[::-1]
            total[:, j, j:] = total[:, j:, j] = np.einsum("ksab,ksab->sk", signs @ tables, tables @ signs)
        return to_correlation(total)

    def _from_sorting(self, batch: Array) -> Array:
        size, _, d = batch.shape
        total = np.zeros((size, d, d))
        for matrix, table in zip(total, batch, strict=True):
            varying = np.flatnonzero(np.ptp(table, axis=0))
            matrix[varying, varying] = 1.0
            for j, k in combinations(varying, 2):
                matrix[j, k] = matrix[k, j] = stats.kendalltau(table[:, j], table[:, k], method="asymptotic")[0]
        return total


def association_matrix(kind: str, moments: Moments) -> Array:
    """Return one group's matrix at its own scale."""
    if kind in {"covariance", "pearson"}:
        return moments.matrix(1.0 if kind == "covariance" else None)
    ranked = association(kind, moments.rows)
    return to_correlation(ranked.matrices(ranked.data[None])[0])


def association(kind: str, data: Array, across_columns: bool = False) -> Association:
    """Return the named matrix of these data; `across_columns` if permutations move values between columns."""
    if kind in {"covariance", "pearson"}:
        return Covariance(data) if kind == "covariance" else Pearson(data)
    return (Spearman if kind == "spearman" else Kendall)(data, across_columns)
