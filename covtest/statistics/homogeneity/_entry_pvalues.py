"""Family-wise p-values and q-values of many entries, from draws that are seen once and not kept."""

import math

import numpy as np
from scipy import stats

from covtest.numerics._arrays import Array
from covtest.numerics._statistic import lower_edge

_STEPPED = 256  # beyond these, leaving out the larger entries hardly lowers a maximum
_BINS = 4096
_POOLED_VALUES, _POOLED_DRAWS = 2**18, 200  # enough of both for Benjamini and Hochberg's smallest threshold


class EntryPvalues:
    """Compares each observed Q with the largest drawn ones, and with a histogram of all that are drawn."""

    def __init__(self, observed: Array, n_groups: int, is_complete: bool) -> None:
        self._observed, self._own = observed, 0 if is_complete else 1
        self._top = np.argsort(-observed, kind="stable")[:_STEPPED]
        self._edges = lower_edge(observed[self._top])
        self._exceeded, self._rest = np.zeros(len(self._top), dtype=int), list[Array]()
        self._histogram, self._n_pooled = np.zeros(_BINS, dtype=int), 0
        self._bins_per_unit = _BINS / (math.sqrt(n_groups) + 10)

    def add(self, draws: Array) -> None:
        """Count a block of draws, a row each, and use it up."""
        if self._n_pooled < max(_POOLED_DRAWS, _POOLED_VALUES / draws.shape[1]) or not self._own:
            self._histogram += np.bincount(self._bin(draws).ravel(), minlength=_BINS)
            self._n_pooled += len(draws)
        top = draws[:, self._top[::-1]]
        draws[:, self._top] = 0
        self._rest.append(draws.max(axis=1))
        top[:, 0] = np.maximum(top[:, 0], self._rest[-1])
        self._exceeded += np.count_nonzero(np.maximum.accumulate(top, axis=1)[:, ::-1] >= self._edges, axis=0)

    def _bin(self, squares: Array) -> Array:
        return np.minimum(np.sqrt(squares) * self._bins_per_unit, _BINS - 1).astype(np.intp)

    def family_wise(self) -> Array:
        """Return Westfall and Young's step-down p-values: each Q against the largest among itself and smaller ones."""
        rest, stepped = np.sort(np.concatenate(self._rest)), np.maximum.accumulate(self._exceeded)
        counts = np.maximum(len(rest) - np.searchsorted(rest, lower_edge(self._observed)), stepped[-1])
        counts[self._top] = stepped
        return (counts + self._own) / (len(rest) + self._own)

    def qvalues(self) -> Array:
        """Return Benjamini and Hochberg's adjustment of p-values that refer each Q to the pool of all drawn ones."""
        at_least = np.cumsum(self._histogram[::-1])[::-1]
        return stats.false_discovery_control((at_least[self._bin(self._observed)] + 1) / (at_least[0] + 1))
