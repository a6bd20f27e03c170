"""Blocks of variables, as hypotheses name them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from covtest._labels._matching import locate
from covtest._messages import listing
from covtest.numerics._arrays import Array, spans

Blocks = tuple[tuple[Hashable, ...], ...]


def freeze_blocks(blocks: Iterable[Iterable[Hashable]]) -> Blocks:
    """Return two or more non-empty blocks of variables."""
    blocks = list(blocks.values() if isinstance(blocks, Mapping) else blocks)
    if any(isinstance(block, str) or not isinstance(block, Iterable) for block in blocks):
        raise TypeError(f"Each block must be a list of variables, as in [[0, 1], [2, 3]]; got {blocks!r}.")
    frozen = tuple(tuple(v.item() if isinstance(v, np.generic) else v for v in block) for block in blocks)
    if len(frozen) < 2 or not all(frozen):
        raise ValueError(f"Give at least 2 blocks, each of at least 1 variable; got {blocks!r}.")
    return frozen


def block_positions(blocks: Blocks, variables: Sequence[Hashable]) -> list[list[int]]:
    """Return the positions of blocks that do not overlap."""
    found = locate((variable for block in blocks for variable in block), variables)
    if repeated := [variables[index] for index, count in Counter(found).items() if count > 1]:
        raise ValueError(f"A variable can be in one block only; {listing(repeated)} appears more than once.")
    return [found[span] for span in spans(map(len, blocks))]


def block_numbers(blocks: Blocks, variables: Sequence[Hashable]) -> Array:
    """Return each variable's block, for blocks that must cover all variables."""
    numbers = np.full(len(variables), -1)
    for number, block in enumerate(block_positions(blocks, variables)):
        numbers[block] = number
    if left_out := [variables[index] for index in np.flatnonzero(numbers < 0).tolist()]:
        raise ValueError(f"Every variable must be in a block. Add {listing(left_out)}, or drop it from X.")
    return numbers


def pair_positions(pairs: Blocks, variables: Sequence[Hashable]) -> Array:
    """Return a row for each pair, with the positions of its two variables as they were given."""
    found = np.reshape(locate((variable for pair in pairs for variable in pair), variables), (-1, 2))
    if np.equal(*found.T).any() or len(np.unique(np.sort(found), axis=0)) < len(found):
        raise ValueError(f"Each pair needs two different variables, and may come only once; got {listing(pairs)}.")
    return found
