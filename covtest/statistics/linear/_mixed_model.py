"""The mixed model for repeated measures: one unstructured covariance matrix by REML, and Satterthwaite's df."""

import math
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, reciprocal, triangle
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.statistics.linear._incomplete import IncompleteFit, alike, not_converged, require_nonsingular
from covtest.statistics.linear._regression import Combinations

_MOST_STEPS = 100


class MixedModel(IncompleteFit):
    """Generalised least squares, with the standard errors of the model."""

    name = "mixed model"

    def _estimate(self, scores: Array, sd: Array) -> tuple[Array, Array, Array]:
        patterns = _Patterns(self.design.basis, scores, self.seen)
        best = _maximised(_Likelihood(patterns, np.eye(scores.shape[1])))
        cov_factor = np.linalg.cholesky(best.covariance)
        # How the covariance of the estimates moves with each of the matrix's independent errors.
        errors = np.linalg.inv(np.linalg.cholesky(best.curvatures[1] / 2))
        self._sensitivities = np.tensordot(errors, cov_factor.T @ best.weight_changes @ cov_factor, 1)
        matrices = np.broadcast_to(best.matrix, (len(self.design.sizes), *best.matrix.shape))
        return best.effects, matrices, cov_factor.T.reshape(-1, *best.effects.shape)

    def df(self, found: Combinations) -> Array:
        columns = (found.weights @ self.cov_factor(found)).reshape(len(self.changes), -1)
        return self.satterthwaite(columns).reshape(found.offset.shape)

    def satterthwaite(self, columns: Array) -> Array:
        """Return 2 v² / var v for the estimates that have these columns as their `changes`."""
        spread = np.sum([np.sum(columns * (one @ columns), axis=0) ** 2 for one in self._sensitivities], axis=0)
        return 2 * np.sum(columns**2, axis=0) ** 2 * reciprocal(spread)


class _Patterns:
    """Each missing-data pattern's count and cross products, and the matrices that the parameters stand for."""

    def __init__(self, regressors: Array, scores: Array, seen: Array) -> None:
        groups, (p, t) = alike(seen), (regressors.shape[1], scores.shape[1])
        j, k = triangle(t, diagonal=True)
        check_floats(len(j) * t * t * max(len(groups), p * p), "The mixed model's information", Cause.MISSING_VALUES)
        self.counts, self.seen = np.array(list(map(len, groups))), seen[[group[0] for group in groups]]
        rows = (np.hstack([regressors[group], scores[group]]) for group in groups)
        self.products, self.p = np.array([part.T @ part for part in rows]), p
        self.directions = np.zeros((len(j), t, t))
        self.directions[np.arange(len(j)), j, k] = self.directions[np.arange(len(j)), k, j] = 1


class _Likelihood:
    """The restricted likelihood at one covariance matrix. W is its inverse on a pattern's observed columns."""

    def __init__(self, patterns: _Patterns, matrix: Array) -> None:
        self.patterns, self.matrix, p, t = patterns, matrix, patterns.p, len(matrix)
        both = patterns.seen[:, :, None] & patterns.seen[:, None]
        padded = np.where(both, matrix, np.eye(t))
        self.W, self.gram = np.linalg.inv(padded) * both, patterns.products[:, :p, :p]
        weight = np.tensordot(self.gram, self.W, (0, 0)).swapaxes(1, 2).reshape(p * t, -1)
        self.covariance = np.linalg.inv(weight)
        self.effects = (self.covariance @ (patterns.products[:, :p, p:] @ self.W).sum(axis=0).ravel()).reshape(p, t)
        to_residuals = np.vstack([-self.effects, np.eye(t)])
        with_residuals = patterns.products @ to_residuals
        self.sums, self.scatters = with_residuals[:, :p], to_residuals.T @ with_residuals
        logs = patterns.counts @ np.linalg.slogdet(padded)[1] + np.linalg.slogdet(weight)[1]
        self.deviance = float(logs + np.vdot(self.W, self.scatters))

    @cached_property
    def _of_fit(self) -> Array:
        """For each pattern, the sum of the covariance matrices of its rows' fitted values."""
        return np.tensordot(self.gram, self.covariance.reshape(*self.effects.shape * 2), ((1, 2), (0, 2)))

    @cached_property
    def gradient(self) -> Array:
        left = self.patterns.counts[:, None, None] * self.W - self.W @ (self.scatters + self._of_fit) @ self.W
        return np.tensordot(self.patterns.directions, left.sum(axis=0), 2)

    @cached_property
    def _sandwiched(self) -> Array:
        """W U W for each direction U and each pattern."""
        return self.W @ self.patterns.directions[:, None] @ self.W

    @cached_property
    def weight_changes(self) -> Array:
        """Minus the derivative of X'WX in each direction."""
        size = self.effects.size
        return np.tensordot(self._sandwiched, self.gram, (1, 0)).transpose(0, 3, 1, 4, 2).reshape(-1, size, size)

    @cached_property
    def curvatures(self) -> tuple[Array, Array]:
        """The deviance's expected second derivatives, tr PUPV, and its observed ones, 2 y'PUPVPy - tr PUPV."""

        def traces(factors: Array) -> Array:
            return np.tensordot((factors @ self._sandwiched).sum(axis=1), self.patterns.directions, ((1, 2), (2, 1)))

        shrunk = self.covariance @ self.weight_changes
        counted = self.patterns.counts[:, None, None] * np.eye(len(self.matrix))
        expected = traces(counted - 2 * self.W @ self._of_fit) + np.tensordot(shrunk, shrunk, ((1, 2), (2, 1)))
        pulls = (self.sums @ self._sandwiched).sum(axis=1).reshape(len(expected), -1)
        return expected, 2 * (traces(self.W @ self.scatters) - pulls @ self.covariance @ pulls.T) - expected


def _maximised(current: _Likelihood) -> _Likelihood:
    """Climb by Fisher scoring, and by Newton's method near the top."""
    for _ in range(_MOST_STEPS):
        require_nonsingular(current.matrix)
        expected, observed = current.curvatures
        step = np.linalg.lstsq(expected, current.gradient)[0]
        if step @ current.gradient < 1 and np.linalg.eigvalsh(observed)[0] > 0:
            step = np.linalg.solve(observed, current.gradient)
            if step @ current.gradient < 1e-14:
                return current
        current = _improved(current, np.tensordot(step, current.patterns.directions, 1))
    raise not_converged()


def _improved(current: _Likelihood, step: Array) -> _Likelihood:
    """Halve a step until it leads to a covariance matrix that fits no worse, up to round-off."""
    for halvings in range(40):
        matrix = current.matrix - math.ldexp(1, -halvings) * step
        if np.linalg.eigvalsh(matrix)[0] > 0:
            tried = _Likelihood(current.patterns, matrix)
            if tried.deviance <= current.deviance + 1e-10 * current.patterns.counts.sum():
                return tried
    raise not_converged()
