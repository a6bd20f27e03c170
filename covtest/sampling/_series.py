"""The memory of a series, and the blocks of consecutive times that are long enough to count as independent."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, special, stats

from covtest.numerics._arrays import Array, reciprocal, triangle

_FEWEST, _MOST = 6, 40  # blocks of the shortest series
_AMPLE, _ENOUGH = 25, 10  # a block's length over the rows that it loses; docs/validation.md has the rates
_CLEARLY = 3  # standard errors
_MOST_COLUMNS, _MOST_TIMES = 8, 2**16  # enough to see any memory that matters


def rank_scores(rows: Array) -> Array:
    """Return the normal scores of a few columns' ranks, which no outlier can dominate; 0 where a value is missing."""
    ranks = stats.rankdata(rows[:, :: math.ceil(rows.shape[1] / _MOST_COLUMNS)], axis=0, nan_policy="omit")
    return _standardised(np.nan_to_num(special.ndtri(ranks / (np.sum(~np.isnan(ranks), axis=0) + 1))))


def _standardised(columns: Array) -> Array:
    return (columns - columns.mean(axis=0)) * reciprocal(columns.std(axis=0).round(12))


def _autocorrelations(times: Array, columns: Array) -> Array:
    """Return the columns' mean autocorrelation at lags 1, 2, …, as far as it shows above the noise.

    That is while each lag exceeds its standard error. Changing volatility leaves a weak but long memory, which no
    single lag shows; so it is also up to twice the lag at which the running sum is most significant.
    """
    grid = np.zeros((np.ptp(times) + 1, columns.shape[1] + 1))
    grid[times - times.min()] = np.column_stack([np.ones(len(times)), _standardised(columns)])
    length = fft.next_fast_len(2 * len(grid))
    sums = fft.irfft(np.abs(fft.rfft(grid, length, axis=0)) ** 2, length, axis=0)[1 : len(grid) // 2 + 1]
    # Noise gives a sum of products a variance of their number. The columns count as √k independent ones.
    means, variances = sums[:, 1:].mean(axis=1), sums[:, 0].round() / math.sqrt(columns.shape[1])
    means[variances == 0] = 0.0  # no two rows are so far apart
    lags = np.append((variances > 0) & (means < np.sqrt(np.abs(variances))), True).argmax()
    z = np.append(0, means.cumsum() * reciprocal(np.sqrt(variances.cumsum())))
    return means[: max(lags, 2 * z.argmax() * (z.max() > _CLEARLY))] / len(times)


def memories(times: Array, rows: Array, of_variances: bool) -> list[Array]:
    """Return the autocorrelations of the rows' influence on the correlations, and on the variances if those count."""
    first = times < times.min() + _MOST_TIMES
    scores = rank_scores(rows[first])
    (j, k), squares = triangle(scores.shape[1], diagonal=False), scores**2
    products = scores[:, j] * scores[:, k]
    kinds = [products - products.mean(axis=0) * (squares[:, j] + squares[:, k]) / 2] if len(j) else []
    kinds += [squares, squares.sum(axis=1, keepdims=True)] if of_variances else []
    # In a normal series those are the squares of the values' own, which also show a trend more plainly.
    return [_autocorrelations(times[first], scores) ** 2, *(_autocorrelations(times[first], one) for one in kinds)]


def rows_lost(rho: Array) -> float:
    """Return m = 2 Σ l ρ_l / (1 + 2 Σ ρ_l). A block of L rows understates the variance by about m / L."""
    return float(2 * np.arange(1, len(rho) + 1) @ rho / max(1 + 2 * rho.sum(), 1))


class Blocks(NamedTuple):
    """Each row's block, their length, and the length that the series' memory needs."""

    numbers: Array
    length: float
    needed: float


def cut_into_blocks(times: Array, values: Array, groups: Sequence[Array], of_variances: bool) -> Blocks:
    """Cut each group's period by itself, or their shared axis if they overlap. `times` count the distinct ones."""
    lost = max(rows_lost(rho) for rows in groups for rho in memories(times[rows], values[rows], of_variances))
    periods = sorted((times[rows].min(), times[rows].max() + 1) for rows in groups)
    if any(end > start for (_, end), (start, _) in pairwise(periods)):
        periods = [(0, times.max() + 1)]
    wanted = max(_AMPLE * lost, min(map(len, groups)) / _MOST)
    length = max(min(wanted, min(np.ptp(periods, axis=1)) / _FEWEST), 1.0)
    numbers = _numbered(times, periods, length)
    while length > 1 and min(len(np.unique(numbers[rows])) for rows in groups) < _FEWEST:
        length = max(0.9 * length, 1.0)
        numbers = _numbered(times, periods, length)
    return Blocks(numbers, length, _ENOUGH * lost)


def _numbered(times: Array, periods: Sequence[tuple[int, int]], length: float) -> Array:
    """Each period gets as many equal blocks of at least this length as fit."""
    edges = [np.linspace(start, end, int((end - start) / length + 1e-9), endpoint=False) for start, end in periods]
    return np.searchsorted(np.concatenate(edges), times, "right") - 1
