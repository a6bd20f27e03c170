"""Studentised differences between aligned groups of independent rows. Other designs have subclasses."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._moments import Moments
from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._aligned import AlignedTables, about_medians, permutation_seconds
from covtest.statistics.homogeneity._jackknife import Estimated, cochran_q


class Comparison:
    """The Q of each entry, for any of the design's arrangements. `unpermuted` is the arrangement of the data."""

    def __init__(self, tables: AlignedTables, design: SamplingDesign) -> None:
        self.tables, self.n_entries, self.unpermuted = tables, tables.n_entries, tables.unpermuted

    @staticmethod
    def centred(groups: Sequence[Moments]) -> Array:
        """Return the table in which variances are compared."""
        return about_medians(groups)

    @staticmethod
    def seconds_per_permutation(design: SamplingDesign, d: int, correlations: bool) -> float:
        """Return the rough cost on one core. It chooses defaults, and is never measured at run time."""
        return permutation_seconds(design.sizes, d, correlations)

    @staticmethod
    def matrices_held(design: SamplingDesign) -> int:
        """Return how many d × d arrays are alive at once."""
        return len(design.sizes) + 8

    def squares(self, orders: Array) -> Array:
        return self.tables.evaluate(orders, cochran_q)

    def observed_squares(self) -> Array:
        return self.squares(self.unpermuted)[0]

    @property
    def block_size(self) -> int:
        return self.tables.block_size

    def in_single_precision(self) -> Self:
        """Return the same for resampling, in single precision where that can do no harm."""
        single = copy(self)
        single.tables = self.tables.in_single_precision()
        return single


class Contrasts:
    """Differences of pairs of groups, the rows of `weights`, for simultaneous intervals.

    Attributes
    ----------
    values, variances
        Each group's log variances and Fisher's z, and their estimated variances.
    errors
        The standard error of each difference in each entry.
    """

    def __init__(
        self, groups: Sequence[Moments], tables: AlignedTables, design: SamplingDesign, weights: Array
    ) -> None:
        self.tables, self.weights = tables, weights
        self.pairs = [(int(row.argmax()), int(row.argmin())) for row in weights]
        self.values, self.variances, self.errors = self._observed(design)
        self.values[:, : tables.n_variances] = 2 * np.log([group.sd[: tables.n_variances] for group in groups])

    def _observed(self, design: SamplingDesign) -> tuple[Array, Array, Array]:
        values, variances = self.tables.evaluate(self.tables.unpermuted, partial(np.stack, axis=1))[:, :, 0]
        return values, variances, np.sqrt(self.weights**2 @ variances)

    def pair_squares(self, orders: Array) -> Array:
        """Return the squared studentised differences, by pair of groups, arrangement and entry."""
        return self.tables.evaluate(orders, self._studentised)

    def _studentised(self, groups: list[Estimated]) -> Array:
        estimates, variances = np.swapaxes(groups, 0, 1)
        return np.tensordot(self.weights, estimates, 1) ** 2 / np.tensordot(self.weights**2, variances, 1)

    def pair_values(self, orders: Array) -> Array:
        """Return the estimates by pair of groups, by its first and second group, by arrangement and by entry."""
        return self.tables.values(orders)[np.array(self.pairs)]

    @property
    def block_size(self) -> int:
        return max(1, self.tables.block_size // len(self.weights))

    def log_ratio_bounds(self, critical: float) -> Array:
        """Return the lower and the upper bound of each log ratio of variances."""
        d = self.tables.n_variances
        return self.weights @ self.values[:, :d] + np.multiply.outer([-critical, critical], self.errors[:, :d])
