"""Rough checks of what a test assumes. They only ever add a note."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, reciprocal, scatter
from covtest.numerics._moments import Moments

_CLEARLY = 0.001
_HEAVY = 3.0  # the excess kurtosis of a gamma(2), with which the tests hold; with the lognormal's they do not


def _means_differ(between: float, df: int, residuals: Array, residual_df: int) -> bool:
    """Judge a sum of squares by an F test with Box's effective number of dimensions."""
    gram = scatter([residuals if len(residuals) > residuals.shape[1] else residuals.T])
    within = np.trace(gram)
    if within <= 1e-20 * between or between == 0:
        return between > 0
    dimensions = 1 / np.sum((gram / within) ** 2)
    ratio = between / df / (within / residual_df)
    return bool(special.fdtrc(df * dimensions, residual_df * dimensions, ratio) < _CLEARLY)


def column_means_differ(table: Array) -> bool:
    contrasts = table - table.mean(axis=1, keepdims=True)
    means = contrasts.mean(axis=0)
    return _means_differ(len(table) * float(means @ means), 1, contrasts - means, len(table) - 1)


def group_means_differ(groups: Sequence[Moments]) -> bool:
    sizes, scale = np.array([g.n for g in groups]), reciprocal(np.max([g.sd for g in groups], axis=0))
    means = np.array([group.mean - groups[0].mean for group in groups]) * scale
    between = float(sizes @ np.sum((means - sizes @ means / sizes.sum()) ** 2, axis=1))
    residuals = np.concatenate([group.centred(1.0) for group in groups]) * scale
    return _means_differ(between, len(groups) - 1, residuals, sizes.sum() - len(groups))


def mean_kurtosis(groups: Sequence[Moments]) -> float:
    """Return the excess kurtosis within groups, averaged over the columns that vary."""
    fourths = sum(np.nansum(np.square(scores**2)) for g in groups for scores in g.scores(g.scale(None)))
    counts = np.concatenate([g.counts((np.flatnonzero(g.sd),) * 2) for g in groups]).astype(float)
    expected = np.sum((counts - 1) ** 3 / (counts * (counts + 1)))
    return float(fourths / expected) - 3 if expected else 0.0


def largest_kurtosis(group: Moments) -> float:
    """Return the excess kurtosis of the column with the heaviest tails."""
    fourths = sum(np.nansum(np.square(scores**2), axis=0) for scores in group.scores(group.scale(None)))
    return float(np.max(fourths / group.counts((np.arange(group.d),) * 2))) - 3


def has_heavy_tails(groups: Sequence[Moments]) -> bool:
    """Tell tails like the lognormal's from those of a gamma(2). Small groups cannot show much kurtosis."""
    rows = sum(group.n for group in groups)
    return has_kurtosis(groups, min(_HEAVY, (rows / len(groups) - 3) / 11), standard_errors=3)


def has_kurtosis(groups: Sequence[Moments], least: float, standard_errors: float) -> bool:
    """Tell whether the excess kurtosis is above `least`, and too large to be that of normal data."""
    values = sum(group.n for group in groups) * groups[0].d
    return mean_kurtosis(groups) > max(least, standard_errors * math.sqrt(24 / values))


def has_few_values(rows: Array) -> Array:
    """Flag the columns that repeat at most three values, as binary items do."""

    def counts(table: Array) -> Array:
        return 1 + np.count_nonzero(np.diff(np.sort(table, axis=0), axis=0) > 0, axis=0)

    flags = counts(rows[:20]) <= min(3, len(rows) - 1)  # the first rows settle most columns
    flags[flags] = counts(rows[:, flags]) <= 3
    return flags
