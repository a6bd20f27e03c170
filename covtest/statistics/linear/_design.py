"""A design matrix as X = QR, without the columns that are constant within cells ever being written out."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from covtest.numerics._arrays import Array, row_dots, spans
from covtest.numerics._limits import GIB, check_floats, slices
from covtest.numerics._refusals import Cause, DependentColumn

_DEPENDENT = 1e-7  # the share of a column's length that must be its own, as in R's lm


class Design:
    """X has the columns `coding`, a row per cell, and then `covariates`, which are used up. Rows are sorted by cell.

    Attributes
    ----------
    of_cells, of_rows
        The two parts of Q: a row for each cell, and one for each row.
    triangle
        R, with a positive diagonal, so that round-off chooses no sign.
    """

    def __init__(self, coding: Array, covariates: Array, sizes: Sequence[int]) -> None:
        self.sizes, self.spans, self.n_rows = tuple(sizes), spans(sizes), sum(sizes)
        self.df = self.n_rows - coding.shape[1] - covariates.shape[1]
        roots, lacking = np.sqrt(sizes)[:, None], np.zeros((max(coding.shape[1] - len(sizes), 0), coding.shape[1]))
        basis, upper = _unique_qr(np.vstack([coding * roots, lacking]))
        self.of_cells = basis[: len(sizes)] / roots
        crossing = self.of_cells.T @ self._cell_sums(covariates)
        covariates -= np.repeat(self.of_cells @ crossing, sizes, axis=0)
        self.of_rows, lower = _unique_qr(covariates)
        self.triangle = np.block([[upper, crossing], [np.zeros(crossing.T.shape), lower]])
        _require_full_rank(self.triangle)
        self._inverse = np.linalg.inv(self.triangle)
        self.leverage = np.repeat(row_dots(self.of_cells, self.of_cells), sizes) + row_dots(self.of_rows, self.of_rows)

    def _cell_sums(self, columns: Array) -> Array:
        return np.array([columns[span].sum(axis=0) for span in self.spans])

    def on_basis(self, rows: Array) -> Array:
        """Restate rows L on the coefficients as L R⁻¹, so that Lβ̂ is that times Q'Y."""
        return rows @ self._inverse

    def adjusted(self, tested: Sequence[int], dropped: Sequence[int]) -> Array:
        """Return the rows L for which Lβ̂ is the `tested` coefficients of the model without the `dropped` ones."""
        kept = [j for j in range(len(self.triangle)) if j not in dropped]
        return np.linalg.lstsq(self.triangle[:, kept], self.triangle)[0][[kept.index(j) for j in tested]]

    def parts(self, floats_per_row: int) -> Iterator[tuple[int, slice]]:
        """Yield each cell with a bounded number of its rows at a time."""
        for cell, span in enumerate(self.spans):
            for part in slices(span.stop - span.start, floats_per_row, least=64):
                yield cell, slice(span.start + part.start, span.start + part.stop)

    def chunks(self, right: Array, floats_per_row: int = 0) -> Iterator[tuple[int, slice, Array]]:
        """Yield the `parts`, each with its rows of ``Q @ right``."""
        for_cells, for_rows = np.split(right, [self.of_cells.shape[1]])
        levels = self.of_cells @ for_cells
        for cell, rows in self.parts(max(floats_per_row, right.shape[1])):
            yield cell, rows, self.of_rows[rows] @ for_rows + levels[cell]

    def times(self, right: Array) -> Array:
        """Return ``Q @ right``."""
        check_floats(self.n_rows * right.shape[1], "The design matrix", Cause.MODEL_MATRIX, GIB)
        product = np.empty((self.n_rows, right.shape[1]), order="F")
        for _, rows, chunk in self.chunks(right):
            product[rows] = chunk
        return product

    @cached_property
    def basis(self) -> Array:
        """Q, for bootstraps that refit many times."""
        return self.times(np.eye(len(self.triangle)))

    def regress(self, columns: Array) -> Array:
        """Return Q'Y, and leave the residuals in `columns`."""
        effects = np.vstack([self.of_cells.T @ self._cell_sums(columns), self.of_rows.T @ columns])
        for _, rows, fitted in self.chunks(effects):
            columns[rows] -= fitted
        return effects


def _unique_qr(columns: Array) -> tuple[Array, Array]:
    basis, triangle = np.linalg.qr(columns)
    signs = np.sign(np.diag(triangle))
    return basis * signs, triangle * signs[:, None]


def _require_full_rank(triangle: Array) -> None:
    lengths = np.linalg.norm(triangle, axis=0)
    for j in np.flatnonzero(np.diag(triangle) <= _DEPENDENT * lengths).tolist():
        parts = linalg.solve_triangular(triangle[:j, :j], triangle[:j, j]) * lengths[:j]
        raise DependentColumn(j, np.flatnonzero(np.abs(parts) > 100 * _DEPENDENT * lengths[j]).tolist())
