"""Many contrasts at once, judged by the largest studentised deviation among them."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from covtest.estimation._estimates import Estimates
from covtest.estimation._exact import AllPairs, OneRatio
from covtest.numerics._arrays import Array, reciprocal
from covtest.numerics._limits import slices
from covtest.numerics._normals import normals
from covtest.numerics._statistic import Drawn, Simulate, Statistic, block_size

_MOST_MEANS = 30  # SciPy integrates twice for each pair, which for more would take many seconds


def _unskewed(t: Array, skewness: Array) -> Array:
    """Apply Hall's monotone cubic, which removes the skewness of a studentised mean."""
    t = np.clip(t, -1e50, 1e50)
    return t + skewness * t**2 / 3 + skewness**2 * t**3 / 27 + skewness / 6


def _skewed(value: Array, skewness: Array) -> Array:
    """Invert `_unskewed`."""
    shifted = value - skewness / 6
    root = np.cbrt(1 + skewness * shifted)
    return 3 * shifted / (root**2 + root + 1)


class LargestDeviation(Statistic):
    """The contrasts ``weights @ values - target``, of shape (comparisons, entries), and their largest size.

    Each is studentised, and put on the normal scale by `df`, or else by Welch's degrees of freedom, or by the
    design's if those are fewer. A `side` of 1 or -1 counts only deviations of that sign.
    """

    name = "largest studentised deviation"
    offers = frozenset({"limit draws"})
    side = 0

    def __init__(
        self, estimates: Estimates, weights: Array, target: Array | float, sizes: Sequence[int], df: Array | None = None
    ) -> None:
        self.estimates, self.weights, self.sizes = estimates, weights, tuple(sizes)
        self.difference = weights @ estimates.values - target
        self.target = np.broadcast_to(target, self.difference.shape)
        self.group_variances, self.se = self._variances_and_errors()
        round_off = 1e-13 * (np.abs(weights) @ np.abs(estimates.values))
        self.difference[np.abs(self.difference) <= round_off] = 0.0
        self.se[self.se <= round_off] = 0.0
        self.df = self._welch_df() if df is None else df
        if self.df is not None and estimates.design is not None:
            self.df = np.minimum(self.df, estimates.design.contrast_df(weights, estimates.pairs))
        with np.errstate(divide="ignore", over="ignore"):
            t = np.divide(self.difference, self.se, out=np.zeros_like(self.se), where=self.difference != 0)
        t = t if estimates.skewness is None else _unskewed(t, estimates.skewness)
        size, self._signs = np.abs(t), np.sign(t)
        self.z = size if self.df is None else -special.ndtri(special.stdtr(self.df, -size))
        self.observed = float(self.z.max())
        self._inverse_se = reciprocal(self.se)[..., None]

    def _variances_and_errors(self) -> tuple[Array, Array]:
        """Return the variance of each group's values, and the standard error of each contrast."""
        by_entry = self.estimates.cov_factor.transpose(2, 0, 1)
        covariances = by_entry.mT @ by_entry
        se = np.sqrt(np.abs(((self.weights @ covariances) * self.weights).sum(axis=2))).T
        return np.diagonal(covariances, axis1=1, axis2=2).T, se

    def _welch_df(self) -> Array | None:
        if self.estimates.df is None:
            return None
        shares = self.group_variances * reciprocal(self.group_variances.max(axis=0))
        spread = self.weights**4 @ (shares**2 / self.estimates.df.reshape(len(shares), -1))
        return np.maximum((self.weights**2 @ shares) ** 2 * reciprocal(spread), 1.0)

    def one_sided(self, side: int) -> Self:
        other = copy(self)
        other.side, other.z = side, side * self._signs * self.z
        other.observed = float(other.z.max())
        return other

    def individually(self, alpha: float) -> tuple[Array, float]:
        """Return each contrast's own p-value, and the critical value of its own interval."""
        distribution = OneRatio(1 if self.side else 2)
        return distribution.sf(self.z.ravel()), distribution.isf(alpha)

    def exact(self) -> OneRatio | AllPairs | None:
        """Return the distribution of the largest deviation, if it needs no resamples."""
        return OneRatio(1 if self.side else 2) if self.z.size == 1 and "limit draws" in self.offers else None

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Drawn:
        return Drawn(simulate(self), self.z.ravel())

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        return self._deviations(rng, size).reshape(-1, size).max(axis=0)

    def _deviations(self, rng: np.random.Generator, size: int) -> Array:
        """Draw the size of each contrast's error, in its standard deviations."""
        k, n_groups, _ = self.estimates.cov_factor.shape
        errors = self.estimates.cov_factor.reshape(k, -1).T @ normals(rng, (k, size))
        deviations = (self.weights @ errors.reshape(n_groups, -1)).reshape(*self.se.shape, size)
        deviations *= self._inverse_se
        return deviations if self.side else np.abs(deviations, out=deviations)

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self.se.size + self.estimates.values.size, self.estimates.cov_factor.size)

    @property
    def estimate(self) -> Array:
        """The contrasts, with correlations back on their own scale."""
        on_r = self.weights @ np.tanh(self.estimates.values) - np.tanh(self.target)
        return np.where(self.estimates.on_fisher_scale, on_r, self.difference)

    def intervals(self, z: float) -> tuple[Array, Array, Array]:
        """Return estimates and simultaneous bounds, which exclude H0 just when a deviation is above `z`."""
        critical = np.full(self.se.shape, z) if self.df is None else -special.stdtrit(self.df, special.ndtr(-z))
        reach = np.array([critical, -critical])
        if self.estimates.skewness is not None:
            reach = _skewed(reach, self.estimates.skewness)
        results = self.difference - reach * self.se
        columns = np.flatnonzero(self.estimates.on_fisher_scale)
        for row, part in product(range(len(self.weights)), slices(len(columns), 64)):
            results[:, row, columns[part]] = self._correlation_bounds(row, columns[part], critical[row])
        estimate, lower, upper = bounds = np.array([self.estimate, *results])
        with np.errstate(over="ignore"):  # with one degree of freedom a ratio may have no finite bound
            np.exp(bounds, out=bounds, where=self.estimates.on_log_scale)
        return estimate, lower, upper

    def _correlation_bounds(self, row: int, columns: Array, critical: Array) -> Array:
        """Return the range of r1 - r2 over the confidence ellipse of (z1, z2); r2 may be a known target."""
        z, se = (self.estimates.values[:, columns], np.sqrt(self.group_variances[:, columns]) * critical[columns])
        first, second = self.weights[row].argmax(), self.weights[row].argmin()
        if self.weights[row, second] < 0:
            other, other_se = z[second], se[second]
        else:
            other, other_se = self.target[row, columns], np.zeros(len(columns))
        # The estimates of occasions are correlated, which tilts the ellipse.
        shared = se[first] ** 2 + other_se**2 - (self.se[row] * critical)[columns] ** 2
        tilt = np.arcsin(np.clip(shared * reciprocal(2 * se[first] * other_se), -1, 1))
        # The last angle is where the ellipse first touches z1 = z2, which ties the bounds to the p-value.
        grid = np.linspace(0, 1, 63)[:, None] * (np.pi / 2 + tilt)
        angles = np.vstack([grid, np.arctan2(other_se * np.cos(tilt), se[first] - other_se * np.sin(tilt))])
        up, down = se[first] * np.cos(angles), other_se * np.sin(angles - tilt)
        lower = (np.tanh(z[first] - up) - np.tanh(other + down)).min(axis=0)
        upper = (np.tanh(z[first] + up) - np.tanh(other - down)).max(axis=0)
        return np.array([lower, upper])

    def ellipse(self, rows: Sequence[int], alpha: float) -> tuple[Array, float]:
        """Return the covariance of two contrasts, in their own scale, and the ellipse's radius."""
        comparison, entry = np.unravel_index(rows, self.se.shape)
        values, is_z = self.estimates.values, self.estimates.on_fisher_scale
        slopes = np.where(is_z, 1 - np.tanh(values) ** 2, 1.0)
        root = (self.estimates.cov_factor[:, :, entry] * (slopes[:, entry] * self.weights[comparison].T)).sum(axis=1)
        if self.df is None:
            return root.T @ root, math.sqrt(-2 * math.log(alpha))
        df = max(float(self.df[comparison, entry].min()), 2.0)  # Hotelling's T² in two dimensions
        return root.T @ root, math.sqrt(2 * df / (df - 1) * special.fdtri(2, df - 1, 1 - alpha))


