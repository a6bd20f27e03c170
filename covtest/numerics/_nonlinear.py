"""Nonlinear hypotheses as operators, for the delta method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from covtest.numerics._arrays import Array, row_basis, triangle
from covtest.numerics._operators import Dense, Operator, RowMap


class Shape(Operator):
    """Divide a covariance matrix by its mean variance."""

    is_linear = False

    def __init__(self, d: int) -> None:
        self.pairs = triangle(d, diagonal=True)
        self.averaging = (self.pairs[0] == self.pairs[1])[:, None] / d
        self.width = len(self.averaging)
        self.rank = self.width - 1

    def values(self, estimates: Array) -> Array:
        return estimates / (estimates @ self.averaging)

    def tangent(self, estimates: Array, group: int) -> RowMap:
        at = estimates[..., group : group + 1, :]
        return lambda rows: (rows - (rows @ self.averaging) * self.values(at)) / (at @ self.averaging)


class UserFunction(Operator):
    """The user's function of all groups' matrices, which it sees in the data's own units."""

    is_linear = False

    def __init__(
        self, function: Callable[..., Any], jacobian: Callable[..., Any] | None, at: Array, unit: float | None
    ) -> None:
        self.function, self.jacobian, self.unit = function, jacobian, unit
        self.n_groups, self.d, _ = at.shape
        self.pairs = triangle(self.d, diagonal=unit is not None)
        estimates = at[:, *self.pairs]
        self.gain, self.width = 1.0, len(self._evaluate(self._matrices(estimates)))
        full = np.hstack([self._block(estimates, group) for group in range(self.n_groups)])
        if not (np.isfinite(full).all() and np.isfinite(self.values(estimates)).all()):
            raise ValueError("The nonlinear hypothesis, or its Jacobian, is not finite at the sample matrices.")
        if unit is not None:  # Fisher's z of correlations must see the function's own values
            self.gain = 1 / (np.abs(full).max(initial=0.0) or 1.0)
        steps = np.concatenate([self._entry_scales(row) for row in estimates])
        self.rank = len(row_basis(full * steps))

    def _matrices(self, estimates: Array) -> Array:
        matrices = np.ones((*estimates.shape[:-1], self.d, self.d))
        matrices[..., *self.pairs] = matrices[..., *self.pairs[::-1]] = estimates * (self.unit or 1.0) ** 2
        return matrices

    def _evaluate(self, matrices: Array) -> Array:
        return np.asarray(self.function(matrices), dtype=float).ravel()

    def values(self, estimates: Array) -> Array:
        tables = self._matrices(estimates).reshape(-1, self.n_groups, self.d, self.d)
        shares = np.array([self._evaluate(table) for table in tables]) * (self.gain / self.n_groups)
        # The groups are mixed by adding them up, so each gets an equal share.
        return np.repeat(shares.reshape(*estimates.shape[:-2], 1, self.width), self.n_groups, axis=-2)

    def with_group_at(self, estimates: Array, group: int, entries: Array) -> Array:
        """Return the function for each row of `entries`, which stands in for one group's estimates."""
        matrices, values = self._matrices(estimates), []
        for row in entries:
            matrices[group] = self._matrices(row)
            with np.errstate(all="ignore"):
                values.append(self._evaluate(matrices.copy()))
        if not np.isfinite(values).all():
            raise ValueError("The nonlinear hypothesis is not finite once a row is left out, so it has no jackknife.")
        return np.array(values) * self.gain

    def tangent(self, estimates: Array, group: int) -> RowMap:
        flat = estimates.reshape(-1, *estimates.shape[-2:])
        blocks = np.array([self._block(one, group) for one in flat]) * self.gain
        return lambda rows: rows @ blocks.reshape(*estimates.shape[:-2], self.width, -1).mT

    def linearised(self, estimates: Array) -> Operator:
        blocks = [self._block(estimates, group) * self.gain for group in range(self.n_groups)]
        return Dense(self.pairs, np.array(blocks), self.rank)

    def _entry_scales(self, entries: Array) -> Array:
        j, k = self.pairs
        sd = np.ones(self.d) if self.unit is None else np.sqrt(np.abs(entries[j == k]))
        return np.where(sd[j] * sd[k] > 0, sd[j] * sd[k], 1.0)

    def _block(self, estimates: Array, group: int) -> Array:
        """Return the derivatives with respect to one group's entries."""
        matrices, q, square = self._matrices(estimates), self.n_entries, (self.unit or 1.0) ** 2
        if self.jacobian is not None:
            full = np.atleast_2d(np.asarray(self.jacobian(matrices), dtype=float))
            if full.shape != (self.width, self.n_groups * q):
                raise ValueError(
                    f"The Jacobian must have shape {(self.width, self.n_groups * q)}: a row per value of the "
                    f"function, and a column per entry of each group's upper triangle. Got {full.shape}."
                )
            return full[:, group * q : (group + 1) * q] * square
        steps = 6e-6 * self._entry_scales(estimates[group])  # the cube root of the precision
        moves = zip(*self.pairs, steps * square, strict=True)
        return np.array([self._difference(matrices, group, *move) for move in moves]).T / (2 * steps)

    def _difference(self, matrices: Array, group: int, j: int, k: int, step: float) -> Array:
        above, below = matrices.copy(), matrices.copy()
        above[group, j, k] = above[group, k, j] = matrices[group, j, k] + step
        below[group, j, k] = below[group, k, j] = matrices[group, j, k] - step
        return self._evaluate(above) - self._evaluate(below)
