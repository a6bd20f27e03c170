"""How far the estimates lie from H0: δ = Cθ̂ - ζ."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from covtest.estimands._base import Estimand, OfProducts
from covtest.numerics._arrays import Array
from covtest.numerics._limits import CHUNK_FLOATS, check_floats
from covtest.numerics._operators import Dense, Operator, WholeTriangle
from covtest.numerics._refusals import Cause, Refusal
from covtest.sampling._base import SamplingDesign
from covtest.statistics.quadratic._triangle_kernel import TriangleKernel


class Departure:
    """The vector δ, shaped (rows of `between`, operator's width).

    Group i's columns of C are ``kron(between[:, i], B_i)``.

    With `fisher_z` it is artanh(Cθ̂) - artanh(ζ), and `weights` holds the derivative 1 / (1 - (Cθ̂)²).
    """

    def __init__(
        self,
        groups: Sequence[Estimand],
        design: SamplingDesign,
        operator: Operator,
        between: Array,
        fisher_z: bool = False,
    ) -> None:
        self.groups, self.design, self.operator, self.between, self.fisher_z = (
            groups,
            design,
            operator,
            between,
            fisher_z,
        )
        self.sizes = design.n_units
        self.n_rows, self.width = sum(self.sizes), len(between) * operator.width
        self.is_high_dimensional = self.n_rows <= self.width and not design.assumes_normality

    @cached_property
    def rank(self) -> int:
        """The rank of C."""
        return int(np.linalg.matrix_rank(self.between)) * self.operator.rank

    @cached_property
    def estimates(self) -> Array:
        """θ̂, a row per group."""
        check_floats(len(self.groups) * self.operator.n_entries, "The groups' matrices", Cause.ENTRIES)
        return np.array([group.estimate(self.operator.pairs) for group in self.groups])

    @property
    def group_weights(self) -> Array:
        """The size of each group's columns of C."""
        if isinstance(self.operator, Dense):
            return np.linalg.norm(self.between, axis=0) * np.linalg.norm(self.operator.blocks, axis=(1, 2))
        return np.linalg.norm(self.between, axis=0)

    def at(self, estimates: Array) -> tuple[Array, Array | None]:
        """Return δ and its weights for any estimates, with any leading batch axes."""
        mixed = self.between @ self.operator.values(estimates)
        if not self.fisher_z:
            mixed -= self.operator.target
            return mixed, None
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.arctanh(mixed) - np.arctanh(self.operator.target), 1 / (1 - mixed**2)

    @cached_property
    def _observed(self) -> tuple[Array, Array | None]:
        vector, weights = self.at(self.estimates)
        if weights is not None and not (np.isfinite(vector).all() and weights.max() < 1e12):
            finding = "Fisher's z needs both sides of the hypothesis strictly between -1 and 1, and here they are not."
            raise Refusal(finding, Cause.FISHER_RANGE)
        return vector, weights

    @property
    def vector(self) -> Array:
        return self._observed[0]

    @property
    def weights(self) -> Array | None:
        return self._observed[1] if self.fisher_z else None

    @cached_property
    def distance(self) -> float:
        """|δ|²."""
        if self.kernel and len(self.between) < len(self.groups):
            return self.kernel.distance(self.between)
        with np.errstate(over="ignore"):
            return float(np.vdot(self.vector, self.vector))

    @cached_property
    def kernel(self) -> TriangleKernel | None:
        """The way round listing the entries of a whole high-dimensional triangle, if this is one."""
        is_whole = isinstance(self.operator, WholeTriangle) and not self.fisher_z
        is_large = self.is_high_dimensional and self.n_rows * self.operator.width > CHUNK_FLOATS
        groups = [group for group in self.groups if isinstance(group, OfProducts)]
        return TriangleKernel(groups) if groups and is_whole and is_large and self.design.has_independent_rows else None
