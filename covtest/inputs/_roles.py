"""Which columns of the input are variables, factors, covariates, and the keys of the sampling design."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covtest._labels._frames import split_groups
from covtest._labels._matching import has_names
from covtest._messages import column_text, listing
from covtest.inputs._covariates import Covariate, read_covariates
from covtest.inputs._factors import TWO_SAMPLES, Factor, crossed, read_factor, read_factors
from covtest.inputs._numbers import FROM_MATRICES
from covtest.inputs._series import read_times
from covtest.inputs._stacking import per_group_tables, stack, stacked_factors
from covtest.inputs._subjects import Subjects, for_each_row, read_subjects
from covtest.inputs._table import Table, aligned, as_data, as_table, column_names
from covtest.inputs._weights import read_weights
from covtest.numerics._arrays import Array

SAMPLING = ("clusters", "time", "sampling_weights")  # the arguments of `fit` that say how the rows were sampled


class Roles(NamedTuple):
    """All of X, its columns that are variables, and what tells its rows apart. Only paired rows have `subjects`."""

    whole: Table
    variables: Table
    factors: list[Factor]
    covariates: list[Covariate]
    subjects: Subjects | None
    clusters: Factor | None
    time: Factor | None
    weights: Array | None
    noun: str
    notes: list[str]
    of_variances: bool = False  # whether the test compares variances, whose memory in a series is the longest


def read_roles(
    X: Any, groups: Any, covariates: Any, paired: bool, subjects: Any, sampling: Mapping[str, Any], noun: str
) -> Roles:
    """`sampling` holds the arguments ``clusters``, ``time`` and ``sampling_weights``."""
    if subjects is not None and not paired:
        raise ValueError("subjects= matches the rows of several occasions. Set paired=True, or leave it out.")
    if paired and sampling["time"] is not None:
        raise ValueError("time= already matches the rows of series that were observed side by side. Leave paired out.")
    if (tables := per_group_tables(X)) is None:
        whole, factors, used = _table_and_factors(X, groups)
    elif groups is not None:
        raise ValueError("X holds one table per group, so groups must not be given as well.")
    else:
        whole, factors, used = stack(tables), stacked_factors(tables, X), []
        covariates = _stacked_like(covariates, tables, "covariates")
        sampling = {role: _stacked_like(value, tables, role) for role, value in sampling.items()}
    ids, of_ids = _companion(whole, subjects, "subjects")
    who = read_subjects(whole, ids, factors, (tables or {}).values()) if paired else None
    # The order of stacked rows is ours, so the user cannot be asked to have covariates in it.
    found = {role: _companion(whole, value, role, tables is not None) for role, value in sampling.items()}
    (units, of_units), (times, of_times), (weights, of_weights) = map(found.__getitem__, SAMPLING)
    extras, named, notes = _covariates(whole, covariates, tables is not None, who, [whole.names[j] for j in of_units])
    if both := [whole.names[j] for j in named if j in used]:
        raise ValueError(f"Column {listing(both)} cannot be both a factor and a covariate.")
    if not used and any(extra.name == "group" for extra in extras):  # the name that unnamed groups were given
        factors = [replace(factor, name="sample") if factor.name == "group" else factor for factor in factors]
    clusters = None if units is None else _clusters(units)
    if units is not None and clusters is not None:
        extras = [replace(one, content=clusters) if _repeats(one, units) else one for one in extras]
    return Roles(
        whole,
        _without(whole, {*used, *named, *of_ids, *of_units, *of_times, *of_weights}),
        factors,
        extras,
        who,
        clusters,
        None if times is None else read_times(times),
        None if weights is None else read_weights(weights, whole),
        noun if who is None else "subject",
        notes if who is None else [*who.notes, *notes],
    )


def _repeats(covariate: Covariate, clusters: Table) -> bool:
    """Tell whether a numeric covariate is the clusters' labels themselves, and so a factor."""
    if isinstance(covariate.content, Factor) or len(clusters.names) > 1:
        return False
    labels = pd.to_numeric(pd.Series(clusters.column(0)).astype(object), errors="coerce").to_numpy(float)
    return np.array_equal(covariate.content, labels, equal_nan=True)


def _clusters(table: Table) -> Factor:
    """Several columns identify a cluster together, as a district and a school's number within it do."""
    names = list(map(column_text, table.names)) if has_names(table.names) else ["clusters"] * len(table.names)
    return crossed([read_factor(table.column(j), name) for j, name in enumerate(names)])


def _covariates(
    whole: Table, value: Any, may_reorder: bool, subjects: Subjects | None, labels: list[Hashable]
) -> tuple[list[Covariate], list[int], list[str]]:
    """Return the covariates, the columns of X that they name, and notes on how they were matched to its rows."""
    if subjects is None or value is None or column_names(value, whole) is not None:
        table, named = _companion(whole, value, "covariates", may_reorder)
        return [] if table is None else read_covariates(table, labels), named, []
    given = value if isinstance(value, Table) else as_table(value, "covariates", allow_1d=True)
    table, notes = for_each_row(given, subjects, whole, may_reorder)
    return read_covariates(table, labels), [], notes


def _stacked_like(value: Any, tables: Mapping[Hashable, Table], role: str) -> Any:
    """Stack covariates, clusters, times or weights that come in a dict by group, as X does."""
    if not isinstance(value, Mapping) or set(value) != set(tables):
        return value
    parts = {label: as_table(value[label], role, allow_1d=True) for label in tables}
    stacked = stack({label: aligned(tables[label], part, role) for label, part in parts.items()})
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
    """Return an argument that has a value for each row as a table, and the columns of X that they name."""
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


def _without(table: Table, positions: set[int]) -> Table:
    rest = table.take([j for j in range(len(table.names)) if j not in positions]) if positions else table
    if not rest.names:
        raise ValueError(f"X has 0 feature(s) (shape=({len(table)}, 0)) while a minimum of 1 is required.")
    return rest
