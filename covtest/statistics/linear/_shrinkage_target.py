"""The structured matrix towards which conditional mean imputation shrinks its common covariance matrix.

An unstructured matrix of t columns has t (t - 1) / 2 correlations. With few subjects, the regression of a missing value
on all the others is then so noisy that keeping the subject is worse than dropping it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from covtest.numerics._arrays import Array

_CONSTANTS = 1 - np.linspace(1, 0, 12, endpoint=False) ** 2  # both grids are finer near 1
_LAG_ONES = 1 - np.linspace(1, 0, 20, endpoint=False) ** 2
_MOST_SUBJECTS = 200  # with more, the likelihood would pick one point of the grid, and jump under the jackknife


class ShrinkageTarget:
    """Each column's own variance, with the Kronecker product of one correlation structure for each axis.

    The axes are the outcomes and then the factors within subjects. `times` places each factor's levels, or counts
    them where they have no order. `scores` are the residuals over their standard deviations `sd`, and 0 where missing.
    """

    def __init__(self, n_outcomes: int, times: Sequence[Array | int], scores: Array, sd: Array) -> None:
        self.shape = (n_outcomes, *(axis if isinstance(axis, int) else len(axis) for axis in times))
        self.sd, n = sd, min(len(scores), _MOST_SUBJECTS)
        # An outcome that is scored the other way round must give the same result.
        leading = np.linalg.eigh(self._along(0, (scores.T @ scores)[None])[0])[1][:, -1]
        self.structures: list[_Exchangeable | _Serial] = [_Exchangeable(np.where(leading < 0, -1.0, 1.0))]
        for axis, size in zip(times, self.shape[1:], strict=True):
            is_serial = not isinstance(axis, int) and size > 2
            self.structures.append(_Serial(np.asarray(axis), n) if is_serial else _Exchangeable(np.ones(size)))

    def fitted_to(self, matrices: Array) -> Array:
        """Return the target for each of a batch of covariance matrices of the scores."""
        correlations, sd = _standardised(matrices)
        log_sd, target = np.log(sd * self.sd).reshape(-1, *self.shape), np.ones((len(matrices), 1, 1))
        for axis, (size, structure) in enumerate(zip(self.shape, self.structures, strict=True)):
            if size > 1:
                profile = np.moveaxis(log_sd, axis + 1, 1).reshape(len(sd), size, -1).mean(axis=2)
                fitted = structure.fitted_to(self._along(axis, correlations), np.exp(profile - profile[:, :1]))
                side = target.shape[1] * size
                target = (target[:, :, None, :, None] * fitted[:, None, :, None]).reshape(-1, side, side)
        return target * sd[:, :, None] * sd[:, None]

    def _along(self, axis: int, matrices: Array) -> Array:
        """Average the blocks in which only this axis varies."""
        blocks = np.moveaxis(np.arange(matrices.shape[1]).reshape(self.shape), axis, -1).reshape(-1, self.shape[axis])
        return matrices[:, blocks[:, :, None], blocks[:, None]].mean(axis=1)


class _Exchangeable:
    """One common correlation, up to the variables' signs."""

    def __init__(self, signs: Array) -> None:
        self.pattern = np.outer(signs, signs) - np.eye(len(signs))

    def fitted_to(self, correlations: Array, sd: Array) -> Array:
        common = np.tensordot(correlations, self.pattern, 2) / np.count_nonzero(self.pattern)
        return np.eye(len(self.pattern)) + common[:, None, None] * self.pattern


class _Serial:
    """A constant plus AR(1), c + (1 - c) ρ^lag on a grid of c and ρ, or else random intercepts and slopes.

    The first alone biases the means where subjects differ in slope. The candidates are weighted by their normal
    likelihoods, which selects the best where it is clear, and is smooth in the data, as the jackknife requires.
    """

    def __init__(self, times: Array, n: int) -> None:
        steps = times * (len(times) - 1) / np.ptp(times)
        lags = np.abs(np.subtract.outer(steps, steps))
        self.n, self.grid = n, np.array([c + (1 - c) * rho**lags for c, rho in product(_CONSTANTS, _LAG_ONES)])
        self.inverses, self.log_determinants = np.linalg.inv(self.grid), np.linalg.slogdet(self.grid)[1]
        basis = np.linalg.qr(np.vander(steps - steps.mean(), 2))[0]
        self.on_lines, self.off_lines = basis @ basis.T, np.eye(len(times)) - basis @ basis.T

    def fitted_to(self, correlations: Array, sd: Array) -> Array:
        slopes = self._random_slopes(correlations * sd[:, :, None] * sd[:, None])
        of_slopes = np.linalg.slogdet(slopes)[1] + np.einsum("sjk,sjk->s", np.linalg.inv(slopes), correlations)
        of_grid = self.log_determinants + np.tensordot(correlations, self.inverses, ((1, 2), (1, 2)))
        deviances = self.n * np.column_stack([of_slopes, of_grid])
        weights = np.exp((deviances.min(axis=1, keepdims=True) - deviances) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        return weights[:, 0, None, None] * slopes + np.tensordot(weights[:, 1:], self.grid, 1)

    def _random_slopes(self, matrices: Array) -> Array:
        """Return the correlations of the maximum likelihood fit, P S P + σ² (I - P), where P projects on lines."""
        total = np.trace(matrices, axis1=1, axis2=2)
        noise = np.maximum(np.tensordot(matrices, self.off_lines, 2) / (len(self.off_lines) - 2), 1e-10 * total)
        fitted = self.on_lines @ matrices @ self.on_lines + noise[:, None, None] * self.off_lines
        return _standardised(fitted)[0] + 1e-10 * np.eye(len(self.off_lines))


def _standardised(matrices: Array) -> tuple[Array, Array]:
    sd = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    return matrices / (sd[:, :, None] * sd[:, None]), sd
