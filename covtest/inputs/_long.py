"""Long-format data: one row per subject and variable."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import column_text, listing
from covtest.inputs._factors import Factor, joined_keys, read_factor
from covtest.inputs._numbers import to_numbers, with_ordinal_codes
from covtest.inputs._table import Table, as_data
from covtest.inputs._trials import Trials


@dataclass(frozen=True)
class Wide:
    """Long data with a row per subject. The columns of `values` run through `within`, for each outcome in turn."""

    values: pd.DataFrame
    within: list[Factor]
    groups: pd.DataFrame | None
    covariates: pd.DataFrame | None
    sampling: dict[str, pd.DataFrame | None]
    notes: list[str]
    outcome: Hashable  # the name of the values, if they are one column

    @property
    def order_warning(self) -> str:
        """Why the order of the columns is a guess, if it is one."""
        if not (guessed := [factor for factor in self.within if not factor.is_ordered]):
            return ""
        return (
            f"The data do not fix that of {guessed[0].name!r}, so it was sorted: "
            f"{listing(guessed[0].levels, most=12)}. Set it with pandas.Categorical(column, order, ordered=True)."
        )


def read_long(
    data: Any,
    subject: Any,
    variable: Any,
    value: Any,
    groups: Any,
    covariates: Any,
    sampling: Mapping[str, Any],
    ordinal: bool,
    trials: Trials,
    paired: bool,
) -> Wide:
    """Spread long data out. Each role is the name of a column, or a list of names; `ordinal` is as in `read_sample`.

    If `paired`, a subject gets a row on each occasion that `groups` names.
    """
    table = as_data(data, "data", allow_1d=True)
    if not len(table):
        raise ValueError("The data have 0 rows; each group needs several subjects.")
    ids, within = (
        _keys(table, subject, "subject") + (_keys(table, groups, "groups") if paired and groups is not None else []),
        [key.in_natural_order() for key in _keys(table, variable, "variable")],
    )
    subjects, variables, outcomes = joined_keys(ids), joined_keys(within), _columns(table, value, "value")
    if trials.aggregate is None:
        _check_no_duplicates(table, subjects, variables)
    per_subject = (
        _per_subject(table, groups, "groups", subjects),
        _per_subject(table, covariates, "covariates", subjects),
        {role: _per_subject(table, names, role, subjects) for role, names in sampling.items()},
    )
    cells = subjects.codes * len(variables.levels) + variables.codes
    firsts = np.flatnonzero(~pd.Index(cells).duplicated())
    _check_roles(subjects.take(firsts), [key.take(firsts) for key in within], variables.take(firsts), trials.policy)
    outcomes, notes = with_ordinal_codes(outcomes) if ordinal else (outcomes, [])
    numbers, of_trials = trials.combined(to_numbers(outcomes), outcomes.names, cells)
    wide = np.full((len(subjects.levels), len(outcomes.names), len(variables.levels)), np.nan)
    wide[subjects.codes[firsts], :, variables.codes[firsts]] = numbers
    values = pd.DataFrame(wide.reshape(len(wide), -1), pd.Index(subjects.levels), _header(outcomes, within, variables))
    return Wide(
        values,
        within,
        *per_subject,
        notes + of_trials + [note for key in (*ids, *within) for note in key.notes[:3]],
        outcomes.names[0] if len(outcomes.names) == 1 else None,
    )


def _header(outcomes: Table, within: list[Factor], variables: Factor) -> pd.Index:
    """Label the columns. The level of the outcomes has no name, so that a factor may have any."""
    cells = [cell if isinstance(cell, tuple) and len(within) > 1 else (cell,) for cell in variables.levels]
    parts = zip(within, zip(*cells * len(outcomes.names), strict=True), strict=True)
    levels = [
        pd.CategoricalIndex(
            pd.Series(part), pd.Index(list(key.categories or key.levels), tupleize_cols=False), True, name=key.name
        )
        for key, part in parts
    ]
    if len(outcomes.names) > 1:
        levels.insert(0, pd.Index(outcomes.names, tupleize_cols=False).repeat(len(cells)))
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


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


def _check_no_duplicates(table: Table, subjects: Factor, variables: Factor) -> None:
    indices = pd.DataFrame({"cell": subjects.codes * len(variables.levels) + variables.codes})
    if not len(repeated := np.flatnonzero(indices.duplicated())):
        return
    cells = ((subjects.levels[subjects.codes[i]], variables.levels[variables.codes[i]]) for i in repeated)
    labels = {name: table.column(j) for j, name in enumerate(table.names) if table.column(j).dtype.kind != "f"}
    telling = [
        name for name, c in labels.items() if not indices.assign(other=np.asarray(c).astype(str)).duplicated().any()
    ]
    which = (
        f"Column {listing(telling, most=4)} tells these rows apart:"
        if telling
        else "If another column tells these rows apart,"
    )
    raise ValueError(
        f"Duplicate rows for ({subjects.name}, {variables.name}): {listing(cells, most=4)}. Each subject has one "
        f"value per variable and belongs to one group. {which} add it to the list in variable=, or in subject= if it "
        "names the subjects or their ids restart in each group. Otherwise average the repeats, with aggregate='mean'."
    )


def _check_roles(subjects: Factor, within: list[Factor], variables: Factor, policy: str) -> None:
    """Refuse roles that leave next to no subject complete. Dropping the others would not mend that."""
    rows = np.bincount(subjects.codes)
    if np.sum(rows == len(variables.levels)) >= min(2, len(subjects.levels)):
        return
    if rows.max() == 1:
        raise ValueError(
            f"Each value of {subjects.name!r} has one row, so it names rows, not subjects. In subject=, give the "
            "column that is the same on all of a subject's rows."
        )
    for key in within:
        if len(key.levels) > 1 and (pd.Series(key.codes).groupby(subjects.codes).nunique() == 1).all():
            raise ValueError(f"Each subject has one level of {key.name!r}. Move it from variable= to groups=.")
    counts = np.bincount(variables.codes)
    if (
        policy in {"keep", "pairwise"} and np.median(counts) > 2
    ):  # or else the levels are each subject's own, as time stamps are
        return
    rarest = listing(
        (f"{variables.levels[k]!r} ({counts[k]})" for k in np.argsort(counts, kind="stable")), quote=False, most=4
    )
    raise ValueError(
        f"Too few subjects have all {len(counts)} levels of {variables.name!r}, so values are missing (NaN). The "
        f"rarest, with their subjects, are {rarest}. Drop or respell those, or in variable= give a column that numbers "
        "each subject's occasions alike. " + " ".join(note for key in within for note in key.notes[:3])
    )


def _per_subject(table: Table, names: Any, role: str, subjects: Factor) -> pd.DataFrame | None:
    if names is None:
        return None
    frame = pd.DataFrame(_columns(table, names, role).data)
    by_subject = frame.groupby(subjects.codes)
    for name, counts in by_subject.nunique().items():
        if len(torn := np.flatnonzero(counts > 1)):
            found = frame[name][subjects.codes == torn[0]].dropna().unique().tolist()
            hint = "Correct these rows, or if ids restart in each group, list that column in subject= too."
            if len(torn) == len(counts):
                hint = "It changes in every subject: list it in variable= if it names the occasions, or leave it out."
            raise ValueError(
                f"Subject {listing(subjects.levels[i] for i in torn)} has more than one value of {name!r}, but {role} "
                f"must be constant within a subject. The first has {listing(found, most=3)}. {hint}"
            )
    return by_subject.first().set_axis(pd.Index(subjects.levels))
