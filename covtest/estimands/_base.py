"""The interface of an estimand.

Influence rows are centred and divided by √(n (n - 1)), so that their sum of products estimates the covariance matrix
of the entries.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from covtest.numerics._arrays import Array, Pairs, row_dots
from covtest.numerics._limits import check_floats
from covtest.numerics._moments import Moments, standardise
from covtest.numerics._part_sums import Sums, without_each_part
from covtest.numerics._refusals import Cause

Rescore = Callable[[Array], Array]  # from indices of rows (tables, n) to scores (n, tables, variables)


class Estimand(ABC):
    """One kind of matrix in one group. A subclass gives `influence`, and `matrix` unless it is that of `moments`.

    Attributes
    ----------
    name
        What reports call the matrix, as in "the Pearson correlation matrices".
    has_variances
        Whether the diagonal is estimated. Otherwise it holds ones.
    is_ordinal
        Whether only the order of each column's values counts.
    unit
        What all values are divided by, or None if each column is divided by its standard deviation.
    """

    name: ClassVar[str]
    has_variances = False
    is_ordinal: ClassVar[bool] = False

    def __init__(self, moments: Moments, unit: float | None = None) -> None:
        self.moments, self.unit, self.n = moments, unit, moments.n

    @property
    def kind(self) -> type["Estimand"]:
        """The class that says what is estimated, whatever wraps it."""
        return type(self)

    @staticmethod
    def least_rows(d: int) -> int:
        """Return the rows that a group needs for standard errors."""
        return 4

    def check(self) -> None:  # noqa: B027
        """Raise `UnusableColumns` if the matrix does not exist for these rows."""

    def cautions(self) -> Iterator[tuple[Pairs, str]]:
        """Yield entries that are in doubt, with a sentence that has a slot for their names."""
        return iter(())

    @cached_property
    def matrix(self) -> Array:
        return self.moments.matrix(self.unit)

    def estimate(self, pairs: Pairs) -> Array:
        return self.matrix[pairs]

    @abstractmethod
    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Yield the first-order influence rows, a bounded number at a time."""

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Yield the leave-one-out estimates; by default to first order."""
        return (estimate - rows * math.sqrt(self.n / (self.n - 1)) for rows in self.influence(pairs, estimate))

    def without_each_part(self, pairs: Pairs, estimate: Array, part_sizes: Array) -> Iterator[Array]:
        """Yield the estimates without each run of rows; by default to first order, from the sum of its influence."""
        owners, start = np.repeat(np.arange(len(part_sizes)), part_sizes), 0
        check_floats(len(part_sizes) * len(estimate), "The estimates without each cluster", Cause.PART_SUMS)
        sums = np.zeros((len(part_sizes), len(estimate)))
        for rows in self.influence(pairs, estimate):
            parts, firsts = np.unique(owners[start : (start := start + len(rows))], return_index=True)
            sums[parts] += np.add.reduceat(rows, firsts)
        yield estimate - sums * (math.sqrt(self.n * (self.n - 1)) / (self.n - part_sizes))[:, None]

    def _remaining_sums(self, pairs: Pairs, part_sizes: Array) -> Iterator[Sums]:
        """Yield the weighted, pairwise sums of the scaled rows without each part."""
        return without_each_part(self.moments.centred(self.unit), part_sizes, pairs, self.moments.weights)

    @staticmethod
    def pearson_scores(table: Array) -> Array:
        """Return standardised scores whose Pearson correlations are, up to their sign, the table's entries."""
        return table

    @staticmethod
    def rescoring(table: Array) -> Rescore | None:
        """Return what gives a permuted group of the table's rows scores of its own, with a sum of squares of 1.

        None means that the entries are Pearson's correlations of the rows as they are.
        """
        return None

    @staticmethod
    def added_by_scoring(scores: Array) -> Array | float:
        """Return what estimating the scores adds to Σ (u - w)², for a subject's influence u and w on two occasions."""
        return 0.0


class Jackknifed(Estimand, ABC):
    """An estimand whose influence comes from its exact leave-one-out estimates."""

    @abstractmethod
    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]: ...

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return ((estimate - rows) * math.sqrt(1 - 1 / self.n) for rows in self.without_each_row(pairs, estimate))


class OfProducts(Estimand, ABC):
    """An estimand whose influence is a `formula` in a row's own products, for batches and high dimensions too."""

    @cached_property
    def scores(self) -> Array:
        """All centred and scaled rows."""
        return np.asfortranarray(self.moments.centred(self.unit))

    def estimate(self, pairs: Pairs) -> Array:
        if self.n * len(pairs[0]) < self.moments.d**2 and type(self.moments) is Moments:
            # A few entries of a large matrix.
            return row_dots(self.scores.T[pairs[0]], self.scores.T[pairs[1]]) / (self.n - 1)
        return super().estimate(pairs)

    def influence(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return (self.formula(scores, pairs, estimate, self.n) for scores in self._chunks(len(estimate)))

    def _chunks(self, n_entries: int) -> Iterator[Array]:
        if self.n <= self.moments.d and self.n * n_entries <= 2**22:  # so many variables come a few entries at a time
            return iter([self.scores])
        return self.moments.scores(self.moments.scale(self.unit), n_entries)

    @classmethod
    def of_batch(cls, batch: Array, pairs: Pairs) -> tuple[Array, Array]:
        """Return the estimates and the influence rows of each table in a (size, n, d) batch."""
        n, scores = batch.shape[-2], standardise(batch, unit_variance=not cls.has_variances)
        estimate = (scores.mT @ scores)[:, *pairs] / (n - 1)
        return estimate, cls.formula(scores, pairs, estimate[:, None], n)

    @staticmethod
    @abstractmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        """Return the influence rows of centred and scaled observations."""


def products(scores: Array, pairs: Pairs, factor: float) -> Array:
    found = (scores * factor)[..., pairs[0]]
    found *= scores[..., pairs[1]]
    return found
