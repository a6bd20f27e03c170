"""Robust statistics for any term, and their wild bootstrap under H0.

With A = L X⁺, u the residuals and w the HC weights, each is a form in A y over a sandwich in w u². A batch of
residuals has the shape (draws, columns of YK', rows), and comes in chunks of rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property, reduce

import numpy as np

from covtest.numerics._arrays import Array, inverse_form, numerical_rank, spans, to_correlation, triangle
from covtest.numerics._distributions import ChiSquare, Distribution
from covtest.numerics._limits import check_side, slices
from covtest.numerics._refusals import Cause, SingularCovariance
from covtest.numerics._statistic import Statistic, block_size, snap, wild_block_size
from covtest.statistics.linear._effect import TermEffect

Chunks = Iterable[tuple[slice, Array]]


class TermStatistic(Statistic, ABC):
    """A draw multiplies each row of the residuals without the term by a weight, and recomputes everything."""

    offers = frozenset({"limit law", "limit draws", "multipliers"})

    def __init__(self, effect: TermEffect) -> None:
        self.effect, self.design, self.sizes = effect, effect.design, effect.design.sizes
        self.width = effect.value.shape[1]
        self.weighted = effect.influence * np.sqrt(effect.covariance.weights)[:, None]

    @abstractmethod
    def _sandwich(self, rows: slice, residuals: Array) -> Array:
        """Return what a chunk of residuals, which is used up, adds to each draw's sandwich."""

    @abstractmethod
    def _forms(self, values: Array, sandwiches: Array) -> Array:
        """Return the statistic for values of shape (draws, columns, rank)."""

    def _parts(self, size: int) -> list[slice]:
        return list(slices(self.n_rows, size * self.width, 2**17, least=64))

    def _summed(self, chunks: Chunks) -> Array:
        return reduce(np.add, (self._sandwich(rows, residuals) for rows, residuals in chunks))

    @cached_property
    def sandwich(self) -> Array:
        return self._summed((rows, self.effect.residuals[rows].T[None].copy()) for rows in self._parts(1))

    @cached_property
    def observed(self) -> float:
        return snap(self._forms(self.effect.value.T[None], self.sandwich)[0])

    @cached_property
    def _null(self) -> Array:
        """The residuals of the model without the term, over √(1 - h) of that model, a row per column."""
        found = self.effect.value.T @ self.effect.influence.T
        found += self.effect.residuals.T
        found /= np.sqrt(1 - self.design.leverage + self.effect.shares)
        return found

    def from_multipliers(self, weights: Array) -> Array:
        return self._refit(lambda rows: weights[:, None, rows] * self._null[:, rows], len(weights))

    def _refit(self, drawn: Callable[[slice], Array], size: int) -> Array:
        """Return the statistic of each draw, given the outcomes of any rows, which are used up."""
        basis, parts = self.design.basis, self._parts(size)

        def outcomes(rows: slice) -> Array:
            return drawn(rows).reshape(size * self.width, -1)

        first = outcomes(parts[0])
        effects = reduce(np.add, (outcomes(rows) @ basis[rows] for rows in parts[1:]), first @ basis[parts[0]])

        def residuals(rows: slice) -> Array:
            found = first if rows is parts[0] else outcomes(rows)
            found -= effects @ basis[rows].T
            return found.reshape(size, self.width, -1)

        values = (effects @ self.effect.on_basis).reshape(size, self.width, -1)
        return self._forms(values, self._summed((rows, residuals(rows)) for rows in parts))

    def _block_size(self, scheme: str | None) -> int:
        if scheme == "limit draws":
            return block_size(min(self.n_rows, self.effect.value.size))
        # The same for every term of a table, so that one set of draws serves them all.
        return wild_block_size(self.n_rows, self.effect.fit.residuals[0].size)


class _ByColumn(TermStatistic):
    """A statistic whose sandwich needs only Σ_i c_im u_ij², for each column j and a few weightings m of the rows."""

    n_weightings: int

    @abstractmethod
    def _weightings(self, rows: slice) -> Array:
        """Return c for some rows."""

    @cached_property
    def _all_weightings(self) -> Array | None:
        return self._weightings(slice(None)) if self.n_rows * self.n_weightings <= 2**23 else None

    def _sandwich(self, rows: slice, residuals: Array) -> Array:
        c = self._weightings(rows) if self._all_weightings is None else self._all_weightings[rows]
        squares = np.square(residuals, out=residuals).reshape(-1, len(c))
        return (c.T @ squares.T).reshape(self.n_weightings, len(residuals), -1).mT

    @cached_property
    def _expansion(self) -> tuple[Array, Array] | None:
        """What each row's weight adds to b and to t, and what its square adds, if the model is small.

        With b = Q'y, Σ c (y - Qb)² = Σ c y² + b't, where t = (Q Q' diag(c) Q - 2 diag(c) Q)' y is linear in y too. So
        a draw needs no residuals at all.
        """
        terms = (1 + self.n_weightings) * len(self.design.triangle)
        if terms > 150 or terms * self._null.size > 2**19:
            return None
        Q, c = self.design.basis, self._weightings(slice(None)).T
        weighted = c[:, None] * Q.T
        linear = np.concatenate([Q.T[None], weighted @ Q @ Q.T - 2 * weighted])
        by_weight, by_square = linear[:, :, None] * self._null, c[:, None] * self._null**2
        return by_weight.reshape(-1, self.n_rows), by_square.reshape(-1, self.n_rows)

    def from_multipliers(self, weights: Array) -> Array:
        if self._expansion is None:
            return super().from_multipliers(weights)
        linear, squares = self._expansion
        sums = (linear @ weights.T).reshape(1 + self.n_weightings, -1, self.width * len(weights))
        sandwiches = np.einsum("kx,mkx->mx", sums[0], sums[1:])
        sandwiches += (squares @ np.square(weights).T).reshape(sandwiches.shape)
        values = (self.effect.on_basis.T @ sums[0]).reshape(-1, self.width, len(weights))
        return self._forms(values.T, sandwiches.reshape(-1, self.width, len(weights)))


