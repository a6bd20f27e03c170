"""The MANCOVA ANOVA-type statistic, MANCATS (Zimmermann, Pauly and Bathke)."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, scatter, spectrum
from covtest.numerics._laws import ChiSquareMixture, Law
from covtest.numerics._limits import check_side
from covtest.numerics._mean_statistics import MeanStatistic
from covtest.numerics._statistic import block_size

_MAX_WILD_TERMS = 2**23


class MANCATS(MeanStatistic):
    """One weighted sum of squares per outcome, so that no covariance between outcomes is inverted."""

    name = "MANCATS"

    @cached_property
    def _row_weights(self) -> Array:
        return self.fit.weights / np.repeat(self.design.sizes * self.design.cell_freedom, self.sizes)

    @cached_property
    def _complement(self) -> Array:
        return np.linalg.svd(self.mix)[2][len(self.mix) :]

    def variances(self, residuals: Array) -> Array:
        """Return the diagonal of D, of shape (cells, columns of `residuals`)."""
        return np.array([self._row_weights[span] @ residuals[span] ** 2 for span in self.design.spans])

    def _evaluate(self, means: Array, residuals: Array) -> Array:
        return self._form_of(means, self.variances(residuals.reshape(self.n_rows, -1)))

    @cached_property
    def _regressors(self) -> Array:
        """Each row's regressors within its cell, plain and then weighted."""
        return np.hstack([self.design.regressors, self.design.regressors * self._row_weights[:, None]])

    @cached_property
    def _weighted_products(self) -> Array:
        plain, weighted = np.split(self._regressors, 2, axis=1)
        return np.array([plain[span].T @ weighted[span] for span in self.design.spans])

    def _from_sums(self, sums: Array, squares: Array, size: int) -> Array:
        """Refit from each cell's sums against `_regressors` and its weighted squares, without residuals."""
        coefficients, weighted = np.split(sums, 2, axis=1)
        means = self.design.pool_slopes(coefficients)
        change = self._weighted_products @ coefficients - 2 * weighted
        variances = squares + np.einsum("ikm,ikm->im", coefficients, change)
        return self._form_of(means.reshape(len(means), -1, size), variances)

    def _refit(self, outcomes: Array) -> Array:
        flat, spans = outcomes.reshape(self.n_rows, -1), self.design.spans
        sums = np.array([self._regressors[span].T @ flat[span] for span in spans])
        np.square(flat, out=flat)
        squares = np.array([self._row_weights[span] @ flat[span] for span in spans])
        return self._from_sums(sums, squares, outcomes.shape[-1])

    @cached_property
    def _wild_terms(self) -> tuple[Array, Array] | None:
        """What each row adds to the sums and to the squares, so that a draw needs no outcomes at all."""
        if self._regressors.size * self.fit.d > _MAX_WILD_TERMS:
            return None
        inflated = self.fit.residuals / np.sqrt(1 - self.design.leverage)[:, None]
        products = self._regressors[:, :, None] * inflated[:, None]
        return products.reshape(self.n_rows, -1), inflated**2 * self._row_weights[:, None]

    def from_multipliers(self, weights: Array) -> Array:
        if self._wild_terms is None:
            return super().from_multipliers(weights)
        size, spans = len(weights), self.design.spans
        sums, squares = (np.empty((len(spans), terms.shape[1], size)) for terms in self._wild_terms)
        for terms, factors, out in zip(self._wild_terms, (weights, weights**2), (sums, squares), strict=True):
            for cell, span in enumerate(spans):
                np.matmul(terms[span].T, factors[:, span].T, out=out[cell])
        return self._from_sums(sums.reshape(len(spans), -1, self.fit.d * size), squares.reshape(len(spans), -1), size)

    def _block_size(self, scheme: str | None) -> int:
        if scheme != "multipliers" or self._wild_terms is None:
            return super()._block_size(scheme)
        terms = self._wild_terms[0]
        return block_size(max(self.n_rows, len(self.sizes) * terms.shape[1]), terms.size)

    def _form_of(self, means: Array, variances: Array) -> Array:
        # A draw can leave a small cell without variance; it must then count as large, not as NaN.
        np.maximum(variances, 1e-14 * variances.max(axis=0) + 1e-200, out=variances)
        flat = means.reshape(len(means), -1)
        if len(self.mix) <= len(self._complement):
            contrasts = self.mix @ flat
            squares = contrasts * _solve(self.mix, variances, contrasts)
        else:  # the same form as a weighted regression on what H0 leaves free: one-way, a weighted mean
            fitted = _solve(self._complement, 1 / variances, self._complement @ (flat / variances))
            squares = (flat - self._complement.T @ fitted) ** 2 / variances
        return squares.reshape(-1, means.shape[-1]).sum(axis=0)

    @cached_property
    def _limit(self) -> Law:
        r, d = len(self.mix), self.fit.d
        check_side(min(self.n_rows, r * d), "Use resampler='wild'.")
        whiten = np.linalg.inv(np.linalg.cholesky(_weighted_grams(self.mix, self.variances(self.fit.residuals))))
        chunks = (
            (whiten @ chunk.reshape(-1, r, d).T).reshape(r * d, -1).T
            for chunk in self.fit.sandwich_rows(self.mix, self.fit.residuals)
        )
        gram = scatter([np.concatenate(list(chunks)).T] if self.n_rows < r * d else chunks)
        return ChiSquareMixture(spectrum(gram))

    def limit_law(self) -> Law:
        return self._limit


def _weighted_grams(rows: Array, weights: Array) -> Array:
    """Return ``rows @ diag(w) @ rows.T`` for each column w of `weights`."""
    k = len(rows)
    return (weights.T @ (rows[:, None] * rows).reshape(k * k, len(weights)).T).reshape(weights.shape[1], k, k)


def _solve(rows: Array, weights: Array, right: Array) -> Array:
    if len(rows) <= 1:
        return right / (rows**2 @ weights)
    return np.linalg.solve(_weighted_grams(rows, weights), right.T[..., None])[..., 0].T
