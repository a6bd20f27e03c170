"""Any kind of correlation on Fisher's scale, z = artanh r."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.numerics._arrays import Array, Pairs

_NEARLY_ONE = 1 - 1e-12


def fisher(correlations: Array) -> Array:
    """Return Fisher's z, finite even for duplicated columns."""
    return np.arctanh(np.clip(correlations, -_NEARLY_ONE, _NEARLY_ONE))


def fisher_near(estimate: Array, left_out: Array) -> Array:
    """Return Fisher's z of leave-one-out correlations.

    One of ±1, as ranks and items often give, is put on that scale to first order. Its infinite z would otherwise
    leave a strong correlation without a significant p-value.
    """
    z = fisher(left_out)
    if np.abs(left_out).max(initial=0) < _NEARLY_ONE:
        return z
    linear = fisher(estimate) + (left_out - estimate) * _slopes(estimate)
    return np.where(np.abs(left_out) < _NEARLY_ONE, z, linear)


def _slopes(r: Array) -> Array:
    return (np.abs(r) < _NEARLY_ONE) / np.maximum(1 - r**2, 1e-12)


class FisherZ(Estimand):
    """Fisher's z of each entry of the `correlations`."""

    def __init__(self, correlations: Estimand) -> None:
        super().__init__(correlations.moments)
        self.correlations = correlations

    @cached_property
    def matrix(self) -> Array:
        return fisher(self.correlations.matrix)

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        r = self.correlations.estimate(pairs)
        return (rows * _slopes(r) for rows in self.correlations.influence(pairs, r))

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        r = self.correlations.estimate(pairs)
        return (fisher_near(r, rows) for rows in self.correlations.without_each_row(pairs, r))

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        r = self.correlations.estimate(pairs)
        return (fisher_near(r, rows) for rows in self.correlations.without_each_part(pairs, r, part_sizes))
