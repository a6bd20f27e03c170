"""Cosines between symmetric matrices, after mapping each to a vector (Wu et al.)."""

from contextlib import suppress

import numpy as np

from covtest.numerics._arrays import RANK_TOLERANCE, Array, row_dots, triangle

MAPPINGS = ("vech", "off-diagonal", "frobenius", "cholesky", "eigen")

# Where a mapping is linear, <f(A), f(B)> is a <A, B> + b <diag A, diag B> with these (a, b).
LINEAR = {"vech": (0.5, 0.5), "off-diagonal": (0.5, -0.5), "frobenius": (1.0, 0.0)}

MOST_DISTANT = 2.0  # stands for a draw without a cosine, which must never count as small


def to_vectors(matrices: Array, mapping: str) -> Array:
    """Map (..., d, d) matrices to vectors: NaN for a missing Cholesky factor, zeros for mere round-off."""
    d = matrices.shape[-1]
    if mapping == "eigen":
        return np.linalg.eigvalsh(matrices)
    if mapping == "frobenius":
        return matrices.reshape(*matrices.shape[:-2], d * d)
    if mapping == "cholesky":
        return _cholesky(matrices).mT[..., *triangle(d, diagonal=True)]
    pairs = triangle(d, diagonal=mapping == "vech")
    vectors = matrices[..., *pairs]
    if mapping == "off-diagonal":
        sd = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
        vectors *= (np.abs(vectors) > 1e-13 * sd[..., pairs[0]] * sd[..., pairs[1]]).any(axis=-1, keepdims=True)
    return vectors


def _cholesky(matrices: Array) -> Array:
    try:
        factors = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        factors = np.full(matrices.shape, np.nan)
        for index in np.ndindex(matrices.shape[:-2]):
            with suppress(np.linalg.LinAlgError):
                factors[index] = np.linalg.cholesky(matrices[index])
    pivots, variances = (np.diagonal(m, axis1=-2, axis2=-1) for m in (factors, matrices))
    is_nonsingular = np.all(pivots**2 > RANK_TOLERANCE * variances, axis=-1, keepdims=True)
    return np.where(np.expand_dims(is_nonsingular, -1), factors, np.nan)


def gram_spectrum(scores: Array, length: int) -> Array:
    """Return the `length` largest eigenvalues of the scatter of high-dimensional scores, in ascending order."""
    values = np.linalg.eigvalsh(scores @ scores.mT)
    return np.concatenate([np.zeros((*values.shape[:-1], length - values.shape[-1])), values], axis=-1)


def cosine(inner: Array, first: Array, second: Array) -> Array:
    """Return a cosine from an inner product and two squared lengths; NaN if a length is not positive."""
    with np.errstate(invalid="ignore", divide="ignore"):
        value = inner / (np.sqrt(first) * np.sqrt(second))
    return np.where((first > 0) & (second > 0), np.clip(value, -1.0, 1.0), np.nan)


def vector_cosine(first: Array, second: Array) -> Array:
    return cosine(row_dots(first, second), row_dots(first, first), row_dots(second, second))


def keep_reliable(length: Array, largest_term: Array) -> Array:
    """Return a squared length that came from a subtraction, or NaN where too few digits are left."""
    return np.where(length > 1e-4 * largest_term, length, np.nan)
