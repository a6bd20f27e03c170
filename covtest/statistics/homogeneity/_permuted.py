"""The test of equal matrices by permutations of aligned rows."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._partial import Partial
from covtest.estimands._pearson import Pearson
from covtest.numerics._arrays import Array
from covtest.numerics._limits import GIB, check_floats
from covtest.numerics._refusals import Cause, Refusal
from covtest.numerics._statistic import Statistic
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._aligned import AlignedTables, standardised
from covtest.statistics.homogeneity._asymptotic import AsymptoticHomogeneity
from covtest.statistics.homogeneity._comparison import Comparison
from covtest.statistics.homogeneity._components import Components
from covtest.statistics.homogeneity._designs import methods_for
from covtest.statistics.homogeneity._partial_tests import Homogeneity, default_permutations

_SURROGATES = 16


class PermutedHomogeneity(Homogeneity):
    """Each permutation is one of the design's arrangements."""

    offers = frozenset({"permutations", "limit draws"})

    def __init__(self, groups: Sequence[Estimand], design: SamplingDesign, correlations: bool) -> None:
        super().__init__(groups, design, correlations)
        self._method, d = methods_for(design)[0], self.moments[0].d
        if correlations:
            held = self._method.matrices_held(design)
            check_floats(d * d * held, "The table of entries", Cause.HOMOGENEITY_ENTRIES, GIB // 3)
        self.arrangements, self._default_resamples = design.arrangements, default_permutations(design, d, correlations)

    @property
    def _steps(self) -> list[str]:
        ways = ["centred for the variances"] * bool(self.n_variances) + [
            "standardised for the correlations"
        ] * self.has_correlations
        return [
            *self.design.describe_method(),
            f"Before permuting, each group was {' and '.join(ways)}.",
            f"The estimates had a small ridge, and moderated standard errors from leaving out each {self.design.unit}.",
            *self.design.describe_permutations(),
        ]

    @cached_property
    def _of_entries(self) -> Comparison:
        variances = self._method.centred(self.moments) if self.n_variances else None
        correlations = standardised(self.moments) if self.has_correlations else None
        return self._method(AlignedTables(variances, correlations, self.sizes, self.groups[0].kind), self.design)

    @cached_property
    def squares(self) -> Array:  # type: ignore[override]
        return self._of_entries.observed_squares()

    @cached_property
    def components(self) -> Components | None:  # type: ignore[override]
        return Components(self.moments) if "components" in self.partial_tests else None

    @cached_property
    def _of_components(self) -> Comparison | None:
        if self.components is None:
            return None
        scores = self._method.centred(self.components.scores())  # for both their variances and their correlations
        return self._method(AlignedTables(scores, scores, self.sizes, Pearson), self.design)

    @cached_property
    def on_components(self) -> float:  # type: ignore[override]
        return float(_sums(self._of_components, self._of_entries.unpermuted)[0])

    @cached_property
    def _resampled(self) -> tuple[Comparison, Comparison | None]:
        # Every entry has a p-value that round-off could move, so few entries keep all their digits.
        entries = self._of_entries
        if entries.n_entries > (100 if isinstance(self.groups[0], Partial) else 500):
            entries = entries.in_single_precision()
        return entries, self._of_components and self._of_components.in_single_precision()

    def from_permutations(self, permutations: Array) -> Array:
        (entries, components), inflation = self._resampled, self.design.permutation_inflation
        squares = entries.squares(permutations)
        draws = np.concatenate([squares, _sums(components, permutations)[:, None]], axis=1, dtype=squares.dtype)
        return draws if inflation == 1 else draws * inflation

    def _observed_summaries(self) -> Array:
        summaries = super()._observed_summaries()
        if self.has_correlations and self.moments[0].d > 10:
            summaries[:, 1:3] /= max(self.alignment_bias(), 1.0)
        return summaries

    def alignment_bias(self) -> float:
        """Return the mean Q of real groups over that of permuted ones, where H0 is known to be true.

        Standardised rows are not quite exchangeable: in a small group beside a large one, above all a skewed one, Q
        is a few percent larger than after permuting. A sum over thousands of entries would detect that, and reject. So
        the observed sums are divided by this ratio, which is measured on the design's uncorrelated surrogates.
        """
        table, rng, totals = standardised(self.moments), np.random.default_rng(0), np.zeros(2)
        # The columns are sorted by a key that neither their order nor their units can change.
        table = table[:, np.argsort(np.sin(np.arange(len(table)) ** 1.5) @ np.nan_to_num(table) ** 2)]
        uncorrelated = np.zeros((table.shape[1],) * 2)
        for _ in range(_SURROGATES):
            surrogate, order = self.design.surrogate(table, rng)
            tables = AlignedTables(None, surrogate, self.sizes, self.groups[0].kind, pooled=uncorrelated)
            comparison = self._method(tables, self.design)
            totals += _sums(comparison.in_single_precision(), np.vstack([comparison.unpermuted, order]))
        return float(totals[0] / totals[1])

    def _has_all_draws(self, n_resamples: int) -> bool:
        return abs(self.arrangements.log_count - math.log(n_resamples)) < 1e-9

    def _form(self, scheme: str | None) -> Statistic:
        return (
            AsymptoticHomogeneity(self.groups, self.design, self.has_correlations) if scheme == "limit draws" else self
        )

    def _block_size(self, scheme: str | None) -> int:
        d = self.moments[0].d
        if self.design.has_independent_rows:  # otherwise a permutation costs nothing per row
            check_floats(6 * self.n_rows * d, "One permutation", Cause.LARGE_SAMPLE_PERMUTATION, GIB)
            if self.has_correlations and (products := self.n_rows * d * d) > 10**10:
                finding = f"One permutation takes {products:.1e} rows × variables², and the limit is 1e10."
                raise Refusal(finding, Cause.HOMOGENEITY_ENTRIES)
        return self._resampled[0].block_size


def _sums(comparison: Comparison | None, orders: Array) -> Array:
    return np.zeros(len(orders)) if comparison is None else comparison.squares(orders).sum(axis=1, dtype=float)
