"""Several rows of long data for one subject and variable, made into one."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import choose
from covtest.inputs._suspects import missing_code_notes
from covtest.numerics._arrays import Array

_NAMED = ("mean", "median")


@dataclass(frozen=True)
class Trials:
    """How to `aggregate` a cell's rows, if at all. A missing value is left out, unless the `policy` is to raise."""

    aggregate: Any
    policy: str

    def combined(self, values: Array, names: list[Hashable], cells: Array) -> tuple[Array, list[str]]:
        """Return a row for each of the `cells`, in order of first appearance, and notes on what went into it."""
        if (how := self.aggregate) is None:
            return values, []
        name = "aggregate" if callable(how) else choose("aggregate", how, _NAMED)
        frame = pd.DataFrame(values)
        by_cell, is_missing = frame.groupby(cells, sort=False), frame.isna()
        found = by_cell.agg(lambda trials: _one_number(how, trials.dropna())) if callable(how) else by_cell.agg(name)
        if self.policy == "raise":
            found = found.mask(is_missing.groupby(cells, sort=False).any())
        counts = by_cell.size()
        rows = f"{counts.min()} to {counts.max()}" if counts.min() < counts.max() else str(counts.max())
        lost = f", less {count:,} missing value(s) in all" if (count := int(is_missing.to_numpy().sum())) else ""
        note = f"Each value is the {name} of {rows} row(s){lost}."
        return found.to_numpy(float), [note, *missing_code_notes(values, names)]


def _one_number(function: Any, trials: pd.Series) -> float:
    value = function(trials) if len(trials) else np.nan
    if np.ndim(value):
        raise ValueError(f"aggregate must return one number for a cell's values; got shape {np.shape(value)}.")
    return float(value)
