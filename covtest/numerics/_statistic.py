"""The contract between a test statistic and a resampler."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._distributions import Distribution
from covtest.numerics._permutations import Arrangements

Simulate = Callable[["Statistic"], Iterator[Array]]


class Drawn(NamedTuple):
    """Blocks of draws, and on their scale the values that get a p-value: a statistic, or the parts of a maximum.

    `entries` are the p-values and q-values of single entries, where the same draws give those too.
    """

    blocks: Iterable[Array]
    scores: Array
    entries: tuple[Array, Array] | None = None


class Statistic:
    """A test statistic on given data, as a `Resampler` sees it.

    covtest builds these. A resampler of your own calls the methods that its `needs` stands for:

    ==================  ==========================================
    ``"limit law"``     `limit_law`
    ``"limit draws"``   `from_limit`
    ``"normal draws"``  `from_normals`, `bootstrap_law`
    ``"taylor"``        `from_taylor`
    ``"multipliers"``   `from_multipliers`
    ``"permutations"``  `arrangements`, `from_permutations`
    ``"jackknife"``     `limit_law` of the jackknifed statistic
    ==================  ==========================================

    Attributes
    ----------
    name : str
        What the statistic is called.
    sizes : tuple of int
        Rows in each group. Rows are stacked group after group.
    offers : frozenset of str
        The ways of resampling that have a meaning for it.
    arrangements : object
        What permutations rearrange; its ``sample(rng, size)`` draws a batch of them.
    """

    name: str
    sizes: tuple[int, ...]
    offers: frozenset[str]
    arrangements: Arrangements

    @cached_property
    def observed(self) -> float:
        """The value on the data. Large values speak against H0."""
        raise NotImplementedError

    @property
    def n_rows(self) -> int:
        """Number of rows in all groups."""
        return sum(self.sizes)

    def limit_law(self) -> Distribution:
        """Return the large-sample null distribution, with ``sf(x)`` and ``sample(rng, size)``."""
        raise self._not_offered("limit law")

    def bootstrap_law(self) -> Distribution | None:
        """Return the distribution of `from_normals` if it has a closed form."""
        return None

    def from_limit(self, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` values from the large-sample null distribution."""
        return self.limit_law().sample(rng, size)

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        """Recompute the statistic on `size` normal samples with the estimated covariances."""
        raise self._not_offered("normal draws")

    def from_taylor(self, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` values from the second-order expansion of the correlations."""
        raise self._not_offered("taylor")

    def from_multipliers(self, weights: Array) -> Array:
        """Recompute the statistic for each row of `weights`, of shape (draws, `n_rows`)."""
        raise self._not_offered("multipliers")

    def from_permutations(self, permutations: Array) -> Array:
        """Recompute the statistic for each permutation in a batch from `arrangements`."""
        raise self._not_offered("permutations")

    def _not_offered(self, scheme: str) -> ValueError:
        return ValueError(f"The {self.name} offers {sorted(self.offers)} here, and not {scheme!r}.")

    # What follows is the engine's side of the contract, and is private.

    _default_resamples = 9_999
    _resolution = 1  # the smallest p-value is about this many over the number of draws

    @property
    def _reported(self) -> float:
        """The value that a result shows. For Wilks' lambda that is not `observed`, which is its F."""
        return self.observed

    @property
    def _steps(self) -> list[str]:
        """Sentences for a methods section, on what this form of the statistic did."""
        return []

    @property
    def _values_per_draw(self) -> int:
        return 1

    def _form(self, scheme: str | None) -> "Statistic":
        """Return the form of the statistic that goes with a way of resampling."""
        return self

    def _block_size(self, scheme: str | None) -> int:
        """Refuse work past the limits, and return how many draws to make at once."""
        return block_size(self.n_rows)

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Drawn:
        return Drawn(simulate(self), np.array([self.observed]))

    def _monte_carlo_error(self, pvalue: float, score: float, n_resamples: int) -> float:
        return math.sqrt(pvalue * (1 - pvalue) / n_resamples)


def block_size(floats_per_draw: float, shared_floats: float = 0) -> int:
    """Return a number of draws that fits the cache, or more if each block reads a large shared array."""
    floats = min(max(2**16, shared_floats), 2**22)
    return int(np.clip(floats // max(floats_per_draw, 1), 1, 4096))


def snap(value: float) -> float:
    """Return 0 for a studentised square that is only round-off, as between identical groups."""
    return 0.0 if value < 1e-20 else float(value)


def lower_edge(values: Array) -> Array:
    """Return the least numbers that equal `values` up to round-off."""
    return np.where(values > 0, values * (1 - 1e-9), values * (1 + 1e-9)) - 1e-13


def wild_block_size(n_rows: int, width: int) -> int:
    """Return how many wild draws to make at once. At large n, each pass over the rows must serve several."""
    return max(block_size(n_rows * width / 3), min(16, 2**24 // n_rows), 1)
