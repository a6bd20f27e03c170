"""Whether the RMS difference between two groups' entries lies within a margin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from covtest.estimands._base import Estimand
from covtest.estimation._estimates import Estimates, check_joint_factor
from covtest.estimation._jackknife import jackknife_rows
from covtest.numerics._arrays import Array, Pairs, scatter
from covtest.sampling._base import SamplingDesign

_NORMAL = 1e7  # past this the root of the χ² is normal, and SciPy's series is slow or fails


def effect_size_estimates(groups: Sequence[Estimand], design: SamplingDesign, pairs: Pairs) -> Estimates:
    """Return correlations and, on the diagonal, log standard deviations; by the jackknife."""
    is_variance, values, rows = pairs[0] == pairs[1], [], []
    check_joint_factor(design.n_units, len(is_variance))
    for index, group in enumerate(groups):
        estimate, transform = group.estimate(pairs), partial(_with_log_sds, is_variance, group.moments.sd[pairs[0]])
        values.append(transform(estimate))
        rows.append(jackknife_rows(group, design, index, pairs, estimate, transform))
    return Estimates.of_groups(design, np.array(values), design.cov_factors(rows, len(is_variance)))


def _with_log_sds(is_variance: Array, sd: Array, entries: Array) -> Array:
    found = entries.copy()
    found[..., is_variance] = np.log(entries[..., is_variance]) / 2 + np.log(sd[is_variance])
    return found


@dataclass(frozen=True)
class Distance:
    """The squared length D = max(0, |δ|² - tr V) of a difference δ with covariance matrix V, without its bias.

    The difference is taken to lie where the estimates are noisiest, since a direction taken from δ itself rejects twice
    as often as it should. With c the largest eigenvalue of V and f = tr V² / c², D / c + f then has a χ²(f)
    distribution, with noncentrality (entries × margin²) / c.
    """

    squared: float
    largest: float
    df: float
    n_entries: int

    @classmethod
    def between(cls, estimates: Estimates, first: int, second: int) -> "Distance":
        delta = estimates.values[first] - estimates.values[second]
        factor = estimates.cov_factor[:, first] - estimates.cov_factor[:, second]
        values = np.linalg.eigvalsh(scatter([factor if len(factor) > len(delta) else factor.T]))
        largest = max(float(values[-1]), 1e-24)
        df = max(float(np.sum((values / largest) ** 2)), 1.0)
        return cls(max(float(delta @ delta - values.sum()), 0.0), largest, df, len(delta))

    @property
    def estimate(self) -> float:
        return math.sqrt(self.squared / self.n_entries)

    def pvalue(self, margin: float) -> float:
        """Return that of H0: the RMS difference is at least `margin`."""
        statistic, noncentrality = self.squared / self.largest + self.df, self.n_entries * margin**2 / self.largest
        if max(statistic, noncentrality) > _NORMAL:
            return float(special.ndtr(math.sqrt(statistic - self.df + 1) - math.sqrt(noncentrality)))
        return float(special.chndtr(statistic, self.df, noncentrality))

    def upper(self, alpha: float) -> float:
        """Return the least margin at which H0 is rejected."""
        if self.pvalue(0.0) <= alpha:
            return 0.0
        beyond = self.estimate + 50 * math.sqrt(self.largest * self.df / self.n_entries)
        return optimize.brentq(lambda margin: self.pvalue(margin) - alpha, 0.0, beyond, xtol=1e-14)
