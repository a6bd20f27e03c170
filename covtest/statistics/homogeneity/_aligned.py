"""Groups made alike in what H0 leaves free, so that their rows can be permuted (Shipley)."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from covtest.estimands._base import Estimand, Rescore
from covtest.estimands._partial import Partial
from covtest.numerics._arrays import Array, reciprocal, spans
from covtest.numerics._diagnostics import has_few_values
from covtest.numerics._moments import Moments, moments_of
from covtest.numerics._statistic import block_size
from covtest.statistics.homogeneity._jackknife import (
    Estimated,
    FisherCorrelations,
    FisherPartials,
    centred_batch,
    log_variances,
    strips,
)
from covtest.statistics.homogeneity._ridge import ridge_target


class AlignedTables:
    """A table for the variances and one for the correlations; either may be left out, or both be the same.

    Both are divided by their pooled standard deviations. The entries are the variances, then the correlations row
    by row. The ridge of a group grows with its size, so that all groups are shrunk alike; that of the variances is
    `variance_ridge` times as large. `pooled` is the ridge's target, if that is known.
    """

    def __init__(
        self,
        variances: Array | None,
        correlations: Array | None,
        sizes: Sequence[int],
        estimand: type[Estimand],
        variance_ridge: float = 1.0,
        pooled: Array | None = None,
    ) -> None:
        self.variances = _pooled_scale(variances)
        self.correlations = self.variances if correlations is variances else _pooled_scale(correlations)
        self.sizes, self.spans, self.estimand = tuple(sizes), spans(sizes), estimand
        self.ridges, self.variance_ridge = [(n - 1) / (min(sizes) - 1) for n in sizes], variance_ridge
        self.d = next(table for table in (variances, correlations) if table is not None).shape[1]
        self.n_variances = 0 if variances is None else self.d
        self.strips = [] if correlations is None else strips(self.d)
        self.n_entries = self.n_variances + sum(len(indices) for _, indices in self.strips)
        if pooled is None:
            pooled = (
                np.zeros((0, 0)) if self.correlations is None else ridge_target(self.correlations, estimand is Partial)
            )
        self.pooled = pooled

    @cached_property
    def rescore(self) -> Rescore | None:
        """What gives each permuted group scores of its own, for the correlations, if it needs any."""
        if self.correlations is None or self.correlations is self.variances:
            return None
        return rescoring(self.correlations, self.sizes, self.estimand)

    def of_two(self, rows: Array) -> "AlignedTables":
        """Return the tables of two equally large groups alone, given by their rows, without aligning them anew."""
        variances = None if self.variances is None else self.variances[rows]
        correlations = None if self.correlations is None else self.correlations[rows]
        if self.correlations is self.variances:
            correlations = variances
        pooled, sizes = self.pooled if len(self.sizes) == 2 else None, [len(rows) // 2] * 2
        pair = AlignedTables(variances, correlations, sizes, self.estimand, self.variance_ridge, pooled)
        pair.rescore = None
        return pair

    def evaluate(self, orders: Array, compare: Callable[[list[Estimated]], Array]) -> Array:
        """Regroup the rows by each order, and return what `compare` makes of the groups' estimates of each entry."""
        variances, correlations = [], []
        for span, ridge in zip(self.spans, self.ridges, strict=True):
            if self.variances is not None:
                batch = centred_batch(self.variances, orders[:, span])
                variances.append(log_variances(batch, ridge * self.variance_ridge))
            if self.correlations is not None:
                if self.rescore:  # each column gets the sum of squares that a real group has in the table
                    n, total = span.stop - span.start, sum(self.sizes)
                    batch = self.rescore(orders[:, span]).astype(self.correlations.dtype, copy=False)
                    batch *= math.sqrt((n - 1) * (total - 1) / (total - len(self.sizes)))
                elif self.correlations is not self.variances:
                    batch = centred_batch(self.correlations, orders[:, span])
                kind = FisherPartials if self.estimand is Partial else FisherCorrelations
                correlations.append(kind(batch, ridge, self.pooled))
        found = [compare(variances)] if variances else []
        for rows, indices in self.strips:
            values = compare([group.strip(rows) for group in correlations])
            found.append(values.reshape(*values.shape[:-2], -1).take(indices, axis=-1))
        return np.concatenate(found, axis=-1)

    def values(self, orders: Array) -> Array:
        """Return the estimates by group, order and entry."""
        return self.evaluate(orders, lambda groups: np.array([estimates for estimates, _ in groups]))

    @property
    def shrinkage(self) -> float:
        """The factor by which the ridge shrinks the difference of two standardised groups' correlations."""
        n = sum(self.sizes)
        return 1 - 1 / ((min(self.sizes) - 1) * (n - 1) / (n - len(self.sizes)) + 1)

    @property
    def unpermuted(self) -> Array:
        return np.arange(sum(self.sizes))[None]

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(float) if self.correlations is None else self.correlations.dtype

    @property
    def block_size(self) -> int:
        floats = max(sum(self.sizes) * self.d, self.n_entries) * self.dtype.itemsize / 8
        return block_size(floats, 2**18 if self.estimand is Partial else 0)  # whose time goes to many small products

    def in_single_precision(self) -> "AlignedTables":
        """Return the same in single precision, which halves the time, where that can do no harm.

        Draws that equal the observed value must count, and round-off would hide them. So groups must be too large,
        and tied values too few, for that to happen. A jackknife variance also loses digits as r nears ±1.
        """
        if self.correlations is None or min(self.sizes) < 15:
            return self
        if (
            _has_many_ties(self.correlations)
            or _lost_precision(self.estimand.pearson_scores(self.correlations), self.sizes) > 4096
        ):
            return self
        single = copy(self)
        single.rescore = self.rescore
        single.correlations, single.pooled = self.correlations.astype(np.float32), self.pooled.astype(np.float32)
        if self.variances is self.correlations:
            single.variances = single.correlations
        elif self.variances is not None:
            single.variances = self.variances.astype(np.float32)
        return single


