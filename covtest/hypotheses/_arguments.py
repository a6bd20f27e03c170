"""The arguments of a hypothesis, checked and made immutable."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from covtest._messages import listing, suggestion
from covtest.numerics._arrays import Array
from covtest.numerics._limits import GIB, check_floats


@dataclass(frozen=True, repr=False)
class Frozen:
    """A hashable array. `names` are its column names, if it was a table that had any."""

    shape: tuple[int, ...]
    content: bytes
    names: tuple[Hashable, ...] | None = None

    @property
    def array(self) -> Array:
        return np.frombuffer(self.content).reshape(self.shape)

    def __repr__(self) -> str:
        if self.array.size > 16:
            return f"<{' x '.join(map(str, self.shape))} array>"
        return repr(self.array.tolist())

    def ordered_like(self, variables: Sequence[Hashable], what: str) -> Array:
        """Return a square matrix in the order of the variables: by name if both have names."""
        d = len(variables)
        if self.shape != (d, d):
            raise ValueError(f"{what} must have shape {(d, d)}, for the {d} variables; got {self.shape}.")
        if self.names is None or list(variables) == list(range(d)):
            return self.array
        order = [position(name, self.names, f"the columns of {what.lower()}") for name in variables]
        return self.array[np.ix_(order, order)]


def freeze(value: Any, what: str, ndmin: int = 0) -> Frozen:
    """Return finite real numbers as a `Frozen` array."""
    cure = "Use a named hypothesis, which builds no matrix."
    check_floats(np.prod(getattr(value, "shape", ()), dtype=float), what, cure, GIB)
    array = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{what} must hold real numbers; got {array.dtype}.")
    array = np.array(array, dtype=float, ndmin=ndmin) + 0.0  # adding zero turns -0.0 into 0.0
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must hold finite numbers.")
    names = tuple(getattr(value, "columns", ()))
    is_named = any(isinstance(name, str) for name in names)
    return Frozen(array.shape, array.tobytes(), names if is_named else None)


def freeze_symmetric(value: Any, what: str) -> Frozen:
    frozen = freeze(value, what)
    matrix = frozen.array
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise ValueError(f"{what} must be square, with a row and a column per variable; got {matrix.shape}.")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    uneven = np.abs(matrix - matrix.T) > 1e-8 * (np.abs(matrix) + np.outer(scale, scale))
    if uneven.any():
        j, k = np.argwhere(uneven)[0]
        raise ValueError(
            f"{what} must be symmetric, but in this {len(matrix)} x {len(matrix)} matrix entry ({j}, {k}) is "
            f"{matrix[j, k]:.6g} and entry ({k}, {j}) is {matrix[k, j]:.6g}."
        )
    return frozen


def freeze_blocks(blocks: Iterable[Any]) -> tuple[tuple[Hashable, ...], ...]:
    """Return two or more non-empty blocks of variables."""
    blocks = list(blocks)
    if any(isinstance(block, str) or not isinstance(block, Iterable) for block in blocks):
        raise TypeError(f"Each block must be a list of variables, as in [[0, 1], [2, 3]]; got {blocks!r}.")
    frozen = tuple(tuple(v.item() if isinstance(v, np.generic) else v for v in block) for block in blocks)
    if len(frozen) < 2 or not all(frozen):
        raise ValueError(f"Give at least 2 blocks, each of at least 1 variable; got {blocks!r}.")
    return frozen


def position(variable: Hashable, variables: Sequence[Hashable], where: str = "the variables") -> int:
    """Find a variable by its name or, failing that, take a whole number as its position."""
    if variables.count(variable) == 1:
        return variables.index(variable)
    if variable in variables:
        raise ValueError(f"Several of {where} are named {variable!r}. Rename them, or give positions.")
    if isinstance(variable, Integral) and 0 <= int(variable) < len(variables):
        return int(variable)
    raise ValueError(
        f"{variable!r} is not among {where} ({listing(variables)}), nor a position from 0 to "
        f"{len(variables) - 1}.{suggestion(variable, variables) if isinstance(variable, str) else ''}"
    )


def block_positions(blocks: Iterable[Iterable[Hashable]], variables: Sequence[Hashable]) -> list[list[int]]:
    """Return the positions of blocks that do not overlap."""
    found = [[position(variable, variables) for variable in block] for block in blocks]
    counts = Counter(index for block in found for index in block)
    if repeated := [variables[index] for index, count in counts.items() if count > 1]:
        raise ValueError(f"A variable can be in one block only; {listing(repeated)} appears more than once.")
    return found


def block_numbers(blocks: Iterable[Iterable[Hashable]], variables: Sequence[Hashable]) -> Array:
    """Return each variable's block, for blocks that must cover all variables."""
    numbers = np.full(len(variables), -1)
    for number, block in enumerate(block_positions(blocks, variables)):
        numbers[block] = number
    if left_out := [variables[index] for index in np.flatnonzero(numbers < 0).tolist()]:
        raise ValueError(f"Every variable must be in a block. Add {listing(left_out)}, or drop it from X.")
    return numbers
