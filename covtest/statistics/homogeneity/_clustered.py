"""Studentised differences between groups of clusters. A permutation rearranges the sums of the parts, never rows."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Self

import numpy as np

from covtest.estimands._pair_by_pair import of_kind
from covtest.estimands._partial import Partial, correlation_matrices, partial_correlations
from covtest.estimands._spearman import OfKnownRanks, Spearman
from covtest.estimation._jackknife import jackknife_rows
from covtest.numerics._arrays import Array, Pairs, row_dots, triangle, triangle_size
from covtest.numerics._limits import slices
from covtest.numerics._moments import moments_of
from covtest.numerics._part_sums import NO_PAIRS, PairwiseSums, Sums, part_sums
from covtest.numerics._statistic import block_size
from covtest.sampling._base import SamplingDesign
from covtest.sampling._clustered import Clustered
from covtest.statistics.homogeneity._aligned import AlignedTables
from covtest.statistics.homogeneity._comparison import Comparison, Contrasts

PRIOR_UNITS = 10  # the weight of the mean variance in each entry's variance

# Estimates by entry, order and group; each entry without each part; and the estimates' derivatives in the entries.
Jackknifed = tuple[Array, Array, Array]


class ClusteredComparison(Comparison):
    """Q is 2 / k times the sum, over all pairs of the k groups or the `compared` ones, of a squared t ratio.

    The variance of a difference is the jackknife's, which leaves one cluster out of both groups at once. With G
    clusters in a group, its variance v is moderated to (G v + 10 v̄) / (G + 10), where v̄ is the mean over all log
    variances or over all correlations. Otherwise the entries whose variance is small by chance would decide the test.
    """

    def __init__(self, tables: AlignedTables, design: SamplingDesign, compared: Sequence[tuple[int, int]] = ()) -> None:
        assert isinstance(design, Clustered)
        super().__init__(tables, design)
        self.design, self.unpermuted = design, np.arange(len(design.rows_of_parts))[None]
        self.compared = list(compared or combinations(range(len(design.sizes)), 2))
        self.shared = [design.shared_parts(*pair) for pair in self.compared]
        self.membership = _membership(design)
        self.of_variances = self.of_correlations = None
        if tables.variances is not None:
            self.of_variances = _RidgedSums(tables.variances, design, NO_PAIRS, tables.variance_ridge, np.zeros(0))
        if tables.correlations is not None and tables.d > 1:
            pairs = triangle(tables.d, diagonal=False)
            self.of_correlations = _RidgedSums(tables.correlations, design, pairs, 1.0, tables.pooled[pairs])

    @staticmethod
    def seconds_per_permutation(design: SamplingDesign, d: int, correlations: bool) -> float:
        of_sum = 8e-8 if isinstance(design, Clustered) and design.observed is not None else 2e-8
        return sum(design.n_units) * (triangle_size(d, diagonal=True) if correlations else d) * of_sum

    def squares(self, orders: Array) -> Array:
        return self.pair_squares(orders).sum(axis=0) * (2 / len(self.design.sizes))

    def observed_squares(self) -> Array:
        return super().observed_squares() / self.ranking_inflation()

    def ranking_inflation(self) -> Array:
        """Return each entry's jackknife variance with the influence of ranking over that without it, and at least 1.

        Permuted clusters keep their ranks, so their estimates vary less than those of real groups, each of which was
        ranked by itself. Without this divisor, the test would reject twice as often on a V-shaped relation.
        """
        inflation, table = np.ones(self.n_entries), self.tables.correlations
        if table is None or self.tables.estimand is not Spearman:
            return inflation
        pairs, variances = triangle(self.tables.d, diagonal=False), np.zeros((2, self.n_entries))
        for group, span in enumerate(self.tables.spans):
            for variance, kind in zip(variances, [Spearman, OfKnownRanks], strict=True):
                estimand = of_kind(kind, moments_of(table[span]))
                rows = jackknife_rows(estimand, self.design, group, pairs, estimand.estimate(pairs))
                variance += sum(np.sum(chunk**2, axis=0) for chunk in rows)
        return np.maximum(variances[0] / (variances[1] + 1e-14), inflation)

    def pair_squares(self, orders: Array) -> Array:
        """Return the squared t ratios, by pair of groups, order and entry."""
        values, _, variances = self.evaluate(orders)
        first, second = np.transpose(self.compared)
        return (values[first] - values[second]) ** 2 / variances

    def evaluate(self, orders: Array) -> tuple[Array, Array, Array]:
        """Return each group's estimates, their variances, and those of the differences; each by order and entry."""
        kinds = []
        if self.of_variances is not None:
            kinds.append(self._moderated([_log_variances(*self.of_variances.regrouped(orders, slice(None)))]))
        if self.of_correlations is not None:
            kinds.append(self._moderated(self._correlations(self.of_correlations, orders)))
        values, variances, of_differences = (np.concatenate(found).T for found in zip(*kinds, strict=True))
        return values, variances, of_differences

    def _correlations(self, sums: "_RidgedSums", orders: Array) -> Iterator[Jackknifed]:
        """Yield Fisher's z of a few entries at a time. The changes of r are put on its scale by 1 / (1 - r²)."""
        d, is_partial = self.tables.d, self.tables.estimand is Partial
        for rows in slices(d - 1, orders.size * d, 2**19, least=d if is_partial else 8):
            entries = slice(*(triangle_size(d, False) - triangle_size(d - j, False) for j in (rows.start, rows.stop)))
            r, without = (_pearson(one, range(d)[rows]) for one in sums.regrouped(orders, entries))
            if is_partial:
                r, without = _partial(r, d), _partial(without, d)
            yield np.arctanh(r), without, 1 / (1 - r**2)

    def _moderated(self, chunks: Iterable[Jackknifed]) -> tuple[Array, Array, Array]:
        found = [(values, *self._jackknife(without, slopes)) for values, without, slopes in chunks]
        values, variances, covariances = (np.concatenate(parts) for parts in zip(*found, strict=True))
        counts, (first, second) = np.array(self.design.n_units), np.transpose(self.compared)
        own = counts / (counts + PRIOR_UNITS)
        variances = own * variances + (1 - own) * variances.mean(axis=0)
        # With these weights, the moderated covariances are still those of a positive semi-definite matrix.
        pooled = np.sqrt((1 - own[first]) * (1 - own[second])) * covariances.mean(axis=0)
        covariances = np.sqrt(own[first] * own[second]) * covariances + pooled
        apart = variances[..., first] + variances[..., second]
        return values, variances, np.maximum(apart - 2 * covariances, 1e-6 * apart + 1e-14)

    def _jackknife(self, without: Array, slopes: Array) -> tuple[Array, Array]:
        """Return each group's variance, and the covariance of each compared pair through the clusters in both."""
        factors, squares = slopes * np.sqrt(1 - 1 / np.array(self.design.n_units)), np.empty(slopes.shape)
        means = without @ self.membership / self.design.n_units
        for group, span in enumerate(self.design.part_spans):
            without[..., span] -= means[..., group, None]
            squares[..., group] = row_dots(without[..., span], without[..., span])
        covariances = [
            row_dots(without[..., in_a], without[..., in_b]) * factors[..., a] * factors[..., b]
            for (a, b), (in_a, in_b) in zip(self.compared, self.shared, strict=True)
        ]
        return squares * factors**2, np.stack(covariances, axis=-1)

    @property
    def block_size(self) -> int:
        return block_size((self.unpermuted.size + len(self.compared)) * self.n_entries, 2**17)

    def in_single_precision(self) -> Self:
        return self


