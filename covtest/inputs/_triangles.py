"""Matrices as papers print them: a triangle, with blanks or typed row by row, or a single correlation."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._frames import as_pandas
from covtest._labels._matching import has_names
from covtest.numerics._arrays import Array

_NO_DIAGONAL = "A triangle without ones along its edge is read as correlations whose diagonal was left out."


def completed(matrices: Any, of_correlations: bool) -> tuple[Any, list[str]]:
    """Return one matrix, or a list or dict of them, with both triangles filled in; and notes on how."""
    if isinstance(matrices, pd.Series):
        matrices = matrices.to_dict()
    if isinstance(matrices, np.ndarray) and matrices.ndim in (1, 3):
        matrices = list(matrices)
    if isinstance(matrices, list | tuple) and matrices and not all(map(_is_row, matrices)):
        matrices = dict(enumerate(matrices))
    if not isinstance(matrices, Mapping) or as_pandas(matrices) is not matrices:
        return _square(matrices, of_correlations)
    found = {label: _square(matrix, of_correlations) for label, matrix in matrices.items()}
    notes = list(dict.fromkeys(note for _, own in found.values() for note in own))
    return {label: matrix for label, (matrix, _) in found.items()}, notes


def _is_row(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(cell is None or np.isscalar(cell) for cell in value)
    return isinstance(value, pd.Series | np.ndarray) and value.ndim == 1


def _square(matrix: Any, of_correlations: bool) -> tuple[Any, list[str]]:
    """Whatever is no triangle comes back as it is, for the usual checks."""
    if isinstance(matrix, Real):
        return np.array([[1.0, matrix], [matrix, 1.0]]), []
    frame = as_pandas(matrix)
    if isinstance(frame, list | tuple) and frame and not any(isinstance(row, pd.Series) for row in frame):
        frame = _padded(frame)
    if not isinstance(frame, pd.DataFrame | np.ndarray) or frame.ndim != 2:
        return matrix, []
    try:
        numbers = pd.DataFrame(frame).map(_number).astype(float)
    except (TypeError, ValueError):
        return matrix, []
    is_labelled, numbers = has_names(numbers.columns) or has_names(numbers.index), _with_all_labels(numbers)
    if len(numbers) != len(numbers.columns):
        return matrix, []
    values = _mirrored(numbers.to_numpy(copy=True))
    may_lack_diagonal = of_correlations and not is_labelled and numbers.isna().any(axis=None)
    if may_lack_diagonal and np.nanmax(np.abs(values)) <= 1 and np.any(np.diag(values) < 1):
        lower = np.where(np.tri(len(values), dtype=bool), values, np.nan)
        return _with_ones(_mirrored(np.pad(lower, [(1, 0), (0, 1)], constant_values=np.nan))), [_NO_DIAGONAL]
    values = _with_ones(values)
    return (pd.DataFrame(values, numbers.index, numbers.columns) if isinstance(frame, pd.DataFrame) else values), []


def _padded(rows: Any) -> Any:
    """Fill up rows that grow by one on their right, and rows that shrink by one on their left."""
    if not all(map(_is_row, rows)):
        return rows
    width, steps = max(map(len, rows)), set(np.diff([len(row) for row in rows]).tolist())
    if steps == {-1}:
        return np.array([[None] * (width - len(row)) + list(row) for row in rows], dtype=object)
    if steps <= {0} or steps == {1}:
        return np.array([list(row) + [None] * (width - len(row)) for row in rows], dtype=object)
    return rows


def _number(cell: Any) -> float:
    """Read text such as ``-.45**``. A dash is a blank."""
    if not isinstance(cell, str):
        return np.nan if pd.isna(cell) else cell
    text = re.sub(r"[*†\s]", "", cell).replace("\N{MINUS SIGN}", "-")
    return float(text) if text.strip("-\N{EN DASH}\N{EM DASH}") else np.nan


def _with_all_labels(triangle: pd.DataFrame) -> pd.DataFrame:
    """Add the first row or the last column, which papers leave out when only its diagonal would be left."""
    rows, columns = triangle.index, triangle.columns
    if not triangle.isna().any(axis=None):
        return triangle
    if len(rows) > 1 and has_names(rows) and list(rows[:-1]) == list(columns[1:]):
        names = columns.append(rows[-1:])
    elif len(rows) > 1 and has_names(rows) and list(rows[1:]) == list(columns[:-1]):
        names = rows.append(columns[-1:])
    elif len(rows) == len(columns) + 1 and (list(rows[:-1]) == list(columns) or set(rows).isdisjoint(columns)):
        names, triangle = rows, triangle.set_axis(rows[:-1], axis=1)
    else:
        return triangle
    return triangle.reindex(index=names, columns=names)


def _mirrored(values: Array) -> Array:
    """Fill each blank from the other triangle. One that is all zeros counts as blank."""
    for side in (values, values.T):
        upper = np.triu_indices(len(values), 1)
        if not side[upper].any() and np.nan_to_num(side.T[upper]).any():
            side[upper] = np.nan
    return np.where(np.isnan(values), values.T, values)


def _with_ones(values: Array) -> Array:
    if np.isnan(np.diag(values)).all():
        np.fill_diagonal(values, 1.0)
    return values
