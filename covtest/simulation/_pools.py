"""The user's own rows as populations."""

from collections.abc import Sequence

import numpy as np

from covtest.inputs._layout import no_within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import RANK_TOLERANCE, Array, reciprocal, spans
from covtest.problems._linear_model import ModelProblem


def residual_pools(sample: Sample) -> tuple[list[Array], Array | None]:
    """Return each group's rows less their mean and any effect of covariates, and the slopes."""
    sample.require_rows(3)
    if not sample.covariate_names:
        return [moments.centred(1.0) for moments in sample.moments], None
    problem = ModelProblem(sample, None, "HC0", no_within(sample.variables))
    return [problem.residuals[span] for span in spans(sample.sizes)], problem.slopes[1]


def equalised(pools: list[Array], is_paired: bool) -> list[Array]:
    """Give every pool exactly the pooled covariance matrix, by symmetric roots on a unit-free scale."""
    pooled = np.concatenate(pools)
    sd = pooled.std(axis=0)
    _, values, axes = _decomposed(pooled * reciprocal(sd))
    own = [_decomposed(pool * reciprocal(sd)) for pool in pools]
    if any(len(singular_values) < len(values) for _, singular_values, _ in own):
        # The rows that stand side by side must still be one subject's.
        return [np.roll(pooled, -k * len(pool), axis=0) if is_paired else pooled for k, pool in enumerate(pools)]
    cov_factor = values[:, None] * axes * sd
    return [rows @ (directions @ axes.T) @ cov_factor * np.sqrt(len(rows) / len(pooled)) for rows, _, directions in own]


def _decomposed(rows: Array) -> tuple[Array, Array, Array]:
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    keep = values**2 > RANK_TOLERANCE * values[0] ** 2
    return left[:, keep], values[keep], right[keep]


def representative_rows(design: Array, sizes: Sequence[int], new_sizes: Sequence[int], is_paired: bool) -> Array:
    """Pick rows that keep each group's distribution of the design's columns. Paired groups share their subjects."""
    tables = [design[span] for span in spans(sizes)]
    picked = []
    for span, table, new in zip(spans(sizes), tables, new_sizes, strict=True):
        # Even steps through unsorted rows could keep pace with a covariate that alternates.
        keys = sorted(np.hstack(tables if is_paired else [table]).T, key=lambda column: -len(np.unique(column)))
        picked.append(span.start + np.sort(np.lexsort(keys)[(2 * np.arange(new) + 1) * len(table) // (2 * new)]))
    return np.concatenate(picked)
