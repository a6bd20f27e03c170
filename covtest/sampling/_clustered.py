"""Rows come in units, which may lie in one group or in several, and may have weights and missing values."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from covtest._messages import counted, in_prose
from covtest.numerics._arrays import Array, Pairs, compress, reciprocal, spans, triangle
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._moments import moments_of
from covtest.numerics._permutations import Arrangements
from covtest.numerics._refusals import Cause
from covtest.sampling._base import SamplingDesign
from covtest.sampling._part_orders import PartOrders

_UNITS = {"cluster": "clusters", "block": "time series", "subject": "paired occasions"}


class Clustered(SamplingDesign):
    """The units are clusters, blocks of a series, subjects, or single rows. Each group's rows must be sorted by them.

    Attributes
    ----------
    rows_of_parts, units_of_parts, groups_of_parts
        Each part's number of rows, its unit and its group. The parts are in the order of the rows.
    observed
        If each entry uses the rows that have both its variables, which values are there.
    """

    def __init__(
        self,
        sizes: Sequence[int],
        clusters: Array,
        basis: Array | None = None,
        has_plain_residuals: bool = False,
        *,
        unit: str = "cluster",
        weights: Array | None = None,
        observed: Array | None = None,
    ) -> None:
        super().__init__(sizes, basis, has_plain_residuals)
        self.unit, self.weights, self.observed = unit, weights, observed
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

    @cached_property
    def n_shared(self) -> int:
        """The clusters that have rows in several groups."""
        return int(np.count_nonzero(np.bincount(self.units_of_parts) > 1))

    def shared_parts(self, first: int, second: int) -> tuple[Array, Array]:
        """Return, for the clusters with rows in both groups, the index of their part in each."""
        a, b = self.part_spans[first], self.part_spans[second]
        _, in_a, in_b = np.intersect1d(self.units_of_parts[a], self.units_of_parts[b], True, return_indices=True)
        return a.start + in_a, b.start + in_b

    @cached_property
    def df(self) -> Array:
        return self.group_df(self._scarcest_pairs).min(axis=1)

    def group_df(self, pairs: Pairs | None) -> Array:
        return self.contrast_df(np.eye(len(self.sizes)), pairs)

    def contrast_df(self, weights: Array, pairs: Pairs | None = None) -> Array:
        """Return (Σ c)² / Σ c² - 1, where a unit's c is its share of the variance if its rows were independent."""
        if pairs is None and self.observed is not None:
            return self.contrast_df(weights, self._scarcest_pairs).min(axis=1, keepdims=True)
        indices, starts, found = (self.units_of_parts, range(len(self.rows_of_parts))), self._group_starts, []
        by_unit = [sparse.csr_array((row[self.groups_of_parts] ** 2, indices)) for row in weights]
        for totals, squares in self._weight_sums(pairs):
            shares = squares / np.repeat(np.add.reduceat(totals, starts), self.n_units, axis=0) ** 2
            found.append(
                [c.sum(axis=0) ** 2 * reciprocal(np.sum(c * c, axis=0)) for c in (m @ shares for m in by_unit)]
            )
        return np.maximum(np.hstack(found) - 1, 1.0)

    def _weight_sums(self, pairs: Pairs | None) -> Iterator[tuple[Array, Array]]:
        """Yield each part's Σ w and Σ w², over the rows that each of a few entries uses."""
        w = (np.ones(sum(self.sizes)) if self.weights is None else self.weights)[:, None]
        starts, seen = np.cumsum(self.rows_of_parts) - self.rows_of_parts, self.observed
        for part in [None] if pairs is None or seen is None else slices(len(pairs[0]), len(w)):
            used = w if pairs is None or seen is None else w * (seen[:, pairs[0][part]] & seen[:, pairs[1][part]])
            yield (
                (used, used**2)
                if len(starts) == len(w)
                else (np.add.reduceat(used, starts), np.add.reduceat(used**2, starts))
            )

    @property
    def _group_starts(self) -> list[int]:
        return [span.start for span in self.part_spans]

    @cached_property
    def _scarcest_pairs(self) -> Pairs | None:
        """The pairs of variables with the fewest rows, by Σ 1 / n over the groups."""
        if self.observed is None:
            return None
        groups, (j, k) = (
            (1.0 * self.observed[span] for span in spans(self.sizes)),
            triangle(self.observed.shape[1], True),
        )
        chosen = np.argsort(-np.sum([1 / (seen.T @ seen)[j, k] for seen in groups], axis=0), kind="stable")[:10]
        return j[chosen], k[chosen]

    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        k = len(self.sizes)
        if not self.n_shared:
            return np.hsplit(linalg.block_diag(*map(compress, influence, self.n_units, [width] * k)), k)
        check_floats(len(self.rows_of_parts) * width, "The changes without each unit", Cause.PART_SUMS)
        rows = np.concatenate([chunk for chunks in influence for chunk in chunks])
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
        return PartOrders(self.units_of_parts, self.groups_of_parts, f"the {self.unit}s")

    def size_imbalance(self) -> float:
        """Compare Σ w² / (Σ w)², summed over the groups, for each entry. Without weights that is Σ 1 / n."""
        count, ratios = len(self.rows_of_parts), []
        orders = [np.arange(count), *self.arrangements.sample(np.random.default_rng(0), 99 if count < 10_000 else 5)]
        for sums in self._weight_sums(self._scarcest_pairs):
            totals, squares = (
                np.array([np.add.reduceat(s[order], self._group_starts) for order in orders]) for s in sums
            )
            variances = np.sum(squares * reciprocal(totals**2), axis=1)
            ratios.append(np.max(variances[0] / np.median(variances[1:], axis=0)))
        return float(max(ratios))

    def surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Clusters of unequal sizes cannot be shuffled, so each gets a random sign in each column."""
        signs = rng.choice([-1.0, 1.0], (self.n_clusters, table.shape[1]))
        flipped = table * np.repeat(signs[self.units_of_parts], self.rows_of_parts, axis=0)
        groups = [moments_of(flipped[s], None if self.weights is None else self.weights[s]) for s in spans(self.sizes)]
        return np.concatenate([group.centred(None) for group in groups]), self.arrangements.sample(rng, 1)

    def _of_each_feature(self, of_units: str, of_weights: str, of_missing: str) -> list[str]:
        present = self.unit != "row", self.weights is not None, self.observed is not None
        return list(filter(None, itertools.compress([of_units, of_weights, of_missing], present)))

    @property
    def features(self) -> str:
        found = self._of_each_feature(_UNITS.get(self.unit, ""), "sampling weights", "pairwise deletion")
        return in_prose(found or ["pairwise deletion"])  # which was asked for, though nothing is missing

    @property
    def imbalance(self) -> str:
        causes = f"far fewer rows in each {self.unit}", "far more unequal weights", "far more missing values"
        return f"{' or '.join(self._of_each_feature(*causes))} than the others"

    def describe(self) -> list[str]:
        shared = f", {self.n_shared:,} of them with rows in several groups" if self.n_shared else ""
        units = f"The independent units are {units_text(self.n_clusters, self.unit)}{shared}."
        return self.assumptions() if self.unit == "row" else [units, *self.assumptions()]

    def assumptions(self) -> list[str]:
        return self._of_each_feature(
            "",
            "The estimates are weighted. Strata are not modelled, which is mostly conservative.",
            "Each entry uses the rows that have both its variables, which must be missing completely at random.",
        )

    def describe_method(self) -> list[str]:
        blocks = "The series were cut into blocks of consecutive times, which were taken as independent."
        return self._of_each_feature(
            blocks if self.unit == "block" else f"The {self.unit}s were the independent units.",
            "The estimates used the sampling weights, and strata were not modelled.",
            "Each entry used all observations with both its variables (pairwise deletion).",
        )

    def describe_permutations(self) -> list[str]:
        if not self.n_shared:
            return [f"In each permutation, the {self.unit}s were reassigned to the groups."]
        within = f"within each {self.unit} that holds several groups their labels were permuted"
        if self.n_shared == self.n_clusters:
            return [f"In each permutation, {within}."]
        whole = f"the {self.unit}s that lie in one group were reassigned to the groups"
        return [f"In each permutation, {whole}, and {within}."]


def units_text(count: int, unit: str) -> str:
    return f"{counted(count, unit)} of time" if unit == "block" else counted(count, unit)
