"""The skewness of groups, judged by L-moments, which outliers do not swamp.

L-skewness is 0.24 for a gamma(2) and 0.46 for the lognormal, and less in the residuals of small groups.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, reciprocal

_MOST_COLUMNS, _MOST_ROWS = 40, 200  # enough to see any skew that matters


def skewness_difference(groups: Sequence[Array]) -> tuple[float, float]:
    """Return the RMS difference between two groups' L-skewness, and a rough p-value for it."""
    samples = [_thinned(group) for group in groups]
    sizes, skewness = np.array(list(map(len, samples))), np.array(list(map(_l_skewness, samples)))
    pooled = sizes @ skewness / sizes.sum()
    # In n normal rows its variance is 0.187 / n (Hosking), and in lognormal ones about three times that.
    squares = sizes @ np.sum((skewness - pooled) ** 2, axis=1) / (0.187 + 2 * np.mean(pooled**2))
    df = skewness.size - len(pooled)
    return math.sqrt(2 * skewness.var(axis=0, ddof=1).mean()), float(special.chdtrc(df, squares))


def pooled_skewness(residuals: Sequence[Array]) -> float:
    """Return the RMS L-skewness of the columns, each group at its own scale, or 0 if it could be chance."""
    samples = [_thinned(group) for group in residuals]
    rows = np.concatenate([sample * reciprocal(np.sqrt(np.mean(sample**2, axis=0))) for sample in samples])
    skewness = math.sqrt(np.mean(_l_skewness(rows) ** 2)) if len(rows) > 3 else 0.0
    return skewness if skewness > 1 / math.sqrt(len(rows)) else 0.0


def _thinned(table: Array) -> Array:
    return table[:: math.ceil(len(table) / _MOST_ROWS), :: math.ceil(table.shape[1] / _MOST_COLUMNS)]


def _l_skewness(rows: Array) -> Array:
    ordered, n = np.sort(rows, axis=0), len(rows)
    first, second = np.cumprod([(np.arange(n) - k) / (n - 1 - k) for k in range(2)], axis=0)
    ordered -= ordered[0]
    return (6 * second - 6 * first + 1) @ ordered * reciprocal((2 * first - 1) @ ordered)
