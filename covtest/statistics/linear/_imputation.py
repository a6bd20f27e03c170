"""Conditional mean imputation by EM, least squares on the completed rows, and the jackknife of both steps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from covtest.numerics._arrays import Array, reciprocal, row_dots, spans
from covtest.numerics._limits import GIB, check_floats
from covtest.numerics._refusals import Cause
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._incomplete import IncompleteFit, alike, not_converged, require_nonsingular
from covtest.statistics.linear._regression import Combinations
from covtest.statistics.linear._shrinkage_target import ShrinkageTarget

_MOST_BLOCKS = 200  # with these, a standard error is itself uncertain by 5%
_MOST_CYCLES = 500
_NONE = -1  # the block that the whole fit leaves out


class ConditionalMeanImputation(IncompleteFit):
    """Each cell has its own covariance matrix, shrunk to the pooled one. `changes` are from leaving out each block.

    The pooled matrix is itself shrunk to a `ShrinkageTarget`, with the weight of t (t - 1) / 2 subjects, unless `times`
    is None. Blocks lie within `strata`, which are the cells if each has its own mean. `sizes` counts each stratum's
    blocks. Rows with the same number in `rare_levels` go to different blocks, so that none holds a whole level.
    """

    name = "jackknife"

    def __init__(
        self,
        design: Design,
        outcomes: Array,
        has_own_mean: bool,
        times: Sequence[Array | int] | None,
        rare_levels: Array,
    ) -> None:
        self.n_outcomes, self.times, self.rare_levels = outcomes.shape[1], times, rare_levels
        self.strata = design.spans if has_own_mean else [slice(0, design.n_rows)]
        rows = [stratum.stop - stratum.start for stratum in self.strata]
        share = _MOST_BLOCKS // len(rows) if design.n_rows > _MOST_BLOCKS else design.n_rows
        self.sizes = tuple(min(n, max(share, 20)) for n in rows)
        super().__init__(design, outcomes)

    def _estimate(self, scores: Array, sd: Array) -> tuple[Array, Array, Array]:
        design, root = self.design, math.sqrt(self.design.n_rows)  # so that coefficients are on the scale of the data
        target = None if self.times is None else ShrinkageTarget(self.n_outcomes, self.times, scores, sd)
        em = _Steps(design, np.hstack([design.basis * root, scores]), self.seen, self._blocks(scores), target)
        whole = _fixed_points(em.step, em.start, np.array([_NONE]), 1e-8)
        (effects,), (matrices,) = em.unpacked(whole)
        each = np.arange(sum(self.sizes))
        without = _fixed_points(em.step, whole.repeat(len(each), axis=0), each, 1e-3 / math.sqrt(len(each)) / root)
        return effects * root, matrices, (effects - em.unpacked(without)[0]) * root

    def _blocks(self, scores: Array) -> Array:
        """Deal out each stratum's rows at random, in a way that neither their order nor their units can change."""
        blocks, rng, key = np.empty(len(scores), int), np.random.default_rng(0), np.sin(scores).sum(axis=1)
        for stratum, own in zip(self.strata, spans(self.sizes), strict=True):
            rows = stratum.start + np.argsort(key[stratum], kind="stable")
            rows = rows[np.lexsort([rng.permutation(len(rows)), self.rare_levels[rows]])]
            blocks[rows] = own.start + np.arange(len(rows)) % (own.stop - own.start)
        return blocks

    def df(self, found: Combinations) -> Array:
        """Return Welch's, with each stratum's subjects counted on the occasions that an estimate rests on."""
        squares, on_occasions = np.square(found.weights @ self.cov_factor(found)), np.sum(found.on_basis**2, axis=1)
        variances, spread = squares.sum(axis=0), np.zeros(found.offset.shape)
        for stratum, own, n_blocks in zip(self.strata, spans(self.sizes), self.sizes, strict=True):
            seen = self.seen[stratum].sum(axis=0).reshape(found.fit.effects.shape[1:])
            subjects = on_occasions.sum(axis=1, keepdims=True) / (on_occasions @ (1 / seen.T))
            spread += squares[own].sum(axis=0) ** 2 / np.maximum(np.minimum(subjects, n_blocks) - 1, 1)
        return np.clip(variances**2 * reciprocal(spread), 1.0, self.design.df)


@dataclass(frozen=True)
class _Pattern:
    """The rows of one cell that lack the same `missing`: the products of (1, regressors, scores), also by block."""

    cell: int
    missing: Array
    total: Array
    blocks: Array
    by_block: Array

    def without(self, left_out: Array) -> Array:
        indices = np.searchsorted(self.blocks, left_out).clip(max=len(self.blocks) - 1)
        return self.total - self.by_block[indices] * (self.blocks[indices] == left_out)[:, None, None]


