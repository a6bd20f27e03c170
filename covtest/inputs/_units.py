"""Whether a few columns decide a statistic that depends on units."""

from collections.abc import Hashable, Sequence

import numpy as np

from covtest._messages import WarningNote, column_text, in_prose, listing
from covtest.numerics._arrays import Array

# Past these, the other columns add at most 1% to a sum of squared entries, and plain differences in them go unseen.
_WIDE_GAP, _FEW = 10, 5  # a ratio of standard deviations, below the largest few
_GAP, _NEARLY_ALL = 3, 0.98  # a lesser one, below columns with this share of the variance
_MOST = 0.9  # the share of one column alone


def dominance_notes(sd: Array, variables: Sequence[Hashable], alternative: str) -> list[str]:
    """Say so if a few columns are on a far larger scale than the rest."""
    order = np.argsort(-sd)[: np.count_nonzero(sd)]
    if len(order) < 2:
        return []
    ratios, shares = sd[order[:-1]] / sd[order[1:]], np.cumsum((sd[order] / sd.max()) ** 2)
    shares, above = shares[:-1] / shares[-1], np.arange(1, len(order))
    is_gap = (ratios > _WIDE_GAP) & (above <= _FEW)
    is_gap |= (ratios > _GAP) & (shares > _NEARLY_ALL) & (above <= 0.8 * len(order))  # the last few hide little
    is_gap[0] |= shares[0] > _MOST
    if not len(gaps := np.flatnonzero(is_gap)):
        return []
    largest = [variables[j] for j in order[: gaps[0] + 1]]
    names, ratio = listing(largest), ratios[gaps[0]]
    if gaps[0] == 0:
        finding = f"Column {names} dominates the statistic, which depends on units: its standard deviation is"
    else:
        finding = f"Columns {names} dominate the statistic, which depends on units: their least standard deviation is"
    clause = f"the statistic is dominated by the larger scale of {in_prose(map(column_text, largest))}"
    return [WarningNote(f"{finding} {ratio:.3g} times the next. Put the columns on one scale{alternative}.", clause)]
