"""One hypothesis L B K' = target in a regression: L between subjects, and K within."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, row_dots, scatter, spectrum
from covtest.numerics._distributions import ChiSquareMixture
from covtest.numerics._limits import check_side
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import snap
from covtest.statistics.linear._regression import Regression
from covtest.statistics.linear._sandwich import Sandwich


class TermEffect:
    """The estimate A Y K' - target, with A = L X⁺, and the residuals u K'.

    Attributes
    ----------
    on_basis, to_rows
        ``Q @ on_basis`` is an orthonormal basis of the rows of A, which is all that most statistics depend on.
        `to_rows` leads from there back to A.
    value, residuals
        The estimate on that basis, and the residuals. Their columns are the rows of K, for one outcome after another.
    """

    def __init__(
        self, fit: Regression, sandwich: Sandwich | None, rows: Array, within: Array | None, target: Array | None
    ) -> None:
        self.fit, self.design, self._sandwich = fit, fit.design, sandwich
        effects, residuals = fit.effects, fit.residuals
        if within is not None:
            effects, residuals = effects @ within.T, np.tensordot(residuals, within, (2, 1))
        self.rank, (_, self.n_outcomes, self.n_within) = len(rows), effects.shape
        self.on_basis, triangular = np.linalg.qr(self.design.on_basis(rows).T)
        self.to_rows, self.residuals = triangular.T, residuals.reshape(len(residuals), -1)
        self.value = self.on_basis.T @ effects.reshape(len(effects), -1)
        if target is not None:
            self.value -= np.linalg.solve(self.to_rows, (target - np.outer(rows[:, 0], fit.origin)) / fit.scale)

    @cached_property
    def influence(self) -> Array:
        """Each row's weights in `value`."""
        return self.design.times(self.on_basis)

    @cached_property
    def shares(self) -> Array:
        """What the term adds to each row's leverage."""
        return np.concatenate([row_dots(own, own) for _, _, own in self.design.chunks(self.on_basis)])

    @cached_property
    def sums_of_squares(self) -> Array:
        """Those of the hypothesis and of the residuals, for each outcome."""
        by_column = np.array([np.einsum("ij,ij->j", part, part) for part in (self.value, self.residuals)])
        return by_column.reshape(2, self.n_outcomes, -1).sum(axis=2)

    @property
    def partial_eta_squared(self) -> float:
        """The mean over the outcomes."""
        hypothesis, error = self.sums_of_squares
        return snap(float(np.mean(hypothesis / (hypothesis + error))))

    @property
    def generalized_eta_squared(self) -> float:
        """The same with the errors of all terms within subjects, as if no factor were merely observed."""
        hypothesis, error = self.sums_of_squares[0], self.fit.residuals[:, 0].size  # their mean square is 1
        return snap(float(np.mean(hypothesis / (hypothesis + error))))

    @property
    def covariance(self) -> Sandwich:
        """The sandwich, which only the robust statistics need."""
        assert self._sandwich is not None
        return self._sandwich

    def covariance_rows(self) -> Iterator[Array]:
        """Yield chunks (rows, rank, columns), whose scatter is the covariance of `value`."""
        return self.covariance.rows(self.on_basis, self.residuals)

    def limit_of_squares(self, whitening: Array) -> ChiSquareMixture:
        """Return the limit Σ λ χ²(1) of |whitening @ value|², given a matrix for each column."""
        n, width = self.design.n_rows, self.value.size
        check_side(min(n, width), Cause.SANDWICH_SPECTRUM)
        chunks = ((whitening @ chunk.T).reshape(width, -1).T for chunk in self.covariance_rows())
        return ChiSquareMixture(spectrum(scatter([np.concatenate(list(chunks)).T] if n < width else chunks)))
