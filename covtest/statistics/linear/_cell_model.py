"""The regression of outcomes on cell indicators and covariates with common slopes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from covtest.numerics._arrays import Array, compress, reciprocal, row_dots, spans
from covtest.numerics._limits import slices
from covtest.numerics._moments import Moments

# Each takes the leverages and the number of coefficients.
HC_WEIGHTS: dict[str, Callable[[Array, int], Array]] = {
    "HC0": lambda h, p: np.ones_like(h),
    "HC1": lambda h, p: np.full_like(h, len(h) / (len(h) - p)),
    "HC2": lambda h, p: 1 / (1 - h),
    "HC3": lambda h, p: 1 / (1 - h) ** 2,
    "HC4": lambda h, p: (1 - h) ** -np.minimum(4, h / h.mean()),
}


def _cell_offsets(cells: Sequence[Moments]) -> tuple[Array, Array]:
    """Return the grand mean, and each cell's mean less that."""
    offsets = np.array([cell.mean for cell in cells]) - cells[0].mean
    grand = np.average(offsets, axis=0, weights=[cell.n for cell in cells])
    return cells[0].mean + grand, offsets - grand


def _within(cells: Sequence[Moments]) -> Array:
    within = np.empty((sum(cell.n for cell in cells), cells[0].d))
    start = 0
    for chunk in (chunk for cell in cells for chunk in cell.scores(cell.scale(1.0))):
        within[start : start + len(chunk)] = chunk
        start += len(chunk)
    return within


class Design:
    """Cells and covariates. The covariates are kept as an orthonormal basis of their part within cells."""

    def __init__(self, sizes: Sequence[int], covariates: Sequence[Moments]) -> None:
        self.sizes, self.spans, self.n_rows = np.array(sizes), spans(sizes), sum(sizes)
        self.basis, self.triangle = np.linalg.qr(_within(covariates))
        self.n_covariates = self.basis.shape[1]
        self.shift = np.linalg.solve(self.triangle.T, _cell_offsets(covariates)[1].T).T
        self.leverage = np.repeat(1 / self.sizes, sizes) + row_dots(self.basis, self.basis)
        self.cell_freedom = self.sizes - self.n_covariates - 1.0
        self.freedom = self.n_rows - len(sizes) - self.n_covariates
        self.regressors = np.column_stack([np.repeat(self.sizes**-0.5, sizes), self.basis])

    def chunks(self, floats_per_row: int) -> Iterator[tuple[int, slice]]:
        """Yield each cell with a bounded number of its rows at a time."""
        for cell, span in enumerate(self.spans):
            for part in slices(span.stop - span.start, floats_per_row, least=64):
                yield cell, slice(span.start + part.start, span.start + part.stop)

    def regress(self, outcomes: Array) -> tuple[Array, Array]:
        """Return adjusted means and the basis' coefficients, leaving the residuals in `outcomes`."""
        coefficients = np.array([self.regressors[span].T @ outcomes[span] for span in self.spans])
        means = self.pool_slopes(coefficients)
        for cell, rows in self.chunks(outcomes.shape[1]):
            outcomes[rows] -= self.regressors[rows] @ coefficients[cell]
        return means, coefficients[0, 1:]

    def pool_slopes(self, sums: Array) -> Array:
        """Turn each cell's sums against `regressors` into its coefficients, and return the adjusted means."""
        sums[:, 1:] = common = sums[:, 1:].sum(axis=0)
        return sums[:, 0] * self.sizes[:, None] ** -0.5 - self.shift @ common

    def influence(self, mix: Array, floats_per_row: int) -> Iterator[tuple[slice, Array]]:
        """Yield rows, and the weight that each has in ``mix @ adjusted means``."""
        shift = mix @ self.shift
        for cell, rows in self.chunks(floats_per_row):
            yield rows, mix[:, cell] / self.sizes[cell] - self.basis[rows] @ shift.T


class Fit:
    """The fitted model, with each outcome in units of its spread within cells, `scale`."""

    def __init__(self, design: Design, outcomes: Sequence[Moments], cov_type: str) -> None:
        self.design, self.d = design, outcomes[0].d
        self.residuals = _within(outcomes)
        self.scale = np.sqrt(np.einsum("ij,ij->j", self.residuals, self.residuals) / design.n_rows)
        self.residuals *= reciprocal(self.scale)
        self.grand_mean, offsets = _cell_offsets(outcomes)
        adjustment, self.coefficients = design.regress(self.residuals)
        self.means = offsets * reciprocal(self.scale) + adjustment  # less the grand mean
        self.weights = HC_WEIGHTS[cov_type](design.leverage, design.n_rows - design.freedom)

    def sandwich_rows(self, mix: Array, residuals: Array) -> Iterator[Array]:
        """Yield rows whose scatter is the sandwich of ``mix @ means``, for residuals (..., rows, outcomes)."""
        for rows, influence in self.design.influence(mix, len(mix) * residuals.size // self.design.n_rows):
            scaled = influence * np.sqrt(self.weights[rows, None])
            products = scaled[:, :, None] * residuals[..., rows, None, :]
            yield products.reshape(*products.shape[:-2], -1)

    def root(self) -> Array:
        """Return a square root of the sandwich of all adjusted means, of shape (k, cells, outcomes)."""
        cells = np.eye(len(self.means))
        root = compress(self.sandwich_rows(cells, self.residuals), self.design.n_rows, self.means.size)
        return root.reshape(-1, *self.means.shape)

    def slopes(self) -> Array:
        """Return the slopes in the units of outcomes and covariates."""
        return np.linalg.solve(self.design.triangle, self.coefficients) * self.scale

    def whitened(self, mix: Array, departure: Array) -> Array:
        """Return ``mix @ departure`` on the scale on which its scatter is the hypothesis' matrix H."""
        spread = mix @ (np.diag(1 / self.design.sizes) + self.design.shift @ self.design.shift.T) @ mix.T
        return np.linalg.solve(np.linalg.cholesky(spread), mix @ departure)

    def standard_errors(self) -> Array:
        """Return the sandwich standard errors of the adjusted means, in the outcomes' units."""
        chunks = self.design.influence(np.eye(len(self.means)), self.d + len(self.means))
        variances = sum((own.T**2 * self.weights[rows]) @ self.residuals[rows] ** 2 for rows, own in chunks)
        return np.sqrt(variances) * self.scale
