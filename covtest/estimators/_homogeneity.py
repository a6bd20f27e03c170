"""One comparison of groups' matrices, for small, skewed and wide data alike."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from covtest._messages import (
    Doubt,
    adjusted_clause,
    check_flag,
    choose,
    column_text,
    in_prose,
    label_text,
    listing,
    warn_of_doubts,
)
from covtest.diagnostics._cures import citing_doubts, with_cures
from covtest.diagnostics._homogeneity_notes import homogeneity_notes, shape_notes
from covtest.diagnostics._references import homogeneity_references
from covtest.diagnostics._slopes import unequal_slope_notes
from covtest.estimators.base import _contrast_methods
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import Effect, verdict_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.follow_ups._contrasts import Family, contrast_table
from covtest.follow_ups._pairs import pairwise_table
from covtest.follow_ups._wording import sample_notes, slots, wording
from covtest.hypotheses._comparisons import pair_comparisons
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._model import is_crossed
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._statement import combination
from covtest.hypotheses._translation import entry_names
from covtest.inputs._formula import Formula, columns_of, read_formula
from covtest.inputs._layout import no_within
from covtest.inputs._reading import read_sample
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.problems._group_matrices import group_matrices
from covtest.problems._homogeneity import HomogeneityProblem
from covtest.problems._linear_model import ModelProblem
from covtest.problems._residuals import adjusted_sample
from covtest.reporting._blocks import FAMILY_WISE, HIDDEN, Column, Display
from covtest.reporting._results import HomogeneityResult
from covtest.reporting._sentences import verbatim
from covtest.reporting._table import ContrastTable, ResultTable
from covtest.resampling._base import Resampler
from covtest.statistics.entrywise._homogeneity import Homogeneity
from covtest.statistics.entrywise._permuted_deviation import plain_entries

_MATRICES = {"covariance": "covariance", "pearson": "Pearson correlation", "spearman": "Spearman correlation"}

_ByLabel = dict[Hashable, float] | None


class HomogeneityTest(ResampledTest):
    r"""Test whether groups have the same covariance or correlation matrix, and say where they differ.

    It is free of units, and made for groups from 10 rows and for more variables than rows. The method is
    covtest's own and unpublished, built from Miller's jackknife of log variances, Fisher's z, permutations of
    standardised rows (Shipley) and the max-T of Westfall and Young.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        ``"equal"``, or ``"equal-diagonals"`` for the variances alone.
    matrix : {"covariance", "pearson", "spearman"}, default="covariance"
        A covariance matrix is compared through its variances and its correlations. Spearman's also takes
        ordered categoricals.
    paired : bool, default=False
        The groups are occasions on which the same subjects were measured.
    resampler : Resampler or str, default="auto"
        By default `Permutation`, with 9,999 draws or on large data 999. On data too long for that it is
        `MonteCarlo`, the normal limit.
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
    pooled principal components. The p-value is the share of permutations whose least rank is at most the
    observed one.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from covtest import HomogeneityTest
    >>> X, species = load_iris(return_X_y=True)
    >>> HomogeneityTest(random_state=0).fit(X, species).pvalue_
    0.0001
    """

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

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, covariates: Any = None, subjects: Any = None) -> Self:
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
            dummy-coded. With `paired`, they may have one row for each subject.
        subjects : labels, or name(s) of columns of X, optional
            With `paired`, whose each row is. By default the index says so, and rows without one go by their order.

        Returns
        -------
        self
        """
        self._forget()
        return self._fit(self._read(X, y if groups is None else groups, covariates, subjects=subjects))

    @classmethod
    def from_formula(cls, formula: str, data: Any, *, subjects: Any = None, **params: Any) -> Self:
        """Fit the test to the columns that a formula names.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ diagnosis + age"``. Text, boolean and categorical columns form the groups, and so does
            ``C(column)``. Numeric ones are covariates.
        data : pandas or polars frame
            Holds the columns.
        subjects : labels, or name(s) of columns of the data, optional
            As in `fit`.
        **params
            The test's parameters.

        Returns
        -------
        The fitted test.
        """
        test, read = cls(**params), read_formula(formula, data)
        return test._fit_formula(read, partial(test._read, subjects=columns_of(data, subjects, "subjects")))

    def _adopt(self, formula: Formula) -> None:
        if formula.covariates and not formula.factors:
            raise ValueError(
                f"The formula has no groups, since numeric columns count as covariates: {listing(formula.covariates)}. "
                "Write C(column) if the numbers are group labels."
            )
        if formula.factors and not is_crossed(formula.terms, formula.factors):
            design = " + ".join([" * ".join(formula.factors), *formula.covariates])
            raise ValueError(
                f"HomogeneityTest compares the fully crossed cells, with common slopes. Write {design}. To adjust for "
                "a factor, pass it to fit in covariates=."
            )

    def _read(self, X: Any, groups: Any, covariates: Any, noun: str = "row", subjects: Any = None) -> Sample:
        paired, ordinal = self._is_paired, self._uses_ranks
        return read_sample(
            X, groups, covariates, self.nan_policy, ordinal=ordinal, paired=paired, subjects=subjects, noun=noun
        )

    def _fit(self, sample: Sample) -> Self:
        if not sample.covariate_names:
            return super()._fit(sample)
        return self._fit_residuals(ModelProblem(sample, None, "pooled", no_within(sample.variables)))

    def _fit_residuals(self, model: ModelProblem) -> Self:
        with citing_doubts(model.sample), with_cures(model.sample):
            self._problem(model.sample)  # its refusals are plainer than the model's
            sample = adjusted_sample(model)
            notes = [*sample.notes, *unequal_slope_notes(model)]
        return super()._fit(replace(sample, notes=notes))

    @property
    def _is_paired(self) -> bool:
        return check_flag("paired", self.paired)

    @property
    def _uses_ranks(self) -> bool:
        return choose("matrix", self.matrix, _MATRICES) == "spearman"

    def _problem(self, sample: Sample) -> HomogeneityProblem:
        kind = choose("matrix", self.matrix, _MATRICES)
        return HomogeneityProblem(resolve_hypothesis(self.hypothesis, len(sample.sizes), True)[0], kind, sample)

    def _test(self, sample: Sample) -> HomogeneityResult:
        problem = self._problem(sample)
        statistic = problem.statistic()
        verdict = self._assess(statistic, auto="monte-carlo" if problem.is_long else "permutation")
        judged = verdict.statistic
        assert isinstance(judged, Homogeneity)
        assert verdict.entries is not None
        parts = dict(zip(judged.parts, verdict.pvalues.tolist(), strict=True))
        values, (pvalues, qvalues) = plain_entries(problem.groups, *problem.compares), verdict.entries
        names = entry_names(problem.pairs, sample.variables, "cor")
        weights, spreads = _most_unequal(judged, parts, sample)
        return HomogeneityResult(
            test="Paired homogeneity test" if sample.is_paired else "Homogeneity test",
            hypothesis=_statement(problem),
            paired=sample.is_paired,
            estimates=group_matrices(sample, problem.kind),
            **_effect(values, judged.n_variances),
            pvalue_variances=parts.get("variances"),
            pvalue_correlations=parts.get("correlations"),
            pvalue_largest=parts["largest"],
            pvalue_components=parts.get("components"),
            combination=weights,
            spreads=spreads,
            conclusion=_conclusion(parts, names, pvalues, judged.squares) + _in_words(weights, spreads),
            entries=_entry_table(problem, names, values, pvalues, qvalues, verdict.at_floor(pvalues)),
            references=homogeneity_references(not sample.is_paired and not sample.adjusted_for),
            **verdict_fields(verdict, sample, homogeneity_notes(problem, verdict)),
        )

    def _stored_notes(self) -> list[str]:
        if not self._fitted_before_format_3 or self.result_.pvalue_correlations is None:  # type: ignore[attr-defined]
            return []
        return [
            Doubt(
                "This fit was stored by a release whose test missed differences among strongly correlated variables. "
                "Its result is kept, and its follow-ups use the corrected method. Fit it anew.",
                "this stored result may miss differences among strongly correlated variables",
            )
        ]

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, sample = self._fitted_rows()
        warn_of_doubts(self._stored_notes())
        return pairwise_table(test._test, sample, adjust, control)

    def contrasts(
        self, alpha: float = 0.05, n_resamples: int | None = None, *, control: Hashable | None = None
    ) -> ContrastTable:
        """Estimate ratios of variances and differences of correlations, with simultaneous intervals.

        Parameters
        ----------
        alpha : float, default=0.05
            One minus the joint confidence level.
        n_resamples : int, optional
            Number of draws of the largest deviation; by default as for the test.
        control : label, optional
            Compare each group with this one, instead of all pairs.

        Returns
        -------
        ContrastTable
            Columns ``comparison``, ``entry``, ``estimate``, ``lower``, ``upper``, ``pvalue`` and, with variances,
            ``scale``. An interval excludes 1 for a ratio, or 0 for a difference, just when p is at most `alpha`.
        """
        return contrast_table(self._family(control), self._fitted_twin._runner, alpha, n_resamples)

    plot_differences = _contrast_methods.plot_differences

    def _family(self, control: Hashable | None) -> Family:
        test, sample = self._fitted_rows()
        with with_cures(sample):
            problem, compared = test._problem(sample), pair_comparisons(sample.labels, control)
            statistic = problem.deviations(compared.weights)
        names = entry_names(problem.pairs, sample.variables, "cor")
        notes = [*_design_notes(sample), *shape_notes(problem), *self._stored_notes()]
        return Family(sample, statistic, compared, names, 1.0, problem.pairs, notes, "correlation")


