"""The errors that covariances and correlations have if the rows are normal. They need only the matrix itself."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._partial import Partial
from covtest.numerics._arrays import Array, Pairs, gram_factor, scatter, to_correlation, triangle
from covtest.numerics._limits import check_side, slices
from covtest.numerics._refusals import Cause


class UnderNormality(Estimand):
    """Another estimand's `matrix`, whose `influence` is a factor of the Wishart or Olkin-Siotani covariance matrix.

    With L'L the matrix, the error of s_jk is (L'Z L)_jk / √m, for a symmetric normal Z. A row of the factor is the part
    of one entry of Z. For correlations, m is `df` - 2, which gives Fisher's z its variance of 1 / (n - 3).

    Attributes
    ----------
    df
        n - 1, less what the covariates took, and for partial correlations less the other variables.
    """

    def __init__(self, estimand: Estimand, lost_df: float) -> None:
        super().__init__(estimand.moments, estimand.unit)
        self.estimand, self._is_partial = estimand, isinstance(estimand, Partial)
        self.has_variances = estimand.has_variances
        self.df = self.n - 1 - lost_df - self._is_partial * (self.moments.d - 2)

    @cached_property
    def matrix(self) -> Array:
        return self.estimand.matrix

    def df_of(self, pairs: Pairs) -> Array:
        """Return `df`, less the rows that lack a variable of each pair."""
        return self.df - self.n + self.moments.counts(pairs)

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """With missing values, two entries covary only through the rows that both use."""
        if not self.moments.has_missing:
            return self._of_complete_rows(pairs)
        check_side(len(estimate), Cause.ENTRIES)
        seen, lost = ~np.isnan(self.moments.rows), 0 if self.has_variances else 2
        overlap = scatter(
            1.0 * (seen[s, pairs[0]] & seen[s, pairs[1]]) for s in slices(self.n, len(estimate), least=256)
        )
        scale = np.sqrt((self.df - lost) / (self.df_of(pairs) - lost))
        return iter([gram_factor(scatter(self._of_complete_rows(pairs)) * to_correlation(overlap)) * scale])

    def _of_complete_rows(self, pairs: Pairs) -> Iterator[Array]:
        # Partial correlations are minus the correlations of the inverse, whose errors have the same form.
        matrix = 2 * np.eye(self.moments.d) - self.matrix if self._is_partial else self.matrix
        (j, k), factor, (first, second) = pairs, gram_factor(matrix), triangle(self.moments.d, diagonal=True)
        divisor = math.sqrt(self.df if self.has_variances else self.df - 2)
        for part in slices(len(first), len(j), least=256):
            a, b = factor[first[part]], factor[second[part]]
            rows = a[:, j] * b[:, k] + a[:, k] * b[:, j]
            if not self.has_variances:
                rows -= matrix[pairs] * ((a * b)[:, j] + (a * b)[:, k])
            yield rows / (divisor * np.sqrt(1 + (first == second)[part, None]))
