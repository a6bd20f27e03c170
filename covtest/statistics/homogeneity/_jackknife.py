"""Log variances and Fisher's z of batches of tables, with jackknife variances that need no array of rows × pairs.

A batch is laid out as (rows, tables, variables), so that sums over rows run along long lines of memory. A table has
n rows y, centred anew. With s = Σ y² + ridge, u = y / √s and c = n / (n - 1), leaving out row i takes c u_i² off each
column's sum of squares. The ridge keeps variances above zero and correlations inside ±1, which permuted
groups of tied values would otherwise reach. It pulls correlations towards the pooled ones: pulled towards zero, 0.99
and 0.97 would look alike.
"""

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._limits import slices

_PRIOR_ROWS = 5  # the weight of normal theory in each variance

Estimated = tuple[Array, Array]  # estimates, and their variances


def _column_sums(batch: Array) -> Array:
    return (np.ones(len(batch), batch.dtype) @ batch.reshape(len(batch), -1)).reshape(batch.shape[1:])


def centred_batch(table: Array, rows: Array) -> Array:
    """Gather a batch of the table's rows, given as (tables, n), and centre it."""
    batch = table.take(rows.T, axis=0)
    batch -= _column_sums(batch) / len(batch)
    return batch


def moderated(spread: Array, n: int, normal_theory: float) -> Array:
    """Turn Σ (t_(i) - mean)² into the jackknife variance v, and that into (n v + 5 `normal_theory` / n) / (n + 5)."""
    spread *= (n - 1) / (n + _PRIOR_ROWS)
    spread += _PRIOR_ROWS * normal_theory / (n * (n + _PRIOR_ROWS))
    return spread


def log_variances(batch: Array, ridge: float) -> Estimated:
    """Return log(s / (n - 1)), and Miller's jackknife of it, which is that of log(1 - c u²)."""
    n, squares = len(batch), np.square(batch)
    sums = _column_sums(squares) + ridge
    squares *= -n / (n - 1) / sums
    squares += 1
    left_out = np.log(squares, out=squares)
    spread = np.einsum("isj,isj->sj", left_out, left_out) - _column_sums(left_out) ** 2 / n
    return np.log(sums / (n - 1)), moderated(spread, n, 2.0)


class FisherCorrelations:
    """With a = (1 - c u²)^(-1/2) and b = √c u a, leaving out row i changes r by δ_i = r (a_ij a_ik - 1) - b_ij b_ik.

    The sums of δ and δ² over the rows are therefore products of e = a - 1, b, ab and b², each with itself. Products
    of a itself would be near n, and lose the digits of a sum that is near 1 / n.
    """

    def __init__(self, batch: Array, ridge: float, pooled: Array) -> None:
        n, size, d = batch.shape
        factors = np.empty((5, n, size, d), batch.dtype)
        y, e, b, ab, b2 = factors
        self.scale = np.sqrt(ridge / (_column_sums(np.square(batch, out=b2)) + ridge))
        np.multiply(batch, ridge**-0.5, out=y)  # so that the ridge adds `pooled` itself to the products
        self.pooled, root_c_u = pooled, batch * (self.scale * (n / (n - 1) / ridge) ** 0.5)
        a2 = np.divide(1, np.subtract(1, np.square(root_c_u, out=ab), out=ab), out=ab)
        a = np.sqrt(a2, out=e)
        np.square(np.multiply(root_c_u, a, out=b), out=b2)
        ab *= root_c_u
        e -= 1
        self.n, self.factors = n, factors.swapaxes(1, 2)
        # Σ e and Σ e² between ones, so that a product of two columns adds variable j's to variable k's.
        self.margins = np.ones((2, size, 3, d), batch.dtype)
        self.margins[:, :, 1] = _column_sums(e), np.einsum("isj,isj->sj", e, e)

    def strip(self, rows: slice) -> Estimated:
        """Return artanh r and its variance for some rows of the matrix, from the diagonal to the right."""
        n, columns = self.n, slice(rows.start, None)
        r, ee, bb, abab, b2b2 = self.factors[..., rows].mT @ self.factors[..., columns]
        total, squares = self.margins[..., :2, rows].mT @ self.margins[..., 1:, columns]
        r += self.pooled[rows, columns]
        r *= self.scale[:, rows, None]
        r *= self.scale[:, None, columns]
        total += ee  # Σ (aa - 1)
        total *= r
        total -= bb  # Σ δ
        squares += b2b2
        squares -= ee
        squares -= ee  # Σ (aa - 1)²
        squares *= r
        abab -= bb  # Σ (aa - 1) bb
        squares -= abab
        squares -= abab
        squares *= r
        squares += b2b2  # Σ δ²
        total *= total
        total *= 1 / n
        squares -= total
        if r.dtype == np.float64:  # of duplicated columns, which keep double precision, only round-off is left
            np.maximum(squares, 1e-13, out=squares)
        # A logarithm is several times faster than NumPy's artanh.
        above, below = np.add(1, r, out=total), np.subtract(1, r, out=abab)
        z = np.log(np.divide(above, below, out=r), out=r)
        z *= 0.5
        above *= below
        squares /= np.square(above, out=above)
        return z, moderated(squares, n, 1.0)