class _Steps:
    """Steps of EM for many fits at once, each without one block. A fit is its coefficients and matrices, in a row."""

    def __init__(self, design: Design, rows: Array, seen: Array, blocks: Array, target: ShrinkageTarget | None) -> None:
        self.target = target
        self.k, self.p, self.t = len(design.sizes), len(design.triangle), seen.shape[1]
        cells, rows = np.repeat(np.arange(self.k), design.sizes), np.column_stack([np.ones(len(rows)), rows])
        groups, n_blocks = alike(np.column_stack([cells, seen])), blocks.max() + 1
        held = sum(min(len(group), n_blocks) for group in groups) + 4 * n_blocks * self.k
        check_floats(
            held * rows.shape[1] ** 2, "The jackknife of the fit with missing values", Cause.MISSING_VALUES, GIB // 2
        )
        self.patterns = []
        for group in groups:
            parts = [group[part] for part in alike(blocks[group, None])]
            by_block, own = np.array([rows[part].T @ rows[part] for part in parts]), blocks[[part[0] for part in parts]]
            self.patterns.append(
                _Pattern(cells[group[0]], np.flatnonzero(~seen[group[0]]), by_block.sum(axis=0), own, by_block)
            )
        self.start = np.append(np.zeros(self.p * self.t), [np.eye(self.t)] * self.k)[None]

    def unpacked(self, fits: Array) -> tuple[Array, Array]:
        effects, matrices = np.split(fits, [self.p * self.t], axis=1)
        return effects.reshape(-1, self.p, self.t), matrices.reshape(-1, self.k, self.t, self.t)

    def step(self, fits: Array, left_out: Array) -> Array:
        """Impute the missing values, and refit. A fit whose matrices are not positive definite gives NaN."""
        (effects, matrices), p, t = self.unpacked(fits), self.p, self.t
        is_valid = _are_positive(matrices)
        precisions = np.linalg.inv(np.where(is_valid[:, None, None, None], matrices, np.eye(t)))
        to_residuals = np.concatenate([-effects, np.broadcast_to(np.eye(t), (len(fits), t, t))], axis=1)
        pulls = to_residuals[:, None] @ precisions
        counts, scatters = np.zeros((len(fits), self.k, 1, 1)), np.zeros(matrices.shape)
        gram, sums = np.zeros((len(fits), p, p)), np.zeros(effects.shape)
        for pattern in self.patterns:
            products, cell, missing, filled = (
                pattern.without(left_out),
                pattern.cell,
                pattern.missing,
                to_residuals.copy(),
            )
            if len(missing):
                unseen = np.linalg.inv(
                    precisions[:, cell, missing[:, None], missing]
                )  # the missing values' conditional covariance
                filled[..., missing] -= pulls[:, cell][..., missing] @ unseen
                scatters[:, cell, missing[:, None], missing] += products[:, :1, :1] * unseen
            with_residuals = products[:, 1:, 1:] @ filled
            counts[:, cell] += products[:, :1, :1]
            scatters[:, cell] += filled.mT @ with_residuals
            gram += products[:, 1 : p + 1, 1 : p + 1]
            sums += with_residuals[:, :p]
        pooled = self._pooled(scatters.sum(axis=1), counts.sum(axis=1))
        if left_out[0] == _NONE:
            require_nonsingular(pooled[0])
        matrices = (scatters + (t + 1) * pooled[:, None]) / (counts + t + 1) + 1e-10 * np.eye(t)
        found = effects + np.linalg.solve(gram, sums), (matrices + matrices.mT) / 2
        return np.where(is_valid[:, None], np.hstack([part.reshape(len(fits), -1) for part in found]), np.nan)

    def _pooled(self, scatters: Array, counts: Array) -> Array:
        if self.target is None:
            return scatters / counts
        weight = self.t * (self.t - 1) / 2
        return (scatters + weight * self.target.fitted_to(scatters / counts + 1e-10 * np.eye(self.t))) / (
            counts + weight
        )


def _are_positive(matrices: Array) -> Array:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.eigvalsh(matrices)[..., 0].min(axis=1) > 1e-12
    return np.ones(len(matrices), bool)


def _fixed_points(step: Callable[[Array, Array], Array], fits: Array, left_out: Array, tolerance: float) -> Array:
    """Iterate each fit until it rests, with the squared extrapolation of Varadhan and Roland."""
    fits, moving = fits.copy(), np.arange(len(fits))
    for _ in range(_MOST_CYCLES):
        start, own = fits[moving], left_out[moving]
        second = step(first := step(start, own), own)
        if np.isnan(second).any():
            break
        move, bend = first - start, second - 2 * first + start
        reach = np.sqrt(row_dots(move, move) * reciprocal(row_dots(bend, bend))).clip(1, 20)[:, None]
        third = step(start + 2 * reach * move + reach**2 * bend, own)
        fits[moving] = np.where(np.isnan(third), second, third)
        if not len(moving := moving[np.abs(reach * (second - first)).max(axis=1) > tolerance]):
            return fits
    raise not_converged()
