"""Sums over each part of a table. A part is a run of rows, such as one cluster's rows in one group.

Sums add up, so the matrix of any set of parts, or of a set without one part, costs nothing per row. Sampling weights
would multiply each term, and missing values would give each pair of variables a count and sums of its own.
"""

from typing import NamedTuple

import numpy as np

from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._refusals import Cause


class Sums(NamedTuple):
    """Σ 1, Σ x and Σ x² by variable, and Σ x_j x_k by pair. The parts, or sets of them, run along the other axes."""

    count: Array  # type: ignore[assignment]
    first: Array
    squares: Array
    products: Array

    def without_each_part(self) -> "Sums":
        return Sums(*(values.sum(axis=-1, keepdims=True) - values for values in self))

    def centred_squares(self) -> Array:
        """Return Σ (x - x̄)²."""
        return self.squares - self.first**2 / self.count

    def centred_products(self, pairs: Pairs) -> Array:
        """Return Σ (x_j - x̄_j) (x_k - x̄_k)."""
        correction = self.first.take(pairs[0], axis=0)
        correction *= (self.first / self.count).take(pairs[1], axis=0)
        return np.subtract(self.products, correction, out=correction)


def part_sums(table: Array, part_sizes: Array, pairs: Pairs) -> Sums:
    """Return the sums of each part. The table should be centred, so that no digits cancel later."""
    d, starts = table.shape[1], np.cumsum(part_sizes) - part_sizes
    check_floats(len(part_sizes) * (len(pairs[0]) + 2 * d), "The sums of the clusters", Cause.PART_SUMS)
    squares, products = np.empty((d, len(starts))), np.empty((len(pairs[0]), len(starts)))
    for size in np.unique(part_sizes).tolist():  # parts of one size make a batch of matrix products
        alike = np.flatnonzero(part_sizes == size)
        for chunk in slices(len(alike), d * (size + d * bool(len(products)))):
            rows = table[starts[alike[chunk], None] + np.arange(size)]
            squares[:, alike[chunk]] = np.einsum("pij,pij->jp", rows, rows)
            if len(products):
                products[:, alike[chunk]] = (rows.mT @ rows)[:, *pairs].T
    return Sums(part_sizes[None].astype(float), np.add.reduceat(table, starts).T.copy(), squares, products)