def _statement(problem: HomogeneityProblem) -> str:
    words = problem.hypothesis.describe(_MATRICES[problem.kind])
    if problem.sample.is_paired:
        words = words.replace("all groups", "all paired occasions")
    return words + adjusted_clause(problem.sample.adjusted_for)


def _design_notes(sample: Sample) -> list[str]:
    notes = [f"The occasions are paired, with {sample.sizes[0]:,} subjects."] if sample.is_paired else []
    return notes + ([f"The estimates are adjusted for {in_prose(sample.adjusted_for)}."] if sample.adjusted_for else [])


def _effect(values: Array, n_variances: int) -> Effect:
    log_sds = np.log(np.maximum(values[:, :n_variances], 1e-300)) / 2
    size = math.sqrt(2 * np.hstack([log_sds, values[:, n_variances:]]).var(axis=0, ddof=1).mean())
    kinds = [
        kind
        for kind, count in [("log standard deviation", n_variances), ("correlation", values.shape[1] - n_variances)]
        if count
    ]
    return {"effect_size": size, "effect_size_name": f"RMS difference between two groups, per {' or '.join(kinds)}"}


def _entry_table(
    problem: HomogeneityProblem, names: list[str], values: Array, pvalues: Array, qvalues: Array, at_floor: Array
) -> ResultTable:
    variables = np.fromiter(problem.sample.variables, dtype=object)
    keys = {"entry": names, "row": variables[problem.pairs[0]], "column": variables[problem.pairs[1]]}
    tests = {"pvalue": pvalues, "qvalue": qvalues}
    labels = [label_text(label) if isinstance(label, tuple) else label for label in problem.sample.labels]
    labels = [f"group {label}" if label in keys | tests else label for label in labels]
    notes = ["The p-values hold for all entries at once. The q-values control the false discovery rate."]
    notes += _design_notes(problem.sample)
    columns: dict[Any, Any] = {**keys, **dict(zip(labels, values, strict=True)), **tests}
    shown = {
        label: Column("estimate", label_text(own)) for label, own in zip(labels, problem.sample.labels, strict=True)
    }
    display = Display({"row": HIDDEN, "column": HIDDEN, "pvalue": FAMILY_WISE, **shown}, at_floor=at_floor)
    slot = slots(columns)
    each = in_prose((f"{slot(label)} in {verbatim(column.header)}" for label, column in shown.items()), len(shown))
    text = f"the entry {slot('entry')} was {each}, family-wise {slot('pvalue')}"
    table = ResultTable("Entries", columns, notes + sample_notes(problem.sample))
    return table._shown(display, wording=wording(problem.sample, text))


