"""Tests of a term when outcomes have missing values: by the jackknife's changes, or in the mixed model."""

from collections.abc import Iterator

import numpy as np

from covtest.numerics._arrays import Array, row_dots
from covtest.numerics._distributions import Distribution, FisherF
from covtest.numerics._statistic import Statistic, block_size, snap
from covtest.statistics.linear._blockwise import BlockwiseTerm
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._incomplete import IncompleteFit
from covtest.statistics.linear._mixed_model import MixedModel


class IncompleteEffect(TermEffect):
    """A term with the `changes` of its `value`. Its sums of squares are those that complete data would have."""

    def __init__(self, fit: IncompleteFit, rows: Array, within: Array | None, target: Array | None) -> None:
        super().__init__(fit, None, rows, within, target)
        to_columns = np.kron(np.eye(self.n_outcomes), np.eye(1) if within is None else within).T
        self.changes = self.on_basis.T @ fit.changes @ to_columns
        scatter = to_columns.T @ np.tensordot(self.design.sizes, fit.matrices, 1) @ to_columns
        by_column = np.array([np.sum(self.value**2, axis=0), np.diag(scatter)])
        self.sums_of_squares = by_column.reshape(2, self.n_outcomes, -1).sum(axis=2)

    def covariance_rows(self) -> Iterator[Array]:
        return iter([self.changes])


class JackknifeTerm(BlockwiseTerm):
    """The changes c_i come from leaving out each subject.

    A wild resample has b* = Σ w_i c_i and V* = Σ w_i² c_i c_i' - b* b*' / n. The last term centres the w_i c_i, as the
    c_i are centred in the data. Without it, large resampled statistics would be too rare, and the test would reject
    too often.
    """

    def from_multipliers(self, weights: Array) -> Array:
        values, squares = weights @ self._changes, np.square(weights)
        if (squares == 1).all():
            forms = row_dots(values, values)
        elif self.kind == "ats":
            forms = row_dots(values, values) / (row_dots(self._changes, self._changes) @ squares.T)
        else:
            scatters = (self._changes.mT[:, None] * squares[:, None]) @ self._changes[:, None]
            forms = row_dots(values, np.linalg.solve(scatters, values[..., None])[..., 0])
        return np.sum(forms / np.maximum(1 - forms / self.n_rows, 1e-12), axis=0)

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self._changes.size, 2**21)


class MixedWald(Statistic):
    """Wald's F, with Satterthwaite's degrees of freedom combined over its eigenvectors (Fai and Cornelius)."""

    name = "F"
    offers = frozenset({"limit law"})

    def __init__(self, effect: IncompleteEffect, fit: MixedModel) -> None:
        self.sizes, size = effect.design.sizes, effect.value.size
        changes = (effect.to_rows @ effect.changes).reshape(-1, size)
        left, errors, axes = np.linalg.svd(changes, full_matrices=False)
        self.observed = snap(np.mean((axes @ (effect.to_rows @ effect.value).ravel() / errors) ** 2))
        each = fit.satterthwaite(left)
        mean = np.sum(each / (each - 2)) if each.min() > 2 else None  # of the sum of the squared t ratios
        self._distribution = FisherF(size, float(each.min() if mean is None else 2 * mean / (mean - size)))

    def limit_law(self) -> Distribution:
        return self._distribution
