"""Covariances."""

import math
from collections.abc import Iterator

from covtest.estimands._base import OfProducts, products
from covtest.numerics._arrays import Array, Pairs


class Covariance(OfProducts):
    """A row's influence on s_jk is x_j x_k less the mean of these products."""

    name, has_variances = "covariance", True

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        factor = 1 / math.sqrt(n * (n - 1))
        rows = products(scores, pairs, factor)
        rows -= estimate * (factor * (n - 1) / n)
        return rows

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        factor = self.n / (self.n - 2) * math.sqrt(self.n / (self.n - 1))
        return (estimate - factor * rows for rows in self.influence(pairs, estimate))

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        return (rest.covariances(pairs).T for rest in self._remaining_sums(pairs, part_sizes))
