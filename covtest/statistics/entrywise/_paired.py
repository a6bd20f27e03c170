"""The same subjects on several occasions: a draw swaps a subject's two rows, or does not."""

from collections.abc import Sequence
from copy import copy
from itertools import combinations

import numpy as np

from covtest.numerics._arrays import Array, reciprocal, spans, triangle
from covtest.numerics._moments import Moments
from covtest.statistics.entrywise._aligned import AlignedTables, realignment
from covtest.statistics.entrywise._ranks import added_by_ranking

_LEAST_SHARE = 1e-4  # a variable that is the same on both occasions differs by round-off alone
_MOST_OFFSET = 3  # standard errors of the mean change
_OUTLYING = 2  # standard deviations; set by simulation, and docs/validation.md has the rates
_MOST_LEVERAGE = 0.9


class PairedTables:
    """The tables of each pair of occasions, or of the `compared` ones. One set of swaps serves all pairs.

    Permuting a subject's rows freely would assume that all occasions are equally dependent.

    Attributes
    ----------
    shares
        For each pair and entry, the variance of the difference over what it would be in independent groups.
    variances
        Each pair's table of variances, if those are compared.
    """

    def __init__(self, tables: AlignedTables, compared: Sequence[tuple[int, int]] = ()) -> None:
        self.n_occasions, self.n_entries, occasions = len(tables.sizes), tables.n_entries, spans(tables.sizes)
        self.unpermuted = np.arange(2 * tables.sizes[0])[None]
        self.shares, self.observed, self.drawn = list[Array](), list[Array](), list[tuple[AlignedTables, Array]]()
        self.variances = list[Array]()
        for first, second in compared or combinations(range(self.n_occasions), 2):
            pair = tables.of_two(np.r_[occasions[first], occasions[second]])
            drawn_share, share = _unshared(pair, is_ranks=tables.is_ranks)
            self.shares.append(share)
            self.observed.append(pair.squares(self.unpermuted)[0] / share)
            self.drawn.append((_widened_pair(pair), drawn_share))
            if pair.variances is not None:
                self.variances.append(pair.variances)

    def pair_squares(self, orders: Array) -> list[Array]:
        """Return each pair's squared studentised difference in each entry."""
        n = orders.shape[1] // 2
        is_observed = np.count_nonzero(orders[:, :n] < n, axis=1) % n == 0  # none or all are swapped
        found = [tables.squares(orders) for tables, _ in self.drawn]
        for squares, observed, (_, share) in zip(found, self.observed, self.drawn, strict=True):
            squares /= share.astype(squares.dtype)
            squares[is_observed] = observed
        return found

    def squares(self, orders: Array) -> Array:
        """Return Q, which like Cochran's has a mean near the number of occasions less one."""
        first, *others = self.pair_squares(orders)
        return sum(others, first) * (2 / self.n_occasions) if others else first

    @property
    def draws_at_once(self) -> int:
        return self.drawn[0][0].draws_at_once

    def for_drawing(self) -> "PairedTables":
        single = copy(self)
        single.drawn = [(tables.for_drawing(), share) for tables, share in self.drawn]
        return single


def about_near_medians(occasions: Sequence[Moments]) -> Array:
    """Subtract each occasion's medians, but keep them near the means.

    Medians of tied scores move by whole steps. That would shift all subjects' changes, and so swell every draw.
    """
    rows = np.array([occasion.centred(1.0) for occasion in occasions])
    medians = np.median(rows, axis=1, keepdims=True)
    reach = _MOST_OFFSET * (rows - rows.mean(axis=0)).std(axis=1, ddof=1, keepdims=True) / np.sqrt(rows.shape[1])
    return np.concatenate(rows - np.clip(medians - medians.mean(axis=0), -reach, reach))


def _widened_pair(pair: AlignedTables) -> AlignedTables:
    wide = copy(pair)
    if pair.variances is not None:
        wide.variances = _widened(pair.variances, is_scaled=False)
    if pair.correlations is pair.variances:
        wide.correlations = wide.variances
    elif pair.correlations is not None:
        wide.correlations = _widened(pair.correlations, is_scaled=True)
        wide.realignment = realignment(pair.correlations, pair.sizes, False, wide.correlations)
    return wide


def _widened(table: Array, is_scaled: bool) -> Array:
    """Give each subject's change back what aligning took from it, as HC2 weights do for a residual.

    Scaling the occasions apart regresses the changes on the subjects' levels. Centring alone tells only on outliers.
    """
    first, second = np.split(_about_mean(table), 2)
    level, change = (first + second) / 2, (first - second) / 2
    leverage = level**2 * reciprocal(np.sum(level**2, axis=0)) - (0 if is_scaled else _OUTLYING**2 / len(level))
    change /= np.sqrt(1 - np.clip(leverage, 0, _MOST_LEVERAGE))
    return np.concatenate([level + change, level - change])


def _unshared(pair: AlignedTables, is_ranks: bool) -> tuple[Array, Array]:
    """Return Σ (u - w)² / Σ (u² + w²) of each entry, for a subject's influence u on one occasion and w on the other.

    No swap changes it. Without it, the entries that subjects keep best would be drowned by the others. The first result
    is for the draws, which take ranks as known: ranking anew would shrink small changes, and break the ties of scores.
    The second is for the data, whose ranks are estimates.
    """
    drawn = [] if pair.variances is None else [variance_shares(pair.variances)]
    added = np.zeros(pair.n_entries)
    if pair.correlations is not None:
        scores, upper = _about_mean(pair.correlations), triangle(pair.d, diagonal=False)
        (first, second), r = np.split(scores, 2), scores.T @ scores / (len(scores) - 1)
        total = _influence_products(scores, scores, r)[upper]
        drawn.append(_share(_influence_products(first, second, r)[upper], total, len(scores)))
        if is_ranks:
            added = np.maximum(added_by_ranking(scores), 0) / np.maximum(total, 1e-9)
    shares = np.concatenate(drawn)
    return shares, shares + added


def variance_shares(table: Array, ratios: Array | float = 1.0) -> Array:
    """Return the variances' shares, if those of the first occasion are in truth `ratios` times the second's."""
    u, w = np.split(_about_mean(table) ** 2, 2)
    of_mean = (u.sum(axis=0) + ratios * w.sum(axis=0)) ** 2 / (2 * len(table))
    total = np.sum(u * u, axis=0) + ratios**2 * np.sum(w * w, axis=0) - 2 * of_mean
    return _share(ratios * np.sum(u * w, axis=0) - of_mean, total, len(table))


def _share(shared: Array, total: Array, n_rows: int) -> Array:
    total = np.where(total < 1e-12 * n_rows, 0.0, total)  # round-off, as for duplicated columns
    return np.clip(1 - 2 * shared * reciprocal(total), _LEAST_SHARE, 2.0)


def _about_mean(table: Array) -> Array:
    return table - table.mean(axis=0)


def _influence_products(x: Array, y: Array, r: Array) -> Array:
    """Return Σ u(x) u(y) for all pairs of columns, where u(x) = x_j x_k - r_jk (x_j² + x_k²) / 2."""
    xy, xx, yy = x * y, x * x, y * y
    odd = (x * yy).T @ x + (y * xx).T @ y
    even = xx.T @ yy + np.sum(xy * xy, axis=0)
    return xy.T @ xy - r * (odd + odd.T) / 2 + r**2 * (even + even.T) / 4
