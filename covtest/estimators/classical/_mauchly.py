"""Mauchly's test of sphericity for repeated measures."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from covtest._messages import WarningNote, listing
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.classical._base import ClassicalTest, pooling_notes
from covtest.follow_ups._terms import attempted, summary_with_terms, tabulated_terms, warned
from covtest.hypotheses._design import crossed_terms, term_projection
from covtest.inputs._layout import Within
from covtest.inputs._matrices import Summaries, holds_correlations, summarise
from covtest.inputs._sample import Groups, Sample
from covtest.inputs._units import dominance_notes
from covtest.inputs._within import read_within
from covtest.numerics._arrays import Array, dependent_columns, numerical_rank
from covtest.numerics._moments import epsilons
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._results import MauchlyResult
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable
from covtest.statistics.normal_theory._formulas import contrast_covariance, mauchly, pooled


class MauchlyTest(ClassicalTest):
    r"""Mauchly's test that all differences between repeated measures have one variance.

    It assumes normal data. `RepeatedMeasures` needs no sphericity, and ``CovarianceTest("sphericity")`` on orthonormal
    contrasts of the columns tests it without normality. With several groups, the matrix is pooled within them. The
    result is a `MauchlyResult`, with the Greenhouse-Geisser and Huynh-Feldt epsilons.

    Parameters
    ----------
    within : dict or list, optional
        The factors within subjects, as in `RepeatedMeasures`. `terms` then tests each of their terms, and `pvalue_` is
        about the last. By default they are the named levels of MultiIndex columns, or else one factor.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    With :math:`S` the covariance of a term's :math:`p` orthonormal contrasts, the statistic is
    :math:`W = |S| / (\operatorname{tr} S / p)^p`, and :math:`-\log W` is rescaled to a chi-square, whose
    p-value gets Box's second-order term, as in R.
    """

    _title, _replacement = "Mauchly's test", "CovarianceTest('sphericity') on orthonormal contrasts"
    within: Any = None
    _layout: Within | None = None  # kept with the fit; None if all columns are one factor

    def __init__(self, *, within: Any = None, nan_policy: str = "raise") -> None:
        self.within, self.nan_policy = within, nan_policy

    def _asks_equality(self, n_groups: int, covariates: Sequence[str]) -> bool:
        return False

    def terms(self) -> ResultTable:
        """Test each term within subjects that has more than one contrast; for the others sphericity always holds.

        Returns
        -------
        ResultTable
            Columns ``term``, ``statistic``, ``df``, ``pvalue``, ``greenhouse_geisser`` and ``huynh_feldt``.
        """
        test, groups = self._fitted()
        data = summarise(groups) if isinstance(groups, Sample) else groups
        assert isinstance(data, Summaries)
        runs = {term: partial(test._of_contrasts, data, rows, term) for term, rows in test._contrasts(data).items()}
        results = {term: attempted(run, data) for term, run in runs.items()}
        return warned(tabulated_terms(results), self.result_)

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        test, groups = self._fitted()
        if len(test._contrasts(groups)) == 1:
            return self.result_.summary(max_rows, digits=digits)
        return summary_with_terms(self.result_, self.result_._blocks(max_rows), self.terms, max_rows, digits)

    def _contrasts(self, groups: Groups) -> dict[str, Array]:
        """Return the orthonormal contrasts of the columns for each term that has several."""
        if (layout := self._layout) is None:
            return {"time": term_projection(["time"], {"time": groups.variables})}
        if len(layout.outcomes) > 1:
            raise ValueError(f"Mauchly's test is for one outcome, and the columns hold {listing(layout.outcomes)}.")
        terms = {":".join(term): term_projection(term, layout.factors) for term in crossed_terms(layout.factors)}
        return {term: rows[:, np.argsort(layout.order)] for term, rows in terms.items() if len(rows) > 1}

    def _check_sizes(self, groups: Groups) -> None:
        groups.require_variables(2, self._title)
        has_factors = len(groups.column_levels) > 1 and (groups.is_from_long or all(groups.column_levels))
        if self.within is None and not has_factors:
            self._layout, most = None, groups.d - 1
        else:
            self._layout = read_within(self.within, groups)
            most = max(map(len, self._contrasts(groups).values()), default=1)
        if most < 2:
            raise ValueError(
                "With two levels there is one difference, so sphericity always holds: there is nothing to test, and "
                "no correction is needed. Mauchly's test needs at least 3 variables for some factor."
            )
        self._require_df(groups, most, pooled=True)

    def _from_summaries(self, data: Summaries) -> MauchlyResult:
        terms = self._contrasts(data)
        term, contrasts = terms.popitem()
        return self._of_contrasts(data, contrasts, term if terms or self.within else "")

    def _of_contrasts(self, data: Summaries, rows: Array, term: str) -> MauchlyResult:
        covariance, n = pooled(data.matrices, data.sizes)
        contrasts, noise = contrast_covariance(covariance, rows), data.noise.max(axis=0)
        notes = dominance_notes(np.sqrt(np.diag(covariance)), data.variables, "")
        if numerical_rank(contrasts, noise) < len(rows):
            cause = f"columns {data.column_names(dependent_columns(covariance, noise))} are linearly dependent."
            raise ValueError(
                f"The contrasts' covariance matrix is singular: {notes[0] if notes else cause} "
                f"Drop a column{self._or_replacement(data)}."
            )
        if holds_correlations(data):
            notes.append(
                WarningNote(
                    "A matrix has variances of 1, as a correlation matrix or standardised data do. Mauchly's test "
                    "and the "
                    "epsilons are valid only for the covariances of the measures on their common scale.",
                    "the test is not valid for standardised variables",
                )
            )
        if self._layout is not None:
            notes += [*self._layout.notes, *self._layout.column_notes(data.variables)]
        greenhouse_geisser, huynh_feldt = epsilons(contrasts, len(rows), n - 1)
        fields = self._fields(data, mauchly(contrasts, n, data.d), data.matrices, pooling_notes(data) + notes)
        fields["statistic"], fields["statistic_name"] = float(np.linalg.det(contrasts)), "Mauchly's W"
        words = f"the contrasts of {term} are uncorrelated and" if term else "all differences between two variables"
        return MauchlyResult(
            hypothesis=f"{words} have the same variance (sphericity)",
            effect_size=1 - greenhouse_geisser,
            effect_size_name="share of degrees of freedom lost, by Greenhouse-Geisser",
            greenhouse_geisser=greenhouse_geisser,
            huynh_feldt=huynh_feldt,
            **fields,
        )
