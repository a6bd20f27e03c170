"""Simultaneous ratios of variances and differences of correlations between occasions, calibrated by swaps."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import Arrangements, Swaps
from covtest.statistics.entrywise._aligned import AlignedTables
from covtest.statistics.entrywise._paired import PairedTables, about_near_medians, variance_shares
from covtest.statistics.entrywise._permuted_deviation import PermutedDeviation


class PairedDeviation(PermutedDeviation):
    """The occasions' rows are the same subjects in one order.

    They are not put on one scale for the variances: that would hide the changes of outliers, which make most of a
    ratio's error. Each ratio is judged by the changes that would remain if it were the true one.
    """

    def __init__(
        self, groups: Sequence[Moments], variances: bool, correlations: bool, is_ranks: bool, weights: Array
    ) -> None:
        self._located = about_near_medians(groups) if variances else None
        super().__init__(groups, variances, correlations, is_ranks, weights)
        self.pairs.observed = list(self.z**2)  # with no ridge on the variances, so that this draw ties with the data

    @cached_property
    def arrangements(self) -> Arrangements:  # type: ignore[override]
        return Swaps(self.sizes[0])

    @cached_property
    def pairs(self) -> PairedTables:
        own = self.tables
        tables = AlignedTables(self._located, own.correlations, own.sizes, own.is_ranks, own.variance_ridge, own.pooled)
        return PairedTables(tables, [(row.argmax(), row.argmin()) for row in self.weights])

    def _spread(self) -> tuple[Array, Array]:
        """All occasions get one variance, since any share is possible only between equal ones."""
        variances, self._unpaired_se = super()._spread()
        return np.broadcast_to(variances.mean(axis=0), variances.shape), self._unpaired_se * np.sqrt(self.pairs.shares)

    def _largest_squares(self, permutations: Array) -> Array:
        return np.max(self.pairs.pair_squares(permutations), axis=(0, 2))

    def intervals(self, z: float) -> tuple[Array, Array, Array]:
        estimate, lower, upper = super().intervals(z)
        d = self.tables.n_variances
        for row, table in enumerate(self.pairs.variances):
            lower[row, :d], upper[row, :d] = np.exp(self._log_bounds(table, row, z))
        return estimate, lower, upper

    def _log_bounds(self, table: Array, row: int, critical: float) -> Array:
        """Return the outermost log ratios that are not rejected. They leave out 0 just when that is rejected."""
        d = self.tables.n_variances
        found, reach = self.difference[row, :d], critical * self._unpaired_se[row, :d]
        is_rejected, shares = self.z[row, :d] > critical, partial(variance_shares, table)
        passes_zero = np.array([[-1], [1]]) * found < 0
        near = np.where(passes_zero & ~is_rejected, 0, found)
        far = np.where(passes_zero & is_rejected, 0, found + np.array([[-2], [2]]) * reach)
        return _last_kept(lambda tried: (tried - found) ** 2 <= reach**2 * shares(np.exp(tried)), near, far)


def _last_kept(is_kept: Callable[[Array], Array], near: Array, far: Array, steps: int = 16) -> Array:
    """Return the last value on the way from `near` to `far` that is kept. Bisection could stop at an earlier gap."""
    for _ in range(7):
        step = (far - near) / steps
        counts = np.arange(steps)[:, None, None]
        near = near + step * np.max(counts * is_kept(near + step * counts), axis=0)
        far = near + step
    return near
