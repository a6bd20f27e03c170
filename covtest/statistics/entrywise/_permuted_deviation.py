"""Simultaneous ratios of variances and differences of correlations, calibrated by permutations."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from covtest.numerics._arrays import Array, triangle
from covtest.numerics._estimates import Estimates
from covtest.numerics._limits import check_floats
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import Arrangements, Regroupings
from covtest.numerics._refusals import Cause
from covtest.statistics.entrywise._aligned import AlignedTables, about_medians, standardised
from covtest.statistics.entrywise._jackknife import Estimated
from covtest.statistics.entrywise._largest_deviation import LargestDeviation

_VARIANCE_RIDGE = 0.01  # a ratio is not shrunk, so nor must its error be; but a permuted variance must not be 0


class PermutedDeviation(LargestDeviation):
    """Differences of log variances and of Fisher's z, over their moderated jackknife errors.

    The largest is referred to that among permuted groups. Each group is first put on one scale for the variances
    too, so that the draws show the errors of the estimates, and not the groups' real differences. Observed and
    permuted correlations have the same ridge. It shrinks all differences by one factor, which the results undo.
    """

    offers = frozenset({"permutations"})
    inflation = 1.0  # a factor on each drawn square

    def __init__(
        self, groups: Sequence[Moments], variances: bool, correlations: bool, is_ranks: bool, weights: Array
    ) -> None:
        sizes, sds = tuple(group.n for group in groups), np.array([group.sd for group in groups])
        spreads = np.concatenate([about_medians([group]) / group.sd for group in groups]) if variances else None
        self.tables = AlignedTables(
            spreads, standardised(groups) if correlations else None, sizes, is_ranks, _VARIANCE_RIDGE
        )
        check_floats(8 * len(weights) * self.tables.n_entries, "The table of contrasts", Cause.JOINT_ROOT)
        values, self._variances = self.tables.evaluate(self.tables.unpermuted, partial(np.stack, axis=1))[:, :, 0]
        is_variance = np.arange(values.shape[1]) < self.tables.n_variances
        if variances:
            values[:, is_variance] = 2 * np.log(sds)
        estimates = Estimates(values, np.zeros((0, *values.shape)), None, ~is_variance, on_log_scale=is_variance)
        super().__init__(estimates, weights, 0.0, sizes)

    @cached_property
    def arrangements(self) -> Arrangements:  # type: ignore[override]
        return Regroupings(self.sizes)

    def _spread(self) -> tuple[Array, Array]:
        return self._variances, np.sqrt(self.weights**2 @ self._variances)

    def intervals(self, z: float) -> tuple[Array, Array, Array]:
        factors = np.where(self.estimates.on_fisher_scale, self.tables.shrinkage, 1.0)
        estimate, lower, upper = super().intervals(z) / factors
        return estimate, lower, upper

    def from_permutations(self, permutations: Array) -> Array:
        return np.sqrt(self._largest_squares(permutations) * self.inflation)

    def _largest_squares(self, permutations: Array) -> Array:
        return self.tables.evaluate(permutations, self._over_comparisons).max(axis=1)

    def _over_comparisons(self, groups: list[Estimated]) -> Array:
        estimates, variances = np.swapaxes(groups, 0, 1)
        return np.max(
            np.tensordot(self.weights, estimates, 1) ** 2 / np.tensordot(self.weights**2, variances, 1), axis=0
        )

    def _block_size(self, scheme: str | None) -> int:
        return max(1, self.tables.draws_at_once // len(self.weights))


def plain_entries(groups: Sequence[Moments], variances: bool, correlations: bool) -> Array:
    """Return each group's variances and correlations, as they are."""
    parts = [np.array([group.sd**2 for group in groups])] if variances else []
    if correlations:
        pairs = triangle(groups[0].d, diagonal=False)
        parts.append(np.array([group.matrix(None)[pairs] for group in groups]))
    return np.hstack(parts)
