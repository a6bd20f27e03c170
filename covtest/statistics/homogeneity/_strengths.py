"""Differences in strength, the sum of a network's absolute edges, judged by permutations."""

import math
from collections.abc import Sequence

import numpy as np

from covtest.estimands._base import Estimand
from covtest.numerics._arrays import Array, reciprocal, triangle
from covtest.numerics._statistic import Drawn, Simulate, Statistic
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._aligned import AlignedTables, standardised
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._partial_tests import default_permutations


class Strengths(Statistic):
    """The largest standardised difference, over the pairs of groups, the whole network and each variable.

    Noise adds to every absolute value, so the smaller group's network looks stronger. Each difference therefore has
    its mean over the permutations subtracted, and is divided by its standard deviation over them.

    Attributes
    ----------
    differences
        By pair of groups: that of the whole network, and then each variable's.
    estimates
        The same without their bias, once the permutations have run.
    """

    name = "largest standardised difference in strength"
    offers = frozenset({"permutations"})
    estimates: Array

    def __init__(self, groups: Sequence[Estimand], design: SamplingDesign, weights: Array) -> None:
        moments, d = [group.moments for group in groups], groups[0].moments.d
        self.tables = AlignedTables(None, standardised(moments), design.sizes, groups[0].kind)
        self.contrasts = methods_for(design)[1](moments, self.tables, design, weights)
        self.design, self.sizes, self.arrangements = design, design.sizes, design.arrangements
        self._default_resamples, (j, k) = default_permutations(design, d, True), triangle(d, diagonal=False)
        self._incidence = np.column_stack([np.ones(len(j)), np.eye(d)[j] + np.eye(d)[k]])
        self.differences = weights @ np.abs([group.estimate((j, k)) for group in groups]) @ self._incidence
        self._with_ridge = weights @ np.abs(np.tanh(self.contrasts.values)) @ self._incidence

    def from_permutations(self, permutations: Array) -> Array:
        edges = np.abs(np.tanh(self.contrasts.pair_values(permutations)))
        return ((edges[:, 0] - edges[:, 1]) @ self._incidence).swapaxes(0, 1).reshape(len(permutations), -1)

    @property
    def _values_per_draw(self) -> int:
        return self.differences.size

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Drawn:
        permuted = np.concatenate(list(simulate(self)))
        mean, scale = permuted.mean(axis=0), reciprocal(permuted.std(axis=0).round(12))
        centred = self._with_ridge.ravel() - mean
        self.estimates = centred / self.tables.shrinkage
        largest = np.max(np.abs(permuted - mean) * scale, axis=1) * math.sqrt(self.design.permutation_inflation)
        return Drawn([largest], np.abs(centred) * scale)

    def _block_size(self, scheme: str | None) -> int:
        return self.contrasts.block_size