def rescoring(
    table: Array, sizes: Sequence[int], estimand: type[Estimand] | None, others: Array | None = None
) -> Rescore | None:
    """Return the estimand's own scoring of permuted groups, or else what standardises them, if that is needed.

    Items with two or three values are permuted as they were scored, from 0 to 1. Standardised apart, they would have
    more values in a permuted group than in a real one. Only real groups could then reach a correlation of 1, and would
    stand out under H0. The remaining columns come from `others`, if that is given.
    """
    groups = [table[span] for span in spans(sizes)]
    if (has_few := np.all([has_few_values(rows) for rows in groups], axis=0)).any():
        scored = np.concatenate([(rows - rows.min(axis=0)) * reciprocal(np.ptp(rows, axis=0)) for rows in groups])
        table = np.where(has_few, scored, table if others is None else others)
    if estimand is not None and (own := estimand.rescoring(table)):
        return own
    return partial(_standardised_batch, table) if has_few.any() else None


def _standardised_batch(table: Array, rows: Array) -> Array:
    batch = centred_batch(table, rows)
    squares = np.einsum("isj,isj->sj", batch, batch)
    return batch * reciprocal(np.sqrt(np.where(squares < 1e-20, 0.0, squares)))


def _has_many_ties(table: Array) -> bool:
    """Say whether some value fills over a tenth of its column."""
    ordered, tenth = np.sort(table, axis=0), len(table) // 10
    return bool(np.any(ordered[tenth:] - ordered[:-tenth] < 1e-6))


def _lost_precision(table: Array, sizes: Sequence[int]) -> float:
    """Return n / (1 - r²)² for the largest pooled r: the factor by which round-off grows."""
    largest = np.abs(np.triu(Moments(table).matrix(None), 1)).max()
    return float(max(sizes) / max(1 - largest**2, 1e-9) ** 2)


def _pooled_scale(table: Array | None) -> Array | None:
    return None if table is None else np.ascontiguousarray(table * reciprocal(moments_of(table).sd))


def about_medians(groups: Sequence[Moments]) -> Array:
    """Subtract each group's medians. Means would let an outlier drag all the residuals of its group."""
    return np.concatenate([_less_medians(group.centred(1.0), group) for group in groups])


def _less_medians(rows: Array, group: Moments) -> Array:
    if group.weights is None:
        return rows - (np.nanmedian if group.has_missing else np.median)(rows, axis=0)
    columns = zip(rows.T, ~np.isnan(rows.T), strict=True)
    return rows - [np.quantile(x[seen], 0.5, weights=group.weights[seen], method="inverted_cdf") for x, seen in columns]


def standardised(groups: Sequence[Moments]) -> Array:
    return np.concatenate([group.centred(None) for group in groups])


def permutation_seconds(sizes: Sequence[int], d: int, correlations: bool) -> float:
    """Return roughly what one permutation costs on one core. It chooses defaults, and is never measured at run time."""
    if not correlations:
        return sum(sizes) * d * 1e-8
    return (sum(sizes) * d * (25 + d / 8) + len(sizes) * d * d * 14) * 1e-9