class _RidgedSums:
    """The sums of a table's parts. A set of n rows gets the ridge of `AlignedTables`, which is linear in n - 1.

    With weights or missing values it is linear in their total weight instead, which a permutation can bring near 0.
    """

    def __init__(self, table: Array, design: Clustered, pairs: Pairs, ridge: float, target: Array) -> None:
        sums, per_row = part_sums(table, design.rows_of_parts, pairs, design.weights), ridge / (min(design.sizes) - 1)
        of_row = sums.like(np.zeros((*values.shape[:-1], 1)) for values in sums)
        of_row.squares[...], of_row.products[...] = per_row, per_row * target[:, None]
        products = sums.products + of_row.products * sums.weight if len(target) else sums.products
        self.sums = sums._replace(squares=sums.squares + per_row * sums.weight, products=products)
        if design.weights is None and design.observed is None:
            self.offsets = sums.like(map(np.negative, of_row))
        else:
            self.offsets = sums.like(values * 1e-6 for values in of_row._replace(weight=of_row.weight + 1))
        self.design, self.membership = design, _membership(design)

    def regrouped(self, orders: Array, entries: slice) -> tuple[Sums, Sums]:
        """Return the sums of each group (last axis) in each order of the parts, and those without each part."""
        totals, without = [], []
        for values, offset in zip(self.sums.of_entries(entries), self.offsets.of_entries(entries), strict=True):
            parts = values.take(orders, axis=-1)
            totals.append(parts @ self.membership + offset[..., None])
            without.append(np.subtract(totals[-1] @ self.membership.T, parts, out=parts))
        return self.sums.like(totals), self.sums.like(without)


def _membership(design: Clustered) -> Array:
    """Return the matrix that sums parts by group."""
    return np.eye(len(design.sizes))[design.groups_of_parts]


def _log_variances(totals: Sums, without: Sums) -> Jackknifed:
    values, left_out = (np.log(sums.variances()) for sums in (totals, without))
    return values, left_out, np.ones(values.shape)


def _pearson(sums: Sums, rows: range) -> Array:
    """Return the correlations in these rows of the triangle, in place of the sums' products."""
    if isinstance(sums, PairwiseSums):
        return sums.correlations(NO_PAIRS)
    means, scale, start = sums.first / sums.weight, 1 / np.sqrt(sums.centred_squares()), 0
    for j in rows:
        r = sums.products[start : (start := start + len(means) - j - 1)]
        r -= sums.first[j] * means[j + 1 :]
        r *= scale[j + 1 :]
        r *= scale[j]
    return sums.products


def _partial(correlations: Array, d: int) -> Array:
    """Turn whole triangles, along the first axis, into partial correlations."""
    matrices = partial_correlations(correlation_matrices(correlations, d))
    return np.moveaxis(matrices[..., *triangle(d, diagonal=False)], -1, 0)


class ClusteredContrasts(Contrasts):
    """The same differences, one by one."""

    def _observed(self, design: SamplingDesign) -> tuple[Array, Array, Array]:
        self.comparison = ClusteredComparison(self.tables, design, self.pairs)
        values, variances, of_differences = self.comparison.evaluate(self.comparison.unpermuted)
        inflation = self.comparison.ranking_inflation()
        return values[:, 0], variances[:, 0] * inflation, np.sqrt(of_differences[:, 0] * inflation)

    def pair_squares(self, orders: Array) -> Array:
        return self.comparison.pair_squares(orders)

    def pair_values(self, orders: Array) -> Array:
        return self.comparison.evaluate(orders)[0][np.array(self.pairs)]

    @property
    def block_size(self) -> int:
        return self.comparison.block_size
