"""Midranks of many tables at once, by counting, which is far quicker than sorting each table."""

import numpy as np
from scipy import stats

from covtest.numerics._arrays import Array, reciprocal


def dense_codes(table: Array, across_columns: bool = False) -> Array:
    """Replace values by 0, 1, 2, ... in the same order: within each column, or `across_columns` too."""
    codes = stats.rankdata(table, "dense", axis=None if across_columns else 0).reshape(table.shape) - 1
    return codes.astype(np.int16 if codes.max() + 1 < 2**15 else np.int32)


def unit_midranks(codes: Array, n_levels: int, axis: int) -> Array:
    """Return centred midranks with a sum of squares of 1, along this axis of a batch of `dense_codes`."""
    n, n_columns = codes.shape[axis], codes.size // codes.shape[axis]
    shape = [1 if k == axis else length for k, length in enumerate(codes.shape)]
    cells = codes + np.arange(n_columns).reshape(shape) * n_levels
    counts = np.bincount(cells.ravel(), minlength=n_columns * n_levels).reshape(n_columns, -1)
    ranks = counts.cumsum(axis=1) - (counts + n) / 2
    ranks *= reciprocal(np.sqrt(np.einsum("ij,ij,ij->i", counts, ranks, ranks)))[:, None]
    return ranks.ravel()[cells]
