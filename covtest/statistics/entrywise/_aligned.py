"""Groups made alike in what H0 leaves free, so that their rows can be permuted (Shipley)."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from covtest.numerics._arrays import Array, reciprocal, spans
from covtest.numerics._moments import Moments
from covtest.numerics._statistic import block_size
from covtest.statistics.entrywise._jackknife import Estimated, FisherCorrelations, log_variances, strips


class AlignedTables:
    """A table for the variances and one for the correlations; either may be left out.

    Both are divided by their pooled standard deviations. The entries are the variances, then the correlations row
    by row. The ridge of a group grows with its size, so that all groups are shrunk alike.
    """

    def __init__(
        self, variances: Array | None, correlations: Array | None, sizes: Sequence[int], ridge: float = 1.0
    ) -> None:
        self.variances, self.correlations = _pooled_scale(variances), _pooled_scale(correlations)
        self.sizes, self.spans = tuple(sizes), spans(sizes)
        self.ridges = [ridge * (n - 1) / (min(sizes) - 1) for n in sizes]
        self.d = next(table for table in (variances, correlations) if table is not None).shape[1]
        self.n_variances = 0 if variances is None else self.d
        self.strips = [] if correlations is None else strips(self.d)
        self.n_entries = self.n_variances + sum(len(places) for _, places in self.strips)

    def evaluate(self, orders: Array, compare: Callable[[list[Estimated]], Array]) -> Array:
        """Regroup the rows by each order, and return what `compare` makes of the groups' estimates of each entry."""
        groups = [(orders[:, span], ridge) for span, ridge in zip(self.spans, self.ridges, strict=True)]
        found = []
        if self.variances is not None:
            found.append(compare([log_variances(self.variances, rows, ridge) for rows, ridge in groups]))
        if self.correlations is not None:
            tables = [FisherCorrelations(self.correlations, rows, ridge) for rows, ridge in groups]
            for rows, places in self.strips:
                values = compare([table.strip(rows) for table in tables])
                found.append(values.reshape(*values.shape[:-2], -1).take(places, axis=-1))
        return np.concatenate(found, axis=-1)

    @property
    def unpermuted(self) -> Array:
        return np.arange(sum(self.sizes))[None]

    @property
    def draws_at_once(self) -> int:
        is_single = self.correlations is not None and self.correlations.dtype == np.float32
        return block_size(max(sum(self.sizes) * self.d, self.n_entries) / (2 if is_single else 1))

    def for_drawing(self) -> "AlignedTables":
        """Return the same in single precision, which halves the time, where that can do no harm.

        Draws that equal the observed value must count, and round-off would hide them. So groups must be too large,
        and tied values too few, for that to happen. A jackknife variance also loses digits as r nears ±1.
        """
        if self.correlations is None or self.n_entries <= 500 or min(self.sizes) < 15:
            return self
        if _has_many_ties(self.correlations) or _lost_precision(self.correlations, self.sizes) > 4096:
            return self
        single = copy(self)
        single.correlations = self.correlations.astype(np.float32)
        single.variances = None if self.variances is None else self.variances.astype(np.float32)
        return single


def _has_many_ties(table: Array) -> bool:
    """Say whether some value fills over a tenth of its column."""
    ordered, tenth = np.sort(table, axis=0), len(table) // 10
    return bool(np.any(ordered[tenth:] - ordered[:-tenth] < 1e-6))


def _lost_precision(table: Array, sizes: Sequence[int]) -> float:
    """Return n / (1 - r²)² for the largest pooled r, after the ridge: the factor by which round-off grows."""
    largest = np.abs(np.triu(table.T @ table, 1)).max() / (len(table) - 1) * (1 - 1 / min(sizes))
    return float(max(sizes) / (1 - largest**2) ** 2)


def _pooled_scale(table: Array | None) -> Array | None:
    return None if table is None else np.ascontiguousarray(table * reciprocal(Moments(table).sd))


def about_medians(groups: Sequence[Moments]) -> Array:
    """Subtract each group's medians. Means would let an outlier drag all the residuals of its group."""
    centred = [group.centred(1.0) for group in groups]
    return np.concatenate([rows - np.median(rows, axis=0) for rows in centred])


def standardised(groups: Sequence[Moments]) -> Array:
    return np.concatenate([group.centred(None) for group in groups])


def permutation_seconds(sizes: Sequence[int], d: int, correlations: bool) -> float:
    """Return roughly what one permutation costs on one core. It chooses defaults, and is never measured at run time."""
    if not correlations:
        return sum(sizes) * d * 1e-8
    return (sum(sizes) * d * (25 + d / 8) + len(sizes) * d * d * 14) * 1e-9
