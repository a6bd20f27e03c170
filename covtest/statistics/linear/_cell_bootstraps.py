"""Bootstraps of a statistic for adjusted means, and the Wald statistic."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, compress, inverse_form, numerical_rank, scatter, to_correlation
from covtest.numerics._laws import ChiSquare, Law
from covtest.numerics._limits import check_side
from covtest.numerics._normals import normals
from covtest.numerics._refusals import Cause, SingularCovariance
from covtest.numerics._statistic import Statistic, block_size, snap
from covtest.statistics.linear._cell_model import Fit


class MeanStatistic(Statistic):
    """A form in ``mix @ departure``, where `departure` is the adjusted means less a solution of H0."""

    offers = frozenset({"limit law", "limit draws", "normal draws", "multipliers"})

    def __init__(self, fit: Fit, mix: Array, departure: Array) -> None:
        self.fit, self.mix, self.departure = fit, mix, departure
        self.design, self.sizes = fit.design, tuple(fit.design.sizes.tolist())

    @property
    def estimate(self) -> Array:
        return (self.mix @ self.departure).ravel()

    def influence(self) -> Iterator[Array]:
        """Yield rows whose scatter is the sandwich of `estimate`."""
        return self.fit.sandwich_rows(self.mix, self.fit.residuals)

    @cached_property
    def _roots(self) -> list[Array]:
        roots = []
        for span, n, freedom in zip(self.design.spans, self.sizes, self.design.cell_freedom, strict=True):
            rows = self.fit.residuals[span] * np.sqrt(self.fit.weights[span, None] / freedom)
            roots.append(compress([rows], n, self.fit.d))
        return roots

    def _normal_outcomes(self, rng: np.random.Generator, size: int) -> Iterator[tuple[int, slice, Array]]:
        """Yield a cell, some of its rows, and their drawn outcomes (rows, outcomes, draws)."""
        for cell, rows in self.design.chunks(self.fit.d * size):
            root, n = self._roots[cell], rows.stop - rows.start
            if size >= 8:
                yield cell, rows, root.T @ normals(rng, (n, len(root), size))
            else:  # long or wide data, for which one large product beats one per row
                yield cell, rows, (normals(rng, (n * size, len(root))) @ root).reshape(n, size, -1).mT

    def _block_size(self, scheme: str | None) -> int:
        if scheme == "limit draws":
            return block_size(min(self.n_rows, len(self.mix) * self.fit.d))
        if scheme == "normal draws" and len(self.sizes) > 12:  # the cells are drawn one at a time
            return min(block_size(max(self.sizes) * self.fit.d), block_size(self.n_rows * self.fit.d, 2**22))
        return block_size(self.n_rows * self.fit.d / 2)


class MeanWald(MeanStatistic):
    """(Tμ̂)' (T Σ̂ T)⁺ Tμ̂, with Σ̂ the sandwich; `outcome_rank` is the number of independent outcomes."""

    name = "Wald-type statistic"

    def __init__(self, fit: Fit, mix: Array, departure: Array, outcome_rank: int) -> None:
        super().__init__(fit, mix, departure)
        self.rank = len(mix) * outcome_rank
        if self.rank > self.design.freedom + len(mix):
            raise SingularCovariance(self.design.freedom, self.rank)
        check_side(len(mix) * fit.d, Cause.SANDWICH)
        found = numerical_rank(to_correlation(scatter(self.influence())))
        if found < self.rank:
            raise SingularCovariance(found, self.rank)

    @cached_property
    def observed(self) -> float:
        return snap(self._evaluate(self.departure[..., None], self.fit.residuals[..., None])[0])

    def from_multipliers(self, weights: Array) -> Array:
        inflated = np.divide(weights.T, np.sqrt(1 - self.design.leverage)[:, None], order="C")
        return self._refit(np.multiply(self.fit.residuals[:, :, None], inflated[:, None], order="C"))

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        outcomes = np.empty((self.n_rows, self.fit.d, size))
        for _, rows, drawn in self._normal_outcomes(rng, size):
            outcomes[rows] = drawn
        return self._refit(outcomes)

    def _refit(self, outcomes: Array) -> Array:
        means, _ = self.design.regress(outcomes.reshape(self.n_rows, -1))
        return self._evaluate(means.reshape(-1, *outcomes.shape[1:]), outcomes)

    def _evaluate(self, means: Array, residuals: Array) -> Array:
        """Return the form for means (cells, outcomes, draws) and residuals (rows, outcomes, draws)."""
        vectors = (self.mix @ means.reshape(len(means), -1)).reshape(-1, means.shape[-1]).T
        by_draw = np.ascontiguousarray(residuals.transpose(2, 0, 1))
        return inverse_form(scatter(self.fit.sandwich_rows(self.mix, by_draw)), vectors, self.rank)

    def limit_law(self) -> Law:
        return ChiSquare(len(self.mix) * self.fit.d)

    def _block_size(self, scheme: str | None) -> int:
        return min(super()._block_size(scheme), block_size((len(self.mix) * self.fit.d) ** 2 / 2))
