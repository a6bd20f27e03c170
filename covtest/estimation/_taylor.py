"""Second-order draws of the errors of a group's correlations (Sattler and Pauly)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._pearson import VariancesAndCorrelations
from covtest.numerics._arrays import Array, Pairs, compress
from covtest.numerics._limits import check_floats
from covtest.numerics._normals import normals
from covtest.numerics._refusals import Cause


@dataclass(frozen=True)
class TaylorErrors:
    """Maps normal draws to errors; `linear` and `variances` have a row per entry and a column per normal."""

    pairs: Pairs
    correlations: Array
    linear: Array
    variances: Array

    @classmethod
    def of(cls, group: Estimand, pairs: Pairs) -> "TaylorErrors":
        correlations, d = group.estimate(pairs), group.moments.d
        with_diagonal = np.r_[pairs[0], :d], np.r_[pairs[1], :d]
        rows = VariancesAndCorrelations(group.moments).influence(with_diagonal, np.r_[correlations, np.ones(d)])
        cov_factor = compress(rows, group.n, len(correlations) + d).T
        return cls(pairs, correlations, np.ascontiguousarray(cov_factor[:-d]), np.ascontiguousarray(cov_factor[-d:]))

    def for_drawing(self) -> "TaylorErrors":
        """Return the same in single precision, which the normals have anyway, if there are many correlations."""
        if len(self.correlations) <= 500:
            return self
        return TaylorErrors(
            self.pairs, *(part.astype(np.float32) for part in (self.correlations, self.linear, self.variances))
        )

    def start(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Draw the normals, and from them (1 - a) / 2 for the relative error a of each variance; a column per draw."""
        drawn = normals(rng, (self.linear.shape[1], size), self.linear.dtype)
        return drawn, 0.5 - 0.5 * (self.variances @ drawn)

    def errors(self, drawn: Array, halves: Array, part: slice = slice(None), out: Array | None = None) -> Array:
        """Return the errors of some correlations for what `start` drew.

        With a, b the errors of the two variances, the published expansion equals
        (first-order error) (1 - (a + b) / 2) + r (a - b)² / 8.
        """
        errors = np.matmul(self.linear[part], drawn, out=out)
        first, second = (halves.take(index[part], axis=0) for index in self.pairs)
        errors *= first + second
        first -= second
        first *= first
        first *= self.correlations[part, None] / 2
        errors += first
        return errors


def check_taylor(sizes: Sequence[int], width: int) -> int:
    """Refuse Taylor draws that need too much memory, and return the size of what they share."""
    floats = sum(min(n, width) for n in sizes) * width
    check_floats(floats, "The Taylor expansion", Cause.TAYLOR_FACTORS)
    return floats
