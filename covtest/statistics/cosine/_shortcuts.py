"""Inner products of regrouped matrices, as products with a 0/1 matrix of memberships."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from covtest.numerics._arrays import Array, compress, triangle, triangle_size
from covtest.numerics._limits import slices
from covtest.statistics.cosine._associations import Association, Covariance, Pearson
from covtest.statistics.cosine._mappings import LINEAR, keep_reliable
from covtest.statistics.cosine._pseudo_values import PseudoValues

_MAX_SHARED = 2**24
_FEW_GROUPS = 6  # past these, most memberships are 0, and a sparse product is faster


class Shortcut(ABC):
    """Evaluates a batch of regroupings without gathering any rows."""

    floats_per_draw: int

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...]) -> None:
        self.data, self.mapping, self.sizes = data, mapping, np.array(sizes)
        self._group_of = np.repeat(np.arange(len(sizes)), sizes)

    def memberships(self, orders: Array, n_groups: int) -> Array:
        """Return 0/1 of shape (n_groups, size, rows), for the first groups."""
        (size, n), placed = orders.shape, self.sizes[:n_groups].sum()
        members = np.zeros(n_groups * size * n)
        indices = orders[:, :placed] + self._group_of[:placed] * (size * n)
        indices += np.arange(size)[:, None] * n
        members[indices] = 1.0
        return members.reshape(-1, size, n)

    @abstractmethod
    def inner_products(self, orders: Array) -> Array:
        """Return (size, groups, groups), with NaN on the diagonal where digits were lost."""


def _pairwise(first: Array, second: Array) -> Array:
    return np.einsum("isk,jsk->sij", first, second)


def _times(members: Array, matrix: Array) -> Array:
    return (members.reshape(-1, len(matrix)) @ matrix).reshape(*members.shape[:2], -1)


def _between_groups(vectors: Array) -> Array:
    """Return the groups' inner products for each draw, from (entries, groups, size)."""
    if vectors.shape[1] <= _FEW_GROUPS:
        return np.einsum("pis,pjs->sij", vectors, vectors)
    return vectors.T @ np.ascontiguousarray(vectors.T.mT)


class CrossProducts(Shortcut):
    """For few variables: sum each group's rows and their cross-products in one product."""

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...], correlation: bool) -> None:
        super().__init__(data - data.mean(axis=0), mapping, sizes)
        self.correlation, (n, d) = correlation, data.shape
        self.pairs = j, k = triangle(d, diagonal=True)
        self.terms = np.ascontiguousarray(np.hstack([self.data, self.data[:, j] * self.data[:, k]])).T
        self.totals, self.diagonal = self.terms.sum(axis=1, keepdims=True), np.flatnonzero(j == k)
        a, b = LINEAR[mapping]
        self.entry_weights = np.sqrt(np.where(j == k, a + b, 2 * a))[:, None, None]
        self.floats_per_draw = len(sizes) * (n + len(j)) // 3 if len(sizes) <= _FEW_GROUPS else n + len(sizes) * len(j)

    def _sums(self, orders: Array) -> Array:
        """Return each group's sums of the terms, of shape (terms, groups, size)."""
        size, n_groups = len(orders), len(self.sizes)
        if n_groups > _FEW_GROUPS:
            starts = np.concatenate([[0], np.tile(self.sizes, size).cumsum()])
            members = sparse.csr_array(
                (np.ones(orders.size), orders.ravel(), starts), (size * n_groups, len(self.data))
            )
            return (members @ self.terms.T).reshape(size, n_groups, -1).T
        sums = np.empty((n_groups, len(self.terms), size))
        np.matmul(self.terms, self.memberships(orders, n_groups - 1).mT, out=sums[:-1])
        np.subtract(self.totals, sums[:-1].sum(axis=0), out=sums[-1])  # the last group has what is left
        return sums.swapaxes(0, 1)

    def inner_products(self, orders: Array) -> Array:
        d, (j, k), sums = self.data.shape[1], self.pairs, self._sums(orders)
        means, scatters = sums[:d] / np.sqrt(self.sizes)[:, None], sums[d:]
        scatters -= means[j] * means[k]
        # A variance that cancels, as that of a column which has become constant, is left to a plain path.
        variances = keep_reliable(scatters[self.diagonal], self.totals[d + self.diagonal, None])
        if self.correlation:
            scale = variances**-0.5
            scatters *= scale[j] * scale[k]
            variances = variances * scale**2
        scatters *= self.entry_weights
        inner, own = _between_groups(scatters), np.arange(len(self.sizes))
        inner[:, own, own] = keep_reliable(inner[:, own, own], 1e-8 * variances.sum(axis=0).T ** 2)
        return inner


