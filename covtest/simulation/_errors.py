"""Error distributions with mean 0 and variance 1. Scenarios stored before format 3 name these functions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from covtest._messages import choose
from covtest.numerics._arrays import Array

Shape = tuple[int, int]
Errors = Callable[[np.random.Generator, Shape], Array]


def _t(df: int, rng: np.random.Generator, shape: Shape) -> Array:
    return rng.standard_t(df, shape) * math.sqrt((df - 2) / df)


def _gamma(k: float, rng: np.random.Generator, shape: Shape) -> Array:
    return (rng.standard_gamma(k, shape) - k) / math.sqrt(k)


def _skew_normal(rng: np.random.Generator, shape: Shape) -> Array:
    delta = 4 / math.sqrt(17)  # for the shape parameter 4
    values = delta * np.abs(rng.standard_normal(shape)) + math.sqrt(1 - delta**2) * rng.standard_normal(shape)
    return (values - delta * math.sqrt(2 / math.pi)) / math.sqrt(1 - 2 * delta**2 / math.pi)


def _normal(rng: np.random.Generator, shape: Shape) -> Array:
    return rng.standard_normal(shape)


def _lognormal(rng: np.random.Generator, shape: Shape) -> Array:
    return (rng.lognormal(size=shape) - math.sqrt(math.e)) / math.sqrt(math.e * (math.e - 1))


def _laplace(rng: np.random.Generator, shape: Shape) -> Array:
    return rng.laplace(scale=math.sqrt(0.5), size=shape)


def _gumbel(rng: np.random.Generator, shape: Shape) -> Array:
    return (rng.gumbel(size=shape) - np.euler_gamma) * math.sqrt(6) / math.pi


NAMED: dict[str, Errors] = {
    "normal": _normal,
    "t9": partial(_t, 9),
    "t5": partial(_t, 5),
    "skew-normal": _skew_normal,
    "gamma": partial(_gamma, 2),
    "gamma4": partial(_gamma, 4),
    "chi2": partial(_gamma, 2.5),
    "lognormal": _lognormal,
    "double-exponential": _laplace,
    "gumbel": _gumbel,
}
_SYNONYMS = {"t": "t9", "chi-square": "chi2", "laplace": "double-exponential"}


def _standardised(distribution: Any, mean: float, sd: float, rng: np.random.Generator, shape: Shape) -> Array:
    return (distribution.rvs(size=shape, random_state=rng) - mean) / sd


def _checked(function: Callable[..., Any], rng: np.random.Generator, shape: Shape) -> Array:
    values = np.asarray(function(rng, shape), dtype=float)
    if values.shape != shape:
        raise ValueError(f"errors(rng, shape) must return an array of shape {shape}; got {values.shape}.")
    return values


def resolve_errors(errors: Any) -> Errors:
    """Return the sampler that a name, a frozen SciPy distribution or a function stands for."""
    if isinstance(errors, str):
        name = choose("errors", errors, [*NAMED, *_SYNONYMS])
        return NAMED[_SYNONYMS.get(name, name)]
    if hasattr(errors, "rvs"):
        mean, sd = float(errors.mean()), float(errors.std())
        if not 0 < sd < math.inf:
            raise ValueError("The errors' distribution needs a finite variance, or there is no covariance to test.")
        return partial(_standardised, errors, mean, sd)
    if not callable(errors):
        raise TypeError(f"errors must be a name, a frozen SciPy distribution or a function; got {errors!r}.")
    return partial(_checked, errors)
