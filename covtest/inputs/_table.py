"""Arrays, pandas and polars frames as one kind of table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from covtest._messages import listing, suggestion
from covtest.inputs._spreadsheets import check_layout
from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class Table:
    """Named columns. A plain array stays one, since building a frame costs more than a small test.

    `index` is kept only for pandas input, whose rows can be aligned by it.
    """

    data: Array | pd.DataFrame
    names: list[Hashable]
    index: pd.Index | None = None

    def __len__(self) -> int:
        return len(self.data)

    def column(self, position: int) -> Any:
        return self.data[:, position] if isinstance(self.data, np.ndarray) else self.data.iloc[:, position]

    def take(self, positions: Sequence[int]) -> "Table":
        data = self.data[:, positions] if isinstance(self.data, np.ndarray) else self.data.iloc[:, positions]
        return Table(data, [self.names[position] for position in positions], self.index)

    def find(self, names: Sequence[Hashable], role: str) -> list[int]:
        """Return the positions of named columns."""
        for name in names:
            if name not in self.names:
                raise ValueError(
                    f"{role} names the column {name!r}, which is not in the data.{suggestion(name, self.names)} "
                    f"The columns are {listing(self.names)}."
                )
            if self.names.count(name) > 1 or names.count(name) > 1:
                raise ValueError(f"The column {name!r} appears more than once in {role} or in the data.")
        return [self.names.index(name) for name in names]

    def row_names(self) -> Array:
        return np.arange(len(self)) if self.index is None else self.index.to_numpy()


def as_table(value: Any, what: str, allow_1d: bool = False) -> Table:
    """Read anything tabular, without copying or converting its values."""
    if sparse.issparse(value):
        raise TypeError(f"{what} is a sparse matrix, but dense data is required. Convert it with .toarray().")
    if isinstance(value, pd.Series | pd.DataFrame):
        frame = value.to_frame() if isinstance(value, pd.Series) else value
        return _from_frame(frame, frame.index)
    if isinstance(value, pd.api.extensions.ExtensionArray | pd.Index):
        return _from_frame(pd.DataFrame({0: pd.Series(value)}), None)
    if type(value).__module__.startswith("polars"):
        return _from_frame(_from_polars(value), None)
    if allow_1d and isinstance(value, Mapping):
        frame = pd.DataFrame(dict(value))
        return _from_frame(frame, frame.index if any(isinstance(v, pd.Series) for v in value.values()) else None)
    array = _as_array(value, what)
    if array.ndim == 1 and allow_1d:
        array = array[:, None]
    if array.ndim != 2:
        raise ValueError(
            f"{what} must be a table with a row per observation; got {array.ndim} dimension(s), shape "
            f"{array.shape}. Reshape your data, with array.reshape(-1, 1) if it is a single variable."
        )
    return Table(array, list(range(array.shape[1])))


def _as_array(value: Any, what: str) -> Array:
    if isinstance(value, np.ma.MaskedArray):
        return np.array(value.tolist(), dtype=object)  # masked entries become None
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"The rows of {what} must all have the same length.") from error
    # NumPy would turn the numbers and NaNs of a mixed list into text.
    return np.array(value, dtype=object) if array.dtype.kind == "U" and isinstance(value, list | tuple) else array


def _from_frame(frame: pd.DataFrame, index: pd.Index | None) -> Table:
    check_layout(frame)
    return Table(frame, frame.columns.tolist(), index)


def _from_polars(value: Any) -> pd.DataFrame:
    # Column by column, since polars' own conversion needs pyarrow.
    frame = value.collect() if hasattr(value, "collect") else value
    columns = frame.get_columns() if hasattr(frame, "get_columns") else [frame]
    return pd.DataFrame({column.name or 0: _from_polars_column(column) for column in columns})


def _from_polars_column(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), categories=column.dtype.categories.to_list())
    return column.to_numpy()


def check_aligned(table: Table, other: Table, what: str) -> None:
    """Refuse labels or covariates that do not belong to the table's rows one by one."""
    if len(other) != len(table):
        transposed = " Its transpose would fit: rows must be observations, so pass X.T."
        raise ValueError(
            f"X has {len(table)} rows, but {what} has {len(other)}."
            + (transposed if len(other) == len(table.names) else "")
        )
    if table.index is not None and other.index is not None and not table.index.equals(other.index):
        raise ValueError(
            f"The indexes of X and {what} differ, so their rows may not belong together. Align them with "
            f"{what}.loc[X.index], or pass {what}.to_numpy() to match by position."
        )
