"""The influence rows of a departure: F_i = W_i C_i' / √(n_i (n_i - 1)), so that F'F estimates the covariance of δ.

They are kept as W_i B_i', before the groups are mixed, which is smaller by the number of groups.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from covtest.estimation._jackknife import jackknife_rows
from covtest.numerics._arrays import Array, Pairs
from covtest.numerics._limits import check_floats
from covtest.numerics._nonlinear import UserFunction
from covtest.numerics._operators import Ties
from covtest.numerics._refusals import Cause
from covtest.statistics.quadratic._departure import Departure


class InfluenceRows:
    """Each group's rows in chunks, all at once, or as a square root of their scatter."""

    def __init__(self, departure: Departure) -> None:
        self.departure, self.operator, self.groups = departure, departure.operator, departure.groups

    def chunks(self, group: int) -> Iterator[Array]:
        """Yield one group's rows, a bounded number at a time."""
        estimates = self.departure.estimates
        rows = self._of_entries(group, self.operator.pairs, estimates[group])
        return map(self.operator.tangent(estimates, group), rows)

    def _of_entries(self, group: int, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return self.groups[group].influence(pairs, estimate)

    def gram_from_kernel(self) -> Array | None:
        """Return the inner products of all rows, if they can be had without listing the entries."""
        return self.departure.kernel.gram() if self.departure.kernel else None

    def check_stacked(self, cause: Cause) -> None:
        check_floats(self.departure.n_rows * self.operator.width, "The influence rows", cause)

    @cached_property
    def stacked(self) -> Array:
        """All groups' `chunks`."""
        self.check_stacked(Cause.ENTRIES)
        return np.concatenate([chunk for group in range(len(self.groups)) for chunk in self.chunks(group)])

    def pieces(self) -> Iterator[tuple[slice, Array]]:
        """Yield `stacked` a few entries at a time, where the operator allows that."""
        if isinstance(self.operator, Ties):
            return self.operator.pieces(self._columns, self.departure.n_rows)
        return iter([(slice(None), self.stacked)])

    def _columns(self, part: slice) -> Array:
        estimates, (j, k) = self.departure.estimates, self.operator.pairs
        blocks = [rows.T for i, e in enumerate(estimates) for rows in self._of_entries(i, (j[part], k[part]), e[part])]
        return np.concatenate(blocks, axis=1).T

    def check_cov_factors(self, cause: Cause) -> None:
        q = self.operator.n_entries
        check_floats(sum(min(n, q) for n in self.departure.sizes) * q, "The rows to draw from", cause)

    @cached_property
    def cov_factors(self) -> list[Array]:
        """A covariance factor of each group's θ̂, before the operator."""
        rows = [self._of_entries(i, self.operator.pairs, e) for i, e in enumerate(self.departure.estimates)]
        return self.departure.design.cov_factors(rows, self.operator.n_entries)

    @cached_property
    def column_scales(self) -> Array:
        """The size that each column of F would have if nothing cancelled, to tell round-off from small units."""
        j, k = self.operator.pairs
        # Fixed, irregular probes: no structure that a hypothesis describes can annihilate all of them.
        probes = np.sin(np.arange(1.0, len(j) + 1) ** 1.5 * np.array([[1.0], [2.3], [3.7]]))
        squares = []
        for i, group in enumerate(self.groups):
            sd = group.moments.sd * group.moments.scale(group.unit)
            rows = self.operator.tangent(self.departure.estimates, i)(probes * sd[j] * sd[k])
            squares.append((rows**2).mean(axis=0) / group.n)
        return np.sqrt(self.departure.between**2 @ np.array(squares)).ravel()


class JackknifeRows(InfluenceRows):
    """The same from leaving out each unit of the design, with a row for each of a group's parts."""

    def chunks(self, group: int) -> Iterator[Array]:
        """The user's function is taken of each leave-one-out matrix.

        Its tangent would miss, say, what an inverse adds to the variance. With very many units the two agree, and the
        tangent saves a call for each.
        """
        own, design, estimates = self.groups[group], self.departure.design, self.departure.estimates
        if not isinstance(self.operator, UserFunction) or design.n_units[group] > max(5000, 100 * own.moments.d):
            return super().chunks(group)
        function = partial(self.operator.with_group_at, estimates, group)
        return jackknife_rows(own, design, group, self.operator.pairs, estimates[group], function)

    def _of_entries(self, group: int, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        return jackknife_rows(self.groups[group], self.departure.design, group, pairs, estimate)

    def gram_from_kernel(self) -> None:
        return None


def checked_trace(row_norms: Array, rows: InfluenceRows) -> float:
    """Return tr F'F, unless it is only round-off."""
    trace = float(row_norms.sum())
    if trace < 1e-20 and trace <= 1e-24 * np.sum(rows.column_scales**2):
        raise ValueError(
            "The entries that the hypothesis concerns do not vary from row to row (their columns are "
            "constant, duplicated or balanced on two values), so there is nothing to test."
        )
    return trace


def loadings(between: Array, weights: Array | None) -> Array:
    """Return the factor that each group's squared rows get in each column of tr F'F."""
    return (between**2).sum(axis=0)[:, None] if weights is None else (between**2).T @ weights**2


def mixed(between: Array, values: Array, weights: Array | None) -> Array:
    """Combine (..., groups, width) values across the groups, into flat vectors."""
    combined = between @ values
    return (combined if weights is None else combined * weights).reshape(*values.shape[:-2], -1)


def mixed_scatter(between: Array, scatters: Array, weights: Array | None) -> Array:
    """Return F'F from the (..., groups, width, width) scatters within the groups."""
    *batch, n_groups, p, _ = scatters.shape
    r = len(between)
    both = (between[:, None] * between).reshape(r * r, n_groups)
    blocks = (both @ scatters.reshape(*batch, n_groups, p * p)).reshape(*batch, r, r, p, p)
    total = blocks.swapaxes(-2, -3).reshape(*batch, r * p, r * p)
    if weights is not None:
        flat = weights.reshape(*weights.shape[:-2], 1, -1)
        total = total * flat * flat.mT
    return total
