"""A hypothesis about matrices put to a sample: the statistic that tests it, and its effect size."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covtest._messages import adjusted_clause, choose
from covtest.estimands._base import Estimand
from covtest.estimands._fisher import FisherZ
from covtest.estimands._normal_theory import UnderNormality
from covtest.hypotheses._design import rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._translation import Layout, state_of_matrices, translate
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Array, triangle
from covtest.numerics._autoregressive import Autoregressive, BandRatios
from covtest.numerics._nonlinear import Shape
from covtest.numerics._operators import Frobenius, Operator
from covtest.numerics._statistic import Statistic
from covtest.problems._estimands import CORRELATIONS
from covtest.problems._fisher_scale import for_fisher_z, is_projection, on_fisher_scale
from covtest.statistics.quadratic._ats import ATS
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._form import QuadraticForm
from covtest.statistics.quadratic._jackknife import ClusteredATS, JackknifeATS
from covtest.statistics.quadratic._wald import Wald

_PERMUTABLE = {"equal", "equal_diagonals", "equal_traces"}


class MatrixProblem:
    """What `CovarianceTest` and `CorrelationTest` do alike, once they have each group's estimand.

    Attributes
    ----------
    matrix
        The kind of matrix: ``"covariance"``, or one of `CORRELATIONS`.
    estimands, groups
        Each group's, and the same with the errors that the design asks for.
    is_whitened
        Whether the sample is, so that entries off the diagonal count twice.
    """

    def __init__(
        self,
        hypothesis: Hypothesis | str,
        sample: Groups,
        matrix: str,
        groups: Sequence[Estimand],
        fisher_z: bool = False,
        is_whitened: bool = False,
    ) -> None:
        self.estimands = groups
        if sample.sampling.assumes_normality:
            groups = _under_normality(sample, groups)
        self.sample, self.groups, self.has_variances = sample, groups, groups[0].has_variances
        self.matrix, self.is_whitened, self.fisher_z = matrix, is_whitened, fisher_z
        self.hypothesis = resolve_hypothesis(hypothesis, len(groups), not self.has_variances)[0]
        self.layout = Layout(
            sample.variables, sample.labels, sample.factors, groups[0].unit, self._matrices, sample.column_levels
        )
        self.constraint = translate(self.hypothesis, self.layout)
        if is_whitened:
            self.constraint = replace(self.constraint, operator=Frobenius(self.constraint.operator))
        between = self.constraint.between
        if fisher_z and not self.constraint.is_users:
            # Fisher's z is not linear, so it needs the centring form of C, not just its span.
            between = between.T @ between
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

    @property
    def name(self) -> str:
        """What H0 calls the matrices."""
        return self.kind if self.matrix in {"covariance", "pearson"} else CORRELATIONS[self.matrix].name

    @property
    def needs_jackknife(self) -> str:
        """What the published methods do not allow for, if anything."""
        if self.sample.sampling.assumes_normality:
            return ""
        if not self.sample.sampling.has_independent_rows:
            return self.sample.sampling.features
        if self.matrix not in {"covariance", "pearson"}:
            return f"{self.name}s"
        return "covariates" if self.sample.adjusted_for else ""

    def steps(self, statistic: Statistic, factor: float) -> list[str]:
        """Return sentences for a methods section, on what was done before this statistic."""
        steps = []
        if self.sample.adjusted_for:
            ranks = " of the ranks" if self.matrix in {"spearman", "kendall"} else ""
            steps.append(
                f"The matrices were those of the residuals{ranks}, and the standard errors allowed for the fit."
            )
        if self.is_whitened:
            steps.append("The variables were first whitened by the pooled within-group covariance matrix.")
        assert isinstance(statistic, QuadraticForm | JackknifeATS)
        if self.fisher_z or isinstance(statistic.departure.groups[0], FisherZ):
            steps.append("The correlations were compared on Fisher's z scale.")
        if factor != 1:
            steps.append("The observed statistic was multiplied by (N - 3) / N.")
        return steps

    def statistic(self, kind: str, scheme: str | None, factor: float = 1.0) -> Statistic:
        """Return the ATS or the Wald statistic for a way of resampling, with a factor on its observed value."""
        design, departure = self.sample.sampling, self.departure
        is_wald = choose("statistic", kind, ("ats", "wald")) == "wald"
        if is_wald and self.needs_jackknife:
            raise ValueError(
                f"The Wald statistic is not available with {self.needs_jackknife}: it inverts the covariance matrix of "
                f"all constraints, which would need dozens of {design.unit}s for each. Use statistic='ats'."
            )
        by_jackknife = scheme == "jackknife" and not is_wald and not design.assumes_normality
        if design.assumes_normality or (by_jackknife and self.hypothesis.name == "equal_correlations"):
            departure = self._on_fisher_scale() or departure
        if self.needs_jackknife or (by_jackknife and not self.has_variances):
            return (JackknifeATS if design.has_independent_rows else ClusteredATS)(departure, factor)
        compares_all_groups = self.hypothesis.name != "term" or len(self.sample.factors) == 1
        permutable = compares_all_groups and self.hypothesis._compared in _PERMUTABLE
        return (Wald if is_wald else ATS)(departure, permutable, factor)

    def _on_fisher_scale(self) -> Departure | None:
        """Return the departure of Fisher's z, if H0 is the same for it. A term that averages cells is not."""
        if (
            self.has_variances
            or (self.hypothesis.name == "term" and len(self.sample.factors) > 1)
            or not (operator := for_fisher_z(self.constraint.operator))
        ):
            return None
        return Departure(list(map(FisherZ, self.groups)), self.sample.sampling, operator, self.constraint.between)

    @property
    def words(self) -> str:
        words = state_of_matrices(self.hypothesis, self.layout, self.name) + adjusted_clause(self.sample.adjusted_for)
        is_of_each = self.asks_each_group or self.hypothesis.name == "equal_correlations"
        return f"in each group, {words}" if is_of_each and len(self.groups) > 1 else words

    def effect_size(self) -> tuple[float, str]:
        constraint, departure, operator = self.constraint, self.departure, self.constraint.operator
        if departure.fisher_z or departure.operator is not operator:
            departure = self.departure_in(operator)
        if self.hypothesis.name == "equal_correlations":
            return math.sqrt(departure.distance / operator.width), "RMS difference between two of the correlations"
        if constraint.is_users:
            size = math.sqrt(departure.distance / operator.width) * float(constraint.to_user_units)
            return size, "RMS departure from H0, in the hypothesis' own units"
        factor, name = rms_factor(self.hypothesis, len(self.groups), self.sample.factors)
        if isinstance(operator, BandRatios):  # the ratios are on another scale, so they are left out
            departure = self.departure_in(operator.ties)
            name = name.replace("H0", "Toeplitz form")
        size = factor * math.sqrt(departure.distance / max(departure.operator.width, 1))
        if self.is_whitened:
            size *= math.sqrt(operator.width) / self.sample.d
            in_units = 1.0 if self.hypothesis._compared == "proportional" else self.layout.square
            return size * in_units, f"{name}, per entry of the whitened matrices"
        if not self.has_variances:
            return size, f"{name}, per correlation"
        if not isinstance(operator, Shape):
            size /= float(np.mean([(group.sd / self.layout.unit) ** 2 for group in self.sample.moments]))
        return size, f"{name}, over the mean variance"


def _under_normality(sample: Groups, groups: Sequence[Estimand]) -> list[UnderNormality]:
    found = [UnderNormality(group, sample.sampling.leverages(index).sum()) for index, group in enumerate(groups)]
    pairs = triangle(sample.d, diagonal=False)
    if short := [
        index for index, group in enumerate(found) if not group.has_variances and group.df_of(pairs).min() <= 2
    ]:
        raise ValueError(
            f"Too few degrees of freedom are left for Fisher's z; {sample.sizes_found(short)}. Drop covariates."
        )
    return found
