"""Whether the rows that have missing values differ from the others, in the values that they do have."""

from typing import NamedTuple

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, reciprocal


class Difference(NamedTuple):
    """The clearest difference, in standard deviations, with its column and Bonferroni's p-value."""

    size: float
    column: int
    pvalue: float


def unlike_the_rest(values: Array, groups: Array, has_missing: Array) -> Difference:
    """Compare the two kinds of rows by t tests of each column: within each group, and over all groups."""
    seen, indices = ~np.isnan(values), (has_missing.astype(int), groups)
    centred = np.where(seen, values - np.fmax.reduce(values), 0.0)
    counts, sums, squares = np.zeros((3, 2, groups.max() + 1, values.shape[1]))
    np.add.at(counts, indices, seen)
    np.add.at(sums, indices, centred)
    means = sums * reciprocal(counts)
    np.add.at(squares, indices, np.square((centred - means[indices]) * seen))
    df = np.maximum(counts - 1, 0).sum(axis=0)
    sizes = (means[1] - means[0]) * reciprocal(np.sqrt(squares.sum(axis=0) * reciprocal(df)))
    weights = counts.prod(axis=0) * reciprocal(counts.sum(axis=0)) * (df > 2)
    if len(weights) > 1:
        sizes = np.vstack([sizes, np.sum(weights * sizes, axis=0) * reciprocal(weights.sum(axis=0))])
        weights, df = (np.vstack([part, part.sum(axis=0)]) for part in (weights, df))
    weights[weights < 1.5] = 0  # one or two rows are no evidence, under skew
    pvalues = 2 * special.stdtr(np.maximum(df, 1), -np.abs(sizes) * np.sqrt(weights))
    best = np.unravel_index(pvalues.argmin(), pvalues.shape)
    return Difference(float(sizes[best]), int(best[1]), min(1.0, pvalues[best] * max(np.count_nonzero(weights), 1)))
