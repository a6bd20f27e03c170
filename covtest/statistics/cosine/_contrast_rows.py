"""Removing the groups' means before their rows are permuted.

Centred rows of one group are negatively correlated. Summed over many variables, that makes permuted groups
look more alike than the real ones, and a test of 20 + 20 rows and 600 variables then always rejects. The n - 1
orthonormal contrasts of a group's rows have the same scatter and no such correlation.
"""

import math
from collections.abc import Sequence

import numpy as np

from covtest.numerics._arrays import Array, row_dots, spans
from covtest.statistics.cosine._associations import Association, UnitColumns


def needs_contrasts(d: int, sizes: Sequence[int]) -> bool:
    """Tell whether the variables are too many for centred rows, which up to here keep a level near 6%."""
    return d > max(min(sizes), 10)


def contrast_rows(centred: Array) -> Array:
    """Return the contrasts closest to the rows themselves: one row is spread evenly over the others.

    It is the row of median length, so that the order of the rows does not matter.
    """
    spread = np.argsort(row_dots(centred, centred))[len(centred) // 2]
    return np.delete(centred, spread, axis=0) - centred[spread] / (math.sqrt(len(centred)) + 1)


def on_contrasts(association: Association, sizes: Sequence[int], is_correlation: bool) -> Association:
    """Return the association of the groups' contrast rows, which are not centred again."""
    groups = [association.scores(association.data[None, span])[0] for span in spans(sizes)]
    if is_correlation:
        groups = [scores / scores.std(axis=0, ddof=1) for scores in groups]
    rows = np.concatenate([contrast_rows(scores) for scores in groups])
    return UnitColumns(rows) if is_correlation else Association(rows)
