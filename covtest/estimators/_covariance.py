"""Tests of covariance matrices."""

from typing import Any

from covtest._messages import choose
from covtest.estimands._covariance import Covariance
from covtest.estimators.base._quadratic import QuadraticTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.problems._matrices import MatrixProblem
from covtest.reporting._result import Result
from covtest.resampling._base import Resampler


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

    def _test(self, sample: Sample) -> Result:
        problem = self._problem(sample)
        return self._judged(problem, problem.statistic(self.statistic), auto="parametric")

    @property
    def _goes_by_entries(self) -> bool:
        return choose("statistic", self.statistic, ("ats", "wald")) == "ats"

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return self._resolved(sample).name, "covariance"

    def _problem(self, sample: Sample, fisher_z: bool = False) -> MatrixProblem:
        sample.require_rows(3)
        unit = sample.unit()
        problem = MatrixProblem(self.hypothesis, sample, [Covariance(group, unit) for group in sample.moments])
        if problem.hypothesis._compared == "proportional":
            sample.require_any_variation("so its matrix has no shape to compare")
        return problem
