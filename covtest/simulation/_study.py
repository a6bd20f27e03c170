"""What a simulation found."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from covtest._messages import WarningNote
from covtest.reporting._plain import plain
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable


@dataclass(frozen=True, eq=False)
class Study:
    """One test on many simulated data sets.

    Attributes
    ----------
    name : hashable
        The test.
    scenario : str
        The design, in short.
    pvalues : ndarray
        One per run, NaN where the run failed.
    failures : dict
        How often each error message occurred.
    alpha : float
        A p-value of at most this rejects.
    seed : int
        The `random_state` that repeats the study.
    """

    name: Hashable
    scenario: str
    pvalues: np.ndarray = field(repr=False)
    failures: dict[str, int]
    alpha: float
    seed: int
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def n_simulations(self) -> int:
        """Number of runs, failed ones included."""
        return len(self.pvalues)

    @property
    def n_failed(self) -> int:
        """Number of runs in which the test raised an error."""
        return sum(self.failures.values())

    @property
    def _counts(self) -> tuple[int, int]:
        return int(np.sum(self.pvalues <= self.alpha)), self.n_simulations - self.n_failed

    @property
    def rate(self) -> float:
        """Share of rejections among the runs that gave a p-value."""
        rejected, completed = self._counts
        return rejected / completed if completed else np.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Exact (Clopper-Pearson) 95% interval for `rate`."""
        if not self._counts[1]:
            return 0.0, 1.0
        low, high = stats.binomtest(*self._counts).proportion_ci()
        return float(low), float(high)

    @property
    def notes(self) -> list[str]:
        """What failed, if anything did, and any warning about what the rate means."""
        if not self.failures:
            return list(self._warnings)
        commonest = max(self.failures, key=self.failures.__getitem__)
        return [
            WarningNote(
                f"{self.name}: {self.n_failed} of {self.n_simulations} runs failed, and the rate is that of the "
                f"others. The commonest error: {commonest}"
            ),
            *self._warnings,
        ]

    def summary(self) -> Summary:
        """Return the study for printing or for a report."""
        return Studies({self.name: self}).summary()

    def to_frame(self) -> pd.DataFrame:
        """Return the rate, its interval and the counts as one row."""
        return Studies({self.name: self}).to_frame()

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain JSON types."""
        return plain({name: value for name, value in vars(self).items() if name[0] != "_"} | self._row())

    def _row(self) -> dict[str, Any]:
        rate = dict(zip(["rate", "lower", "upper"], [self.rate, *self.interval], strict=True))
        return {"test": self.name} | rate | {"runs": self.n_simulations, "failed": self.n_failed}


class Studies(Mapping[Hashable, Study]):
    """A `Study` of each of several tests on the same data sets, by name."""

    def __init__(self, studies: Mapping[Hashable, Study]) -> None:
        self._studies = dict(studies)

    def __getitem__(self, name: Hashable) -> Study:
        return self._studies[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _table(self) -> ResultTable:
        studies = list(self.values())
        notes = [f"{studies[0].scenario}, seed {studies[0].seed}. Lower and upper bound an exact 95% interval."]
        notes += [note for study in studies for note in study.notes]
        return ResultTable(f"Rejection rates at alpha = {studies[0].alpha:g}", [s._row() for s in studies], notes)

    def summary(self) -> Summary:
        """Return the studies for printing or for a report."""
        return self._table().summary(max_rows=None)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per test."""
        return self._table().to_frame()

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain JSON types."""
        return plain(self._studies)
