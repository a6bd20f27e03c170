"""Simultaneous ratios of variances and differences of correlations, with critical values from permutations."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from covtest.estimands._base import Estimand
from covtest.estimation._estimates import Estimates
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.numerics._arrays import Array
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._aligned import AlignedTables, about_medians, standardised
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._partial_tests import default_permutations

_VARIANCE_RIDGE = 0.01  # a ratio is not shrunk, so nor must its error be; but a permuted variance must not be 0


class PermutedDeviation(LargestDeviation):
    """Differences of log variances and of Fisher's z, over their moderated jackknife standard errors.

    The largest is referred to that among permuted groups. Each group is first standardised for the variances too, so
    that the permutations show the sampling error, and not the groups' real differences. Observed and permuted
    correlations have the same ridge. It shrinks all differences by one factor, which the results undo.
    """

    offers = frozenset({"permutations"})

    def __init__(self, groups: Sequence[Estimand], design: SamplingDesign, correlations: bool, weights: Array) -> None:
        moments, kind = [group.moments for group in groups], groups[0].kind
        variances = np.concatenate([about_medians([one]) / one.sd for one in moments]) if kind.has_variances else None
        of_correlations = standardised(moments) if correlations else None
        self.tables = AlignedTables(variances, of_correlations, design.sizes, kind, _VARIANCE_RIDGE)
        check_floats(8 * len(weights) * self.tables.n_entries, "The table of contrasts", Cause.JOINT_FACTOR)
        self.design, self.arrangements = design, design.arrangements
        self.contrasts = methods_for(design)[1](moments, self.tables, design, weights)
        self._default_resamples = default_permutations(design, self.tables.d, correlations)
        values, is_variance = self.contrasts.values, np.arange(self.tables.n_entries) < self.tables.n_variances
        estimates = Estimates(values, np.zeros((0, *values.shape)), None, ~is_variance, on_log_scale=is_variance)
        super().__init__(estimates, weights, 0.0, design.sizes)

    def _variances_and_errors(self) -> tuple[Array, Array]:
        return self.contrasts.variances, self.contrasts.errors.copy()

    def intervals(self, z: float) -> tuple[Array, Array, Array]:
        factors = np.where(self.estimates.on_fisher_scale, self.tables.shrinkage, 1.0)
        estimate, lower, upper = super().intervals(z) / factors
        d = self.tables.n_variances
        lower[:, :d], upper[:, :d] = np.exp(self.contrasts.log_ratio_bounds(z))
        return estimate, lower, upper

    def individually(self, alpha: float) -> tuple[Array, float]:
        """Permutations give only the largest deviation, so a single one is referred to t, with the least df."""
        design, tails = self.design, 1 if self.side else 2
        df = (design.df if design.has_independent_rows else design.contrast_df(self.weights)).min()
        inflation = math.sqrt(design.permutation_inflation)
        pvalues = tails * special.stdtr(df, -self.z.ravel() / inflation)
        return pvalues, float(-special.stdtrit(df, alpha / tails) * inflation)

    def from_permutations(self, permutations: Array) -> Array:
        squares = self.contrasts.pair_squares(permutations)
        if self.side:
            values = self.contrasts.pair_values(permutations)
            squares *= self.side * np.sign(values[:, 0] - values[:, 1])
        largest = squares.max(axis=(0, 2))
        return np.sign(largest) * np.sqrt(np.abs(largest) * self.design.permutation_inflation)

    def _block_size(self, scheme: str | None) -> int:
        return self.contrasts.block_size
