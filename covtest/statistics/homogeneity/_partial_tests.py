"""covtest's test of equal matrices: a studentised Q for each entry, and a min-p combination of partial tests."""

import math
from abc import ABC
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._fisher import fisher
from covtest.estimands._partial import Partial, partial_correlations
from covtest.numerics._arrays import Array, triangle
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Drawn, Simulate, Statistic, lower_edge, snap
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._components import Components, has_components
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._entry_pvalues import EntryPvalues

_MOST_CLEAR = 8.0  # a pooled correlation with this squared z-score is clearly not zero


class Homogeneity(Statistic, ABC):
    """Tippett's min-p combination of the sum of Q over the variances, that over the correlations, and the largest Q.

    Where both are compared, a fourth partial test is the sum over the variances and correlations of the principal
    components. A partial p-value is a rank among all resamples, so a resample is the Q of every entry, and then that
    sum. Ties in the least p-value are broken by the product of the p-values. The score is -log10 of the least, so that
    large values speak against H0.

    Attributes
    ----------
    squares
        The observed Q of each entry: `n_variances` variances, then the correlations.
    components, on_components
        The principal components, if they are compared, and the observed sum of Q over them, or else 0.
    partial_tests
        The names of those that these entries have, in the order of the p-values.
    """

    name = "mean Q per degree of freedom"
    squares: Array
    components: Components | None
    on_components: float

    def __init__(self, groups: Sequence[Estimand], design: SamplingDesign, correlations: bool) -> None:
        self.groups, self.moments, self.design = groups, [group.moments for group in groups], design
        self.sizes, self.has_correlations = design.sizes, correlations
        self.n_variances = self.moments[0].d if groups[0].has_variances else 0
        self.partial_tests = ["variances"] * groups[0].has_variances + ["correlations"] * correlations + ["largest"]
        self.partial_tests += ["components"] * (
            groups[0].has_variances and correlations and has_components(self.moments)
        )

    @property
    def _reported(self) -> float:
        return snap(float(self.squares.mean()) / (len(self.sizes) - 1))

    @property
    def _values_per_draw(self) -> int:
        return len(self.squares) + 1

    @cached_property
    def _weights(self) -> Array:
        """Columns that sum Q over the variances, over the correlations, and over those with weights.

        A weight is 1 + min(N z², 8), for the pooled correlation's Fisher's z. Groups mostly differ in correlations
        that are not zero, and among many variables the noise of the others would hide that. The pooled rows are the
        same in every permutation, so the weights do not affect the Type I error.
        """
        weights = np.zeros((len(self.squares), 3))
        weights[: self.n_variances, 0] = weights[self.n_variances :, 1] = 1
        if self.has_correlations:
            groups = self.moments
            pooled = sum(group.matrix(None) * (group.n - 1) for group in groups) / (self.n_rows - len(groups))
            if isinstance(self.groups[0], Partial):
                pooled = partial_correlations(np.asarray(pooled))
            z_squared = fisher(np.asarray(pooled)[triangle(groups[0].d, diagonal=False)]) ** 2 * self.n_rows
            weights[self.n_variances :, 2] = 1 + np.minimum(z_squared, _MOST_CLEAR)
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
            raise Refusal(f"Ranking {n_resamples:,} resamples is past the limit of {2**23:,}.", Cause.MANY_DRAWS)
        is_complete = self._has_all_draws(n_resamples)  # the observed order is then one of the draws
        entries, summaries = EntryPvalues(self.squares, len(self.sizes), is_complete), [self._observed_summaries()]
        for draws in simulate(self):
            summaries.append(self._summaries(draws))
            entries.add(draws[:, :-1])
        ranks = self._partial_ranks(np.concatenate(summaries), slice(int(is_complete), None))
        scores = -np.log10(_with_ties_broken(ranks) / (n_resamples + 2))
        return Drawn([scores[1:].max(axis=1)], scores[0], (entries.family_wise(), entries.qvalues()))

    def _partial_ranks(self, summaries: Array, among: slice) -> Array:
        variances, plain, weighted, largest, components = (_ranks(column, among) for column in summaries.T)
        # The two sums over the correlations are combined first, so that they count as one partial test.
        correlations = _ranks(-_with_ties_broken(np.column_stack([plain, weighted])).min(axis=1), among)
        by_name = {"variances": variances, "correlations": correlations, "largest": largest, "components": components}
        return np.column_stack([by_name[name] for name in self.partial_tests])


def default_permutations(design: SamplingDesign, d: int, correlations: bool) -> int:
    return 999 if methods_for(design)[0].seconds_per_permutation(design, d, correlations) > 1e-3 else 9_999


def _ranks(values: Array, among: slice) -> Array:
    """Count the values that are at least as large as each, up to round-off."""
    ordered = np.sort(values[among])
    return np.maximum(len(ordered) - np.searchsorted(ordered, lower_edge(values)), 1)


def _with_ties_broken(ranks: Array) -> Array:
    """Add to each row of ranks a fraction that grows with their product."""
    return ranks + np.log(ranks).mean(axis=1, keepdims=True) / math.log(len(ranks) + 1)