class LargestT(LargestDeviation):
    """The same where all contrasts of an entry share one estimate of its variance: the tests of Tukey and Dunnett."""

    def exact(self) -> OneRatio | AllPairs | None:
        assert self.df is not None
        n_means = (1 + math.isqrt(1 + 8 * len(self.weights))) // 2
        if self.z.shape[1] == 1 and 2 < n_means <= _MOST_MEANS and _are_all_pairs(self.weights, n_means):
            return AllPairs(n_means, float(self.df.flat[0]))
        return super().exact()

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        assert self.df is not None
        largest, df = self._deviations(rng, size).max(axis=0), self.df.flat[0]
        t = (largest / np.sqrt(rng.chisquare(df, largest.shape) / df)).max(axis=0)
        return -special.ndtri(special.stdtr(df, -t))


def _are_all_pairs(weights: Array, n_means: int) -> bool:
    """Tell whether the rows are the differences of all pairs of this many linearly independent means, in order."""
    means = np.vstack([np.zeros(weights.shape[1]), -weights[: n_means - 1]])  # each less the first
    first, second = np.triu_indices(n_means, 1)
    if len(first) != len(weights) or np.linalg.matrix_rank(means, rtol=1e-9) < n_means - 1:
        return False
    return bool(np.allclose(means[first] - means[second], weights, rtol=0, atol=1e-9 * np.abs(weights).max()))
