"""Sampling weights."""

import numpy as np

from covtest._messages import counted, listing
from covtest.inputs._factors import Factor
from covtest.inputs._numbers import to_numbers
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array


def read_weights(given: Table, whole: Table) -> Array:
    """Return a weight for each row of the `whole` data. A missing one is an error under any policy."""
    if len(given.names) != 1:
        raise ValueError(f"sampling_weights must be one column; got {len(given.names)}.")
    weights = to_numbers(given)[:, 0]
    if (is_bad := ~(weights >= 0) | np.isinf(weights)).any():
        raise ValueError(
            f"sampling_weights must be finite and not negative, and are missing or otherwise in "
            f"{counted(int(is_bad.sum()), 'row')}: {listing(whole.row_names()[is_bad].tolist(), most=5)}. A weight of "
            "0 leaves a row out."
        )
    if not weights.any():
        raise ValueError("All sampling_weights are 0.")
    return weights / weights.max()


def weightless_notes(is_weightless: Array, factors: list[Factor]) -> list[str]:
    """Report the rows that a weight of 0 leaves out. Losing a whole level would change H0."""
    if not is_weightless.any():
        return []
    for factor in factors:
        if lost := sorted(set(factor.codes) - set(factor.codes[~is_weightless]) - {-1}):
            raise ValueError(
                f"All rows of {listing(factor.levels[code] for code in lost)} have a sampling weight of 0. Remove them."
            )
    return [f"Left out {counted(int(is_weightless.sum()), 'row')} with a sampling weight of 0."]


def relative_weights(weights: Array, groups: Array) -> Array:
    """Return the weights over their mean in each group, since only their ratios within a group count."""
    return weights * (np.bincount(groups) / np.bincount(groups, weights))[groups]
