"""A hypothesis about matrices put to a sample: the statistic that tests it, and its effect size."""

import math
from collections.abc import Sequence

import numpy as np

from covtest._messages import choose
from covtest.estimands._base import OfProducts
from covtest.hypotheses._design import rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._translation import Layout, state_of_matrices, translate
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._autoregressive import Autoregressive, BandRatios
from covtest.numerics._nonlinear import Shape
from covtest.numerics._operators import Operator
from covtest.numerics._statistic import Statistic
from covtest.problems._fisher_scale import is_projection, on_fisher_scale
from covtest.statistics.quadratic._ats import ATS
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._jackknife import ClusteredATS
from covtest.statistics.quadratic._wald import Wald

_PERMUTABLE = {"equal", "equal_diagonals", "equal_traces"}


class MatrixProblem:
    """What `CovarianceTest` and `CorrelationTest` do alike, once they have each group's estimand."""

    def __init__(
        self, hypothesis: Hypothesis | str, sample: Sample, groups: Sequence[OfProducts], fisher_z: bool = False
    ) -> None:
        self.sample, self.groups, self.has_variances = sample, groups, groups[0].has_variances
        self.hypothesis = resolve_hypothesis(hypothesis, len(groups), not self.has_variances)[0]
        self.layout = Layout(
            sample.variables, sample.labels, sample.factors, groups[0].unit, self._matrices, sample.column_levels
        )
        self.constraint = translate(self.hypothesis, self.layout)
        between = self.constraint.between
        if fisher_z and not self.constraint.is_users:
            between = (
                between.T @ between
            )  # Fisher's z is not linear, so it needs the centring form of C, not just its span
        self.departure = Departure(groups, sample.sampling, self.constraint.operator, between, fisher_z)
        if fisher_z and self.constraint.is_users and not is_projection(self.constraint.operator):
            operator = on_fisher_scale(self.constraint.operator, self.departure.estimates)
            self.departure = self.departure_in(operator)
        if isinstance(self.constraint.operator, Autoregressive) and self.constraint.operator.variance is None:
            sample.require_any_variation("so its matrix has no ratio between bands")
        if isinstance(self.constraint.operator, BandRatios):
            self._require_ratios(self.constraint.operator)

    def departure_in(self, operator: Operator) -> Departure:
        """Return the departure in what another operator takes from the same groups."""
        return Departure(self.groups, self.sample.sampling, operator, self.constraint.between)

    def _require_ratios(self, operator: BandRatios) -> None:
        for group, estimate in enumerate(self.departure.estimates):
            means = np.abs(operator.features(estimate)[1][:-1])
            if (zero := means <= 1e-13 * (means[0] if self.has_variances else 1.0)).any():
                raise ValueError(
                    f"The mean of band {operator.lags[zero.argmax()]} is zero in {self.sample.group_name(group)}, so "
                    "the ratios that AR(1) compares are undefined. Use the hypothesis 'ar1'."
                )

    def _matrices(self) -> Array:
        return np.array([group.matrix for group in self.groups])

    @property
    def kind(self) -> str:
        return "covariance" if self.has_variances else "correlation"

    @property
    def asks_each_group(self) -> bool:
        return len(self.constraint.between) == len(self.groups)

    def statistic(self, kind: str, factor: float = 1.0) -> Statistic:
        """Return the ATS or the Wald statistic, with a factor on its observed value."""
        compares_all_groups = self.hypothesis.name != "term" or len(self.sample.factors) == 1
        permutable = compares_all_groups and self.hypothesis._compared in _PERMUTABLE
        is_wald = choose("statistic", kind, ("ats", "wald")) == "wald"
        if self.sample.sampling.has_independent_rows:
            return Wald(self.departure, permutable, factor) if is_wald else ATS(self.departure, permutable, factor)
        if is_wald:
            raise ValueError(
                "The Wald statistic is not available with clusters: it inverts the covariance matrix of all "
                "constraints, which would need dozens of clusters for each. Use statistic='ats'."
            )
        return ClusteredATS(self.departure, factor)

    @property
    def words(self) -> str:
        words = state_of_matrices(self.hypothesis, self.layout)
        return f"in each group, {words}" if self.asks_each_group and len(self.groups) > 1 else words

    def effect_size(self) -> tuple[float, str]:
        constraint, departure, operator = self.constraint, self.departure, self.constraint.operator
        if departure.fisher_z or departure.operator is not operator:
            departure = self.departure_in(operator)
        if constraint.is_users:
            size = math.sqrt(departure.distance / operator.width) * float(constraint.to_user_units)
            return size, "RMS departure from H0, in the hypothesis' own units"
        factor, name = rms_factor(self.hypothesis, len(self.groups), self.sample.factors)
        if isinstance(operator, BandRatios):  # the ratios are on another scale, so they are left out
            departure = self.departure_in(operator.ties)
            name = name.replace("H0", "Toeplitz form")
        size = factor * math.sqrt(departure.distance / max(departure.operator.width, 1))
        if not self.has_variances:
            return size, f"{name}, per correlation"
        if not isinstance(operator, Shape):
            size /= float(np.mean([(group.sd / self.layout.unit) ** 2 for group in self.sample.moments]))
        return size, f"{name}, over the mean variance"