class TermMANCATS(_ByColumn):
    """Σ_j (A y_j)' [A diag(w u_j²) A']⁻¹ (A y_j): free of units, and no covariance of outcomes is inverted."""

    name = "MANCATS"

    def __init__(self, effect: TermEffect) -> None:
        super().__init__(effect)
        self.pairs = triangle(effect.rank, diagonal=True)
        self.n_weightings = len(self.pairs[0])

    def _weightings(self, rows: slice) -> Array:
        return self.weighted[rows, self.pairs[0]] * self.weighted[rows, self.pairs[1]]

    def _forms(self, values: Array, sandwiches: Array) -> Array:
        return inverse_forms(sandwiches.copy(), values.T.copy()).sum(axis=0)

    @cached_property
    def _matrices(self) -> Array:
        matrices = np.empty((self.width, self.effect.rank, self.effect.rank))
        matrices[:, *self.pairs] = matrices[:, *self.pairs[::-1]] = self.sandwich[..., 0].T
        return matrices

    def singular_columns(self) -> list[int]:
        """Return the outcomes whose residuals vanish where the term needs them, as in a group that is constant."""
        values = np.linalg.eigvalsh(self._matrices)
        return np.flatnonzero(values[:, 0] <= 1e-13 * np.maximum(values[:, -1], 1e-7)).tolist()

    def limit_law(self) -> Distribution:
        return self._limit

    @cached_property
    def _limit(self) -> Distribution:
        return self.effect.limit_of_squares(np.linalg.inv(np.linalg.cholesky(self._matrices)))


def inverse_forms(triangles: Array, vectors: Array) -> Array:
    """Return v' M⁻¹ v by elimination, in place, for many small M at once, which is far faster than LAPACK.

    The first axis holds the upper triangle of M row by row, and the entries of v.
    """
    rows = [triangles[span] for span in spans(range(len(vectors), 0, -1))]
    floor, total = 1e-14 * sum(row[0] for row in rows) + 1e-200, np.zeros(vectors.shape[1:])
    for k, row in enumerate(rows):
        factors = row / np.maximum(row[0], floor)  # a draw without variance must count as large, not as NaN
        total += vectors[k] ** 2 / np.maximum(row[0], floor)
        vectors[k + 1 :] -= factors[1:] * vectors[k]
        for offset, later in enumerate(rows[k + 1 :], 1):
            later -= factors[offset] * row[offset:]
    return total


class TermATS(_ByColumn):
    """For each outcome |A Y K'|² over Σ_i w_i |A_i|² |u_i|², summed over outcomes. It inverts nothing."""

    name = "ANOVA-type statistic"

    n_weightings = 1

    def _weightings(self, rows: slice) -> Array:
        return np.square(self.weighted[rows] @ self.effect.to_rows.T).sum(axis=1, keepdims=True)

    def _by_outcome(self, values: Array) -> Array:
        return values.reshape(len(values), self.effect.n_outcomes, -1, values.shape[-1]).sum(axis=(0, 2))

    def _forms(self, values: Array, sandwiches: Array) -> Array:
        squares = np.square(np.tensordot(self.effect.to_rows, values.T, 1))
        return (self._by_outcome(squares) / np.maximum(self._by_outcome(sandwiches), 1e-200)).sum(axis=0)

    def limit_law(self) -> Distribution:
        return self._limit

    @cached_property
    def _limit(self) -> Distribution:
        scales = np.repeat(self._by_outcome(self.sandwich)[:, 0] ** -0.5, self.effect.n_within)
        return self.effect.limit_of_squares(scales[:, None, None] * self.effect.to_rows)


class TermWald(TermStatistic):
    """The form in the sandwich of all columns together, of which `column_rank` are independent."""

    name = "Wald-type statistic"

    def __init__(self, effect: TermEffect, column_rank: int) -> None:
        super().__init__(effect)
        self.rank = effect.rank * column_rank
        if self.rank > self.design.df + effect.rank:
            raise SingularCovariance(self.design.df, self.rank)
        check_side(effect.value.size, Cause.SANDWICH)
        if (found := numerical_rank(to_correlation(self.sandwich[0]))) < self.rank:
            raise SingularCovariance(found, self.rank)

    def _sandwich(self, rows: slice, residuals: Array) -> Array:
        products = (residuals[:, :, None] * self.weighted[rows].T).reshape(len(residuals), -1, residuals.shape[2])
        return products @ products.mT

    def _forms(self, values: Array, sandwiches: Array) -> Array:
        return inverse_form(sandwiches, values.reshape(len(values), -1), self.rank)

    def limit_law(self) -> Distribution:
        return ChiSquare(self.effect.value.size)

    def _block_size(self, scheme: str | None) -> int:
        return min(super()._block_size(scheme), block_size(self.effect.value.size**2, 2**22))
