"""The regression of outcomes, on one or more occasions, on any design matrix X = QR."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy import linalg

from covtest.numerics._arrays import Array, compress, reciprocal, row_dots, spans
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._refusals import Cause, DependentColumn
from covtest.numerics._shapes import visible_skewness
from covtest.statistics.linear._cell_model import HC_WEIGHTS


class Regression:
    """Least squares in the coordinates of Q, with each outcome in units of `scale` from its `origin`.

    Attributes
    ----------
    effects, residuals
        Q'Y and Y - QQ'Y, of shapes (coefficients or rows, outcomes, occasions).
    weights
        The factor on each row's squared residuals in the sandwich.
    """

    def __init__(self, X: Array, outcomes: Array, sizes: Sequence[int], cov_type: str) -> None:
        self.sizes, self.n_rows, self.freedom = tuple(sizes), len(X), len(X) - X.shape[1]
        lengths = np.linalg.norm(X, axis=0)
        self.basis, self.triangle = linalg.qr(X, mode="economic", overwrite_a=True, check_finite=False)
        if len(dependent := np.flatnonzero(np.abs(np.diag(self.triangle)) <= 1e-7 * lengths)):
            raise DependentColumn(int(dependent[0]))
        signs = np.sign(np.diag(self.triangle))  # round-off can choose them, and draws must not depend on it
        self.basis *= signs
        self.triangle *= signs[:, None]
        self.leverage = row_dots(self.basis, self.basis)
        self.weights = HC_WEIGHTS[cov_type](np.minimum(self.leverage, 1 - 1e-9), X.shape[1])
        self.origin = outcomes[0, :, 0].copy()  # differences from one value are exact under a large offset
        self.residuals = np.subtract(outcomes, self.origin[:, None], order="C")
        self.spread = np.sqrt(np.einsum("iot,iot->o", self.residuals, self.residuals) / self.residuals[:, 0].size)
        flat = self.residuals.reshape(len(X), -1)
        effects = self.basis.T @ flat
        for rows in slices(len(X), flat.shape[1]):
            flat[rows] -= self.basis[rows] @ effects
        self.scale = np.sqrt(np.einsum("iot,iot->o", self.residuals, self.residuals) / self.residuals[:, 0].size)
        self.residuals *= reciprocal(self.scale)[:, None]
        self.effects = effects.reshape(-1, *outcomes.shape[1:]) * reciprocal(self.scale)[:, None]

    @cached_property
    def skewness(self) -> float:
        """That of the residuals, if it is plain to see."""
        return visible_skewness(
            [self.residuals[cell].reshape(cell.stop - cell.start, -1) for cell in spans(self.sizes)]
        )

    def on_basis(self, rows: Array) -> Array:
        """Restate rows L on the coefficients as L R⁻¹, so that Lβ̂ is that times `effects`."""
        return linalg.solve_triangular(self.triangle, rows.T, trans="T").T

    def adjusted(self, tested: Sequence[int], dropped: Sequence[int]) -> Array:
        """Return the rows L for which Lβ̂ is the `tested` coefficients of the model without the `dropped` ones."""
        kept = [j for j in range(len(self.triangle)) if j not in dropped]
        return np.linalg.lstsq(self.triangle[:, kept], self.triangle)[0][[kept.index(j) for j in tested]]

    def by_column(self) -> "Regression":
        """Return the same fit with each occasion of each outcome as an outcome of its own."""
        flat, occasions = copy(self), self.residuals.shape[2]
        flat.residuals, flat.effects = (part.reshape(len(part), -1, 1) for part in (self.residuals, self.effects))
        flat.origin, flat.scale = np.repeat(self.origin, occasions), np.repeat(self.scale, occasions)
        return flat


class Combinations:
    """Linear combinations of the coefficients on all occasions, for each outcome, with their sandwich.

    `weights` has the shape (combinations, coefficients, occasions); the intercept is the first coefficient.
    """

    def __init__(self, fit: Regression, weights: Array) -> None:
        self.fit, (m, p, t) = fit, weights.shape
        self.on_basis = fit.on_basis(weights.swapaxes(1, 2).reshape(-1, p)).reshape(m, t, p).swapaxes(1, 2)
        self.weights, self.values = self.on_basis.reshape(m, -1), fit.effects.swapaxes(1, 2).reshape(p * t, -1)
        level = weights[:, 0].sum(axis=1)
        level[np.abs(level) < 1e-10 * np.abs(weights).max(axis=(1, 2))] = 0.0
        self.offset = np.outer(level, fit.origin / fit.scale)

    @property
    def estimates(self) -> Array:
        """In the outcomes' own units."""
        return (self.weights @ self.values + self.offset) * self.fit.scale

    def _influence(self, rows: slice) -> Array:
        """Return what each row adds to `values`, weighted for the sandwich."""
        basis = self.fit.basis[rows] * np.sqrt(self.fit.weights[rows, None])
        products = basis[:, :, None, None] * self.fit.residuals[rows].swapaxes(1, 2)[:, None]
        return products.reshape(len(basis), *self.values.shape)

    def root(self) -> Array:
        """Return a square root of the sandwich of `values`."""
        n, width = self.fit.n_rows, self.values.size
        check_floats(
            max(min(n, width), len(self.values)) * width, "The joint covariance of all contrasts", Cause.JOINT_ROOT
        )
        chunks = (self._influence(rows).reshape(-1, width) for rows in slices(n, width, least=64))
        return compress(chunks, n, width).reshape(-1, *self.values.shape)

    def errors(self) -> tuple[Array, Array]:
        """Return sandwich standard errors, in the outcomes' units, and Satterthwaite's degrees of freedom.

        Each cell's share of a variance has (Σ a²)² / Σ a⁴ × (1 - mean leverage) degrees of freedom, with a the rows'
        weights in the estimate. For differences of plain means that is Welch's formula.
        """
        variances, spread = np.zeros((2, *self.offset.shape))
        for cell in spans(self.fit.sizes):
            share, second, fourth = np.zeros(self.offset.shape), *np.zeros((2, len(self.weights)))
            for part in slices(
                cell.stop - cell.start, self.values.size + self.weights.size // len(self.fit.triangle) + share.size
            ):
                rows = slice(cell.start + part.start, cell.start + part.stop)
                share += np.square(np.tensordot(self.weights, self._influence(rows), (1, 1))).sum(axis=1)
                squares = np.square(np.tensordot(self.on_basis, self.fit.basis[rows], (1, 1))).sum(axis=1)
                second += squares.sum(axis=1)
                fourth += row_dots(squares, squares)
            variances += share
            spread += share**2 * (fourth * reciprocal(second**2) / (1 - self.fit.leverage[cell].mean()))[:, None]
        return np.sqrt(variances) * self.fit.scale, np.clip(variances**2 * reciprocal(spread), 1.0, self.fit.freedom)
