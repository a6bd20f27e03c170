"""Inner products of regrouped matrices, as products with a 0/1 matrix of memberships."""

from abc import ABC, abstractmethod

import numpy as np

from covtest.numerics._arrays import Array, row_dots, triangle, triangle_size
from covtest.numerics._associations import Association, Covariance, Pearson
from covtest.numerics._cosines import LINEAR, keep_reliable

_MAX_SHARED = 2**24


class Shortcut(ABC):
    """Evaluates a batch of regroupings without gathering any rows."""

    floats_per_draw: int

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...]) -> None:
        self.data, self.mapping, self.sizes = data - data.mean(axis=0), mapping, np.array(sizes)
        self._group_of = np.repeat(np.arange(len(sizes)), sizes)

    def memberships(self, orders: Array) -> Array:
        """Return 0/1 of shape (groups, size, rows)."""
        size, n = orders.shape
        members = np.zeros(len(self.sizes) * size * n)
        members[orders + self._group_of * (size * n) + np.arange(size)[:, None] * n] = 1.0
        return members.reshape(-1, size, n)

    @abstractmethod
    def inner_products(self, orders: Array) -> Array:
        """Return (size, groups, groups), with NaN on the diagonal where digits were lost."""


def _pairwise(first: Array, second: Array) -> Array:
    return np.einsum("isk,jsk->sij", first, second)


def _times(members: Array, matrix: Array) -> Array:
    return (members.reshape(-1, len(matrix)) @ matrix).reshape(*members.shape[:2], -1)


class CrossProducts(Shortcut):
    """For few variables: sum each group's rows and their cross-products in one product."""

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...], correlation: bool) -> None:
        super().__init__(data, mapping, sizes)
        self.correlation, (n, d) = correlation, data.shape
        self.pairs = j, k = triangle(d, diagonal=True)
        self.terms = np.hstack([self.data, self.data[:, j] * self.data[:, k]]).T
        self.diagonal = np.flatnonzero(j == k)
        a, b = LINEAR[mapping]
        self.entry_weights = np.sqrt(np.where(j == k, a + b, 2 * a))[:, None, None]
        self.floats_per_draw = max(len(sizes) * (n + len(j)) // 2, 1)

    def inner_products(self, orders: Array) -> Array:
        (n, d), (j, k) = self.data.shape, self.pairs
        sums = (self.terms @ self.memberships(orders).reshape(-1, n).T).reshape(
            -1, len(self.sizes), len(orders)
        )
        totals, scatters = sums[:d] / np.sqrt(self.sizes)[:, None], sums[d:]
        raw = scatters[self.diagonal]
        scatters -= totals[j] * totals[k]
        # A variance that cancels, as that of a column which has become constant, is left to a plain path.
        variances = keep_reliable(scatters[self.diagonal], raw)
        if self.correlation:
            scale = variances**-0.5
            scatters *= scale[j] * scale[k]
            variances = variances * scale**2
        scatters *= self.entry_weights
        inner, own = np.einsum("pis,pjs->sij", scatters, scatters), np.arange(len(self.sizes))
        inner[:, own, own] = keep_reliable(inner[:, own, own], 1e-8 * variances.sum(axis=0).T ** 2)
        return inner


class RowProducts(Shortcut):
    """For wide covariances: tr(S_i S_j) follows from the N by N products of the rows."""

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...]) -> None:
        super().__init__(data, mapping, sizes)
        self.gram, self.squares = self.data @ self.data.T, self.data**2
        self.squared_gram, self.total_squares = self.gram**2, self.squares.sum(axis=0)
        self.floats_per_draw = len(sizes) * len(data) * 2

    def inner_products(self, orders: Array) -> Array:
        members, n, (a, b) = self.memberships(orders), self.sizes, LINEAR[self.mapping]
        with_sums = _times(members, self.gram)
        raw = _pairwise(members, _times(members, self.squared_gram))
        one_sided = _pairwise(members, with_sums**2) / n
        inner = a * (raw - one_sided - one_sided.mT + _pairwise(members, with_sums) ** 2 / np.outer(n, n))
        own = np.arange(len(n))
        largest = raw[:, own, own]
        if b:
            inner += b * self._variance_products(members)
            largest[:, -1] += 1e-4 * row_dots(self.total_squares, self.total_squares)
        inner[:, own, own] = keep_reliable(inner[:, own, own], largest)
        return inner

    def _variance_products(self, members: Array) -> Array:
        n_groups, size, _ = members.shape
        products, step = np.zeros((size, n_groups, n_groups)), max(16, 2**15 // size // n_groups)
        others, scale = members[:-1], self.sizes[:-1, None, None] ** -0.5
        scaled = others * scale
        for start in range(0, self.data.shape[1], step):  # pieces that stay in the cache
            part = slice(start, start + step)
            sums = _times(scaled, self.data[:, part])
            variances = np.empty((n_groups, *sums.shape[1:]))
            np.matmul(others, self.squares[:, part], out=variances[:-1])
            # The last group has what the others leave; the data are centred, so all sums add up to zero.
            np.subtract(self.total_squares[part], variances[:-1].sum(axis=0), out=variances[-1])
            variances[-1] -= np.square(np.tensordot(np.sqrt(self.sizes[:-1] / self.sizes[-1]), sums, 1))
            variances[:-1] -= np.square(sums, out=sums)
            products += _pairwise(variances, variances)
        return products


def shortcut(association: Association, mapping: str, sizes: tuple[int, ...]) -> Shortcut | None:
    """Return the cheapest shortcut, if one beats gathering the rows."""
    if mapping not in LINEAR or not isinstance(association, Covariance | Pearson):
        return None
    n, d = association.data.shape
    q, correlation = triangle_size(d, diagonal=True), isinstance(association, Pearson)
    if not correlation and n + 2 * d < q and n * n <= _MAX_SHARED and len(sizes) <= 12:
        return RowProducts(association.data, mapping, sizes)
    if n * q <= _MAX_SHARED and len(sizes) <= 6 and d <= n:
        return CrossProducts(association.data, mapping, sizes, correlation)
    return None
