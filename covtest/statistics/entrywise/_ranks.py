"""What Spearman's correlations need beyond Pearson's: the ranks are estimates too.

Taken as known, they make a test reject twice as often as it should where a relation is V-shaped.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import DTypeLike
from scipy import stats

from covtest.numerics._arrays import Array, Pairs, reciprocal, triangle
from covtest.numerics._influence import CorrelationInfluence
from covtest.numerics._moments import Moments

_BINS = 1024


class Reranking:
    """Ranks any group of a table's rows by counting, which is far quicker than sorting each."""

    def __init__(self, table: Array, sizes: Sequence[int]) -> None:
        self.codes = stats.rankdata(table.round(10), "dense", axis=0).astype(np.intp) - 1
        self.n_levels = int(self.codes.max()) + 1
        self.variance = (sum(sizes) - 1) / (sum(sizes) - len(sizes))  # that of a real group in the table

    def batch(self, rows: Array, dtype: DTypeLike) -> Array:
        """Return the centred and scaled midranks of rows given as (tables, n), laid out as (n, tables, variables)."""
        (size, n), d = rows.shape, self.codes.shape[1]
        places = self.codes.take(rows.T, axis=0)
        places += np.arange(size * d).reshape(size, d) * self.n_levels
        counts = np.bincount(places.ravel(), minlength=size * d * self.n_levels)
        doubled = 2 * counts.cumsum() - counts  # the count runs on through the columns, by n in each
        ranks = (doubled.take(places) - n * (2 * np.arange(size * d).reshape(size, d) + 1)).astype(dtype)
        ranks *= reciprocal(np.sqrt(np.einsum("isj,isj->sj", ranks, ranks) / ((n - 1) * self.variance))).astype(dtype)
        return ranks


def spearman_influence(ranks: Moments, pairs: Pairs) -> Iterator[Array]:
    """Yield Pearson's influence rows, plus what each row does to the correlations by moving the ranks above it."""
    (j, k), r, n = pairs, ranks.matrix(None), ranks.n
    moved = _moved_by_rank(ranks, r) / math.sqrt(n * (n - 1))
    for scores in ranks.scores(ranks.scale(None), len(j)):
        bins = _bins(scores, ranks)
        yield (
            CorrelationInfluence.formula(scores, pairs, r[pairs], n) + moved[j, bins[:, j], k] + moved[k, bins[:, k], j]
        )


def _bins(scores: Array, ranks: Moments) -> Array:
    """Sort ranks into at most `_BINS` bins; long data need no finer."""
    doubled = np.rint(2 * (scores * ranks.sd + ranks.mean)).astype(np.intp)
    return (doubled - 2) * _BINS // (2 * ranks.n)


def _moved_by_rank(ranks: Moments, r: Array) -> Array:
    """Return, for a row in some bin of column j, the sum of z_k - r_jk z_j over the rows above it, over j's SD."""
    sums = np.zeros((ranks.d, _BINS, ranks.d))
    for scores in ranks.scores(ranks.scale(None)):
        for j, bins in enumerate(_bins(scores, ranks).T):
            sums[j] += np.transpose([np.bincount(bins, column, _BINS) for column in scores.T])
    sums -= np.einsum("jbj,jk->jbk", sums, r)
    return (sums / 2 - sums.cumsum(axis=1)) / ranks.sd[:, None, None]  # all bins together sum to zero


def added_by_ranking(scores: Array) -> Array:
    """Return what ranking adds to Σ (u - w)², for a subject's influence u on one occasion and w on the other.

    `scores` has the standardised ranks of both. Each relation is smoothed by Legendre polynomials: the steps of
    `spearman_influence` would be mostly noise in a change of a rank or two.
    """
    (first, second), r = np.split(scores, 2), scores.T @ scores / (len(scores) - 1)
    places = (2 * np.concatenate(stats.rankdata([first, second], axis=1)) - 1) / len(first) - 1  # from -1 to 1
    bends, moves = [], []
    for degree in (2, 3):
        curve = Legendre.basis(degree)
        bend = curve(places).T @ scores * (2 * degree + 1) / len(scores)
        bends.append(bend - np.diag(bend)[:, None] * r)
        before, after = np.split(curve.integ()(places) * reciprocal(places.std(axis=0)), 2)
        moves.append(after - before)
    half, squares = np.zeros_like(r), first**2 - second**2
    for bend, move in zip(bends, moves, strict=True):
        on_scales = r * (move.T @ squares + np.sum(move * squares, axis=0)[:, None])
        half += bend * (2 * (move * first).T @ first - 2 * (move * second).T @ second - on_scales)
        for other_bend, other_move in zip(bends, moves, strict=True):
            products = move.T @ other_move
            half += bend * (other_bend * np.diag(products)[:, None] + other_bend.T * products)
    return (half + half.T)[triangle(len(r), diagonal=False)]
