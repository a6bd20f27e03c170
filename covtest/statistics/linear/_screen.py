"""Rough p-values in closed form, which only ever decide on a note."""

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, matrix_power, reciprocal, row_dots, scatter, to_correlation
from covtest.statistics.linear._cluster_sandwich import summing_matrix
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._regression import Regression


def wald_screen(effect: TermEffect) -> float:
    """Return a rough p-value by Hotelling's T².

    Its degrees of freedom are those of a Wishart matrix whose rows have leverages as uneven as these. So small groups
    that vary most, and heavy tails, both lower them.
    """
    estimate = effect.value.ravel()
    sandwich = scatter(rows.reshape(-1, len(estimate)) for rows in effect.covariance_rows())
    whitening = reciprocal(np.sqrt(np.diag(sandwich)))[:, None] * matrix_power(to_correlation(sandwich), -0.5)
    whitened = (rows.reshape(-1, len(estimate)) @ whitening for rows in effect.covariance_rows())
    leverages = np.concatenate([row_dots(rows, rows) for rows in whitened])
    rank = round(leverages.sum())
    wishart = min(rank * (rank + 2) / (leverages @ leverages) - 3, effect.design.df)
    if wishart < rank:
        return 1.0
    ratio = np.sum((estimate @ whitening) ** 2) * (wishart - rank + 1) / (wishart * rank)
    return float(special.fdtrc(rank, wishart - rank + 1, ratio))


def added_columns_screen(fit: Regression, columns: Array, clusters: Array | None) -> float:
    """Return a p-value for adding these columns, which are used up, to the model of the outcome that gains most.

    It is Bonferroni's, of the larger of the classical F test's and the HC3 sandwich's. Unequal spreads mislead the
    first, and small samples the second.
    """
    lengths = np.linalg.norm(columns, axis=0)
    fit.design.regress(columns)
    columns *= reciprocal(lengths)
    values, vectors = np.linalg.eigh(columns.T @ columns)
    basis, residuals = columns @ (vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10])), fit.residuals[..., 0]
    rank, df = basis.shape[1], fit.design.df - basis.shape[1]
    if not rank or df < 1:
        return 1.0
    gains = basis.T @ residuals
    gain, left = gains[:, (best := row_dots(gains.T, gains.T).argmax())], residuals[:, best]  # all have one scale
    left = left - basis @ gain
    rows = basis * (left / np.maximum(1 - fit.design.leverage - row_dots(basis, basis), 1e-3))[:, None]
    if clusters is not None:
        rows = summing_matrix(clusters) @ rows
        df = min(df, len(rows) - 1)
    robust = gain @ matrix_power(rows.T @ rows, -1) @ gain
    ratio = min(robust, gain @ gain * (fit.design.df - rank) / max(left @ left, 1e-300)) / rank
    return float(special.fdtrc(rank, df, ratio)) * residuals.shape[1]
