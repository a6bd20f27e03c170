"""Jennrich's test of equal correlation matrices."""

from covtest.estimators.classical._base import ClassicalComparison, correlation_effect
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import to_correlation
from covtest.reporting._result import Result
from covtest.statistics.normal_theory._formulas import jennrich


class JennrichTest(ClassicalComparison):
    r"""Jennrich's test of equal correlation matrices. It assumes normal data; `CorrelationTest` does not.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    With :math:`R` the size-weighted mean matrix and :math:`Z_i = \sqrt{n_i} R^{-1} (R_i - R)`,

    .. math:: \chi^2 = \sum_i \operatorname{tr}(Z_i^2) / 2
        - \operatorname{diag}(Z_i)^T (I + R \circ R^{-1})^{-1} \operatorname{diag}(Z_i).
    """

    _is_of_correlations = True
    _title, _replacement, _matrix = "Jennrich's test", "CorrelationTest", "pearson"

    def _check_sizes(self, groups: Groups) -> None:
        groups.require_variables(2, "A correlation")
        self._require_df(groups, groups.d, pooled=False)
        groups.require_groups(self._title)

    def _from_summaries(self, data: Summaries) -> Result:
        self._require_each_inverse(data)
        correlations = to_correlation(data.matrices)
        return Result(
            hypothesis=Hypothesis.equal().describe("correlation"),
            **correlation_effect(correlations),
            **self._fields(data, jennrich(correlations, data.sizes), correlations),
        )