class RowProducts(Shortcut):
    """For high-dimensional scatter matrices: their inner products are sums over an N by N kernel."""

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...]) -> None:
        super().__init__(data, mapping, sizes)
        self.gram, self.squares = data @ data.T, data**2
        self.a, self.b = LINEAR[mapping]
        self.kernel = self.a * self.gram**2 + self.b * (self.squares @ self.squares.T)
        self.floats_per_draw = len(sizes) * len(data)

    def inner_products(self, orders: Array) -> Array:
        members, own = self.memberships(orders, len(self.sizes)), np.arange(len(self.sizes))
        inner = _pairwise(members, _times(members, self.kernel)) + self._centring_terms(members)
        inner[:, own, own] = keep_reliable(inner[:, own, own], (members @ np.diag(self.gram)).T ** 2 / self.sizes)
        return inner

    def _centring_terms(self, members: Array) -> Array | float:
        return 0.0


class CentredRowProducts(RowProducts):
    """For high-dimensional covariances.

    With s_j the sum of group j's rows, centring takes off each group's rows against s_j s_j' / n_j, and adds
    those two corrections against one another.
    """

    def __init__(self, data: Array, mapping: str, sizes: tuple[int, ...]) -> None:
        super().__init__(data - data.mean(axis=0), mapping, sizes)

    def _centring_terms(self, members: Array) -> Array:
        n = self.sizes
        with_sums = _times(members, self.gram)
        against_rows, against_sums = self.a * with_sums**2, self.a * _pairwise(members, with_sums) ** 2
        if self.b:
            # The data are centred, so the sums of two groups differ in sign alone.
            on_diagonal = self._diagonal_terms(members[:1] if len(n) == 2 else members)
            against_rows += self.b * on_diagonal[0]
            against_sums += self.b * on_diagonal[1]
        one_sided = _pairwise(members, against_rows) / n
        return against_sums / np.outer(n, n) - one_sided - one_sided.mT

    def _diagonal_terms(self, members: Array) -> tuple[Array, Array]:
        n_groups, size, n_rows = members.shape
        against_rows, against_sums = np.zeros(members.shape), np.zeros((size, n_groups, n_groups))
        for part in slices(self.data.shape[1], n_groups * size, 2**17, least=n_rows):
            squared_sums = _times(members, self.data[:, part])
            np.square(squared_sums, out=squared_sums)
            against_rows += _times(squared_sums, self.squares[:, part].T)
            against_sums += _pairwise(squared_sums, squared_sums)
        return against_rows, against_sums


class RowMeans(Shortcut):
    """For pseudo-values: each group's entries off the diagonal are the mean of its rows."""

    def __init__(self, association: PseudoValues, mapping: str, sizes: tuple[int, ...]) -> None:
        rows, (a, b) = association.data, LINEAR[mapping]
        super().__init__(compress([rows.T], *rows.T.shape).T, mapping, sizes)  # only their inner products matter
        self.weight, self.diagonal = 2 * a, (a + b) * association.d
        self.floats_per_draw = len(sizes) * len(rows)

    def inner_products(self, orders: Array) -> Array:
        means = _times(self.memberships(orders, len(self.sizes)), self.data) / self.sizes[:, None, None]
        return self.weight * _pairwise(means, means) + self.diagonal


def shortcut(association: Association, mapping: str, sizes: tuple[int, ...]) -> Shortcut | None:
    """Return the cheapest shortcut, if one beats gathering the rows."""
    if mapping in LINEAR and isinstance(association, PseudoValues):
        return RowMeans(association, mapping, sizes)
    if mapping not in LINEAR or type(association) not in {Association, Covariance, Pearson}:
        return None
    n, d = association.data.shape
    q, correlation = triangle_size(d, diagonal=True), isinstance(association, Pearson)
    has_kernel = n * n <= _MAX_SHARED and len(sizes) <= 12
    if type(association) is Association:
        return RowProducts(association.data, mapping, sizes) if has_kernel and n < q else None
    if has_kernel and not correlation and n + 2 * d < q:
        return CentredRowProducts(association.data, mapping, sizes)
    if n * q <= _MAX_SHARED and d <= (n if len(sizes) <= _FEW_GROUPS else 16):
        return CrossProducts(association.data, mapping, sizes, correlation)
    return None
