"""The interface of a sampling design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import linalg

from covtest.numerics._arrays import Array, Pairs, row_dots, spans
from covtest.numerics._permutations import Arrangements
from covtest.sampling._adjusted import residual_inflation

_MOST_IMBALANCE = 1.5  # past this, permutations of clusters reject 10% and more


class SamplingDesign(ABC):
    """How the rows of stacked groups were sampled.

    A *unit* is what was sampled independently. A *part* is one unit's rows in one group, which lie together.

    Attributes
    ----------
    sizes
        Rows in each group.
    basis
        If the rows are residuals, the basis of the covariates that they are orthogonal to.
    has_plain_residuals
        Whether such residuals are not yet corrected for their leverage.
    unit
        What a unit is called.
    weights
        Each row's sampling weight, if there are any, with a mean of 1 in each group.
    has_independent_groups
        Whether no unit can have rows in two groups.
    """

    unit: str
    weights: Array | None = None
    has_independent_groups: ClassVar[bool] = False
    assumes_normality: ClassVar[bool] = False

    def __init__(self, sizes: Sequence[int], basis: Array | None = None, has_plain_residuals: bool = False) -> None:
        self.sizes, self.basis, self.has_plain_residuals = tuple(sizes), basis, has_plain_residuals

    def part_sizes(self, group: int) -> Array | None:
        """Return the rows in each of a group's parts, or None if each row is a part."""
        return None

    @property
    def has_independent_rows(self) -> bool:
        """Whether each group's rows are independent of one another, as the published methods and fast paths assume."""
        return self.part_sizes(0) is None

    @property
    def n_units(self) -> tuple[int, ...]:
        """The units that have rows in each group."""
        return self.sizes

    @property
    def df(self) -> Array:
        """The degrees of freedom of each group's estimated variances."""
        return np.array(self.n_units) - 1.0

    def group_df(self, pairs: Pairs | None) -> Array:
        """Return `df` by group and entry. The second axis has length 1 unless the entries use different rows."""
        return self.df[:, None]

    def contrast_df(self, weights: Array, pairs: Pairs | None = None) -> Array:
        """Return the same for each contrast of the groups, a row of `weights`, if the design limits them."""
        return np.full((len(weights), 1), math.inf)

    def leverages(self, group: int) -> Array:
        """Return the leverage on the slopes that each part's plain residuals have: |Σ basis|² / its rows."""
        if self.basis is None or not self.has_plain_residuals:
            return np.zeros(self.n_units[group])
        rows, sizes = self.basis[spans(self.sizes)[group]], self.part_sizes(group)
        if sizes is not None:
            rows = np.add.reduceat(rows, np.cumsum(sizes) - sizes) / np.sqrt(sizes)[:, None]
        return row_dots(rows, rows)

    @abstractmethod
    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        """Turn each group's influence rows, one for each part, into F_g with F_g'F_g the covariance of its estimates.

        Unless the groups are independent, the factors have the same rows, and F_g'F_h is the covariance between two.
        """

    def joint_factor(self, factors: Sequence[Array]) -> Array:
        """Return `cov_factors` as one, of shape (k, groups, entries)."""
        if not self.has_independent_groups:
            return np.stack(factors, axis=1)
        return linalg.block_diag(*factors).reshape(-1, len(factors), factors[0].shape[1])

    @property
    @abstractmethod
    def arrangements(self) -> Arrangements:
        """The permutations that keep the distribution of the data if all groups have the same."""

    def size_imbalance(self) -> float:
        """Return the estimates' variance over its median among the `arrangements`, judged by the groups' sizes."""
        return 1.0

    @cached_property
    def is_imbalanced(self) -> bool:
        """Whether permutations would lend rows to a group that has few in each unit, and so reject too often."""
        return self.size_imbalance() > _MOST_IMBALANCE

    @abstractmethod
    def surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a copy whose columns are uncorrelated, yet keep their dependence between rows; and one arrangement."""

    @cached_property
    def permutation_inflation(self) -> float:
        """The factor that makes a squared difference of permuted residuals as large as one of real groups."""
        return 1.0 if self.basis is None else max(residual_inflation(self.basis, self.sizes), 1.0)

    def describe(self) -> list[str]:
        """Return what a table says of the design."""
        return []

    def assumptions(self) -> list[str]:
        """Return the part of that which a result's own lines do not show."""
        return []

    def describe_method(self) -> list[str]:
        """Return what a methods section says of how the design shaped the estimates."""
        return []

    @property
    def features(self) -> str:
        """What a method for independent, complete and unweighted rows would ignore."""
        return ""

    @property
    def imbalance(self) -> str:
        """What one group has, if the design `is_imbalanced`."""
        return ""

    def describe_permutations(self) -> list[str]:
        """Return what a methods section says of the `arrangements`."""
        return []
