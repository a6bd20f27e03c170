"""Studentised differences between occasions of the same subjects.

A difference has the variance that it would have in independent groups, times the *variance ratio*
Σ (u - w)² / Σ (u² + w²), where u and w are a subject's influence on the entry on the two occasions. No swap changes
that ratio. Without it, an entry that is stable within subjects would have a small Q, and its change would go unseen
beside the noise of the others.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import combinations
from typing import Self

import numpy as np

from covtest.estimands._pearson import influence_products
from covtest.numerics._arrays import Array, reciprocal, spans, triangle
from covtest.numerics._moments import Moments
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._aligned import AlignedTables, rescoring
from covtest.statistics.homogeneity._comparison import Comparison, Contrasts
from covtest.statistics.homogeneity._jackknife import cochran_q

_LEAST_RATIO = 1e-4  # a variable that is the same on both occasions differs by round-off alone
_MOST_OFFSET = 3  # standard errors of the mean change
_OUTLYING = 2  # standard deviations; set by simulation, and docs/validation.md has the rates
_MOST_LEVERAGE = 0.9


class PairedComparison(Comparison):
    """Q is 2 / k times the sum of the squared t ratios of all pairs of the k occasions, or of the `compared` ones.

    Attributes
    ----------
    ratios, observed
        For each pair and entry, the variance ratio and the squared t ratio.
    of_variances
        Each pair's table of variances, if those are compared.
    swapped
        Each pair's leverage-corrected tables, and their variance ratios.
    """

    def __init__(self, tables: AlignedTables, design: SamplingDesign, compared: Sequence[tuple[int, int]] = ()) -> None:
        super().__init__(tables, design)
        self.unpermuted, occasions = np.arange(2 * tables.sizes[0])[None], spans(tables.sizes)
        self.ratios, self.observed, self.of_variances = list[Array](), list[Array](), list[Array]()
        self.swapped = list[tuple[AlignedTables, Array]]()
        for first, second in compared or combinations(range(len(occasions)), 2):
            pair = tables.of_two(np.r_[occasions[first], occasions[second]])
            for_swaps, for_data = _variance_ratios(pair)
            self.ratios.append(for_data)
            self.observed.append(pair.evaluate(self.unpermuted, cochran_q)[0] / for_data)
            self.swapped.append((_leverage_corrected_pair(pair), for_swaps))
            if pair.variances is not None:
                self.of_variances.append(pair.variances)

    @staticmethod
    def centred(groups: Sequence[Moments]) -> Array:
        """Subtract each occasion's medians, kept within three standard errors of where its means put them.

        Medians of tied scores move by whole steps. That would shift all subjects' changes, and inflate every swapped Q.
        """
        rows = np.array([occasion.centred(1.0) for occasion in groups])
        medians = np.median(rows, axis=1, keepdims=True)
        reach = _MOST_OFFSET * (rows - rows.mean(axis=0)).std(axis=1, ddof=1, keepdims=True) / np.sqrt(rows.shape[1])
        return np.concatenate(rows - np.clip(medians - medians.mean(axis=0), -reach, reach))

    @staticmethod
    def seconds_per_permutation(design: SamplingDesign, d: int, correlations: bool) -> float:
        return (len(design.sizes) - 1) * Comparison.seconds_per_permutation(design, d, correlations)

    @staticmethod
    def matrices_held(design: SamplingDesign) -> int:
        return Comparison.matrices_held(design) + 3 * math.comb(len(design.sizes), 2)

    def pair_squares(self, orders: Array) -> list[Array]:
        """Return each pair's squared t ratios, by order and entry."""
        n = orders.shape[1] // 2
        is_observed = np.count_nonzero(orders[:, :n] < n, axis=1) % n == 0  # none or all are swapped
        found = [tables.evaluate(orders, cochran_q) for tables, _ in self.swapped]
        for squares, observed, (_, ratio) in zip(found, self.observed, self.swapped, strict=True):
            squares /= ratio.astype(squares.dtype)
            squares[is_observed] = observed
        return found

    def squares(self, orders: Array) -> Array:
        first, *others = self.pair_squares(orders)
        return sum(others, first) * (2 / len(self.tables.sizes)) if others else first

    @property
    def block_size(self) -> int:
        return self.swapped[0][0].block_size

    def in_single_precision(self) -> Self:
        single = copy(self)
        single.swapped = [(tables.in_single_precision(), ratio) for tables, ratio in self.swapped]
        return single


