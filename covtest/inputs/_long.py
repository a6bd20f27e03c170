"""Long-format data: one row per subject and variable."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import column_text, listing
from covtest.inputs._factors import Factor, joined_keys, read_factor
from covtest.inputs._numbers import to_numbers, with_ordinal_codes
from covtest.inputs._table import Table, as_data


@dataclass(frozen=True)
class Wide:
    """Long data with a row per subject. The columns of `values` run through `within`, for each outcome in turn."""

    values: pd.DataFrame
    within: list[Factor]
    groups: pd.DataFrame | None
    covariates: pd.DataFrame | None
    notes: list[str]

    @property
    def order_doubt(self) -> str:
        """Why the order of the columns is a guess, if it is one."""
        if not (guessed := [factor for factor in self.within if not factor.is_ordered]):
            return ""
        return (
            f"The data do not fix that of {guessed[0].name!r}, so it was sorted: "
            f"{listing(guessed[0].levels, most=12)}. Set it with pandas.Categorical(column, order, ordered=True)."
        )


def read_long(data: Any, subject: Any, variable: Any, value: Any, groups: Any, covariates: Any, ordinal: bool) -> Wide:
    """Spread long data out. Each role is the name of a column, or a list of names; `ordinal` is as in `read_sample`."""
    table = as_data(data, "data", allow_1d=True)
    ids, within = (
        _keys(table, subject, "subject"),
        [key.in_natural_order() for key in _keys(table, variable, "variable")],
    )
    subjects, variables, outcomes = joined_keys(ids), joined_keys(within), _columns(table, value, "value")
    _check_no_duplicates(subjects, variables)
    outcomes, notes = with_ordinal_codes(outcomes) if ordinal else (outcomes, [])
    wide = np.full((len(subjects.levels), len(outcomes.names), len(variables.levels)), np.nan)
    wide[subjects.codes, :, variables.codes] = to_numbers(outcomes)
    values = pd.DataFrame(wide.reshape(len(wide), -1), pd.Index(subjects.levels), _header(outcomes, within, variables))
    return Wide(
        values,
        within,
        _per_subject(table, groups, "groups", subjects),
        _per_subject(table, covariates, "covariates", subjects),
        notes + [note for key in (*ids, *within) for note in key.notes[:3]],
    )


def _header(outcomes: Table, within: list[Factor], variables: Factor) -> pd.Index:
    names = [key.name for key in within]
    if len(outcomes.names) == 1 == len(within):
        return pd.Index(variables.levels, name=names[0], tupleize_cols=False)
    cells = [cell if isinstance(cell, tuple) and len(within) > 1 else (cell,) for cell in variables.levels]
    if len(outcomes.names) == 1:
        return pd.MultiIndex.from_tuples(cells, names=names)
    return pd.MultiIndex.from_tuples([(o, *cell) for o in outcomes.names for cell in cells], names=["outcome", *names])


def _columns(table: Table, names: Any, role: str) -> Table:
    names = list(names) if isinstance(names, list | tuple | pd.Index) and not _is_name(names, table) else [names]
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise TypeError(f"With long data, {role} must be the name of a column, or a list of names.")
    return table.take(table.find(names, role))


def _is_name(value: Any, table: Table) -> bool:
    return isinstance(value, tuple) and value in [name for name in table.names if isinstance(name, tuple)]


def _keys(table: Table, names: Any, role: str) -> list[Factor]:
    columns = _columns(table, names, role)
    keys = [read_factor(columns.column(j), column_text(name)) for j, name in enumerate(columns.names)]
    for key in keys:
        if missing := np.sum(key.codes < 0):
            raise ValueError(f"Column {key.name!r} is missing in {missing} row(s), which cannot be placed. Drop them.")
    return keys


def _check_no_duplicates(subjects: Factor, variables: Factor) -> None:
    repeated = np.flatnonzero(pd.Index(subjects.codes * len(variables.levels) + variables.codes).duplicated())
    if len(repeated):
        cells = ((subjects.levels[subjects.codes[i]], variables.levels[variables.codes[i]]) for i in repeated)
        raise ValueError(
            f"Duplicate rows for ({subjects.name}, {variables.name}): {listing(cells, most=4)}. Each subject has one "
            "value per variable and belongs to one group. If another column tells these rows apart, add it to the "
            "list in variable=, or in subject= if ids restart in each group. Otherwise average the repeats."
        )


def _per_subject(table: Table, names: Any, role: str, subjects: Factor) -> pd.DataFrame | None:
    if names is None:
        return None
    by_subject = pd.DataFrame(_columns(table, names, role).data).groupby(subjects.codes)
    for name, counts in by_subject.nunique().items():
        if torn := [subjects.levels[i] for i in np.flatnonzero(counts > 1)]:
            raise ValueError(
                f"Subject {listing(torn)} has more than one value of {name!r}, but {role} must be constant within "
                "a subject. If ids restart in each group, list that column in subject= too."
            )
    return by_subject.first().set_axis(pd.Index(subjects.levels))
