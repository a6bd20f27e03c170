"""The ANOVA-type statistic with the jackknife's covariance matrix, for independent rows and for clusters."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, row_dots, scatter, spans, triangle_size
from covtest.numerics._distributions import Distribution, FisherF
from covtest.numerics._limits import check_floats, check_side
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import Statistic, snap
from covtest.sampling._clustered import Clustered
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._grams import smaller_grams
from covtest.statistics.quadratic._rows import JackknifeRows, checked_trace


class JackknifeATS(Statistic):
    """|δ|² / tr V, for the jackknife's covariance matrix V of δ, with an F distribution that has its first two moments.

    The numerator has f = tr²V / tr V² degrees of freedom. The plain estimate of tr V² is too large, most of all with
    many entries, which would cost power; so it is estimated without bias. `factor` scales the observed value alone.
    """

    name = "jackknife ANOVA-type statistic"
    offers = frozenset({"jackknife", "limit law"})

    def __init__(self, departure: Departure, factor: float) -> None:
        self.departure, self.factor, self.sizes, self.rows = (
            departure,
            factor,
            departure.sizes,
            JackknifeRows(departure),
        )

    @property
    def _steps(self) -> list[str]:
        design = self.departure.design
        return [
            *design.describe_method(),
            f"The covariance matrix of the estimates came from leaving out each {design.unit}.",
        ]

    @cached_property
    def _grams(self) -> tuple[Array, Sequence[Array], Array, Sequence[int]]:
        """The Gram matrix of all units' rows, that of each stratum, the rows' squared norms, and the strata's sizes."""
        grams = smaller_grams(self.rows)
        return grams.total, grams.parts, grams.row_norms, self.sizes

    @cached_property
    def trace(self) -> float:
        return checked_trace(self._grams[2], self.rows)

    @cached_property
    def observed(self) -> float:
        trace = self.trace  # first, since it refuses work past the limits
        return snap(self.departure.distance / trace) * self.factor

    def _traces_of_squares(self) -> tuple[Array, float]:
        """Return tr V_i² for each stratum, and tr V², all over tr²V. The first are unbiased, but kept above a bound."""
        total, parts, row_norms, sizes = self._grams
        n, starts, norms = np.array(sizes, float), [span.start for span in spans(sizes)], row_norms / self.trace
        traces, fourths = np.add.reduceat(norms, starts), np.add.reduceat(norms**2, starts)
        plain = np.array([np.sum((part / self.trace) ** 2) for part in parts])
        unbiased = (n - 1) * (n - 2) * plain + traces**2 - n * (n - 1) * fourths
        unbiased = np.divide(unbiased * (n - 1), n * (n - 2) * (n - 3), out=plain.copy(), where=n > 3)
        first = self.departure.groups[0]
        most_rank = triangle_size(first.moments.d, first.has_variances) * len(self.sizes) // len(sizes)
        own = np.maximum(unbiased, traces**2 / min(most_rank, self.departure.rank))
        return own, float(own.sum() + np.sum((total / self.trace) ** 2) - plain.sum())

    def limit_law(self) -> Distribution:
        own, total = self._traces_of_squares()
        return FisherF(max(1.0, 1 / total), float(1 / np.sum(own / (np.array(self.sizes) - 1))))


class ClusteredATS(JackknifeATS):
    """A cluster's changes are added over the groups before they are squared. The distribution is F(f, f ν).

    ν is the design's degrees of freedom. The strata are the groups if no cluster is in two of them.
    """

    offers = frozenset({"jackknife"})

    @cached_property
    def _grams(self) -> tuple[Array, Sequence[Array], Array, Sequence[int]]:
        departure, design = self.departure, self.departure.design
        assert isinstance(design, Clustered)
        if not design.n_shared:
            return super()._grams
        check_side(min(design.n_clusters, departure.width), Cause.ENTRIES)
        check_floats(design.n_clusters * departure.width, "The changes without each cluster", Cause.PART_SUMS)
        changes = np.zeros((design.n_clusters, len(departure.between), departure.operator.width))
        for group, span in enumerate(design.part_spans):
            changes[design.units_of_parts[span]] += (
                departure.between[:, group, None] * np.concatenate(list(self.rows.chunks(group)))[:, None]
            )
        rows = (changes if departure.weights is None else changes * departure.weights).reshape(len(changes), -1)
        gram = scatter([rows.T if len(rows) <= departure.width else rows])
        return gram, [gram], row_dots(rows, rows), [design.n_clusters]

    def limit_law(self) -> Distribution:
        f = max(1.0, 1 / self._traces_of_squares()[1])
        departure = self.departure
        return FisherF(
            f, f * departure.design.contrast_df(departure.group_weights[None], departure.operator.pairs).mean().item()
        )
