"""Rows that are residuals from covariates, and therefore slightly correlated."""

from collections.abc import Sequence

import numpy as np

from covtest.numerics._arrays import Array, row_dots, spans


def residual_inflation(basis: Array, sizes: Sequence[int]) -> float:
    """Return the mean Q of real groups of residuals over that of permuted ones, under normal theory.

    Two residuals correlate by minus the inner product of their rows of `basis`, and their squares by its square. A
    group that decides the slopes holds more of those correlations than a permuted group, and so has noisier estimates.
    Without this factor on the permuted Q, the test would reject too often.
    """
    n, parts = len(basis), [basis[span] for span in spans(sizes)]
    within, overall = sum(_squared_correlations(part) / len(part) for part in parts), _squared_correlations(basis)
    return (1 + (within - overall / n) / (len(parts) - 1)) / (1 - overall / (n * (n - 1)))


def _squared_correlations(rows: Array) -> float:
    """Return their sum over all pairs of different rows."""
    return float(np.sum((rows.T @ rows) ** 2) - np.sum(row_dots(rows, rows) ** 2))
