"""The permutations of clustered rows."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._permutations import Arrangements, Regroupings, random_orders


class PartOrders(Arrangements):
    """Orders of the parts. A cluster in several groups permutes its own parts, and all others are regrouped."""

    def __init__(self, units: Array, groups: Array, description: str) -> None:
        self.description = description
        self.n_parts, counts, by_unit = len(units), np.bincount(units)[units], np.argsort(units, kind="stable")
        self.singles = np.flatnonzero(counts == 1)
        self.regroupings = Regroupings(tuple(np.bincount(groups[self.singles], minlength=1).tolist()))
        # For each number of parts, a row with the parts of each cluster that has so many.
        self.shared = [by_unit[counts[by_unit] == k].reshape(-1, k) for k in np.unique(counts[counts > 1])]

    @property
    def log_count(self) -> float:
        return self.regroupings.log_count + sum(len(parts) * math.lgamma(parts.shape[1] + 1) for parts in self.shared)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        orders = np.empty((size, self.n_parts), np.intp)
        if len(self.singles):
            orders[:, self.singles] = self.singles[self.regroupings.sample(rng, size)]
        for parts in self.shared:
            within = random_orders(rng, size * len(parts), parts.shape[1]).reshape(size, *parts.shape)
            orders[:, parts] = np.take_along_axis(parts[None], within, axis=2)
        return orders

    def __iter__(self) -> Iterator[Array]:
        clusters = [row.tolist() for parts in self.shared for row in parts]
        back = np.argsort([*self.singles, *itertools.chain(*clusters)])
        for regrouped, *permuted in itertools.product(self.regroupings, *map(itertools.permutations, clusters)):
            yield np.array([*self.singles[regrouped.astype(int)], *itertools.chain(*permuted)])[back]
