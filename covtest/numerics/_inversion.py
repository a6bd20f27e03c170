"""Tail probabilities of weighted sums of chi-square variables, by inverting their transform.

P(Q > x) is the integral of M(s) exp(-s x) / (2 pi i s) along a contour, with M the moment generating
function. Through the saddle point the integrand does not oscillate, so the error is relative, however
small the probability is.
"""

import math
from itertools import product

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._refusals import Cause, Refusal

_STEPS = (1 / 16, 1 / 64, 1 / 256, 1 / 2048)
_BEND = 0.3  # leans the contour towards where exp(-s x) vanishes
_BATCH = 64
_FARTHEST = 120.0


def mixture_tail(weights: Array, df: Array, x: float) -> float:
    """Return P(sum of weights * chi2(df) > x). The weights may have either sign."""
    scale = float(np.abs(weights).max())
    weights, x = weights / scale, x / scale
    if weights @ df > x:
        return 1.0 - _small_tail(-weights, df, -x)
    return _small_tail(weights, df, x)


def _small_tail(weights: Array, df: Array, x: float) -> float:
    """Return the upper tail for an x at or above the mean."""
    largest = float(weights.max())
    if (largest <= 1e-140 and x >= -1e-140) or x > 1e10:
        return 0.0
    centre, width = _saddle(weights, df, x, largest)
    log_height = -0.5 * float(df @ np.log1p(-2 * centre * weights)) - centre * x
    if log_height < -750:  # Chernoff's bound is below the smallest float
        return 0.0
    tilted = 2 * weights / (1 - 2 * centre * weights)
    for step, bend in product(_STEPS, _bends(weights, df, x)):
        with np.errstate(all="ignore"):  # a contour that leans the wrong way overflows, and fails the check
            terms = _contour_terms(tilted, df, x, (centre, width, bend), step)
            fine, coarse, bulk = terms.sum() * step, terms[::2].sum() * 2 * step, np.abs(terms).sum() * step
        # The gap to twice the step bounds the error, down to the round-off in the exponent.
        if math.isfinite(bulk) and abs(fine - coarse) <= (1e-10 + 1e-15 * df.sum()) * fine and bulk < 1e4 * fine:
            return min(1.0, math.exp(log_height + math.log(fine / math.pi)))
    raise Refusal("The tail probability did not converge.", Cause.NO_CONVERGENCE)


def _bends(weights: Array, df: Array, x: float) -> list[float]:
    """Return the leanings to try. At x = 0, terms with many degrees of freedom act like a shift of x."""
    if x:
        return [math.copysign(_BEND, x)]
    return [0.0, -math.copysign(_BEND, np.sign(weights) @ df)]


def _saddle(weights: Array, df: Array, x: float, largest: float) -> tuple[float, float]:
    """Return the minimum of the integrand on the positive axis, and its width there."""
    low, high = 0.0, 0.5 / largest if largest > 0 else math.inf
    if x < 0:
        high = min(high, (0.5 * float(df.sum()) + 2) / -x)
    s = min(0.5 * high, 1 / math.sqrt(2 * float(df @ weights**2)))
    for _ in range(2000):
        ratios = s * weights / (1 - 2 * s * weights)  # times s, so that nothing underflows
        slope, curvature = float(df @ ratios) - s * x - 1, 2 * float(df @ ratios**2) + 1
        if slope**2 < 1e-3 * curvature:
            break
        low, high = (low, s) if slope > 0 else (s, high)
        newton = s * (1 - slope / curvature)
        s = newton if low < newton < high else 0.5 * (low + high)
    return s, s / math.sqrt(curvature)


def _contour_terms(tilted: Array, df: Array, x: float, contour: tuple[float, float, float], step: float) -> Array:
    """Return the trapezoid terms on the upper half of the contour, until they vanish."""
    (centre, width, bend), batches = contour, []
    for start in range(0, int(_FARTHEST / step), _BATCH):
        t = np.arange(start, start + _BATCH) * step
        sinh, cosh = width * np.sinh(t), width * np.cosh(t)
        shift = bend * (cosh - width) + 1j * sinh
        real, imaginary = 1 - shift.real[:, None] * tilted, sinh[:, None] * tilted
        # Real logarithms and angles are several times faster than NumPy's complex logarithm.
        exponent = -0.25 * (np.log(real**2 + imaginary**2) @ df) + 0.5j * (np.arctan2(imaginary, real) @ df)
        values = np.exp(exponent - shift * x) * (bend * sinh + 1j * cosh) / (centre + shift)
        batches.append(values.imag)
        if not 1e-16 * width / centre < abs(values[-1]) < math.inf:
            break
    terms = np.concatenate(batches)
    terms[0] /= 2
    return terms
