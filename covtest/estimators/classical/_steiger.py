"""Steiger's sums of squared correlations."""

import numpy as np

from covtest._messages import WarningNote, check_flag
from covtest.estimators.classical._base import ClassicalComparison, correlation_effect
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Array, to_correlation
from covtest.reporting._result import Result
from covtest.statistics.normal_theory._formulas import steiger

_NEAR_ZERO = 0.3  # past this correlation the test rejects 13% of true H0, and short of it 7%


class SteigerTest(ClassicalComparison):
    r"""Steiger's test: of no correlation in one group, or of equal correlations in several.

    It assumes normal data and, for several groups, correlations near zero. `CorrelationTest` assumes neither.

    Parameters
    ----------
    fisher_z : bool, default=True
        Use Fisher's z of the correlations.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    For one group :math:`\chi^2 = (n - 3) \sum z_{jk}^2`. For two, it is the sum of squared differences over
    :math:`1 / (n_1 - 3) + 1 / (n_2 - 3)`, and for more the sum of squares about the weighted mean.
    """

    _is_of_correlations = True
    _title, _replacement, _matrix = "Steiger's test", "CorrelationTest", "pearson"

    def __init__(self, *, fisher_z: bool = True, nan_policy: str = "raise") -> None:
        self.fisher_z, self.nan_policy = fisher_z, nan_policy

    def _check_sizes(self, groups: Groups) -> None:
        groups.require_variables(2, "A correlation")
        groups.require_rows(4)

    def _from_summaries(self, data: Summaries) -> Result:
        fisher_z = check_flag("fisher_z", self.fisher_z)
        self._require_variances(data)
        correlations = to_correlation(data.matrices)
        if fisher_z and len(perfect := np.argwhere(np.triu(np.abs(correlations) > 1 - 1e-12, 1))):
            group, *columns = perfect[0]
            other = self._or_replacement(data) if data.d > 2 else ""
            raise ValueError(
                f"Columns {data.column_names(columns)} are perfectly correlated in {data.group_name(group)}, so "
                f"Fisher's z is infinite. Drop one, or set fisher_z=False{other}."
            )
        compares = len(data.sizes) > 1
        is_fishers_test = data.d == 2 and fisher_z  # one correlation has no other to depend on
        notes = _validity_notes(correlations) if compares and not is_fishers_test else []
        return Result(
            hypothesis=Hypothesis("equal" if compares else "uncorrelated").describe("correlation"),
            **correlation_effect(correlations),
            **self._fields(data, steiger(correlations, data.sizes, fisher_z), correlations, notes),
        )


def _validity_notes(correlations: Array) -> list[str]:
    largest = np.abs(np.triu(correlations.mean(axis=0), 1)).max()
    note = (
        "Between groups, this test treats the correlations as independent, so it is valid only near R = I. "
        f"The largest mean correlation here is {largest:.2f}."
    )
    return [
        WarningNote(note, "this form of the test is valid only for correlations near zero")
        if largest > _NEAR_ZERO
        else note
    ]
