"""Repeated measures, without sphericity or equal covariances."""

from collections.abc import Sequence
from typing import Any

from covtest._messages import column_text, label_text, listing
from covtest.estimators.base._fields import model_fields
from covtest.estimators.base._means import MeansTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._layout import Within
from covtest.inputs._sample import Sample
from covtest.inputs._within import read_within
from covtest.problems._linear_model import ModelProblem
from covtest.problems._linear_statistics import TermProblem
from covtest.problems._questions import ask
from covtest.reporting._result import Result
from covtest.reporting._results import RepeatedMeasuresResult
from covtest.resampling._base import Resampler
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.linear._classical import CLASSICAL, UnivariateF


class RepeatedMeasures(MeansTest):
    r"""Repeated-measures analysis of variance and covariance, for any factors within and between subjects.

    The default statistic needs neither normality, sphericity nor equal covariance matrices, and allows more
    occasions than subjects. `terms` and `summary` test every term.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="auto"
        The term that `pvalue_` is about, as text or by `Hypothesis.term` or `Hypothesis.trend`. By default the
        interaction of all factors. If the design has several highest terms, their interactions with the factors
        within subjects are tested jointly.
    within : dict or list, optional
        Each factor's levels, or their number. The columns run through them with the last factor fastest, and with
        several outcomes, one outcome after another. Columns whose names hold the levels are matched by them.
        MultiIndex columns supply the factors themselves; a list then says which of their levels are factors, and
        the others name outcomes. By default plain columns are one factor, ``"time"``.
    design : str, optional
        The model between subjects, as in `MANCOVA`. By default the factors are crossed and the slopes common.
    statistic : {"ats", "wald", "wilks", "pillai", "hotelling-lawley", "roy", "f"}, default="ats"
        The last five assume normal errors with one covariance matrix. ``"f"`` is the univariate F, with
        Greenhouse and Geisser's p-value, and the uncorrected one and Huynh and Feldt's beside it.
    cov_type : {"HC0", "HC1", "HC2", "HC3", "HC4", "pooled"}, default="HC4"
        How squared residuals are inflated for their leverage. ``"pooled"`` takes one covariance matrix for all
        groups instead, which gives the classical errors and tests.
    resampler : Resampler or str, default="auto"
        By default `WildBootstrap` under H0, and the F distribution for the classical statistics.
    {parameters}

    Attributes
    ----------
    result_ : RepeatedMeasuresResult
        Everything about the test.
    {attributes}

    Notes
    -----
    A term is :math:`L` between subjects and :math:`K` within them, both with orthonormal rows on the cell means.
    With :math:`A = L X^+`, residuals :math:`u` of :math:`Y K^T` and leverage weights :math:`w`,

    .. math:: \mathrm{ATS} = |A Y K^T|^2 \Big/ \sum_i w_i |A_i|^2 |u_i|^2,

    summed over the outcomes if there are several.

    Examples
    --------
    >>> import numpy as np
    >>> from covtest import RepeatedMeasures
    >>> scores = np.random.default_rng(0).normal(size=(20, 3))
    >>> test = RepeatedMeasures(within={"phase": 3}, random_state=0).fit(scores, ["drug", "placebo"] * 10)
    >>> test.terms()["term"].tolist()
    ['group', 'phase', 'group:phase']
    """

    _statistics = ("ats", "wald", *CLASSICAL, "f")
    _layout: Within  # kept with the fit, so that no later way of reading names can change it

    def __init__(
        self,
        hypothesis: Hypothesis | str = "auto",
        *,
        within: Any = None,
        design: str | None = None,
        statistic: str = "ats",
        cov_type: str = "HC4",
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.within, self.design = hypothesis, within, design
        self.statistic, self.cov_type = statistic, cov_type
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def _asks_equality(self, n_groups: int, covariates: Sequence[str]) -> bool:
        terms = (
            self.hypothesis._terms
            if isinstance(self.hypothesis, Hypothesis) and self.hypothesis.name == "term"
            else [str(self.hypothesis)]
        )
        return not any(set(term.split(":")) & set(covariates) for term in terms)

    def _reading(self, covariates: Any) -> dict[str, Any]:
        return super()._reading(covariates) | {"noun": "subject"}

    def _problem(self, sample: Sample) -> ModelProblem:
        return ModelProblem(sample, self.design, self.cov_type, self._layout)

    def _resolved(self, problem: ModelProblem) -> Hypothesis:
        if self.hypothesis in ("auto", "equal", Hypothesis.equal()):
            between = [term.variables for term in problem.model.terms if not term.covariates]
            highest = [term for term in between if not any(set(term) < set(other) for other in between)]
            return Hypothesis.term([":".join([*term, *problem.within.factors]) for term in highest or [()]])
        if isinstance(self.hypothesis, str):
            return Hypothesis.trend() if self.hypothesis == "trend" else Hypothesis.term(self.hypothesis)
        if not isinstance(self.hypothesis, Hypothesis) or self.hypothesis.name not in {"term", "trend"}:
            raise ValueError(
                f"RepeatedMeasures tests a term, such as 'arm:time', or Hypothesis.trend; got {self.hypothesis!r}."
            )
        return self.hypothesis

    def _test(self, sample: Sample) -> Result:
        self._layout = read_within(self.within, sample)
        problem = self._kept_problem(sample)
        return self._answer(problem, ask(problem, self._resolved(problem)))

    def _result(self, term: TermProblem, test_outcome: TestOutcome, notes: list[str]) -> RepeatedMeasuresResult:
        problem, sample = term.problem, term.sample
        f = test_outcome.statistic if isinstance(test_outcome.statistic, UnivariateF) else None
        return RepeatedMeasuresResult(
            test="Repeated measures",
            dropped=dict(sample.dropped),
            _has_covariates=bool(problem.model.covariates),
            _outcome_names=() if problem.within.outcomes == ["value"] else tuple(problem.within.outcomes),
            generalized_eta_squared=None if term.question.fixed else term.effect.generalized_eta_squared,
            greenhouse_geisser=f.greenhouse_geisser if f else None,
            huynh_feldt=f.huynh_feldt if f else None,
            pvalue_uncorrected=f.distribution(1.0).sf(f.observed) if f else None,
            pvalue_huynh_feldt=f.distribution(f.huynh_feldt).sf(f.observed) if f else None,
            **model_fields(term, test_outcome, [*problem.within.notes, *notes, *_layout_notes(problem)]),
        )


def _layout_notes(problem: ModelProblem) -> list[str]:
    within = problem.within
    factors = "; ".join(
        f"{name} ({listing(map(label_text, levels), quote=False)})" for name, levels in within.factors.items()
    )
    notes = [f"Within subjects: {factors}.", *within.column_notes(problem.sample.variables)]
    if len(within.outcomes) > 1:
        return [*notes, f"Outcomes: {listing(map(column_text, within.outcomes), quote=False)}."]
    return notes + problem.sample.unit_notes("")
