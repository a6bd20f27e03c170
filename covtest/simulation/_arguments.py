"""The arguments of a scenario, matched to one another by their labels."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from covtest._labels._frames import as_pandas, split_groups
from covtest._labels._labelled import Labelled, read_labelled, read_symmetric
from covtest._labels._matching import Axis, has_names, match
from covtest._messages import listing
from covtest.hypotheses._comparisons import as_cells
from covtest.inputs._published import read_sizes
from covtest.numerics._arrays import Array, symmetric_root, to_correlation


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


def require_one_size(sizes: Sequence[int]) -> None:
    if len(sizes) < 2 or len(set(sizes)) > 1:
        raise ValueError(f"Paired data have two or more occasions, with as many subjects on each; got sizes {sizes}.")


def read_dependence(paired: Any, groups: Sequence[Hashable], sizes: Sequence[int]) -> Array:
    """Return the correlations of a subject's errors between the occasions."""
    require_one_size(sizes)
    if isinstance(paired, bool | np.bool_):
        raise TypeError(f"In a Scenario, paired is the correlation between occasions, such as 0.7; got {paired}.")
    if isinstance(paired, Real):
        matrix = np.where(np.eye(len(sizes), dtype=bool), 1.0, float(paired))
    else:
        matrix = read_symmetric(paired, "paired").by_variables(list(groups), "paired")
    if (
        matrix.shape != (len(sizes),) * 2
        or not np.allclose(np.diag(matrix), 1)
        or np.linalg.eigvalsh(matrix)[0] < -1e-8
    ):
        raise ValueError(
            f"paired must be a correlation, or a correlation matrix, that {len(sizes)} occasions can have."
        )
    return matrix


def read_covariate_rows(
    covariates: Any, sizes: Sequence[int], is_paired: bool, what: str = "covariates"
) -> tuple[Array, list[Hashable]]:
    """Return the covariates and their names."""
    column = pd.DataFrame(covariates) if isinstance(covariates, dict) else as_pandas(covariates)
    given = read_labelled(column.to_frame() if isinstance(column, pd.Series) else column, what, ndmin=1)
    values = given.array.reshape(given.shape[0], -1)
    if is_paired and len(values) == sizes[0]:
        values = np.tile(values, (len(sizes), 1))
    if len(values) != sum(sizes):
        raise ValueError(f"{what} must have a row for each of the {sum(sizes)} observations; got {given.shape}.")
    return values, given.names or list(range(values.shape[1]))


def is_by_group(slopes: Any) -> bool:
    """Tell a table of slopes for each group from one for all."""
    tables = list(slopes.values()) if isinstance(slopes, Mapping) else slopes
    return isinstance(tables, list | tuple | np.ndarray) and np.ndim(tables[0]) == 2


def read_slopes(
    slopes: Any, groups: Sequence[Hashable], covariates: list[Hashable], variables: list[Hashable]
) -> Array:
    """Return the slopes by covariate and variable, with a first axis for the groups if they have their own."""
    if not is_by_group(slopes):
        return read_table(slopes, covariates, variables, "slopes", "the covariates")
    if len(slopes) != len(groups):
        raise ValueError(f"Give one table of slopes, or {len(groups)}, one per group; got {len(slopes)}.")
    if isinstance(slopes, Mapping):
        match(Axis(tuple(slopes)), groups, "slopes", "the groups")
        slopes = [slopes[label] for label in groups]
    return np.array([read_table(table, covariates, variables, "slopes", "the covariates") for table in slopes])


def read_cells(factors: Any, groups: Sequence[Hashable]) -> pd.DataFrame:
    """Return each group's level of each factor."""
    names, is_labelled = list(factors), has_names(groups) or not isinstance(factors, Mapping)
    cells = as_cells(groups, dict.fromkeys(names, ())) if is_labelled else list(product(*factors.values()))
    if len(cells) != len(groups) or any(len(cell) != len(names) for cell in cells):
        raise ValueError(
            f"The {len(groups)} groups are not the cells of {listing(names)}. "
            "Give a size for each cell, in order or in a dict by tuple."
        )
    columns = dict(zip(names, zip(*cells, strict=True), strict=True))
    orders = factors if isinstance(factors, Mapping) else columns
    for name, column in columns.items():
        match(
            Axis(tuple(dict.fromkeys(column))),
            list(dict.fromkeys(orders[name])),
            "sizes",
            f"the levels of {name!r}",
            partial=True,
        )
    return pd.DataFrame({name: in_order(column, orders[name]) for name, column in columns.items()})


def in_order(labels: Iterable[Hashable], levels: Iterable[Hashable], ordered: bool = True) -> pd.Categorical:
    """Return labels that keep the order of these levels through `fit`."""
    return pd.Categorical(pd.Series(list(labels)), pd.Index(list(dict.fromkeys(levels)), tupleize_cols=False), ordered)


def checked_root(covariance: Array) -> Array:
    """Return the symmetric root, or the standard deviations alone if that is diagonal."""
    variances = np.diag(covariance)
    is_diagonal = np.count_nonzero(covariance) == np.count_nonzero(variances)
    if variances.min() < 0 or (not is_diagonal and np.linalg.eigvalsh(to_correlation(covariance))[0] < -1e-8):
        raise ValueError("Each covariance matrix must be positive semi-definite; one has a negative eigenvalue.")
    return np.sqrt(variances) if is_diagonal else symmetric_root(covariance)
