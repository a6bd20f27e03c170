"""Pearson's correlations, alone or beside the variances."""

import math
from collections.abc import Iterator

import numpy as np

from covtest.estimands._base import OfProducts, products
from covtest.estimands._covariance import Covariance
from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._part_sums import Sums
from covtest.numerics._refusals import ConstantWithoutUnit

_VANISHED = 1e-10  # the share of a sum of squares that is round-off


class Pearson(OfProducts):
    """With u a standardised row, its influence on r_jk is u_j u_k - r_jk (u_j² + u_k²) / 2."""

    name = "Pearson correlation"

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        factor = 1 / math.sqrt(n * (n - 1))
        squares = scores**2 * (factor / 2)
        correction = squares[..., pairs[0]]
        correction += squares[..., pairs[1]]
        correction *= estimate
        rows = products(scores, pairs, factor)
        rows -= correction
        return rows

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return (self._downdated(scores, pairs, estimate) for scores in self._chunks(len(estimate)))

    def _downdated(self, scores: Array, pairs: Pairs, estimate: Array) -> Array:
        """Return (r - c u_j u_k) / √((1 - c u_j²) (1 - c u_k²)), with c = n / (n - 1)²."""
        c = self.n / (self.n - 1) ** 2
        rescale = _inverse_sd(1 - c * scores**2)
        rows = products(scores, pairs, -c)
        rows += estimate
        rows *= rescale[..., pairs[0]]
        rows *= rescale[..., pairs[1]]
        return rows

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        return (self._of_sums(rest, pairs).T for rest in self._remaining_sums(pairs, part_sizes))

    def _of_sums(self, sums: Sums, pairs: Pairs) -> Array:
        vanished = np.min(sums.squares_by_pair(pairs), axis=2) < _VANISHED * self.n
        if vanished.any():
            raise ConstantWithoutUnit(np.unique(np.array(pairs)[vanished]).tolist())
        return sums.correlations(pairs)


def _inverse_sd(remaining: Array) -> Array:
    """Return 1 / √x, for the share x of each column's sum of squares that remains without each unit."""
    if (vanished := remaining.min(axis=0) < _VANISHED).any():
        raise ConstantWithoutUnit(np.flatnonzero(vanished).tolist())
    return 1 / np.sqrt(remaining)


class VariancesAndCorrelations(Pearson):
    """A covariance matrix free of units: an entry on the diagonal is the variance over its own estimate."""

    name, has_variances = "covariance", True

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        rows, diagonal = Pearson.formula(scores, pairs, estimate, n), pairs[0] == pairs[1]
        rows[:, diagonal] = Covariance.formula(scores, (pairs[0][diagonal],) * 2, np.ones(1), n)
        return rows

    def _downdated(self, scores: Array, pairs: Pairs, estimate: Array) -> Array:
        rows, diagonal, n = super()._downdated(scores, pairs, estimate), pairs[0] == pairs[1], self.n
        rows[:, diagonal] = (n - 1 - scores[:, pairs[0][diagonal]] ** 2 * n / (n - 1)) / (n - 2)
        return rows

    def _of_sums(self, sums: Sums, pairs: Pairs) -> Array:
        return np.where((pairs[0] == pairs[1])[:, None], sums.covariances(pairs), super()._of_sums(sums, pairs))


def influence_products(x: Array, y: Array, r: Array) -> Array:
    """Return Σ u(x) u(y) over the rows, for all pairs of columns, where u(x) = x_j x_k - r_jk (x_j² + x_k²) / 2.

    Multiplied out, these are fourth moments, which matrix products give without an array of rows × pairs.
    """
    xy, xx, yy = x * y, x * x, y * y
    odd = (x * yy).T @ x + (y * xx).T @ y
    even = xx.T @ yy + np.sum(xy * xy, axis=0)
    return xy.T @ xy - r * (odd + odd.T) / 2 + r**2 * (even + even.T) / 4
