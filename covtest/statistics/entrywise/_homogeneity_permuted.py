"""The test of equal matrices by permutations of aligned rows."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, spans
from covtest.numerics._limits import GIB, check_floats
from covtest.numerics._moments import Moments
from covtest.numerics._permutations import Regroupings
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Statistic
from covtest.statistics.entrywise._aligned import AlignedTables, about_medians, standardised
from covtest.statistics.entrywise._components import Components
from covtest.statistics.entrywise._homogeneity import Homogeneity, between_groups
from covtest.statistics.entrywise._homogeneity_limit import LimitHomogeneity

_SURROGATES = 16


class PermutedHomogeneity(Homogeneity):
    """The test by permutations of aligned rows. For Spearman's matrix, `groups` are ranks."""

    offers = frozenset({"permutations", "limit draws"})

    def __init__(self, groups: Sequence[Moments], variances: bool, correlations: bool, is_ranks: bool) -> None:
        sizes, d = [group.n for group in groups], groups[0].d
        super().__init__(sizes, d if variances else 0, groups if correlations else ())
        if correlations:
            check_floats(d * d * (len(groups) + 8), "The table of entries", Cause.HOMOGENEITY_ENTRIES, GIB // 3)
        self.groups, self.is_ranks, self.arrangements = groups, is_ranks, Regroupings(self.sizes)

    @cached_property
    def tables(self) -> AlignedTables:
        variances = about_medians(self.groups) if self.n_variances else None
        correlations = standardised(self.groups) if self._correlation_rows else None
        return AlignedTables(variances, correlations, self.sizes, self.is_ranks)

    @cached_property
    def squares(self) -> Array:  # type: ignore[override]
        return self.tables.evaluate(self.tables.unpermuted, between_groups)[0]

    @cached_property
    def components(self) -> Components | None:  # type: ignore[override]
        return Components(self.groups) if "components" in self.parts else None

    @cached_property
    def _scores_tables(self) -> AlignedTables | None:
        return self.components.tables() if self.components else None

    @cached_property
    def on_components(self) -> float:  # type: ignore[override]
        return float(_sums(self._scores_tables, self.tables.unpermuted)[0])

    @cached_property
    def _drawn_from(self) -> tuple[AlignedTables, AlignedTables | None]:
        # Every entry has a p-value that round-off could move, so few entries keep all their digits.
        entries = self.tables.for_drawing() if self.tables.n_entries > 500 else self.tables
        return entries, self._scores_tables and self._scores_tables.for_drawing()

    def from_permutations(self, permutations: Array) -> Array:
        entries, scores = self._drawn_from
        squares = entries.evaluate(permutations, between_groups)
        return np.concatenate([squares, _sums(scores, permutations)[:, None]], axis=1, dtype=squares.dtype)

    def _observed_summaries(self) -> Array:
        summaries = super()._observed_summaries()
        if self.tables.correlations is not None and self.tables.d > 10:
            summaries[:, 1:3] /= max(alignment_bias(self.tables.correlations, self.sizes, self.is_ranks), 1.0)
        return summaries

    def _has_all_draws(self, n_resamples: int) -> bool:
        return abs(self.arrangements.log_count - math.log(n_resamples)) < 1e-9

    def _form(self, scheme: str | None) -> Statistic:
        if scheme == "limit draws":
            return LimitHomogeneity(self.groups, bool(self.n_variances), bool(self._correlation_rows), self.is_ranks)
        return self

    def _block_size(self, scheme: str | None) -> int:
        d = self.groups[0].d
        check_floats(6 * self.n_rows * d, "One permutation", Cause.LONG_PERMUTATION, GIB)
        if self._correlation_rows and (products := self.n_rows * d * d) > 10**10:
            finding = f"One permutation takes {products:.1e} rows × variables², and the limit is 1e10."
            raise Refusal(finding, Cause.HOMOGENEITY_ENTRIES)
        return self._drawn_from[0].draws_at_once


def _sums(tables: AlignedTables | None, orders: Array) -> Array:
    return np.zeros(len(orders)) if tables is None else tables.evaluate(orders, between_groups).sum(axis=1, dtype=float)


def alignment_bias(table: Array, sizes: Sequence[int], is_ranks: bool) -> float:
    """Return the mean Q of real groups over that of permuted ones, where H0 is known to be true.

    Standardised rows are not quite exchangeable: in a small group beside a large one, above all a skewed one, Q runs
    a few percent higher than after permuting. A sum over thousands of entries resolves that, and would reject. The
    bias is measured on copies in which each column is shuffled within each group, so that nothing is correlated.
    """
    (n, d), rng, totals = table.shape, np.random.default_rng(0), np.zeros(2)
    # The columns take their turns by a key that neither their order nor their units can change.
    table = table[:, np.argsort(np.sin(np.arange(n) ** 1.5) @ table**2)]
    for _ in range(_SURROGATES):
        shuffled = np.concatenate([rng.permuted(table[span], axis=0) for span in spans(sizes)])
        orders = np.array([np.arange(n), rng.permutation(n)])
        tables = AlignedTables(None, shuffled, sizes, is_ranks, pooled=np.zeros((d, d)))
        totals += tables.for_drawing().evaluate(orders, between_groups).sum(axis=1, dtype=float)
    return float(totals[0] / totals[1])
