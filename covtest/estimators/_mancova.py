"""Adjusted means under unequal and singular covariances."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from covtest._messages import choose, column_text
from covtest.estimators._contrasts import Contrasting, Family, coverage_notes
from covtest.estimators._follow_ups import Factorial
from covtest.estimators._mancova_checks import checked_fit, limit_notes, mean_statistic, usable_covariates
from covtest.estimators._resampled import group_matrices, verdict_fields
from covtest.hypotheses._design import Comparisons, comparisons, rms_factor
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_constraint, mean_equations, state_of_means
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array
from covtest.numerics._deviations import Estimates, check_joint_root
from covtest.numerics._linear_model import HC_WEIGHTS, Fit
from covtest.numerics._manova import CLASSICAL
from covtest.reporting._frames import labelled
from covtest.reporting._result import MANCOVAResult
from covtest.resampling._base import Resampler


class MANCOVA(Factorial, Contrasting):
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
            estimates=group_matrices(sample, fit.residual_covariance, range(len(sample.sizes))),
            effect_size=factor * math.sqrt(np.sum((mix @ departure) ** 2 / residual_variances) / sample.d),
            effect_size_name=f"{effect}, in residual standard deviations",
            adjusted_means=labelled(fit.grand_mean + fit.means * fit.scale, *by_group),
            standard_errors=labelled(fit.standard_errors(), *by_group),
            slopes=labelled(fit.slopes(), sample.covariate_names, sample.variables),
            **verdict_fields(verdict, sample, notes, statistic=getattr(statistic, "value", statistic.observed)),
        )

    def _for_terms(self, sample: Groups) -> Hypothesis:
        return Hypothesis.equal()

    def _pair(self, sample: Sample, first: int, second: int) -> Sample:
        pair = sample.pair(first, second)
        kept = usable_covariates(pair.covariates)  # a level of a categorical covariate may not occur in the pair
        return replace(
            pair, covariates=pair.covariates[:, kept], covariate_names=[pair.covariate_names[j] for j in kept]
        )

    def _family(self, sample: Sample) -> Family:
        hypothesis, fit, _ = self._model(sample)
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
        return Family(estimates, compared, target, outcomes, fit.scale, notes=coverage_notes(sample, 20))
