"""The influence rows of a departure: F_i = W_i C_i' / √(n_i (n_i - 1)), so that F'F estimates the covariance of δ.

They are kept as W_i B_i', before the groups are mixed, which is smaller by the number of groups.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array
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
        return self._linearised(group) if self.groups[group].is_first_order else self.jackknife_chunks(group)

    def _linearised(self, group: int) -> Iterator[Array]:
        estimates = self.departure.estimates
        rows = self.groups[group].chunks(self.operator.pairs, estimates[group])
        return map(self.operator.tangent(estimates, group), rows)

    def jackknife_chunks(self, group: int) -> Iterator[Array]:
        """Yield the jackknife's rows. Correlations under any but the user's function must be `JackknifeInfluence`.

        That function is taken of each leave-one-out matrix. Its tangent would miss, say, what an inverse adds to the
        variance. In very large groups the two agree, and the tangent saves a call for each row.
        """
        own, estimates, n = self.groups[group], self.departure.estimates, self.groups[group].n
        if not isinstance(self.operator, UserFunction) or n > max(5000, 100 * own.moments.d):
            inflation = 1.0 if own.is_correlation else n / (n - 2)
            return self._linearised(group) if inflation == 1 else (rows * inflation for rows in self._linearised(group))
        left_out = own.left_out(self.operator.pairs, estimates[group])
        values = np.concatenate([self.operator.with_group_at(estimates, group, chunk) for chunk in left_out])
        return iter([(values.mean(axis=0) - values) * np.sqrt((n - 1) / n)])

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
        blocks = [g.rows((j[part], k[part]), e[part]).T for g, e in zip(self.groups, estimates, strict=True)]
        return np.concatenate(blocks, axis=1).T

    def check_roots(self, cause: Cause) -> None:
        q = self.operator.n_entries
        check_floats(sum(min(n, q) for n in self.departure.sizes) * q, "The rows to draw from", cause)

    @cached_property
    def roots(self) -> list[Array]:
        """A square root of the covariance of each group's θ̂, before the operator."""
        return [g.root(self.operator.pairs, e) for g, e in zip(self.groups, self.departure.estimates, strict=True)]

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
        return np.sqrt(self.departure.mix**2 @ np.array(squares)).ravel()


def loadings(mix: Array, weights: Array | None) -> Array:
    """Return the factor that each group's squared rows get in each column of tr F'F."""
    return (mix**2).sum(axis=0)[:, None] if weights is None else (mix**2).T @ weights**2


def mixed(mix: Array, values: Array, weights: Array | None) -> Array:
    """Combine (..., groups, width) values across the groups, into flat vectors."""
    combined = mix @ values
    return (combined if weights is None else combined * weights).reshape(*values.shape[:-2], -1)


def mixed_scatter(mix: Array, scatters: Array, weights: Array | None) -> Array:
    """Return F'F from the (..., groups, width, width) scatters within the groups."""
    *batch, n_groups, p, _ = scatters.shape
    r = len(mix)
    both = (mix[:, None] * mix).reshape(r * r, n_groups)
    blocks = (both @ scatters.reshape(*batch, n_groups, p * p)).reshape(*batch, r, r, p, p)
    total = blocks.swapaxes(-2, -3).reshape(*batch, r * p, r * p)
    if weights is not None:
        flat = weights.reshape(*weights.shape[:-2], 1, -1)
        total = total * flat * flat.mT
    return total
