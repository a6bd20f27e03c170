"""Covariates as numbers, with categorical ones dummy-coded."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covtest._labels._matching import has_names
from covtest._messages import WarningNote, column_text, listing
from covtest.inputs._factors import Factor, read_factor
from covtest.inputs._numbers import column_numbers
from covtest.inputs._spreadsheets import looks_numeric
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class Covariate:
    """One column, numeric or categorical, before incomplete rows are dropped.

    It `is_inferred` if nobody called it a covariate, as in a formula, where any numeric column is one.
    """

    name: Hashable
    content: Array | Factor
    is_inferred: bool = False

    @property
    def missing(self) -> Array:
        return self.content.codes < 0 if isinstance(self.content, Factor) else np.isnan(self.content)

    @property
    def notes(self) -> list[str]:
        if isinstance(self.content, Factor):
            return self.content.notes
        if not _looks_like_codes(self.content):
            return []
        note = _straight_line_note(self.name)
        return [
            WarningNote(note, f"{self.name} has few values, and was fitted as a straight line")
            if self.is_inferred
            else note
        ]

    def singleton_notes(self, rows: Array, subjects: Array, noun: str) -> list[str]:
        """Warn of levels that hold one subject each, as stray labels do. `subjects` numbers whose the `rows` are."""
        if not isinstance(self.content, Factor):
            return []
        factor = self.content.take(rows)
        counts = pd.Series(subjects).groupby(factor.codes).nunique()
        if not (lone := [factor.levels[code] for code in np.flatnonzero(counts == 1)]):
            return []
        return [
            WarningNote(
                f"Level {listing(lone)} of the covariate {self.name!r} has one {noun}, which its own coefficient then "
                "fits. Correct the label if it is a stray one; otherwise merge the level with another, or drop it.",
                f"a level of {column_text(self.name)} has one {noun} only",
            )
        ]

    def columns(self, rows: Array) -> list[tuple[Hashable, Array]]:
        """Return the named columns for the rows that are kept; the first level is the reference."""
        if not isinstance(self.content, Factor):
            return [(self.name, self.content[rows])]
        factor = self.content.take(rows)
        if not 1 < len(factor.levels) <= len(rows) / 2:
            raise ValueError(
                f"The categorical covariate {self.name!r} has {len(factor.levels)} level(s) in {len(rows)} rows; "
                "it needs at least 2, each with several rows. Drop it, or merge its levels."
            )
        return [(f"{self.name}[{level}]", factor.codes == i) for i, level in enumerate(factor.levels) if i]


def _looks_like_codes(column: Array) -> bool:
    if np.any(column[:50] > np.floor(column[:50])):
        return False
    levels = np.unique(column[np.isfinite(column)])
    return 2 < len(levels) <= min(8, len(column) / 5) and not np.any(levels % 1)


def _straight_line_note(name: Hashable) -> str:
    quoted = name if str(name).isidentifier() else f"`{name}`"
    return (
        f"{name!r} has a few whole values, and is fitted as a straight line. If they are codes for groups, make "
        f"it a factor, in a formula with C({quoted})."
    )


def is_categorical(column: pd.Series) -> bool:
    """Tell labels from numbers. Numbers that were misread as text are not labels: they get an error."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "b":
        return True
    if column.dtype.kind in "iufcmM":
        return False
    levels = column.dropna().unique()
    texts = [level for level in levels if isinstance(level, str)]
    are_flags = all(isinstance(level, bool | np.bool_) for level in levels)
    return are_flags or (bool(texts) and not looks_numeric(texts))


def read_covariates(table: Table, labels: Collection[Hashable] = ()) -> list[Covariate]:
    """Read each column. Those named in `labels` are categorical, whatever their type."""
    covariates = []
    for j, given in enumerate(table.names):
        column, name = table.column(j), f"covariate{j}" if not has_names(table.names) else given
        if name in labels:
            covariates.append(Covariate(name, read_factor(column, str(name))))
        elif column.dtype.kind in "iuf" and isinstance(column, np.ndarray):
            covariates.append(Covariate(name, column.astype(float)))
        elif is_categorical(pd.Series(column)):
            covariates.append(Covariate(name, read_factor(column, str(name))))
        else:
            covariates.append(Covariate(name, column_numbers(column, name)))
    return covariates
