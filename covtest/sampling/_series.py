"""The memory of a series, and the blocks of consecutive times that are long enough to count as independent."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, stats

from covtest.numerics._arrays import Array, reciprocal, triangle

_FEWEST, _MOST = 6, 40  # blocks of the shortest series
_AMPLE, _ENOUGH = 25, 10  # a block's length over the rows that it loses; docs/series.md has the rates
_MOST_COLUMNS, _MOST_TIMES = 8, 2**16  # enough to see any memory that matters


def rank_scores(rows: Array) -> Array:
    """Return centred ranks of a few columns, which no outlier can dominate; 0 where a value is missing."""
    ranks = stats.rankdata(rows[:, :: math.ceil(rows.shape[1] / _MOST_COLUMNS)], axis=0, nan_policy="omit")
    return np.nan_to_num(ranks - (np.sum(~np.isnan(ranks), axis=0) + 1) / 2)


def autocorrelations(times: Array, scores: Array) -> Array:
    """Return the columns' mean autocorrelation at lags 1, 2, …, for as long as it is clearly positive."""
    grid = np.zeros((times.max() - times.min() + 1, scores.shape[1] + 1))
    centred = scores - scores.mean(axis=0)
    grid[times - times.min()] = np.column_stack([np.ones(len(times)), centred * reciprocal(centred.std(axis=0))])
    length = fft.next_fast_len(2 * len(grid))
    sums = fft.irfft(np.abs(fft.rfft(grid, length, axis=0)) ** 2, length, axis=0)[1 : len(grid) // 2]
    counts, means = sums[:, 0].round(), sums[:, 1:].mean(axis=1) / len(times)
    # Noise alone gives one column a standard error of √count / n. A lag that no two rows have is passed over.
    is_noise = (counts > 0) & (means < np.sqrt(counts / math.sqrt(scores.shape[1])) / len(times))
    return means[: np.append(is_noise, True).argmax()]


def product_autocorrelations(times: Array, rows: Array) -> Array:
    """Return those of the products of two columns, on which the error of a covariance depends."""
    first = times < times.min() + _MOST_TIMES
    scores = rank_scores(rows[first])
    j, k = triangle(scores.shape[1], diagonal=True)
    return autocorrelations(times[first], scores[:, j] * scores[:, k])


def rows_lost(rho: Array) -> float:
    """Return m = 2 Σ l ρ_l / (1 + 2 Σ ρ_l). A block of L rows understates the variance by about m / L."""
    return float(2 * np.arange(1, len(rho) + 1) @ rho / (1 + 2 * rho.sum()))


class Blocks(NamedTuple):
    """Each row's block, their length, and the length that the series' memory needs."""

    numbers: Array
    length: float
    needed: float


def cut_into_blocks(times: Array, values: Array, groups: Sequence[Array]) -> Blocks:
    """Cut each group's period by itself, or their shared axis if they overlap. `times` count the distinct ones."""
    lost = max(rows_lost(product_autocorrelations(times[rows], values[rows])) for rows in groups)
    periods = sorted((times[rows].min(), times[rows].max() + 1) for rows in groups)
    if any(end > start for (_, end), (start, _) in pairwise(periods)):
        periods = [(0, times.max() + 1)]
    length = min(max(_AMPLE * lost, min(map(len, groups)) / _MOST, 1.0), min(np.ptp(periods, axis=1)) / _FEWEST)
    numbers = _numbered(times, periods, length)
    while length > 1 and min(len(np.unique(numbers[rows])) for rows in groups) < _FEWEST:
        numbers = _numbered(times, periods, length := 0.9 * length)
    return Blocks(numbers, length, _ENOUGH * lost)


def _numbered(times: Array, periods: Sequence[tuple[int, int]], length: float) -> Array:
    """Each period gets as many equal blocks of at least this length as fit."""
    edges = [np.linspace(start, end, int((end - start) / length + 1e-9), endpoint=False) for start, end in periods]
    return np.searchsorted(np.concatenate(edges), times, "right") - 1
