"""The parametric bootstrap of Zimmermann, Pauly and Bathke: normal outcomes with each cell's residual covariance."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, compress
from covtest.numerics._normals import normals
from covtest.numerics._statistic import block_size
from covtest.statistics.linear._effect import TermEffect


class CellNormals:
    """A cell's covariance is Σ `row_weights` u u' over its rows."""

    def __init__(self, effect: TermEffect) -> None:
        self.design, self.residuals, self.d = effect.design, effect.residuals, effect.n_outcomes
        df = np.array(self.design.sizes) - self.design.of_rows.shape[1] - 1.0
        self.row_weights = effect.covariance.weights / np.repeat(df, self.design.sizes)

    @cached_property
    def _cov_factors(self) -> list[Array]:
        return [
            compress([self.residuals[span] * np.sqrt(self.row_weights[span, None])], n, self.d)
            for span, n in zip(self.design.spans, self.design.sizes, strict=True)
        ]

    def outcomes(self, rng: np.random.Generator, size: int) -> Iterator[tuple[int, slice, Array]]:
        """Yield a cell, some of its rows, and their drawn outcomes (rows, outcomes, draws)."""
        for cell, rows in self.design.parts(self.d * size):
            cov_factor, n = self._cov_factors[cell], rows.stop - rows.start
            if size >= 8:
                yield cell, rows, cov_factor.T @ normals(rng, (n, len(cov_factor), size))
            else:  # many rows or columns, for which one large product beats one per row
                yield cell, rows, (normals(rng, (n * size, len(cov_factor))) @ cov_factor).reshape(n, size, -1).mT

    @property
    def draws_at_once(self) -> int:
        sizes, floats = self.design.sizes, self.residuals.size
        if len(sizes) > 12:  # the cells are drawn one at a time
            return min(block_size(max(sizes) * self.d), block_size(floats, 2**22))
        return block_size(floats / 2)
