"""Tests of correlation matrices."""

from dataclasses import replace
from typing import Any, Self

from covtest._messages import check_flag, choose
from covtest.diagnostics._estimate_notes import estimand_notes
from covtest.diagnostics._hints import with_hints
from covtest.estimators.base import _contrast_methods
from covtest.estimators.base._quadratic import QuadraticTest
from covtest.follow_ups._correlations import correlation_table
from covtest.follow_ups._equivalence import Compared
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import triangle
from covtest.problems._estimands import CORRELATIONS, estimands_of, require_adjustable, require_normal_theory
from covtest.problems._homogeneity import ESTIMANDS
from covtest.problems._matrices import MatrixProblem
from covtest.reporting._correlation_table import CorrelationTable
from covtest.reporting._result import Result
from covtest.resampling._base import Resampler

_MOST_FOR_TAYLOR = 100  # variables, past which its draws take many seconds, and hold the level no better


class CorrelationTest(QuadraticTest):
    r"""Test a hypothesis about the correlation matrices of one or more groups, without assuming normality.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        The null hypothesis.
    matrix : {"pearson", "spearman", "kendall", "partial", "polychoric"}, default="pearson"
        The kind of correlation. A partial one is given all other variables. Polychoric ones are for ordered items,
        binary ones too. They and the rank correlations also take ordered categoricals.
    cov_type : {"robust", "normal"}, default="robust"
        ``"normal"`` gives the textbook's standard errors, which assume normal data. `from_matrices` has only those.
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
        only one for clusters, series, weights, pairwise deletion, covariates and any `matrix` but Pearson's, and
        the default for `Hypothesis.equal_correlations` and for over 100 variables.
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

    matrix, cov_type = "pearson", "robust"  # for a stored test that has none
    _is_of_correlations = True

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        matrix: str = "pearson",
        cov_type: str = "robust",
        statistic: str = "ats",
        fisher_z: bool = False,
        small_sample_factor: bool = False,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.matrix, self.cov_type, self.statistic = hypothesis, matrix, cov_type, statistic
        self.fisher_z, self.small_sample_factor = fisher_z, small_sample_factor
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    @property
    def _matrix(self) -> str:
        return choose("matrix", self.matrix, CORRELATIONS)

    @property
    def _uses_ranks(self) -> bool:
        return CORRELATIONS[self._matrix].is_ordinal

    @property
    def _assumes_normality(self) -> bool:
        return choose("cov_type", self.cov_type, ("robust", "normal")) == "normal"

    def _fit(self, sample: Sample) -> Self:
        if self._assumes_normality and (sample.n_clusters or sample.weights is not None):
            raise ValueError(f"cov_type='normal' does not allow for {sample.sampling.features}. Leave it out.")
        return super()._fit(replace(sample, assumes_normality=self._assumes_normality))

    def _adjustment_notes(self, sample: Sample) -> list[str]:
        require_adjustable(sample, self._matrix)
        return super()._adjustment_notes(sample)

    def _test(self, sample: Groups) -> Result:
        problem, fisher_z = self._problem(sample), check_flag("fisher_z", self.fisher_z)
        are_pairs = problem.hypothesis.name == "equal_correlations"
        if choose("statistic", self.statistic, ("ats", "wald")) == "wald":
            resampler = self._resampler(problem, "parametric")
        else:
            resampler = self._resampler(problem, "jackknife" if are_pairs or sample.d > _MOST_FOR_TAYLOR else "taylor")
        if fisher_z or (are_pairs and resampler.needs != "jackknife"):
            problem = MatrixProblem(self.hypothesis, sample, self._matrix, problem.estimands, fisher_z=True)
        factor = 1 - 3 / sum(sample.sizes) if check_flag("small_sample_factor", self.small_sample_factor) else 1.0
        return self._judged(problem, resampler, sample, factor)

    @property
    def _goes_by_entries(self) -> bool:
        return choose("statistic", self.statistic, ("ats", "wald")) == "ats"

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return (self._resolved(sample).name, self._matrix) if self._matrix in ESTIMANDS else None

    def _problem(self, sample: Groups) -> MatrixProblem:
        if not isinstance(sample, Sample) and not self._assumes_normality:
            raise ValueError("Robust standard errors need the rows. For published matrices, leave cov_type out.")
        sample.require_variables(2, "A correlation")
        sample.require_rows(4)
        sample.require_variation("so its correlations are undefined")
        require_normal_theory(sample, self._matrix)
        return MatrixProblem(self.hypothesis, sample, self._matrix, estimands_of(sample, CORRELATIONS[self._matrix]))

    def correlations(
        self, alpha: float = 0.05, adjust: str | None = "holm", alternative: str = "two-sided"
    ) -> CorrelationTable:
        """Estimate each correlation in each group, with its own interval and its p-value against zero.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the confidence level of each interval.
        adjust : str or None, default="holm"
            A method of `statsmodels.stats.multitest.multipletests` for the p-values of all rows, or None.
        alternative : {"two-sided", "greater", "less"}, default="two-sided"
            What the correlations are, if they are not zero. A one-sided interval ends at 1 or -1.

        Returns
        -------
        CorrelationTable
            Columns ``first``, ``second``, ``n``, ``estimate``, ``standard_error``, ``lower``, ``upper``, ``pvalue`` and
            ``pvalue_adjusted``, after ``group`` if there are several.
        """
        test, sample = self._fitted()
        with with_hints(sample):
            return correlation_table(test._problem(sample), alpha, adjust, alternative)

    equivalence = _contrast_methods.equivalence

    def _compared(self) -> Compared:
        test, sample = self._fitted()
        problem = test._problem(sample)
        if problem.hypothesis.name != "equal":
            raise ValueError("equivalence() compares the matrices of groups. Fit the hypothesis 'equal' for it.")
        pairs, notes = triangle(sample.d, diagonal=False), estimand_notes(problem)
        return Compared(sample, problem.groups, pairs, f"{problem.name} matrices", notes)
