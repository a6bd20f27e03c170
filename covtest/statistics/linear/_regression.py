"""The regression of outcomes, on one or more occasions, on any design; and linear combinations of its coefficients."""

from copy import copy

import numpy as np

from covtest.numerics._arrays import EPS, Array, reciprocal
from covtest.statistics.linear._design import Design


class Regression:
    """Least squares in the coordinates of Q, with each outcome in units of `scale` from its `origin`.

    Attributes
    ----------
    effects, residuals
        Q'Y and Y - QQ'Y, of shapes (coefficients or rows, outcomes, occasions).
    is_exact, exact_columns
        Flag the outcomes, and the single occasions of each, whose residuals are only round-off.
    """

    def __init__(self, design: Design, outcomes: Array) -> None:
        self.design = design
        self.origin = outcomes[0, :, 0].copy()  # differences from one value are exact under a large offset
        self.residuals = np.subtract(outcomes, self.origin[:, None], order="C")
        spread = _root_mean_squares(self.residuals)
        effects = design.regress(self.residuals.reshape(design.n_rows, -1))
        squares = np.einsum("iot,iot->ot", self.residuals, self.residuals) / design.n_rows
        self.scale, round_off = np.sqrt(squares.mean(axis=1)), 1e-10 * spread + 4 * EPS * np.abs(self.origin)
        self.is_exact, self.exact_columns = self.scale <= round_off, (np.sqrt(squares) <= round_off[:, None]).ravel()
        self.residuals *= reciprocal(self.scale)[:, None]
        self.effects = effects.reshape(-1, *outcomes.shape[1:]) * reciprocal(self.scale)[:, None]

    def by_column(self) -> "Regression":
        """Return the same fit with each occasion of each outcome as an outcome of its own."""
        flat, occasions = copy(self), self.residuals.shape[2]
        flat.residuals, flat.effects = (part.reshape(len(part), -1, 1) for part in (self.residuals, self.effects))
        flat.origin, flat.scale = np.repeat(self.origin, occasions), np.repeat(self.scale, occasions)
        return flat


def _root_mean_squares(values: Array) -> Array:
    return np.sqrt(np.einsum("iot,iot->o", values, values) / values[:, 0].size)


class Combinations:
    """Linear combinations of the coefficients on all occasions, for each outcome: ``weights @ values + offset``.

    The weights are given in the shape (combinations, coefficients, occasions); the intercept is the first coefficient.
    """

    def __init__(self, fit: Regression, weights: Array) -> None:
        self.fit, (m, p, t) = fit, weights.shape
        self.on_basis = fit.design.on_basis(weights.swapaxes(1, 2).reshape(m * t, p)).reshape(m, t, p).swapaxes(1, 2)
        self.weights, self.values = self.on_basis.reshape(m, p * t), fit.effects.swapaxes(1, 2).reshape(p * t, -1)
        level = weights[:, 0].sum(axis=1)
        level[np.abs(level) < 1e-10 * np.abs(weights).max(axis=(1, 2))] = 0.0
        self.offset = np.outer(level, fit.origin / fit.scale)

    @property
    def estimates(self) -> Array:
        """In the outcomes' own units."""
        return (self.weights @ self.values + self.offset) * self.fit.scale
