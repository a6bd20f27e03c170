"""Data that come as one table per group."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy
from scipy import sparse

from covtest._labels._frames import as_pandas, without_arrow_dictionary
from covtest._labels._matching import Axis, match, with_levels_in_order
from covtest._messages import listing
from covtest.inputs._factors import Factor, read_factor, read_factors
from covtest.inputs._table import Table, as_data, as_table


def per_group_tables(X: Any) -> dict[Hashable, Table] | None:
    """Return the tables of a dict or a list of them, or None if X is a single table."""
    if isinstance(X, DataFrameGroupBy | SeriesGroupBy):
        return per_group_tables(_parts(X))
    if type(X).__name__.endswith("GroupBy"):
        raise TypeError("Only a groupby of pandas can be read. Pass the frame, and the name of its column of groups.")
    if isinstance(X, Mapping) and not sparse.issparse(X) and as_pandas(X) is X:  # sparse and xarray have mappings
        if not X or any(not _is_nested(table) and np.ndim(as_pandas(table)) < 2 for table in X.values()):
            raise ValueError("A dict passed as X must hold one 2-D table per group. For columns, use a DataFrame.")
        return {label: as_data(table, f"Group {label!r}") for label, table in X.items()}
    if isinstance(X, list | tuple) and X and (len(getattr(as_pandas(X[0]), "shape", ())) == 2 or _is_nested(X[0])):
        return per_group_tables(dict(enumerate(X)))
    return None


def _parts(grouped: DataFrameGroupBy | SeriesGroupBy) -> dict[Hashable, pd.DataFrame]:
    keys, parts = list(_keys(grouped).names), {}
    for label, rows in grouped:
        frame = pd.DataFrame(rows)
        if len(frame):
            key = label[0] if isinstance(label, tuple) and len(keys) == 1 == len(label) else label
            parts[key] = frame.loc[:, [name not in keys for name in frame.columns]]
    return parts


def _keys(grouped: DataFrameGroupBy | SeriesGroupBy) -> pd.Index:
    """Return the keys of the groups that have rows, with their names and types."""
    sizes = grouped.size()
    if isinstance(sizes, pd.DataFrame):
        sizes = sizes.set_index(list(sizes.columns[:-1])).iloc[:, 0]
    return sizes.index[sizes > 0]


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], list | tuple | np.ndarray)


def in_common_order(tables: Mapping[Hashable, Table]) -> list[Table]:
    """Return the tables with their columns in one order: by name, where a table has names."""
    named = {label: table for label, table in tables.items() if isinstance(table.data, pd.DataFrame)}
    first, names = next(((label, table.names) for label, table in (named or tables).items()))
    widths = {label: len(table.names) for label, table in tables.items()}
    arranged = dict(tables)
    levels = {label: tuple(pd.DataFrame(table.data).columns.names) for label, table in named.items()}
    for label, table in named.items():
        if len(levels[first]) > 1 and all(levels[first] + levels[label]) and set(levels[label]) != set(levels[first]):
            raise ValueError(
                f"The levels of the columns are {listing(levels[first])} in group {first!r}, and "
                f"{listing(levels[label])} in group {label!r}. Give them the same names."
            )
        columns, among = Axis(tuple(table.names), levels[label]), f"the columns of group {first!r}"
        indices = match(columns, names, f"Group {label!r}", among, factors=levels[first])
        arranged[label] = table.take(np.argsort(indices or []).tolist())
    if len(set(widths.values())) > 1:
        same_height = len({len(table) for table in tables.values()}) == 1
        hint = " Their transposes would fit: rows must be observations." if same_height else ""
        raise ValueError(f"All groups need the same number of columns; got {widths}.{hint}")
    if len(named) < len(tables) and any(table.names != names for table in named.values()):
        raise ValueError("The groups' columns come in different orders, and some groups have no column names.")
    return [replace(table, names=names) for table in arranged.values()]


def stack(tables: Mapping[Hashable, Table]) -> Table:
    """Return the groups' rows one after another, with their index if all have one."""
    if empty := [label for label, table in tables.items() if not len(table)]:
        raise ValueError(f"Group {listing(empty)} has 0 rows. Each group needs at least 2, and most tests more.")
    parts = in_common_order(tables)
    names = parts[0].names
    if all(isinstance(part.data, np.ndarray) and part.data.dtype.kind in "biuf" for part in parts):
        return Table(np.concatenate([part.data for part in parts]), names)
    frame = pd.concat([pd.DataFrame(part.data).set_axis(range(len(names)), axis=1) for part in parts])
    if frames := [part.data for part in parts if isinstance(part.data, pd.DataFrame)]:
        frame.columns = frames[0].columns
    indexes = [part.index for part in parts if part.index is not None]
    if len(indexes) < len(parts):
        return Table(frame, names)
    frame.index = indexes[0].append([with_levels_in_order(index, indexes[0].names) for index in indexes[1:]])
    return Table(frame, names, frame.index)


def stacked_factors(tables: Mapping[Hashable, Table], X: Any) -> list[Factor]:
    """Return the factors that say which table of X each stacked row came from."""
    codes = np.repeat(np.arange(len(tables)), [len(table) for table in tables.values()])
    keys = _keys(X) if isinstance(X, DataFrameGroupBy | SeriesGroupBy) else None
    if keys is None:
        return [Factor("group", codes, list(tables), is_ordered=True)]
    if keys.nlevels > 1:
        return read_factors(as_table(keys[keys.get_indexer(list(tables))[codes]], "groups"))
    name = "group" if keys.name is None else str(keys.name)
    factor = read_factor(pd.Series(list(tables), dtype=without_arrow_dictionary(keys).dtype).take(codes), name)
    return [factor if factor.is_ordered else Factor(name, codes, list(tables))]
