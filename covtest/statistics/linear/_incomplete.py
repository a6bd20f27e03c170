"""What the two fits to outcomes with missing values share. Both work by missing-data pattern, and not by subject."""

from abc import ABC, abstractmethod

import numpy as np

from covtest.numerics._arrays import EPS, Array, to_correlation
from covtest.numerics._refusals import Cause, Refusal
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._regression import Combinations, Regression

_SINGULAR = 1e-7  # an eigenvalue of the correlation matrix; the iterations stall before they reach zero


class IncompleteFit(Regression, ABC):
    """A regression on all observed values, which is also the covariance of its estimates.

    Attributes
    ----------
    seen
        Flags the observed values, a column for each occasion of each outcome. The other `residuals` are zero.
    matrices
        Each cell's covariance matrix of the columns, in units of `scale`.
    changes
        Of shape (k, coefficients, columns): its scatter is the covariance of `effects`.
    """

    name: str
    changes: Array

    def __init__(self, design: Design, outcomes: Array) -> None:
        self.design, (n, n_outcomes, t), Q = design, outcomes.shape, design.basis
        self.origin = np.nanmean(outcomes, axis=(0, 2))
        flat = (outcomes - self.origin[:, None]).reshape(n, -1)
        self.seen = ~np.isnan(flat)
        flat[~self.seen] = 0.0
        # Each column's own least squares is the start, and what it leaves is well scaled.
        start = np.transpose([np.linalg.solve(Q[s].T @ Q[s], y @ Q) for s, y in zip(self.seen.T, flat.T, strict=True)])
        scores = (flat - Q @ start) * self.seen
        sd, spread = (np.sqrt(np.sum(part**2, axis=0) / self.seen.sum(axis=0)) for part in (scores, flat))
        self.exact_columns = sd <= 1e-10 * spread + 4 * EPS * np.abs(np.repeat(self.origin, t))
        self.is_exact = self.exact_columns.reshape(-1, t).all(axis=1)
        if self.exact_columns.any():
            return
        effects, matrices, changes = self._estimate(scores / sd, sd)
        variances = np.average(np.diagonal(matrices, axis1=1, axis2=2), axis=0, weights=design.sizes) * sd**2
        self.scale = np.sqrt(variances.reshape(-1, t).mean(axis=1))
        units = sd / np.repeat(self.scale, t)
        self.effects = ((start / sd + effects) * units).reshape(-1, n_outcomes, t)
        self.residuals = ((scores / sd - Q @ effects) * units * self.seen).reshape(outcomes.shape)
        self.matrices, self.changes = matrices * np.outer(units, units), changes * units

    @abstractmethod
    def _estimate(self, scores: Array, sd: Array) -> tuple[Array, Array, Array]:
        """Return `effects`, `matrices` and `changes` for these columns, which were divided by `sd`."""

    @abstractmethod
    def df(self, found: Combinations) -> Array:
        """Return each estimate's degrees of freedom."""

    def cov_factor(self, found: Combinations) -> Array:
        """Return a covariance factor of `found.values`."""
        by_outcome = self.changes.reshape(-1, *found.fit.effects.shape)
        return by_outcome.swapaxes(2, 3).reshape(-1, *found.values.shape)

    def errors(self, found: Combinations) -> Array:
        """Return standard errors, in the outcomes' units."""
        return np.linalg.norm(found.weights @ self.cov_factor(found), axis=0) * found.fit.scale


def alike(keys: Array) -> list[Array]:
    """Return the rows that have each distinct row of keys."""
    order = np.lexsort(keys.T)
    return np.split(order, np.flatnonzero((keys[order[1:]] != keys[order[:-1]]).any(axis=1)) + 1)


def require_nonsingular(matrix: Array) -> None:
    if not np.linalg.eigvalsh(to_correlation(matrix))[0] > _SINGULAR:
        raise Refusal(
            "The columns' covariance matrix is singular, so the missing values cannot be imputed from it.",
            Cause.MISSING_VALUES,
        )


def not_converged() -> Refusal:
    return Refusal("The fit with missing values does not converge.", Cause.MISSING_VALUES)
