"""What the ANOVA-type and the Wald statistic share: redrawing the groups and recomputing the form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from covtest.estimands._base import OfProducts
from covtest.numerics._arrays import Array, spans
from covtest.numerics._distributions import wishart_factors
from covtest.numerics._limits import check_floats
from covtest.numerics._normals import normals
from covtest.numerics._operators import Operator
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import Statistic, block_size, snap
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows, mixed


class QuadraticForm(Statistic, ABC):
    """A studentised quadratic form in a `Departure`; `factor` scales its observed value alone."""

    def __init__(self, departure: Departure, permutable: bool, factor: float = 1.0) -> None:
        self.departure, self.factor, self.sizes = departure, factor, departure.sizes
        self.rows = InfluenceRows(departure)
        self.arrangements = departure.design.arrangements
        self.offers = frozenset({"limit law", "normal draws", "multipliers"})
        if permutable:
            self.offers |= {"permutations"}
        if departure.design.assumes_normality:  # there are no rows to resample
            self.offers = frozenset({"limit law"})

    @property
    def _groups(self) -> Sequence[OfProducts]:
        """The estimands, which for the published resamplers are covariances or Pearson's correlations."""
        return cast("Sequence[OfProducts]", self.departure.groups)

    @cached_property
    def observed(self) -> float:
        return snap(self._value()) * self.factor

    @abstractmethod
    def _value(self) -> float:
        """Return the form on the data."""

    @abstractmethod
    def _evaluate(self, vectors: Array, rows: list[Array], weights: Array | None) -> Array:
        """Return the form for a batch of flat departures and of each group's influence rows."""

    @property
    def _bootstrap_space(self) -> tuple[Operator, Array, list[Array]]:
        return self.departure.operator, self.departure.estimates, self.rows.cov_factors

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        # A normal sample's mean and covariance are independent, so each is drawn directly.
        operator, centre, cov_factors = self._bootstrap_space
        drawn = centre + np.stack(
            [normals(rng, (size, len(cov_factor))) @ cov_factor for cov_factor in cov_factors], axis=1
        )
        with np.errstate(all="ignore"):  # a draw that is not finite is refused by the resampler
            rows = [
                operator.tangent(drawn, i)(wishart_factors(rng, size, n - 1, len(cov_factor)) @ cov_factor)
                for i, (n, cov_factor) in enumerate(zip(self.sizes, cov_factors, strict=True))
            ]
            values = operator.values(drawn) - operator.values(centre)
            weights = self.departure.weights
            return self._evaluate(mixed(self.departure.between, values, weights), rows, weights)

    @cached_property
    def _pooled(self) -> Array:
        return np.concatenate([group.scores for group in self._groups])

    def from_permutations(self, permutations: Array) -> Array:
        operator, kind = self.departure.operator, type(self._groups[0])
        groups = [kind.of_batch(self._pooled[permutations[:, s]], operator.pairs) for s in spans(self.sizes)]
        estimates = np.stack([estimate for estimate, _ in groups], axis=1)
        vectors, weights = self.departure.at(estimates)
        undefined = ~np.isfinite(vectors).all(axis=(1, 2))  # Fisher's z of a departure beyond 1
        if weights is not None:
            vectors[undefined], weights[undefined] = 0.0, 1.0
        rows = [operator.tangent(estimates, i)(influence) for i, (_, influence) in enumerate(groups)]
        return np.where(undefined, np.inf, self._evaluate(vectors.reshape(len(vectors), -1), rows, weights))

    def _block_size(self, scheme: str | None) -> int:
        entries = self.departure.operator.n_entries
        if scheme == "normal draws":
            self.rows.check_cov_factors(Cause.BOOTSTRAP_FACTORS)
            return block_size(sum(cov_factor.size for cov_factor in self._bootstrap_space[2]) / 2)
        check_floats(4 * self.n_rows * entries, "One draw", Cause.ROWS_PER_DRAW)
        return block_size(self.n_rows * entries / 2)
