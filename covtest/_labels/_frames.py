"""The labelled containers of other libraries as pandas objects, so that no name is lost."""

from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd


def as_pandas(value: Any) -> Any:
    """Convert a frame or column of any library. Whatever has no labels comes back as it is."""
    if isinstance(value, np.ndarray):
        return pd.DataFrame(value) if value.dtype.names else value
    if isinstance(value, pd.DataFrame):
        return _without_arrow_dictionaries(value)
    if isinstance(value, pd.Series | list | tuple | dict):
        return without_arrow_dictionary(value)
    if _library(value) == "xarray":
        return value.to_pandas()
    found = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    if isinstance(found, nw.Series):
        return pd.Series(_column(found), name=found.name or None)
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({name: _column(found[name]) for name in found.columns})
    return value


def without_arrow_dictionary(column: Any) -> Any:
    """Return a Series or Index of Arrow's dictionary type as a categorical, which keeps its order through pandas."""
    if not _is_arrow_dictionary(getattr(column, "dtype", None)):
        return column
    values = column.array.__arrow_array__().to_pandas().array
    if isinstance(column, pd.Index):
        return pd.CategoricalIndex(values, name=column.name)
    return pd.Series(values, column.index, name=column.name)


def _without_arrow_dictionaries(frame: pd.DataFrame) -> pd.DataFrame:
    if positions := [j for j, dtype in enumerate(frame.dtypes) if _is_arrow_dictionary(dtype)]:
        frame = frame.copy()
    for j in positions:
        frame.isetitem(j, without_arrow_dictionary(frame.iloc[:, j]).array)
    return frame


def _is_arrow_dictionary(dtype: object) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered")


def labels_rows(value: Any) -> bool:
    """Tell whether the index of ``as_pandas(value)`` is the user's own. Most libraries have none."""
    if _library(value) == "xarray":
        return bool(value.indexes) and next(iter(value.sizes)) in value.indexes
    return isinstance(value, pd.DataFrame | pd.Series)


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _column(column: Any) -> Any:
    # Column by column, since polars' own conversion needs pyarrow.
    if column.dtype not in (nw.Categorical, nw.Enum):
        return column.to_numpy()
    if column.dtype == nw.Enum or (nw.is_ordered_categorical(column) and _library(column.to_native()) != "polars"):
        return pd.Categorical(column.to_list(), column.cat.get_categories().to_list(), ordered=True)
    return pd.Categorical(column.to_list())


def split_groups(value: Any) -> dict[Any, pd.DataFrame] | None:
    """Return the matrices that ``groupby(...).cov()`` stacks, or None if the value is not such a stack."""
    if not isinstance(value, pd.DataFrame) or value.index.nlevels <= value.columns.nlevels:
        return None
    outer = list(range(value.index.nlevels - value.columns.nlevels))
    if set(value.index.droplevel(outer)) != set(value.columns):
        return None
    parts = value.groupby(level=outer if len(outer) > 1 else 0, sort=False, observed=True)
    return {label: part.droplevel(outer) for label, part in parts}


def rows_by_label(value: object) -> object:
    """Return the rows of a frame as a dict. Anything else comes back as it is."""
    return dict(value.iterrows()) if isinstance(value, pd.DataFrame) else value
