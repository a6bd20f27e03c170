"""Rows that are not independent: in clusters, or in a series."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import signal

from covtest._messages import check_count
from covtest.numerics._arrays import Array

Draw = Callable[[Sequence[int]], list[Array]]  # independent errors for groups of these sizes


class Layout(NamedTuple):
    """One data set's group sizes, each row's cluster or time, and which of the user's rows it is, if any."""

    sizes: tuple[int, ...]
    keys: Array
    rows: Array | None = None


class Dependence(ABC):
    """`argument` is the one of `fit` that takes the layout's keys."""

    argument: ClassVar[str] = "clusters"

    @abstractmethod
    def layout(self, sizes: tuple[int, ...], is_paired: bool, rng: np.random.Generator) -> Layout: ...

    def errors(self, draw: Draw, sizes: Sequence[int]) -> list[Array]:
        return draw(sizes)

    def cluster_sizes(self, n_groups: int) -> Array | None:
        """Return the mean rows of a cluster in each group, if there are clusters."""
        return None


@dataclass(frozen=True)
class EqualClusters(Dependence):
    """A row is √icc times its cluster's error, plus √(1 - icc) times its own. A group's last cluster may be short."""

    size: int
    icc: float

    def __post_init__(self) -> None:
        check_count("size", self.size)
        if not isinstance(self.icc, Real) or not 0 <= self.icc < 1:
            raise ValueError(f"icc must be at least 0 and below 1; got {self.icc!r}.")

    def __repr__(self) -> str:
        return f".with_clusters({self.size}, {self.icc})"

    def layout(self, sizes: tuple[int, ...], is_paired: bool, rng: np.random.Generator) -> Layout:
        firsts = np.cumsum([0, *self._counts(sizes)]) * (not is_paired)
        return Layout(sizes, np.concatenate([firsts[k] + np.arange(n) // self.size for k, n in enumerate(sizes)]))

    def _counts(self, sizes: Sequence[int]) -> list[int]:
        return [math.ceil(n / self.size) for n in sizes]

    def errors(self, draw: Draw, sizes: Sequence[int]) -> list[Array]:
        return [
            math.sqrt(self.icc) * np.repeat(shared, self.size, axis=0)[: len(own)] + math.sqrt(1 - self.icc) * own
            for shared, own in zip(draw(self._counts(sizes)), draw(sizes), strict=True)
        ]

    def cluster_sizes(self, n_groups: int) -> Array:
        return np.full(n_groups, self.size)


@dataclass(frozen=True)
class Autocorrelation(Dependence):
    """Each group is a stationary AR(1) series, and one period follows another."""

    lag_1: float
    argument = "time"

    def __post_init__(self) -> None:
        if not isinstance(self.lag_1, Real) or not -1 < self.lag_1 < 1:
            raise ValueError(f"lag_1 must lie between -1 and 1; got {self.lag_1!r}.")

    def __repr__(self) -> str:
        return f".with_autocorrelation({self.lag_1})"

    def layout(self, sizes: tuple[int, ...], is_paired: bool, rng: np.random.Generator) -> Layout:
        return Layout(sizes, np.arange(sum(sizes)))

    def errors(self, draw: Draw, sizes: Sequence[int]) -> list[Array]:
        innovation = [math.sqrt(1 - self.lag_1**2)]
        return [
            signal.lfilter(innovation, [1, -self.lag_1], rows[1:], axis=0, zi=self.lag_1 * rows[:1])[0]
            for rows in draw([n + 1 for n in sizes])
        ]


class OwnClusters(Dependence):
    """The user's clusters, drawn whole: those of each group apart, and those in several groups together."""

    def __init__(self, sizes: tuple[int, ...], clusters: Array) -> None:
        self.sizes, self.groups = sizes, np.repeat(np.arange(len(sizes)), sizes)
        self.members = np.split(np.argsort(clusters, kind="stable"), np.cumsum(np.bincount(clusters))[:-1])
        own = [np.unique(self.groups[rows]) for rows in self.members]
        self.counts = np.bincount(np.concatenate(own))
        self.strata = np.array([groups[0] if len(groups) == 1 else -1 for groups in own])

    def __repr__(self) -> str:
        return " in whole clusters"

    def layout(self, sizes: tuple[int, ...], is_paired: bool, rng: np.random.Generator) -> Layout:
        factors = np.divide([*sizes, sum(sizes)], [*self.sizes, sum(self.sizes)])
        strata = {k: np.flatnonzero(self.strata == k) for k in np.unique(self.strata).tolist()}
        picked = np.concatenate([rng.choice(own, round(len(own) * factors[k])) for k, own in strata.items()])
        rows = np.concatenate([self.members[cluster] for cluster in picked])
        keys = np.repeat(np.arange(len(picked)), [len(self.members[cluster]) for cluster in picked])
        order = np.argsort(self.groups[rows], kind="stable")
        return Layout(tuple(np.bincount(self.groups[rows], minlength=len(sizes)).tolist()), keys[order], rows[order])

    def cluster_sizes(self, n_groups: int) -> Array:
        return np.divide(self.sizes, self.counts)
