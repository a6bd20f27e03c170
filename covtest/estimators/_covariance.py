"""Tests of covariance matrices."""

from typing import Any

from covtest._messages import check_flag, choose
from covtest.estimands._covariance import Covariance
from covtest.estimators.base._quadratic import QuadraticTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups
from covtest.problems._matrices import MatrixProblem
from covtest.problems._whitening import whitened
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
    whiten : bool, default=False
        First whiten the rows by the pooled within-group matrix. The ATS then depends on no units, and sees differences
        in narrow directions. For ``"equal"``, ``"proportional"`` and terms, with ten rows or more for each variable.
    resampler : Resampler or str, default="auto"
        By default `ParametricBootstrap`, in closed form for the ATS and a linear hypothesis. With clusters,
        series, weights, pairwise deletion or covariates it is `Jackknife`.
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

    whiten = False  # for a stored test that has none

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        statistic: str = "ats",
        whiten: bool = False,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.statistic, self.whiten = hypothesis, statistic, whiten
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def _test(self, sample: Groups) -> Result:
        problem = self._problem(sample)
        if check_flag("whiten", self.whiten):
            problem = self._problem(whitened(sample, problem.hypothesis), is_whitened=True)
        return self._judged(problem, self._resampler(problem, "parametric"), sample)

    @property
    def _goes_by_entries(self) -> bool:
        return choose("statistic", self.statistic, ("ats", "wald")) == "ats" and not self.whiten

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return self._resolved(sample).name, "covariance"

    def _problem(self, sample: Groups, is_whitened: bool = False) -> MatrixProblem:
        sample.require_rows(3)
        unit = sample.unit()
        groups = [Covariance(group, unit) for group in sample.moments]
        problem = MatrixProblem(self.hypothesis, sample, "covariance", groups, is_whitened=is_whitened)
        if problem.hypothesis._compared == "proportional":
            sample.require_any_variation("so its matrix has no shape to compare")
        return problem
