"""Estimates with a root of their joint covariance: what any family hands to simultaneous contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._influence import FisherJackknifeInfluence, fisher
from covtest.numerics._limits import check_floats
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause


@dataclass(frozen=True)
class Estimates:
    """Values of shape (groups, entries), with a square root of their joint covariance.

    Attributes
    ----------
    root
        Of shape (k, groups, entries).
    freedom
        The degrees of freedom of the variances, by group or by value; None takes them as known.
    on_fisher_scale
        Flags the entries that are Fisher's z of a correlation.
    on_log_scale
        Flags the entries that are logarithms, whose differences are reported as ratios.
    skewness
        That of each value, to be corrected for if each contrast concerns one group alone.
    """

    values: Array
    root: Array
    freedom: Array | None
    on_fisher_scale: Array | bool = False
    skewness: Array | None = None
    on_log_scale: Array | bool = False


def check_joint_root(sizes: Sequence[int], width: int) -> None:
    floats = sum(min(n, width) for n in sizes) * len(sizes) * width
    check_floats(floats, "The joint covariance of all contrasts", Cause.JOINT_ROOT)


def joint_root(roots: Sequence[Array]) -> Array:
    """Return the root of independent groups."""
    return linalg.block_diag(*roots).reshape(-1, len(roots), roots[0].shape[1])


def fisher_estimates(moments: Sequence[Moments], pairs: Pairs, unit: float = 1.0) -> Estimates:
    """Return Fisher's z of correlations and, for entries on the diagonal, variances in squares of `unit`."""
    sizes, is_variance = [group.n for group in moments], pairs[0] == pairs[1]
    check_joint_root(sizes, len(is_variance))
    values: list[Array] = []
    roots = []
    for group in FisherJackknifeInfluence.of_groups(moments):
        correlations = group.estimate(pairs)
        variances = (group.moments.sd[pairs[0]] / unit) ** 2
        values.append(np.where(is_variance, variances, fisher(correlations)))
        roots.append(group.root(pairs, correlations) * np.where(is_variance, variances, 1.0))
    return Estimates(np.array(values), joint_root(roots), np.array(sizes) - 1.0, ~is_variance)
