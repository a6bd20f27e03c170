"""The test of equal matrices on long data, where permutations cost too much and are not needed."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from covtest.numerics._arrays import Array, compress, diagonal_first, triangle
from covtest.numerics._estimates import check_joint_root
from covtest.numerics._influence import CorrelationInfluence
from covtest.numerics._moments import Moments
from covtest.numerics._normals import normals
from covtest.numerics._statistic import block_size
from covtest.numerics._taylor import joint_rows
from covtest.statistics.entrywise._components import Components
from covtest.statistics.entrywise._homogeneity import Homogeneity
from covtest.statistics.entrywise._jackknife import between_groups
from covtest.statistics.entrywise._ranks import spearman_influence

_LEAST_EIGENVALUE = 1e-6  # the error of a narrower component is lost in the round-off of the entries' errors


class LimitHomogeneity(Homogeneity):
    """The same test for long data: each group's estimates are drawn from their normal limit."""

    offers = frozenset({"limit draws"})

    def __init__(
        self, groups: Sequence[Moments], variances: bool, correlations: bool, is_ranks: bool, is_paired: bool = False
    ) -> None:
        n_variances = groups[0].d if variances else 0
        super().__init__([group.n for group in groups], n_variances, groups if correlations else ())
        self.values, self.roots = limit_estimates(groups, n_variances, correlations, is_ranks, is_paired)
        self.n_entries = self.values.shape[1]
        self.components = Components(groups, _LEAST_EIGENVALUE) if "components" in self.parts else None
        if self.components:
            weights = self.components.weights / self.components.sd[:, None]
            values, roots = zip(*map(partial(_of_scores, weights), groups, self.roots), strict=True)
            self.values, self.roots = (
                np.hstack([self.values, values]),
                list(map(np.hstack, zip(self.roots, roots, strict=True))),
            )
        self.pairs = list(combinations(range(len(groups)), 2)) if is_paired else []
        # Those of each group's estimates, or of each pair of occasions' differences.
        errors = [self.roots[a] - self.roots[b] for a, b in self.pairs] or self.roots
        sizes = [groups[0].n] * len(self.pairs) or self.sizes
        self.variances = [np.sum(root**2, axis=0) + 1e-8 / n for root, n in zip(errors, sizes, strict=True)]
        [observed] = self._compare(list(self.values[:, None].copy()))
        self.squares, self.on_components = observed[:-1], float(observed[-1])

    def _compare(self, estimates: list[Array]) -> Array:
        if self.pairs:
            differences = (estimates[a] - estimates[b] for a, b in self.pairs)
            terms = [difference**2 / v for difference, v in zip(differences, self.variances, strict=True)]
            squares = np.sum(terms, axis=0) * (2 / len(estimates))
        else:
            groups = zip(estimates, self.variances, strict=True)
            squares = between_groups([(values, np.broadcast_to(v, values.shape).copy()) for values, v in groups])
        return np.column_stack([squares[:, : self.n_entries], squares[:, self.n_entries :].sum(axis=1)])

    @cached_property
    def _changes(self) -> Array:
        return np.array(self.roots[1:]) - self.roots[0]

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        if self.pairs:  # only differences count, so the first occasion needs no errors
            changes = normals(rng, (size, len(self.roots[0]))) @ self._changes
            return self._compare([np.zeros(1), *changes])
        return self._compare([normals(rng, (size, len(root))) @ root for root in self.roots])

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self.values.size, sum(root.size for root in self.roots))


def limit_estimates(
    groups: Sequence[Moments], n_variances: int, correlations: bool, is_ranks: bool, is_paired: bool
) -> tuple[Array, list[Array]]:
    """Return the groups' log variances and Fisher's z, and a root of each group's covariance by the delta method.

    Side by side, the roots of occasions are one root of their joint covariance.
    """
    pairs, d = triangle(groups[0].d if correlations else 0, diagonal=False), groups[0].d
    count, width = len(pairs[0]), len(pairs[0]) + (0 if is_ranks else d)
    check_joint_root([group.n for group in groups], count + d)
    found = [CorrelationInfluence(group).estimate(pairs) for group in groups]
    rows = [
        spearman_influence(group, pairs) if is_ranks else joint_rows(CorrelationInfluence(group), pairs, r)
        for group, r in zip(groups, found, strict=True)
    ]
    if is_paired:
        joint = compress(map(np.hstack, zip(*rows, strict=True)), groups[0].n, len(groups) * width)
        roots = np.hsplit(joint, len(groups))
    else:
        roots = [compress(chunks, group.n, width) for chunks, group in zip(rows, groups, strict=True)]
    values = [_transformed(group.sd[:n_variances], r) for group, r in zip(groups, found, strict=True)]
    return np.array(values), [
        np.hstack([root[:, count : count + n_variances], root[:, :count] / _slopes(r)])
        for root, r in zip(roots, found, strict=True)
    ]


def _transformed(sd: Array, r: Array) -> Array:
    return np.concatenate([2 * np.log(np.maximum(sd, 1e-150)), np.arctanh(np.clip(r, -1 + 5e-7, 1 - 5e-7))])


def _slopes(r: Array) -> Array:
    """Return the change in r for a unit of Fisher's z."""
    return np.maximum(1 - r**2, 1e-6)


def _of_scores(weights: Array, group: Moments, root: Array) -> tuple[Array, Array]:
    """Carry a group's estimates and their root over to the scores ``rows @ weights``, which needs no rows."""
    d, m = weights.shape
    R, weights, (j, k) = group.matrix(None), weights * group.sd[:, None], triangle(d, diagonal=False)
    errors = np.empty((len(root), d, d))  # of the covariances over the standard deviations
    errors[:, range(d), range(d)] = root[:, :d]
    errors[:, j, k] = errors[:, k, j] = root[:, d:] * _slopes(R[j, k]) + R[j, k] * (root[:, j] + root[:, k]) / 2
    sd = np.sqrt(np.maximum(np.diag(weights.T @ R @ weights), 1e-8))
    weights, (j, k) = weights / sd, triangle(m, diagonal=False)
    r, found = (weights.T @ R @ weights)[j, k], (weights.T @ errors @ weights)[:, *diagonal_first(m)]
    found[:, m:] = (found[:, m:] - r * (found[:, j] + found[:, k]) / 2) / _slopes(r)
    return _transformed(sd, r), found
