"""Tests of covariance matrices."""

from operator import methodcaller
from typing import Any

from covtest._messages import Doubt
from covtest.estimators._quadratic import Problem, QuadraticTest
from covtest.estimators._resampled import group_matrices
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._influence import CovarianceInfluence, Influence
from covtest.numerics._quadratic import QuadraticForm
from covtest.reporting._frames import GroupMatrices
from covtest.resampling._base import Resampler
from covtest.resampling._verdict import Verdict

_ENOUGH_ROWS: dict[str | None, int] = {"multipliers": 100, "permutations": 10}  # as docs/validation.md measures


class CovarianceTest(QuadraticTest):
    r"""Test a hypothesis about the covariance matrices of one or more groups, without assuming normality.

    The groups may be unequal, the matrices singular, and the variables more than the rows.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        The null hypothesis.
    statistic : {"ats", "wald"}, default="ats"
        The ANOVA-type statistic depends on the variables' units. The Wald statistic does not, but needs
        far more rows than constraints.
    resampler : Resampler or str, default="auto"
        By default `ParametricBootstrap`, in closed form for the ATS and a linear hypothesis.
    {parameters}

    Attributes
    ----------
    result_ : Result
        Everything about the test.
    {attributes}

    Notes
    -----
    With :math:`\theta` the stacked upper triangles, H0 is :math:`C\theta = \zeta`. With
    :math:`\delta = C\hat\theta - \zeta` and :math:`V` its covariance, estimated from fourth moments,

    .. math:: \mathrm{ATS} = |\delta|^2 / \operatorname{tr} V, \qquad \mathrm{WTS} = \delta^T V^+ \delta.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from covtest import CovarianceTest
    >>> X, species = load_iris(return_X_y=True)
    >>> round(CovarianceTest().fit(X[50:], species[50:]).pvalue_, 3)
    0.158
    """

    _matrix = "covariance"

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        statistic: str = "ats",
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.statistic = hypothesis, statistic
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def _groups(self, sample: Sample) -> list[Influence]:
        sample.require_rows(3)
        unit = sample.unit()
        return [CovarianceInfluence(moments, unit) for moments in sample.moments]

    def _problem(self, sample: Sample, fisher_z: bool = False) -> Problem:
        problem = super()._problem(sample)
        if problem.hypothesis._compared == "proportional":
            sample.require_any_variation("so its matrix has no shape to compare")
        return problem

    def _estimates(self, problem: Problem) -> GroupMatrices:
        return group_matrices(problem.sample, methodcaller("matrix", 1.0), problem.sample.moments)

    def _notes(self, problem: Problem, statistic: QuadraticForm, verdict: Verdict) -> list[str]:
        suits_wald = statistic.n_rows >= 30 * problem.departure.rank
        notes = problem.sample.unit_notes(", or use statistic='wald'" if suits_wald else "")
        smallest, enough = min(problem.sample.sizes), _ENOUGH_ROWS.get(verdict.scheme, 20)
        if smallest < enough:
            notes.append(
                Doubt(
                    f"The smallest group has {smallest} rows, and under {enough} this method can reject too often. "
                    "Measure its error rate for your design with covtest.simulation.rejection_rate."
                )
            )
        return notes
