"""Rank and polychoric correlations of rows with missing values. They are no sums, so each pair is taken alone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import stats

from covtest.estimands._base import Estimand
from covtest.numerics._arrays import Array, Pairs, triangle, triangle_size
from covtest.numerics._limits import check_floats
from covtest.numerics._moments import Moments, WeightedMoments
from covtest.numerics._refusals import Cause, ConstantWithoutUnit, UnusableColumns

_ONLY = triangle(2, diagonal=False)


class PairByPair(Estimand):
    """Each entry is that of another kind of estimand, on the rows that have both variables.

    Its `moments` are those of each column's ranks among its observed values.
    """

    def __init__(self, kind: type[Estimand], moments: Moments) -> None:
        super().__init__(WeightedMoments(stats.rankdata(moments.rows, axis=0, nan_policy="omit"), None))
        self._kind = kind

    @property
    def kind(self) -> type[Estimand]:
        return self._kind

    @cached_property
    def _of_pairs(self) -> dict[tuple[int, int], tuple[Array, Estimand]]:
        """The rows that each pair uses, and its estimand on them."""
        ranks, found = self.moments.rows, {}
        check_floats(4 * self.n * triangle_size(self.moments.d, False), "The rows of all pairs", Cause.PART_SUMS)
        for j, k in np.transpose(triangle(self.moments.d, diagonal=False)).tolist():
            used = ~np.isnan(ranks[:, j] + ranks[:, k])
            found[j, k] = used, self._kind(Moments(ranks[:, [j, k]][used]))
        return found

    def check(self) -> None:
        for pair, (_, estimand) in self._of_pairs.items():
            try:
                estimand.check()
            except UnusableColumns as error:
                raise UnusableColumns([pair[j] for j in error.columns], error.reason) from None

    def cautions(self) -> Iterator[tuple[Pairs, str]]:
        found = [(text, pair) for pair, (_, one) in self._of_pairs.items() for _, text in one.cautions()]
        for text in dict(found):
            j, k = np.transpose([pair for own, pair in found if own == text])
            yield (j, k), text

    @cached_property
    def matrix(self) -> Array:
        matrix = np.eye(self.moments.d)
        for (j, k), (_, estimand) in self._of_pairs.items():
            matrix[j, k] = matrix[k, j] = estimand.matrix[0, 1]
        return matrix

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return ((estimate - rows) for rows in self.without_each_part(pairs, estimate, np.ones(self.n, int)))

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        found, starts = np.tile(estimate, (len(part_sizes), 1)), np.cumsum(part_sizes) - part_sizes
        for entry, (j, k) in enumerate(np.sort(pairs, axis=0).T.tolist()):
            used, estimand = self._of_pairs[j, k]
            sizes = np.add.reduceat(used, starts)
            try:
                found[sizes > 0, entry] = np.concatenate(list(_without(estimand, sizes[sizes > 0])))[:, 0]
            except ConstantWithoutUnit as error:
                raise ConstantWithoutUnit([(j, k)[column] for column in error.columns]) from None
        yield found


def _without(estimand: Estimand, part_sizes: Array) -> Iterator[Array]:
    if part_sizes.max() == 1:
        return estimand.without_each_row(_ONLY, estimand.estimate(_ONLY))
    return estimand.without_each_part(_ONLY, estimand.estimate(_ONLY), part_sizes)


def of_kind(kind: type[Estimand], moments: Moments) -> Estimand:
    """Return a group's estimand of this kind, whether or not values are missing."""
    return PairByPair(kind, moments) if kind.is_ordinal and moments.has_missing else kind(moments)
