"""Tests of a term on clustered rows, and their wild cluster bootstrap under H0 (Cameron, Gelbach and Miller)."""

from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, inverse_form, row_dots
from covtest.numerics._statistic import block_size
from covtest.statistics.linear._blockwise import BlockwiseTerm
from covtest.statistics.linear._cluster_sandwich import ClusterSandwich
from covtest.statistics.linear._effect import TermEffect


class ClusterTerm(BlockwiseTerm):
    """A resample multiplies each cluster's residuals of the model without the term by one weight, and refits.

    With T a cluster's Q' times those residuals and w its weight, the refit has the effects b = Σ w T, and leaves that
    cluster the sums w T - H b. So no resample touches a row.
    """

    def __init__(self, name: str, kind: str, effect: TermEffect, sandwich: ClusterSandwich) -> None:
        self.sandwich, self.sums = sandwich, sandwich.sums(effect.residuals)
        self._to_term = effect.on_basis.T @ sandwich.adjustments
        super().__init__(name, kind, effect, self._to_term @ self.sums, (sandwich.n_units,))

    @property
    def _steps(self) -> list[str]:
        return [f"The clusters were the independent units, in the {self.sandwich.name} and in any resampling."]

    @cached_property
    def _under_h0(self) -> tuple[Array, Array, Array]:
        """T, what it adds to each cluster's change of the term, and what each of the effects takes from that."""
        sums = self.sums + self.sandwich.hats @ (self.effect.on_basis @ self.effect.value)
        return sums, self._to_term @ sums, self._to_term @ self.sandwich.hats

    def from_multipliers(self, weights: Array) -> Array:
        sums, added, taken = self._under_h0
        effects = np.tensordot(weights, sums, 1)
        changes = weights[..., None, None] * added
        changes -= (taken.reshape(-1, taken.shape[2]) @ effects).reshape(changes.shape)
        values, changes = self.in_blocks(self.effect.on_basis.T @ effects), self.in_blocks(changes).swapaxes(1, 2)
        if self.kind == "ats" or values.shape[-1] == 1:
            variances = np.einsum("sbgk,sbgk->sb", changes, changes)
            return np.sum(row_dots(values, values) / np.maximum(variances, 1e-200), axis=1)
        return inverse_form(changes.mT @ changes, values, values.shape[-1]).sum(axis=1)

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self._changes.size)
