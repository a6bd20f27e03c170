"""Adjusted means under unequal and singular covariances."""

from dataclasses import replace
from typing import Any

from covtest._messages import WarningNote, listing
from covtest.estimators._homogeneity import HomogeneityTest
from covtest.estimators.base._fields import model_fields
from covtest.estimators.base._means import MeansTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._layout import no_within
from covtest.inputs._sample import Sample
from covtest.problems._linear_model import ModelProblem
from covtest.problems._linear_statistics import TermProblem
from covtest.problems._questions import ask
from covtest.reporting._frames import labelled
from covtest.reporting._result import Result
from covtest.reporting._results import MANCOVAResult
from covtest.resampling._base import Resampler
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.linear._classical import CLASSICAL


class MANCOVA(MeansTest):
    r"""Multivariate analysis of covariance: a linear model of several outcomes, with a robust test of every term.

    The groups' covariance matrices may be unequal and singular. Without covariates this is a MANOVA, and without
    factors a multivariate regression.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        ``"equal"`` tests all terms that hold a factor at once, or without a factor all slopes. Also
        `Hypothesis.term`, `Hypothesis.trend`, or `Hypothesis.linear` with one column per group.
    design : str, optional
        The right side of a formula in the names of the factors and covariates, such as ``"ses * tasks + sex"``
        or ``"school / teacher"``. By default the factors are crossed and the slopes common.
    statistic : {"mancats", "wald", "wilks", "pillai", "hotelling-lawley", "roy"}, default="mancats"
        MANCATS allows any number of outcomes, dependent ones too. The last four are for comparison: they
        assume normal errors with one covariance matrix.
    cov_type : {"HC0", "HC1", "HC2", "HC3", "HC4", "pooled"}, default="HC4"
        How squared residuals are inflated for their leverage. ``"pooled"`` takes one covariance matrix for all
        groups instead, which gives the classical errors, and Tukey's and Dunnett's tests.
    resampler : Resampler or str, default="auto"
        By default `ParametricBootstrap` for the factors of the default design, `WildBootstrap` under H0 for any
        other term, and the F distribution for the classical statistics.
    {parameters}

    Attributes
    ----------
    result_ : MANCOVAResult
        Everything about the test, with adjusted means and slopes.
    {attributes}

    Notes
    -----
    With :math:`\hat\mu` the stacked adjusted means and H0 :math:`T\mu = 0` (Zimmermann, Pauly and Bathke),

    .. math:: \mathrm{MANCATS} = (T\hat\mu)^T (T D T)^+ T\hat\mu,

    where the diagonal :math:`D` holds each cell's residual variance of each outcome over its size. The Wald
    statistic has the whole sandwich covariance in place of :math:`D`. For any other term :math:`L`, with
    :math:`A = L X^+`, residuals :math:`u` and leverage weights :math:`w`,

    .. math:: \mathrm{MANCATS} = \sum_j (A y_j)^T [A \operatorname{diag}(w u_j^2) A^T]^{-1} A y_j.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from covtest import MANCOVA
    >>> data = load_diabetes(as_frame=True, scaled=False).frame
    >>> test = MANCOVA.from_formula("s1 + s2 + s6 ~ C(sex) + age + bp", data, random_state=0)
    >>> test.result_.adjusted_means.shape
    (2, 3)
    """

    _statistics = ("mancats", "wald", *CLASSICAL)

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        design: str | None = None,
        statistic: str = "mancats",
        cov_type: str = "HC4",
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.design, self.statistic, self.cov_type = hypothesis, design, statistic, cov_type
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def _problem(self, sample: Sample) -> ModelProblem:
        return ModelProblem(sample, self.design, self.cov_type, no_within(sample.variables))

    def _resolved(self, problem: ModelProblem) -> Hypothesis:
        return resolve_hypothesis(self.hypothesis, len(problem.sample.sizes), correlation=True)[0]

    def _test(self, sample: Sample) -> Result:
        problem = self._kept_problem(sample)
        hypothesis = self._resolved(problem)
        result = self._answer(problem, ask(problem, hypothesis))
        notes = list(result.notes)
        if self.design is None and not sample.factors and hypothesis.name == "equal":
            notes.append(
                WarningNote(
                    "No groups were given, so the slopes are tested. If that is meant, say so with design=.", ""
                )
            )
        return replace(result, notes=tuple(notes))

    def homogeneity(self, hypothesis: Hypothesis | str = "equal", **params: Any) -> HomogeneityTest:
        """Test whether the cells have one residual covariance matrix, as pooled errors and Wilks' test assume.

        Parameters
        ----------
        hypothesis : Hypothesis or str, default="equal"
            As in `HomogeneityTest`.
        **params
            Its other parameters. The seed, `n_jobs` and `progress` are by default those of this fit.

        Returns
        -------
        HomogeneityTest
            Fitted to this model's residuals.
        """
        fitted, problem = self._fitted_problem()
        shared = {name: getattr(fitted, name) for name in ("random_state", "n_jobs", "progress")}
        if unusable := [name for name in ("paired", "nan_policy") if name in params]:
            raise ValueError(f"The rows are those of this fit, so {listing(unusable)} has no use here. Leave it out.")
        if problem.sample.has_missing:
            raise ValueError(
                "HomogeneityTest needs complete rows, and this fit kept missing values. Fit with nan_policy='omit'."
            )
        test = HomogeneityTest(hypothesis, **shared | params)
        return test._fit_residuals(problem) if problem.model.covariates else test._fit(problem.sample)

    def _result(self, term: TermProblem, test_outcome: TestOutcome, notes: list[str]) -> MANCOVAResult:
        sample, (names, values) = term.sample, term.problem.slopes
        slopes = labelled(values, names, sample.variables)
        return MANCOVAResult(test=_title(sample), slopes=slopes, **model_fields(term, test_outcome, notes))


def _title(sample: Sample) -> str:
    if sample.covariate_names:
        return "MANCOVA" if sample.factors else "Multivariate regression"
    return "MANOVA"
