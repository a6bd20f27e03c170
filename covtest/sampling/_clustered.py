"""Rows come in clusters, such as schools or patients, which may lie in one group or in several."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, compress, spans
from covtest.numerics._limits import slices
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import Arrangements, Regroupings, random_orders
from covtest.sampling._base import SamplingDesign


class Clustered(SamplingDesign):
    """The units are the clusters. Within each group, the rows must be sorted by `clusters`.

    Attributes
    ----------
    rows_of_parts, units_of_parts, groups_of_parts
        Each part's number of rows, its unit and its group. The parts are in the order of the rows.
    """

    unit = "cluster"

    def __init__(
        self, sizes: Sequence[int], clusters: Array, basis: Array | None = None, has_plain_residuals: bool = False
    ) -> None:
        super().__init__(sizes, basis, has_plain_residuals)
        groups = np.repeat(np.arange(len(sizes)), sizes)
        starts = np.flatnonzero(np.diff(clusters, prepend=-1) | np.diff(groups, prepend=-1))
        self.rows_of_parts, self.groups_of_parts = np.diff(starts, append=len(groups)), groups[starts]
        self.units_of_parts = np.unique(clusters[starts], return_inverse=True)[1]
        self.n_clusters = int(self.units_of_parts.max()) + 1
        self.part_spans = spans(self.n_units)

    def part_sizes(self, group: int) -> Array:
        return self.rows_of_parts[self.part_spans[group]]

    @cached_property
    def n_units(self) -> tuple[int, ...]:
        return tuple(np.bincount(self.groups_of_parts).tolist())

    @property
    def n_shared(self) -> int:
        """The clusters that have rows in several groups."""
        return int(np.count_nonzero(np.bincount(self.units_of_parts) > 1))

    def shared_parts(self, first: int, second: int) -> tuple[Array, Array]:
        """Return, for the clusters with rows in both groups, the index of their part in each."""
        a, b = self.part_spans[first], self.part_spans[second]
        _, in_a, in_b = np.intersect1d(self.units_of_parts[a], self.units_of_parts[b], True, return_indices=True)
        return a.start + in_a, b.start + in_b

    @property
    def df(self) -> Array:
        return self.contrast_df(np.eye(len(self.sizes)))

    def contrast_df(self, weights: Array) -> Array:
        """Return (Σ c)² / Σ c² - 1, where a cluster's c is its share of the variance if its rows were independent."""
        shares = self.rows_of_parts / np.array(self.sizes)[self.groups_of_parts] ** 2
        by_unit = (np.bincount(self.units_of_parts, shares * row[self.groups_of_parts] ** 2) for row in weights)
        return np.array([max(c.sum() ** 2 / (c @ c) - 1, 1.0) if c.any() else 1.0 for c in by_unit])

    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        rows, k = np.concatenate([chunk for chunks in influence for chunk in chunks]), len(self.sizes)
        return np.hsplit(compress(self._side_by_side(rows), self.n_clusters, k * width), k)

    def _side_by_side(self, rows: Array) -> Iterator[Array]:
        """Yield a row for each cluster, with its parts' rows in their groups' columns, and zeros in the others."""
        order = np.argsort(self.units_of_parts, kind="stable")
        for units in slices(self.n_clusters, len(self.sizes) * rows.shape[1], least=256):
            parts = order[slice(*np.searchsorted(self.units_of_parts, [units.start, units.stop], sorter=order))]
            chunk = np.zeros((units.stop - units.start, len(self.sizes), rows.shape[1]))
            chunk[self.units_of_parts[parts] - units.start, self.groups_of_parts[parts]] = rows[parts]
            yield chunk.reshape(len(chunk), -1)

    @cached_property
    def arrangements(self) -> Arrangements:
        return PartOrders(self.units_of_parts, self.groups_of_parts)

    def size_imbalance(self) -> float:
        """Compare Σ 1 / n over the groups. Permutations lend rows to a group whose parts are small."""
        orders = self.arrangements.sample(np.random.default_rng(0), 99)
        starts = [span.start for span in self.part_spans]
        permuted = np.sum(1 / np.add.reduceat(self.rows_of_parts[orders], starts, axis=1), axis=1)
        return float(np.sum(1 / np.array(self.sizes)) / np.median(permuted))

    def surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Clusters of unequal sizes cannot be shuffled, so each gets a random sign in each column."""
        signs = rng.choice([-1.0, 1.0], (self.n_clusters, table.shape[1]))
        flipped = table * np.repeat(signs[self.units_of_parts], self.rows_of_parts, axis=0)
        groups = [Moments(flipped[span]).centred(None) for span in spans(self.sizes)]
        return np.concatenate(groups), self.arrangements.sample(rng, 1)

    def describe(self) -> list[str]:
        shared = f", {self.n_shared:,} of them with rows in several groups" if self.n_shared else ""
        return [f"The independent units are {self.n_clusters:,} clusters{shared}."]

    def describe_permutations(self) -> list[str]:
        ways = ["the clusters that lie in one group were reassigned to the groups"] * (self.n_shared < self.n_clusters)
        ways += ["within each cluster that holds several groups their labels were permuted"] * (self.n_shared > 0)
        return [f"In each permutation, {', and '.join(ways)}."]


class PartOrders(Arrangements):
    """Orders of the parts. A cluster in several groups permutes its own parts, and all others are regrouped."""

    description = "the clusters"

    def __init__(self, units: Array, groups: Array) -> None:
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