def _conclusion(parts: dict[str, float], names: list[str], pvalues: Array, squares: Array) -> str:
    overall = [part for part in ("variances", "correlations") if part in parts]
    if min(parts.values()) > 0.05:
        return f"There is no evidence that the {' or the '.join(overall)} differ (at the 5% level)."
    differing = [part for part in overall if parts[part] <= 0.05]
    sentences = [f"The {' and the '.join(differing)} differ overall."] if differing else []
    found = [names[j] for j in np.argsort(-squares)[: np.count_nonzero(pvalues <= 0.05)].tolist()]
    sentences.append(
        f"Single entries differ: {listing(found, quote=False, most=5)}" if found else "No single entry stands out"
    )
    return f"{' '.join(sentences)} (at the 5% level)."


def _most_unequal(judged: Homogeneity, parts: dict[str, float], sample: Sample) -> tuple[_ByLabel, _ByLabel]:
    if judged.components is None or parts["components"] > 0.05:
        return None, None
    weights, spreads = judged.components.most_unequal()
    return dict(zip(sample.variables, weights.tolist(), strict=True)), dict(
        zip(sample.labels, spreads.tolist(), strict=True)
    )


def _in_words(weights: _ByLabel, spreads: _ByLabel) -> str:
    if weights is None or spreads is None:
        return ""
    rounded = {column_text(name): round(weight, 2) for name, weight in weights.items()}
    shown = [name for name in sorted(rounded, key=lambda name: -abs(rounded[name])) if rounded[name]]
    text = combination(np.array([rounded[name] for name in shown[:6]]), shown[:6])
    rest = f" and {len(shown) - 6} smaller terms" if len(shown) > 6 else ""
    sds = listing((f"{sd:.3g} in {label_text(label)}" for label, sd in spreads.items()), quote=False)
    return f" A combination of the standardised variables differs in spread: {text}{rest} has an SD of {sds}."
