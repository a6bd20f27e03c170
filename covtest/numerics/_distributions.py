"""Null distributions that are known in closed form."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array
from covtest.numerics._inversion import mixture_tail
from covtest.numerics._normals import normals

DegreesOfFreedom = float | tuple[float, float] | None


class Distribution(ABC):
    """The distribution of a non-negative statistic."""

    name: str

    @property
    def df(self) -> DegreesOfFreedom:
        return None

    @abstractmethod
    def sf(self, x: float) -> float:
        """Return the probability of a value above `x`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` values."""


@dataclass(frozen=True)
class ChiSquare(Distribution):
    degrees_of_freedom: int
    name = "chi-square distribution"

    @property
    def df(self) -> int:
        return self.degrees_of_freedom

    def sf(self, x: float) -> float:
        return float(special.chdtrc(self.degrees_of_freedom, x))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.chisquare(self.degrees_of_freedom, size)


@dataclass(frozen=True)
class BoxSeries(ChiSquare):
    """A chi-square with the second-order term of Box's expansion, whose weight is `omega`."""

    omega: float
    name = "chi-square distribution with a second-order term"

    def sf(self, x: float) -> float:
        first, second = special.chdtrc([self.degrees_of_freedom, self.degrees_of_freedom + 4], x)
        return float(min(1.0, first + self.omega * (second - first)))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.chisquare(self.degrees_of_freedom + 4 * (rng.random(size) < self.omega))


@dataclass(frozen=True)
class FisherF(Distribution):
    numerator: float
    denominator: float
    name = "F distribution"

    @property
    def df(self) -> tuple[float, float]:
        return self.numerator, self.denominator

    def sf(self, x: float) -> float:
        return float(special.fdtrc(self.numerator, self.denominator, x))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.f(self.numerator, self.denominator, size)


@dataclass(frozen=True, eq=False)
class ChiSquareMixture(Distribution):
    """A weighted sum of independent chi-square variables, each on one degree of freedom."""

    weights: Array
    name = "weighted chi-square distribution"

    def sf(self, x: float) -> float:
        return 1.0 if x <= 0 else mixture_tail(self.weights, np.ones(len(self.weights)), x)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return normals(rng, (size, len(self.weights))) ** 2 @ self.weights


@dataclass(frozen=True, eq=False)
class MixtureRatio(Distribution):
    """A chi-square mixture over an independent sum of ``weights * chi2(df) / df``."""

    numerator: ChiSquareMixture
    weights: Array
    degrees_of_freedom: Array
    name = "closed form"

    def sf(self, x: float) -> float:
        if x <= 0 or math.isinf(x):
            return float(x <= 0)
        above = self.numerator.weights
        weights = np.concatenate([above, -x * self.weights / self.degrees_of_freedom])
        return mixture_tail(weights, np.concatenate([np.ones(len(above)), self.degrees_of_freedom]), 0.0)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        below = rng.chisquare(self.degrees_of_freedom, (size, len(self.degrees_of_freedom))) @ (
            self.weights / self.degrees_of_freedom
        )
        return self.numerator.sample(rng, size) / below


def wishart_factors(rng: np.random.Generator, size: int, df: int, k: int) -> Array:
    """Draw T such that ``T.T @ T`` is the sample covariance of ``df + 1`` standard normal k-vectors.

    This is Bartlett's decomposition, whose cost does not grow with the number of vectors.
    """
    height = min(df, k)
    rows, columns = np.triu_indices(height, 1, k)
    diagonal = np.arange(height)
    factors = np.zeros((size, height, k))
    factors[:, rows, columns] = normals(rng, (size, len(rows)))
    factors[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (size, height)))
    return factors / math.sqrt(df)
