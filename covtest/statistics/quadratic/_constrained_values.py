"""What a hypothesis constrains in each group, with jackknife standard errors, as input to simultaneous contrasts."""

from dataclasses import replace

import numpy as np

from covtest.numerics._arrays import compress, reciprocal
from covtest.numerics._estimates import Estimates, check_joint_root, joint_root
from covtest.numerics._influence import JackknifeInfluence
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows


def operator_estimates(departure: Departure) -> Estimates:
    """Return what the hypothesis constrains in each group, on its own scale."""
    operator, sizes = departure.operator, np.array(departure.sizes)
    check_joint_root(departure.sizes, operator.width)
    if departure.groups[0].is_correlation:
        groups = JackknifeInfluence.of_groups([group.moments for group in departure.groups])
        departure = Departure(groups, operator, departure.mix, fisher_z=False)
    rows = InfluenceRows(departure)
    roots = [compress(rows.jackknife_chunks(i), n, operator.width) for i, n in enumerate(sizes)]
    estimates = Estimates(operator.values(departure.estimates), joint_root(roots), sizes - 1.0)
    each_alone = len(departure.mix) == len(sizes)
    return _with_shape(estimates, rows) if each_alone and not departure.groups[0].is_correlation else estimates


def _with_shape(estimates: Estimates, influence: InfluenceRows) -> Estimates:
    """Allow for the skewness and the heavy tails of products.

    Between groups the skewness largely cancels, and estimating it does more harm than good.
    """
    n, powers = np.array(influence.departure.sizes)[:, None], np.zeros((3, *estimates.values.shape))
    for group in range(len(n)):
        for rows in influence.chunks(group):
            squares = rows * rows
            powers[:, group] += squares.sum(axis=0), (squares * rows).sum(axis=0), (squares * squares).sum(axis=0)
    second, third, fourth = powers
    freedom = 2 / np.maximum(fourth * reciprocal(second**2) - 1 / n, 2 / (n - 1))  # Satterthwaite's
    return replace(estimates, freedom=freedom, skewness=third * reciprocal(second**1.5))
