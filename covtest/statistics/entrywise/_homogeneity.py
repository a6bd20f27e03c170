"""covtest's test of equal matrices: a studentised Q for each entry, and the most extreme of a few summaries of them."""

import math
from abc import ABC
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, triangle
from covtest.numerics._influence import fisher
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Drawn, Simulate, Statistic, lower_edge, snap
from covtest.statistics.entrywise._components import Components
from covtest.statistics.entrywise._entry_pvalues import EntryPvalues

_MOST_CLEAR = 8.0  # a pooled correlation of this squared z-score is plainly there


class Homogeneity(Statistic, ABC):
    """The least rank, among the draws, of the sum of Q over the variances, that over the correlations, and the largest.

    Where both are compared, so is the sum over the variances and correlations of the principal components. A draw is
    the Q of every entry and then that sum, since ranks need all draws together. Ties in the least rank are broken by
    the product of the ranks, and a rank is reported as -log10 of its share, so that large values speak against H0.

    Attributes
    ----------
    squares
        The observed Q of each entry: `n_variances` variances, then the correlations.
    components, on_components
        The principal components, if they are compared, and the observed sum of Q over them, or else 0.
    parts
        The names of the parts that these entries have, in the order of the p-values.
    """

    name = "mean Q per degree of freedom"
    squares: Array
    components: Components | None
    on_components: float

    def __init__(self, sizes: Sequence[int], n_variances: int, correlation_rows: Sequence[Moments]) -> None:
        self.sizes, self.n_variances, self._correlation_rows = tuple(sizes), n_variances, correlation_rows
        self.parts = [name for name, has in [("variances", n_variances), ("correlations", correlation_rows)] if has]
        self.parts += ["largest", "components"] if n_variances and correlation_rows else ["largest"]

    @property
    def _reported(self) -> float:
        return snap(float(self.squares.mean()) / (len(self.sizes) - 1))

    @property
    def _values_per_draw(self) -> int:
        return len(self.squares) + 1

    @cached_property
    def _weights(self) -> Array:
        """Columns that sum Q over the variances, over the correlations, and over those that the pooled rows show.

        Groups mostly differ in correlations that are there at all, and on wide data the noise of the many that are
        not drowns them. The pooled rows are the same in every permutation, so these weights cost no validity.
        """
        weights = np.zeros((len(self.squares), 3))
        weights[: self.n_variances, 0] = weights[self.n_variances :, 1] = 1
        if groups := self._correlation_rows:
            pooled = sum(group.matrix(None) * (group.n - 1) for group in groups) / (self.n_rows - len(groups))
            clarity = fisher(np.asarray(pooled)[triangle(groups[0].d, diagonal=False)]) ** 2 * self.n_rows
            weights[self.n_variances :, 2] = 1 + np.minimum(clarity, _MOST_CLEAR)
        return weights

    def _summaries(self, draws: Array) -> Array:
        squares = draws[:, :-1]
        return np.column_stack([squares @ self._weights, squares.max(axis=1), draws[:, -1]])

    def _observed_summaries(self) -> Array:
        return self._summaries(np.append(self.squares, self.on_components)[None])

    def _has_all_draws(self, n_resamples: int) -> bool:
        return False

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Drawn:
        if n_resamples > 2**23:
            raise Refusal(f"Ranking {n_resamples:,} draws is past the limit of {2**23:,}.", Cause.MANY_DRAWS)
        is_complete = self._has_all_draws(n_resamples)  # the observed order is then one of the draws
        entries, summaries = EntryPvalues(self.squares, len(self.sizes), is_complete), [self._observed_summaries()]
        for draws in simulate(self):
            summaries.append(self._summaries(draws))
            entries.add(draws[:, :-1])
        ranks = self._part_ranks(np.concatenate(summaries), slice(int(is_complete), None))
        scores = -np.log10(_with_ties_broken(ranks) / (n_resamples + 2))
        return Drawn([scores[1:].max(axis=1)], scores[0], (entries.family_wise(), entries.qvalues()))

    def _part_ranks(self, summaries: Array, among: slice) -> Array:
        variances, plain, weighted, largest, components = (_ranks(column, among) for column in summaries.T)
        # The two sums over the correlations are first made one part, so that the others pay nothing for the second.
        correlations = _ranks(-_with_ties_broken(np.column_stack([plain, weighted])).min(axis=1), among)
        by_name = {"variances": variances, "correlations": correlations, "largest": largest, "components": components}
        return np.column_stack([by_name[name] for name in self.parts])


def _ranks(values: Array, among: slice) -> Array:
    """Count the values that are at least as large as each, up to round-off."""
    ordered = np.sort(values[among])
    return np.maximum(len(ordered) - np.searchsorted(ordered, lower_edge(values)), 1)


def _with_ties_broken(ranks: Array) -> Array:
    """Add to each row of ranks a fraction that grows with their product."""
    return ranks + np.log(ranks).mean(axis=1, keepdims=True) / math.log(len(ranks) + 1)
