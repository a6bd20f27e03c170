"""The covariance matrices that simulation studies commonly use."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from covtest._labels._labelled import read_labelled, read_symmetric


def autoregressive(d: int, rho: float) -> np.ndarray:
    """Return the d by d correlation matrix with entries ``rho ** abs(j - k)``."""
    return linalg.toeplitz(float(rho) ** np.arange(d))


def compound_symmetry(d: int, rho: float) -> np.ndarray:
    """Return the d by d matrix with ones on the diagonal and `rho` elsewhere."""
    return np.where(np.eye(d, dtype=bool), 1.0, rho)


def toeplitz(d: int) -> np.ndarray:
    """Return Sattler and Pauly's d by d correlation matrix, with entries ``1 - abs(j - k) / (2 d)``."""
    return linalg.toeplitz(1 - np.arange(d) / (2 * d))


def with_variances(correlation: ArrayLike, variances: ArrayLike) -> np.ndarray:
    """Return the covariance matrix with these correlations and these variances.

    Labelled variances are matched to the labels of the correlations, whose order the array keeps.
    """
    matrix, given = read_symmetric(correlation, "correlation"), read_labelled(variances, "variances", ndmin=1)
    if matrix.columns is not None and not given.is_unmatched(matrix.columns.labels):
        given = given.by_columns(matrix.columns.labels, "variances", "the variables of the correlation matrix")
    sd = np.sqrt(given.array)
    return matrix.array * np.outer(sd, sd)
