"""From columns of labels to numbered groups."""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import Doubt, label_text, listing
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class Factor:
    """A column of labels: the position of each row's label in `levels`, and -1 where it is missing."""

    name: str
    codes: Array
    levels: list[Hashable]

    def take(self, rows: Array) -> "Factor":
        """Keep some rows, none of them missing, and only the levels that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        return Factor(self.name, (np.cumsum(used) - 1)[codes], [self.levels[i] for i in np.flatnonzero(used)])

    @property
    def notes(self) -> list[str]:
        spellings = defaultdict(list)
        for level in self.levels:
            spellings[" ".join(str(level).split()).casefold()].append(level)
        return [
            Doubt(
                f"The labels {listing(alike)} of {self.name!r} differ only in case, spaces or type, yet count "
                "as different groups. If they are one, clean them first, as with .str.strip().str.upper()."
            )
            for alike in spellings.values()
            if len(alike) > 1
        ]


def read_factor(column: Any, name: str) -> Factor:
    """Number the labels in their sorted order, or in a categorical's own."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "biu":
        levels, codes = np.unique(column, return_inverse=True)
        return Factor(name, codes, levels.tolist())
    codes, uniques = pd.factorize(column, sort=True)
    found = [_plain(level) for level in uniques]
    is_blank = [isinstance(level, str) and not level.strip() for level in found]
    return Factor(name, np.where(np.append(is_blank, True).astype(bool)[codes], -1, codes), found)


def _plain(label: Any) -> Hashable:
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    label = label.item() if isinstance(label, np.generic) else label
    # One missing label turns a column of integer codes into floats.
    return int(label) if isinstance(label, float) and label.is_integer() else label


def read_factors(table: Table) -> list[Factor]:
    """Read each column of `groups`, refusing what looks like a measurement."""
    unnamed = ["group"] if len(table.names) == 1 else [f"factor{j}" for j in range(len(table.names))]
    names = unnamed if table.names == list(range(len(table.names))) else list(map(str, table.names))
    if len(set(names)) < len(names):
        raise ValueError(f"The factors in groups need different names; got {listing(names)}.")
    factors = [read_factor(table.column(j), name) for j, name in enumerate(names)]
    for j, factor in enumerate(factors):
        if table.column(j).dtype.kind in "fc" and len(factor.levels) > max(2, len(table) / 2):
            raise ValueError(
                f"{factor.name!r} looks like a continuous measurement, not like group labels: it has "
                f"{len(factor.levels)} different values in {len(table)} rows. Pass labels, bin it with "
                "pandas.cut, or make it a covariate in MANCOVA."
            )
    return factors


def cross(factors: list[Factor], n_rows: int) -> tuple[Array, list[Hashable]]:
    """Return each row's cell, and the cells' labels with the last factor changing fastest."""
    if len(factors) < 2:
        return (factors[0].codes, factors[0].levels) if factors else (np.zeros(n_rows, dtype=int), ["all"])
    shape, cells = [len(factor.levels) for factor in factors], product(*(f.levels for f in factors))
    filled = set(zip(*(factor.codes.tolist() for factor in factors), strict=True))
    if len(filled) < math.prod(shape):
        empty = (cell for cell, key in zip(cells, product(*map(range, shape)), strict=True) if key not in filled)
        raise ValueError(
            f"{math.prod(shape) - len(filled)} of the {math.prod(shape)} cells of "
            f"{' x '.join(factor.name for factor in factors)} are empty (0 rows), such as "
            f"{listing(map(label_text, islice(empty, 4)))}. A crossed design needs at least 2 rows in every "
            "cell, and most tests more. Merge levels, or combine the factors into one column of labels. "
            + " ".join(note for factor in factors for note in factor.notes)
        )
    return np.ravel_multi_index([factor.codes for factor in factors], shape), list(cells)
