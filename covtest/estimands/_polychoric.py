"""Polychoric correlations: those of normal variables that ordered items cut into categories (Olsson 1979)."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from covtest.estimands._base import Estimand
from covtest.numerics._arrays import Array, Pairs, reciprocal, triangle, triangle_index
from covtest.numerics._limits import slices
from covtest.numerics._ranks import dense_codes
from covtest.numerics._refusals import UnusableColumns

_MOST_CATEGORIES = 12
_FAR = 10.0  # stands for an infinite threshold
_LEAST_PROBABILITY = 1e-14  # a difference of distribution functions has no digits below this
_LARGEST, _STEP = 0.9999, 1e-5  # the correlation that is searched to, and the step of central differences


class Polychoric(Estimand):
    """Two steps: each item's thresholds from its margin, then each correlation by maximum likelihood.

    The influence comes from the estimating equations of both steps, with their observed derivatives. It therefore
    holds even if the latent variables are not normal. The tables of all pairs are padded to one size.
    """

    name, is_ordinal = "polychoric correlation", True

    def check(self) -> None:
        too_many = self._codes.max(axis=0) + 1 > min(_MOST_CATEGORIES, self.n / 2)
        if too_many.any():
            raise UnusableColumns(
                np.flatnonzero(too_many).tolist(),
                f"Column {{}} has too many values in {{}} for an ordered item: at most {_MOST_CATEGORIES}, with two "
                "rows for each on average. Drop it, or use matrix='spearman'.",
            )

    def cautions(self) -> Iterator[tuple[Pairs, str]]:
        if (is_sparse := self._added.any(axis=(1, 2))).any():
            yield (
                (self._pairs[0][is_sparse], self._pairs[1][is_sparse]),
                "Empty cells would make {} 1 or -1, so half a count was added to them. Such an estimate is rough.",
            )
        if (is_capped := ~is_sparse & (np.abs(self.matrix[self._pairs]) > _LARGEST - 1e-9)).any():
            yield (
                (self._pairs[0][is_capped], self._pairs[1][is_capped]),
                f"The items of {{}} nearly repeat one another, and the estimate stops at ±{_LARGEST}.",
            )

    @cached_property
    def _codes(self) -> Array:
        return dense_codes(self.moments.rows).astype(np.intp)

    @cached_property
    def _pairs(self) -> Pairs:
        return triangle(self.moments.d, diagonal=False)

    @cached_property
    def _cumulative(self) -> Array:
        """For each item, the proportion of rows in each category or below."""
        size = self._codes.max() + 1
        return np.array([np.bincount(column, minlength=size).cumsum() for column in self._codes.T]) / self.n

    @cached_property
    def _thresholds(self) -> Array:
        found = np.clip(special.ndtri(np.pad(self._cumulative, [(0, 0), (1, 0)])), -_FAR, _FAR)
        return np.where(found == 0, 1e-12, found)  # `_bivariate_cdf` divides by them

    @cached_property
    def _counts(self) -> Array:
        codes, size = self._codes.T.copy(), self._cumulative.shape[1]
        tables = [np.bincount(codes[j] * size + codes[k], minlength=size**2) for j, k in zip(*self._pairs, strict=True)]
        return np.reshape(tables, (-1, size, size)).astype(float)

    @cached_property
    def _added(self) -> Array:
        """Half a count for each table that has no discordant or no concordant pair of rows, and so an estimate of ±1.

        The empty cells next to a filled one share it. In the far corners of a large table it would be an outlier.
        """
        counts = self._counts
        above = counts.cumsum(axis=1) - counts
        concordant = np.sum(counts * (above.cumsum(axis=2) - above), axis=(1, 2))
        discordant = np.sum(counts * (above.sum(axis=2, keepdims=True) - above.cumsum(axis=2)), axis=(1, 2))
        is_empty = (counts == 0) & counts.any(axis=1, keepdims=True) & counts.any(axis=2, keepdims=True)
        is_empty &= ndimage.binary_dilation(counts > 0, ndimage.generate_binary_structure(2, 1)[None])
        is_empty &= (concordant * discordant == 0)[:, None, None]
        return is_empty * reciprocal(2.0 * is_empty.sum(axis=(1, 2), keepdims=True))

    def _score(self, rho: Array, first: Array, second: Array) -> Array:
        """Return each pair's derivative of the log likelihood in its correlation, per row."""
        return np.sum((self._counts + self._added) * _cell_scores(rho, first, second), axis=(1, 2)) / self.n

    @cached_property
    def matrix(self) -> Array:
        (j, k), matrix = self._pairs, np.eye(self.moments.d)
        rho, step = np.zeros(len(j)), _LARGEST
        for _ in range(40):  # bisection of all pairs at once
            step /= 2
            rho += np.copysign(step, self._score(rho, self._thresholds[j], self._thresholds[k]))
        matrix[j, k] = matrix[k, j] = rho
        return matrix

    @cached_property
    def _cell_influence(self) -> Array:
        """-(s + Σ ∂S/∂t · influence on t) / (∂S/∂ρ), for a cell's score s, their mean S, and each threshold t."""
        rho, (j, k), size = self.matrix[self._pairs], self._pairs, self._cumulative.shape[1]
        first, second = self._thresholds[j], self._thresholds[k]
        found, density = _cell_scores(rho, first, second), np.exp(-(self._thresholds**2) / 2) / math.sqrt(2 * math.pi)
        for cut in range(1, size):
            moved = _STEP * np.eye(size + 1)[cut]
            on_cut = ((np.arange(size) < cut) - self._cumulative[:, cut - 1, None]) / density[:, cut, None]
            by_first = self._score(rho, first + moved, second) - self._score(rho, first - moved, second)
            by_second = self._score(rho, first, second + moved) - self._score(rho, first, second - moved)
            is_cut = (self._cumulative[:, cut - 1] < 1) / (2 * _STEP)
            found += ((by_first * is_cut[j])[:, None] * on_cut[j])[:, :, None]
            found += ((by_second * is_cut[k])[:, None] * on_cut[k])[:, None, :]
        slope = (self._score(rho + _STEP, first, second) - self._score(rho - _STEP, first, second)) / (2 * _STEP)
        return self._for_the_rows(-found / slope[:, None, None])

    def _for_the_rows(self, influence: Array) -> Array:
        """Centre it over the rows, and scale it so that they also carry the variance of any added counts."""
        total = np.sum((self._counts + self._added) * influence**2, axis=(1, 2), keepdims=True)
        centred = influence - np.sum(self._counts * influence, axis=(1, 2), keepdims=True) / self.n
        own = np.sum(self._counts * centred**2, axis=(1, 2), keepdims=True)
        return centred * np.sqrt(total * reciprocal(own) / (self.n * (self.n - 1)))

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        (j, k), entries = pairs, triangle_index(pairs, self.moments.d)
        for rows in slices(self.n, len(j), least=64):
            yield self._cell_influence[entries, self._codes[rows, j], self._codes[rows, k]]


def _cell_scores(rho: Array, first: Array, second: Array) -> Array:
    """Return the derivative in ρ of each cell's log probability, given each pair's two rows of thresholds."""
    r, h, k = rho[:, None, None], first[:, :, None], second[:, None, :]
    density = np.exp((2 * r * h * k - h**2 - k**2) / (2 * (1 - r**2))) / (2 * math.pi * np.sqrt(1 - r**2))
    probability, derivative = np.diff(np.diff([_bivariate_cdf(h, k, r), density], axis=2), axis=3)
    # A cell too far from the ridge for any digits speaks against a stronger correlation.
    return np.where(probability > _LEAST_PROBABILITY, derivative * reciprocal(probability), -60 * r / (1 - r**2))


def _bivariate_cdf(h: Array, k: Array, r: Array) -> Array:
    """Return P(X < h, Y < k) for standard normal variables with correlation r, by Owen's T function."""
    spread = np.sqrt(1 - r**2)
    wedges = special.owens_t(h, (k - r * h) / (h * spread)) + special.owens_t(k, (h - r * k) / (k * spread))
    return (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2 - wedges
