"""Adjusted means under unequal and singular covariances."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from covtest._messages import Doubt, choose
from covtest.estimators.base._fields import MatrixOfRows, verdict_fields
from covtest.estimators.base._means import MeansTest, named_exactly
from covtest.estimators.base._model_problem import ModelProblem, Question, cell_question, level_pairs, type_2_effect
from covtest.estimators.diagnostics._cures import with_cures
from covtest.estimators.diagnostics._mancova_checks import (
    cell_statistic,
    combination_notes,
    first_that_exists,
    limit_notes,
    with_usable_covariates,
)
from covtest.estimators.diagnostics._model_checks import slope_notes
from covtest.estimators.diagnostics._references import mean_references
from covtest.estimators.follow_ups._pairs import adjusted_table, for_pairs, pairwise_table
from covtest.hypotheses._design import rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._layout import no_within
from covtest.inputs._sample import Sample
from covtest.reporting._frames import GroupMatrices, labelled
from covtest.reporting._result import Result
from covtest.reporting._results import MANCOVAResult
from covtest.reporting._table import ResultTable
from covtest.resampling._base import Resampler
from covtest.statistics.linear._cell_model import Fit
from covtest.statistics.linear._classical import CLASSICAL

_KINDS = ["mancats", "wald", *CLASSICAL]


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
    cov_type : {"HC0", "HC1", "HC2", "HC3", "HC4"}, default="HC4"
        How squared residuals are inflated for their leverage.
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

    def _test(self, sample: Sample) -> MANCOVAResult:
        problem = self._problem(sample)
        hypothesis = self._resolved(problem)
        result = self._answer(problem, hypothesis)
        notes = [*result.notes, *slope_notes(sample, problem.model, problem.cov_type)]
        if self.design is None and not sample.factors and hypothesis.name == "equal":
            notes.append(
                Doubt("No groups were given, so the slopes are tested. If that is meant, say so with design=.")
            )
        return replace(result, notes=tuple(notes))

    def _answer(
        self, problem: ModelProblem, hypothesis: Hypothesis, typ: int = 3, in_table: bool = False
    ) -> MANCOVAResult:
        if problem.model.is_crossed and not problem.holds_covariate(hypothesis):
            return self._on_cells(problem, hypothesis, typ)
        return self._on_model(problem, problem.question(hypothesis, typ), in_table)

    def _on_model(self, problem: ModelProblem, question: Question, in_table: bool = False) -> MANCOVAResult:
        sample, (effect, verdict, notes) = problem.sample, self._test_term(problem, question, _KINDS, in_table)
        names, rows = problem.model.slopes()
        by_group = sample.labels, sample.variables, list(sample.factors)
        return MANCOVAResult(
            test=_title(sample),
            cov_type=problem.cov_type,
            references=mean_references(verdict, is_published=False),
            hypothesis=question.words,
            estimates=problem.residual_covariances,
            **effect,
            adjusted_means=labelled(problem.cell_means[0], *by_group),
            standard_errors=labelled(problem.cell_means[1], *by_group),
            slopes=labelled(
                problem.fit.on_basis(rows) @ problem.fit.effects[..., 0] * problem.fit.scale, names, sample.variables
            ),
            **verdict_fields(verdict, sample, notes),
        )

    def _on_cells(self, problem: ModelProblem, hypothesis: Hypothesis, typ: int) -> MANCOVAResult:
        """Test the factors of the crossed model as Zimmermann et al. do."""
        kind, sample, (fit, notes) = choose("statistic", self.statistic, _KINDS), problem.sample, problem.cell_fit
        question = cell_question(problem, hypothesis, typ)
        mix, solution = question.rows, question.target
        departure = fit.means if solution is None else fit.means + (fit.grand_mean - solution) / fit.scale
        build = partial(cell_statistic, sample=sample, fit=fit, mix=mix, departure=departure)
        statistic, statistic_notes = first_that_exists(kind, build, ["mancats", "wald", "pillai"])
        verdict = named_exactly(self._assess(statistic, auto="asymptotic" if kind in CLASSICAL else "parametric"))
        statistic_notes += combination_notes(verdict, build, fit.design.freedom)

        factor, effect = rms_factor(hypothesis, mix, sample.factors)
        contrasts = type_2_effect(problem, hypothesis, mix, departure) if typ == 2 else mix @ departure
        residual_variances = np.einsum("ij,ij->j", fit.residuals, fit.residuals) / fit.design.freedom
        by_group = sample.labels, sample.variables, list(sample.factors)
        return MANCOVAResult(
            test=_title(sample),
            cov_type=problem.cov_type,
            references=mean_references(verdict, is_published=True),
            hypothesis=question.words,
            estimates=_residual_covariances(sample, fit),
            effect_size=factor * math.sqrt(np.sum(contrasts**2 / residual_variances) / sample.d),
            effect_size_name=f"{effect}, in residual standard deviations",
            adjusted_means=labelled(fit.grand_mean + fit.means * fit.scale, *by_group),
            standard_errors=labelled(fit.standard_errors(), *by_group),
            slopes=labelled(fit.slopes(), sample.covariate_names, sample.variables),
            **verdict_fields(
                verdict, sample, [*notes, *question.notes, *statistic_notes, *limit_notes(kind, sample, verdict)]
            ),
        )

    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        """Test each pair of groups on all outcomes at once.

        In the default design each pair of cells is fitted anew, from its own rows. In any other, the levels of each
        factor are compared within the whole model.

        Parameters
        ----------
        adjust : str or None, default="holm"
            A method of `statsmodels.stats.multitest.multipletests`, or None for no adjustment.
        control : label, optional
            Compare each group with this one, instead of all pairs.

        Returns
        -------
        ResultTable
            Columns ``first``, ``second``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and ``pvalue_adjusted``.
        """
        test, problem = self._fitted_problem()
        hypothesis = test._resolved(problem)
        equality = for_pairs(Hypothesis.equal() if hypothesis.name == "trend" else hypothesis, problem.sample)
        if not problem.model.is_crossed:
            with with_cures(problem.sample):
                pairs = level_pairs(problem, hypothesis, control)
                results = ((a, b, test._on_model(problem, question)) for a, b, question in pairs)
                return adjusted_table(results, adjust, problem.sample.n_dropped)
        of_pair = test._with(design=None)

        def run(pair: Sample) -> Result:
            one_way = replace(with_usable_covariates(pair), factors={"": pair.labels})
            return of_pair._answer(of_pair._problem(one_way), equality)

        return pairwise_table(run, problem.sample, adjust, control)


def _title(sample: Sample) -> str:
    if sample.covariate_names:
        return "MANCOVA" if sample.factors else "Multivariate regression"
    return "MANOVA"


def _residual_covariances(sample: Sample, fit: Fit) -> GroupMatrices:
    cells = zip(fit.design.spans, (fit.design.sizes - 1) / fit.design.cell_freedom, strict=True)
    sources = [MatrixOfRows("covariance", fit.residuals[span] * fit.scale, factor) for span, factor in cells]
    return GroupMatrices(sample.labels, sample.variables, sources)
