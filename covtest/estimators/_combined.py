"""Variances and correlations, tested at once."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from covtest.diagnostics._estimate_notes import coverage_notes
from covtest.diagnostics._hints import with_hints
from covtest.diagnostics._quadratic_notes import combined_notes
from covtest.diagnostics._references import CORRELATIONS, COVCORTEST
from covtest.estimands._pearson import VariancesAndCorrelations
from covtest.estimation._estimates import fisher_estimates
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.estimators.base import _contrast_methods
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import outcome_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.follow_ups._contrasts import (
    Family,
    comparison_display,
    entry_keys,
)
from covtest.follow_ups._pairs import pairwise_table
from covtest.follow_ups._wording import sample_notes, slots, wording
from covtest.hypotheses._comparisons import pair_comparisons
from covtest.hypotheses._translation import entry_names
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array, Pairs, diagonal_first
from covtest.problems._group_matrices import group_matrices
from covtest.reporting._blocks import FAMILY_WISE, Display
from covtest.reporting._results import CombinedResult
from covtest.reporting._table import ResultTable
from covtest.resampling._base import Resampler
from covtest.statistics.combined._min_p import MinP

_CONCLUSIONS = {
    (True, True): "Both the variances and the correlations differ",
    (True, False): "The variances differ; there is no evidence that the correlations do",
    (False, True): "The correlations differ; there is no evidence that the variances do",
    (False, False): "There is no evidence that the variances or the correlations differ",
}


class CombinedTest(ResampledTest):
    """Test whether groups differ in their variances, their correlations or both, and in which entries.

    The test is two-sided and free of units. It rejects too often in groups under 100 rows, or more with
    many variables.

    Parameters
    ----------
    control : group label, optional
        Compare each group with this one, instead of all pairs.
    resampler : Resampler or str, default="auto"
        By default `TaylorMonteCarlo`, with 99,999 resamples for few differences, and at least 100 for each.
        `MonteCarlo` gives the equicoordinate form, which is faster and needs larger groups.
    {parameters}

    Attributes
    ----------
    result_ : CombinedResult
        Everything about the test.
    {attributes}

    Notes
    -----
    The Taylor form (Sattler and Pauly) is a min-p combination. Each difference gets a two-sided p-value from its
    rank among its own resamples, and its adjusted p-value is the proportion of resamples whose smallest p-value is
    at most that. The equicoordinate form refers the studentised differences to the maximum of their asymptotic normal
    distribution. Both report the largest studentised difference as the statistic.
    """

    def __init__(
        self,
        *,
        control: Hashable | None = None,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.control = control
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    @property
    def _goes_by_entries(self) -> bool:
        return True

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return "equal", "covariance"

    def _test(self, sample: Sample) -> CombinedResult:
        sample.require_variables(2, "A correlation")
        sample.require_rows(4)
        sample.require_groups("CombinedTest")
        sample.require_variation("so its correlations are undefined")
        compared = pair_comparisons(sample.labels, self.control, list(sample.factors))
        statistic = MinP(sample.moments, compared.weights, sample.unit())
        test_outcome = self._assess(statistic, "taylor")

        pvalues = test_outcome.pvalues.reshape(len(compared.names), -1)
        variances, correlations = float(pvalues[:, : sample.d].min()), float(pvalues[:, sample.d :].min())
        differences, (_, names, units) = statistic.studentised.difference, _entries(sample)
        columns = entry_keys(compared, names) | {
            "estimate": (differences * units).ravel(),
            "pvalue": test_outcome.pvalues,
        }
        notes, largest = combined_notes(sample, pvalues.size), statistic.studentised
        return CombinedResult(
            test="Combined test of variances and correlations",
            hypothesis="all groups have the same variances and the same correlations",
            estimates=group_matrices(sample, "covariance"),
            effect_size=float(np.abs(differences[:, sample.d :]).max()),
            effect_size_name="largest difference between two correlations",
            references=(CORRELATIONS, COVCORTEST),
            pvalue_variances=variances,
            pvalue_correlations=correlations,
            conclusion=f"{_CONCLUSIONS[variances <= 0.05, correlations <= 0.05]} (at the 5% level).",
            entries=_entry_table(
                sample, columns, comparison_display(sample, compared, np.arange(len(names)) >= sample.d)
            ),
            **outcome_fields(test_outcome, sample, notes, shown=largest),
        )

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, sample = self._fitted_rows()
        return pairwise_table(test._test, sample, adjust, test.control if control is None else control)

    contrasts = _contrast_methods.contrasts
    confidence_ellipse = _contrast_methods.confidence_ellipse
    plot_differences = _contrast_methods.plot_differences

    def _tested_family(self) -> Family | None:
        return self._family(None)

    def _single_pvalues(self, family: Family) -> tuple[Array, str]:
        assert isinstance(self.result_, CombinedResult)
        return self.result_.entries["pvalue"].to_numpy(), "family-wise"

    def _family(self, control: Hashable | None) -> Family:
        test, sample = self._fitted_rows()
        pairs, names, units = _entries(sample)
        with with_hints(sample):
            groups = [VariancesAndCorrelations(moments) for moments in sample.moments]
            estimates = fisher_estimates(groups, sample.sampling, pairs, sample.unit())
        compared = pair_comparisons(sample.labels, test.control if control is None else control, list(sample.factors))
        notes = coverage_notes(sample, about_variances=True)
        return Family(
            sample,
            LargestDeviation(estimates, compared.weights, 0.0, sample.sizes),
            compared,
            names,
            units,
            pairs,
            notes,
            kind="correlation",
        )


def _entries(sample: Sample) -> tuple[Pairs, list[str], Array]:
    """Return the variances and then the correlations: their indices, names and units."""
    j, k = diagonal_first(sample.d)
    return (j, k), entry_names((j, k), sample.variables, "cor"), np.where(j == k, sample.unit() ** 2, 1.0)


def _entry_table(sample: Sample, columns: dict[str, Any], display: Display) -> ResultTable:
    slot, table = slots(columns), ResultTable("Differences with adjusted p-values", columns, sample_notes(sample))
    text = (
        f"the difference {slot('comparison')} in {slot('entry')} was {slot('estimate')}, family-wise {slot('pvalue')}"
    )
    return table._shown(display.with_columns({"pvalue": FAMILY_WISE}), wording=wording(sample, text))
