"""Values that go missing: by chance, and by dropout."""

import math
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from covtest.inputs._factors import categorical_orders
from covtest.inputs._sample import Groups
from covtest.inputs._within import read_within
from covtest.numerics._arrays import Array, reciprocal


def read_missing_rates(chance: Any, dropout: Any, dependence: Any) -> tuple[float, float, float]:
    for name, value in [("chance", chance), ("dropout", dropout)]:
        if not isinstance(value, Real) or not 0 <= float(value) < 1:
            raise ValueError(f"{name} must be a probability below 1; got {value!r}.")
    if not isinstance(dependence, Real) or not math.isfinite(dependence):
        raise ValueError(f"dependence must be a finite number; got {dependence!r}.")
    if dependence and not dropout:
        raise ValueError("dependence is that of dropout on the last value. Give dropout too.")
    return float(chance), float(dropout), float(dependence)


def columns_by_occasion(variables: list[Hashable], columns: pd.Index | None) -> Array:
    """Return a row of columns for each occasion, as `RepeatedMeasures` would lay them out."""
    if columns is None or columns.nlevels == 1 or not any(columns.names):
        return np.arange(len(variables))[:, None]
    groups = Groups(variables, [], (), column_levels=list(columns.names), column_orders=categorical_orders(columns))
    layout = read_within(None, groups)
    return np.reshape(layout.order, (len(layout.outcomes), -1)).T


def occasion_scores(errors: Array, covariance: Array, columns: Array) -> Array:
    """Return the standardised sum of the standardised errors in each occasion's `columns`."""
    weights = reciprocal(np.sqrt(np.diag(covariance)))[columns]
    variances = np.einsum("ti,tij,tj->t", weights, covariance[columns[:, :, None], columns[:, None]], weights)
    return np.sum(errors[:, columns] * weights, axis=2) * reciprocal(np.sqrt(np.abs(variances)))


def has_left(scores: Array, dropout: float, dependence: float, rng: np.random.Generator) -> Array:
    """Flag each subject's occasions after dropping out, which follows a probit model of the last score."""
    risk = special.ndtr(special.ndtri(dropout) * math.hypot(1, dependence) + dependence * scores[:, :-1])
    return np.pad(np.logical_or.accumulate(rng.random(risk.shape) < risk, axis=1), [(0, 0), (1, 0)])
