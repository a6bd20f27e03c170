"""Tests of correlation matrices."""

from operator import methodcaller
from typing import Any

import numpy as np

from covtest._messages import Doubt, check_flag, is_quiet
from covtest.estimators._contrasts import naming_columns
from covtest.estimators._quadratic import Problem, QuadraticTest
from covtest.estimators._resampled import group_matrices
from covtest.hypotheses._design import Comparisons
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._entry_estimates import fisher_estimates
from covtest.numerics._influence import CorrelationInfluence, Influence, fisher
from covtest.numerics._operators import Ties
from covtest.numerics._quadratic import QuadraticForm
from covtest.reporting._cells import pvalue
from covtest.reporting._frames import GroupMatrices
from covtest.resampling._base import Resampler
from covtest.resampling._choice import assess
from covtest.resampling._resamplers import Jackknife
from covtest.resampling._verdict import Verdict

_SMALL_GROUP = 100
_MOST_JACKKNIFE_TERMS = 2 * 10**8  # a few seconds; the note must not cost far more than the test


class CorrelationTest(QuadraticTest):
    r"""Test a hypothesis about the correlation matrices of one or more groups, without assuming normality.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        The null hypothesis.
    statistic : {"ats", "wald"}, default="ats"
        The ANOVA-type statistic, or the Wald statistic, which needs far more rows than constraints.
    fisher_z : bool, default=False
        Apply Fisher's transformation to both sides of the hypothesis.
    small_sample_factor : bool, default=False
        Multiply the observed statistic by (N - 3) / N.
    resampler : Resampler or str, default="auto"
        By default `TaylorMonteCarlo`, and `ParametricBootstrap` for the Wald statistic. These published
        methods reject too often in groups under 100 rows; `Jackknife`, which is covtest's own, does not.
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

    _matrix = "correlation"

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

    def _options(self, sample: Sample) -> tuple[bool, float, str]:
        shrinks = check_flag("small_sample_factor", self.small_sample_factor)
        return check_flag("fisher_z", self.fisher_z), 1 - 3 * shrinks / sum(sample.sizes), "taylor"

    def _groups(self, sample: Sample) -> list[Influence]:
        sample.require_variables(2, "A correlation")
        sample.require_rows(4)
        sample.require_variation("so its correlations are undefined")
        return [CorrelationInfluence(moments) for moments in sample.moments]

    def _estimates(self, problem: Problem) -> GroupMatrices:
        return group_matrices(problem.sample, methodcaller("matrix", None), problem.sample.moments)

    def _notes(self, problem: Problem, statistic: QuadraticForm, verdict: Verdict) -> list[str]:
        smallest = min(problem.sample.sizes)
        if smallest >= _SMALL_GROUP or verdict.scheme == Jackknife.needs or is_quiet():
            return []
        opinion = self._second_opinion(problem, statistic)
        return [
            Doubt(
                f"The smallest group has {smallest} rows, and under {_SMALL_GROUP} the published methods reject "
                f"too often. Jackknife, covtest's own unpublished method for small groups, {opinion}"
            )
        ]

    def _second_opinion(self, problem: Problem, statistic: QuadraticForm) -> str:
        if statistic.n_rows * problem.constraint.operator.n_entries > _MOST_JACKKNIFE_TERMS:
            return "takes longer on data of this size: ask for it with resampler='jackknife'."
        try:
            with naming_columns(problem.sample):
                found = assess(statistic, Jackknife(), self._runner).pvalue
        except ValueError as error:
            return f"is not available here. {error}"
        return f"gives p = {pvalue(found)} (resampler='jackknife').".replace("= <", "<")

    def _entry_estimates(self, problem: Problem, compared: Comparisons) -> tuple[Any, Any]:
        operator = problem.constraint.operator
        keeps_entries = isinstance(operator, Ties) and not len(operator.set_sizes)
        if keeps_entries and np.count_nonzero(compared.weights, axis=1).max() <= 2 and compared.weights.max() == 1:
            return fisher_estimates(problem.sample.moments, operator.pairs), fisher(np.asarray(operator.target))
        return super()._entry_estimates(problem, compared)
