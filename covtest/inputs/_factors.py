"""From columns of labels to numbered groups."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._frames import without_arrow_dictionary
from covtest._labels._matching import has_names
from covtest._labels._order import embedded_numbers, natural_order
from covtest._messages import WarningNote, column_text, label_text, listing
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array

TWO_SAMPLES = "To compare two samples A and B, pass both as X: fit([A, B]), or fit({'a': A, 'b': B})."


@dataclass(frozen=True)
class Factor:
    """A column of labels: the position of each row's label in `levels`, and -1 where it is missing."""

    name: str
    codes: Array
    levels: list[Hashable]
    is_ordered: bool = False  # whether the data fix the order of the levels, as numbers and categoricals do
    categories: tuple[Hashable, ...] = ()  # those of an ordered categorical, with any that no row has

    def take(self, rows: Array) -> "Factor":
        """Keep some rows, none of them missing, and only the levels that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        return replace(self, codes=(np.cumsum(used) - 1)[codes], levels=[self.levels[i] for i in np.flatnonzero(used)])

    def labels(self) -> list[Hashable]:
        """Return each row's label, or None."""
        return [self.levels[code] if code >= 0 else None for code in self.codes.tolist()]

    def in_natural_order(self) -> "Factor":
        """Sort text by the numbers in it, unless the order is fixed. Labels such as T2 and T10 then fix it."""
        if self.is_ordered:
            return self
        order = natural_order(self.levels)
        codes = np.where(self.codes < 0, -1, np.argsort(order)[self.codes])
        return Factor(self.name, codes, [self.levels[i] for i in order], embedded_numbers(self.levels) is not None)

    @property
    def notes(self) -> list[str]:
        if all(type(level) is int for level in self.levels):
            return []
        spellings = defaultdict(list)
        for level in self.levels:
            spellings[_bare(level)].append(level)
        return [
            WarningNote(
                f"The labels {listing(map(ascii, alike), quote=False)} of {self.name!r} differ only in case, spaces, "
                "type or Unicode form, yet count as different. If they are one, clean them first, as with "
                ".astype(str).str.normalize('NFKC').str.strip().str.upper().",
                f"some labels of {self.name} differ only in their spelling",
            )
            for alike in spellings.values()
            if len(alike) > 1
        ]


def _bare(label: Hashable) -> str:
    visible = (c for c in unicodedata.normalize("NFKC", str(label)) if unicodedata.category(c) != "Cf")
    return " ".join("".join(visible).split()).casefold()


