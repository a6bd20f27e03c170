"""Differences of variances and of correlations, judged together (Sattler and Pauly's combined test)."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import chain, islice

import numpy as np
from scipy import special

from covtest.estimands._pearson import Pearson
from covtest.estimation._estimates import Estimates, check_joint_factor
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.estimation._taylor import TaylorErrors
from covtest.numerics._arrays import Array, reciprocal, triangle, triangle_size
from covtest.numerics._limits import MAX_FLOATS, slices
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Drawn, Simulate, Statistic, block_size
from covtest.sampling._independent import Independent
from covtest.statistics.combined._tail_ranks import TailRanks, rank_that_matters

_MAX_RANKED = 10**10
_MAX_DRAWS = 2**23
_HELD_AT_ONCE = 2 * MAX_FLOATS  # in single precision
_PILOT_DRAWS = 6144


class MinP(Statistic):
    """The min-p (Tippett) combination of the differences, each referred to its own Taylor resamples.

    The components have shape (comparisons, variances then correlations). A value's tail rank is its rank from the
    nearer end, and so in proportion to its two-sided p-value. It is reported as a normal quantile, so that large values
    speak against H0 as everywhere else.
    """

    name = "combined test"
    offers = frozenset({"taylor", "limit draws"})

    def __init__(self, moments: Sequence[Moments], weights: Array, unit: float) -> None:
        self.moments, self.weights, self.d = moments, weights, moments[0].d
        self.sizes = tuple(group.n for group in moments)
        self.variances = np.array([(group.sd / unit) ** 2 for group in moments])
        self.width = triangle_size(self.d, diagonal=True)
        self._resolution = 2 * len(weights) * self.width
        # No p-value falls much below resolution / draws; this keeps that at 2%. It also rests on the few draws beyond
        # the data in one component, so small problems, whose draws are cheap, get more.
        affordable = 10_000 * int(np.clip(800 // self._resolution, 1, 10))
        self._default_resamples = max(affordable, 50 * self._resolution) - 1
        self._entries = slice(0, self.width)  # those that are drawn

    @cached_property
    def taylor(self) -> list[TaylorErrors]:
        check_joint_factor(self.sizes, self.width)
        return [TaylorErrors.of(Pearson(m), triangle(self.d, diagonal=False)) for m in self.moments]

    @cached_property
    def studentised(self) -> LargestDeviation:
        """The equicoordinate form, which uses the first-order errors alone."""
        both = list(zip(self.taylor, self.variances, strict=True))
        values = np.array([np.concatenate([variances, errors.correlations]) for errors, variances in both])
        cov_factors = [
            np.vstack([errors.variances * variances[:, None], errors.linear]).T for errors, variances in both
        ]
        return LargestDeviation(
            Estimates.of_groups(Independent(self.sizes), values, cov_factors, has_df=False),
            self.weights,
            0.0,
            self.sizes,
        )

    def _form(self, scheme: str | None) -> Statistic:
        return self.studentised if scheme == "limit draws" else self

    def from_taylor(self, rng: np.random.Generator, size: int) -> Array:
        """Draw the components themselves, a row per resample, since ranking needs all resamples together."""
        groups = [(taylor, *taylor.start(rng, size)) for taylor in self._drawn_from]
        first, last = self._entries.start, self._entries.stop
        drawn = np.empty((len(self.weights), last - first, size), dtype=np.float32)
        variances = slice(first, min(last, self.d))
        relative = np.array([taylor.variances[variances] @ normals for taylor, normals, _ in groups])
        differences = np.tensordot(self.weights, relative * self.variances[:, variances, None], 1)
        drawn[:, : relative.shape[1]] = differences * self._scales[:, variances, None]
        self._fill_correlations(drawn[:, relative.shape[1] :], max(first - self.d, 0), groups)
        return drawn.reshape(-1, size).T

    def _fill_correlations(self, drawn: Array, first: int, groups: list[tuple[TaylorErrors, Array, Array]]) -> None:
        """Write the differences of the correlations from `first` on, as many at a time as fit the cache."""
        weights = self.weights.astype(self._drawn_from[0].linear.dtype)
        for part in slices(drawn.shape[1], drawn.shape[2], 2**17):
            errors = np.empty((len(groups), *drawn[0, part].shape), weights.dtype)
            for (taylor, normals, halves), out in zip(groups, errors, strict=True):
                taylor.errors(normals, halves, slice(first + part.start, first + part.stop), out)
            np.matmul(weights, errors.reshape(len(groups), -1), out=drawn[:, part].reshape(len(weights), -1))

    @cached_property
    def _drawn_from(self) -> list[TaylorErrors]:
        return [taylor.for_drawing() for taylor in self.taylor]

    @cached_property
    def _scales(self) -> Array:
        """Factors that bring variances in any units within the range of single precision."""
        return np.where(np.arange(self.width) < self.d, reciprocal(self.studentised.se), 1.0)

    @property
    def _values_per_draw(self) -> int:
        return len(self.weights) * (self._entries.stop - self._entries.start)

    def _block_size(self, scheme: str | None) -> int:
        if self._resolution > 2000:
            return int(np.clip(2**23 // self._values_per_draw, 16, 1024))
        return max(block_size(len(self.sizes) * self.width), min(256, block_size(self._resolution, 2**22)))

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Drawn:
        self._check_work(n_resamples)
        difference, se = self.studentised.difference, self.studentised.se
        observed = np.clip(difference * self._scales, -1e30, 1e30).astype(np.float32).ravel()
        tail_ranks = (
            self._rank_tails(simulate, n_resamples, observed) if se.size * n_resamples > _HELD_AT_ONCE else None
        )
        tail_ranks = tail_ranks or self._rank_all(simulate, n_resamples, observed)
        tail_ranks.observed[difference.ravel() == 0] = n_resamples + 1
        tail_ranks.observed[((se == 0) & (difference != 0)).ravel()] = 1
        draws, scores = (
            -special.ndtri(ranks / (n_resamples + 2)) for ranks in (tail_ranks.least[:-1], tail_ranks.observed)
        )
        return Drawn([draws], scores)

    def _rank_all(self, simulate: Simulate, n_draws: int, observed: Array) -> TailRanks:
        """Rank as many entries at a time as fit in memory. The same seeds give the same normals each time."""
        se, tail_ranks = self.studentised.se, TailRanks(n_draws, observed)
        for entries in slices(self.width, len(self.weights) * n_draws, _HELD_AT_ONCE):
            part = copy(self)
            part._entries = entries
            components = np.arange(se.size).reshape(se.shape)[:, entries].ravel()
            table, start = np.empty((len(components), n_draws), dtype=np.float32), 0
            for block in simulate(part):
                table[:, start : start + len(block)] = block.T
                start += len(block)
            for row in np.flatnonzero(se.flat[components]):
                tail_ranks.rank(components[row], table[row])
            del table
        return tail_ranks

    def _rank_tails(self, simulate: Simulate, n_draws: int, observed: Array) -> TailRanks | None:
        """Rank in one pass, from each component's outer draws, unless they are too many or too few.

        The most central resamples then tie, so that p-values above 0.99 may come out as 1. All others are exact.
        """
        components, tail_ranks = np.flatnonzero(self.studentised.se), TailRanks(n_draws, observed)
        blocks = (block.T for block in simulate(self))
        n_pilot = min(_PILOT_DRAWS, _HELD_AT_ONCE // (3 * self._values_per_draw))
        pilot = np.hstack(list(islice(blocks, -(-n_pilot // self._block_size("taylor")))))
        rank = rank_that_matters(pilot, components)
        # Each component has two tails, and each draw in them takes a value and an index.
        if 4 * rank > pilot.shape[1] * min(1, _HELD_AT_ONCE / (n_draws * len(observed))):
            return None
        low, high = np.array([np.sort(row)[[rank, -1 - rank]] for row in pilot]).T
        tail_ranks.rank_tails(chain([pilot], blocks), low, high, components)
        return tail_ranks if np.mean(tail_ranks.least == tail_ranks.least.max()) <= 0.01 else None

    def _monte_carlo_error(self, pvalue: float, score: float, n_resamples: int) -> float:
        """Add the error of the data's own tail rank, a count that -log(1 - p) grows in proportion to."""
        rank = special.ndtr(-score) * (n_resamples + 2)
        of_rank = special.xlogy(1 - pvalue, 1 - pvalue) / math.sqrt(rank)
        return math.hypot(super()._monte_carlo_error(pvalue, score, n_resamples), of_rank)

    def _check_work(self, n_resamples: int) -> None:
        components = self._resolution // 2
        too_many = n_resamples * len(self.weights) > _HELD_AT_ONCE
        if too_many or n_resamples > _MAX_DRAWS or n_resamples * components > _MAX_RANKED:
            raise Refusal(
                f"Ranking {n_resamples:,} resamples of {components:,} differences is past the Taylor form's limit.",
                Cause.RANKED_DRAWS,
            )
