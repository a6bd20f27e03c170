"""Ranks from the nearer end, among more draws of more components than fit in memory.

Blocks of draws have a row per component and a column per draw.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from covtest.numerics._arrays import Array, spans
from covtest.numerics._limits import slices

_RANKED_SHARE = 0.995  # of the draws; the others are so central in every component that their p-values are all near 1


class TailRanks:
    """The least tail rank of each resample over all components, and that of each component's observed value."""

    def __init__(self, n_draws: int, observed: Array) -> None:
        self._values = observed
        self.least = np.full(n_draws + 1, n_draws // 2 + 1, dtype=np.int32)  # the data are the last row
        self.observed = np.full(len(observed), n_draws + 1)

    def rank(self, component: int, draws: Array) -> None:
        """Take in all draws of a component."""
        self.observed[component] = _update(np.append(draws, self._values[component]), self.least)

    def rank_tails(self, blocks: Iterable[Array], low: Array, high: Array, components: Array) -> None:
        """Take in only the draws outside each component's two cuts. No rank then exceeds the shortest tail."""
        kept, shortest = [_outer_draws(block, low, high) for block in blocks], len(self.least)
        for part in slices(len(components), 1, budget=512):
            tails = sparse.hstack([block[components[part]] for block in kept], format="csr")
            for component, span in zip(components[part], spans(np.diff(tails.indptr)), strict=True):
                draws, rows = tails.data[span], np.append(tails.indices[span], len(self.least) - 1)
                n_below = int(np.count_nonzero(draws < low[component]))
                shortest, least = min(shortest, n_below, len(draws) - n_below), self.least[rows]
                self.observed[component] = _update(np.append(draws, self._values[component]), least)
                self.least[rows] = least
        np.minimum(self.least, max(shortest, 1), out=self.least)


def rank_that_matters(pilot: Array, components: Array) -> int:
    """Return a rank, among these first draws, that nearly every draw gets below in some component."""
    least = np.full(pilot.shape[1], pilot.shape[1] // 2 + 1, dtype=np.int32)
    for component in components:
        _update(pilot[component], least)
    rank = np.quantile(least, _RANKED_SHARE)
    return int(rank + 3 * math.sqrt(rank) + 8)  # a cut from the pilot may fall short in the other draws


def _outer_draws(block: Array, low: Array, high: Array) -> sparse.csr_array:
    size, is_outer = block.shape[1], np.empty(block.shape, dtype=bool)
    for part in slices(len(block), size, 2**16):
        np.logical_or(block[part] < low[part, None], block[part] > high[part, None], out=is_outer[part])
    indices = np.flatnonzero(is_outer)
    starts = np.searchsorted(indices, np.arange(len(block) + 1) * size).astype(np.int32)
    return sparse.csr_array((block.take(indices), indices.astype(np.int32) % size, starts), shape=block.shape)


def _update(values: Array, least: Array) -> int:
    """Lower each row's least rank by one more component, and return the rank of its last row."""
    # Only ranks nearer to an end than some row's least rank can change anything, and soon those are few.
    reach = int(least.max())
    for rows, sign in zip(_tails(values, reach), (1, -1), strict=True):
        tail = sign * values[rows]
        ordered = np.sort(tail)  # far faster than argsort, and few rows need their rank
        lower = tail <= ordered[np.minimum(least[rows], len(rows)) - 1]
        least[rows[lower]] = np.minimum(least[rows[lower]], np.searchsorted(ordered, tail[lower], "right"))
    return int(min(np.count_nonzero(values <= values[-1]), np.count_nonzero(values >= values[-1])))


def _tails(values: Array, count: int) -> tuple[Array, Array]:
    """Return the positions of at least `count` smallest values, and of as many largest."""
    sample = values[::32]  # it says where to cut
    position = min(int(count / 32 + 3 * math.sqrt(count / 32)) + 3, len(sample) - 1)
    cuts = np.sort(sample)[[position, -1 - position]]
    low, high = np.flatnonzero(values <= cuts[0]), np.flatnonzero(values >= cuts[1])
    if min(len(low), len(high)) < count:
        return (np.arange(len(values)),) * 2
    return low, high
