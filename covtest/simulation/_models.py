"""The covariance matrices that simulation studies commonly use."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg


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
    """Return the covariance matrix with these correlations and these variances."""
    sd = np.sqrt(np.asarray(variances, dtype=float))
    return np.asarray(correlation) * np.outer(sd, sd)
