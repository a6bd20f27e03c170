"""Weighted sums over each part of a table. A part is a run of rows, such as one cluster's rows in one group.

Sums add up, so the matrix of any set of parts, or of a set without one part, costs nothing per row. A table should be
centred first, so that no digits cancel.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from covtest.numerics._arrays import Array, Pairs, reciprocal, triangle
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._refusals import Cause

NO_PAIRS = triangle(0, diagonal=False)


class Sums(NamedTuple):
    """Σ 1, Σ w, Σ w x and Σ w x² by variable, and Σ w x_j x_k by pair. The parts run along the last axis."""

    n: Array
    weight: Array
    first: Array
    squares: Array
    products: Array

    def like(self, values: Iterable[Array]) -> Self:
        """Return other sums of the same kind."""
        return type(self)(*values)

    def __add__(self, other: Self) -> Self:  # type: ignore[override]
        return self.like(map(np.add, self, other))

    def __sub__(self, other: Self) -> Self:
        return self.like(map(np.subtract, self, other))

    def of_entries(self, entries: slice) -> Self:
        return self._replace(products=self.products[entries])

    @property
    def divisor(self) -> Array:
        """Σ w (n - 1) / n, which without weights is n - 1."""
        return self.weight * np.maximum(1 - reciprocal(self.n), 0.5)

    def centred_squares(self) -> Array:
        """Return Σ w (x - x̄)²."""
        return self.squares - self.first**2 / self.weight

    def variances(self) -> Array:
        return np.maximum(self.centred_squares(), 0.0) / self.divisor

    def _by_pair(self, values: Array, pairs: Pairs) -> tuple[Array, Array]:
        return values[pairs[0]], values[pairs[1]]

    def squares_by_pair(self, pairs: Pairs) -> tuple[Array, Array]:
        """Return the `centred_squares` of each pair's first variable, and those of its second."""
        return self._by_pair(self.centred_squares(), pairs)

    def centred_products(self, pairs: Pairs) -> Array:
        """Return Σ w (x_j - x̄_j) (x_k - x̄_k)."""
        return self.products - np.multiply(*self._by_pair(self.first, pairs)) / self.weight

    def covariances(self, pairs: Pairs) -> Array:
        return self.centred_products(pairs) / self.divisor

    def correlations(self, pairs: Pairs) -> Array:
        return self.centred_products(pairs) / np.sqrt(np.maximum(np.multiply(*self.squares_by_pair(pairs)), 1e-300))


class PairwiseSums(Sums):
    """All sums by pair, over the rows that have both variables. `first` and `squares` hold those of each of the two."""

    def of_entries(self, entries: slice) -> Self:
        n, weight, first, squares, products = self
        return self.like([n[entries], weight[entries], first[:, entries], squares[:, entries], products[entries]])

    def _by_pair(self, values: Array, pairs: Pairs) -> tuple[Array, Array]:
        return values[0], values[1]


def part_sums(table: Array, sizes: Array, pairs: Pairs, weights: Array | None, is_pairwise: bool = False) -> Sums:
    """Return the sums of each part. They are pairwise if asked, or if values are missing."""
    seen, starts = ~np.isnan(table), np.cumsum(sizes) - sizes
    is_pairwise, w = is_pairwise or not seen.all(), np.ones((len(table), 1)) if weights is None else weights[:, None]
    floats = len(sizes) * ((7 if is_pairwise else 1) * len(pairs[0]) + 2 * table.shape[1])
    check_floats(floats, "The sums of the rows or clusters", Cause.PART_SUMS)
    x, ones = (np.where(seen, table, 0.0), seen.astype(float)) if is_pairwise else (table, np.ones(w.shape))
    wx = x if weights is None else w * x

    def crossed(first: Array, second: Array) -> Array:
        return _sums_of_products(first, second, sizes, pairs)

    if not is_pairwise or not len(pairs[0]):
        by_variable = (np.add.reduceat(terms, starts).T.copy() for terms in (ones, w * ones, wx, wx * x))
        return Sums(*[*by_variable, crossed(wx, x)])
    first, squares = (np.array([crossed(terms, ones), crossed(ones, terms)]) for terms in (wx, wx * x))
    return PairwiseSums(crossed(ones, ones), crossed(w * ones, ones), first, squares, crossed(wx, x))


def _sums_of_products(first: Array, second: Array, sizes: Array, pairs: Pairs) -> Array:
    """Return Σ first_j second_k, by pair and part."""
    if len(sizes) == len(first) or not len(pairs[0]):
        return first.T[pairs[0], : len(sizes)] * second.T[pairs[1], : len(sizes)]
    d, starts, found = first.shape[1], np.cumsum(sizes) - sizes, np.empty((len(pairs[0]), len(sizes)))
    for size in np.unique(sizes).tolist():  # parts of one size make a batch of matrix products
        alike = np.flatnonzero(sizes == size)
        for chunk in slices(len(alike), d * (size + d)):
            rows = starts[alike[chunk], None] + np.arange(size)
            found[:, alike[chunk]] = (first[rows].mT @ second[rows])[:, *pairs].T
    return found


def total_sums(table: Array, pairs: Pairs, weights: Array | None) -> Sums:
    """Return the sums of all rows, as one part."""
    total, is_pairwise = None, bool(np.isnan(table).any())
    for rows in slices(len(table), table.shape[1], least=1024):
        size = np.array([rows.stop - rows.start])
        sums = part_sums(table[rows], size, pairs, None if weights is None else weights[rows], is_pairwise)
        total = sums if total is None else total + sums
    assert total is not None
    return total


def without_each_part(table: Array, sizes: Array, pairs: Pairs, weights: Array | None) -> Iterator[Sums]:
    """Yield the sums of all rows but one part's, for a bounded number of parts at a time."""
    total, edges = total_sums(table, pairs, weights), np.append(0, np.cumsum(sizes))
    for parts in slices(len(sizes), max(len(pairs[0]), table.shape[1] * len(table) // len(sizes)), least=16):
        rows = slice(edges[parts.start], edges[parts.stop])
        own = None if weights is None else weights[rows]
        yield total - part_sums(table[rows], sizes[parts], pairs, own, isinstance(total, PairwiseSums))
