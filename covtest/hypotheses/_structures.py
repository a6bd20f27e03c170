"""Which entries of a matrix each named structure ties together, and which it fixes."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from covtest.hypotheses._blocks import block_numbers, block_positions
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array, Pairs, triangle
from covtest.numerics._operators import Ties

# An entry's role is the number of its set of entries constrained equal, or one of these.
_FREE, _ZERO, _ONE = np.int32(-1), np.int32(-2), np.int32(-3)

_BY_BAND: dict[str, Callable[..., Any]] = {
    "equal_variances": lambda band: np.where(band == 0, band, _FREE),
    "uncorrelated": lambda band: np.where(band == 0, _FREE, _ZERO),
    "sphericity": lambda band: np.where(band == 0, band, _ZERO),
    "compound_symmetry": lambda band: np.minimum(band, 1),
    "constant_offdiagonal": lambda band: np.minimum(band, 1) - 1,
    "toeplitz": lambda band: band,
    "standard_toeplitz": lambda band: np.where(band == 0, _ONE, band),
    "banded": lambda band, k: np.where(band <= k, _FREE, _ZERO),
    "banded_toeplitz": lambda band, k: np.where(band <= k, band, _ZERO),
}


def structure(hypothesis: Hypothesis, variables: Sequence[Hashable], unit: float | None) -> Ties:
    """Return the operator of a structure; `unit` is that of the data, and None for correlations."""
    j, k = pairs = triangle(len(variables), diagonal=unit is not None)
    roles = _roles(hypothesis, variables, pairs)
    constrained = np.flatnonzero(roles >= 0)
    sizes = np.bincount(roles[constrained])
    constrained = constrained[sizes[roles[constrained]] > 1]  # a set of one entry constrains nothing
    order = np.concatenate([constrained[np.argsort(roles[constrained], kind="stable")], np.flatnonzero(roles < _FREE)])
    ones = roles[order] == _ONE
    return Ties((j[order], k[order]), sizes[sizes > 1], ones / unit**2 if unit and ones.any() else 0.0)


def _roles(hypothesis: Hypothesis, variables: Sequence[Hashable], pairs: Pairs) -> Array:
    j, k = pairs
    if hypothesis.name == "block_diagonal":
        numbers = block_numbers(hypothesis._arguments[0], variables)
        return np.where(numbers[j] == numbers[k], _FREE, _ZERO)
    if hypothesis.name == "equal_blocks":
        roles = np.full((len(variables),) * 2, _FREE)
        for block in block_positions(hypothesis._arguments, variables):
            position = np.arange(len(block))
            roles[np.ix_(block, block)] = np.minimum.outer(position, position) * len(block) + np.maximum.outer(
                position, position
            )
        return roles[pairs]
    return _BY_BAND[hypothesis.name](k - j, *hypothesis._arguments)
