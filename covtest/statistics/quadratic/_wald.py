"""The Wald-type statistic for covariance and correlation matrices."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import RANK_TOLERANCE, Array, inverse_form, reciprocal, spans
from covtest.numerics._distributions import ChiSquare, Distribution
from covtest.numerics._limits import check_side
from covtest.numerics._refusals import Cause, SingularCovariance
from covtest.numerics._statistic import block_size
from covtest.statistics.quadratic._form import QuadraticForm
from covtest.statistics.quadratic._grams import LargeSampleGrams
from covtest.statistics.quadratic._rows import mixed, mixed_scatter


class Wald(QuadraticForm):
    """δ' (F'F)⁺ δ, against a chi-square on rank(C) degrees of freedom."""

    name = "Wald-type statistic"

    @cached_property
    def _scales(self) -> Array:
        """Column factors that keep the units from deciding a rank."""
        if self.departure.fisher_z:  # the departure then leaves the range of F, where scaling matters
            return np.ones(self.departure.width)
        return reciprocal(self.rows.column_scales)

    def _value(self) -> float:
        departure, most = self.departure, self.n_rows - len(self.sizes)
        if departure.rank > most:
            raise SingularCovariance(most, departure.rank)
        check_side(departure.width, Cause.WALD_MATRIX)
        covariance = LargeSampleGrams(self.rows).total * self._scales * self._scales[:, None]
        values = np.linalg.eigvalsh(covariance)
        rank = int(np.sum(values > RANK_TOLERANCE * max(values[-1], 1e-10)))
        if rank < departure.rank:
            raise SingularCovariance(rank, departure.rank)
        return float(inverse_form(covariance, departure.vector.ravel() * self._scales, departure.rank))

    def _evaluate(self, vectors: Array, rows: list[Array], weights: Array | None) -> Array:
        scatters = np.stack([part.mT @ part for part in rows], axis=1)
        covariances = mixed_scatter(self.departure.between, scatters, weights) * self._scales * self._scales[:, None]
        if not np.isfinite(covariances).all():
            return np.full(len(vectors), np.nan)
        return inverse_form(covariances, vectors * self._scales, self.departure.rank)

    def limit_law(self) -> Distribution:
        return ChiSquare(self.departure.rank)

    def from_multipliers(self, weights: Array) -> Array:
        departure, means, rows = self.departure, [], []
        for n, part in zip(self.sizes, spans(self.sizes), strict=True):
            drawn = weights[:, part, None] * self.rows.stacked[part]
            mean = drawn.mean(axis=1, keepdims=True)
            means.append(mean * np.sqrt(n * (n - 1)))
            rows.append(drawn - mean)
        vectors = mixed(departure.between, np.concatenate(means, axis=1), departure.weights)
        return self._evaluate(vectors, rows, departure.weights)

    def _block_size(self, scheme: str | None) -> int:
        self.observed  # noqa: B018 (refuses a singular problem before anything is drawn)
        return min(super()._block_size(scheme), block_size(self.departure.width**2 / 2))
