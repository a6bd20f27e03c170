"""The shapes of the groups' distributions, judged by L-moments, which outliers do not swamp."""

import math
from collections.abc import Sequence

import numpy as np

from covtest.numerics._arrays import Array, reciprocal, spans
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import random_orders

_DRAWS, _MOST_COLUMNS, _MOST_ROWS = 299, 40, 200
_VISIBLE = np.array([0.15, 0.1])  # an RMS gap in L-skewness, and a mean gap in L-kurtosis


def shapes_differ(groups: Sequence[Moments]) -> bool:
    """Tell whether the gaps in skewness or kurtosis are both large, and larger than in all permutations but one."""
    samples = [Moments(_thinned(group.rows)).centred(None) for group in groups]
    sizes, rows = [len(sample) for sample in samples], np.concatenate(samples).T
    observed = _gaps(rows[:, None], sizes)[0]
    if (observed < _VISIBLE).all():
        return False
    permuted = _gaps(rows[:, random_orders(np.random.default_rng(0), _DRAWS, rows.shape[1])], sizes)
    return bool(np.any((observed >= _VISIBLE) & (np.sum(permuted >= observed, axis=0) <= 1)))


def visible_skewness(residuals: Sequence[Array]) -> float:
    """Return the RMS L-skewness of the columns, each group at its own scale, or 0 if it is mild or could be chance.

    It is 0.24 for a gamma(2) and 0.46 for the lognormal, and less in the residuals of small groups.
    """
    samples = [_thinned(group) for group in residuals]
    columns = np.concatenate([sample * reciprocal(np.sqrt(np.mean(sample**2, axis=0))) for sample in samples]).T
    if (n := columns.shape[1]) < 4:
        return 0.0
    moments = np.sort(columns) @ _l_weights(n)
    skewness = math.sqrt(np.mean((moments[:, 1] * reciprocal(moments[:, 0].round(12))) ** 2))
    return skewness if skewness > max(0.17, 1 / math.sqrt(n)) else 0.0


def _thinned(table: Array) -> Array:
    return table[:: math.ceil(len(table) / _MOST_ROWS), :: math.ceil(table.shape[1] / _MOST_COLUMNS)]


def _gaps(batch: Array, sizes: Sequence[int]) -> Array:
    """Return the two gaps between groups for each arrangement in a (columns, arrangements, rows) batch."""
    moments = np.array([np.sort(batch[..., span]) @ _l_weights(n) for span, n in zip(spans(sizes), sizes, strict=True)])
    skewness, kurtosis = (moments[..., k] * reciprocal(moments[..., 0].round(12)) for k in (1, 2))
    return np.column_stack(
        [np.sqrt(2 * skewness.var(axis=0, ddof=1).mean(axis=0)), np.ptp(kurtosis.mean(axis=1), axis=0)]
    )


def _l_weights(n: int) -> Array:
    """Return the weights of n sorted values in the second, third and fourth L-moment (Hosking)."""
    i = np.arange(n)
    b1, b2, b3 = np.cumprod([(i - k) / (n - 1 - k) for k in range(3)], axis=0)
    return np.column_stack([2 * b1 - 1, 6 * b2 - 6 * b1 + 1, 20 * b3 - 30 * b2 + 12 * b1 - 1]) / n
