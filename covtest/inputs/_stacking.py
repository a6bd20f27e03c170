"""Data that come as one table per group."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from covtest._messages import listing
from covtest.inputs._labels import Factor
from covtest.inputs._table import Table, as_table


def per_group_tables(X: Any) -> dict[Hashable, Table] | None:
    """Return the tables of a dict or a list of them, or None if X is a single table."""
    if isinstance(X, Mapping) and not sparse.issparse(X):  # one sparse format is a dict
        if not X or any(np.ndim(table) < 2 for table in X.values()):
            raise ValueError("A dict passed as X must hold one 2-D table per group. For columns, use a DataFrame.")
        return {label: as_table(table, f"Group {label!r}") for label, table in X.items()}
    if isinstance(X, list | tuple) and X and (len(getattr(X[0], "shape", ())) == 2 or _is_nested(X[0])):
        return per_group_tables(dict(enumerate(X)))
    return None


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], list | tuple | np.ndarray)


def column_orders(tables: Mapping[Hashable, Table]) -> tuple[list[Hashable], list[list[int]]]:
    """Return the common columns and where each table has them: by name, where a table has names."""
    widths = {label: len(table.names) for label, table in tables.items()}
    named = {label: table.names for label, table in tables.items() if not isinstance(table.data, np.ndarray)}
    names = next(iter(named.values()), next(iter(tables.values())).names)
    for label, own in named.items():
        if Counter(own) != Counter(names) or (own != names and len(set(names)) < len(names)):
            odd = [name for name in [*names, *own] if own.count(name) != 1 or names.count(name) != 1]
            raise ValueError(f"All groups need the same columns; group {label!r} differs in {listing(odd)}.")
    if len(set(widths.values())) > 1:
        same_height = len({len(table) for table in tables.values()}) == 1
        hint = " Their transposes would fit: rows must be observations." if same_height else ""
        raise ValueError(f"All groups need the same number of columns; got {widths}.{hint}")
    if len(named) < len(tables) and any(own != names for own in named.values()):
        raise ValueError("The groups' columns come in different orders, and some groups have no column names.")
    as_given, owns = list(range(len(names))), [named.get(label, names) for label in tables]
    return names, [as_given if own == names else [own.index(name) for name in names] for own in owns]


def stack(tables: Mapping[Hashable, Table]) -> tuple[Table, Factor]:
    """Return one table, and the factor that says where each row came from."""
    if empty := [label for label, table in tables.items() if not len(table)]:
        raise ValueError(f"Group {listing(empty)} has 0 rows. Each group needs at least 2, and most tests more.")
    names, orders = column_orders(tables)
    parts = [table.take(order).data for table, order in zip(tables.values(), orders, strict=True)]
    if all(isinstance(part, np.ndarray) and part.dtype.kind in "biuf" for part in parts):
        data = np.concatenate(parts)
    else:
        data = pd.concat([pd.DataFrame(part).set_axis(range(len(names)), axis=1) for part in parts])
    codes = np.repeat(np.arange(len(tables)), [len(table) for table in tables.values()])
    return Table(data, names), Factor("group", codes, list(tables))
