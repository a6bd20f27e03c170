"""The test of equal matrices by permutations of aligned rows."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, spans
from covtest.numerics._limits import GIB, check_floats
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import Arrangements, Regroupings, Swaps
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Statistic
from covtest.statistics.entrywise._aligned import AlignedTables, about_medians, standardised
from covtest.statistics.entrywise._components import Components
from covtest.statistics.entrywise._homogeneity import Homogeneity
from covtest.statistics.entrywise._homogeneity_limit import LimitHomogeneity
from covtest.statistics.entrywise._paired import PairedTables, about_near_medians

_SURROGATES = 16

Tables = AlignedTables | PairedTables


class PermutedHomogeneity(Homogeneity):
    """The test by permutations of aligned rows. For Spearman's matrix, `groups` are ranks."""

    offers = frozenset({"permutations", "limit draws"})
    inflation = 1.0  # a factor on each drawn Q

    def __init__(self, groups: Sequence[Moments], variances: bool, correlations: bool, is_ranks: bool) -> None:
        sizes, d = [group.n for group in groups], groups[0].d
        super().__init__(sizes, d if variances else 0, groups if correlations else ())
        if correlations:
            check_floats(d * d * self._matrices_held, "The table of entries", Cause.HOMOGENEITY_ENTRIES, GIB // 3)
        self.groups, self.is_ranks = groups, is_ranks

    @cached_property
    def arrangements(self) -> Arrangements:  # type: ignore[override]
        return Regroupings(self.sizes)

    @property
    def _matrices_held(self) -> int:
        return len(self.sizes) + 8

    def _located(self, groups: Sequence[Moments]) -> Array:
        return about_medians(groups)

    def _compared(self, tables: AlignedTables) -> Tables:
        return tables

    @cached_property
    def tables(self) -> Tables:
        variances = self._located(self.groups) if self.n_variances else None
        correlations = standardised(self.groups) if self._correlation_rows else None
        return self._compared(AlignedTables(variances, correlations, self.sizes, self.is_ranks))

    @cached_property
    def squares(self) -> Array:  # type: ignore[override]
        return self.tables.squares(self.tables.unpermuted)[0]

    @cached_property
    def components(self) -> Components | None:  # type: ignore[override]
        return Components(self.groups) if "components" in self.parts else None

    @cached_property
    def _scores_tables(self) -> Tables | None:
        if self.components is None:
            return None
        scores = self._located(self.components.scores())  # for both their variances and their correlations
        return self._compared(AlignedTables(scores, scores, self.sizes))

    @cached_property
    def on_components(self) -> float:  # type: ignore[override]
        return float(_sums(self._scores_tables, self.tables.unpermuted)[0])

    @cached_property
    def _drawn_from(self) -> tuple[Tables, Tables | None]:
        # Every entry has a p-value that round-off could move, so few entries keep all their digits.
        entries = self.tables.for_drawing() if self.tables.n_entries > 500 else self.tables
        return entries, self._scores_tables and self._scores_tables.for_drawing()

    def from_permutations(self, permutations: Array) -> Array:
        entries, scores = self._drawn_from
        squares = entries.squares(permutations)
        draws = np.concatenate([squares, _sums(scores, permutations)[:, None]], axis=1, dtype=squares.dtype)
        return draws if self.inflation == 1 else draws * self.inflation

    def _observed_summaries(self) -> Array:
        summaries = super()._observed_summaries()
        if self._correlation_rows and self.groups[0].d > 10:
            summaries[:, 1:3] /= max(self.alignment_bias(), 1.0)
        return summaries

    def alignment_bias(self) -> float:
        """Return the mean Q of real groups over that of permuted ones, where H0 is known to be true.

        Standardised rows are not quite exchangeable: in a small group beside a large one, above all a skewed one, Q
        runs a few percent higher than after permuting. A sum over thousands of entries resolves that, and would reject.
        It is measured on copies in which each column is shuffled within each group, so that nothing is correlated.
        """
        table, rng, totals = standardised(self.groups), np.random.default_rng(0), np.zeros(2)
        # The columns take their turns by a key that neither their order nor their units can change.
        table = table[:, np.argsort(np.sin(np.arange(len(table)) ** 1.5) @ table**2)]
        uncorrelated = np.zeros((table.shape[1],) * 2)
        for _ in range(_SURROGATES):
            shuffled, order = self._surrogate(table, rng)
            tables = self._compared(AlignedTables(None, shuffled, self.sizes, self.is_ranks, pooled=uncorrelated))
            totals += _sums(tables.for_drawing(), np.vstack([tables.unpermuted, order]))
        return float(totals[0] / totals[1])

    def _surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the table with each column shuffled, and one arrangement."""
        shuffled = np.concatenate([rng.permuted(table[span], axis=0) for span in spans(self.sizes)])
        return shuffled, rng.permutation(len(table))

    def _has_all_draws(self, n_resamples: int) -> bool:
        return abs(self.arrangements.log_count - math.log(n_resamples)) < 1e-9

    def _form(self, scheme: str | None) -> Statistic:
        if scheme != "limit draws":
            return self
        compares = bool(self.n_variances), bool(self._correlation_rows)
        return LimitHomogeneity(self.groups, *compares, self.is_ranks, isinstance(self.arrangements, Swaps))

    def _block_size(self, scheme: str | None) -> int:
        d = self.groups[0].d
        check_floats(6 * self.n_rows * d, "One permutation", Cause.LONG_PERMUTATION, GIB)
        if self._correlation_rows and (products := self.n_rows * d * d) > 10**10:
            finding = f"One permutation takes {products:.1e} rows × variables², and the limit is 1e10."
            raise Refusal(finding, Cause.HOMOGENEITY_ENTRIES)
        return self._drawn_from[0].draws_at_once


class PairedHomogeneity(PermutedHomogeneity):
    """The same for occasions, whose rows are the same subjects in one order."""

    @cached_property
    def arrangements(self) -> Arrangements:  # type: ignore[override]
        return Swaps(self.sizes[0])

    @property
    def _matrices_held(self) -> int:
        return super()._matrices_held + 3 * math.comb(len(self.sizes), 2)

    def _located(self, groups: Sequence[Moments]) -> Array:
        return about_near_medians(groups)

    def _compared(self, tables: AlignedTables) -> Tables:
        return PairedTables(tables)

    def _surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A subject's values of one variable stay together."""
        n, d = self.sizes[0], table.shape[1]
        subjects = rng.permuted(np.tile(np.arange(n)[:, None], d), axis=0)
        shuffled = np.take_along_axis(table.reshape(-1, n, d), subjects[None], axis=1)
        return shuffled.reshape(-1, d), self.arrangements.sample(rng, 1)


def _sums(tables: Tables | None, orders: Array) -> Array:
    return np.zeros(len(orders)) if tables is None else tables.squares(orders).sum(axis=1, dtype=float)
