"""Values that go missing: by chance, and by dropout."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array


def read_gaps(chance: Any, dropout: Any, dependence: Any) -> tuple[float, float, float]:
    for name, value in [("chance", chance), ("dropout", dropout)]:
        if not isinstance(value, Real) or not 0 <= float(value) < 1:
            raise ValueError(f"{name} must be a probability below 1; got {value!r}.")
    if not isinstance(dependence, Real) or not math.isfinite(dependence):
        raise ValueError(f"dependence must be a finite number; got {dependence!r}.")
    if dependence and not dropout:
        raise ValueError("dependence is that of dropout on the last value. Give dropout too.")
    return float(chance), float(dropout), float(dependence)


def missing(scores: Array, chance: float, dropout: float, dependence: float, rng: np.random.Generator) -> Array:
    """Flag the gaps, given the errors in standard deviations. Leaving follows a probit model."""
    risk = special.ndtr(special.ndtri(dropout) * math.hypot(1, dependence) + dependence * scores[:, :-1])
    has_left = np.logical_or.accumulate(rng.random(risk.shape) < risk, axis=1)
    return np.pad(has_left, [(0, 0), (1, 0)]) | (rng.random(scores.shape) < chance)
