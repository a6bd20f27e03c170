"""The classical tests, from covariance matrices and group sizes. Each returns a statistic and its distribution."""

import math
from collections.abc import Sequence

import numpy as np
from statsmodels.stats import multivariate

from covtest.numerics._arrays import Array, to_correlation, triangle, triangle_size
from covtest.numerics._distributions import BoxSeries, ChiSquare, Distribution, FisherF


def pooled(matrices: Array, sizes: Sequence[int]) -> tuple[Array, int]:
    """Return the covariance within groups, and the size of one sample with as many degrees of freedom."""
    df = np.array(sizes) - 1
    return np.tensordot(df / df.sum(), matrices, 1), int(df.sum()) + 1


def _positive(statistic: float, n: int) -> float:
    """Return 0 for a statistic of n rows that is only round-off."""
    return float(statistic) if statistic > 1e-12 * n else 0.0


def box_m(matrices: Array, sizes: Sequence[int], f_form: bool) -> tuple[float, Distribution]:
    sd = np.sqrt(np.diag(pooled(matrices, sizes)[0]))
    with np.errstate(all="ignore"):  # its F form, which is not used, can divide by zero
        found = multivariate.test_cov_oneway(list(matrices / sd / sd[:, None]), np.array(sizes))
    if f_form:
        return _box_f(_positive(found.statistic_base, sum(sizes)), sizes, matrices.shape[1])
    return _positive(found.statistic_chi2, sum(sizes)), ChiSquare(int(found.df_chi2))


def _box_f(m: float, sizes: Sequence[int], d: int) -> tuple[float, Distribution]:
    """Box's F form. statsmodels adds b M to 1 in the second branch, where it must be subtracted."""
    df, a = np.array(sizes) - 1.0, len(sizes)
    c1 = (np.sum(1 / df) - 1 / df.sum()) * (2 * d * d + 3 * d - 1) / (6 * (d + 1) * (a - 1))
    c2 = (np.sum(df**-2) - df.sum() ** -2) * (d - 1) * (d + 2) / (6 * (a - 1))
    df1 = (a - 1) * triangle_size(d, diagonal=True)
    df2 = float((df1 + 2) / max(abs(c2 - c1**2), 1e-15))
    if c2 > c1**2:
        return float(m * (1 - c1 - df1 / df2) / df1), FisherF(df1, df2)
    share = float(m * (1 - c1 + 2 / df2) / df2)
    return df2 * share / (df1 * (1 - share)) if share < 1 else math.inf, FisherF(df1, df2)


def bartlett(covariance: Array, n: int) -> tuple[float, Distribution]:
    found = multivariate.test_cov_diagonal(to_correlation(covariance), n)
    return _positive(found.statistic, n), ChiSquare(int(found.df))


def contrast_covariance(covariance: Array, contrasts: Array) -> Array:
    """Return the covariance of orthonormal contrasts of the variables, scaled to a mean variance of 1."""
    reduced = contrasts @ (covariance / (np.trace(covariance) or 1.0)) @ contrasts.T
    return reduced * (len(reduced) / np.trace(reduced)) if np.trace(reduced) > 1e-14 else 0 * reduced


def mauchly(contrasts: Array, n: int, n_measures: int) -> tuple[float, Distribution]:
    """Mauchly's chi-square, with the weight ω₂ of Box's series as R's mauchly.test has it."""
    found, p = multivariate.test_cov_spherical(contrasts, n), len(contrasts)
    rho = 1 - (2 * p**2 + p + 2) / (6 * p * (n - 1))
    omega = (p + 2) * (p - 1) * (p - 2) * (2 * p**3 + 6 * p**2 + 3 * n_measures + 2) / (288 * ((n - 1) * p * rho) ** 2)
    return _positive(found.statistic, n), BoxSeries(int(found.df), omega)


def jennrich(correlations: Array, sizes: Sequence[int]) -> tuple[float, Distribution]:
    """Sum over the groups; for two this is the usual form in sqrt(n1 n2 / N) (R1 - R2)."""
    n, d = np.array(sizes), correlations.shape[1]
    mean = np.tensordot(n / n.sum(), correlations, 1)
    inverse = np.linalg.inv(mean)
    Z = np.sqrt(n)[:, None, None] * (inverse @ (correlations - mean))
    diagonals = np.diagonal(Z, axis1=1, axis2=2).T
    correction = np.sum(diagonals * np.linalg.solve(np.eye(d) + mean * inverse, diagonals))
    statistic = np.sum(Z * Z.mT) / 2 - correction
    return _positive(statistic, n.sum()), ChiSquare((len(n) - 1) * triangle_size(d, diagonal=False))


def steiger(correlations: Array, sizes: Sequence[int], fisher_z: bool) -> tuple[float, Distribution]:
    """Sum the squares of the correlations, or of their deviations from the groups' weighted mean."""
    entries, weights = correlations[:, *triangle(correlations.shape[1], diagonal=False)], np.array(sizes) - 3
    values = np.arctanh(entries) if fisher_z else entries
    if len(sizes) > 1:
        values = values - weights @ values / weights.sum()
    statistic = _positive(float(weights @ np.sum(values**2, axis=1)), 1)
    return statistic, ChiSquare(max(len(sizes) - 1, 1) * values.shape[1])
