"""The covariance of a regression's estimates, in which each row shows its own variance."""

from collections.abc import Callable, Iterator

import numpy as np

from covtest.numerics._arrays import Array, compress, reciprocal, row_dots
from covtest.numerics._limits import MAX_FLOATS, check_floats, slices
from covtest.numerics._refusals import Cause
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._regression import Combinations

# Each takes the leverages and the number of coefficients.
HC_WEIGHTS: dict[str, Callable[[Array, int], Array]] = {
    "HC0": lambda h, p: np.ones_like(h),
    "HC1": lambda h, p: np.full_like(h, len(h) / (len(h) - p)),
    "HC2": lambda h, p: 1 / (1 - h),
    "HC3": lambda h, p: 1 / (1 - h) ** 2,
    "HC4": lambda h, p: (1 - h) ** -np.minimum(4, h / h.mean()),
}


class Sandwich:
    """Σ w a a' ⊗ u u' over the rows, with a a row's weights in the estimates, u its residuals and w `weights`.

    Degrees of freedom are Welch's if each cell `has_own_mean`, and otherwise Bell and McCaffrey's.
    """

    def __init__(self, design: Design, kind: str, has_own_mean: bool) -> None:
        self.design, self.name, self.has_own_mean = design, f"{kind} sandwich", has_own_mean
        self.n_units = design.n_rows
        self.weights = HC_WEIGHTS[kind](design.leverage, len(design.triangle))

    def rows(self, on_basis: Array, residuals: Array) -> Iterator[Array]:
        """Yield chunks (rows, estimates, columns), whose scatter is the covariance of ``on_basis.T @ Q'Y``."""
        for _, rows, own in self.design.chunks(on_basis, on_basis.shape[1] * residuals.shape[1]):
            yield (own * np.sqrt(self.weights[rows, None]))[:, :, None] * residuals[rows, None]

    def cov_factor(self, found: Combinations) -> Array:
        """Return a covariance factor of `found.values`."""
        n, width = self.n_units, found.values.size
        check_floats(
            max(min(n, width), len(found.values)) * width, "The joint covariance of all contrasts", Cause.JOINT_FACTOR
        )
        chunks = self.rows(
            np.eye(len(self.design.triangle)), found.fit.residuals.swapaxes(1, 2).reshape(self.design.n_rows, -1)
        )
        return compress((chunk.reshape(-1, width) for chunk in chunks), n, width).reshape(-1, *found.values.shape)

    def errors(self, found: Combinations) -> Array:
        """Return standard errors, in the outcomes' units."""
        return np.sqrt(sum(share for _, share, _, _ in self._by_cell(found))) * found.fit.scale

    def df(self, found: Combinations) -> Array:
        df = self._welch(found) if self.has_own_mean else self._bell_mccaffrey(found)[:, None]
        return np.broadcast_to(np.clip(df, 1.0, self.design.df), found.offset.shape)

    def _welch(self, found: Combinations) -> Array:
        """Each cell's share of a variance has (Σ a²)² / Σ a⁴ × (1 - mean leverage) degrees of freedom."""
        variances, spread = np.zeros((2, *found.offset.shape))
        for span, share, second, fourth in self._by_cell(found):
            variances += share
            spread += share**2 * (fourth * reciprocal(second**2) / (1 - self.design.leverage[span].mean()))[:, None]
        return variances**2 * reciprocal(spread)

    def _bell_mccaffrey(self, found: Combinations) -> Array:
        """With c = w a², it is (Σ c (1 - h))² / (Σ c² (1 - 2h) + Σ c_i c_j H_ij²)."""
        (m, _, t), Q, leverage = found.on_basis.shape, self.design.basis, self.design.leverage
        df = np.empty(m)
        for part in slices(m, len(Q) * t, MAX_FLOATS // 8):
            own = Q @ found.on_basis[part]
            c = row_dots(own, own) * self.weights
            c *= reciprocal(c.max(axis=1, keepdims=True))
            df[part] = (c @ (1 - leverage)) ** 2 * reciprocal(c**2 @ (1 - 2 * leverage) + _hat_squares(Q, c))
        return df

    def _by_cell(self, found: Combinations) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield each cell's rows, its share of the variances, Σ a² and Σ a⁴."""
        (m, p, t), residuals = found.on_basis.shape, found.fit.residuals
        share, (second, fourth) = np.zeros(found.offset.shape), np.zeros((2, m))
        width = residuals[0].size + (share.size if t > 1 else 0)
        for cell, rows, own in self.design.chunks(found.on_basis.swapaxes(0, 1).reshape(p, m * t), width):
            own = own.reshape(-1, m, t)
            squares = row_dots(own, own)
            if t == 1:
                share += (squares.T * self.weights[rows]) @ np.square(residuals[rows, :, 0])
            else:
                share += np.tensordot(self.weights[rows], np.square(own @ residuals[rows].mT), 1)
            second += squares.sum(axis=0)
            fourth += row_dots(squares.T, squares.T)
            if rows.stop == (span := self.design.spans[cell]).stop:
                yield span, share, second, fourth
                share, (second, fourth) = np.zeros(share.shape), np.zeros((2, m))


def _hat_squares(Q: Array, c: Array) -> Array:
    """Return Σ c_i c_j H_ij² for each row of c: as |Q' diag(c) Q|², or in a large model by pieces of H."""
    n, p = Q.shape
    if len(c) * p * p <= n * (p + len(c)):
        return np.array([np.sum(((Q.T * row) @ Q) ** 2) for row in c])
    return np.sum([row_dots(c[:, rows], c @ np.square(Q @ Q[rows].T)) for rows in slices(n, n, least=64)], axis=0)
