"""One residual covariance matrix for all cells: the classical errors, and the robust statistics' form under it."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, compress, spectrum
from covtest.numerics._distributions import ChiSquareMixture, Distribution, MixtureRatio, wishart_factors
from covtest.numerics._limits import check_floats
from covtest.numerics._normals import normals
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import Statistic, block_size, snap
from covtest.statistics.linear._classical import ClassicalStatistic
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._regression import Combinations


def _residual_factor(residuals: Array, design: Design) -> Array:
    """Return R, with R'R the covariance of the columns of the residuals."""
    flat = residuals.reshape(design.n_rows, -1)
    return compress([flat], *flat.shape) / np.sqrt(design.df)


class Pooled:
    """(X'X)⁻¹ ⊗ S, with S the residuals' covariance matrix."""

    name = "pooled covariance matrix"

    def __init__(self, design: Design) -> None:
        self.design = design

    def cov_factor(self, found: Combinations) -> Array:
        """Return a covariance factor of `found.values`."""
        cov_factor, p = _residual_factor(found.fit.residuals.swapaxes(1, 2), self.design), len(self.design.triangle)
        check_floats(p * p * cov_factor.size, "The joint covariance of all contrasts", Cause.JOINT_FACTOR)
        return np.kron(np.eye(p), cov_factor).reshape(-1, *found.values.shape)

    def errors(self, found: Combinations) -> Array:
        """Return standard errors, in the outcomes' units."""
        by_outcome = found.fit.residuals.swapaxes(0, 1)
        variances = [np.einsum("mpt,mpt->m", found.on_basis @ (u.T @ u), found.on_basis) for u in by_outcome]
        return np.sqrt(np.abs(np.transpose(variances)) / self.design.df) * found.fit.scale

    def df(self, found: Combinations) -> Array:
        return np.full(found.offset.shape, float(self.design.df))


class PooledWald(ClassicalStatistic):
    """It is Hotelling and Lawley's trace times the residual degrees of freedom."""

    def __init__(self, effect: TermEffect) -> None:
        super().__init__("hotelling-lawley", effect)
        self.name, self.value = "Wald-type statistic", self.value * effect.design.df


class PooledSum(Statistic):
    """The sum over the outcomes of the hypothesis' squares over the residual mean square, times a `factor`."""

    offers = frozenset({"limit law", "limit draws", "normal draws"})

    def __init__(self, name: str, effect: TermEffect, factor: float) -> None:
        self.name, self.effect, self.factor, self.sizes = name, effect, factor, effect.design.sizes
        hypothesis, error = effect.sums_of_squares
        self._variances = error / effect.design.df
        self.observed = snap(factor * np.sum(hypothesis / self._variances))

    @cached_property
    def _cov_factor(self) -> Array:
        cov_factor = _residual_factor(self.effect.residuals, self.effect.design)
        return cov_factor / np.sqrt(np.repeat(self._variances, self.effect.n_within))

    def limit_law(self) -> ChiSquareMixture:
        return ChiSquareMixture(
            np.tile(spectrum(self._cov_factor @ self._cov_factor.T), self.effect.rank) * self.factor
        )

    def bootstrap_law(self) -> Distribution | None:
        if self.effect.value.shape[1] > 1:
            return None
        return MixtureRatio(self.limit_law(), np.ones(1), np.array([self.effect.design.df]))

    def from_normals(self, rng: np.random.Generator, size: int) -> Array:
        k, effect = len(self._cov_factor), self.effect
        drawn = normals(rng, (size, effect.rank, k)), wishart_factors(rng, size, effect.design.df, k)
        hypothesis, error = (
            np.square(part @ self._cov_factor).sum(axis=1).reshape(size, effect.n_outcomes, -1).sum(axis=2)
            for part in drawn
        )
        return self.factor * (hypothesis / error).sum(axis=1)

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self._cov_factor.size + self.effect.value.size)
