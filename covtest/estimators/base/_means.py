"""What `MANCOVA` and `RepeatedMeasures` share: covariates, a design, and the follow-ups of a linear model."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, ClassVar, Self

from covtest._labels._labelled import read_labelled
from covtest._messages import check_count, check_flag, choose
from covtest.diagnostics._hints import named_statistic, with_hints
from covtest.diagnostics._linear_notes import linear_notes
from covtest.diagnostics._missing_notes import missing_at_random
from covtest.estimators.base import _contrast_methods, _estimate_methods
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._resampled import ResampledTest
from covtest.follow_ups._contrasts import Family
from covtest.follow_ups._estimates import slopes_table
from covtest.follow_ups._mean_contrasts import means_family
from covtest.follow_ups._mean_pairs import mean_pairs
from covtest.follow_ups._simple_effects import simple_effects
from covtest.follow_ups._terms import attempted, summary_with_terms, tabulated_terms, warned
from covtest.hypotheses._comparisons import Plan
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._model import is_crossed
from covtest.inputs._formula import Formula, refuse_squares
from covtest.inputs._roles import SAMPLING
from covtest.inputs._sample import Sample
from covtest.numerics._statistic import Statistic
from covtest.problems._grid import grid
from covtest.problems._linear_model import ModelProblem
from covtest.problems._linear_statistics import TermProblem
from covtest.problems._questions import Question, ask
from covtest.reporting._cells import MAX_ROWS, Block
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ContrastTable, ResultTable
from covtest.resampling._base import Resampler
from covtest.resampling._choice import assess, resolve_resampler
from covtest.resampling._resamplers import Asymptotic, ParametricBootstrap, WildBootstrap
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.linear._classical import ClassicalStatistic, UnivariateF
from covtest.statistics.linear._incomplete_statistics import MixedWald

_FEW_ROWS = 10  # whose patterns of signs put a floor of 0.002 under the p-value


def _factor_may_come_first(method: Callable[..., ContrastTable]) -> Callable[..., ContrastTable]:
    """Allow ``contrasts("arm", alpha=0.1)``, although the first place belongs to `alpha`."""

    @wraps(method)
    def shifted(self: object, *args: object, **kwargs: object) -> ContrastTable:
        if args and isinstance(args[0], str | list | tuple):
            return method(self, *args[1:], factor=args[0], **kwargs)
        return method(self, *args, **kwargs)

    return shifted


class MeansTest(ResampledTest):
    """A test of terms in a linear model. A subclass gives `_problem`, `_resolved` and `_result`."""

    __metadata_request__fit = dict.fromkeys(["groups", "covariates", *SAMPLING], True)
    _takes_covariates, _designs, _keeping = True, ("clusters",), "keep"
    _statistics: ClassVar[Sequence[str]]  # the first two are the robust ones
    _terms_found: Mapping[tuple[str, int], Result | str] = {}

    hypothesis: Hypothesis | str
    statistic: str
    cov_type: str
    design: str | None = None

    @abstractmethod
    def _problem(self, sample: Sample) -> ModelProblem: ...

    @abstractmethod
    def _resolved(self, problem: ModelProblem) -> Hypothesis: ...

    @abstractmethod
    def _result(self, term: TermProblem, test_outcome: TestOutcome, notes: list[str]) -> Result: ...

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        covariates: Any = None,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
    ) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array, frame, or dict or list of one table per group
            The outcomes; rows are subjects.
        y : optional
            The groups, by position and in pipelines.
        groups : labels, frame of factors, or name(s) of columns of X, optional
            The groups; they win over `y`. The combinations of several factors are the cells.
        covariates : array, frame, or name(s) of columns of X, optional
            Text, boolean and categorical ones are dummy-coded.
        clusters : labels, or name(s) of columns of X, optional
            The unit that each row was sampled in, such as its school. The sandwich then sums by cluster, and the wild
            bootstrap flips whole clusters.
        time, sampling_weights : optional
            Refused, so that they are never ignored.

        Returns
        -------
        self
        """
        self._forget()
        return self._fit(
            self._read(
                X,
                y if groups is None else groups,
                covariates,
                clusters=clusters,
                time=time,
                sampling_weights=sampling_weights,
            )
        )

    def _reading(self, covariates: Any) -> dict[str, Any]:
        return {"complete": self.design is None}

    def _read(self, X: Any, groups: Any, covariates: Any = None, **options: Any) -> Sample:
        sample = super()._read(X, groups, covariates, **options)
        if isinstance(self.design, str) and sample.covariate_names:
            refuse_squares(f"outcomes ~ {self.design.strip().removeprefix('~')}", sample.covariate_sources)
        if sample.n_clusters and sample.has_missing:
            raise ValueError("The imputation of missing values does not allow for clusters. Use nan_policy='omit'.")
        if sample.n_clusters and (self.cov_type == "pooled" or self.statistic in self._statistics[2:]):
            raise ValueError(
                "Pooled errors and the classical statistics take the rows as independent, and they lie in clusters. "
                "Leave out cov_type and statistic."
            )
        return sample

    def _adopt(self, formula: Formula) -> None:
        if self.design not in {None, formula.design}:
            raise ValueError(f"The formula gives the design, {formula.design!r}. Leave out design={self.design!r}.")
        is_default = is_crossed(formula.terms, formula.factors) and all(
            (name,) in formula.terms for name in formula.factors
        )
        if formula.terms and not is_default:
            self.design = formula.design

    def _asks_equality(self, n_groups: int, covariates: Sequence[str]) -> bool:
        if not isinstance(self.hypothesis, Hypothesis):
            return n_groups > 1
        terms = self.hypothesis._terms if self.hypothesis.name == "term" else ()
        return self.hypothesis.name != "linear" and not any(set(term.split(":")) <= set(covariates) for term in terms)

    def _answer(self, problem: ModelProblem, question: Question, in_table: bool = False) -> Result:
        """Test one question. In a table, a term for which the resampler has no meaning gets the wild bootstrap."""
        term, kind = TermProblem(problem, question), choose("statistic", self.statistic, self._statistics)
        statistic = named_statistic(term, kind, [*self._statistics[:2], "pillai"])
        test_outcome = _named_exactly(
            assess(statistic, self._resampler(statistic, in_table, term.is_large(kind)), self._runner)
        )
        return self._result(term, test_outcome, linear_notes(term, test_outcome, kind))

    def _resampler(self, statistic: Statistic, in_table: bool, is_large: bool) -> Resampler:
        """Return the chosen one. The default is the statistic's first bootstrap, or in a large sample `Asymptotic`."""
        wild = WildBootstrap(weights="webb" if statistic.n_rows <= _FEW_ROWS else "rademacher")
        defaults = (
            option for option in (ParametricBootstrap(), wild, Asymptotic()) if option.needs in statistic.offers
        )
        chosen = resolve_resampler(self.resampler, Asymptotic() if is_large else next(defaults))
        if in_table and chosen.needs not in {None, *statistic.offers}:
            return wild.set_params(n_resamples=chosen.n_resamples)
        return chosen

    def _fitted_problem(self) -> tuple[Self, ModelProblem]:
        test, sample = self._fitted_rows()
        return test, test._kept_problem(sample)

    def _kept_problem(self, sample: Sample) -> ModelProblem:
        """Return the problem of this test's own sample. One with missing values is slow to fit, so it is kept."""
        problem = self._problems[0] if self._problems else self._problem(sample)
        self._problems[:] = [problem] if sample.has_missing else []
        return problem

    @cached_property
    def _problems(self) -> list[ModelProblem]:
        return []

    def terms(self, covariates: bool = False, typ: int = 3, *, by: str | Sequence[str] | None = None) -> ResultTable:
        """Test each term of the model.

        Parameters
        ----------
        covariates : bool, default=False
            Add the terms that hold a covariate. A model without a factor shows those anyway.
        typ : {3, 2}, default=3
            Type III tests each term after all others: cells weigh equally, and a factor is tested at the
            covariates' means. Type II tests each after all that do not contain it.
        by : str or list of str, optional
            Test simple effects: the other terms within each level of these factors, with the whole model's errors.

        Returns
        -------
        ResultTable
            Columns ``term``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and ``method``, and ``F`` for the
            classical statistics. As in an ANOVA table, the p-values are not adjusted for their number. A term that
            cannot be tested has NaN, and the reason as its ``method``.
        """
        if typ not in {2, 3}:
            raise ValueError(f"typ must be 2 or 3; got {typ!r}.")
        (test, problem), covariates = self._fitted_problem(), check_flag("covariates", covariates)
        if not (fixed := Plan(by=by).within_levels_of(problem.factors)):
            return warned(self._terms(test, problem, covariates, typ), self.result_)
        if typ == 2:
            raise ValueError("Simple effects are tested in the whole model, and have no Type II. Leave out typ or by.")
        answer = partial(test._answer, problem, in_table=True)
        return warned(simple_effects(answer, problem, fixed, covariates), self.result_)

    def _terms(self, test: Self, problem: ModelProblem, covariates: bool, typ: int) -> ResultTable:
        if not (names := problem.term_names(covariates) or problem.term_names(True)):
            raise ValueError("terms() needs factors or covariates, and this test was fitted to one group.")
        found = dict(test._terms_found)
        if (fitted := test._resolved(problem)).name == "term" and len(fitted._terms) == 1:
            found[fitted._terms[0], 3] = self.result_
        for name in names:
            if (name, typ) not in found:
                found[name, typ] = attempted(partial(test._term_row, problem, name, typ), problem.sample)
        test._terms_found = found
        results = {name: found[name, typ] for name in names}
        return tabulated_terms(results, f"Terms, Type {'I' * typ}", notes=missing_at_random(problem.sample))

    def _term_row(self, problem: ModelProblem, name: str, typ: int) -> Result:
        return self._answer(problem, ask(problem, Hypothesis.term(name), typ), in_table=True)

    def pairwise(
        self, adjust: str | None = "holm", *, control: Hashable | None = None, factor: str | None = None
    ) -> ResultTable:
        """Test each pair of groups on all outcomes at once.

        In the default design each pair of cells is fitted anew, from its own rows. In any other, the levels of each
        factor are compared within the whole model. With repeated measures, two groups are compared in the part of
        the fitted term that lies within subjects. If that is the whole term, the pairs are of its levels.

        Parameters
        ----------
        adjust : str or None, default="holm"
            A method of `statsmodels.stats.multitest.multipletests`, or None for no adjustment.
        control : label, optional
            Compare each group with this one, instead of all pairs.
        factor : str, optional
            Compare the levels of this factor within the whole model, averaged over the other factors between subjects.

        Returns
        -------
        ResultTable
            Columns ``first``, ``second``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and ``pvalue_adjusted``.
        """
        test, problem = self._fitted_problem()
        return mean_pairs(test._answer, problem, test._resolved(problem), adjust, control, factor)

    @_factor_may_come_first
    def contrasts(
        self,
        alpha: float = 0.05,
        n_resamples: int | None = None,
        *,
        factor: str | Sequence[str] | None = None,
        by: str | Sequence[str] | None = None,
        control: Any = None,
        weights: Any = None,
        trend: int | None = None,
        scores: Any = None,
        at: Mapping[str, Any] | None = None,
        covariate: str | None = None,
        adjust: str | None = "simultaneous",
    ) -> ContrastTable:
        """Compare means or slopes, by default with simultaneous intervals and p-values.

        By default all pairs are compared: of cells, or of the levels of the tested term. A simultaneous interval
        excludes 0 just when p is at most `alpha`.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the confidence level.
        n_resamples : int, optional
            Number of resamples of the largest studentised deviation; by default that of the fit's resampler, or 9,999.
            None are needed for one row, or with pooled errors for all pairs of one outcome (Tukey and Kramer).
        factor : str, optional
            The factor whose levels to compare, which may also come first, as in ``contrasts("arm")``. An
            interaction such as ``"arm:time"`` gives differences of differences.
        by : str or list of str, optional
            Compare within each level of these factors.
        control : label, or dict of them by factor, optional
            Compare each level with this one.
        weights : dict or frame, optional
            Your own contrasts, as ``{name: {label: weight}}``. Levels that are left out get zero.
        trend : int, optional
            Polynomial trends over the last factor, up to this degree. The linear one is the slope per step.
        scores : dict, optional
            For a trend, the position of each level; by default those of a fitted trend, or else evenly spaced.
        at, covariate : optional
            As in `means`: compare at these values of covariates, or compare the slopes on this one.
        adjust : str or None, default="simultaneous"
            Otherwise each interval is a plain t interval. Its p-value is adjusted by this method of
            `statsmodels.stats.multitest.multipletests`, or with None not at all.

        Returns
        -------
        ContrastTable
            Columns ``comparison``, ``entry``, ``estimate``, ``lower``, ``upper``, ``pvalue``, ``standard_error``
            and ``df``.
        """
        degrees = () if trend is None else range(1, check_count("trend", trend) + 1)
        plan = Plan(
            factor, by, control, weights, degrees, None if scores is None else read_labelled(scores, "scores", 1)
        )
        return self._contrast_table(self._family(plan, at, covariate), alpha, n_resamples, adjust)

    confidence_ellipse = _contrast_methods.confidence_ellipse

    def _tested_family(self) -> Family | None:
        test, problem = self._fitted_problem()
        return None if problem.holds_covariate(test._resolved(problem)) else self._family(None)

    def _family(self, plan: Plan | None, at: Any = None, covariate: Any = None) -> Family:
        test, problem = self._fitted_problem()
        with with_hints(problem.sample):
            points = grid(problem.sample, problem.model, problem.factors, at, covariate)
            return means_family(problem, test._resolved(problem), plan or Plan(), points)

    means = _estimate_methods.means
    slopes = _estimate_methods.slopes
    plot_means = _estimate_methods.plot_means
    plot_slopes = _estimate_methods.plot_slopes

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        test, problem = self._fitted_problem()
        blocks = [self.result_._blocks(max_rows)[0], *self._estimate_blocks(problem, max_rows)]
        if len(problem.term_names(covariates=True)) < 2:
            return Summary(blocks, self.result_.notes, digits)
        return summary_with_terms(self.result_, blocks, partial(self._terms, test, problem, True, 3), max_rows, digits)

    def _estimate_blocks(self, problem: ModelProblem, max_rows: int | None) -> list[Block]:
        blocks = self.result_._blocks(max_rows)[1:]
        if problem.model.covariates and not problem.within.factors:
            blocks[-2] = slopes_table(problem, 0.05)._block(max_rows)
        return blocks


def _named_exactly(test_outcome: TestOutcome) -> TestOutcome:
    """Call a classical F what it is: exact or approximate under normal theory, and not asymptotic."""
    statistic = test_outcome.statistic
    if isinstance(statistic, MixedWald):
        return replace(
            test_outcome, method="normal theory, mixed model by REML, F with Satterthwaite's degrees of freedom"
        )
    if test_outcome.distribution is None or not isinstance(statistic, ClassicalStatistic | UnivariateF):
        return test_outcome
    if isinstance(statistic, UnivariateF) and not statistic.is_exact:
        return replace(test_outcome, method="normal theory, F with the Greenhouse-Geisser correction")
    return replace(test_outcome, method=f"normal theory, {'exact' if statistic.is_exact else 'approximate'} F")
