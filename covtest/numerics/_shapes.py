"""Whether groups visibly differ in the shape of their distributions, by L-moments, which outliers do not swamp."""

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
    columns = slice(None, None, math.ceil(groups[0].d / _MOST_COLUMNS))
    samples = [Moments(group.rows[:: math.ceil(group.n / _MOST_ROWS), columns]).centred(None) for group in groups]
    sizes, rows = [len(sample) for sample in samples], np.concatenate(samples).T
    observed = _gaps(rows[:, None], sizes)[0]
    if (observed < _VISIBLE).all():
        return False
    permuted = _gaps(rows[:, random_orders(np.random.default_rng(0), _DRAWS, rows.shape[1])], sizes)
    return bool(np.any((observed >= _VISIBLE) & (np.sum(permuted >= observed, axis=0) <= 1)))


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
