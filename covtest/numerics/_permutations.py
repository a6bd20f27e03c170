"""The sets of rearrangements that permutation tests draw from, or go through completely."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from covtest.numerics._arrays import Array


def random_orders(rng: np.random.Generator, count: int, length: int) -> Array:
    """Draw `count` uniform permutations of ``range(length)``.

    Sorting random keys that carry their position in the low bits is twice as fast as shuffling, as long as
    32 bits leave the keys room enough.
    """
    if length > 512:
        return rng.permuted(np.tile(np.arange(length), (count, 1)), axis=1)
    words = rng.integers(0, 2**64, (count * length + 1) // 2, dtype=np.uint64)
    keys = words.view(np.uint32)[: count * length].reshape(count, length)
    positions = np.uint32(2 ** max(1, (length - 1).bit_length()) - 1)
    keys &= ~positions
    keys |= np.arange(length, dtype=np.uint32)
    keys.sort(axis=1)
    # Equal keys would stay in their first order; drawing those rows again keeps the distribution exactly uniform.
    flat = keys.ravel()
    ties = np.flatnonzero((flat[1:] ^ flat[:-1]) <= positions)
    tied = np.unique(ties[(ties + 1) % length != 0] // length)
    orders = (keys & positions).astype(np.intp)
    if len(tied):
        orders[tied] = random_orders(rng, len(tied), length)
    return orders


class Arrangements(ABC):
    """A finite set of equally likely rearrangements, each an array of indices."""

    description: str

    @property
    @abstractmethod
    def log_count(self) -> float:
        """The logarithm of their number, which itself can have millions of digits."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` of them."""

    @abstractmethod
    def __iter__(self) -> Iterator[Array]:
        """Go through all of them."""


@dataclass(frozen=True)
class Regroupings(Arrangements):
    """Orders of the stacked rows: the first ``sizes[0]`` form the first group, and so on."""

    sizes: tuple[int, ...]
    description = "the group labels"

    @property
    def log_count(self) -> float:
        return math.lgamma(sum(self.sizes) + 1) - sum(math.lgamma(n + 1) for n in self.sizes)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return random_orders(rng, size, sum(self.sizes))

    def __iter__(self) -> Iterator[Array]:
        return map(np.array, _splits(tuple(range(sum(self.sizes))), self.sizes))


def _splits(rows: tuple[int, ...], sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    if len(sizes) == 1:
        yield rows
        return
    for chosen in itertools.combinations(rows, sizes[0]):
        rest = tuple(row for row in rows if row not in chosen)
        yield from (chosen + split for split in _splits(rest, sizes[1:]))


@dataclass(frozen=True)
class Swaps(Arrangements):
    """Orders of two stacked occasions of n subjects, in which some subjects' two rows have changed places.

    Swapping all subjects only exchanges the occasions, so the first need not be swapped to go through all.
    """

    n: int
    description = "each subject's occasions"

    @property
    def log_count(self) -> float:
        return (self.n - 1) * math.log(2)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._orders(rng.integers(0, 2, (size, self.n)))

    def __iter__(self) -> Iterator[Array]:
        return (self._orders(np.array([0, *swapped])) for swapped in itertools.product([0, 1], repeat=self.n - 1))

    def _orders(self, swapped: Array) -> Array:
        return np.concatenate([swapped, 1 - swapped], axis=-1) * self.n + np.tile(np.arange(self.n), 2)


@dataclass(frozen=True, eq=False)
class TableShuffles(Arrangements):
    """Shuffles of an n by d table, as (d, n) indices into its columns laid end to end.

    With `within_rows`, each row is shuffled. Then, if `units` numbers the columns, the rows of each unit
    are shuffled together. Unit 0 stays, since moving all units alike changes nothing.
    """

    n: int
    d: int
    within_rows: bool
    units: Array | None
    description: str

    @property
    def _shuffled_rows(self) -> int:
        return self.n if self.within_rows else 0

    @property
    def _moving(self) -> int:
        return 0 if self.units is None else int(self.units.max())

    @property
    def log_count(self) -> float:
        return self._shuffled_rows * math.lgamma(self.d + 1) + self._moving * math.lgamma(self.n + 1)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        across = random_orders(rng, size * self._shuffled_rows, self.d)
        down = random_orders(rng, 0 if self.units is None else size * (self._moving + 1), self.n)
        return self._indices(across, down, size)

    def __iter__(self) -> Iterator[Array]:
        rows = [itertools.permutations(range(self.d)) for _ in range(self._shuffled_rows)]
        units = [itertools.permutations(range(self.n)) for _ in range(self._moving)]
        for orders in itertools.product(*rows, *units):
            down = np.array([range(self.n), *orders[len(rows) :]])
            yield self._indices(np.array(orders[: len(rows)]), down, 1)[0]

    def _indices(self, across: Array, down: Array, size: int) -> Array:
        if self.units is None:
            return across.reshape(size, self.n, self.d).mT * self.n + np.arange(self.n)
        rows = down.reshape(size, -1, self.n)
        rows[:, 0] = np.arange(self.n)
        if not np.array_equal(self.units, np.arange(self.d)):
            rows = rows[:, self.units]
        if not self.within_rows:
            rows += np.arange(self.d)[:, None] * self.n
            return rows
        return np.take_along_axis(across.reshape(size, self.n, self.d).mT, rows, axis=2) * self.n + rows
