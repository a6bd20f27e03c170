"""The follow-ups that `CovarianceTest` and `CorrelationTest` share."""

from abc import abstractmethod
from collections.abc import Hashable

from covtest.diagnostics._hints import with_hints
from covtest.diagnostics._quadratic_notes import matrix_notes
from covtest.diagnostics._references import matrix_references
from covtest.estimators.base import _contrast_methods
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import outcome_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.follow_ups._contrasts import Family
from covtest.follow_ups._matrix_contrasts import matrix_family
from covtest.follow_ups._pairs import for_pairs, pairwise_table
from covtest.follow_ups._terms import summary_with_terms, term_table, warned
from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._statistic import Statistic
from covtest.problems._group_matrices import group_matrices
from covtest.problems._matrices import MatrixProblem
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable
from covtest.resampling._choice import resolve_resampler
from covtest.resampling._test_outcome import TestOutcome


class QuadraticTest(ResampledTest):
    """A test by a quadratic form. A subclass gives `_problem` and `_test`."""

    hypothesis: Hypothesis | str
    _takes_clusters = True
    _terms_found: ResultTable | None = None

    @abstractmethod
    def _problem(self, sample: Sample, fisher_z: bool = False) -> MatrixProblem:
        """Check the sample, and put the hypothesis to it."""

    def _judged(self, problem: MatrixProblem, statistic: Statistic, auto: str) -> Result:
        """Return the result by the chosen resampler; `auto` is the default for independent rows."""
        if problem.sample.sampling.has_independent_rows:
            return self._result(problem, self._assess(statistic, auto))
        if (resampler := resolve_resampler(self.resampler, "jackknife")).needs != "jackknife":
            raise ValueError(
                f"{type(resampler).__name__} takes the rows as independent, and they lie in clusters. Leave resampler "
                "out, for the jackknife. HomogeneityTest permutes clusters."
            )
        return self._result(problem, self._assess(statistic, "jackknife"))

    def _result(self, problem: MatrixProblem, test_outcome: TestOutcome) -> Result:
        sample, (effect_size, effect_size_name) = problem.sample, problem.effect_size()
        _, of_name = resolve_hypothesis(self.hypothesis, len(sample.sizes), not problem.has_variances)
        return Result(
            test=f"{problem.kind.capitalize()} test",
            references=matrix_references(problem.hypothesis, problem.has_variances, test_outcome.scheme),
            hypothesis=problem.words,
            estimates=group_matrices(sample, "covariance" if problem.has_variances else "pearson"),
            effect_size=effect_size,
            effect_size_name=effect_size_name,
            **outcome_fields(test_outcome, sample, of_name + matrix_notes(problem, test_outcome)),
        )

    def _resolved(self, sample: Groups) -> Hypothesis:
        return resolve_hypothesis(self.hypothesis, len(sample.labels), correlation=True)[0]

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        test, sample = self._fitted_rows()
        if len(sample.factors) > 1 and test._resolved(sample).name in BETWEEN_GROUPS:
            return summary_with_terms(self.result_, self.result_._blocks(max_rows), self._terms, max_rows, digits)
        return super().summary(max_rows, digits=digits)

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, sample = self._fitted_rows()
        return pairwise_table(
            test._with(hypothesis=for_pairs(test._resolved(sample), sample))._test, sample, adjust, control
        )

    @shared_doc
    def terms(self) -> ResultTable:
        return warned(self._terms(), self.result_)

    contrasts = _contrast_methods.contrasts
    confidence_ellipse = _contrast_methods.confidence_ellipse
    plot_differences = _contrast_methods.plot_differences

    def _terms(self) -> ResultTable:
        test, sample = self._fitted_rows()
        if test._terms_found is None:
            test._terms_found = term_table(
                lambda term: test._with(hypothesis=term)._test(sample), test._resolved(sample), sample
            )
        return test._terms_found

    def _family(self, control: Hashable | None) -> Family:
        test, sample = self._fitted_rows()
        with with_hints(sample):
            return matrix_family(test._problem(sample), control)
