"""The jackknife of any estimand, or of a function of it, under any sampling design."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, islice

from covtest.estimands._base import Estimand
from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._refusals import ConstantWithoutUnit
from covtest.sampling._base import SamplingDesign

_STEP = 1e-4  # of a standard error, in central differences


def jackknife_rows(
    estimand: Estimand,
    design: SamplingDesign,
    group: int,
    pairs: Pairs,
    estimate: Array,
    function: Callable[[Array], Array] = lambda entries: entries,
) -> Iterator[Array]:
    """Yield √((G - 1) / G) (mean - θ₋ᵤ) for each of a group's G units, where θ₋ᵤ is the `function` without unit u.

    Like influence rows, their sum of products estimates the covariance matrix of θ. Each is divided by 1 - h,
    for the unit's leverage h on any slopes, which is what fitting them anew would add. Under normal theory there are no
    units to leave out, and the rows are the delta method's.
    """
    if design.assumes_normality:
        for rows in estimand.influence(pairs, estimate):
            yield (function(estimate + _STEP * rows) - function(estimate - _STEP * rows)) / (2 * _STEP)
        return
    part_sizes, count = design.part_sizes(group), design.n_units[group]

    def left_out() -> Iterator[Array]:
        try:
            if part_sizes is None:
                yield from map(function, estimand.without_each_row(pairs, estimate))
            else:
                yield from map(function, estimand.without_each_part(pairs, estimate, part_sizes))
        except ConstantWithoutUnit as error:
            raise ConstantWithoutUnit(error.columns, group, design.unit) from None

    head = list(islice(chunks := left_out(), 2))
    mean = sum(chunk.sum(axis=0) for chunk in chain(head, chunks)) / count
    factors, start = -math.sqrt((count - 1) / count) / (1 - design.leverages(group))[:, None], 0
    for chunk in head if len(head) == 1 else left_out():  # many chunks are computed twice, rather than kept
        chunk -= mean
        chunk *= factors[start : (start := start + len(chunk))]
        yield chunk
