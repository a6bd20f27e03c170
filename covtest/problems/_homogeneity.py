"""What `HomogeneityTest` compares in a sample, and by which statistic."""

from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._partial import Partial
from covtest.estimands._pearson import Pearson, VariancesAndCorrelations
from covtest.estimands._spearman import Spearman
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, Pairs, diagonal_first, triangle
from covtest.numerics._diagnostics import largest_kurtosis
from covtest.problems._estimands import estimands_of
from covtest.statistics.homogeneity._asymptotic import asymptotic_estimates
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._intervals import PermutedDeviation
from covtest.statistics.homogeneity._partial_tests import Homogeneity
from covtest.statistics.homogeneity._permuted import PermutedHomogeneity
from covtest.statistics.homogeneity._strengths import Strengths

ESTIMANDS: dict[str, type[Estimand]] = {
    "covariance": VariancesAndCorrelations,
    "pearson": Pearson,
    "spearman": Spearman,
    "partial": Partial,
}
MANY_UNITS = 1000  # in each group, from which the asymptotic approximation controls the Type I error
_PER_ENTRY, _PER_KURTOSIS = 10, 1000  # units that it then needs; docs/validation.md has the rates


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
        self.groups = estimands_of(sample, self.estimand)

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
    def many_units(self) -> int:
        """The least for the asymptotic approximation. The jackknife with t, which other designs get, needs fewer."""
        return MANY_UNITS if self.sample.sampling.has_independent_rows else 300

    @property
    def is_large(self) -> bool:
        """Whether the asymptotic approximation is as good as permutations, or is close while they would take long."""
        design, d = self.sample.sampling, self.sample.d
        entries = d * (d + 1) // 2 if self.correlations else d
        if min(design.n_units) < self.many_units or entries * len(design.sizes) > 6000:
            return False
        seconds = methods_for(design)[0].seconds_per_permutation(design, d, self.correlations)
        if seconds > (0.02 if design.has_independent_rows else 1e-3):
            return True
        needed = (max(_PER_ENTRY * entries, _PER_KURTOSIS * largest_kurtosis(group.moments)) for group in self.groups)
        return all(df + 1 >= max(MANY_UNITS, n) for df, n in zip(design.df, needed, strict=True))

    def statistic(self) -> Homogeneity:
        return PermutedHomogeneity(self.groups, self.sample.sampling, self.correlations)

    def deviations(self, weights: Array, by_permutations: bool) -> LargestDeviation:
        design = self.sample.sampling
        if by_permutations:
            return PermutedDeviation(self.groups, design, self.correlations, weights)
        estimates = asymptotic_estimates(self.groups, design, self.correlations)
        return LargestDeviation(estimates, weights, 0.0, design.sizes)

    def require_network(self) -> None:
        if not self.correlations:
            raise ValueError("A network has correlations for its edges, and this fit compares only variances.")

    def strengths(self, weights: Array) -> Strengths:
        self.require_network()
        design = self.sample.sampling
        if design.is_imbalanced:
            raise ValueError(
                "strengths() needs permutations, which reject too often here: one group has "
                f"{design.imbalance}. Use contrasts() for the single edges."
            )
        if self.estimand is Spearman and not design.has_independent_groups:
            raise ValueError(
                "With this design the permutations do not rank anew, which strengths() cannot allow for. "
                "Use matrix='pearson' or 'partial'."
            )
        return Strengths(self.groups, design, weights)
