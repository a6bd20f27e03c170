"""From a null distribution to p-values."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from covtest._messages import WarningNote
from covtest.numerics._arrays import Array
from covtest.numerics._distributions import Distribution
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Drawn, Statistic, lower_edge

KEPT_DRAWS = 10**6


@dataclass(frozen=True)
class TestOutcome:
    """What a resampler found. `scheme` is its `needs`; `score` is the largest of the scores that `pvalues` are for.

    `floor` is the share of all possible draws that tie for the largest, which no number of draws gets under.
    """

    statistic: Statistic
    score: float
    pvalues: Array
    scheme: str | None
    method: str
    distribution: Distribution | None = None
    draws: Array | None = None
    n_resamples: int | None = None
    seed: int | None = None
    floor: float = 0.0
    entries: tuple[Array, Array] | None = None
    floor_hint: str = "More rows are needed."

    @property
    def pvalue(self) -> float:
        return float(self.pvalues.min())

    @property
    def monte_carlo_error(self) -> float | None:
        if self.n_resamples is None:
            return None
        return (
            0.0 if self.seed is None else self.statistic._monte_carlo_error(self.pvalue, self.score, self.n_resamples)
        )

    def critical(self, alpha: float) -> float:
        """Return the largest score whose p-value is above alpha, ties with a draw included."""
        assert self.draws is not None
        own = int(self.seed is not None)  # random draws count the data as one more, and all arrangements hold them
        count = len(self.draws) + own
        allowed = math.floor(alpha * count + 1e-9)
        if not allowed and own:
            raise Refusal(f"alpha={alpha:g} needs at least {math.ceil(1 / alpha):,} resamples.", Cause.FEW_DRAWS)
        if not allowed:
            raise ValueError(f"These rows have only {count} arrangements, so alpha must be at least 1 / {count}.")
        return float(-lower_edge(-np.sort(self.draws)[count - allowed - 1]))

    @property
    def notes(self) -> list[str]:
        if self.floor >= 0.01:
            return [
                WarningNote(
                    f"These rows allow so few distinct resamples that {_no_room(self.floor)}. {self.floor_hint}",
                    "the sample is too small to allow a small p-value",
                )
            ]
        if self.n_resamples is None or self.seed is None:
            return []
        smallest = self.statistic._resolution / (self.n_resamples + 1)
        note = f"With {self.n_resamples:,} resamples {_no_room(smallest)}. Raise n_resamples."
        if smallest > 0.05:
            return [WarningNote(note, "the resamples were too few to allow a significant result")]
        return [note] if smallest >= 0.01 and self.pvalue < 1.5 * smallest else []


def _no_room(smallest: float) -> str:
    consequence = ", which leaves no room to reject at the 5% level" if smallest > 0.05 else ""
    return f"the smallest attainable p-value is about {smallest:.2g}{consequence}"


def tied_for_largest(draws: Array) -> int:
    return int(np.count_nonzero(draws >= lower_edge(draws.max())))


def tally(drawn: Drawn, name: str) -> tuple[Array, Array]:
    """Count the draws at least as large as each score, and keep the first `KEPT_DRAWS` of them."""
    counts: Array = np.zeros(1, dtype=int)
    kept: list[Array] = []
    for batch in _batches(drawn.blocks):
        if np.isnan(batch).any():
            raise ValueError(
                f"The {name} is undefined (NaN) in some resamples, which would bias the p-value. "
                "Use another resampler, such as 'asymptotic'."
            )
        counts = counts + len(batch) - np.searchsorted(np.sort(batch), lower_edge(drawn.scores))
        kept = kept or [batch[:KEPT_DRAWS]]
    kept[0].flags.writeable = False
    return counts, kept[0]


def _batches(blocks: Iterable[Array]) -> Iterable[Array]:
    waiting, size = [], 0
    for block in blocks:
        waiting.append(block)
        size += len(block)
        if size >= KEPT_DRAWS:
            yield np.concatenate(waiting)
            waiting, size = [], 0
    if waiting:
        yield np.concatenate(waiting)
