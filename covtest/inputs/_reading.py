"""The one way in: whatever `fit` was given becomes a `Sample`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._order import embedded_numbers
from covtest._messages import column_text, counted, listing
from covtest.inputs._clusters import (
    Units,
    covariates_like,
    read_units,
    unit_count_notes,
    without_covariates,
    without_lone_rows,
)
from covtest.inputs._covariates import Covariate
from covtest.inputs._dependence import dependence_notes, may_show_dependence
from covtest.inputs._factors import Factor, categorical_orders, cross, crossed
from covtest.inputs._missing import dropped_by_group, dropped_notes, incomplete_rows, read_policy, unlike_notes
from covtest.inputs._numbers import check_magnitudes, check_not_a_matrix, to_numbers, with_ordinal_codes
from covtest.inputs._pairing import (
    indices_by_occasion,
    shared_label_notes,
    whole_subjects,
)
from covtest.inputs._pairwise import pairwise_notes
from covtest.inputs._roles import SAMPLING, Roles, read_roles
from covtest.inputs._sample import Sample
from covtest.inputs._suspects import covariate_notes, suspect_notes
from covtest.inputs._table import Table
from covtest.inputs._weights import relative_weights, weightless_notes
from covtest.numerics._arrays import Array


def read_sample(
    X: Any,
    groups: Any = None,
    covariates: Any = None,
    nan_policy: str = "raise",
    *,
    ordinal: bool = False,
    of_variances: bool = False,
    complete: bool = True,
    keeping: str = "",
    paired: bool = False,
    subjects: Any = None,
    clusters: Any = None,
    time: Any = None,
    sampling_weights: Any = None,
    centres_clusters: bool = False,
    noun: str = "row",
    from_formula: bool = False,
) -> Sample:
    """Validate the data, and sort its complete rows by group.

    With `ordinal`, only ranks will be used, and with `of_variances`, variances will. With `complete`, every
    combination of the factors must have rows.
    `keeping` is the policy, if any, by which the test can keep rows that lack some values. With `paired`, the groups
    are occasions, and each gets the same `subjects` in the same order. With `centres_clusters`, a covariate that is the
    clusters gets no dummies. Messages call a row by the `noun`.
    """
    policy, sampling = (
        read_policy(nan_policy, keeping),
        dict(zip(SAMPLING, [clusters, time, sampling_weights], strict=True)),
    )
    roles = read_roles(X, groups, covariates, paired, subjects, sampling, noun)._replace(of_variances=of_variances)
    roles = roles._replace(covariates=[replace(one, is_inferred=from_formula) for one in roles.covariates])
    table, notes = with_ordinal_codes(roles.variables) if ordinal else (roles.variables, [])
    values = to_numbers(table)
    _check_no_matrices(values, roles.factors)
    others = None if roles.subjects is None else roles.subjects.ids, roles.clusters, roles.time
    keys = [*roles.factors, *(key for key in others if key is not None)]
    incomplete = incomplete_rows(values, table, keys, roles.covariates, policy, keeping, "row" if paired else noun)
    is_weightless = np.zeros(len(values), bool) if roles.weights is None else roles.weights == 0
    notes += weightless_notes(is_weightless, roles.factors)
    if roles.subjects is not None:
        indices = indices_by_occasion(roles.subjects.ids, roles.factors)
        if policy != "pairwise":
            return _paired_sample(roles, indices, values, incomplete | is_weightless, policy, notes)
        roles = roles._replace(noun=noun)
    if policy == "omit":
        notes += unlike_notes(values, table.names, roles.factors, incomplete, keeping, noun)
    dropped = dropped_by_group(roles.factors, incomplete)
    kept, name = np.flatnonzero(~incomplete & ~is_weightless), ""
    if centres_clusters and roles.clusters is not None and (same := covariates_like(roles.clusters, roles.covariates)):
        name, rest = column_text(same[0]), [one for one in roles.covariates if one.name not in same]
        kept, of_lone_rows = without_lone_rows(roles.clusters, roles.factors, kept)
        roles, notes = roles._replace(covariates=rest), notes + of_lone_rows
    return replace(_sorted_sample(roles, values, kept, complete, dropped, notes, policy), within_clusters=name)


def _check_no_matrices(values: Array, factors: list[Factor]) -> None:
    check_not_a_matrix(values, "X")
    if factors:
        cells = crossed(factors)
        for code in np.flatnonzero(np.bincount(cells.codes + 1)[1:] == values.shape[1]):
            check_not_a_matrix(values[cells.codes == code], f"Group {cells.levels[code]!r}")


def _paired_sample(
    roles: Roles, indices: Array, values: Array, incomplete: Array, policy: str, notes: list[str]
) -> Sample:
    assert roles.subjects is not None
    subjects = roles.subjects.ids
    is_whole = whole_subjects(indices, incomplete, subjects, roles.factors, policy)
    if lost := int(np.sum(~is_whole)):
        wide = np.where(indices[..., None] < 0, np.nan, values[indices]).reshape(len(indices), -1)
        notes = notes + unlike_notes(
            wide, roles.variables.names * indices.shape[1], [], ~is_whole, "pairwise", roles.noun
        )
        notes += [f"Dropped {counted(lost, roles.noun)} with a missing occasion or value.", *subjects.notes[:3]]
    if unplaced := len(values) - int(np.sum(indices >= 0)):
        notes = [*notes, f"Left out {counted(unplaced, 'row')} without a subject or an occasion."]
    sample = _sorted_sample(roles, values, indices[is_whole].ravel(), True, {}, notes, policy)
    return replace(sample, is_paired=True, dropped={None: lost} if lost else {})


def _sorted_sample(
    roles: Roles,
    values: Array,
    kept: Array,
    complete: bool,
    dropped: dict[Hashable, int],
    notes: list[str],
    policy: str,
) -> Sample:
    whole, table, extras = roles.whole, roles.variables, roles.covariates
    factors = [factor.take(kept) for factor in roles.factors]
    if roles.subjects is not None or len(kept) < len(values):  # otherwise that would only copy them
        values = values[kept]
    codes, labels = cross(factors, len(kept), complete)
    check_magnitudes(values, table.names)
    if len(kept) < len(whole):  # empty rows may have hidden a matrix
        _check_no_matrices(values, factors)
    covariate_values, covariate_names, sources = _covariate_columns(extras, kept)
    units = read_units(roles, kept, codes, values, covariate_values, policy == "pairwise")
    order = np.argsort(codes, kind="stable") if units is None else np.lexsort([units.numbers, codes])
    rows, values, sizes = kept[order], values[order], tuple(np.bincount(codes).tolist())
    covariate_values = covariate_values[order]
    notes = notes + suspect_notes(values, table.names, rows, sizes)
    notes += covariate_notes(covariate_values, covariate_names, sizes) + _label_notes(roles, factors, rows, sizes)
    sample = Sample(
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
        None if units is None else units.numbers[order],
        unit_name=units.unit if units else "row",
        weights=None if roles.weights is None else relative_weights(roles.weights[rows], codes[order]),
        is_pairwise=policy == "pairwise",
        factors={factor.name: factor.levels for factor in factors},
        dropped=dropped,
        notes=roles.notes + notes + dropped_notes(dropped, labels, factors, complete, roles.noun),
        noun=roles.noun,
        ordinal=[factor.name for factor in factors if factor.categories],
        factor_orders={factor.name: factor.categories for factor in factors},
        unordered=[factor.name for factor in factors if not factor.is_ordered],
        column_levels=list(table.data.columns.names) if isinstance(table.data, pd.DataFrame) else (),
        column_orders=categorical_orders(table.data.columns) if isinstance(table.data, pd.DataFrame) else None,
        order_warning=_order_warning(table),
        matching_notes=tuple(roles.notes),
    )
    return replace(sample, notes=[*sample.notes, *_design_notes(sample, roles, units, rows)])


def _design_notes(sample: Sample, roles: Roles, units: Units | None, rows: Array) -> list[str]:
    """Refuse a design that leaves too little in some group, and warn of one that is doubtful or undeclared."""
    notes = pairwise_notes(sample) if sample.is_pairwise else []
    if units is not None:
        notes += units.notes + unit_count_notes(sample, units.name)
    index = roles.whole.index
    if sample.unit_name != "row" or roles.subjects is not None or index is None or not may_show_dependence(index):
        return notes
    groups = np.repeat(np.arange(len(sample.sizes)), sample.sizes)
    values = without_covariates(sample.values, sample.covariates, groups)
    return notes + dependence_notes(index, rows, values, sample.sizes, roles.of_variances)


def _label_notes(roles: Roles, factors: list[Factor], rows: Array, sizes: tuple[int, ...]) -> list[str]:
    """Return what is to be said of the labels of the groups, the covariates, the clusters and the rows."""
    notes, subjects = [note for factor in factors for note in factor.notes], rows
    if roles.subjects is not None:
        subjects = roles.subjects.ids.codes[rows]
    for covariate in roles.covariates:
        notes += covariate.notes + covariate.singleton_notes(rows, subjects, roles.noun)
    if roles.clusters is not None:
        return notes + roles.clusters.notes[:3]
    return notes + (
        shared_label_notes(roles.whole.index, rows, sizes) if roles.subjects is None and roles.time is None else []
    )


def _order_warning(table: Table) -> str:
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


def _covariate_columns(covariates: list[Covariate], rows: Array) -> tuple[Array, list[Hashable], list[str]]:
    columns = [(column_text(one.name), *column) for one in covariates for column in one.columns(rows)]
    if not columns:
        return np.empty((len(rows), 0)), [], []
    sources, names, arrays = map(list, zip(*columns, strict=True))
    values = np.column_stack(arrays).astype(float)
    check_magnitudes(values, names)
    return values, names, sources
