"""Spearman's correlations: Pearson's of the ranks, which are estimates too.

Taken as known, ranks make a test reject twice as often as it should where a relation is V-shaped.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
from numpy.polynomial import Legendre
from scipy import stats

from covtest.estimands._base import Estimand, Rescore
from covtest.estimands._pearson import Pearson
from covtest.numerics._arrays import Array, Pairs, reciprocal, to_correlation, triangle
from covtest.numerics._limits import slices
from covtest.numerics._moments import Moments
from covtest.numerics._ranks import dense_codes, unit_midranks
from covtest.numerics._refusals import ConstantWithoutUnit

_MOST_BINS = 1024  # of ranks; large samples need no finer
_MOST_EXACT = 200  # rows, past which the first-order jackknife is as good


class Spearman(Estimand):
    """Its `moments` are those of the group's midranks."""

    name, is_ordinal = "Spearman correlation", True

    def __init__(self, moments: Moments, unit: float | None = None) -> None:
        super().__init__(Moments(stats.rankdata(moments.rows, axis=0)))
        self._n_bins = min(2 * self.n, _MOST_BINS)

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        if self.n > _MOST_EXACT:
            return super().without_each_row(pairs, estimate)
        return map(partial(self._reranked_without, pairs), slices(self.n, self.moments.d * (self.n + self.moments.d)))

    def _reranked_without(self, pairs: Pairs, rows: slice) -> Array:
        """Without a row, each centred rank moves half a step towards that row's."""
        centred = self.moments.rows - (self.n + 1) / 2
        ranks = centred - np.sign(centred - centred[rows, None]) / 2
        ranks[np.arange(len(ranks)), np.arange(self.n)[rows]] = 0.0
        if (is_constant := ~ranks.any(axis=1).all(axis=0)).any():
            raise ConstantWithoutUnit(np.flatnonzero(is_constant).tolist())
        return to_correlation(ranks.mT @ ranks)[:, *pairs]

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Yield Pearson's influence rows, plus what each row does to the correlations by raising the ranks above it."""
        (j, k), ranks, n = pairs, self.moments, self.n
        raised = self._by_raising_ranks / math.sqrt(n * (n - 1))
        for scores in ranks.scores(ranks.scale(None), len(j)):
            bins = self._bins(scores)
            yield Pearson.formula(scores, pairs, estimate, n) + raised[j, bins[:, j], k] + raised[k, bins[:, k], j]

    def _bins(self, scores: Array) -> Array:
        doubled_ranks = np.rint(2 * (scores * self.moments.sd + self.moments.mean)).astype(np.intp)
        return (doubled_ranks - 2) * self._n_bins // (2 * self.n)

    @cached_property
    def _by_raising_ranks(self) -> Array:
        """Return, for a row in some bin of column j, the sum of z_k - r_jk z_j over the rows above it, over j's SD."""
        ranks, sums = self.moments, np.zeros((self.moments.d, self._n_bins, self.moments.d))
        for scores in ranks.scores(ranks.scale(None)):
            for j, bins in enumerate(self._bins(scores).T):
                sums[j] += np.transpose([np.bincount(bins, column, self._n_bins) for column in scores.T])
        sums -= np.einsum("jbj,jk->jbk", sums, self.matrix)
        return (sums / 2 - sums.cumsum(axis=1)) / ranks.sd[:, None, None]  # all bins together sum to zero

    @staticmethod
    def rescoring(table: Array) -> Rescore:
        return _Reranking(table)

    @staticmethod
    def added_by_scoring(scores: Array) -> Array:
        """`scores` are the standardised ranks of both occasions, one above the other.

        The exact influence of ranking is a step function, and mostly noise over a change of a rank or two. So the
        regression of z_k - r z_j on the rank p_j, scaled to ±1, is smoothed as Σ b_jk P(p_j), over the Legendre
        polynomials P of degrees 2 and 3. With m_j the subject's change in ∫ P / SD(p), ranking adds
        g = Σ b_jk m_j + b_kj m_k to u - w. The result is Σ 2 g (u - w) + g² over the subjects.
        """
        (first, second), r = np.split(scores, 2), scores.T @ scores / (len(scores) - 1)
        ranks = (2 * np.concatenate(stats.rankdata([first, second], axis=1)) - 1) / len(first) - 1
        coefficients, changes = [], []
        for degree in (2, 3):
            polynomial = Legendre.basis(degree)
            b = polynomial(ranks).T @ scores * (2 * degree + 1) / len(scores)
            coefficients.append(b - np.diag(b)[:, None] * r)
            before, after = np.split(polynomial.integ()(ranks) * reciprocal(ranks.std(axis=0)), 2)
            changes.append(after - before)
        half, squares = np.zeros_like(r), first**2 - second**2  # the terms in m_j; those in m_k are the transpose
        for b, m in zip(coefficients, changes, strict=True):
            with_products = (m * first).T @ first - (m * second).T @ second
            with_squares = m.T @ squares + np.sum(m * squares, axis=0)[:, None]
            half += b * (2 * with_products - r * with_squares)  # 2 Σ b m (u - w)
            for other_b, other_m in zip(coefficients, changes, strict=True):
                half += b * (other_b * np.diag(m.T @ other_m)[:, None] + other_b.T * (m.T @ other_m))  # Σ g²
        return (half + half.T)[triangle(len(r), diagonal=False)]


class OfKnownRanks(Spearman):
    """The same estimates, with an influence that leaves out the ranking."""

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return Pearson(self.moments).without_each_row(pairs, estimate)

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return Pearson(self.moments).influence(pairs, estimate)


class _Reranking:
    def __init__(self, table: Array) -> None:
        self.codes = dense_codes(table.round(10))
        self.n_levels = int(self.codes.max()) + 1

    def __call__(self, rows: Array) -> Array:
        return unit_midranks(self.codes.take(rows.T, axis=0), self.n_levels, axis=0)
