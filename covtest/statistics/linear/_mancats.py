"""The statistics of Zimmermann, Pauly and Bathke, for the factors of a crossed model with common slopes.

Their bootstraps start from the residuals of the whole model, where those of other terms start from H0.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._distributions import Distribution
from covtest.numerics._statistic import Statistic, block_size, snap, wild_block_size
from covtest.statistics.linear._cell_normals import CellNormals
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._term_statistics import TermWald

_MAX_WILD_TERMS = 2**20
_OFFERS = frozenset({"limit law", "limit draws", "normal draws", "multipliers"})


class CellWald(TermWald):
    """(Tμ̂)' (T Σ̂ T)⁺ Tμ̂, with Σ̂ the sandwich."""

    offers = _OFFERS

    @cached_property
    def _normals(self) -> CellNormals:
        return CellNormals(self.effect)

    @cached_property
    def _null(self) -> Array:
        return np.divide(self.effect.residuals.T, np.sqrt(1 - self.design.leverage), order="C")

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        drawn = np.concatenate([outcomes.T for _, _, outcomes in self._normals.outcomes(rng, size)], axis=2)
        return self._refit(lambda rows: drawn[..., rows], size)

    def _block_size(self, scheme: str | None) -> int:
        most = super()._block_size(scheme)
        return min(most, self._normals.draws_at_once) if scheme == "normal draws" else most


