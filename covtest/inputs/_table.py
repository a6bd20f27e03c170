"""Arrays and the frames of any library as one kind of table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from covtest._labels._frames import as_pandas, labels_rows
from covtest._labels._matching import with_levels_in_order
from covtest._messages import listing, suggestion
from covtest.inputs._spreadsheets import check_layout
from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class Table:
    """Named columns. A plain array stays one, since building a frame costs more than a small test.

    `index` is kept only for input whose rows have labels, and can be aligned by it.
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
        padded = {name[0]: name for name in self.names if isinstance(name, tuple) and set(name[1:]) == {""}}
        names = [padded.get(name, name) for name in names]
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
    if isinstance(value, pd.MultiIndex):
        return _from_frame(value.to_frame(index=False, allow_duplicates=True), None)
    if isinstance(value, pd.api.extensions.ExtensionArray | pd.Index):
        return _from_frame(pd.Series(value).to_frame(), None)
    if isinstance(converted := as_pandas(value), pd.Series | pd.DataFrame):
        frame = converted.to_frame() if isinstance(converted, pd.Series) else converted
        return _from_frame(frame, frame.index if labels_rows(value) else None)
    if allow_1d and isinstance(value, list | tuple) and value and all(isinstance(v, pd.Series) for v in value):
        value = {j if column.name is None else column.name: column for j, column in enumerate(value)}
    if allow_1d and isinstance(value, Mapping):
        frame = pd.DataFrame(dict(value))
        return _from_frame(frame, frame.index if any(isinstance(v, pd.Series) for v in value.values()) else None)
    if isinstance(value, list | tuple) and value and all(isinstance(row, pd.Series | Mapping) for row in value):
        return _from_frame(pd.DataFrame([dict(row) for row in value]), None)
    array = _as_array(value, what)
    if array.ndim == 1 and allow_1d:
        array = array[:, None]
    if array.ndim == 3:
        raise ValueError(
            f"{what} is a stack of {len(array)} matrices, of shape {array.shape}, where a table with a row per "
            "observation is expected. If each is one group's rows, pass list(array). If each is one subject's matrix, "
            "make a row of its entries, and compare their means with MANCOVA."
        )
    if array.ndim != 2:
        raise ValueError(
            f"{what} must be a table with a row per observation; got {array.ndim} dimension(s), shape "
            f"{array.shape}. Reshape your data, with array.reshape(-1, 1) if it is a single variable. Several samples "
            "go in one list, as in fit([A, B])."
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
    return Table(as_pandas(frame), frame.columns.tolist(), index)


def as_data(value: Any, what: str, allow_1d: bool = False) -> Table:
    """Read a whole data set, which may show that its file was split wrongly. Labels and covariates cannot."""
    table = as_table(value, what, allow_1d)
    if isinstance(table.data, pd.DataFrame):
        check_layout(table.data)
    return table


def column_names(value: Any, table: Table) -> list[Hashable] | None:
    """Tell column names from a label per row."""
    is_name = str | int | np.integer | tuple
    if isinstance(value, str | int | np.integer) or (
        isinstance(value, tuple) and any(value == n for n in table.names if isinstance(n, tuple))
    ):
        return [value]
    if not isinstance(value, list | tuple | pd.Index) or len(value) == len(table) > 1:
        return None
    names = list(value)
    return names if all(isinstance(name, is_name) for name in names) and len(set(names)) == len(names) else None


def aligned(table: Table, other: Table, what: str, may_reorder: bool = False) -> Table:
    """Return labels or covariates that belong to the table's rows one by one, or refuse them."""
    if len(other) != len(table):
        message = f"X has {len(table)} rows, but {what} has {len(other)}."
        if len(other) == len(table.names):
            message += " Its transpose would fit: rows must be observations, so pass X.T."
        raise ValueError(message)
    if table.index is None or other.index is None:
        return other
    index = with_levels_in_order(other.index, table.index.names)
    if table.index.equals(index):
        return other
    same_labels = table.index.is_unique and index.is_unique and set(table.index) == set(index)
    if same_labels and may_reorder:
        return Table(pd.DataFrame(other.data).iloc[index.get_indexer(table.index)], other.names, table.index)
    message = (
        f"The indexes of X and {what} differ, so their rows may not belong together. If both list the same subjects "
        f"in the same order, pass {what}.to_numpy()."
    )
    if same_labels:
        reordered = "" if index is other.index else ".reorder_levels(X.index.names)"
        message += f" If instead the indexes identify the subjects, pass {what}{reordered}.loc[X.index]."
    raise ValueError(message)
