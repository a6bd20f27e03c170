"""Published matrices, with their sizes and standard deviations, checked and matched by their labels."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._frames import split_groups
from covtest._labels._labelled import read_labelled, read_square
from covtest._labels._matching import has_names
from covtest._messages import check_count, listing
from covtest.inputs._matrices import Summaries
from covtest.inputs._numbers import to_numbers
from covtest.inputs._stacking import in_common_order, per_group_tables
from covtest.inputs._table import Table, as_data, as_table
from covtest.inputs._triangles import completed
from covtest.numerics._arrays import Array, to_correlation

_DIAGONAL = (
    "A diagonal other than 1 is read as variances, and the rest as covariances. If the rest are correlations, put ones "
    "on the diagonal, and for covariances multiply by np.outer(sd, sd)."
)


def read_matrices(matrices: Any, sizes: Any, sds: Any = None, of_correlations: bool = False) -> Summaries:
    """Validate published matrices: one, a list, a dict by group, or what ``groupby(...).cov()`` returns.

    `of_correlations` says what a triangle that could be either holds.
    """
    given, notes = completed(split_groups(matrices) or matrices, of_correlations or sds is not None)
    tables = per_group_tables(given) or {"all": as_data(given, "matrices")}
    tables = {label: _named_by_rows(table) for label, table in tables.items()}
    variables = in_common_order(tables)[0].names
    labels = list(tables)
    first, noise = next(iter(tables.values())).data, np.zeros((len(labels), len(variables)))
    levels = list(first.columns.names) if isinstance(first, pd.DataFrame) else []
    arrays = np.array([_matrix(t, variables, levels, f"The matrix of group {label!r}") for label, t in tables.items()])
    if sds is not None:
        arrays = _with_sds(arrays, sds, labels, variables, levels)
    elif any(map(_may_hold_correlations, arrays)):
        notes.append(_DIAGONAL)
    counts, factors = read_sizes(sizes, labels), {"group": labels} if len(labels) > 1 else {}
    return Summaries(variables, labels, counts, arrays, noise, factors=factors, column_levels=levels, notes=notes)


def _with_sds(
    correlations: Array, sds: Any, labels: list[Hashable], variables: list[Hashable], levels: list[Hashable]
) -> Array:
    """Return the covariance matrices."""
    if not np.allclose(np.diagonal(correlations, axis1=1, axis2=2), 1):
        raise ValueError("sds go with correlation matrices. Put ones on the diagonals, or leave sds out.")
    given = read_labelled(sds, "sds", ndmin=2)
    if given.shape != correlations.shape[:2]:
        raise ValueError(
            f"sds needs {len(variables)} values for each of {len(labels)} group(s); got shape {given.shape}."
        )
    given = given.by_rows(labels, "sds", "the groups") if len(labels) > 1 else given
    values = given.by_columns(variables, "sds", "the variables", levels).array
    if (is_bad := (values <= 0).any(axis=0)).any():
        raise ValueError(f"sds must be positive, and that of {listing(np.array(variables, object)[is_bad])} is not.")
    return correlations * values[:, :, None] * values[:, None]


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
        pair = listing(table.names[j] for j in np.argwhere(~np.isfinite(values))[0])
        raise ValueError(f"{what} must be finite, and has no value for {pair} in either triangle.")
    labelled = (
        pd.DataFrame(values, table.data.index, table.data.columns) if isinstance(table.data, pd.DataFrame) else values
    )
    matrix = read_square(labelled, what).by_variables(variables, what, levels)
    _check_matrix(matrix, variables, what)
    return (matrix + matrix.T) / 2


def _check_matrix(matrix: Array, variables: list[Hashable], what: str) -> None:
    if (np.diag(matrix) <= 0).any():
        raise ValueError(f"{what} must have a positive diagonal: variances, or ones beside correlations.")
    correlation, hint = to_correlation(matrix), f" {_DIAGONAL}" if _may_hold_correlations(matrix) else ""
    if not np.allclose(correlation, correlation.T, atol=1e-8):
        raise ValueError(f"{what} must be symmetric, or have one triangle left blank.")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] >= -1e-8:
        return
    if len(past := np.argwhere(np.abs(correlation) > 1 + 1e-8)):
        cause = f"the correlation of {listing(variables[j] for j in past[0])} is {correlation[*past[0]]:.4g}, past ±1"
    else:
        weights = np.abs(vectors[:, 0])
        involved = np.flatnonzero(weights > weights.max() / 3)
        cause = f"the correlations among {listing(variables[j] for j in involved)} contradict one another"
    raise ValueError(
        f"{what} has a negative eigenvalue, which no data can give: {cause}. Check for typing errors.{hint}"
    )
