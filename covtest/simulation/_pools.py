"""The user's own rows as populations."""

import numpy as np

from covtest.estimators.diagnostics._mancova_checks import checked_fit
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import RANK_TOLERANCE, Array, reciprocal, spans


def residual_pools(sample: Sample) -> tuple[list[Array], Array | None]:
    """Return each group's rows less their mean and any effect of covariates, and the slopes."""
    sample.require_rows(3)
    if not sample.covariate_names:
        return [moments.centred(1.0) for moments in sample.moments], None
    fit, _ = checked_fit(sample, "HC0")
    return [fit.residuals[span] * fit.scale for span in spans(sample.sizes)], fit.slopes()


def equalised(pools: list[Array]) -> list[Array]:
    """Give every pool exactly the pooled covariance matrix, by symmetric roots on a unit-free scale."""
    pooled = np.concatenate(pools)
    sd = pooled.std(axis=0)
    _, values, axes = _decomposed(pooled * reciprocal(sd))
    own = [_decomposed(pool * reciprocal(sd)) for pool in pools]
    if any(len(singular_values) < len(values) for _, singular_values, _ in own):
        return [pooled] * len(pools)
    root = values[:, None] * axes * sd
    return [rows @ (directions @ axes.T) @ root * np.sqrt(len(rows) / len(pooled)) for rows, _, directions in own]


def _decomposed(rows: Array) -> tuple[Array, Array, Array]:
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    keep = values**2 > RANK_TOLERANCE * values[0] ** 2
    return left[:, keep], values[keep], right[keep]