class FisherPartials:
    """Partial correlations. With P the inverse sums of products, let u_j = (P y)_j / √(P_jj (1 - 1 / n - y'P y)).

    With b = u / √(1 + u²), leaving out a row changes r by δ = -b_j b_k - r (b_j² + b_k²) / 2, up to r times a term of
    the fourth order in b. Without that term, Σ δ² takes two matrix products instead of four.
    """

    def __init__(self, batch: Array, ridge: float, pooled: Array) -> None:
        (self.n, _, d), tables = batch.shape, batch.swapaxes(0, 1)
        inverse = np.linalg.inv(tables.mT @ tables + ridge * (pooled + np.eye(d, dtype=batch.dtype)))
        diagonal, (b, b2, spare) = np.diagonal(inverse, axis1=1, axis2=2), np.empty((3, *batch.shape), batch.dtype)
        self.r = np.eye(d, dtype=batch.dtype) - inverse / np.sqrt(diagonal[:, None] * diagonal[..., None])
        np.matmul(tables, inverse, out=b.swapaxes(0, 1))
        leverages = np.multiply(b, batch, out=spare).reshape(-1, d) @ np.ones(d, batch.dtype)
        np.multiply((1 - 1 / self.n - leverages).reshape(self.n, -1, 1), diagonal.copy(), out=spare)
        spare += np.square(b, out=b2)
        b /= np.sqrt(spare, out=spare)
        b, b2, b3 = (factor.swapaxes(0, 1) for factor in (b, np.square(b, out=b2), np.multiply(b, b2, out=spare)))
        self.even, self.odd = b2.mT @ b2, b3.mT @ b

    def strip(self, rows: slice) -> Estimated:
        """Return artanh r and its variance for some rows of the matrix, from the diagonal to the right."""
        own = np.diagonal(self.even, axis1=1, axis2=2)
        r, even, odd = (values[:, rows, rows.start :] for values in (self.r, self.even, self.odd + self.odd.mT))
        squares = even + r * (odd + r * (2 * even + own[:, rows, None] + own[:, None, rows.start :]) / 4)
        return np.log((1 + r) / (1 - r)) / 2, moderated(np.maximum(squares, 0) / (1 - r**2) ** 2, self.n, 1.0)


def cochran_q(groups: list[Estimated]) -> Array:
    """Return Cochran's Q = Σ (estimate - weighted mean)² / v, with weights 1 / v. The estimates are used up."""
    if len(groups) == 2:
        (difference, variance), (second, second_variance) = groups
        difference -= second
        difference *= difference
        variance += second_variance
        difference /= variance
        return difference
    weights = [np.reciprocal(variance, out=variance) for _, variance in groups]
    mean = sum(weight * estimate for weight, (estimate, _) in zip(weights, groups, strict=True)) / sum(weights)
    return np.sum(
        [weight * (estimate - mean) ** 2 for weight, (estimate, _) in zip(weights, groups, strict=True)], axis=0
    )


def strips(d: int) -> list[tuple[slice, Array]]:
    """Cut a matrix into strips that fit the cache and skip most of the lower triangle.

    Each comes with the flat indices, within the strip, of its entries above the diagonal.
    """
    parts = slices(d - 1, 1, budget=int(np.clip(2**14 // d, 8, 24)))
    return [(s, np.flatnonzero(np.arange(s.start, s.stop)[:, None] < np.arange(s.start, d))) for s in parts]
