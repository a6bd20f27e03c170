"""Linear hypotheses as operations on rows of entries, so that no dense C is ever needed.

Group i's columns of C are ``kron(between[:, i], B_i)``: B_i acts within the group, and `between` across groups.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, Pairs, row_basis, triangle, triangle_size
from covtest.numerics._limits import slices

RowMap = Callable[[Array], Array]


class Operator(ABC):
    """The map B_i from a group's entries to the quantities that H0 constrains.

    Attributes
    ----------
    pairs
        The entries that it reads.
    width, rank
        How many quantities it returns, and how many of them are independent.
    target
        Their values under H0.
    """

    pairs: Pairs
    width: int
    rank: int
    target: Array | float = 0.0
    is_linear = True

    @property
    def n_entries(self) -> int:
        return len(self.pairs[0])

    @abstractmethod
    def tangent(self, estimates: Array, group: int) -> RowMap:
        """Return the derivative at `estimates` (..., groups, entries), as a map of rows (..., k, entries)."""

    def values(self, estimates: Array) -> Array:
        """Map each group's estimates, keeping any leading batch axes."""
        groups = range(estimates.shape[-2])
        return np.concatenate([self.tangent(estimates, i)(estimates[..., i : i + 1, :]) for i in groups], -2)

    def linearised(self, estimates: Array) -> "Operator":
        """Return an operator whose `tangent` at `estimates` is cheap to ask for again and again."""
        return self

    def reduced(self, estimates: Array, cov_factors: list[Array]) -> tuple["Operator", Array, list[Array]]:
        """Restate the operator in fewer coordinates, for estimates that move only along `cov_factors`."""
        return self, estimates, cov_factors


class Ties(Operator):
    """Centre each set of entries that are constrained equal, and keep each fixed entry.

    The constrained entries come first, set after set, with `set_sizes` giving the length of each.
    """

    def __init__(self, pairs: Pairs, set_sizes: Array, target: Array | float = 0.0) -> None:
        self.pairs, self.set_sizes, self.target = pairs, set_sizes, target
        self.width = len(pairs[0])
        self.rank = self.width - len(set_sizes)

    def tangent(self, estimates: Array, group: int) -> RowMap:
        return self.centre

    def values(self, estimates: Array) -> Array:
        return self.centre(estimates)

    def set_means(self, rows: Array) -> Array:
        ends = np.cumsum(self.set_sizes)
        return np.add.reduceat(rows[..., : ends[-1]], ends - self.set_sizes, axis=-1) / self.set_sizes

    def centre(self, rows: Array) -> Array:
        if not len(self.set_sizes):
            return rows
        centred = rows.copy(order="K")
        centred[..., : self.set_sizes.sum()] -= np.repeat(self.set_means(rows), self.set_sizes, axis=-1)
        return centred

    def pieces(self, columns: Callable[[slice], Array], n_rows: int) -> Iterator[tuple[slice, Array]]:
        """Yield the centred rows a few entries at a time; ``columns(part)`` computes those entries."""
        parts = list(slices(self.width, n_rows, least=512))
        if len(parts) == 1:
            yield parts[0], self.centre(columns(parts[0]))
            return
        sets = [self.sets_in(part) for part in parts]
        means = np.zeros((n_rows, len(self.set_sizes)), order="F")
        for part, (which, lengths) in zip(parts, sets, strict=True):
            if len(which):
                tied = columns(part)[:, : lengths.sum()]
                means[:, which] += np.add.reduceat(tied, lengths.cumsum() - lengths, 1) / self.set_sizes[which]
        for part, (which, lengths) in zip(parts, sets, strict=True):
            piece = columns(part)
            piece[:, : lengths.sum()] -= means[:, np.repeat(which, lengths)]
            yield part, piece

    def sets_in(self, part: slice) -> tuple[Array, Array]:
        """Return the sets that reach into a slice of the entries, and by how many entries."""
        ends = self.set_sizes.cumsum()
        lengths = np.minimum(ends, part.stop) - np.maximum(ends - self.set_sizes, part.start)
        return np.flatnonzero(lengths > 0), lengths[lengths > 0]


class WholeTriangle(Ties):
    """Keep every entry. They are listed only on request, since high dimensions do without the list."""

    def __init__(self, d: int, diagonal: bool, target: Array | float = 0.0) -> None:
        self.d, self.diagonal, self.target = d, diagonal, target
        self.width = self.rank = triangle_size(d, diagonal)
        self.set_sizes = np.zeros(0, dtype=int)

    @property
    def n_entries(self) -> int:
        return self.width

    @cached_property
    def pairs(self) -> Pairs:  # type: ignore[override]
        return triangle(self.d, self.diagonal)


class Dense(Operator):
    """Multiply by one matrix per group: `blocks` has shape (groups, width, entries)."""

    def __init__(self, pairs: Pairs, blocks: Array, rank: int, target: Array | float = 0.0) -> None:
        self.pairs, self.blocks, self.rank, self.target = pairs, blocks, rank, target
        self.width = blocks.shape[1]

    def tangent(self, estimates: Array, group: int) -> RowMap:
        return lambda rows: rows @ self.blocks[group].T


class OffSpan(Operator):
    """Remove the part of the entries that lies in the span of the rows of `basis`."""

    def __init__(self, pairs: Pairs, basis: Array, offset: Array) -> None:
        self.pairs, self.basis = pairs, row_basis(basis)
        self.width = len(pairs[0])
        self.rank = self.width - len(self.basis)
        # A free entry must come out as exactly zero, not as round-off that looks like a constraint.
        self.constrained = (self.basis**2).sum(axis=0) < 1 - 1e-12
        self.target = self.project(offset)

    def tangent(self, estimates: Array, group: int) -> RowMap:
        return self.project

    def project(self, rows: Array) -> Array:
        return (rows - rows @ self.basis.T @ self.basis) * self.constrained


class Frobenius(Operator):
    """Another operator of a whole triangle, with each entry off the diagonal counted twice in a sum of squares.

    That sum is then the squared Frobenius norm, which no rotation of the variables changes.
    """

    def __init__(self, of_triangle: Operator) -> None:
        self.of_triangle, self.pairs, self.is_linear = of_triangle, of_triangle.pairs, of_triangle.is_linear
        self.width, self.rank = of_triangle.width, of_triangle.rank
        self.factors = np.sqrt(2.0 - np.equal(*self.pairs))

    def values(self, estimates: Array) -> Array:
        return self.of_triangle.values(estimates) * self.factors

    def tangent(self, estimates: Array, group: int) -> RowMap:
        tangent = self.of_triangle.tangent(estimates, group)
        return lambda rows: tangent(rows) * self.factors
