"""The one way in: whatever `fit` was given becomes a `Sample`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import choose, listing
from covtest.inputs._covariates import Covariate, read_covariates
from covtest.inputs._labels import Factor, cross, read_factors
from covtest.inputs._missing import dropped_by_group, dropped_notes, incomplete_rows
from covtest.inputs._numbers import check_magnitudes, check_not_a_matrix, to_numbers
from covtest.inputs._sample import Sample
from covtest.inputs._spreadsheets import index_column_notes
from covtest.inputs._stacking import per_group_tables, stack
from covtest.inputs._table import Table, as_table, check_aligned
from covtest.numerics._arrays import Array, spans


def read_sample(X: Any, groups: Any = None, covariates: Any = None, nan_policy: str = "raise") -> Sample:
    """Validate the data, and sort its complete rows by group."""
    policy = choose("nan_policy", nan_policy, ("raise", "omit"))
    whole, factors, used = _table_and_factors(X, groups)
    covariate_table, named = _companion(whole, covariates, "covariates")
    if both := [whole.names[j] for j in named if j in used]:
        raise ValueError(f"Column {listing(both)} cannot be both a factor and a covariate.")
    table = _without(whole, {*used, *named})
    values = to_numbers(table)
    check_not_a_matrix(values, "X")
    extras = [] if covariate_table is None else read_covariates(covariate_table)

    incomplete = incomplete_rows(values, table.names, factors, extras, policy)
    dropped, kept = dropped_by_group(factors, incomplete), np.flatnonzero(~incomplete)
    factors = [factor.take(kept) for factor in factors]
    codes, labels = cross(factors, len(kept))
    rows, sizes = kept[np.argsort(codes, kind="stable")], tuple(np.bincount(codes).tolist())

    values = values[rows]
    check_magnitudes(values, table.names)
    for label, span in zip(labels, spans(sizes), strict=True):
        check_not_a_matrix(values[span], f"Group {label!r}")
    notes = index_column_notes(table.names) + [note for factor in factors for note in factor.notes]
    return Sample(
        table.names,
        labels,
        sizes,
        values,
        whole.row_names()[rows],
        *_covariate_columns(extras, rows),
        whole.names,
        factors={factor.name: factor.levels for factor in factors},
        dropped=dropped,
        notes=notes + dropped_notes(dropped, labels),
    )


def _table_and_factors(X: Any, groups: Any) -> tuple[Table, list[Factor], list[int]]:
    """Return X as one table, the factors, and the columns of X that they came from."""
    if (tables := per_group_tables(X)) is not None:
        if groups is not None:
            raise ValueError("X holds one table per group, so groups must not be given as well.")
        table, factor = stack(tables)
        return table, [factor], []
    table = as_table(X, "X")
    if not len(table):
        raise ValueError(f"X has 0 sample(s) (shape={table.data.shape}); each group needs several rows.")
    labels, used = _companion(table, groups, "groups")
    if labels is None:
        return table, [], []
    # Covariates must then agree with the index of the groups, if X has none.
    return replace(table, index=labels.index if table.index is None else table.index), read_factors(labels), used


def _companion(table: Table, value: Any, role: str) -> tuple[Table | None, list[int]]:
    """Return the groups or covariates as a table, and the columns of X that they name."""
    if value is None:
        return None, []
    names = [value] if isinstance(value, str | int | np.integer) else value
    names = names.tolist() if isinstance(names, pd.Index) and len(names) != len(table) else names
    if isinstance(names, list | tuple) and _are_column_names(names, table):
        positions = table.find(names, role)
        return table.take(positions), positions
    companion = as_table(value, role, allow_1d=True)
    check_aligned(table, companion, role)
    return companion, []


def _are_column_names(names: list[Any] | tuple[Any, ...], table: Table) -> bool:
    """Tell a list of column names from a list with a label per row."""
    if len(names) == len(table) > 1 or not all(isinstance(name, str | int | np.integer) for name in names):
        return False
    return len(set(names)) == len(names)


def _without(table: Table, positions: set[int]) -> Table:
    rest = table.take([j for j in range(len(table.names)) if j not in positions]) if positions else table
    if not rest.names:
        raise ValueError(f"X has 0 feature(s) (shape=({len(table)}, 0)) while a minimum of 1 is required.")
    return rest


def _covariate_columns(covariates: list[Covariate], rows: Array) -> tuple[Array, list[Any]]:
    columns = [column for covariate in covariates for column in covariate.columns(rows)]
    if not columns:
        return np.empty((len(rows), 0)), []
    values, names = np.column_stack([values for _, values in columns]).astype(float), [n for n, _ in columns]
    check_magnitudes(values, names)
    return values, names
