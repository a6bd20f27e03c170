"""Small pieces of linear algebra that several statistics share."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Pairs = tuple[Array, Array]  # the row and the column of each entry of a matrix

EPS = float(np.finfo(float).eps)
RANK_TOLERANCE = 1e-12  # an eigenvalue this small, relative to the largest, is round-off


def triangle(d: int, diagonal: bool) -> Pairs:
    """Return the entries of the upper triangle, row by row."""
    index = np.arange(d, dtype=np.int32)
    upper = index[:, None] <= index if diagonal else index[:, None] < index
    return np.broadcast_to(index[:, None], (d, d))[upper], np.broadcast_to(index, (d, d))[upper]


def triangle_index(pairs: Pairs, d: int) -> Array:
    """Return where entries above the diagonal stand in ``triangle(d, diagonal=False)``."""
    j, k = pairs
    return j * d - j * (j + 3) // 2 + k - 1


def diagonal_first(d: int) -> Pairs:
    """Return the diagonal, and then the entries above it row by row."""
    j, k = (np.concatenate([np.arange(d), index]) for index in triangle(d, diagonal=False))
    return j, k


def triangle_size(d: int, diagonal: bool) -> int:
    return d * (d + 1) // 2 if diagonal else d * (d - 1) // 2


def spans(sizes: Iterable[int]) -> list[slice]:
    """Return the slice of each group among stacked rows."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def block_sums(matrix: Array, sizes: Sequence[int]) -> Array:
    """Sum a square matrix over each pair of groups."""
    starts = [span.start for span in spans(sizes)]
    return np.add.reduceat(np.add.reduceat(matrix, starts, axis=1), starts, axis=0)


def row_dots(first: Array, second: Array) -> Array:
    """Return inner products along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def reciprocal(values: Array) -> Array:
    """Return 1 / values, and 0 where a value is 0."""
    return np.divide(1.0, values, out=np.zeros(np.shape(values)), where=values != 0)


def to_correlation(covariance: Array) -> Array:
    scale = reciprocal(np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)))
    return covariance * scale[..., :, None] * scale[..., None, :]


def spectrum(gram: Array) -> Array:
    """Return the eigenvalues of a Gram matrix, without those that are round-off."""
    values = np.linalg.eigvalsh(gram)
    return values[values > values[-1] * len(values) * EPS]


def gram_factor(gram: Array) -> Array:
    """Return a square R with ``R.T @ R == gram``, whatever the columns' units.

    It is symmetric on the correlation scale, and so unique. Eigenvectors are not: their signs, and their angles where
    eigenvalues tie, differ between processors, and the draws of one seed would too.
    """
    return matrix_power(to_correlation(gram), 0.5) * np.sqrt(np.diag(gram))


def scatter(chunks: Iterable[Array]) -> Array:
    """Return ``rows.T @ rows`` for rows that come in chunks, with any leading batch axes."""
    total: Any = 0.0
    for chunk in chunks:
        total += chunk.mT @ chunk
    return total


def compress(chunks: Iterable[Array], n_rows: int, width: int) -> Array:
    """Return the rows, or a square root of their scatter if that is smaller."""
    return np.concatenate(list(chunks)) if n_rows <= width else gram_factor(scatter(chunks))


def matrix_power(matrix: Array, power: float) -> Array:
    """Return a symmetric power of a positive semi-definite matrix, on its range."""
    values, vectors = np.linalg.eigh(matrix)
    keep = values > values[-1] * len(values) * EPS
    return (vectors[:, keep] * values[keep] ** power) @ vectors[:, keep].T


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric square root, whatever the units.

    Eigenvalues of the matrix itself would lose a variable of small variance to round-off. So a root is taken on
    the correlation scale, and made symmetric by a rotation, which cannot change its scatter.
    """
    factor = gram_factor(covariance)
    left, _, right = np.linalg.svd(factor)
    return (left @ right).T @ factor


def row_basis(matrix: Array) -> Array:
    """Return orthonormal rows with the same span, whatever the length of each given row."""
    unit_rows = matrix * reciprocal(np.abs(matrix).max(axis=1, keepdims=True, initial=0.0))
    _, values, rows = np.linalg.svd(unit_rows, full_matrices=False)
    return oriented(rows[values > 1e-9 * values.max(initial=0.0)])


def oriented(basis: Array) -> Array:
    """Turn orthonormal rows towards fixed directions, so that they depend on their span and not on the processor."""
    directions = np.random.default_rng(0).standard_normal(basis.shape)  # no design is orthogonal to arbitrary ones
    turn, triangular = np.linalg.qr(basis @ directions.T)
    return (turn * np.sign(np.diag(triangular))).T @ basis


def _is_null(values: Array, noise: Array | float) -> Array:
    return values <= RANK_TOLERANCE * max(values[-1], 1.0) + np.sum(np.square(noise))


def numerical_rank(correlation: Array, noise: Array | float = 0.0) -> int:
    """Return the rank of a matrix whose diagonal is near 1; `noise` is as in `dependent_columns`."""
    return int(np.sum(~_is_null(np.linalg.eigvalsh(correlation), noise)))


def inverse_form(covariance: Array, vector: Array, rank: int) -> Array:
    """Return ``vector @ pinv(covariance) @ vector`` over a batch whose rank is known.

    A draw that has lost rank gets a huge value, so that it never counts as small.
    """
    if rank == vector.shape[-1]:
        try:
            return np.abs(row_dots(vector, np.linalg.solve(covariance, vector[..., None])[..., 0]))
        except np.linalg.LinAlgError:
            pass  # some draw is exactly singular; the eigenvalues deal with that
    values, vectors = np.linalg.eigh(covariance)
    scores = (vector[..., None, :] @ vectors[..., -rank:])[..., 0, :]
    floor = np.maximum(values[..., -1:] * EPS, 1e-150)
    return row_dots(scores, scores / np.maximum(values[..., -rank:], floor))


def dependent_columns(covariance: Array, noise: Array | float = 0.0) -> list[int]:
    """Return the columns that take part in a linear dependence.

    `noise` is the round-off in each column, relative to its standard deviation.
    """
    values, vectors = np.linalg.eigh(to_correlation(covariance))
    null = vectors[:, _is_null(values, noise)]
    weights = np.linalg.norm(null, axis=1)
    return np.flatnonzero(weights > 1e-5 * weights.max()).tolist()


def ellipse_points(covariance: Array, radius: float, n_points: int = 200) -> Array:
    """Return the closed outline at a Mahalanobis distance of `radius` from the origin."""
    angles = np.linspace(0, 2 * np.pi, n_points)
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return circle @ gram_factor(covariance)
