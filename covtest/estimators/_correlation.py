"""Tests of correlation matrices."""

from typing import Any

from covtest._messages import check_flag, choose
from covtest.estimands._pearson import Pearson
from covtest.estimators.base._quadratic import QuadraticTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.problems._matrices import MatrixProblem
from covtest.reporting._result import Result
from covtest.resampling._base import Resampler
from covtest.statistics.quadratic._wald import Wald


class CorrelationTest(QuadraticTest):
    r"""Test a hypothesis about the correlation matrices of one or more groups, without assuming normality.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        The null hypothesis.
    statistic : {"ats", "wald"}, default="ats"
        The ANOVA-type statistic, or the Wald statistic, which needs far more rows than constraints.
    fisher_z : bool, default=False
        Apply Fisher's transformation: as published, to both sides of a named hypothesis or a projection; for any other
        C, to the correlations themselves. Where that would change H0, it is refused.
    small_sample_factor : bool, default=False
        Multiply the observed statistic by (N - 3) / N.
    resampler : Resampler or str, default="auto"
        By default `TaylorMonteCarlo`, and `ParametricBootstrap` for the Wald statistic. These published
        methods reject too often in groups under 100 rows; `Jackknife`, which is covtest's own, does not. It is the
        only one for clusters.
    {parameters}

    Attributes
    ----------
    result_ : Result
        Everything about the test.
    {attributes}

    Notes
    -----
    The statistics are those of `CovarianceTest`, on the correlations above the diagonal (Sattler and
    Pauly). With :math:`u` a standardised row, its influence on :math:`r_{jk}` is

    .. math:: u_j u_k - r_{jk} (u_j^2 + u_k^2) / 2.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from covtest import CorrelationTest
    >>> X, species = load_iris(return_X_y=True)
    >>> round(CorrelationTest(resampler="jackknife").fit(X[50:], species[50:]).pvalue_, 3)
    0.037
    """

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        statistic: str = "ats",
        fisher_z: bool = False,
        small_sample_factor: bool = False,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.statistic = hypothesis, statistic
        self.fisher_z, self.small_sample_factor = fisher_z, small_sample_factor
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def _test(self, sample: Sample) -> Result:
        problem = self._problem(sample, check_flag("fisher_z", self.fisher_z))
        factor = 1 - 3 / sum(sample.sizes) if check_flag("small_sample_factor", self.small_sample_factor) else 1.0
        statistic = problem.statistic(self.statistic, factor)
        return self._judged(problem, statistic, auto="parametric" if isinstance(statistic, Wald) else "taylor")

    @property
    def _goes_by_entries(self) -> bool:
        return choose("statistic", self.statistic, ("ats", "wald")) == "ats"

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return self._resolved(sample).name, "pearson"

    def _problem(self, sample: Sample, fisher_z: bool = False) -> MatrixProblem:
        sample.require_variables(2, "A correlation")
        sample.require_rows(4)
        sample.require_variation("so its correlations are undefined")
        return MatrixProblem(self.hypothesis, sample, [Pearson(group) for group in sample.moments], fisher_z)
