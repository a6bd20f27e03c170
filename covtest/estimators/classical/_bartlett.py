"""Bartlett's test that a correlation matrix is the identity."""

from collections.abc import Sequence

from covtest.estimators.classical._base import ClassicalTest, correlation_effect, pooling_notes
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import to_correlation
from covtest.reporting._result import Result
from covtest.statistics.normal_theory._formulas import bartlett, pooled


class BartlettTest(ClassicalTest):
    r"""Bartlett's test of no correlation. It assumes normal data; ``CorrelationTest("uncorrelated")`` does not.

    With several groups, the matrix is pooled within them.

    Parameters
    ----------
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    :math:`\chi^2 = -(n - 1 - (2d + 5) / 6) \log |R|`, on :math:`d (d - 1) / 2` degrees of freedom.
    """

    _is_of_correlations = True
    _title, _replacement = "Bartlett's test", "CorrelationTest('uncorrelated')"

    def _asks_equality(self, n_groups: int, covariates: Sequence[str]) -> bool:
        return False

    def _check_sizes(self, groups: Groups) -> None:
        groups.require_variables(2, "A correlation")
        self._require_df(groups, groups.d, pooled=True)

    def _from_summaries(self, data: Summaries) -> Result:
        covariance, n = pooled(data.matrices, data.sizes)
        self._require_inverse(data, covariance, data.noise.max(axis=0), "the data")
        return Result(
            hypothesis=Hypothesis.uncorrelated().describe(),
            **correlation_effect(to_correlation(covariance)[None]),
            **self._fields(data, bartlett(covariance, n), to_correlation(data.matrices), pooling_notes(data)),
        )