class MANCATS(Statistic):
    """(Tμ̂)' (T D T)⁺ Tμ̂. D is diagonal, so this is one weighted sum of squares per outcome.

    `between` holds contrasts of the adjusted means that span T. A draw refits from a few sums for each cell.
    """

    name = "MANCATS"
    offers = _OFFERS

    def __init__(self, effect: TermEffect) -> None:
        self.effect, self.design, self.sizes, self.d = effect, effect.design, effect.design.sizes, effect.n_outcomes
        self._normals, counts = CellNormals(effect), np.array(self.sizes)
        self._row_weights = self._normals.row_weights / np.repeat(counts, counts)
        self.between = (self.design.of_cells @ effect.on_basis[: len(counts)]).T * counts

    @cached_property
    def _complement(self) -> Array:
        return np.linalg.svd(self.between)[2][len(self.between) :]

    @cached_property
    def _shift(self) -> Array:
        """What each coefficient of the covariates' basis takes from each cell's mean, to adjust it."""
        k, triangle = len(self.sizes), self.design.triangle
        return self.design.of_cells @ np.linalg.solve(triangle[k:, k:].T, triangle[:k, k:].T).T

    @cached_property
    def variances(self) -> Array:
        """The diagonal of D, of shape (cells, outcomes)."""
        residuals = self.effect.residuals
        return np.array(
            [np.einsum("i,ij,ij->j", self._row_weights[s], residuals[s], residuals[s]) for s in self.design.spans]
        )

    @cached_property
    def observed(self) -> float:
        departure = np.linalg.lstsq(self.between, self.effect.value)[0]
        return snap(self._form_of(departure[..., None], self.variances)[0])

    @cached_property
    def _regressors(self) -> Array:
        """Each row's regressors within its cell, plain and then weighted."""
        plain = np.column_stack([np.repeat(np.power(self.sizes, -0.5), self.sizes), self.design.of_rows])
        return np.hstack([plain, plain * self._row_weights[:, None]])

    @cached_property
    def _weighted_products(self) -> Array:
        plain, weighted = np.split(self._regressors, 2, axis=1)
        return np.array([plain[span].T @ weighted[span] for span in self.design.spans])

    def _from_sums(self, sums: Array, squares: Array, size: int) -> Array:
        """Refit from each cell's sums against `_regressors` and its weighted squares, without residuals."""
        coefficients, weighted = np.split(sums, 2, axis=1)
        coefficients[:, 1:] = slopes = coefficients[:, 1:].sum(axis=0)
        means = coefficients[:, 0] * np.power(self.sizes, -0.5)[:, None] - self._shift @ slopes
        change = self._weighted_products @ coefficients - 2 * weighted
        variances = squares + np.einsum("ikm,ikm->im", coefficients, change)
        return self._form_of(means.reshape(len(means), -1, size), variances)

    def _empty_sums(self, size: int) -> tuple[Array, Array]:
        cells, columns = len(self.sizes), self.d * size
        return np.zeros((cells, self._regressors.shape[1], columns)), np.zeros((cells, columns))

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        sums, squares = self._empty_sums(size)
        for cell, rows, outcomes in self._normals.outcomes(rng, size):
            flat = outcomes.reshape(len(outcomes), -1)
            sums[cell] += self._regressors[rows].T @ flat
            squares[cell] += self._row_weights[rows] @ np.square(flat, out=flat)
        return self._from_sums(sums, squares, size)

    @property
    def _n_wild_terms(self) -> int:
        return self._regressors.size * self.d

    def _wild_terms(self) -> Iterator[tuple[int, slice, Array, Array]]:
        """Yield what rows add to the sums and to the squares, so that a draw needs no outcomes at all."""
        for cell, rows in self.design.parts(self._n_wild_terms // self.n_rows):
            inflated = self.effect.residuals[rows] * self._inflation[rows, None]
            products = (self._regressors[rows, :, None] * inflated[:, None]).reshape(len(inflated), -1)
            yield cell, rows, products, inflated**2 * self._row_weights[rows, None]

    @cached_property
    def _kept_wild_terms(self) -> list[tuple[int, slice, Array, Array]]:
        return list(self._wild_terms())

    @cached_property
    def _inflation(self) -> Array:
        return 1 / np.sqrt(1 - self.design.leverage)

    def _from_large_sample_multipliers(self, weights: Array) -> Array:
        """Multiply the weights into the regressors, not the residuals, so that no chunk is wider than the data."""
        (size, _), (sums, squares) = weights.shape, self._empty_sums(len(weights))
        for cell, rows in self.design.parts(4 * max(self.d, size * self._regressors.shape[1])):
            drawn, residuals = weights[:, rows] * self._inflation[rows], self.effect.residuals[rows]
            regressors = np.ascontiguousarray(self._regressors[rows].T)[:, None] * drawn
            products = regressors.reshape(-1, len(residuals)) @ residuals
            sums[cell] += products.reshape(-1, size, self.d).mT.reshape(sums[cell].shape)
            drawn *= drawn
            drawn *= self._row_weights[rows]
            squares[cell] += (drawn @ np.square(residuals)).T.ravel()
        return self._from_sums(sums, squares, size)

    def from_multipliers(self, weights: Array) -> Array:
        if self._n_wild_terms > _MAX_WILD_TERMS:
            return self._from_large_sample_multipliers(weights)
        sums, squares = self._empty_sums(len(weights))
        for cell, rows, products, squared in self._kept_wild_terms:
            sums[cell] += (products.T @ weights[:, rows].T).reshape(sums[cell].shape)
            squares[cell] += (squared.T @ weights[:, rows].T ** 2).ravel()
        return self._from_sums(sums, squares, len(weights))

    def _block_size(self, scheme: str | None) -> int:
        if scheme == "limit draws":
            return block_size(min(self.n_rows, self.effect.value.size))
        if scheme != "multipliers":
            return self._normals.draws_at_once
        if self._n_wild_terms > _MAX_WILD_TERMS:
            return wild_block_size(self.n_rows, self.d)
        floats = max(self.n_rows, len(self.sizes) * self._n_wild_terms // self.n_rows)
        return block_size(floats, self._n_wild_terms)

    def _form_of(self, means: Array, variances: Array) -> Array:
        # A draw can leave a small cell without variance; it must then count as large, not as NaN.
        variances = np.maximum(variances, 1e-14 * variances.max(axis=0) + 1e-200)
        flat = means.reshape(len(means), -1)
        if len(self.between) <= len(self._complement):
            contrasts = self.between @ flat
            squares = contrasts * _solve(self.between, variances, contrasts)
        else:  # the same form as a weighted regression on what H0 leaves free: one-way, a weighted mean
            fitted = _solve(self._complement, 1 / variances, self._complement @ (flat / variances))
            squares = (flat - self._complement.T @ fitted) ** 2 / variances
        return squares.reshape(-1, means.shape[-1]).sum(axis=0)

    @cached_property
    def _limit(self) -> Distribution:
        return self.effect.limit_of_squares(
            np.linalg.inv(np.linalg.cholesky(_weighted_grams(self.between, self.variances)))
        )

    def limit_law(self) -> Distribution:
        return self._limit


def _weighted_grams(rows: Array, weights: Array) -> Array:
    """Return ``rows @ diag(w) @ rows.T`` for each column w of `weights`."""
    k = len(rows)
    return (weights.T @ (rows[:, None] * rows).reshape(k * k, len(weights)).T).reshape(weights.shape[1], k, k)


def _solve(rows: Array, weights: Array, right: Array) -> Array:
    if len(rows) <= 1:
        return right / (rows**2 @ weights)
    return np.linalg.solve(_weighted_grams(rows, weights), right.T[..., None])[..., 0].T
