"""Numbers that keep their labels until it is known what they must be matched to."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from covtest._labels._frames import as_pandas
from covtest._labels._matching import Axis, has_names, match
from covtest.numerics._arrays import Array
from covtest.numerics._limits import GIB


@dataclass(frozen=True, repr=False)
class Labelled:
    """An immutable, hashable array of finite numbers, with the labels of its rows and columns if it had any.

    The labels of a vector count as those of columns.
    """

    shape: tuple[int, ...]
    content: bytes
    rows: Axis | None = None
    columns: Axis | None = None

    @property
    def array(self) -> Array:
        return np.frombuffer(self.content).reshape(self.shape)

    @property
    def names(self) -> list[Hashable] | None:
        """The labels of the columns, unless they are mere numbering."""
        return None if self.columns is None or self.columns.is_default else list(self.columns.labels)

    def __repr__(self) -> str:
        if self.array.size > 16:
            return f"<{' x '.join(map(str, self.shape))} array>"
        if self.names is None:
            return repr(self.array.tolist())
        by_label = [dict(zip(self.names, row, strict=True)) for row in np.atleast_2d(self.array).tolist()]
        return repr(by_label if len(self.shape) > 1 else by_label[0])

    def transposed(self) -> "Labelled":
        if len(self.shape) < 2:
            return self
        return Labelled(self.shape[::-1], self.array.T.tobytes(), self.columns, self.rows)

    def by_columns(
        self, wanted: Sequence[Hashable], what: str, among: str, factors: Sequence[Hashable] = (), partial: bool = False
    ) -> "Labelled":
        """Put the columns in the order of `wanted`. With `partial`, those that are left out are zero."""
        indices = match(self.columns, wanted, what, among, factors=factors, partial=partial)
        if indices is None:
            return self
        arranged = np.zeros((*self.shape[:-1], len(wanted)))
        arranged[..., indices] = self.array
        return Labelled(arranged.shape, arranged.tobytes(), self.rows, Axis(tuple(wanted)))

    def by_rows(
        self, wanted: Sequence[Hashable], what: str, among: str, factors: Sequence[Hashable] = ()
    ) -> "Labelled":
        """Put the rows, or the values of a vector, in the order of `wanted`."""
        return self.transposed().by_columns(wanted, what, among, factors).transposed()

    def by_variables(self, variables: Sequence[Hashable], what: str, levels: Sequence[Hashable] = ()) -> Array:
        """Return a square matrix in the order of the variables, whose `levels` are those of a MultiIndex.

        The variables of a plain array have no names to go by.
        """
        d = len(variables)
        if self.shape != (d, d):
            raise ValueError(f"{what} must have shape {(d, d)}, for the {d} variables; got {self.shape}.")
        if self.is_unmatched(variables):
            return self.array
        matched = self.by_columns(variables, what, "the variables", levels)
        return matched.by_rows(variables, what, "the variables", levels).array

    def is_unmatched(self, variables: Sequence[Hashable]) -> bool:
        """Tell whether the columns have names, where the variables have none."""
        return self.names is not None and not has_names(variables) and set(self.names).isdisjoint(variables)


def read_labelled(value: Any, what: str, ndmin: int = 0) -> Labelled:
    """Read an array, a frame or column of any library, a dict by label, or a list of labelled rows."""
    if (size := np.prod(getattr(value, "shape", ()), dtype=float) / GIB) > 1:
        raise ValueError(
            f"{what} would take {size:,.2f} GiB; the limit is 1 GiB. Use a named hypothesis, which builds no matrix."
        )
    value = _gathered(value, what)
    array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if array.dtype.kind not in "biufO" or (array.dtype.kind == "O" and any(isinstance(v, str) for v in array.flat)):
        raise TypeError(f"{what} must hold real numbers; got {array.dtype}.")
    array = np.array(array, dtype=float, ndmin=ndmin) + 0.0  # adding zero turns -0.0 into 0.0
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must hold finite numbers, and each of its rows the same labels.")
    if isinstance(value, pd.DataFrame):
        return Labelled(array.shape, array.tobytes(), Axis.of(value.index), Axis.of(value.columns))
    return Labelled(array.shape, array.tobytes(), None, Axis.of(value.index) if isinstance(value, pd.Series) else None)


def _gathered(value: Any, what: str) -> Any:
    """Return a pandas object if the value, or the rows in it, have labels. NumPy would drop them."""
    value = as_pandas(value)
    if isinstance(value, Mapping) and not sparse.issparse(value):  # one sparse format is a dict
        index = pd.Index(list(value), tupleize_cols=False)
        rows = _gathered(list(value.values()), what)
        if isinstance(rows, pd.DataFrame):
            return rows.set_axis(index)
        return pd.DataFrame(rows, index) if np.ndim(rows) > 1 else pd.Series(rows, index)
    if not isinstance(value, list | tuple):
        return value
    rows = [row if np.isscalar(row) else _gathered(row, what) for row in value]
    labelled = [isinstance(row, pd.Series) for row in rows]
    if not any(labelled):
        return value
    if not all(labelled):
        raise ValueError(f"Some rows of {what} have labels and some have none. Label all of them.")
    frame = pd.concat(rows, axis=1, ignore_index=True, sort=False).T
    # A dict lists only the labels that count.
    return (
        frame.fillna(0)
        if all(isinstance(row, Mapping) for row in value) and np.isfinite(np.hstack(rows)).all()
        else frame
    )


def read_square(value: Any, what: str) -> Labelled:
    """Read a square matrix, whose rows get the order and the labels of its columns."""
    matrix = read_labelled(value, what)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{what} must be square, with a row and a column per variable; got {matrix.shape}.")
    rows, columns = matrix.rows, matrix.columns
    if rows is None or columns is None:
        return matrix
    # Published matrices often abbreviate one axis. The check of symmetry then guards the order.
    if set(rows.labels) == set(columns.labels):
        matrix = matrix.by_rows(columns.labels, what, "its own columns")
    elif columns.is_default:
        columns = rows
    return replace(matrix, rows=columns, columns=columns)


def read_symmetric(value: Any, what: str) -> Labelled:
    """Read a symmetric matrix, with one set of labels for both axes."""
    matrix = read_square(value, what)
    array = matrix.array
    scale = np.sqrt(np.abs(np.diag(array)))
    uneven = np.abs(array - array.T) > 1e-8 * (np.abs(array) + np.outer(scale, scale))
    if uneven.any():
        j, k = np.argwhere(uneven)[0]
        raise ValueError(
            f"{what} must be symmetric, but in this {len(array)} x {len(array)} matrix entry ({j}, {k}) is "
            f"{array[j, k]:.6g} and entry ({k}, {j}) is {array[k, j]:.6g}."
        )
    return matrix
