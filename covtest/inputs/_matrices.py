"""Covariance matrices and group sizes: all that the normal-theory tests need."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from covtest._labels._frames import split_groups
from covtest._labels._labelled import read_labelled, read_square
from covtest._labels._matching import has_names
from covtest._messages import check_count
from covtest.inputs._numbers import to_numbers
from covtest.inputs._sample import Groups, Sample
from covtest.inputs._stacking import in_common_order, per_group_tables
from covtest.inputs._table import Table, as_data, as_table
from covtest.numerics._arrays import Array, to_correlation
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause

_DIAGONAL = (
    "A diagonal other than 1 is read as variances, and the rest as covariances. If the rest are correlations, put ones "
    "on the diagonal, and for covariances multiply by np.outer(sd, sd)."
)


@dataclass(frozen=True)
class Summaries(Groups):
    """Each group's covariance matrix, and the relative round-off in each of its columns."""

    matrices: Array
    noise: Array
    rows: Sample | None = None  # unless the matrices were published

    def allows(self, rows: int, constant_columns: bool) -> bool:
        return self.rows is not None and self.rows.allows(rows, constant_columns)

    def pair(self, first: int, second: int) -> Self:
        both = [first, second]
        return replace(super().pair(first, second), matrices=self.matrices[both], noise=self.noise[both])


def summarise(sample: Sample) -> Summaries:
    check_floats(len(sample.sizes) * sample.d**2, "The groups' matrices", Cause.GROUP_MATRICES)
    return Summaries(
        **{field.name: getattr(sample, field.name) for field in fields(Groups)},
        matrices=np.array([moments.matrix(1.0) for moments in sample.moments]),
        noise=np.array([moments.noise for moments in sample.moments]),
        rows=sample,
    )


def read_matrices(matrices: Any, sizes: Any) -> Summaries:
    """Validate published matrices: one, a list, a dict by group, or what ``groupby(...).cov()`` returns."""
    given = list(matrices) if isinstance(matrices, np.ndarray) and matrices.ndim == 3 else matrices
    tables = per_group_tables(split_groups(given) or given) or {"all": as_data(given, "matrices")}
    tables = {label: _named_by_rows(table) for label, table in tables.items()}
    variables = in_common_order(tables)[0].names
    labels = list(tables)
    first, noise = next(iter(tables.values())).data, np.zeros((len(labels), len(variables)))
    levels = list(first.columns.names) if isinstance(first, pd.DataFrame) else []
    arrays = np.array([_matrix(t, variables, levels, f"The matrix of group {label!r}") for label, t in tables.items()])
    notes = [_DIAGONAL] if any(map(_may_hold_correlations, arrays)) else []
    return Summaries(variables, labels, read_sizes(sizes, labels), arrays, noise, column_levels=levels, notes=notes)


def _may_hold_correlations(matrix: Array) -> bool:
    """Tell whether a matrix could be a published table of correlations, with something else on its diagonal."""
    return not np.allclose(np.diag(matrix), 1) and np.abs(np.triu(matrix, 1)).max() <= 1 < len(matrix)


def _named_by_rows(table: Table) -> Table:
    """Give a square frame whose rows alone have labels the same for its columns."""
    if (
        table.index is None
        or has_names(table.names)
        or len(table) != len(table.names)
        or set(table.index) == set(table.names)
    ):
        return table
    return as_table(pd.DataFrame(table.data).set_axis(table.index, axis=1), "matrices")


def read_sizes(sizes: Any, labels: list[Hashable]) -> tuple[int, ...]:
    """Return the size of each group. A single group has nothing to be confused with."""
    given = read_labelled(sizes, "sizes", ndmin=1)
    if given.shape != (len(labels),):
        raise ValueError(f"Give one size per matrix: there are {len(labels)} groups and {given.array.size} sizes.")
    found = given.by_columns(labels, "sizes", "the groups") if len(labels) > 1 else given
    return tuple(check_count("Each size", int(n) if n.is_integer() else n) for n in found.array.tolist())


def _matrix(table: Table, variables: list[Hashable], levels: list[Hashable], what: str) -> Array:
    values = to_numbers(table)
    if len(values) != len(values.T):
        raise ValueError(f"{what} must be square; got shape {values.shape}. For rows of data, use fit.")
    if not np.isfinite(values).all():
        raise ValueError(f"{what} must be finite, with both triangles filled in.")
    labelled = (
        pd.DataFrame(values, table.data.index, table.data.columns) if isinstance(table.data, pd.DataFrame) else values
    )
    matrix = read_square(labelled, what).by_variables(variables, what, levels)
    _check_matrix(matrix, what)
    return (matrix + matrix.T) / 2


def _check_matrix(matrix: Array, what: str) -> None:
    if (np.diag(matrix) <= 0).any():
        raise ValueError(f"{what} must have a positive diagonal: variances, or ones beside correlations.")
    correlation = to_correlation(matrix)
    if not np.allclose(correlation, correlation.T, atol=1e-8):
        raise ValueError(f"{what} must be symmetric, with both triangles filled in.")
    if np.linalg.eigvalsh(correlation)[0] < -1e-8:
        hint = f" {_DIAGONAL}" if _may_hold_correlations(matrix) else ""
        raise ValueError(f"{what} has a negative eigenvalue, which no data can give. Check for typing errors.{hint}")
