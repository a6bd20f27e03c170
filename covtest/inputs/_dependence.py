"""Rows that their index shows to be dependent, although no clusters or time were declared."""

import re

import numpy as np
import pandas as pd
from scipy import special, stats

from covtest._messages import WarningNote
from covtest.numerics._arrays import Array, reciprocal, spans
from covtest.sampling._series import memories, rank_scores

# docs/validation.md has the rates that these give.
_CLEARLY, _LEAST_LABELS, _LEAST_TIMES = 0.001, 6, 20
_INFLATION, _LAG_1 = 1.5, 0.3  # of the variance of an estimate; an autocorrelation
_TIME_NAMES = re.compile(r"(.*[ _])?(time|timestamp|date|datetime|day|week|month|quarter|year|period|t)s?", re.I)


def may_show_dependence(index: pd.Index) -> bool:
    return index.nlevels > 1 or not index.is_unique or _holds_times(index)


def dependence_notes(
    index: pd.Index, rows: Array, values: Array, sizes: tuple[int, ...], of_variances: bool
) -> list[str]:
    """`values` are sorted by group and free of any covariates, and `rows` are their positions in the `index`."""
    groups, levels = spans(sizes)[:10], [index.get_level_values(k)[rows] for k in range(index.nlevels)]
    for k, labels in enumerate(levels):
        keyword = "X.index" if len(levels) == 1 else f"X.index.get_level_values({k})"
        if not labels.is_unique and any(_are_alike(labels[span], values[span]) for span in groups):
            text = (
                "Row labels repeat within a group, and rows with one label are alike, yet they are tested as "
                "independent. The test can then reject far too often. If they are one subject's, pass "
                f"clusters={keyword}."
            )
            return [WarningNote(text, "rows that share a label were taken as independent")]
    for k, labels in enumerate(levels):
        keyword = "X.index" if len(levels) == 1 else f"X.index.get_level_values({k})"
        if _holds_times(labels) and any(_has_memory(labels[span], values[span], of_variances) for span in groups):
            text = (
                "The rows are indexed by time and clearly autocorrelated, yet they are tested as independent. The test "
                "can then reject far too often. HomogeneityTest, CovarianceTest and CorrelationTest take "
                f"time={keyword}."
            )
            return [WarningNote(text, "autocorrelated rows were taken as independent")]
    return []


def _are_alike(labels: pd.Index, values: Array) -> bool:
    """Tell whether some column's ranks have an intraclass correlation that clearly inflates the variance of a mean."""
    codes = pd.factorize(labels, use_na_sentinel=False)[0]
    counts, n = np.bincount(codes), len(codes)
    if not _LEAST_LABELS <= len(counts) <= n - _LEAST_LABELS:
        return False
    scores = rank_scores(values)
    between = np.array([np.sum(np.bincount(codes, column) ** 2 / counts) for column in scores.T])
    df, within = (len(counts) - 1, n - len(counts)), np.maximum(np.sum(scores**2, axis=0) - between, 1e-9)
    ratio = np.max(between / df[0] / (within / df[1]))
    correlation = (ratio - 1) / (ratio - 1 + n / len(counts))
    inflation = 1 + (counts @ counts / n - 1) * correlation
    return bool(inflation > _INFLATION and special.fdtrc(*df, ratio) * scores.shape[1] < _CLEARLY)


def _holds_times(labels: pd.Index) -> bool:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return True
    return bool(_TIME_NAMES.fullmatch(str(labels.name))) or labels.inferred_type in {"date", "datetime"}


def _has_memory(labels: pd.Index, values: Array, of_variances: bool) -> bool:
    """Look at neighbours in each column, and at the products, whose memory alone shows changing volatility."""
    if len(labels) < _LEAST_TIMES or not labels.is_unique or labels.hasnans:
        return False
    ordered = values[pd.factorize(labels, sort=True)[0].argsort()]
    scores = rank_scores(ordered)
    lag_1 = np.sum(scores[1:] * scores[:-1], axis=0) * reciprocal(np.sum(scores**2, axis=0))
    by_chance = stats.norm.isf(_CLEARLY / len(lag_1)) / np.sqrt(len(scores))
    inflation = max(1 + 2 * rho.sum() for rho in memories(np.arange(len(ordered)), ordered, of_variances))
    return bool(lag_1.max() > max(_LAG_1, by_chance) or inflation > max(_INFLATION, 1 + 4 * by_chance))
