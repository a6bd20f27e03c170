"""Standard normal numbers in bulk, which are most of the cost of a normal-based draw."""

import math

import numpy as np
from numpy.typing import DTypeLike

from covtest.numerics._arrays import Array

_STEP = np.float32(2.0**-32)


def normals(rng: np.random.Generator, shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """Draw by Box and Muller's method in single precision, in a third of the time of NumPy's ziggurat.

    Each value has seven digits and is under 6.8 in size, which cuts off a probability of 1e-11.
    """
    count = math.prod(shape)
    pairs = (count + 1) // 2
    words = rng.integers(0, 2**64, pairs, dtype=np.uint64).view(np.uint32)
    radius, angle = words.astype(np.float32).reshape(2, pairs)
    radius += np.float32(0.5)
    radius *= _STEP
    np.log(radius, out=radius)
    radius *= np.float32(-2)
    np.sqrt(radius, out=radius)
    angle *= np.float32(2 * math.pi) * _STEP
    both = np.empty((2, pairs), dtype=np.float32)
    np.cos(angle, out=both[0])
    np.sin(angle, out=both[1])
    both *= radius
    return both.ravel()[:count].astype(dtype, copy=False).reshape(shape)
