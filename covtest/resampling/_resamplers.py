"""The resamplers that come with covtest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from covtest._messages import choose
from covtest.numerics._arrays import Array
from covtest.numerics._distributions import Distribution
from covtest.numerics._statistic import Statistic
from covtest.resampling._base import Resampler
from covtest.resampling._parallel import Runner
from covtest.resampling._test_outcome import TestOutcome, tally, tied_for_largest
from covtest.resampling._weights import WEIGHTS, user_weights


class MonteCarlo(Resampler):
    """Draw from the statistic's large-sample distribution.

    Parameters
    ----------
    n_resamples : int, optional
        Number of resamples, by default 9,999. `Asymptotic` gives the same distribution without resampling.
    """

    needs = "limit draws"

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        return statistic.from_limit(rng, size)

    def describe(self) -> str:
        return "Monte Carlo"


class Asymptotic(Resampler):
    """Use the statistic's large-sample distribution, computed without resampling."""

    needs = "limit law"

    def __init__(self) -> None:
        pass

    def closed_form(self, statistic: Statistic) -> Distribution:
        return statistic.limit_law()

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        return statistic.from_limit(rng, size)

    def describe(self) -> str:
        return "asymptotic"


class Jackknife(Asymptotic):
    """Studentise correlations, or with clusters covariances too, by leave-one-out estimates, and use an F distribution.

    This method is covtest's own, put together from textbook parts, and is not published. It keeps its
    level in small groups, where the published methods reject too often. It changes the statistic as well
    as the p-value, and needs four rows in each group.
    """

    needs = "jackknife"

    def describe(self) -> str:
        return "jackknife (covtest's own, unpublished)"


class TaylorMonteCarlo(Resampler):
    """Draw from a second-order expansion of the correlations (Sattler and Pauly).

    Parameters
    ----------
    n_resamples : int, optional
        Number of resamples, by default 9,999. `CombinedTest` raises the default with its number of entries.
    """

    needs = "taylor"

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        return statistic.from_taylor(rng, size)

    def describe(self) -> str:
        return "Taylor Monte Carlo"


class ParametricBootstrap(Resampler):
    """Recompute the statistic on normal samples with each group's estimated covariance.

    The data need not be normal. For the ATS and a linear hypothesis the result has a closed form: the
    p-value that infinitely many resamples would give.

    Parameters
    ----------
    n_resamples : int, optional
        Number of resamples. By default the closed form is used where there is one, and otherwise 9,999 resamples.
    """

    needs = "normal draws"

    def closed_form(self, statistic: Statistic) -> Distribution | None:
        return statistic.bootstrap_law()

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        return statistic.from_normals(rng, size)

    def describe(self) -> str:
        return "parametric bootstrap"


class WildBootstrap(Resampler):
    """Recompute the statistic with each row's contribution multiplied by a random weight.

    Parameters
    ----------
    n_resamples : int, optional
        Number of resamples, by default 9,999.
    weights : {"rademacher", "webb", "mammen", "normal"} or callable, default="rademacher"
        Their distribution. Rademacher's are ±1. Webb's six, ±√½, ±1 and ±√(3/2), are for few rows, whose patterns
        of signs are too few. ``weights(rng, shape)`` must return values with mean 0 and variance 1.
    """

    needs = "multipliers"

    def __init__(self, n_resamples: int | None = None, weights: str | Callable[..., Any] = "rademacher") -> None:
        super().__init__(n_resamples)
        self.weights = weights

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        shape = (size, statistic.n_rows)
        if callable(self.weights):
            return statistic.from_multipliers(user_weights(self.weights, rng, shape))
        return statistic.from_multipliers(WEIGHTS[choose("weights", self.weights, WEIGHTS)](rng, shape))

    def describe(self) -> str:
        name = "custom" if callable(self.weights) else choose("weights", self.weights, WEIGHTS).capitalize()
        return f"wild bootstrap ({name} weights)"

    def _resample(self, statistic: Statistic, runner: Runner, count: int) -> TestOutcome:
        test_outcome = super()._resample(statistic, runner, count)
        if not callable(self.weights) and choose("weights", self.weights, WEIGHTS) == "webb":
            return test_outcome
        return replace(test_outcome, floor_hint="WildBootstrap(weights='webb') has more.")

    def _coarseness(self, statistic: Statistic, draws: Array) -> float:
        is_signs = not callable(self.weights) and choose("weights", self.weights, WEIGHTS) == "rademacher"
        # A pattern of signs and its opposite give the same draw.
        return max(super()._coarseness(statistic, draws), 0.5 ** (statistic.n_rows - 1) if is_signs else 0.0)


class Permutation(Resampler):
    """Recompute the statistic on rearranged data.

    Parameters
    ----------
    n_resamples : int, optional
        Number of random permutations, by default 9,999. If there are no more permutations than that,
        each is evaluated once and the p-value is exact.
    """

    needs = "permutations"

    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        return statistic.from_permutations(statistic.arrangements.sample(rng, size))

    def describe(self) -> str:
        return "permutation"

    def _resample(self, statistic: Statistic, runner: Runner, count: int) -> TestOutcome:
        if statistic.arrangements.log_count > math.log(count + 0.5):
            return super()._resample(statistic, runner, count)
        total, step = round(math.exp(statistic.arrangements.log_count)), statistic._block_size(self.needs)
        drawn = statistic._null_draws(partial(_all_arrangements, runner, total, step), total)
        counts, draws = tally(drawn, statistic.name)
        method, floor = f"{self.describe()}, all {total:,} arrangements", tied_for_largest(draws) / len(draws)
        found = float(drawn.scores.max()), np.maximum(counts, 1) / total
        return TestOutcome(statistic, *found, self.needs, method, None, draws, total, None, floor, drawn.entries)


def _all_arrangements(runner: Runner, total: int, step: int, statistic: Statistic) -> Iterator[Array]:
    everything = iter(statistic.arrangements)
    batches = (np.array(list(islice(everything, step))) for _ in range(0, total, step))
    return runner.map(statistic.from_permutations, batches, -(-total // step), True, step * statistic._values_per_draw)
