"""What a hypothesis constrains in each group, with jackknife standard errors, as input to simultaneous contrasts."""

from dataclasses import replace

import numpy as np

from covtest.estimation._estimates import Estimates, check_joint_factor
from covtest.numerics._arrays import reciprocal
from covtest.numerics._operators import Ties
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows, JackknifeRows


def operator_estimates(departure: Departure) -> Estimates:
    """Return what the hypothesis constrains in each group, on its own scale."""
    operator, design, rows = departure.operator, departure.design, JackknifeRows(departure)
    check_joint_factor(design.n_units, operator.width)
    factors = design.cov_factors([rows.chunks(group) for group in range(len(design.sizes))], operator.width)
    pairs = operator.pairs if isinstance(operator, Ties) else None
    estimates = Estimates.of_groups(design, operator.values(departure.estimates), factors, pairs=pairs)
    each_alone = len(departure.between) == len(design.sizes)
    has_shape = departure.groups[0].has_variances and not design.assumes_normality
    return _with_shape(estimates, rows) if each_alone and has_shape else estimates


def _with_shape(estimates: Estimates, influence: InfluenceRows) -> Estimates:
    """Allow for the skewness and the heavy tails of products.

    Between groups the skewness largely cancels, and estimating it does more harm than good.
    """
    n, powers = np.array(influence.departure.design.n_units)[:, None], np.zeros((3, *estimates.values.shape))
    for group in range(len(n)):
        for rows in influence.chunks(group):
            squares = rows * rows
            powers[:, group] += squares.sum(axis=0), (squares * rows).sum(axis=0), (squares * squares).sum(axis=0)
    second, third, fourth = powers
    df = 2 / np.maximum(fourth * reciprocal(second**2) - 1 / n, 2 / (n - 1))  # Satterthwaite's
    return replace(estimates, df=df, skewness=third * reciprocal(second**1.5))
