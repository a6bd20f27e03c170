"""Adjusted means under unequal and singular covariances."""

import math
from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from covtest._messages import choose, column_text
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import MatrixOfRows, verdict_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.estimators.diagnostics._cures import with_cures
from covtest.estimators.diagnostics._mancova_checks import (
    checked_fit,
    limit_notes,
    mean_statistic,
    with_usable_covariates,
)
from covtest.estimators.follow_ups._contrasts import Family, contrast_table, coverage_notes, joint_ellipse
from covtest.estimators.follow_ups._pairs import for_pairs, pairwise_table
from covtest.estimators.follow_ups._terms import summary_with_terms, term_table, warned
from covtest.hypotheses._design import Comparisons, comparisons, rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_constraint, mean_equations, state_of_means
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._estimates import Estimates, check_joint_root
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._ellipse import Ellipse
from covtest.reporting._frames import GroupMatrices, labelled
from covtest.reporting._result import MANCOVAResult
from covtest.reporting._summary import Summary
from covtest.reporting._table import ContrastTable, ResultTable
from covtest.resampling._base import Resampler
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
from covtest.statistics.linear._cell_model import HC_WEIGHTS, Fit
from covtest.statistics.linear._classical import CLASSICAL


class MANCOVA(ResampledTest):
    r"""Compare covariate-adjusted means of several outcomes, with unequal or singular covariances.

    Slopes are common to the groups and free for each outcome. Without covariates this is a MANOVA.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        ``"equal"``, `Hypothesis.term`, or `Hypothesis.linear` with one column per group.
    statistic : {"mancats", "wald", "wilks", "pillai", "hotelling-lawley", "roy"}, default="mancats"
        MANCATS allows any number of outcomes, dependent ones too. The last four are for comparison: they
        assume normal errors with one covariance matrix.
    cov_type : {"HC0", "HC1", "HC2", "HC3", "HC4"}, default="HC4"
        How squared residuals are inflated for their leverage.
    resampler : Resampler or str, default="auto"
        By default `ParametricBootstrap`, and `Asymptotic` for the classical statistics.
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
    statistic has the whole sandwich covariance in place of :math:`D`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from covtest import MANCOVA
    >>> data = load_diabetes(as_frame=True, scaled=False).frame
    >>> test = MANCOVA.from_formula("s1 + s2 + s6 ~ C(sex) + age + bp", data, random_state=0)
    >>> test.result_.adjusted_means.shape
    (2, 3)
    """

    __metadata_request__fit = {"groups": True, "covariates": True}  # noqa: RUF012
    _takes_covariates = True
    _terms_found: ResultTable | None = None

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        statistic: str = "mancats",
        cov_type: str = "HC4",
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.statistic, self.cov_type = hypothesis, statistic, cov_type
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, covariates: Any = None) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array, pandas or polars frame, or dict or list of one table per group
            The outcomes; rows are observations.
        y : optional
            The groups, by position and in pipelines.
        groups : labels, frame of factors, or name(s) of columns of X, optional
            The groups; they win over `y`. The combinations of several factors are the cells.
        covariates : array, frame, or name(s) of columns of X, optional
            Text, boolean and categorical ones are dummy-coded.

        Returns
        -------
        self
        """
        self._forget()
        return self._fit(self._read(X, y if groups is None else groups, covariates))

    def _model(self, sample: Sample) -> tuple[Hypothesis, Fit, list[str]]:
        hypothesis, _ = resolve_hypothesis(self.hypothesis, len(sample.sizes), correlation=True)
        return hypothesis, *checked_fit(sample, choose("cov_type", self.cov_type, HC_WEIGHTS))

    def _test(self, sample: Sample) -> MANCOVAResult:
        kind = choose("statistic", self.statistic, ["mancats", "wald", *CLASSICAL])
        hypothesis, fit, notes = self._model(sample)
        mix, solution = mean_constraint(hypothesis, sample.labels, sample.factors, sample.variables)
        departure = fit.means if solution is None else fit.means + (fit.grand_mean - solution) / fit.scale
        statistic, statistic_notes = mean_statistic(kind, sample, fit, mix, departure)
        verdict = self._assess(statistic, "asymptotic" if kind in CLASSICAL else "parametric")

        notes += statistic_notes + limit_notes(kind, sample, verdict)
        factor, effect = rms_factor(hypothesis, mix, sample.factors)
        residual_variances = np.einsum("ij,ij->j", fit.residuals, fit.residuals) / fit.design.freedom
        by_group = sample.labels, sample.variables, list(sample.factors)
        return MANCOVAResult(
            test="MANCOVA" if sample.covariate_names else "MANOVA",
            hypothesis=state_of_means(
                hypothesis,
                "adjusted means" if sample.covariate_names else "means",
                sample.labels,
                sample.factors,
                sample.variables,
            ),
            estimates=_residual_covariances(sample, fit),
            effect_size=factor * math.sqrt(np.sum((mix @ departure) ** 2 / residual_variances) / sample.d),
            effect_size_name=f"{effect}, in residual standard deviations",
            adjusted_means=labelled(fit.grand_mean + fit.means * fit.scale, *by_group),
            standard_errors=labelled(fit.standard_errors(), *by_group),
            slopes=labelled(fit.slopes(), sample.covariate_names, sample.variables),
            **verdict_fields(verdict, sample, notes),
        )

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS) -> Summary:
        if len(self._fitted()[1].factors) > 1:
            return summary_with_terms(self.result_, self._terms, max_rows)
        return self.result_.summary(max_rows)

    @shared_doc
    def pairwise(self, adjust: str | None = "holm") -> ResultTable:
        test, sample = self._fitted_rows()
        equality = test._with(hypothesis=for_pairs(resolve_hypothesis(test.hypothesis, 2, True)[0], sample))
        return pairwise_table(lambda pair: equality._test(with_usable_covariates(pair)), sample, adjust)

    @shared_doc
    def terms(self) -> ResultTable:
        return warned(self._terms())

    @shared_doc
    def contrasts(self, alpha: float = 0.05, n_resamples: int | None = None) -> ContrastTable:
        return contrast_table(self._family(), self._fitted_twin._runner, alpha, n_resamples)

    @shared_doc
    def confidence_ellipse(self, first: Hashable = 0, second: Hashable = 1, alpha: float = 0.05) -> Ellipse:
        return joint_ellipse(self._family(), first, second, alpha)

    def _terms(self) -> ResultTable:
        test, sample = self._fitted_rows()
        if test._terms_found is None:
            test._terms_found = term_table(
                lambda term: test._with(hypothesis=term)._test(sample), Hypothesis.equal(), sample, self.result_.notes
            )
        return test._terms_found

    def _family(self) -> Family:
        test, sample = self._fitted_rows()
        hypothesis, fit, _ = test._model(sample)
        with with_cures(sample):
            check_joint_root(sample.sizes, sample.d)
        _, solution = mean_constraint(hypothesis, sample.labels, sample.factors, sample.variables)
        target: Array | float = 0.0
        if solution is None:
            compared = comparisons(hypothesis, sample.labels, sample.factors)
        else:
            C, _ = mean_equations(hypothesis, sample.labels, sample.factors, sample.variables)
            compared = Comparisons([f"row {row}" for row in range(len(C))], C)
            target = C @ (solution - fit.grand_mean) / fit.scale
        estimates = Estimates(fit.means, fit.root(), fit.design.cell_freedom)
        outcomes = list(map(column_text, sample.variables))
        return Family(
            sample,
            LargestDeviation(estimates, compared.weights, target, sample.sizes),
            compared,
            outcomes,
            fit.scale,
            notes=coverage_notes(sample, 20),
        )


def _residual_covariances(sample: Sample, fit: Fit) -> GroupMatrices:
    cells = zip(fit.design.spans, (fit.design.sizes - 1) / fit.design.cell_freedom, strict=True)
    sources = [MatrixOfRows("covariance", fit.residuals[span] * fit.scale, factor) for span, factor in cells]
    return GroupMatrices(sample.labels, sample.variables, sources)
