"""All that the ATS needs lies in the smaller of F'F and FF': the first for large n, the second in high dimensions."""

from abc import ABC, abstractmethod

import numpy as np

from covtest.numerics._arrays import Array, row_dots, spans
from covtest.numerics._limits import GIB, check_floats, check_side
from covtest.numerics._refusals import Cause
from covtest.statistics.quadratic._rows import InfluenceRows, loadings, mixed, mixed_scatter


class Grams(ABC):
    """The Gram matrix of all groups' influence rows, and of each group's.

    Attributes
    ----------
    total, parts
        That of F, and that of each F_i.
    row_norms
        The diagonal of FF'.
    """

    total: Array
    parts: list[Array]
    row_norms: Array

    def __init__(self, rows: InfluenceRows) -> None:
        self.rows, self.departure, self.spans = rows, rows.departure, spans(rows.departure.sizes)
        self.shrink = np.sqrt(1 - 1 / np.array(self.departure.sizes))

    @abstractmethod
    def wild_sums(self, weights: Array) -> tuple[Array, Array]:
        """Return |δ*|², and |w'F_i|² for each group, for each row w of multipliers."""


def smaller_grams(rows: InfluenceRows) -> Grams:
    departure = rows.departure
    check_side(min(departure.n_rows, departure.width), Cause.ENTRIES)
    return HighDimensionalGrams(rows) if departure.is_high_dimensional else LargeSampleGrams(rows)


class LargeSampleGrams(Grams):
    """F'F, accumulated over chunks of rows."""

    def __init__(self, rows: InfluenceRows) -> None:
        super().__init__(rows)
        departure, width = rows.departure, rows.operator.width
        check_floats(len(self.spans) * width**2, "The covariances of the groups' entries", Cause.ENTRIES, GIB)
        self.loadings = loadings(departure.between, departure.weights)
        scatters, norms = np.zeros((len(self.spans), width, width)), []
        for group, loading in enumerate(self.loadings):
            for chunk in rows.chunks(group):
                scatters[group] += chunk.T @ chunk
                norms.append(chunk**2 @ loading if departure.fisher_z else row_dots(chunk, chunk) * loading)
        self.total, self.row_norms = (
            mixed_scatter(departure.between, scatters, departure.weights),
            np.concatenate(norms),
        )
        scales = np.sqrt(self.loadings)
        scatters *= scales[:, None] * scales[..., None]
        self.parts = list(scatters)

    def wild_sums(self, weights: Array) -> tuple[Array, Array]:
        sums = np.stack([weights[:, span] @ self.rows.stacked[span] for span in self.spans], axis=1)
        vectors = mixed(self.departure.between, sums * self.shrink[:, None], self.departure.weights)
        return row_dots(vectors, vectors), (sums**2 * self.loadings).sum(axis=2)


class HighDimensionalGrams(Grams):
    """FF', from the triangle's kernel, or else accumulated over chunks of entries."""

    def __init__(self, rows: InfluenceRows) -> None:
        super().__init__(rows)
        departure = rows.departure
        self._group_of = np.repeat(np.arange(len(self.spans)), departure.sizes)
        from_kernel = rows.gram_from_kernel()
        self.total = self._accumulated() if from_kernel is None else from_kernel
        if not departure.fisher_z:
            for span, factors in zip(self.spans, departure.between.T @ departure.between, strict=True):
                self.total[span] *= factors[self._group_of]
        self.parts, self.row_norms = [self.total[span, span] for span in self.spans], np.diag(self.total)

    def _accumulated(self) -> Array:
        departure = self.departure
        total = np.zeros((departure.n_rows, departure.n_rows))
        for entries, piece in self.rows.pieces():
            if departure.weights is None:
                total += piece @ piece.T
                continue
            for factors, weights in zip(departure.between, departure.weights, strict=True):
                weighted = piece * factors[self._group_of, None] * weights[entries]
                total += weighted @ weighted.T
        return total

    def wild_sums(self, weights: Array) -> tuple[Array, Array]:
        shrunk = weights * self.shrink[self._group_of]
        own = [row_dots(weights[:, s] @ part, weights[:, s]) for s, part in zip(self.spans, self.parts, strict=True)]
        return row_dots(shrunk @ self.total, shrunk), np.stack(own, axis=1)
