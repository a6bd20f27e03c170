"""What `HomogeneityTest` compares in a sample, and by which statistic."""

from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import stats

from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, Pairs, diagonal_first, triangle, triangle_size
from covtest.numerics._estimates import Estimates, joint_root
from covtest.numerics._moments import Moments
from covtest.problems._residuals import residual_inflation
from covtest.statistics.entrywise._aligned import permutation_seconds
from covtest.statistics.entrywise._homogeneity import Homogeneity
from covtest.statistics.entrywise._homogeneity_limit import limit_estimates
from covtest.statistics.entrywise._homogeneity_permuted import PairedHomogeneity, PermutedHomogeneity
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
from covtest.statistics.entrywise._paired_deviation import PairedDeviation
from covtest.statistics.entrywise._permuted_deviation import PermutedDeviation

LONG_GROUPS = 1000  # rows, from which the normal limit keeps its level

Permuted = TypeVar("Permuted", PermutedHomogeneity, PermutedDeviation)


class HomogeneityProblem:
    """Equal variances, correlations or both, put to a sample that can answer."""

    def __init__(self, hypothesis: Hypothesis, kind: str, sample: Sample) -> None:
        if hypothesis.name not in {"equal", "equal_diagonals"}:
            raise ValueError(
                f"HomogeneityTest takes 'equal' and 'equal-diagonals'; got {hypothesis!r}. For other hypotheses, use "
                "CovarianceTest or CorrelationTest."
            )
        if hypothesis.name != "equal" and kind != "covariance":
            raise ValueError("A correlation matrix has no variances to compare. Use matrix='covariance'.")
        if kind != "covariance":
            sample.require_variables(2, "A correlation")
        self.variances, self.correlations = kind == "covariance", hypothesis.name == "equal" and sample.d > 1
        sample.require_rows(4 if self.correlations else 3)
        sample.require_groups("HomogeneityTest")
        sample.require_variation("so it has no log variance and no correlations")
        self.hypothesis, self.kind, self.sample = hypothesis, kind, sample
        self.compares, self.is_ranks = (self.variances, self.correlations), kind == "spearman" and not sample.is_ranked

    @cached_property
    def groups(self) -> list[Moments]:
        """The rows, for Spearman's matrix ranked within each group."""
        if not self.is_ranks:
            return self.sample.moments
        return [Moments(stats.rankdata(group.rows, axis=0)) for group in self.sample.moments]

    @cached_property
    def pairs(self) -> Pairs:
        d = self.sample.d
        if not self.correlations:
            return np.arange(d), np.arange(d)
        return diagonal_first(d) if self.variances else triangle(d, diagonal=False)

    @property
    def seconds_per_draw(self) -> float:
        repeats = len(self.sample.sizes) - 1 if self.sample.is_paired else 1  # an occasion is in that many pairs
        return repeats * permutation_seconds(self.sample.sizes, self.sample.d, self.correlations)

    @property
    def is_long(self) -> bool:
        """Whether permutations would take long, and the normal limit is both near and within reach."""
        entries = triangle_size(self.sample.d, diagonal=True) if self.correlations else self.sample.d
        return (
            min(self.sample.sizes) >= LONG_GROUPS
            and self.seconds_per_draw > 0.02
            and entries * len(self.sample.sizes) <= 6000
        )

    def statistic(self) -> Homogeneity:
        kind = PairedHomogeneity if self.sample.is_paired else PermutedHomogeneity
        return self._calibrated(kind(self.groups, *self.compares, self.is_ranks))

    def deviations(self, weights: Array, by_permutations: bool) -> LargestDeviation:
        is_paired, n_variances = self.sample.is_paired, self.sample.d if self.variances else 0
        if by_permutations:
            kind = PairedDeviation if is_paired else PermutedDeviation
            return self._calibrated(kind(self.groups, *self.compares, self.is_ranks, weights))
        values, roots = limit_estimates(self.groups, n_variances, self.correlations, self.is_ranks, is_paired)
        is_variance, root = np.equal(*self.pairs), np.stack(roots, axis=1) if is_paired else joint_root(roots)
        estimates = Estimates(values, root, None, ~is_variance, on_log_scale=is_variance)
        return LargestDeviation(estimates, weights, 0.0, self.sample.sizes)

    def _calibrated(self, statistic: Permuted) -> Permuted:
        if self.seconds_per_draw > 1e-3:
            statistic._default_resamples = 999
        if self.sample.adjusted_for:
            statistic.inflation = max(residual_inflation(self.sample), 1.0)
        return statistic
