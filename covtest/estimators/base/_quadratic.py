"""What `CovarianceTest` and `CorrelationTest` share."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, ClassVar, Self

from covtest.diagnostics._hints import citing_warnings, with_hints
from covtest.diagnostics._quadratic_notes import matrix_notes
from covtest.diagnostics._references import matrix_references
from covtest.diagnostics._slopes import unequal_slope_notes
from covtest.estimators.base import _contrast_methods, _published
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import outcome_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.estimators.base._test import require_common_slopes
from covtest.follow_ups._contrasts import Family
from covtest.follow_ups._matrix_contrasts import matrix_family
from covtest.follow_ups._pairs import for_pairs, level_table, one_factor, pairwise_table
from covtest.follow_ups._terms import summary_with_terms, term_table, warned
from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._formula import Formula
from covtest.inputs._layout import no_within
from covtest.inputs._roles import SAMPLING
from covtest.inputs._sample import Groups, Sample
from covtest.problems._group_matrices import group_matrices
from covtest.problems._linear_model import ModelProblem
from covtest.problems._matrices import MatrixProblem
from covtest.problems._residuals import plain_residual_sample
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable
from covtest.resampling._base import Resampler
from covtest.resampling._choice import assess, resolve_resampler


class QuadraticTest(ResampledTest):
    """A test by a quadratic form. A subclass gives `_problem` and `_test`."""

    __metadata_request__fit = dict.fromkeys(["groups", "covariates", *SAMPLING], True)

    hypothesis: Hypothesis | str
    statistic: str
    _designs, _keeping = SAMPLING, "pairwise"
    _is_of_correlations: ClassVar[bool] = False
    _terms_found: ResultTable | None = None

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
        X : array, pandas or polars frame, or dict or list of one table per group
            Rows are observations.
        y : optional
            The groups, by position and in pipelines.
        groups : labels, frame of factors, or name(s) of columns of X, optional
            The groups; they win over `y`. The combinations of several factors are the cells.
        covariates : array, frame, or name(s) of columns of X, optional
            Test the matrices of the residuals from common slopes on these. Text, boolean and categorical ones are
            dummy-coded. One that is also `clusters` gives the matrices within clusters.
        clusters : labels, or name(s) of columns of X, optional
            The unit that each row was sampled in, such as its school or patient. A cluster may hold several groups.
        time : numbers, dates or periods, or name(s) of columns of X, optional
            When each row of a series was observed. Blocks of consecutive times are then the independent units.
        sampling_weights : numbers, or the name of a column of X, optional
            The inverse of each row's chance to be sampled, up to a factor in each group. A weight of 0 drops the row.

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

    from_matrices = classmethod(_published.from_matrices)

    def _adopt(self, formula: Formula) -> None:
        if formula.covariates:
            needs_groups = resolve_hypothesis(self.hypothesis, 1, correlation=True)[0].name in BETWEEN_GROUPS
            require_common_slopes(formula, type(self).__name__, needs_groups)
        else:
            super()._adopt(formula)

    def _reading(self, covariates: Any) -> dict[str, Any]:
        return {"ordinal": self._uses_ranks, "centres_clusters": True, "of_variances": not self._is_of_correlations}

    def _fit(self, sample: Sample) -> Self:
        if not sample.covariate_names and not sample.within_clusters:
            return super()._fit(sample)
        with citing_warnings(sample), with_hints(sample):
            notes = self._adjustment_notes(sample)
            adjusted = plain_residual_sample(sample, self._uses_ranks)
        return super()._fit(replace(adjusted, notes=[*sample.notes, *notes]))

    def _adjustment_notes(self, sample: Sample) -> list[str]:
        """Return what is to be said of the covariates, or refuse them."""
        if sample.within_clusters or len(sample.sizes) < 2 or self._uses_ranks:
            return []
        return unequal_slope_notes(ModelProblem(sample, None, "pooled", no_within(sample.variables)))

    @abstractmethod
    def _test(self, sample: Groups) -> Result: ...

    @abstractmethod
    def _problem(self, sample: Groups) -> MatrixProblem:
        """Check the sample, and put the hypothesis to it in the user's own variables."""

    def _resampler(self, problem: MatrixProblem, auto: str) -> Resampler:
        """Return the chosen resampler if it suits the problem. `auto` is the default of the published methods."""
        if problem.sample.sampling.assumes_normality:
            return resolve_resampler(self.resampler, "asymptotic")
        resampler = resolve_resampler(self.resampler, "jackknife" if problem.needs_jackknife else auto)
        if problem.needs_jackknife and resampler.needs != "jackknife":
            raise ValueError(
                f"{type(resampler).__name__} does not allow for {problem.needs_jackknife}. Leave resampler out, for "
                "the jackknife."
            )
        return resampler

    def _judged(self, problem: MatrixProblem, resampler: Resampler, shown: Groups, factor: float = 1.0) -> Result:
        """Return the result, with the matrices of the sample that is `shown`."""
        sample, statistic = problem.sample, problem.statistic(self.statistic, resampler.needs, factor)
        outcome = assess(statistic, resampler, self._runner)
        if sample.sampling.assumes_normality:
            outcome = replace(outcome, method=f"normal theory, {outcome.method}")
        effect_size, effect_size_name = problem.effect_size()
        _, of_name = resolve_hypothesis(self.hypothesis, len(sample.sizes), not problem.has_variances)
        fields = outcome_fields(outcome, sample, of_name + matrix_notes(problem, outcome))
        fields["_steps"] = (*problem.steps(statistic, factor), *fields["_steps"])
        return Result(
            test=f"{problem.name.capitalize()} test",
            references=matrix_references(problem, outcome.scheme),
            hypothesis=problem.words,
            estimates=group_matrices(shown, problem.matrix),
            effect_size=effect_size,
            effect_size_name=effect_size_name,
            **fields,
        )

    def _resolved(self, sample: Groups) -> Hypothesis:
        return resolve_hypothesis(self.hypothesis, len(sample.labels), correlation=True)[0]

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        test, sample = self._fitted()
        if len(sample.factors) > 1 and test._resolved(sample).name in BETWEEN_GROUPS:
            return summary_with_terms(self.result_, self.result_._blocks(max_rows), self._terms, max_rows, digits)
        return super().summary(max_rows, digits=digits)

    def pairwise(
        self, adjust: str | None = "holm", *, control: Hashable | None = None, factor: str | None = None
    ) -> ResultTable:
        """Run the same test on each pair of groups, using only their rows.

        Parameters
        ----------
        adjust : str or None, default="holm"
            A method of `statsmodels.stats.multitest.multipletests`, or None for no adjustment.
        control : label, optional
            Compare each group with this one, instead of all pairs.
        factor : str, optional
            Compare the levels of this factor, averaged over the other factors, instead of the cells.

        Returns
        -------
        ResultTable
            Columns ``first``, ``second``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and ``pvalue_adjusted``.
        """
        test, sample = self._fitted()
        hypothesis = for_pairs(test._resolved(sample), sample)
        name = None if factor is None else one_factor(factor, sample.factors)
        if name is None or len(sample.factors) == 1:
            return pairwise_table(test._with(hypothesis=hypothesis)._test, sample, adjust, control)
        assert isinstance(sample, Sample)
        return level_table(test._with(hypothesis=hypothesis._of_term(name))._test, sample, name, adjust, control)

    @shared_doc
    def terms(self) -> ResultTable:
        return warned(self._terms(), self.result_)

    contrasts = _contrast_methods.contrasts
    confidence_ellipse = _contrast_methods.confidence_ellipse
    plot_differences = _contrast_methods.plot_differences

    def _terms(self) -> ResultTable:
        test, sample = self._fitted()
        if test._terms_found is None:
            test._terms_found = term_table(
                lambda term: test._with(hypothesis=term)._test(sample), test._resolved(sample), sample
            )
        return test._terms_found

    def _tested_family(self) -> Family | None:
        return self._family(None)

    def _family(self, control: Hashable | None) -> Family:
        test, sample = self._fitted()
        with with_hints(sample):
            return matrix_family(test._problem(sample), control)
