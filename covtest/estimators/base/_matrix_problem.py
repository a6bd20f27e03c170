"""A hypothesis about matrices put to a sample: the statistic that tests it, its result, and its contrasts."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from covtest._messages import choose
from covtest.estimators.base._fields import group_matrices, verdict_fields
from covtest.estimators.diagnostics._quadratic_notes import autoregressive_notes, ratio_notes, wide_notes
from covtest.estimators.diagnostics._references import matrix_references
from covtest.estimators.follow_ups._contrasts import Family, coverage_notes
from covtest.hypotheses._comparisons import Comparisons, comparisons
from covtest.hypotheses._design import rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._statement import resolution_notes
from covtest.hypotheses._translation import Layout, state_of_matrices, translate
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._autoregressive import Autoregressive, BandRatios
from covtest.numerics._estimates import fisher_estimates
from covtest.numerics._influence import Influence, fisher
from covtest.numerics._nonlinear import Shape
from covtest.numerics._operators import OffSpan, Ties
from covtest.reporting._result import Result
from covtest.resampling._verdict import Verdict
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
from covtest.statistics.quadratic._ats import ATS
from covtest.statistics.quadratic._constrained_values import operator_estimates
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._form import QuadraticForm
from covtest.statistics.quadratic._wald import Wald

_PERMUTABLE = {"equal", "equal_diagonals", "equal_traces"}


class MatrixProblem:
    """What `CovarianceTest` and `CorrelationTest` do alike, once they have their groups' influence rows."""

    def __init__(
        self, hypothesis: Hypothesis | str, sample: Sample, groups: list[Influence], fisher_z: bool = False
    ) -> None:
        self.sample, self.groups, self.is_correlation = sample, groups, groups[0].is_correlation
        self.hypothesis, self.notes = resolve_hypothesis(hypothesis, len(groups), self.is_correlation)
        self.layout = Layout(
            sample.variables, sample.labels, sample.factors, groups[0].unit, self._matrices, sample.column_levels
        )
        self.constraint = translate(self.hypothesis, self.layout)
        mix = self.constraint.mix
        if fisher_z and not self.constraint.is_users:
            mix = mix.T @ mix  # Fisher's z is not linear, so it needs the centring form of C, not just its span
        self.departure = Departure(groups, self.constraint.operator, mix, fisher_z)
        self.notes += resolution_notes(self.hypothesis, sample.variables, sample.order_doubt)
        self.notes += autoregressive_notes(self.departure, sample) + ratio_notes(self.hypothesis, sample)

    def _matrices(self) -> Array:
        return np.array([group.matrix for group in self.groups])

    @property
    def _kind(self) -> str:
        return "correlation" if self.is_correlation else "covariance"

    @property
    def _asks_each_group(self) -> bool:
        return len(self.constraint.mix) == len(self.groups)

    def statistic(self, kind: str, factor: float = 1.0) -> QuadraticForm:
        """Return the ATS or the Wald statistic, with a factor on its observed value."""
        compares_all_groups = self.hypothesis.name != "term" or len(self.sample.factors) == 1
        permutable = compares_all_groups and self.hypothesis._compared in _PERMUTABLE
        if choose("statistic", kind, ("ats", "wald")) == "wald":
            return Wald(self.departure, permutable, factor)
        return ATS(self.departure, permutable, factor)

    def result(self, verdict: Verdict, notes: Sequence[str]) -> Result:
        words = state_of_matrices(self.hypothesis, self.layout)
        effect_size, effect_size_name = self._effect_size()
        notes = [*self.notes, *notes, *wide_notes(self.hypothesis, self.sample, verdict)]
        return Result(
            test=f"{self._kind.capitalize()} test",
            references=matrix_references(self.hypothesis, self.is_correlation, verdict.scheme),
            hypothesis=f"in each group, {words}" if self._asks_each_group and len(self.groups) > 1 else words,
            estimates=group_matrices(self.sample, "pearson" if self.is_correlation else "covariance"),
            effect_size=effect_size,
            effect_size_name=effect_size_name,
            **verdict_fields(verdict, self.sample, notes),
        )

    def _effect_size(self) -> tuple[float, str]:
        constraint, departure, operator = self.constraint, self.departure, self.constraint.operator
        if departure.fisher_z:
            departure = Departure(self.groups, operator, constraint.mix, fisher_z=False)
        if constraint.is_users:
            size = math.sqrt(departure.distance / operator.width) * float(constraint.to_user_units)
            return size, "RMS departure from H0, in the hypothesis' own units"
        factor, name = rms_factor(self.hypothesis, constraint.mix, self.sample.factors)
        if isinstance(operator, BandRatios):  # the ratios are on another scale, so they are left out
            departure = Departure(self.groups, operator.ties, constraint.mix, fisher_z=False)
            name = name.replace("H0", "Toeplitz form")
        size = factor * math.sqrt(departure.distance / max(departure.operator.width, 1))
        if self.is_correlation:
            return size, f"{name}, per correlation"
        if not isinstance(operator, Shape):
            size /= float(np.mean([(group.sd / self.layout.unit) ** 2 for group in self.sample.moments]))
        return size, f"{name}, over the mean variance"

    def family(self, control: Hashable | None) -> Family:
        """Return the contrasts that H0 sets to zero."""
        sample, constraint, operator = self.sample, self.constraint, self.constraint.operator
        if constraint.is_users and control is None:
            compared = Comparisons(["H0"], constraint.mix)
        else:
            compared = comparisons(self.hypothesis, sample.labels, sample.factors, control)
        keeps_entries = isinstance(operator, Ties) and not len(operator.set_sizes)
        are_differences = np.count_nonzero(compared.weights, axis=1).max() <= 2 and compared.weights.max() == 1
        target, names = operator.target, constraint.entry_names()
        if self.is_correlation and keeps_entries and are_differences:
            estimates, target = fisher_estimates(sample.moments, operator.pairs), fisher(np.asarray(target))
        elif isinstance(operator, Autoregressive):  # a whole band shows what its single entries are too noisy for
            apart = operator.by_band()
            estimates = operator_estimates(Departure(self.groups, apart, constraint.mix, fisher_z=False))
            names = [*names[:-1], *(f"band {lag} - AR(1)" for lag in apart.lags[apart.listed])]
        else:
            estimates = operator_estimates(self.departure)
        pairs = operator.pairs if isinstance(operator, Ties | OffSpan | Shape) else None
        notes = coverage_notes(sample, 100 if self._asks_each_group else 30, about_variances=not self.is_correlation)
        notes += ratio_notes(self.hypothesis, sample)
        kind = "" if isinstance(operator, Shape) else self._kind
        statistic = LargestDeviation(estimates, compared.weights, target, sample.sizes)
        return Family(sample, statistic, compared, names, constraint.to_user_units, pairs, notes, kind)
