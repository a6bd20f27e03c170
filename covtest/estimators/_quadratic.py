"""What `CovarianceTest` and `CorrelationTest` share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covtest._messages import choose
from covtest.estimators._contrasts import Family, MatrixContrasting, coverage_notes, naming_columns
from covtest.estimators._follow_ups import Factorial
from covtest.estimators._quadratic_notes import autoregressive_notes, singular_error, wald_notes, wide_notes
from covtest.estimators._resampled import verdict_fields
from covtest.hypotheses._design import Comparisons, comparisons, rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._statement import resolution_notes
from covtest.hypotheses._translation import Constraint, Layout, state_of_matrices, translate
from covtest.inputs._sample import Sample
from covtest.numerics._ats import ATS
from covtest.numerics._departure import Departure
from covtest.numerics._entry_estimates import operator_estimates
from covtest.numerics._influence import Influence
from covtest.numerics._nonlinear import BandRatios, Shape
from covtest.numerics._operators import OffSpan, Ties
from covtest.numerics._quadratic import QuadraticForm
from covtest.numerics._wald import SingularCovariance, Wald
from covtest.reporting._frames import GroupMatrices
from covtest.reporting._result import Result
from covtest.resampling._verdict import Verdict

_PERMUTABLE = {"equal", "equal_diagonals", "equal_traces"}


@dataclass(frozen=True)
class Problem:
    """A hypothesis put to a sample."""

    sample: Sample
    hypothesis: Hypothesis
    constraint: Constraint
    departure: Departure
    statement: str
    notes: Sequence[str]


class QuadraticTest(Factorial, MatrixContrasting):
    hypothesis: Any
    statistic: str
    _matrix: str

    @abstractmethod
    def _groups(self, sample: Sample) -> list[Influence]:
        """Check the sample, and return the influence rows of its groups."""

    @abstractmethod
    def _notes(self, problem: Problem, statistic: QuadraticForm, verdict: Verdict) -> list[str]: ...

    @abstractmethod
    def _estimates(self, problem: Problem) -> GroupMatrices: ...

    def _options(self, sample: Sample) -> tuple[bool, float, str]:
        """Return whether to use Fisher's z, the factor on the observed value, and the ATS's resampler."""
        return False, 1.0, "parametric"

    def _problem(self, sample: Sample, fisher_z: bool = False) -> Problem:
        hypothesis, notes = resolve_hypothesis(self.hypothesis, len(sample.sizes), self._matrix == "correlation")
        groups = self._groups(sample)
        layout = Layout(
            sample.variables,
            sample.labels,
            sample.factors,
            groups[0].unit,
            lambda: np.array([g.matrix for g in groups]),
        )
        constraint = translate(hypothesis, layout)
        # Fisher's z is not linear, so it needs the centring form of C, not just any rows with its span.
        mix = constraint.mix.T @ constraint.mix if fisher_z and not constraint.is_users else constraint.mix
        departure = Departure(groups, constraint.operator, mix, fisher_z)
        notes += resolution_notes(hypothesis, sample.variables, sample.order_doubt)
        notes += autoregressive_notes(departure, sample)
        return Problem(sample, hypothesis, constraint, departure, state_of_matrices(hypothesis, layout), notes)

    def _test(self, sample: Sample) -> Result:
        is_wald = choose("statistic", self.statistic, ("ats", "wald")) == "wald"
        fisher_z, factor, auto = self._options(sample)
        problem = self._problem(sample, fisher_z)
        compares_all = problem.hypothesis.name != "term" or len(sample.factors) == 1
        permutable = problem.hypothesis._compared in _PERMUTABLE and compares_all
        statistic = (Wald if is_wald else ATS)(problem.departure, permutable, factor)
        try:
            with naming_columns(sample):
                verdict = self._assess(statistic, "parametric" if is_wald else auto)
        except SingularCovariance as error:
            raise singular_error(sample, error) from None
        notes = wald_notes(problem.departure, verdict) if is_wald else self._notes(problem, statistic, verdict)
        effect_size, effect_size_name = self._effect_size(problem)
        in_each = "in each group, " if len(problem.constraint.mix) == len(sample.sizes) > 1 else ""
        return Result(
            test=f"{self._matrix.capitalize()} test",
            hypothesis=in_each + problem.statement,
            estimates=self._estimates(problem),
            effect_size=effect_size,
            effect_size_name=effect_size_name,
            **verdict_fields(
                verdict, sample, [*problem.notes, *notes, *wide_notes(problem.hypothesis, sample, verdict)]
            ),
        )

    def _effect_size(self, problem: Problem) -> tuple[float, str]:
        constraint, departure = problem.constraint, problem.departure
        operator, groups = constraint.operator, departure.groups
        if departure.fisher_z:
            departure = Departure(groups, operator, constraint.mix, fisher_z=False)
        if constraint.is_users:
            size = math.sqrt(departure.distance / operator.width) * float(constraint.to_user_units)
            return size, "RMS departure from H0, in the hypothesis' own units"
        factor, name = rms_factor(problem.hypothesis, constraint.mix, problem.sample.factors)
        if isinstance(operator, BandRatios):  # the ratios are on another scale, so they are left out
            departure = Departure(groups, operator.ties, constraint.mix, fisher_z=False)
            name = name.replace("H0", "Toeplitz form")
        size = factor * math.sqrt(departure.distance / max(departure.operator.width, 1))
        if groups[0].unit is None:
            return size, f"{name}, per correlation"
        mean_variance = np.mean([(group.moments.sd / groups[0].unit) ** 2 for group in groups])
        relative = size if isinstance(operator, Shape) else size / float(mean_variance)
        return relative, f"{name}, over the mean variance"

    def _family(self, sample: Sample) -> Family:
        problem = self._problem(sample)
        constraint, operator = problem.constraint, problem.constraint.operator
        if constraint.is_users:
            compared = Comparisons(["H0"], constraint.mix)
        else:
            compared = comparisons(problem.hypothesis, sample.labels, sample.factors)
        estimates, target = self._entry_estimates(problem, compared)
        pairs = operator.pairs if isinstance(operator, Ties | OffSpan | Shape) else None
        is_covariance, each_alone = self._matrix == "covariance", len(constraint.mix) == len(sample.sizes)
        notes = coverage_notes(sample, 100 if each_alone else 30, is_covariance)
        return Family(estimates, compared, target, constraint.entry_names(), constraint.to_user_units, pairs, notes)

    def _entry_estimates(self, problem: Problem, compared: Comparisons) -> tuple[Any, Any]:
        """Return the estimates to contrast, and their target on the same scale."""
        return operator_estimates(problem.departure), problem.constraint.operator.target
