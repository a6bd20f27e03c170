"""How far the estimates lie from H0, and the influence rows of that departure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, row_dots, spans
from covtest.numerics._influence import Influence
from covtest.numerics._kernels import TriangleKernel
from covtest.numerics._limits import CHUNK_FLOATS, GIB, check_floats, check_side
from covtest.numerics._operators import Operator, Ties, WholeTriangle

FEWER_ENTRIES = "Test fewer variables at a time. For equality, sphericity or no correlation, CosineTest takes more."


@dataclass(frozen=True)
class Grams:
    """The smaller of F F' and F' F: for all groups, and for each."""

    total: Array
    parts: list[Array]


class Departure:
    """The vector C θ - ζ, shaped (rows of `mix`, operator's width), and its influence rows F.

    With `fisher_z` it is taken on Fisher's scale, and `weights` holds the derivative of that.
    """

    def __init__(self, groups: Sequence[Influence], operator: Operator, mix: Array, fisher_z: bool) -> None:
        self.groups, self.operator, self.mix, self.fisher_z = groups, operator, mix, fisher_z
        self.sizes = tuple(group.n for group in groups)
        self.n_rows, self.width = sum(self.sizes), len(mix) * operator.width
        self.is_wide = self.n_rows <= self.width

    @cached_property
    def rank(self) -> int:
        return int(np.linalg.matrix_rank(self.mix)) * self.operator.rank

    @cached_property
    def estimates(self) -> Array:
        check_floats(len(self.groups) * self.operator.n_entries, "The groups' matrices", FEWER_ENTRIES)
        return np.array([group.estimate(self.operator.pairs) for group in self.groups])

    def at(self, estimates: Array) -> tuple[Array, Array | None]:
        """Return the departure and its weights for any estimates, with any leading batch axes."""
        mixed = self.mix @ self.operator.values(estimates)
        if not self.fisher_z:
            mixed -= self.operator.target
            return mixed, None
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.arctanh(mixed) - np.arctanh(self.operator.target), 1 / (1 - mixed**2)

    @cached_property
    def _observed(self) -> tuple[Array, Array | None]:
        vector, weights = self.at(self.estimates)
        if weights is not None and not (np.isfinite(vector).all() and weights.max() < 1e12):
            raise ValueError(
                "Fisher's z needs both sides of the hypothesis strictly between -1 and 1, "
                "and here they are not. Use fisher_z=False."
            )
        return vector, weights

    @property
    def vector(self) -> Array:
        return self._observed[0]

    @property
    def weights(self) -> Array | None:
        return self._observed[1] if self.fisher_z else None

    @cached_property
    def distance(self) -> float:
        """The squared length of the departure."""
        if self._kernel and len(self.mix) < len(self.groups):
            return self._kernel.distance(self.mix)
        with np.errstate(over="ignore"):
            return float(np.vdot(self.vector, self.vector))

    def loadings(self, weights: Array | None) -> Array:
        """Return the factor that each group's squared rows get in each column of the trace."""
        return (self.mix**2).sum(axis=0)[:, None] if weights is None else (self.mix**2).T @ weights**2

    def mixed(self, values: Array, weights: Array | None) -> Array:
        """Combine (..., groups, width) values across the groups, into flat vectors."""
        mixed = self.mix @ values
        return (mixed if weights is None else mixed * weights).reshape(*values.shape[:-2], -1)

    def mixed_scatter(self, scatters: Array, weights: Array | None) -> Array:
        """Return F' F from the (..., groups, width, width) scatters within the groups."""
        *batch, n_groups, p, _ = scatters.shape
        r = len(self.mix)
        both = (self.mix[:, None] * self.mix).reshape(r * r, n_groups)
        blocks = (both @ scatters.reshape(*batch, n_groups, p * p)).reshape(*batch, r, r, p, p)
        total = blocks.swapaxes(-2, -3).reshape(*batch, r * p, r * p)
        if weights is not None:
            flat = weights.reshape(*weights.shape[:-2], 1, -1)
            total = total * flat * flat.mT
        return total

    def chunks(self, group: int) -> Iterator[Array]:
        """Yield one group's influence rows after the operator, before the groups are mixed."""
        rows = self.groups[group].chunks(self.operator.pairs, self.estimates[group])
        return map(self.operator.tangent(self.estimates, group), rows)

    def check_rows(self, alternative: str) -> None:
        """Refuse to hold all influence rows at once if they are too many."""
        check_floats(self.n_rows * self.operator.width, "The influence rows", alternative)

    @cached_property
    def rows(self) -> Array:
        """All groups' `chunks`, stacked."""
        self.check_rows(FEWER_ENTRIES)
        return np.concatenate([chunk for group in range(len(self.groups)) for chunk in self.chunks(group)])

    def check_roots(self, alternative: str) -> None:
        """Refuse `roots` if they are too large."""
        q = self.operator.n_entries
        check_floats(sum(min(n, q) for n in self.sizes) * q, "The rows to draw from", alternative)

    @cached_property
    def roots(self) -> list[Array]:
        """A square root of the covariance of each group's estimates, before the operator."""
        return [g.root(self.operator.pairs, e) for g, e in zip(self.groups, self.estimates, strict=True)]

    @cached_property
    def column_scales(self) -> Array:
        """The size that each column would have if nothing cancelled, to tell round-off from small units."""
        j, k = self.operator.pairs
        # Fixed, irregular probes: no structure that a hypothesis describes can annihilate all of them.
        probes = np.sin(np.arange(1.0, len(j) + 1) ** 1.5 * np.array([[1.0], [2.3], [3.7]]))
        squares = []
        for i, group in enumerate(self.groups):
            sd = group.moments.sd * group.moments.scale(group.unit)
            rows = self.operator.tangent(self.estimates, i)(probes * sd[j] * sd[k])
            squares.append((rows**2).mean(axis=0) / group.n)
        return np.sqrt(self.mix**2 @ np.array(squares)).ravel()

    @cached_property
    def grams(self) -> Grams:
        check_side(min(self.n_rows, self.width), FEWER_ENTRIES)
        if self.is_wide:
            total = self._row_gram()
            return Grams(total, [total[part, part] for part in spans(self.sizes)])
        scatters = self.scatters[0]
        scales = np.sqrt(self.loadings(self.weights))
        parts = [part * scale * scale[:, None] for part, scale in zip(scatters, scales, strict=True)]
        return Grams(self.mixed_scatter(scatters, self.weights), parts)

    @property
    def row_norms(self) -> Array:
        """The diagonal of F F'."""
        return np.diag(self.grams.total) if self.is_wide else self.scatters[1]

    @cached_property
    def scatters(self) -> tuple[Array, Array]:
        """The scatter of each group's `chunks`, and the squared length of each row of F."""
        shape = (len(self.groups), self.operator.width, self.operator.width)
        check_floats(math.prod(shape), "The covariances of the groups' entries", FEWER_ENTRIES, GIB)
        scatters, norms = np.zeros(shape), []
        for group, loading in enumerate(self.loadings(self.weights)):
            for chunk in self.chunks(group):
                scatters[group] += chunk.T @ chunk
                norms.append(chunk**2 @ loading if self.fisher_z else row_dots(chunk, chunk) * loading)
        return scatters, np.concatenate(norms)

    @cached_property
    def _kernel(self) -> TriangleKernel | None:
        is_whole = isinstance(self.operator, WholeTriangle) and not self.fisher_z
        is_large = self.is_wide and self.n_rows * self.operator.width > CHUNK_FLOATS
        has_kernel = is_whole and is_large and self.groups[0].is_first_order
        return TriangleKernel(self.groups) if has_kernel else None

    def _row_gram(self) -> Array:
        group_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        total = self._kernel.gram() if self._kernel else None
        if total is None:
            total = np.zeros((self.n_rows, self.n_rows))
            for part, piece in self._pieces():
                for rows in self._weighted(piece, part, group_of):
                    total += rows @ rows.T
        if not self.fisher_z:
            for part, factors in zip(spans(self.sizes), self.mix.T @ self.mix, strict=True):
                total[part] *= factors[group_of]
        return total

    def _weighted(self, piece: Array, part: slice, group_of: Array) -> Iterator[Array]:
        if self.weights is None:
            yield piece
            return
        for factors, weights in zip(self.mix, self.weights, strict=True):
            yield piece * factors[group_of, None] * weights[part]

    def _pieces(self) -> Iterator[tuple[slice, Array]]:
        if isinstance(self.operator, Ties):
            return self.operator.pieces(self._columns, self.n_rows)
        return iter([(slice(None), self.rows)])

    def _columns(self, part: slice) -> Array:
        estimates, (j, k) = self.estimates, self.operator.pairs
        blocks = [g.rows((j[part], k[part]), e[part]).T for g, e in zip(self.groups, estimates, strict=True)]
        return np.concatenate(blocks, axis=1).T
