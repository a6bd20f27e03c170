"""The base of all resamplers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from covtest._messages import check_count
from covtest.numerics._arrays import Array
from covtest.numerics._distributions import Distribution
from covtest.numerics._limits import MAX_DRAWS
from covtest.numerics._statistic import Statistic
from covtest.resampling._parallel import Runner, generator, one_blas_thread
from covtest.resampling._test_outcome import TestOutcome, tally, tied_for_largest


class Resampler(BaseEstimator, ABC):
    """A way to obtain the null distribution of a statistic.

    A resampler holds settings and an algorithm, never data or a generator. To write one, set `needs`
    and define `draw`; blocks, seeds, parallel work and the p-value are taken care of.

    Parameters
    ----------
    n_resamples : int, optional
        Number of resamples. By default the closed form is used where there is one, and otherwise 9,999 resamples.

    Attributes
    ----------
    needs : str or None
        What it asks of a `Statistic`, which lists the choices.
    """

    needs: ClassVar[str | None] = None
    n_resamples: int | None = None

    def __init__(self, n_resamples: int | None = None) -> None:
        self.n_resamples = n_resamples

    @abstractmethod
    def draw(self, statistic: Statistic, rng: np.random.Generator, size: int) -> Array:
        """Draw one block from the null distribution.

        Parameters
        ----------
        statistic : Statistic
            The statistic on the data.
        rng : numpy.random.Generator
            The only source of randomness to use.
        size : int
            Number of values to return.

        Returns
        -------
        ndarray of shape (size,)
        """

    def closed_form(self, statistic: Statistic) -> Distribution | None:
        """Return the null distribution, an object with ``sf(x)`` and ``name``, if it needs no draws."""
        return None

    def describe(self) -> str:
        """Return the name of the method, as reports print it."""
        return type(self).__name__

    def _assess(self, statistic: Statistic, runner: Runner) -> TestOutcome:
        """Return the p-value of a statistic, and how it was obtained."""
        statistic = statistic._form(self.needs)
        if self.n_resamples is None and (distribution := self.closed_form(statistic)) is not None:
            pvalues = np.array([distribution.sf(statistic.observed)])
            return TestOutcome(
                statistic,
                statistic.observed,
                pvalues,
                self.needs,
                f"{self.describe()}, {distribution.name}",
                distribution,
            )
        return self._resample(statistic, runner, self._count(statistic))

    def _count(self, statistic: Statistic) -> int:
        if self.n_resamples is None:
            return statistic._default_resamples
        count = check_count("n_resamples", self.n_resamples)
        if count > MAX_DRAWS:
            raise ValueError(
                f"n_resamples={count:,} is past the limit of {MAX_DRAWS:,} resamples. Ask for fewer, or for a "
                "tiny p-value use a closed form: ParametricBootstrap() or Asymptotic()."
            )
        return count

    def _resample(self, statistic: Statistic, runner: Runner, count: int) -> TestOutcome:
        step = statistic._block_size(self.needs)
        # Where many draws fit a block, the products are small, and BLAS threads would only wait for one another.
        with one_blas_thread if 32 <= step < count else nullcontext():
            drawn = statistic._null_draws(partial(self._blocks, runner, count, step), count)
            counts, draws = tally(drawn, statistic.name)
        method, floor = f"{self.describe()}, {count:,} draws", self._coarseness(statistic, draws)
        found = float(drawn.scores.max()), (1 + counts) / (1 + count)
        return TestOutcome(statistic, *found, self.needs, method, None, draws, count, runner.seed, floor, drawn.entries)

    def _coarseness(self, statistic: Statistic, draws: Array) -> float:
        """Return the share of all possible draws that tie for the largest, if more of these do than by chance."""
        tied = tied_for_largest(draws)
        return tied / len(draws) if tied > 4 * statistic._resolution else 0.0

    def _blocks(self, runner: Runner, count: int, step: int, statistic: Statistic) -> Iterator[Array]:
        blocks = ((start // step, min(step, count - start)) for start in range(0, count, step))
        work = partial(self._block, statistic, runner.seed)
        # The first block fills the statistic's caches here, so that no worker has to do it again.
        yield work(next(blocks))
        if count > step:
            yield from runner.map(work, blocks, (count - 1) // step, True, step * statistic._values_per_draw)

    def _block(self, statistic: Statistic, seed: int, block: tuple[int, int]) -> Array:
        number, size = block
        draws = np.asarray(self.draw(statistic, generator(seed, number), size))
        if draws.shape[:1] != (size,):
            raise ValueError(f"{type(self).__name__}.draw must return {size} values; got shape {draws.shape}.")
        return draws if draws.ndim > 1 else draws.astype(float, copy=False)  # tables may be single precision
