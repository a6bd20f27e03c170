"""The robust statistics of a term whose covariance matrix is the scatter of some independent units' changes."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, numerical_rank, scatter, spectrum, to_correlation
from covtest.numerics._distributions import ChiSquare, ChiSquareMixture, Distribution
from covtest.numerics._refusals import SingularCovariance
from covtest.numerics._statistic import Statistic, snap
from covtest.statistics.linear._effect import TermEffect


class BlockwiseTerm(Statistic):
    """Σ b' V⁻¹ b over the blocks b of the estimate, with V the variance or covariance matrix of b.

    A block is an outcome for the ATS, which takes the trace of V; a column for MANCATS; and everything for Wald's
    statistic.
    """

    offers = frozenset({"limit law", "limit draws", "multipliers"})

    def __init__(self, name: str, kind: str, effect: TermEffect, changes: Array, sizes: tuple[int, ...]) -> None:
        self.name, self.kind, self.effect, self.sizes = name, kind, effect, sizes
        blocks = self.in_blocks(np.concatenate([effect.value[None], changes])).swapaxes(0, 1)
        value, self._changes = np.split(blocks @ self._whitened(blocks[:, 1:]).mT, [1], axis=1)
        self.observed = snap(np.sum(value**2))

    def in_blocks(self, values: Array) -> Array:
        """Turn the last two axes, the term's rank and its columns, into blocks and their entries."""
        n_blocks = {"ats": self.effect.n_outcomes, "mancats": values.shape[-1], "wald": 1}[self.kind]
        return np.tensordot(values, self.effect.to_rows, (-2, 1)).reshape(*values.shape[:-2], n_blocks, -1)

    def _whitened(self, changes: Array) -> Array:
        """Return, for each block, the matrix that brings its variance, or its covariance matrix, to 1."""
        size = changes.shape[2]
        if self.kind == "ats":
            return np.eye(size) / np.linalg.norm(changes, axis=(1, 2), keepdims=True)
        scatters = changes.mT @ changes
        if (found := min(numerical_rank(to_correlation(one)) for one in scatters)) < size or size >= self.n_rows - 1:
            raise SingularCovariance(min(found, self.n_rows - 2), size)
        return np.linalg.inv(np.linalg.cholesky(scatters))

    def limit_law(self) -> Distribution:
        return ChiSquare(self.effect.value.size) if self.kind == "wald" else self._mixture

    @cached_property
    def _mixture(self) -> Distribution:
        flat = self._changes.swapaxes(0, 1).reshape(self.n_rows, -1)
        return ChiSquareMixture(spectrum(scatter([flat.T if len(flat) < flat.shape[1] else flat])))
