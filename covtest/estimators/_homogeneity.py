"""One comparison of groups' matrices, for small, skewed and high-dimensional data alike."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from covtest._messages import (
    check_flag,
    choose,
    issue_warnings,
)
from covtest.diagnostics._hints import citing_warnings, with_hints
from covtest.diagnostics._homogeneity_notes import homogeneity_notes, shape_notes
from covtest.diagnostics._references import homogeneity_references
from covtest.diagnostics._slopes import unequal_slope_notes
from covtest.estimators.base import _contrast_methods, _network_methods
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import outcome_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.estimators.base._test import require_common_slopes
from covtest.follow_ups._contrasts import Family
from covtest.follow_ups._equivalence import Compared
from covtest.follow_ups._homogeneity_findings import (
    PARTIAL_RANKS,
    adjustment_steps,
    conclusion,
    design_notes,
    effect,
    entry_table,
    in_words,
    most_unequal,
    overall_words,
    statement,
)
from covtest.follow_ups._pairs import pairwise_table
from covtest.hypotheses._comparisons import pair_comparisons
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._translation import entry_names
from covtest.inputs._formula import Formula, read_formula
from covtest.inputs._layout import no_within
from covtest.inputs._roles import SAMPLING
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.problems._group_matrices import group_matrices
from covtest.problems._homogeneity import ESTIMANDS, HomogeneityProblem
from covtest.problems._linear_model import ModelProblem
from covtest.problems._residuals import adjusted_sample, partial_rank_sample, plain_residual_sample
from covtest.reporting._results import HomogeneityResult
from covtest.reporting._table import ContrastTable, ResultTable
from covtest.resampling._base import Resampler
from covtest.resampling._choice import assess, resolve_resampler
from covtest.resampling._resamplers import MonteCarlo
from covtest.statistics.homogeneity._partial_tests import Homogeneity


class HomogeneityTest(ResampledTest):
    r"""Test whether groups have the same covariance or correlation matrix, and say where they differ.

    It is free of units, and made for groups from 10 rows and for more variables than rows. The method is
    covtest's own and unpublished, built from Miller's jackknife of log variances, Fisher's z, permutations of
    standardised rows (Shipley) and the max-T of Westfall and Young.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        ``"equal"``, or ``"equal-diagonals"`` for the variances alone.
    matrix : {"covariance", "pearson", "spearman", "partial"}, default="covariance"
        A covariance matrix is compared through its variances and its correlations. Spearman's also takes
        ordered categoricals. Partial correlations, each given all other variables, are the edges of a network.
    paired : bool, default=False
        The groups are occasions on which the same subjects were measured.
    resampler : Resampler or str, default="auto"
        By default `Permutation`, with 9,999 resamples or on large data 999. With too many rows for that it is
        `MonteCarlo`, the asymptotic approximation; and so it is if one group has far smaller clusters,
        more unequal weights or more missing values than the others.
    {parameters}

    Attributes
    ----------
    result_ : HomogeneityResult
        Everything about the test, with a conclusion and a table of entries.
    {attributes}

    Notes
    -----
    Each log variance and each Fisher's z, with estimates :math:`t_i` and moderated jackknife variances
    :math:`v_i` in the groups, gets

    .. math:: Q = \sum_i (t_i - \bar t)^2 / v_i, \qquad \bar t = \sum_i (t_i / v_i) \Big/ \sum_i (1 / v_i).

    The sum of Q over the variances, that over the correlations, and the largest Q are each ranked among the
    permutations. For whole covariance matrices, so is the sum of Q over the variances and correlations of the
    pooled principal components. These partial tests are combined by Tippett's min-p rule.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from covtest import HomogeneityTest
    >>> X, species = load_iris(return_X_y=True)
    >>> HomogeneityTest(random_state=0).fit(X, species).pvalue_
    0.0001
    """

    __metadata_request__fit = dict.fromkeys(["groups", "covariates", "subjects", *SAMPLING], True)
    _designs, _keeping = SAMPLING, "pairwise"
    paired = False  # for a stored test that has none

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        matrix: str = "covariance",
        paired: bool = False,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.matrix, self.paired = hypothesis, matrix, paired
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        covariates: Any = None,
        subjects: Any = None,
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
            The groups, or with `paired` the occasions; they win over `y`.
        covariates : array, frame, or name(s) of columns of X, optional
            Compare the matrices of the residuals from common slopes on these. Text, boolean and categorical ones are
            dummy-coded. With `paired`, they may have one row for each subject, with its ID in the index or in
            a column that is named as in `subjects`.
        subjects : labels, or name(s) of columns of X, optional
            With `paired`, whose each row is. By default the index says so, and rows without one go by position.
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
                subjects=subjects,
                clusters=clusters,
                time=time,
                sampling_weights=sampling_weights,
            )
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        subjects: Any = None,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the test to the columns that a formula names.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ diagnosis + age"``. Text, boolean and categorical columns form the groups, and so does
            ``C(column)``. Numeric ones are covariates.
        data : pandas or polars frame
            Holds the columns.
        subjects, clusters, time, sampling_weights : values, or name(s) of columns of the data, optional
            As in `fit`.
        **params
            The test's parameters.

        Returns
        -------
        The fitted test.
        """
        return cls(**params)._fit_formula(
            read_formula(
                formula, data, subjects=subjects, clusters=clusters, time=time, sampling_weights=sampling_weights
            )
        )

    def _adopt(self, formula: Formula) -> None:
        require_common_slopes(formula, "HomogeneityTest", needs_groups=True)

    def _reading(self, covariates: Any) -> dict[str, Any]:
        return {
            "ordinal": self._uses_ranks,
            "paired": self._is_paired,
            "of_variances": choose("matrix", self.matrix, ESTIMANDS) == "covariance",
        }

    def _fit(self, sample: Sample) -> Self:
        if not sample.covariate_names:
            return super()._fit(sample)
        return self._fit_residuals(ModelProblem(sample, None, "pooled", no_within(sample.variables)))

    def _fit_residuals(self, model: ModelProblem) -> Self:
        with citing_warnings(model.sample), with_hints(model.sample):
            self._problem(model.sample)  # its refusals are plainer than the model's
            if model.sample.weights is not None or model.sample.has_missing:
                sample = plain_residual_sample(model.sample, self._uses_ranks)
                notes = [*sample.notes, *[PARTIAL_RANKS] * self._uses_ranks]
            elif self._uses_ranks:
                sample = partial_rank_sample(model.sample)
                notes = [*sample.notes, PARTIAL_RANKS]
            else:
                sample = adjusted_sample(model)
                notes = [*sample.notes, *unequal_slope_notes(model)]
        return super()._fit(replace(sample, notes=notes))

    @property
    def _is_paired(self) -> bool:
        return check_flag("paired", self.paired)

    @property
    def _uses_ranks(self) -> bool:
        return choose("matrix", self.matrix, ESTIMANDS) == "spearman"

    def _problem(self, sample: Sample) -> HomogeneityProblem:
        kind = choose("matrix", self.matrix, ESTIMANDS)
        return HomogeneityProblem(resolve_hypothesis(self.hypothesis, len(sample.sizes), True)[0], kind, sample)

    def _resampler(self, problem: HomogeneityProblem) -> Resampler:
        """Return the chosen resampler, unless permutations are known to reject too often."""
        chosen = resolve_resampler(self.resampler, "monte-carlo" if problem.is_large else "permutation")
        if chosen.needs == "permutations" and problem.sample.sampling.is_imbalanced:
            return MonteCarlo(chosen.n_resamples)
        return chosen

    def _test(self, sample: Sample) -> HomogeneityResult:
        problem = self._problem(sample)
        statistic = problem.statistic()
        test_outcome = assess(statistic, self._resampler(problem), self._runner)
        if sample.n_clusters:
            test_outcome = replace(test_outcome, floor_hint=f"More {sample.unit_name}s are needed.")
        judged = test_outcome.statistic
        assert isinstance(judged, Homogeneity)
        assert test_outcome.entries is not None
        parts = dict(zip(judged.partial_tests, test_outcome.pvalues.tolist(), strict=True))
        values, (pvalues, qvalues) = problem.values(), test_outcome.entries
        names = entry_names(problem.pairs, sample.variables, "cor")
        weights, spreads = most_unequal(judged, parts, sample)
        size, size_name = effect(values, judged.n_variances)
        notes = homogeneity_notes(problem, test_outcome, resolve_resampler(self.resampler, "monte-carlo").needs)
        fields = outcome_fields(test_outcome, sample, notes)
        fields["_steps"] = (*adjustment_steps(sample), *fields["_steps"])
        return HomogeneityResult(
            test="Paired homogeneity test" if self._is_paired else "Homogeneity test",
            hypothesis=statement(problem),
            paired=self._is_paired,
            estimates=group_matrices(sample, problem.kind),
            effect_size=size,
            effect_size_name=size_name,
            pvalue_variances=parts.get("variances"),
            pvalue_correlations=parts.get("correlations"),
            pvalue_largest=parts["largest"],
            pvalue_components=parts.get("components"),
            combination=weights,
            spreads=spreads,
            conclusion=conclusion(parts, names, pvalues, judged.squares)
            + in_words(weights, spreads, list(sample.factors)),
            entries=entry_table(problem, names, values, pvalues, qvalues),
            references=homogeneity_references(problem, test_outcome.scheme == "permutations"),
            **fields,
        )

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, sample = self._fitted_rows()
        issue_warnings(self._fitted_warnings)
        return pairwise_table(test._test, sample, adjust, control)

    def contrasts(
        self,
        alpha: float = 0.05,
        n_resamples: int | None = None,
        *,
        control: Hashable | None = None,
        adjust: str | None = "simultaneous",
        alternative: str = "two-sided",
    ) -> ContrastTable:
        """Estimate ratios of variances and differences of correlations, with simultaneous intervals.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the joint confidence level.
        n_resamples : int, optional
            Number of resamples of the largest deviation; by default as for the test.
        control : label, optional
            Compare each group with this one, instead of all pairs.
        adjust : str or None, default="simultaneous"
            Otherwise each row has its own interval. Its p-value is then adjusted by this method of
            `statsmodels.stats.multitest.multipletests`, or with None not at all.
        alternative : {"two-sided", "greater", "less"}, default="two-sided"
            Where the rows lie if H0 is false. A one-sided interval is open on that side.

        Returns
        -------
        ContrastTable
            Columns ``comparison``, ``entry``, ``estimate``, ``lower``, ``upper``, ``pvalue`` and, with variances,
            ``scale``. An interval excludes 1 for a ratio, or 0 for a difference, just when p is at most `alpha`.
        """
        return self._contrast_table(self._family(control).sided(alternative), alpha, n_resamples, adjust)

    plot_differences = _contrast_methods.plot_differences
    equivalence = _contrast_methods.equivalence
    strengths = _network_methods.strengths
    plot_network = _network_methods.plot_network

    def _compared(self) -> Compared:
        test, sample = self._fitted_rows()
        problem = test._problem(sample)
        what = f"{problem.estimand.name} matrices" if problem.correlations else "variances"
        return Compared(sample, problem.groups, problem.pairs, what, shape_notes(problem))

    def _tested_family(self) -> Family | None:
        return self._family(None)

    def _single_pvalues(self, family: Family) -> tuple[Array, str]:
        """Give each entry's own p-value to the pair of groups that differs most in it."""
        assert isinstance(self.result_, HomogeneityResult)
        is_largest = np.arange(len(family.statistic.z))[:, None] == family.statistic.z.argmax(axis=0)
        return np.where(is_largest, self.result_.entries["pvalue"], 1.0).ravel(), "family-wise"

    def _differences(self, alpha: float) -> str:
        assert isinstance(self.result_, HomogeneityResult)
        return f"{super()._differences(alpha)} {overall_words(self.result_, alpha)}".strip()

    def _family(self, control: Hashable | None) -> Family:
        test, sample = self._fitted_rows()
        with with_hints(sample):
            problem, compared = test._problem(sample), pair_comparisons(sample.labels, control, list(sample.factors))
            statistic = problem.deviations(compared.weights, test._resampler(problem).needs == "permutations")
        names = entry_names(problem.pairs, sample.variables, "cor")
        notes = [*design_notes(sample), *shape_notes(problem), *self._fitted_warnings]
        return Family(sample, statistic, compared, names, 1.0, problem.pairs, notes, "correlation")
