"""Influence rows: what each observation adds to the entries of a covariance or correlation matrix.

Rows are centred and divided by sqrt(n (n - 1)), so that their scatter estimates the entries' covariance.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, Pairs, compress, row_dots
from covtest.numerics._limits import slices
from covtest.numerics._moments import Moments, standardise
from covtest.numerics._refusals import NoJackknife

_NEARLY_ONE = 1 - 1e-12


def fisher(correlations: Array) -> Array:
    """Return Fisher's z, finite even for duplicated columns."""
    return np.arctanh(np.clip(correlations, -_NEARLY_ONE, _NEARLY_ONE))


class Influence(ABC):
    """The estimates and influence rows of one group, for any chosen entries."""

    is_correlation: bool
    is_first_order = True

    def __init__(self, moments: Moments, unit: float | None = None) -> None:
        self.moments, self.unit, self.n = moments, unit, moments.n

    @cached_property
    def matrix(self) -> Array:
        return self.moments.matrix(self.unit)

    @cached_property
    def scores(self) -> Array:
        """All centred and scaled rows, for wide data."""
        return np.asfortranarray(self.moments.centred(self.unit))

    def estimate(self, pairs: Pairs) -> Array:
        if self.n * len(pairs[0]) < self.moments.d**2:  # a few entries of a large matrix
            return row_dots(self.scores.T[pairs[0]], self.scores.T[pairs[1]]) / (self.n - 1)
        return self.matrix[pairs]

    def chunks(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Yield the influence rows, a bounded number at a time."""
        for scores in self.moments.scores(self.moments.scale(self.unit), len(estimate)):
            yield self.formula(scores, pairs, estimate, self.n)

    @abstractmethod
    def left_out(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        """Yield the estimates without each row, a bounded number at a time."""

    def root(self, pairs: Pairs, estimate: Array) -> Array:
        """Return a square root of the covariance of the estimates."""
        return compress(self.chunks(pairs, estimate), self.n, len(estimate))

    def rows(self, pairs: Pairs, estimate: Array) -> Array:
        """Return all influence rows, for a few entries of wide data."""
        return self.formula(self.scores, pairs, estimate, self.n)

    @classmethod
    def of_batch(cls, batch: Array, pairs: Pairs) -> tuple[Array, Array]:
        """Return the estimates and the influence rows of each table in a (size, n, d) batch."""
        n, scores = batch.shape[-2], standardise(batch, cls.is_correlation)
        estimate = (scores.mT @ scores)[:, *pairs] / (n - 1)
        return estimate, cls.formula(scores, pairs, estimate[:, None], n)

    @staticmethod
    @abstractmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        """Return the influence rows of centred and scaled observations."""


def _products(scores: Array, pairs: Pairs, factor: float) -> Array:
    products = (scores * factor)[..., pairs[0]]
    products *= scores[..., pairs[1]]
    return products


class CovarianceInfluence(Influence):
    is_correlation = False

    def left_out(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        factor = self.n / (self.n - 2) * math.sqrt(self.n / (self.n - 1))
        return (estimate - factor * rows for rows in self.chunks(pairs, estimate))

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        factor = 1 / math.sqrt(n * (n - 1))
        rows = _products(scores, pairs, factor)
        rows -= estimate * (factor * (n - 1) / n)
        return rows


class CorrelationInfluence(Influence):
    is_correlation = True

    def left_out(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return JackknifeInfluence.of_groups([self.moments])[0].left_out(pairs, estimate)

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        factor = 1 / math.sqrt(n * (n - 1))
        squares = scores**2 * (factor / 2)
        correction = squares[..., pairs[0]]
        correction += squares[..., pairs[1]]
        correction *= estimate
        rows = _products(scores, pairs, factor)
        rows -= correction
        return rows


class JackknifeInfluence(Influence):
    """Leave-one-out correlations in place of the first-order rows."""

    is_correlation = True
    is_first_order = False

    @classmethod
    def of_groups(cls, groups: Sequence[Moments]) -> list[Influence]:
        for i, moments in enumerate(groups):
            peak = np.max([(scores**2).max(axis=0) for scores in moments.scores(moments.scale(None))], axis=0)
            if (lone := 1 - peak * moments.n / (moments.n - 1) ** 2 < 1e-10).any():
                raise NoJackknife(i, np.flatnonzero(lone).tolist())
        return [cls(moments) for moments in groups]

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        """Return the correlations without each row, by a rank-one downdate."""
        weight = n / (n - 1) ** 2
        rescale = 1 / np.sqrt(1 - weight * scores**2)
        rows = _products(scores, pairs, -weight)
        rows += estimate
        rows *= rescale[..., pairs[0]]
        rows *= rescale[..., pairs[1]]
        return rows

    def left_out(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return super().chunks(pairs, estimate)

    def chunks(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        if len(list(slices(self.n, len(estimate)))) == 1:
            yield self.rows(pairs, estimate)
            return
        mean = sum(chunk.sum(axis=0) for chunk in super().chunks(pairs, estimate)) / self.n
        yield from (self._centre(chunk, mean) for chunk in super().chunks(pairs, estimate))

    def rows(self, pairs: Pairs, estimate: Array) -> Array:
        rows = super().rows(pairs, estimate)
        return self._centre(rows, rows.mean(axis=0))

    def _centre(self, rows: Array, mean: Array) -> Array:
        rows -= mean
        rows *= -math.sqrt((self.n - 1) / self.n)
        return rows


class FisherJackknifeInfluence(JackknifeInfluence):
    """The jackknife of Fisher's z; on the diagonal, that of the variance over its estimate."""

    @staticmethod
    def formula(scores: Array, pairs: Pairs, estimate: Array, n: int) -> Array:
        rows, diagonal = fisher(JackknifeInfluence.formula(scores, pairs, estimate, n)), pairs[0] == pairs[1]
        rows[:, diagonal] = (n - 1 - scores[:, pairs[0][diagonal]] ** 2 * n / (n - 1)) / (n - 2)
        return rows
