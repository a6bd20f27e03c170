"""Covariances and correlations with jackknife standard errors, as input to simultaneous contrasts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covtest.numerics._arrays import Array, Pairs, compress, reciprocal
from covtest.numerics._departure import Departure
from covtest.numerics._deviations import Estimates, check_joint_root, joint_root
from covtest.numerics._influence import FisherJackknifeInfluence, JackknifeInfluence, fisher
from covtest.numerics._moments import Moments


def operator_estimates(departure: Departure) -> Estimates:
    """Return what the hypothesis constrains in each group, on its own scale."""
    operator, sizes = departure.operator, np.array(departure.sizes)
    check_joint_root(departure.sizes, operator.width)
    if departure.groups[0].is_correlation:
        groups = JackknifeInfluence.of_groups([group.moments for group in departure.groups])
        departure = Departure(groups, operator, departure.mix, fisher_z=False)
        inflation = np.ones(len(sizes))
    else:
        inflation = sizes / (sizes - 2)  # turns a covariance's influence rows into its jackknife
    roots = [compress(departure.chunks(i), n, operator.width) * inflation[i] for i, n in enumerate(sizes)]
    estimates = Estimates(operator.values(departure.estimates), joint_root(roots), sizes - 1.0)
    each_alone = len(departure.mix) == len(sizes)
    return _with_shape(estimates, departure) if each_alone and not departure.groups[0].is_correlation else estimates


def _with_shape(estimates: Estimates, departure: Departure) -> Estimates:
    """Allow for the skewness and the heavy tails of products.

    Between groups the skewness largely cancels, and estimating it does more harm than good.
    """
    n, powers = np.array(departure.sizes)[:, None], np.zeros((3, *estimates.values.shape))
    for group in range(len(n)):
        for rows in departure.chunks(group):
            squares = rows * rows
            powers[:, group] += squares.sum(axis=0), (squares * rows).sum(axis=0), (squares * squares).sum(axis=0)
    second, third, fourth = powers
    freedom = 2 / np.maximum(fourth * reciprocal(second**2) - 1 / n, 2 / (n - 1))  # Satterthwaite's
    return replace(estimates, freedom=freedom, skewness=third * reciprocal(second**1.5))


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
