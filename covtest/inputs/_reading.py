"""The one way in: whatever `fit` was given becomes a `Sample`."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covtest._labels._frames import split_groups
from covtest._labels._order import embedded_numbers
from covtest._messages import column_text, counted, listing
from covtest.inputs._covariates import Covariate, read_covariates
from covtest.inputs._factors import TWO_SAMPLES, Factor, categorical_orders, cross, crossed, read_factors
from covtest.inputs._missing import dropped_by_group, dropped_notes, incomplete_rows, read_policy, unlike_notes
from covtest.inputs._numbers import FROM_MATRICES, check_magnitudes, check_not_a_matrix, to_numbers, with_ordinal_codes
from covtest.inputs._pairing import (
    places_by_occasion,
    shared_label_notes,
    whole_subjects,
)
from covtest.inputs._sample import Sample
from covtest.inputs._stacking import per_group_tables, stack, stacked_factors
from covtest.inputs._subjects import Subjects, for_each_row, read_subjects
from covtest.inputs._suspects import covariate_notes, suspect_notes
from covtest.inputs._table import Table, aligned, as_data, as_table, column_names
from covtest.numerics._arrays import Array


class _Roles(NamedTuple):
    """All of X, its columns that are variables, and what tells its rows apart. Only paired rows have `subjects`."""

    whole: Table
    variables: Table
    factors: list[Factor]
    covariates: list[Covariate]
    subjects: Subjects | None
    noun: str
    notes: list[str]


def read_sample(
    X: Any,
    groups: Any = None,
    covariates: Any = None,
    nan_policy: str = "raise",
    *,
    ordinal: bool = False,
    complete: bool = True,
    gaps: bool = False,
    paired: bool = False,
    subjects: Any = None,
    noun: str = "row",
) -> Sample:
    """Validate the data, and sort its complete rows by group.

    With `ordinal`, only ranks will be used. With `complete`, every combination of the factors must have rows.
    With `gaps`, the policy may be to keep rows that lack some outcomes. With `paired`, the groups are occasions, and
    each gets the same `subjects` in the same order. Messages call a row by the `noun`.
    """
    policy, roles = read_policy(nan_policy, gaps), _roles(X, groups, covariates, paired, subjects, noun)
    table, notes = with_ordinal_codes(roles.variables) if ordinal else (roles.variables, [])
    values = to_numbers(table)
    _check_no_matrices(values, roles.factors)
    keys = roles.factors if roles.subjects is None else [*roles.factors, roles.subjects.ids]
    incomplete = incomplete_rows(values, table, keys, roles.covariates, policy, gaps, "row" if paired else noun)
    if roles.subjects is not None:
        return _paired_sample(roles, roles.subjects.ids, values, incomplete, policy, notes)
    notes += unlike_notes(values, table.names, roles.factors, incomplete, gaps, noun) if policy == "omit" else []
    dropped = dropped_by_group(roles.factors, incomplete)
    return _sorted_sample(roles, values, np.flatnonzero(~incomplete), complete, dropped, notes)


def _check_no_matrices(values: Array, factors: list[Factor]) -> None:
    check_not_a_matrix(values, "X")
    if factors:
        cells = crossed(factors)
        for code in np.flatnonzero(np.bincount(cells.codes + 1)[1:] == values.shape[1]):
            check_not_a_matrix(values[cells.codes == code], f"Group {cells.levels[code]!r}")


def _paired_sample(
    roles: _Roles, subjects: Factor, values: Array, incomplete: Array, policy: str, notes: list[str]
) -> Sample:
    places = places_by_occasion(subjects, roles.factors)
    is_whole = whole_subjects(places, incomplete, subjects, roles.factors, policy)
    if lost := int(np.sum(~is_whole)):
        wide = np.where(places[..., None] < 0, np.nan, values[places]).reshape(len(places), -1)
        notes = notes + unlike_notes(wide, roles.variables.names * places.shape[1], [], ~is_whole, False, roles.noun)
        notes += [f"Dropped {counted(lost, roles.noun)} with a missing occasion or value.", *subjects.notes[:3]]
    if unplaced := len(values) - int(np.sum(places >= 0)):
        notes = [*notes, f"Left out {counted(unplaced, 'row')} without a subject or an occasion."]
    sample = _sorted_sample(roles, values, places[is_whole].ravel(), True, {}, notes)
    return replace(sample, is_paired=True, dropped={None: lost} if lost else {})


def _sorted_sample(
    roles: _Roles, values: Array, kept: Array, complete: bool, dropped: dict[Hashable, int], notes: list[str]
) -> Sample:
    whole, table, extras, factors = (
        roles.whole,
        roles.variables,
        roles.covariates,
        [f.take(kept) for f in roles.factors],
    )
    codes, labels = cross(factors, len(kept), complete)
    order = np.argsort(codes, kind="stable")
    rows, sizes = kept[order], tuple(np.bincount(codes).tolist())

    values = values[rows]
    check_magnitudes(values, table.names)
    if len(rows) < len(whole):  # empty rows may have hidden a matrix
        _check_no_matrices(values, [factor.take(order) for factor in factors])
    covariate_values, covariate_names, sources = _covariate_columns(extras, rows)
    notes = notes + suspect_notes(values, table.names, rows, sizes)
    notes += covariate_notes(covariate_values, covariate_names, sizes)
    notes += [note for factor in factors for note in factor.notes]
    subjects = rows if roles.subjects is None else roles.subjects.ids.codes[rows]
    notes += [note for extra in extras for note in extra.notes + extra.singleton_notes(rows, subjects, roles.noun)]
    notes += shared_label_notes(whole.index, rows, sizes) if roles.subjects is None else []
    return Sample(
        table.names,
        labels,
        sizes,
        values,
        whole.row_names()[rows],
        covariate_values,
        covariate_names,
        whole.names,
        sources,
        {column_text(one.name): one.content.take(rows).levels for one in extras if isinstance(one.content, Factor)},
        factors={factor.name: factor.levels for factor in factors},
        dropped=dropped,
        notes=roles.notes + notes + dropped_notes(dropped, labels, factors, complete, roles.noun),
        noun=roles.noun,
        ordinal=[factor.name for factor in factors if factor.categories],
        factor_orders={factor.name: factor.categories for factor in factors},
        unordered=[factor.name for factor in factors if not factor.is_ordered],
        column_levels=list(table.data.columns.names) if isinstance(table.data, pd.DataFrame) else (),
        column_orders=categorical_orders(table.data.columns) if isinstance(table.data, pd.DataFrame) else None,
        order_doubt=_order_doubt(table),
        matching_notes=tuple(roles.notes),
    )


def _roles(X: Any, groups: Any, covariates: Any, paired: bool, subjects: Any, noun: str) -> _Roles:
    if subjects is not None and not paired:
        raise ValueError("subjects= matches the rows of several occasions. Set paired=True, or leave it out.")
    if (tables := per_group_tables(X)) is None:
        whole, factors, used = _table_and_factors(X, groups)
    elif groups is not None:
        raise ValueError("X holds one table per group, so groups must not be given as well.")
    else:
        whole, factors, used = stack(tables), stacked_factors(tables, X), []
        covariates = _stacked_like(covariates, tables)
    ids, of_ids = _companion(whole, subjects, "subjects")
    who = read_subjects(whole, ids, factors, (tables or {}).values()) if paired else None
    # The order of stacked rows is ours, so the user cannot be asked to have covariates in it.
    extras, named, notes = _covariates(whole, covariates, tables is not None, who)
    if both := [whole.names[j] for j in named if j in used]:
        raise ValueError(f"Column {listing(both)} cannot be both a factor and a covariate.")
    if not used and any(extra.name == "group" for extra in extras):  # the name that unnamed groups were given
        factors = [replace(factor, name="sample") if factor.name == "group" else factor for factor in factors]
    variables = _without(whole, {*used, *named, *of_ids})
    if who is None:
        return _Roles(whole, variables, factors, extras, None, noun, notes)
    return _Roles(whole, variables, factors, extras, who, "subject", [*who.notes, *notes])


def _covariates(
    whole: Table, value: Any, may_reorder: bool, subjects: Subjects | None
) -> tuple[list[Covariate], list[int], list[str]]:
    """Return the covariates, the columns of X that they name, and notes on how they were matched to its rows."""
    if subjects is None or value is None or column_names(value, whole) is not None:
        table, named = _companion(whole, value, "covariates", may_reorder)
        return [] if table is None else read_covariates(table), named, []
    given = value if isinstance(value, Table) else as_table(value, "covariates", allow_1d=True)
    table, notes = for_each_row(given, subjects, whole, may_reorder)
    return read_covariates(table), [], notes


def _stacked_like(covariates: Any, tables: Mapping[Hashable, Table]) -> Any:
    """Stack covariates that come in a dict by group, as X does."""
    if not isinstance(covariates, Mapping) or set(covariates) != set(tables):
        return covariates
    parts = {label: as_table(covariates[label], "covariates", allow_1d=True) for label in tables}
    stacked = stack({label: aligned(tables[label], part, "covariates") for label, part in parts.items()})
    return Table(stacked.data, stacked.names)


def _table_and_factors(X: Any, groups: Any) -> tuple[Table, list[Factor], list[int]]:
    """Return X as a table, the factors, and the columns of X that they came from."""
    if split_groups(X) is not None:
        raise ValueError(f"X holds a matrix for each group, not rows of observations. {FROM_MATRICES}")
    table = as_data(X, "X")
    if not len(table):
        raise ValueError(f"X has 0 sample(s) (shape={table.data.shape}); each group needs several rows.")
    labels, used = _companion(table, groups, "groups")
    if labels is None:
        return table, [], []
    # Covariates must then agree with the index of the groups, if X has none.
    return replace(table, index=labels.index if table.index is None else table.index), read_factors(labels), used


def _companion(table: Table, value: Any, role: str, may_reorder: bool = False) -> tuple[Table | None, list[int]]:
    """Return groups, subjects or covariates as a table, and the columns of X that they name."""
    if value is None:
        return None, []
    if (names := column_names(value, table)) is not None:
        positions = table.find(names, role)
        return table.take(positions), positions
    companion = value if isinstance(value, Table) else as_table(value, role, allow_1d=True)
    if role == "groups" and _is_second_sample(table, companion):
        raise ValueError(f"The second argument has the columns of X, where group labels are expected. {TWO_SAMPLES}")
    return aligned(table, companion, role, may_reorder), []


def _is_second_sample(table: Table, groups: Table) -> bool:
    if len(groups.names) < 2 or set(groups.names) != set(table.names):
        return False
    n_cells = math.prod(len(pd.unique(groups.column(j))) for j in range(len(groups.names)))
    return n_cells > len(groups) / 2


def _order_doubt(table: Table) -> str:
    """Say so if the columns seem to be sorted as text, as a pivot leaves them."""
    names = table.names
    if not all(isinstance(name, str) for name in names) or names != sorted(names, key=str):
        return ""
    if isinstance(table.data, pd.DataFrame) and categorical_orders(table.data.columns):
        return ""
    was_pivoted = isinstance(table.data, pd.DataFrame) and table.data.columns.name is not None
    numbers = embedded_numbers(names)
    is_suspect = was_pivoted if numbers is None else numbers != sorted(numbers)
    if not is_suspect:
        return ""
    return f"The columns are in alphabetical order: {listing(names, most=12)}. If that is wrong, reorder them."


def _without(table: Table, positions: set[int]) -> Table:
    rest = table.take([j for j in range(len(table.names)) if j not in positions]) if positions else table
    if not rest.names:
        raise ValueError(f"X has 0 feature(s) (shape=({len(table)}, 0)) while a minimum of 1 is required.")
    return rest


def _covariate_columns(covariates: list[Covariate], rows: Array) -> tuple[Array, list[Hashable], list[str]]:
    columns = [(column_text(one.name), *column) for one in covariates for column in one.columns(rows)]
    if not columns:
        return np.empty((len(rows), 0)), [], []
    sources, names, arrays = map(list, zip(*columns, strict=True))
    values = np.column_stack(arrays).astype(float)
    check_magnitudes(values, names)
    return values, names, sources
