"""Covariance matrices and group sizes: all that the normal-theory tests need."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covtest._messages import check_count
from covtest.inputs._numbers import to_numbers
from covtest.inputs._sample import Groups, Sample
from covtest.inputs._stacking import column_orders, per_group_tables
from covtest.inputs._table import as_table
from covtest.numerics._arrays import Array, to_correlation
from covtest.numerics._limits import check_floats


@dataclass(frozen=True)
class Summaries(Groups):
    """Each group's covariance matrix, and the relative round-off in each of its columns."""

    matrices: Array
    noise: Array

    def pair(self, first: int, second: int) -> "Summaries":
        both = [first, second]
        return replace(super().pair(first, second), matrices=self.matrices[both], noise=self.noise[both])


def summarise(sample: Sample) -> Summaries:
    check_floats(len(sample.sizes) * sample.d**2, "The groups' matrices", "Use CovarianceTest or CosineTest.")
    return Summaries(
        sample.variables,
        sample.labels,
        sample.sizes,
        np.array([moments.matrix(1.0) for moments in sample.moments]),
        np.array([moments.noise for moments in sample.moments]),
        factors=sample.factors,
        dropped=sample.dropped,
        notes=sample.notes,
    )


def read_matrices(matrices: Any, sizes: Any) -> Summaries:
    """Validate published matrices: one, a list, or a dict by group."""
    given = list(matrices) if isinstance(matrices, np.ndarray) and matrices.ndim == 3 else matrices
    tables = per_group_tables(given) or {"all": as_table(given, "matrices")}
    names, orders = column_orders(tables)
    arrays = []
    for (label, table), order in zip(tables.items(), orders, strict=True):
        matrix = to_numbers(table)
        _check_matrix(matrix, f"The matrix of group {label!r}")
        arrays.append(((matrix + matrix.T) / 2)[np.ix_(order, order)])
    labels = list(tables)
    return Summaries(names, labels, _sizes(sizes, labels), np.array(arrays), np.zeros((len(labels), len(names))))


def _sizes(sizes: Any, labels: list[Any]) -> tuple[int, ...]:
    if isinstance(sizes, Mapping) or set(getattr(sizes, "keys", tuple)()) == set(labels):
        if set(sizes.keys()) != set(labels):
            raise ValueError(f"sizes must have the keys of matrices, {labels}; got {list(sizes)}.")
        sizes = [sizes[label] for label in labels]
    sizes = np.atleast_1d(sizes).tolist()
    if len(sizes) != len(labels):
        raise ValueError(f"Give one size per matrix: there are {len(labels)} matrices and {len(sizes)} sizes.")
    return tuple(check_count("Each size", size, least=2) for size in sizes)


def _check_matrix(matrix: Array, what: str) -> None:
    if len(matrix) != len(matrix.T):
        raise ValueError(f"{what} must be square; got shape {matrix.shape}. For rows of data, use fit.")
    if not np.isfinite(matrix).all() or (np.diag(matrix) <= 0).any():
        raise ValueError(f"{what} must be finite, with both triangles filled in and a positive diagonal.")
    correlation = to_correlation(matrix)
    if not np.allclose(correlation, correlation.T, atol=1e-8):
        raise ValueError(f"{what} must be symmetric, with both triangles filled in.")
    if np.linalg.eigvalsh(correlation)[0] < -1e-8:
        raise ValueError(f"{what} has a negative eigenvalue, which no data can give. Check for typing errors.")
