"""The test of equal matrices on long data, where permutations cost too much and are not needed."""

from collections.abc import Sequence

import numpy as np

from covtest.numerics._arrays import Array, triangle
from covtest.numerics._estimates import check_joint_root
from covtest.numerics._influence import CorrelationInfluence
from covtest.numerics._moments import Moments
from covtest.numerics._normals import normals
from covtest.numerics._statistic import block_size
from covtest.numerics._taylor import TaylorErrors
from covtest.statistics.entrywise._homogeneity import Homogeneity, between_groups


class LimitHomogeneity(Homogeneity):
    """The same test for long data: each group's estimates are drawn from their normal limit."""

    offers = frozenset({"limit draws"})

    def __init__(self, groups: Sequence[Moments], variances: bool, correlations: bool) -> None:
        n_variances = groups[0].d if variances else 0
        super().__init__([group.n for group in groups], n_variances, groups if correlations else ())
        self.values, self.roots = limit_estimates(groups, n_variances, correlations)
        self.variances = [
            np.sum(root**2, axis=0) + 1e-8 / group.n for root, group in zip(self.roots, groups, strict=True)
        ]
        self.squares = self._compare(list(self.values.copy()))

    def _compare(self, estimates: list[Array]) -> Array:
        pairs = zip(estimates, self.variances, strict=True)
        return between_groups(
            [(values, np.broadcast_to(variances, values.shape).copy()) for values, variances in pairs]
        )

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        return self._compare([normals(rng, (size, len(root))) @ root for root in self.roots])

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self.values.size, sum(root.size for root in self.roots))


def limit_estimates(groups: Sequence[Moments], n_variances: int, correlations: bool) -> tuple[Array, list[Array]]:
    """Return the groups' log variances and Fisher's z, and a root of each group's covariance by the delta method."""
    pairs = triangle(groups[0].d if correlations else 0, diagonal=False)
    check_joint_root([group.n for group in groups], len(pairs[0]) + groups[0].d)
    values, roots = [], []
    for group in groups:
        errors = TaylorErrors.of(CorrelationInfluence(group), pairs)
        slopes = np.maximum(1 - errors.correlations**2, 1e-6)[:, None]
        logs = 2 * np.log(np.maximum(group.sd, 1e-150))
        values.append(
            np.concatenate([logs[:n_variances], np.arctanh(np.clip(errors.correlations, -1 + 5e-7, 1 - 5e-7))])
        )
        roots.append(np.vstack([errors.variances[:n_variances], errors.linear / slopes]).T)
    return np.array(values), roots
