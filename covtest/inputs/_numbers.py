"""From a table to float64 numbers, with NaN for whatever is missing."""

import datetime
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from covtest._messages import listing
from covtest.inputs._spreadsheets import text_error
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array

FROM_MATRICES = (
    "Pass the rows. For published matrices, CorrelationTest, CovarianceTest and the classical tests have "
    "from_matrices, as in BoxMTest.from_matrices(matrices, sizes)."
)


def to_numbers(table: Table) -> Array:
    """Return the table's numbers. They may share memory with the input, so they are never written to."""
    if isinstance(table.data, np.ndarray):
        if table.data.dtype.kind in "biuf":
            return np.asarray(table.data, dtype=float)
    elif all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in table.data.dtypes):
        return table.data.to_numpy(dtype=float)
    return np.column_stack([column_numbers(table.column(j), name) for j, name in enumerate(table.names)])


def column_numbers(column: Any, name: Hashable) -> Array:
    series = pd.Series(column)
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    present = series.notna().to_numpy()
    values = series.to_numpy(dtype=object)[present]
    if isinstance(series.dtype, pd.CategoricalDtype):
        raise _categorical_error(series, name)
    if texts := [value for value in values if isinstance(value, str)]:
        raise text_error(name, texts)
    numbers = np.full(len(series), np.nan)
    numbers[present] = [_real(value, name) for value in values]
    return numbers


def _categorical_error(series: pd.Series, name: Hashable) -> ValueError:
    levels = series.cat.categories
    if levels.dtype.kind in "biuf":
        hint = "or convert it with .astype(float)."
    else:
        hint = (
            "or, if they are the value labels of an SPSS or Stata file, read that with convert_categoricals=False. "
            "Rank methods (matrix='spearman') take an ordered categorical as it is."
        )
    return ValueError(
        f"Column {name!r} is categorical, with values such as {listing(levels[:2])}, where numbers are needed. "
        f"Name it in groups if it says which group a row is in, {hint}"
    )


def with_ordinal_codes(table: Table) -> tuple[Table, list[str]]:
    """Replace ordered categoricals by their positions in the order, which is all that ranks need."""
    if not isinstance(table.data, pd.DataFrame):
        return table, []
    ordinal = [
        j for j, dtype in enumerate(table.data.dtypes) if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
    ]
    if not ordinal:
        return table, []
    frame = table.data.copy()
    for j in ordinal:
        codes = table.column(j).cat.codes.to_numpy()
        frame.isetitem(j, np.where(codes < 0, np.nan, codes))
    scales = dict.fromkeys(" < ".join(map(str, table.column(j).cat.categories)) for j in ordinal)
    return replace(table, data=frame), [f"Categories are ranked in their order: {listing(scales, most=3)}."]


def _real(value: Any, name: Hashable) -> float:
    if isinstance(value, complex | np.complexfloating):
        raise ValueError(f"Complex data not supported: column {name!r} holds {value}. Take its real part.")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        raise ValueError(f"Column {name!r} holds dates or times, such as {value}. Drop it, or convert it to numbers.")
    try:
        return float(value)
    except TypeError as error:
        raise TypeError(f"Column {name!r} holds {value!r}: {error}.") from error


def check_magnitudes(values: Array, names: list[Hashable]) -> None:
    """Refuse infinities, and numbers whose squares a float cannot hold."""
    peak = np.maximum(np.fmax.reduce(values), -np.fmin.reduce(values))
    if np.isinf(peak).any():
        columns = listing(names[j] for j in np.flatnonzero(np.isinf(peak)))
        raise ValueError(f"Column {columns} holds infinity. Correct those values, or replace them with NaN.")
    if (extreme := (peak > 1e140) | ((peak < 1e-140) & (peak > 0))).any():
        columns = listing(names[j] for j in np.flatnonzero(extreme))
        raise ValueError(f"The size of column {columns} is outside 1e-140 to 1e140. Rescale it.")


def check_not_a_matrix(values: Array, what: str) -> None:
    """Refuse a covariance, correlation or network matrix, or a triangle of one, where rows are expected."""
    n, d = values.shape
    if n == d > 1 and (shape := _matrix_shape(values)):
        raise ValueError(
            f"{what} looks like a covariance or correlation matrix, not like rows of observations: it is "
            f"{d} x {d} and {shape}. {FROM_MATRICES}"
        )


def _matrix_shape(square: Array) -> str:
    """Say what marks a square table as a matrix, if anything does."""
    diagonal, pairs = np.diag(square), np.triu_indices(len(square), 1)
    upper, lower = (np.nan_to_num(side[pairs], posinf=0, neginf=0) for side in (square, square.T))
    both = np.r_[upper, lower]
    has_fractions = bool(np.any(both % 1))
    # A few small counts can be symmetric or triangular by chance.
    is_telling = np.count_nonzero(both) >= len(square) and (has_fractions or len(square) >= 6)
    if np.allclose(upper, lower, rtol=1e-6, atol=1e-12 * np.abs(both).max()) and (is_telling or (diagonal > 0).all()):
        return "symmetric"
    if is_telling and not (upper.any() and lower.any()):
        return "triangular"
    if has_fractions and (diagonal == 1).all() and np.abs(both).max() <= 1:
        return "has ones on its diagonal"
    return ""
