"""Multipliers for the wild bootstrap, each with mean 0 and variance 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from covtest.numerics._arrays import Array

Shape = tuple[int, int]

_GOLDEN = (1 + math.sqrt(5)) / 2
_SIX_POINTS = np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel()


def _rademacher(rng: np.random.Generator, shape: Shape) -> Array:
    count = math.prod(shape)
    bits = np.unpackbits(np.frombuffer(rng.bytes(-(-count // 8)), dtype=np.uint8), count=count)
    return (bits.view(np.int8) * 2 - 1).reshape(shape).astype(float)


def _mammen(rng: np.random.Generator, shape: Shape) -> Array:
    return np.where(rng.random(shape) < _GOLDEN / math.sqrt(5), 1 - _GOLDEN, _GOLDEN)


def _webb(rng: np.random.Generator, shape: Shape) -> Array:
    return _SIX_POINTS[rng.integers(6, size=shape)]


def _normal(rng: np.random.Generator, shape: Shape) -> Array:
    return rng.standard_normal(shape)


WEIGHTS = {"rademacher": _rademacher, "mammen": _mammen, "webb": _webb, "normal": _normal}


def user_weights(function: Callable[..., Any], rng: np.random.Generator, shape: Shape) -> Array:
    """Call the user's function, and refuse weights that would give a wrong p-value."""
    weights = np.asarray(function(rng, shape), dtype=float)
    if weights.shape != shape or not np.isfinite(weights).all():
        raise ValueError(f"weights(rng, shape) must return finite numbers of shape {shape}; got {weights.shape}.")
    # The statistics are studentised, so the variance cancels; a mean does not.
    if weights.size >= 200 and abs(weights.mean()) >= 8 * weights.std() / math.sqrt(weights.size):
        raise ValueError(
            f"Wild bootstrap weights must have mean 0 and variance 1; these have mean {weights.mean():.3g} "
            f"and variance {weights.var():.3g}."
        )
    return weights
