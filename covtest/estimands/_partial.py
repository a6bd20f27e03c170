"""Partial correlations: each pair given all other variables, which are the edges of a Gaussian network."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.estimands._base import Jackknifed
from covtest.numerics._arrays import Array, Pairs, dependent_columns, row_dots, to_correlation, triangle
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause, Refusal, UnusableColumns

_VANISHED = 1e-10  # the share of a determinant that is round-off


def partial_correlations(matrices: Array) -> Array:
    """Return -P_jk / √(P_jj P_kk) for the inverse P of each matrix, with ones on the diagonal."""
    return 2 * np.eye(matrices.shape[-1]) - to_correlation(np.linalg.inv(matrices))


def correlation_matrices(triangles: Array, d: int) -> Array:
    """Turn whole triangles, along the first axis, into matrices along the last two."""
    pairs, matrices = triangle(d, diagonal=False), np.ones((*triangles.shape[1:], d, d))
    matrices[..., *pairs] = matrices[..., *pairs[::-1]] = np.moveaxis(triangles, 0, -1)
    return matrices


class Partial(Jackknifed):
    """The inverse is too curved for first-order errors, which reject up to 30% of true nulls."""

    name = "partial correlation"

    @staticmethod
    def least_rows(d: int) -> int:
        return max(d + 3, 4)

    def check(self) -> None:
        if columns := dependent_columns(self._pearson, self.moments.noise):
            reason = "Columns {} are linearly dependent in {}, so partial correlations are undefined. Drop one of them."
            raise UnusableColumns(columns, reason)

    @cached_property
    def _pearson(self) -> Array:
        return self.moments.matrix(None)

    @cached_property
    def matrix(self) -> Array:
        return partial_correlations(self._pearson)

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Leaving out row x adds a a' to the inverse P of the sums of products, with a = P x / √(1 - 1 / n - x'P x)."""
        (j, k), inverse = pairs, np.linalg.inv(self._pearson * (self.n - 1))
        for scores in self.moments.scores(self.moments.scale(None), len(j)):
            a = scores @ inverse
            a /= np.sqrt(_remaining(1 - 1 / self.n - row_dots(a, scores))[:, None] * np.diag(inverse))
            rescale = 1 / np.sqrt(1 + a**2)
            yield (estimate - a[:, j] * a[:, k]) * rescale[:, j] * rescale[:, k]

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        every = triangle(self.moments.d, diagonal=False)
        for rest in self._remaining_sums(every, part_sizes):
            matrices = correlation_matrices(rest.correlations(every), self.moments.d)
            _remaining(np.append(np.linalg.eigvalsh(matrices), rest.variances()))
            yield partial_correlations(matrices)[:, *pairs]

    @staticmethod
    def pearson_scores(table: Array) -> Array:
        """Return each variable's residuals from all the others."""
        return Moments(table @ np.linalg.inv(table.T @ table)).centred(None)


def _remaining(shares: Array) -> Array:
    if shares.min() < _VANISHED:
        finding = "The matrix is singular without one of the rows or clusters, so it has no jackknife."
        raise Refusal(finding, Cause.SINGULAR_WITHOUT_UNIT)
    return shares
