"""One hypothesis L B K' = target in a regression: L between subjects, and K within."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, row_dots
from covtest.numerics._statistic import snap
from covtest.statistics.linear._regression import Regression


class TermEffect:
    """The estimate A Y K', with A = L X⁺, and the residuals u K'.

    Attributes
    ----------
    influence
        An orthonormal basis of the rows of A, as columns. Most statistics depend on nothing else of A.
    to_rows
        From that basis back to the rows of A.
    value, residuals
        The estimate on that basis, and the residuals, of shapes (rank or rows, outcomes, rows of K).
    """

    def __init__(self, fit: Regression, rows: Array, within: Array | None = None, target: Array | None = None) -> None:
        self.fit, effects, self.residuals = fit, fit.effects, fit.residuals
        if within is not None:
            effects, self.residuals = effects @ within.T, np.tensordot(self.residuals, within, (2, 1))
        self.on_basis, triangular = np.linalg.qr(fit.on_basis(rows).T)
        self.to_rows, self.influence = triangular.T, fit.basis @ self.on_basis
        self.value = np.tensordot(self.on_basis, effects, (0, 0))
        if target is not None:
            self.value -= np.linalg.solve(self.to_rows, (target - np.outer(rows[:, 0], fit.origin)) / fit.scale)[
                ..., None
            ]
        self.rank, self.n_outcomes, self.n_within = self.value.shape

    @cached_property
    def shares(self) -> Array:
        """What the term adds to each row's leverage."""
        return row_dots(self.influence, self.influence)

    @cached_property
    def sums_of_squares(self) -> tuple[Array, Array]:
        """Those of the hypothesis and of the residuals, for each outcome."""
        return np.einsum("roq,roq->o", self.value, self.value), np.einsum("ioq,ioq->o", self.residuals, self.residuals)

    @property
    def partial_eta_squared(self) -> float:
        """The mean over the outcomes."""
        hypothesis, error = self.sums_of_squares
        return snap(float(np.mean(hypothesis / (hypothesis + error))))

    def null_residuals(self) -> Array:
        """Return the residuals of the model without the term, over √(1 - h) of that model, a row per column of YK'."""
        found = self.value.reshape(self.rank, -1).T @ self.influence.T
        found += self.residuals.reshape(self.fit.n_rows, -1).T
        found /= np.sqrt(1 - self.fit.leverage + self.shares)
        return found
