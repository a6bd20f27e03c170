"""Estimates with a factor of their joint covariance matrix: what any family hands to simultaneous contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._fisher import fisher_near
from covtest.estimation._jackknife import jackknife_rows
from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.sampling._base import SamplingDesign


@dataclass(frozen=True)
class Estimates:
    """Values of shape (groups, entries), with a factor of their joint covariance matrix.

    Attributes
    ----------
    cov_factor
        Of shape (k, groups, entries). Its sum of products over the first axis is the covariance matrix.
    df
        The degrees of freedom of the variances, by group or by value; None takes them as known.
    on_fisher_scale
        Flags the entries that are Fisher's z of a correlation.
    on_log_scale
        Flags the entries that are logarithms, whose differences are reported as ratios.
    skewness
        That of each value, to be corrected for if each contrast concerns one group alone.
    design
        The design, if it limits the degrees of freedom of a contrast.
    pairs
        Where the entries lie in their matrix, if they are entries of one.
    """

    values: Array
    cov_factor: Array
    df: Array | None = None
    on_fisher_scale: Array | bool = False
    skewness: Array | None = None
    on_log_scale: Array | bool = False
    design: SamplingDesign | None = None
    pairs: Pairs | None = None

    @classmethod
    def of_groups(
        cls,
        design: SamplingDesign,
        values: Array,
        cov_factors: Sequence[Array],
        on_fisher_scale: Array | bool = False,
        on_log_scale: Array | bool = False,
        has_df: bool = True,
        pairs: Pairs | None = None,
    ) -> "Estimates":
        """Join the groups' `cov_factors`. Without `has_df`, the variances are taken as known."""
        df = design.group_df(pairs) if has_df else None
        return cls(values, design.joint_factor(cov_factors), df, on_fisher_scale, None, on_log_scale, design, pairs)


def check_joint_factor(n_units: Sequence[int], width: int) -> None:
    floats = sum(min(n, width) for n in n_units) * len(n_units) * width
    check_floats(floats, "The joint covariance of all contrasts", Cause.JOINT_FACTOR)


def fisher_estimates(groups: Sequence[Estimand], design: SamplingDesign, pairs: Pairs, unit: float = 1.0) -> Estimates:
    """Return Fisher's z of correlations and, on the diagonal, variances in squares of `unit`; by the jackknife."""
    is_variance, values, rows = pairs[0] == pairs[1], [], []
    check_joint_factor(design.n_units, len(is_variance))
    for i, group in enumerate(groups):
        estimate = group.estimate(pairs)
        transform = partial(_transformed, is_variance, (group.moments.sd[pairs[0]] / unit) ** 2, estimate)
        values.append(transform(estimate))
        rows.append(jackknife_rows(group, design, i, pairs, estimate, transform))
    return Estimates.of_groups(
        design, np.array(values), design.cov_factors(rows, len(is_variance)), ~is_variance, pairs=pairs
    )


def _transformed(is_variance: Array, variances: Array, estimate: Array, entries: Array) -> Array:
    found = fisher_near(estimate, entries)
    found[..., is_variance] = entries[..., is_variance] * variances[is_variance]
    return found
