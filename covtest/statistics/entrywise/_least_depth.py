"""Differences of variances and of correlations, judged together (Sattler and Pauly's combined test)."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, triangle, triangle_size
from covtest.numerics._estimates import Estimates, check_joint_root, joint_root
from covtest.numerics._influence import CorrelationInfluence
from covtest.numerics._limits import MAX_FLOATS, slices
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Simulate, Statistic, block_size
from covtest.numerics._taylor import TaylorErrors
from covtest.statistics.entrywise._largest_deviation import LargestDeviation

_MAX_RANKED = 10**10
_MAX_DRAWS = 2**23
_HELD_AT_ONCE = 2 * MAX_FLOATS  # in single precision


class LeastDepth(Statistic):
    """How deep the least deep difference lies among its own Taylor draws.

    The components have shape (comparisons, variances then correlations). A depth is reported as the
    normal quantile of its rank, so that large values speak against H0 as everywhere else.
    """

    name = "combined test"
    offers = frozenset({"taylor", "limit draws"})

    def __init__(self, moments: Sequence[Moments], weights: Array, unit: float) -> None:
        self.moments, self.weights, self.d = moments, weights, moments[0].d
        self.sizes = tuple(group.n for group in moments)
        self.variances = np.array([(group.sd / unit) ** 2 for group in moments])
        self.width = triangle_size(self.d, diagonal=True)
        self._resolution = 2 * len(weights) * self.width
        # No p-value falls much below resolution / draws; this keeps that at 2%.
        self._default_resamples = max(9_999, 50 * self._resolution - 1)
        self._variance_part = slice(None)

    @cached_property
    def taylor(self) -> list[TaylorErrors]:
        check_joint_root(self.sizes, self.width)
        return [TaylorErrors.of(CorrelationInfluence(m), triangle(self.d, diagonal=False)) for m in self.moments]

    @cached_property
    def studentised(self) -> LargestDeviation:
        """The equicoordinate form, which uses the first-order errors alone."""
        both = list(zip(self.taylor, self.variances, strict=True))
        values = np.array([np.concatenate([variances, errors.correlations]) for errors, variances in both])
        roots = [np.vstack([errors.variances * variances[:, None], errors.linear]).T for errors, variances in both]
        return LargestDeviation(Estimates(values, joint_root(roots), None), self.weights, 0.0, self.sizes)

    def _form(self, scheme: str | None) -> Statistic:
        return self.studentised if scheme == "limit draws" else self

    def from_taylor(self, rng: np.random.Generator, size: int) -> Array:
        """Draw the components themselves, a row per draw: their depths need all draws together."""
        errors = []
        for taylor, variances in zip(self._drawn_from, self.variances, strict=True):
            drawn, relative = taylor.start(rng, size)
            errors.append(taylor.errors(drawn, relative))
            if len(scales := variances[self._variance_part, None]):
                errors[-1] = np.vstack([relative[self._variance_part] * scales, errors[-1]])
        return (self.weights.astype(errors[0].dtype) @ np.reshape(errors, (len(errors), -1))).reshape(-1, size).T

    @cached_property
    def _drawn_from(self) -> list[TaylorErrors]:
        return [taylor.for_drawing() for taylor in self.taylor]

    def _block_size(self, scheme: str | None) -> int:
        if self._resolution > 2000:  # only a part of the entries is then drawn at a time
            return 1024
        return max(block_size(len(self.sizes) * self.width), min(256, block_size(self._resolution, 2**22)))

    def _only(self, entries: slice) -> "LeastDepth":
        part = copy(self)
        del part.studentised
        part._variance_part = entries
        part._drawn_from = [
            t.only(slice(max(entries.start - self.d, 0), max(entries.stop - self.d, 0))) for t in self._drawn_from
        ]
        return part

    def _null_draws(self, simulate: Simulate, n_resamples: int) -> Iterator[Array]:
        self._check_work(n_resamples)
        least = np.full(n_resamples + 1, n_resamples // 2 + 1, dtype=np.int32)
        depths = np.full(self.studentised.se.shape, n_resamples + 1.0)
        # All draws of all components may not fit in memory. The same seeds give the same normals again,
        # so the components are ranked a few at a time.
        for entries in slices(self.width, len(self.weights) * len(least), _HELD_AT_ONCE):
            se, found = self.studentised.se[:, entries].ravel(), depths[:, entries].flatten()
            table = self._table(simulate, entries, n_resamples)
            for component in np.flatnonzero(se):
                found[component] = _update_depths(table[component], least)
            depths[:, entries] = found.reshape(len(self.weights), -1)
            del table
        depths[self.studentised.difference == 0] = n_resamples + 1
        depths[(self.studentised.se == 0) & (self.studentised.difference != 0)] = 1
        self._component_scores = -special.ndtri(depths.ravel() / (n_resamples + 2))
        self.observed = float(self._component_scores.max())
        return iter([-special.ndtri(least[:-1] / (n_resamples + 2))])

    def _table(self, simulate: Simulate, entries: slice, n_resamples: int) -> Array:
        """Return a row per component, with its draws and then its observed value, in standard errors."""
        se = self.studentised.se[:, entries].reshape(-1, 1)
        scale = 1 / np.where(se > 0, se, np.inf)
        table, start = np.empty((len(se), n_resamples + 1), dtype=np.float32), 0
        for block in simulate(self._only(entries)):
            np.multiply(
                block.T, scale.astype(block.dtype), out=table[:, start : start + len(block)], casting="same_kind"
            )
            start += len(block)
        table[:, -1:] = np.clip(self.studentised.difference[:, entries].reshape(-1, 1) * scale, -1e30, 1e30)
        return table

    @property
    def _scores(self) -> Array:
        return self._component_scores

    def _check_work(self, n_resamples: int) -> None:
        components = self._resolution // 2
        too_wide = n_resamples * len(self.weights) > _HELD_AT_ONCE
        if too_wide or n_resamples > _MAX_DRAWS or n_resamples * components > _MAX_RANKED:
            raise Refusal(
                f"Ranking {n_resamples:,} draws of {components:,} differences is past the limit of the Taylor form.",
                Cause.RANKED_DRAWS,
            )


def _update_depths(values: Array, least: Array) -> int:
    """Lower each row's least depth by one more component, and return the depth of its last row."""
    # Only ranks nearer to an end than some row's least depth can change anything, and soon those are few.
    reach = int(least.max())
    for rows, sign in zip(_tails(values, reach), (1, -1), strict=True):
        tail = sign * values[rows]
        ordered = np.sort(tail)  # far faster than argsort, and few rows need their rank
        lower = tail <= ordered[np.minimum(least[rows], len(rows)) - 1]
        least[rows[lower]] = np.minimum(least[rows[lower]], np.searchsorted(ordered, tail[lower], "right"))
    return int(min(np.count_nonzero(values <= values[-1]), np.count_nonzero(values >= values[-1])))


def _tails(values: Array, count: int) -> tuple[Array, Array]:
    """Return the positions of at least `count` smallest values, and of as many largest."""
    sample = values[::32]  # it says where to cut
    place = min(int(count / 32 + 3 * math.sqrt(count / 32)) + 3, len(sample) - 1)
    cuts = np.partition(sample, [place, -1 - place])[[place, -1 - place]]
    low, high = np.flatnonzero(values <= cuts[0]), np.flatnonzero(values >= cuts[1])
    if min(len(low), len(high)) < count:
        return (np.arange(len(values)),) * 2
    return low, high