def read_factor(column: Any, name: str) -> Factor:
    """Number the labels in their sorted order, or in a categorical's own."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "biu":
        levels, codes = np.unique(column, return_inverse=True)
        return Factor(name, codes, levels.tolist(), is_ordered=True)
    column = without_arrow_dictionary(column)
    codes, uniques = pd.factorize(column, sort=True)
    found = [_plain(level) for level in uniques]
    is_blank = [isinstance(level, str) and not level.strip() for level in found]
    codes = np.where(np.append(is_blank, True).astype(bool)[codes], -1, codes)
    categories = tuple(map(_plain, column.dtype.categories)) if getattr(column.dtype, "ordered", False) else ()
    return Factor(name, codes, found, _fixes_order(column.dtype, found), categories)


def _fixes_order(dtype: Any, levels: list[Hashable]) -> bool:
    if not any(isinstance(level, str) for level in levels):
        return True
    # astype("category") merely sorts the text.
    return isinstance(dtype, pd.CategoricalDtype) and (bool(dtype.ordered) or levels != sorted(levels, key=str))


def categorical_orders(columns: pd.Index) -> dict[int, Sequence[Hashable]]:
    """Return the order of each level of the columns that is a categorical with one."""
    levels = [without_arrow_dictionary(columns.get_level_values(k)) for k in range(columns.nlevels)]
    orders = {k: level.categories.tolist() for k, level in enumerate(levels) if isinstance(level, pd.CategoricalIndex)}
    return {k: order for k, order in orders.items() if _fixes_order(levels[k].dtype, order)}


def _plain(label: Any) -> Hashable:
    if isinstance(label, np.timedelta64):
        return pd.Timedelta(label)
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    label = label.item() if isinstance(label, np.generic) else label
    # One missing label turns a column of integer codes into floats.
    return int(label) if isinstance(label, float) and label.is_integer() else label


def read_factors(table: Table) -> list[Factor]:
    """Read each column of `groups`, refusing what looks like a measurement or like ids."""
    unnamed = ["group"] if len(table.names) == 1 else [f"factor{j}" for j in range(len(table.names))]
    names = list(map(column_text, table.names)) if has_names(table.names) else unnamed
    if len(set(names)) < len(names):
        raise ValueError(f"The factors in groups need different names; got {listing(names)}.")
    factors = [read_factor(table.column(j), name) for j, name in enumerate(names)]
    for j, factor in enumerate(factors):
        # Beside other factors it may be a block, of two rows each or, after a loss, fewer.
        if len(factor.levels) <= max(2, len(table) * (0.5 if len(factors) == 1 else 0.7)):
            continue
        counted = f"it has {len(factor.levels)} different values in {len(table)} rows"
        if table.column(j).dtype.kind in "fc":
            raise ValueError(
                f"{factor.name!r} looks like a continuous measurement, not like group labels: {counted}. Pass "
                f"labels, bin it with pandas.cut, or make it a covariate in MANCOVA. {TWO_SAMPLES}"
            )
        raise ValueError(
            f"{factor.name!r} looks like the subjects' IDs, not like group labels: {counted}, and each group needs "
            "at least 2 rows. Pass the column that says which group each row is in."
        )
    return factors


def cross(factors: list[Factor], n_rows: int, complete: bool) -> tuple[Array, list[Hashable]]:
    """Return each row's cell, and the cells' labels with the last factor fastest. `complete` refuses empty ones."""
    if len(factors) < 2:
        return (factors[0].codes, factors[0].levels) if factors else (np.zeros(n_rows, dtype=int), ["all"])
    if not complete:
        combined = joined_keys(factors)
        return combined.codes, combined.levels
    shape, cells = [len(factor.levels) for factor in factors], product(*(f.levels for f in factors))
    filled = set(zip(*(factor.codes.tolist() for factor in factors), strict=True))
    if len(filled) < math.prod(shape):
        empty = (cell for cell, key in zip(cells, product(*map(range, shape)), strict=True) if key not in filled)
        raise ValueError(
            f"{math.prod(shape) - len(filled)} of the {math.prod(shape)} cells of "
            f"{' x '.join(factor.name for factor in factors)} are empty (0 rows), such as "
            f"{listing(map(label_text, islice(empty, 4)))}. So the term "
            f"{':'.join(factor.name for factor in factors)!r} cannot be estimated. Merge levels, combine the factors "
            "into one column of labels, or for means give a design without that term. "
            + " ".join(note for factor in factors for note in factor.notes)
        )
    return np.ravel_multi_index([factor.codes for factor in factors], shape), list(cells)


def joined_keys(keys: list[Factor]) -> Factor:
    """Return the combinations of keys that occur, with the last changing fastest."""
    if len(keys) == 1:
        return keys[0]
    shape = [len(key.levels) for key in keys]
    flat, codes = np.unique(np.ravel_multi_index([key.codes for key in keys], shape), return_inverse=True)
    found = np.transpose(np.unravel_index(flat, shape))
    levels: list[Hashable] = [tuple(key.levels[code] for key, code in zip(keys, row, strict=True)) for row in found]
    return Factor(", ".join(key.name for key in keys), codes.ravel(), levels)


def crossed(keys: list[Factor]) -> Factor:
    """Return the combinations of the keys, which are missing where any key is."""
    known = np.all([key.codes >= 0 for key in keys], axis=0)
    joined, codes = joined_keys([key.take(known) for key in keys]), np.full(len(known), -1)
    codes[known] = joined.codes
    return replace(joined, codes=codes)
