"""Means, standard deviations and covariances of one group, without a centred copy of a large sample."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import EPS, Array, Pairs, reciprocal, scatter, triangle
from covtest.numerics._limits import slices
from covtest.numerics._part_sums import NO_PAIRS, Sums, total_sums


class Moments:
    """The first two moments of some rows. A column that varies by round-off alone is constant."""

    weights: Array | None = None
    has_missing = False

    def __init__(self, rows: Array) -> None:
        self.rows = rows
        self.n, self.d = rows.shape
        # Differences from the first row are exact under a large offset, which a plain sum is not.
        self._origin = rows[0]
        self._offset = sum((chunk - self._origin).sum(axis=0) for chunk in self._chunks(self.d or 1)) / self.n
        squares = sum(np.einsum("ij,ij->j", x, x) for x in self.scores(1.0))
        self._set_spread(np.sqrt(squares / max(self.n - 1, 1)))

    def _set_spread(self, sd: Array) -> None:
        self.mean = self._origin + self._offset
        self.constant = sd <= 16 * EPS * np.abs(self.mean)
        self.sd = np.where(self.constant, 0.0, sd)

    def _chunks(self, floats_per_row: int) -> Iterator[Array]:
        # A product of thin chunks runs far below the speed of BLAS, so wide rows get more than the budget.
        least = min(256, 1 + 2**22 // floats_per_row)
        return (self.rows[part] for part in slices(self.n, floats_per_row, least=least))

    def scores(self, scale: Array | float, floats_per_row: int | None = None) -> Iterator[Array]:
        """Yield the centred rows times `scale`, in chunks that can each grow to `floats_per_row`."""
        for chunk in self._chunks(max(floats_per_row or 1, self.d)):
            # Column-major, since entries are then gathered as whole columns.
            centred = np.subtract(chunk, self._origin, order="F")
            centred -= self._offset
            centred *= scale
            yield centred

    def scale(self, unit: float | None) -> Array:
        """Return the factors that divide by `unit`, or without one by each standard deviation."""
        return reciprocal(self.sd) if unit is None else ~self.constant / unit

    def centred(self, unit: float | None) -> Array:
        """Return all centred rows at once, scaled as by `scale`."""
        return np.concatenate(list(self.scores(self.scale(unit))))

    def matrix(self, unit: float | None) -> Array:
        """Return the covariance matrix of the rows over `unit`, or without one the correlation matrix."""
        rows = [self.centred(unit)] if self.n <= self.d else self.scores(self.scale(unit))
        matrix = scatter(rows)
        matrix /= max(self.n - 1, 1)
        return matrix

    def counts(self, pairs: Pairs) -> Array:
        """Return the rows that have both variables of each pair."""
        return np.full(len(pairs[0]), self.n)

    @cached_property
    def noise(self) -> Array:
        """The round-off in each column, relative to its standard deviation."""
        return 2 * EPS * np.abs(self.mean) * reciprocal(self.sd)


class WeightedMoments(Moments):
    """Rows with sampling weights, or with missing values, which stay NaN in the `scores`.

    Each entry of a matrix comes from the rows that have both its variables, as in pandas.
    """

    def __init__(self, rows: Array, weights: Array | None) -> None:
        self.rows, self.weights, (self.n, self.d), seen = rows, weights, rows.shape, ~np.isnan(rows)
        self.has_missing, self._origin = not seen.all(), rows[seen.argmax(axis=0), np.arange(self.d)]
        sums = total_sums(rows - self._origin, NO_PAIRS, weights)
        self._offset = (sums.first / sums.weight)[:, 0]
        self._set_spread(np.sqrt(total_sums(rows - self._origin - self._offset, NO_PAIRS, weights).variances()[:, 0]))

    @cached_property
    def _sums(self) -> Sums:
        return total_sums(self.centred(None), triangle(self.d, diagonal=True), self.weights)

    def matrix(self, unit: float | None) -> Array:
        pairs = triangle(self.d, diagonal=True)
        if unit is None:
            return self._square(self._sums.correlations(pairs).clip(-1, 1))
        return self._square(self._sums.covariances(pairs)) * np.outer(self.sd / unit, self.sd / unit)

    def counts(self, pairs: Pairs) -> Array:
        return self._square(self._sums.n)[pairs].astype(int)

    def flat_pairs(self) -> Array:
        """Return the pairs of variables on whose common rows one of the two is constant."""
        spreads = np.minimum(*self._sums.squares_by_pair(triangle(self.d, diagonal=True)))
        return np.argwhere(np.triu(self._square(spreads) < 1e-10, 1))

    def _square(self, triangular: Array) -> Array:
        matrix, pairs = np.empty((self.d, self.d)), triangle(self.d, diagonal=True)
        matrix[pairs] = matrix[pairs[::-1]] = triangular[:, 0]
        return matrix


def moments_of(rows: Array, weights: Array | None = None) -> Moments:
    """Return the moments of rows that may have weights or missing values."""
    return Moments(rows) if weights is None and not np.isnan(rows).any() else WeightedMoments(rows, weights)


class GivenMoments(Moments):
    """A published covariance matrix, which comes without its rows and its means."""

    def __init__(self, covariance: Array, n: int) -> None:
        self.n, self.d, self._covariance, self.sd = n, len(covariance), covariance, np.sqrt(np.diag(covariance))
        self.mean, self.constant = np.zeros(self.d), self.sd == 0

    def matrix(self, unit: float | None) -> Array:
        return self._covariance * np.outer(self.scale(unit), self.scale(unit))


def standardise(batch: Array, unit_variance: bool) -> Array:
    """Centre each table of a (..., n, d) batch; a column that has become constant gets zeros."""
    centred = batch - batch[..., :1, :]
    centred -= np.full((1, batch.shape[-2]), 1 / batch.shape[-2]) @ centred
    if unit_variance:
        variances = np.einsum("...ij,...ij->...j", centred, centred) / (batch.shape[-2] - 1)
        centred *= reciprocal(np.sqrt(variances))[..., None, :]
    return centred


def epsilons(scatter_matrix: Array, p: int, df: int) -> tuple[float, float]:
    """Return Greenhouse and Geisser's epsilon for p contrasts, and Huynh and Feldt's with Lecoutre's correction."""
    dimensions = float(np.trace(scatter_matrix) ** 2 / np.sum(scatter_matrix**2))
    room = p * (df - dimensions)
    return dimensions / p, min(1.0, ((df + 1) * dimensions - 2) / room) if room > 0 else 1.0
