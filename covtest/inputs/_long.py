"""Long-format data: one row per subject and variable."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import listing
from covtest.inputs._labels import Factor, read_factor
from covtest.inputs._numbers import column_numbers
from covtest.inputs._table import Table, as_table


def read_long(
    data: Any, subject: Hashable, variable: Hashable, value: Hashable, **per_subject: Any
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return a row per subject, and a frame for each role (groups, covariates) that names columns."""
    table = as_table(data, "data", allow_1d=True)
    columns = [table.column(j) for j in table.find([subject, variable, value], "subject, variable or value")]
    subjects, variables = _keys(columns[0], subject), _keys(columns[1], variable)
    _check_no_duplicates(subjects, variables)
    wide = np.full((len(subjects.levels), len(variables.levels)), np.nan)
    wide[subjects.codes, variables.codes] = column_numbers(columns[2], value)
    index = pd.Index(subjects.levels)
    given = {role: names for role, names in per_subject.items() if names is not None}
    extras = {role: _per_subject(table, names, role, subjects).set_axis(index) for role, names in given.items()}
    return pd.DataFrame(wide, index, variables.levels), extras


def _keys(column: Any, name: Hashable) -> Factor:
    factor = read_factor(column, str(name))
    if missing := np.sum(factor.codes < 0):
        raise ValueError(f"Column {name!r} is missing in {missing} row(s), which cannot be placed. Drop them.")
    return factor


def _check_no_duplicates(subjects: Factor, variables: Factor) -> None:
    repeated = np.flatnonzero(pd.Index(subjects.codes * len(variables.levels) + variables.codes).duplicated())
    if len(repeated):
        cells = ((subjects.levels[subjects.codes[i]], variables.levels[variables.codes[i]]) for i in repeated)
        raise ValueError(
            f"Duplicate rows for ({subjects.name}, {variables.name}): {listing(cells, most=4)}. Each subject "
            "has one value per variable and belongs to one group. Average the repeats, or give unique ids."
        )


def _per_subject(table: Table, names: Any, role: str, subjects: Factor) -> pd.DataFrame:
    names = list(names) if isinstance(names, list | tuple) else [names]
    if not all(isinstance(name, Hashable) for name in names):
        raise TypeError(f"With long data, {role} must be the name of a column, or a list of names.")
    by_subject = pd.DataFrame(table.take(table.find(names, role)).data).groupby(subjects.codes)
    for name, counts in by_subject.nunique().items():
        if torn := [subjects.levels[i] for i in np.flatnonzero(counts > 1)]:
            raise ValueError(
                f"Subject {listing(torn)} has more than one value of {name!r}, but {role} must be constant within "
                "a subject. If the ids restart in each group, make them unique."
            )
    return by_subject.first()
