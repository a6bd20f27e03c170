"""Box's M test."""

import numpy as np

from covtest._messages import WarningNote, choose
from covtest.estimators.classical._base import ClassicalComparison
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._matrices import Summaries, holds_correlations
from covtest.inputs._sample import Groups
from covtest.reporting._result import Result
from covtest.statistics.normal_theory._formulas import box_m


class BoxMTest(ClassicalComparison):
    r"""Box's M test of equal covariance matrices. It assumes normal data; `CovarianceTest` does not.

    Parameters
    ----------
    approximation : {"chi2", "F"}, default="chi2"
        The form of the statistic. The F form is the more accurate in small groups.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped.

    Notes
    -----
    Both forms rescale :math:`M = \sum_i (n_i - 1) \log(|S| / |S_i|)`, with :math:`S` the pooled matrix.
    """

    _title, _replacement, _matrix = "Box's M test", "CovarianceTest", "covariance"

    def __init__(self, *, approximation: str = "chi2", nan_policy: str = "raise") -> None:
        self.approximation, self.nan_policy = approximation, nan_policy

    def _check_sizes(self, groups: Groups) -> None:
        self._require_df(groups, groups.d, pooled=False)
        groups.require_groups(self._title)

    def _from_summaries(self, data: Summaries) -> Result:
        f_form = choose("approximation", self.approximation, ("chi2", "F")) == "F"
        self._require_each_inverse(data)
        log_sds = np.linalg.slogdet(data.matrices)[1] / (2 * data.d)
        notes = []
        if holds_correlations(data):
            notes.append(
                WarningNote(
                    "A matrix has ones on its diagonal, and Box's M is not valid for correlation matrices. Use "
                    "JennrichTest.",
                    "the test is not valid for correlation matrices",
                )
            )
        return Result(
            hypothesis=Hypothesis.equal().describe(),
            effect_size=float(np.exp(np.ptp(log_sds))),
            effect_size_name="largest over smallest generalised standard deviation",
            **self._fields(data, box_m(data.matrices, data.sizes, f_form), data.matrices, notes),
        )
