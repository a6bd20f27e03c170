"""The arguments of a scenario, matched to one another by their labels."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._frames import as_pandas, split_groups
from covtest._labels._labelled import Labelled, read_labelled, read_symmetric
from covtest._labels._matching import has_names
from covtest.inputs._matrices import read_sizes
from covtest.numerics._arrays import Array


def read_groups(sizes: Any, covariances: Any) -> tuple[list[Hashable], tuple[int, ...], list[Labelled]]:
    """Return the groups' labels, sizes and matrices. The first argument that has labels sets their order."""
    counts, matrices = read_labelled(sizes, "sizes", ndmin=1), split_groups(covariances) or as_pandas(covariances)
    labels = counts.names or list(range(counts.shape[0]))
    if isinstance(matrices, pd.DataFrame) or (not isinstance(matrices, Mapping) and np.ndim(matrices[0]) < 2):
        return labels, read_sizes(sizes, labels), [read_symmetric(matrices, "The covariance matrix")] * len(labels)
    by_label = dict(matrices) if isinstance(matrices, Mapping) else dict(enumerate(matrices))
    if len(by_label) != len(labels):
        raise ValueError(f"Give one covariance matrix, or {len(labels)}, one per group; got {len(by_label)}.")
    labels = list(by_label)
    return labels, read_sizes(sizes, labels), [read_symmetric(m, "Each covariance matrix") for m in by_label.values()]


def variable_names(matrices: list[Labelled], *tables: Any) -> list[Hashable]:
    """Return the names of the first matrix, or else of the first table of means or slopes, that has any."""
    d = matrices[0].shape[0]
    others = [read_labelled(table, "means and slopes") for table in tables if table is not None and d > 1]
    return next((given.names for given in matrices + others if given.names and len(given.names) == d), list(range(d)))


def read_table(values: Any, rows: list[Hashable], variables: list[Hashable], what: str, among: str) -> Array:
    """Return a value for each of `rows` and each variable; one row stands for all."""
    given, shape = read_labelled(0.0 if values is None else values, what), (len(rows), len(variables))
    is_column = len(given.shape) == 1 and len(variables) == 1 and given.names != variables
    if is_column or (len(given.shape) == 2 and given.shape[0] == len(rows)):
        given = given.by_rows(rows, what, among)
    if not is_column and (len(variables) > 1 or has_names(variables)):
        given = given.by_columns(variables, what, "the variables of the covariance matrices")
    try:
        return np.broadcast_to(given.array[:, None] if is_column else given.array, shape)
    except ValueError:
        raise ValueError(f"{what} must have shape {shape} or {shape[1:]}; got {given.shape}.") from None


def read_covariate_rows(covariates: Any, n_rows: int) -> tuple[Array, list[Hashable]]:
    """Return the covariates and their names."""
    column = as_pandas(covariates)
    given = read_labelled(column.to_frame() if isinstance(column, pd.Series) else column, "covariates", ndmin=1)
    if given.shape[0] != n_rows:
        raise ValueError(f"covariates must have a row for each of the {n_rows} observations; got {given.shape}.")
    values = given.array.reshape(n_rows, -1)
    return values, given.names or list(range(values.shape[1]))
