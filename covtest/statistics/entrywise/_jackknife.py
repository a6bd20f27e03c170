"""Log variances and Fisher's z of batches of tables, with jackknife variances that need no array of rows × pairs.

A batch is laid out as (rows, tables, variables), so that sums over rows run along long lines of memory. A table has
n rows y, centred anew. With s = Σ y² + ridge, u = y / √s and c = n / (n - 1), leaving out row i takes c u_i² off each
column's sum of squares. The ridge keeps variances above zero and correlations inside ±1, which permuted
groups of tied values would otherwise reach.
"""

import numpy as np

from covtest.numerics._arrays import Array
from covtest.numerics._limits import slices

_PRIOR_ROWS = 5  # the weight of normal theory in each variance

Estimated = tuple[Array, Array]  # estimates, and their variances


def _column_sums(batch: Array) -> Array:
    return (np.ones(len(batch)) @ batch.reshape(len(batch), -1)).reshape(batch.shape[1:])


def _centre(table: Array, rows: Array, out: Array) -> Array:
    """Gather a batch of the table's rows, given as (tables, n), and centre it."""
    table.take(rows.T, axis=0, out=out, mode="clip")  # any other mode would work on a copy
    out -= _column_sums(out) / len(out)
    return out


def moderated(spread: Array, n: int, normal_theory: float) -> Array:
    """Turn Σ (t_(i) - mean)² into the jackknife variance v, and that into (n v + 5 `normal_theory` / n) / (n + 5)."""
    spread *= (n - 1) / (n + _PRIOR_ROWS)
    spread += _PRIOR_ROWS * normal_theory / (n * (n + _PRIOR_ROWS))
    return spread


def log_variances(table: Array, rows: Array, ridge: float) -> Estimated:
    """Return log(s / (n - 1)), and Miller's jackknife of it, which is that of log(1 - c u²)."""
    size, n = rows.shape
    squares = _centre(table, rows, np.empty((n, size, table.shape[1])))
    squares *= squares
    sums = _column_sums(squares) + ridge
    squares *= -n / (n - 1) / sums
    squares += 1
    left_out = np.log(squares, out=squares)
    spread = np.einsum("isj,isj->sj", left_out, left_out) - _column_sums(left_out) ** 2 / n
    return np.log(sums / (n - 1)), moderated(spread, n, 2.0)


class FisherCorrelations:
    """With a = (1 - c u²)^(-1/2) and b = √c u a, the correlation without row i is r a_ij a_ik - b_ij b_ik.

    Its sum and its sum of squares over the rows are therefore products of a, b, ab and a², each with itself. That of
    b² follows from b² = a² - 1.
    """

    def __init__(self, table: Array, rows: Array, ridge: float) -> None:
        size, n = rows.shape
        factors = np.empty((5, n, size, table.shape[1]))
        root_c_u, a, b, ab, a2 = factors
        np.square(_centre(table, rows, root_c_u), out=a2)
        scale = n / (n - 1) / (_column_sums(a2) + ridge)
        root_c_u *= np.sqrt(scale)
        a2 *= scale
        np.divide(1, np.subtract(1, a2, out=a2), out=a2)
        np.multiply(root_c_u, np.sqrt(a2, out=a), out=b)
        np.multiply(root_c_u, a2, out=ab)
        self.n, self.factors, self.halves = n, factors.swapaxes(1, 2), _column_sums(a2) - n / 2

    def strip(self, rows: slice) -> Estimated:
        """Return artanh r and its variance for some rows of the matrix, from the diagonal to the right."""
        n, columns = self.n, slice(rows.start, None)
        r, aa, bb, abab, a2a2 = self.factors[..., rows].mT @ self.factors[..., columns]
        r *= (n - 1) / n
        total = aa  # Σ_i r_(i)
        total *= r
        total -= bb
        squares = np.multiply(a2a2, r, out=bb)  # Σ_i r_(i)²
        squares -= abab
        squares -= abab
        squares *= r
        squares += a2a2
        squares -= self.halves[:, rows, None]
        squares -= self.halves[:, None, columns]
        total *= total
        total *= 1 / n
        squares -= total
        # A logarithm is several times faster than NumPy's artanh.
        above, below = np.add(1, r, out=total), np.subtract(1, r, out=abab)
        z = np.log(np.divide(above, below, out=r), out=r)
        z *= 0.5
        above *= below
        squares /= np.square(above, out=above)
        return z, moderated(squares, n, 1.0)


def strips(d: int) -> list[tuple[slice, Array]]:
    """Cut a matrix into strips that fit the cache and skip most of the lower triangle.

    Each comes with the flat places, within the strip, of its entries above the diagonal.
    """
    parts = slices(d - 1, 1, budget=int(np.clip(2**14 // d, 8, 24)))
    return [(s, np.flatnonzero(np.arange(s.start, s.stop)[:, None] < np.arange(s.start, d))) for s in parts]