class PairedContrasts(Contrasts):
    """The swapped occasions are not standardised for the variances.

    That would hide the changes of outliers, which make most of the sampling error of a ratio. Instead, the interval
    holds the ratios that a test does not reject, each with the variance ratio that it would have if it were true.
    """

    def __init__(
        self, groups: Sequence[Moments], tables: AlignedTables, design: SamplingDesign, weights: Array
    ) -> None:
        super().__init__(groups, tables, design, weights)
        centred = PairedComparison.centred(groups) if tables.n_variances else None
        swapped = AlignedTables(
            centred, tables.correlations, tables.sizes, tables.estimand, tables.variance_ridge, tables.pooled
        )
        self.comparison = PairedComparison(swapped, design, self.pairs)
        self._unpaired_errors, self.errors = self.errors, self.errors * np.sqrt(self.comparison.ratios)
        # Any variance ratio is possible only between equal variances, so all occasions get their mean.
        self.variances = np.broadcast_to(self.variances.mean(axis=0), self.variances.shape)
        # So that no swap ties with the data.
        self.comparison.observed = list((weights @ self.values / self.errors) ** 2)

    def pair_squares(self, orders: Array) -> Array:
        return np.array(self.comparison.pair_squares(orders))

    def pair_values(self, orders: Array) -> Array:
        return np.array([tables.values(orders) for tables, _ in self.comparison.swapped])

    def log_ratio_bounds(self, critical: float) -> Array:
        bounds = super().log_ratio_bounds(critical)
        for row, table in enumerate(self.comparison.of_variances):
            bounds[:, row] = self._inverted_test(table, row, critical)
        return bounds

    def _inverted_test(self, table: Array, row: int, critical: float) -> Array:
        """Return the outermost log ratios that are not rejected. They leave out 0 just when that is rejected."""
        d = self.tables.n_variances
        found, reach = self.weights[row] @ self.values[:, :d], critical * self._unpaired_errors[row, :d]
        is_rejected, ratios = np.abs(found) / self.errors[row, :d] > critical, partial(_of_variances, table)
        passes_zero = np.array([[-1], [1]]) * found < 0
        near = np.where(passes_zero & ~is_rejected, 0, found)
        far = np.where(passes_zero & is_rejected, 0, found + np.array([[-2], [2]]) * reach)
        return _last_accepted(lambda tried: (tried - found) ** 2 <= reach**2 * ratios(np.exp(tried)), near, far)


def _last_accepted(is_accepted: Callable[[Array], Array], near: Array, far: Array, steps: int = 16) -> Array:
    """Return the last accepted value on the way from `near` to `far`. Bisection could stop at an earlier boundary."""
    for _ in range(7):
        step = (far - near) / steps
        counts = np.arange(steps)[:, None, None]
        near = near + step * np.max(counts * is_accepted(near + step * counts), axis=0)
        far = near + step
    return near


def _leverage_corrected_pair(pair: AlignedTables) -> AlignedTables:
    corrected = copy(pair)
    if pair.variances is not None:
        corrected.variances = _leverage_corrected(pair.variances, is_standardised=False)
    if pair.correlations is pair.variances:
        corrected.correlations = corrected.variances
    elif pair.correlations is not None:
        corrected.correlations = _leverage_corrected(pair.correlations, is_standardised=True)
        corrected.rescore = rescoring(pair.correlations, pair.sizes, None, corrected.correlations)
    return corrected


def _leverage_corrected(table: Array, is_standardised: bool) -> Array:
    """Divide each subject's change by √(1 - h), as HC2 does a residual; h is its share of the squared subject means.

    Standardising each occasion in effect regresses the changes on the subjects' means, and so shrinks them. The swapped
    Q would be too small, and the test would reject too often. Centring alone shrinks only the changes of outliers, so
    in a table that is only centred, h is less by 2² / n.
    """
    first, second = np.split(table - table.mean(axis=0), 2)
    mean, change = (first + second) / 2, (first - second) / 2
    leverage = mean**2 * reciprocal(np.sum(mean**2, axis=0)) - (0 if is_standardised else _OUTLYING**2 / len(mean))
    change /= np.sqrt(1 - np.clip(leverage, 0, _MOST_LEVERAGE))
    return np.concatenate([mean + change, mean - change])


def _variance_ratios(pair: AlignedTables) -> tuple[Array, Array]:
    """Return each entry's variance ratio for the swaps, and that for the data.

    They differ for scores that are estimates, as ranks are. The swaps take them as known, since ranking anew would
    shrink small changes and break ties.
    """
    ratios, added = [] if pair.variances is None else [_of_variances(pair.variances)], np.zeros(pair.n_entries)
    if pair.correlations is not None:
        scores, upper = (
            pair.estimand.pearson_scores(pair.correlations - pair.correlations.mean(axis=0)),
            triangle(pair.d, diagonal=False),
        )
        (first, second), r = np.split(scores, 2), scores.T @ scores / (len(scores) - 1)
        total = influence_products(scores, scores, r)[upper]
        ratios.append(_ratio(influence_products(first, second, r)[upper], total, len(scores)))
        added[pair.n_variances :] = np.maximum(pair.estimand.added_by_scoring(scores), 0) / np.maximum(total, 1e-9)
    return np.concatenate(ratios), np.concatenate(ratios) + added


def _of_variances(table: Array, true_ratios: Array | float = 1.0) -> Array:
    """Return the variance ratios of the log variances, if the first occasion's are `true_ratios` times the second's."""
    u, w = np.split((table - table.mean(axis=0)) ** 2, 2)
    of_mean = (u.sum(axis=0) + true_ratios * w.sum(axis=0)) ** 2 / (2 * len(table))
    total = np.sum(u * u, axis=0) + true_ratios**2 * np.sum(w * w, axis=0) - 2 * of_mean
    return _ratio(true_ratios * np.sum(u * w, axis=0) - of_mean, total, len(table))


def _ratio(products: Array, total: Array, n_rows: int) -> Array:
    """Return 1 - 2 Σ u w / Σ (u² + w²)."""
    total = np.where(total < 1e-12 * n_rows, 0.0, total)  # round-off, as for duplicated columns
    return np.clip(1 - 2 * products * reciprocal(total), _LEAST_RATIO, 2.0)
