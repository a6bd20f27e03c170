"""Exact distributions of the largest of several t ratios, each of which has been put on the normal scale."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from covtest.numerics._arrays import Array


@dataclass(frozen=True)
class OneRatio:
    """The size of a single t ratio, or with one tail the ratio itself."""

    tails: int = 2
    name = "t distribution"

    def sf(self, z: Array) -> Array:
        return self.tails * special.ndtr(-z)

    def isf(self, alpha: float) -> float:
        return float(-special.ndtri(alpha / self.tails))


@dataclass(frozen=True)
class AllPairs:
    """The largest t ratio among all pairs of some means, which is the studentized range over √2."""

    n_means: int
    df: float
    name = "Tukey-Kramer"

    def sf(self, z: Array) -> Array:
        single = OneRatio().sf(z)
        bonferroni = single * math.comb(self.n_means, 2)
        # SciPy's tail is 1 - cdf, which has no digits left under 1e-10. Bonferroni's bound is then close.
        found, is_exact = bonferroni.copy(), bonferroni > 1e-8
        ranges = -math.sqrt(2) * special.stdtrit(self.df, single[is_exact] / 2)
        found[is_exact] = stats.studentized_range.sf(ranges, self.n_means, self.df)
        return np.clip(found, single, np.minimum(bonferroni, 1.0))

    def isf(self, alpha: float) -> float:
        t = stats.studentized_range.isf(alpha, self.n_means, self.df) / math.sqrt(2)
        return float(-special.ndtri(special.stdtr(self.df, -t)))
