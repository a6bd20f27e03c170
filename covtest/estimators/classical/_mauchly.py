"""Mauchly's test of sphericity for repeated measures."""

import numpy as np

from covtest._messages import Doubt
from covtest.estimators.classical._base import ClassicalTest, holds_correlations, pooling_notes
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Groups, dominance_notes
from covtest.numerics._arrays import dependent_columns, numerical_rank
from covtest.reporting._result import MauchlyResult
from covtest.statistics.normal_theory._formulas import contrast_covariance, epsilons, mauchly, pooled


class MauchlyTest(ClassicalTest):
    r"""Mauchly's test that all differences between repeated measures have one variance.

    It assumes normal data. ``CovarianceTest("sphericity")`` on orthonormal contrasts of the columns does
    not. With several groups, the matrix is pooled within them. The result is a `MauchlyResult`, with the
    Greenhouse-Geisser and Huynh-Feldt epsilons.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    With :math:`S` the covariance of :math:`p = d - 1` orthonormal contrasts, the statistic is
    :math:`W = |S| / (\operatorname{tr} S / p)^p`, and :math:`-\log W` is rescaled to a chi-square, whose
    p-value gets Box's second-order term, as in R.
    """

    _title, _replacement = "Mauchly's test", "CovarianceTest('sphericity') on orthonormal contrasts"

    def _asks_equality(self, n_groups: int) -> bool:
        return False

    def _check_sizes(self, groups: Groups) -> None:
        if groups.d == 2:
            raise ValueError(
                "With two levels there is one difference, so sphericity always holds: there is nothing to test, and "
                "no correction is needed. Mauchly's test needs at least 3 variables."
            )
        groups.require_variables(3, self._title)
        self._require_freedom(groups, groups.d - 1, pooled=True)

    def _from_summaries(self, data: Summaries) -> MauchlyResult:
        covariance, n = pooled(data.matrices, data.sizes)
        contrasts, noise = contrast_covariance(covariance), data.noise.max(axis=0)
        notes = dominance_notes(np.sqrt(np.diag(covariance)), data, "")
        if numerical_rank(contrasts, noise) < data.d - 1:
            cause = f"columns {data.column_names(dependent_columns(covariance, noise))} are linearly dependent."
            raise ValueError(
                f"The contrasts' covariance matrix is singular: {notes[0] if notes else cause} "
                f"Drop a column{self._or_replacement(data)}."
            )
        if holds_correlations(data):
            notes.append(
                Doubt(
                    "All variances are 1, as in a correlation matrix or standardised data. Mauchly's test and the "
                    "epsilons are valid only for the covariances of the measures on their common scale."
                )
            )
        greenhouse_geisser, huynh_feldt = epsilons(contrasts, n)
        fields = self._fields(data, mauchly(contrasts, n, data.d), data.matrices, pooling_notes(data) + notes)
        fields["statistic"], fields["statistic_name"] = float(np.linalg.det(contrasts)), "Mauchly's W"
        return MauchlyResult(
            hypothesis="all differences between two variables have the same variance (sphericity)",
            effect_size=1 - greenhouse_geisser,
            effect_size_name="share of degrees of freedom lost, by Greenhouse-Geisser",
            greenhouse_geisser=greenhouse_geisser,
            huynh_feldt=huynh_feldt,
            **fields,
        )
