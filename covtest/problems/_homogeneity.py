"""What `HomogeneityTest` compares in a sample, and by which statistic."""

from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._pearson import Pearson, VariancesAndCorrelations
from covtest.estimands._spearman import Spearman
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, Pairs, diagonal_first, triangle
from covtest.statistics.homogeneity._asymptotic import asymptotic_estimates
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._intervals import PermutedDeviation
from covtest.statistics.homogeneity._partial_tests import Homogeneity
from covtest.statistics.homogeneity._permuted import PermutedHomogeneity

ESTIMANDS: dict[str, type[Estimand]] = {
    "covariance": VariancesAndCorrelations,
    "pearson": Pearson,
    "spearman": Spearman,
}
MANY_UNITS = 1000  # in each group, from which the asymptotic approximation controls the Type I error


class HomogeneityProblem:
    """Equal variances, correlations or both, put to a sample that can answer."""

    def __init__(self, hypothesis: Hypothesis, kind: str, sample: Sample) -> None:
        if hypothesis.name not in {"equal", "equal_diagonals"}:
            raise ValueError(
                f"HomogeneityTest takes 'equal' and 'equal-diagonals'; got {hypothesis!r}. For other hypotheses, use "
                "CovarianceTest or CorrelationTest."
            )
        self.hypothesis, self.kind, self.sample, self.estimand = hypothesis, kind, sample, ESTIMANDS[kind]
        self.variances, self.correlations = self.estimand.has_variances, hypothesis.name == "equal" and sample.d > 1
        if hypothesis.name != "equal" and not self.variances:
            raise ValueError("A correlation matrix has no variances to compare. Use matrix='covariance'.")
        if not self.variances:
            sample.require_variables(2, "A correlation")
        sample.require_rows(4 if self.correlations else 3)
        sample.require_groups("HomogeneityTest")
        sample.require_variation("so it has no log variance and no correlations")

    @cached_property
    def groups(self) -> list[Estimand]:
        estimand = Pearson if self.sample.is_ranked else self.estimand
        return [estimand(moments) for moments in self.sample.moments]

    @cached_property
    def pairs(self) -> Pairs:
        d = self.sample.d
        if not self.correlations:
            return np.arange(d), np.arange(d)
        return diagonal_first(d) if self.variances else triangle(d, diagonal=False)

    def values(self) -> Array:
        """Return each group's variances and correlations, without any ridge."""
        (j, k), n_variances = self.pairs, self.sample.d if self.variances else 0
        found = [np.array([group.sd[:n_variances] ** 2 for group in self.sample.moments])]
        if self.correlations:
            found.append(np.array([group.matrix[j[n_variances:], k[n_variances:]] for group in self.groups]))
        return np.hstack(found)

    @property
    def is_large(self) -> bool:
        """Whether permutations would take long, and the asymptotic approximation is both close and affordable."""
        design = self.sample.sampling
        seconds = methods_for(design)[0].seconds_per_permutation(design, self.sample.d, self.correlations)
        entries = self.sample.d * (self.sample.d + 1) // 2 if self.correlations else self.sample.d
        is_slow = seconds > (0.02 if design.has_independent_rows else 1e-3)
        return min(design.n_units) >= MANY_UNITS and is_slow and entries * len(design.sizes) <= 6000

    def statistic(self) -> Homogeneity:
        return PermutedHomogeneity(self.groups, self.sample.sampling, self.correlations)

    def deviations(self, weights: Array, by_permutations: bool) -> LargestDeviation:
        design = self.sample.sampling
        if by_permutations:
            return PermutedDeviation(self.groups, design, self.correlations, weights)
        estimates = asymptotic_estimates(self.groups, design, self.correlations)
        return LargestDeviation(estimates, weights, 0.0, design.sizes)
