"""Rows that can be permuted between groups in place of the data, for Kendall's tau-b.

Tau is no scatter of rows, and centring would give each group's tied values a number of their own. But tau is
nearly the mean of its jackknife pseudo-values, which depend on no mean or scale.
"""

import math
from collections.abc import Sequence

import numpy as np

from covtest.estimands._kendall import sign_sums
from covtest.numerics._arrays import Array, reciprocal, triangle
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.statistics.cosine._associations import Association


class PseudoValues(Association):
    """The matrix whose entries above the diagonal are the means of the rows."""

    def __init__(self, groups: Sequence[Array]) -> None:
        d, n = groups[0].shape[1], sum(map(len, groups))
        check_floats(n * d * d / 2, "The pseudo-values of Kendall's tau", Cause.PSEUDO_VALUES)
        super().__init__(np.concatenate([pseudo_values(rows) for rows in groups]))
        self.d = d

    def n_scores(self, n: int) -> int:
        return self.d

    def matrices(self, batch: Array) -> Array:
        j, k = triangle(self.d, diagonal=False)
        matrices = np.ones((len(batch), self.d, self.d))
        matrices[:, j, k] = matrices[:, k, j] = batch.mean(axis=1)
        return matrices


def pseudo_values(rows: Array) -> Array:
    """Return tau - (n - 1) (tau without row i - the mean of those), for each row i and each pair of columns."""
    n, (j, k) = len(rows), triangle(rows.shape[1], diagonal=False)
    concordance, untied, untied_in_both = sign_sums(rows)
    total, pairs = concordance.sum(axis=0), untied.sum(axis=0)
    tau = total / np.sqrt(pairs[j] * pairs[k])
    scale = reciprocal(np.sqrt(pairs - 2 * untied))  # a column that turns constant gets a tau of zero
    left_out = (total - 2 * concordance) * scale[:, j] * scale[:, k]
    deviations = (n - 1) * (left_out.mean(axis=0) - left_out)
    if n < 4:
        return tau + deviations
    # The kernel of tau-b, linearised: its mean with each row, and its mean square.
    shares, density = untied / pairs, pairs / (n * (n - 1))
    row_means = n * (concordance / np.sqrt(pairs[j] * pairs[k]) - tau * (shares[:, j] + shares[:, k]) / 2)
    both = untied_in_both / (n * (n - 1) * density[j] * density[k])
    mean_square = both * (1 + tau**2 / 2) - 0.75 * tau**2 * (1 / density[j] + 1 / density[k])
    return tau + deviations * _shrinkage(float(np.sum(row_means**2)), float(mean_square.sum()), n)


def _shrinkage(row_squares: float, mean_square: float, n: int) -> float:
    """Return the root of the U-statistic's unbiased variance over its jackknife variance.

    The jackknife counts the second-order part twice (Efron and Stein). Summed over many entries, that makes permuted
    groups differ more than real ones, and leaves the test without power.
    """
    if row_squares < 1e-20:
        return 1.0
    return math.sqrt(max((n - 2) / (n - 3) * (1 - n * mean_square / (2 * (n - 1) * row_squares)), 0.25))
