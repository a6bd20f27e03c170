"""Rows whitened by the groups' pooled covariance matrix, in which a comparison depends on no units or rotation."""

from dataclasses import replace

import numpy as np

from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array, dependent_columns, matrix_power, reciprocal, to_correlation

ROWS_PER_VARIABLE = 10  # with fewer, the whitening fits the noise, and the power is lost


def whitened(sample: Groups, hypothesis: Hypothesis) -> Groups:
    """Return the sample in coordinates in which its pooled covariance matrix is the identity."""
    transform = whitening(sample, hypothesis)
    if isinstance(sample, Summaries):
        return replace(sample, matrices=transform.T @ sample.matrices @ transform)
    assert isinstance(sample, Sample)
    return replace(sample, values=np.concatenate([group.centred(1.0) @ transform for group in sample.moments]))


def whitening(sample: Groups, hypothesis: Hypothesis) -> Array:
    if hypothesis.name not in BETWEEN_GROUPS or hypothesis._compared not in {"equal", "proportional"}:
        raise ValueError(
            f"Whitening would change the meaning of {hypothesis!r}. It serves 'equal', 'proportional' and terms. Use "
            "whiten=False."
        )
    if any(group.has_missing for group in sample.moments):
        raise ValueError("Whitening mixes the variables, so it needs complete rows. Use nan_policy='omit'.")
    scale = reciprocal(np.max([group.sd for group in sample.moments], axis=0))
    matrices = [group.matrix(None) * np.outer(group.sd * scale, group.sd * scale) for group in sample.moments]
    noise = np.max([group.noise for group in sample.moments], axis=0)
    if hypothesis._compared == "proportional":  # or the group with the largest variances would decide the whitening
        for group, matrix in enumerate(matrices):
            _require_inverse(sample, matrix, noise, sample.group_name(group))
            matrix /= np.exp(np.linalg.slogdet(matrix)[1] / sample.d)
    pooled = np.average(matrices, axis=0, weights=np.array(sample.sizes) - 1)
    _require_inverse(sample, pooled, noise, "all groups")
    return (scale / np.sqrt(np.diag(pooled)))[:, None] * matrix_power(to_correlation(pooled), -0.5)


def _require_inverse(sample: Groups, matrix: Array, noise: Array, where: str) -> None:
    if columns := dependent_columns(matrix, noise):
        raise ValueError(
            f"Columns {sample.column_names(columns)} are constant or linearly dependent in {where}, so the matrix has "
            "no inverse to whiten by. Drop columns, or use whiten=False."
        )


def can_whiten(sample: Groups, hypothesis: Hypothesis) -> bool:
    """Tell whether whitening is a remedy to name."""
    if sample.d * ROWS_PER_VARIABLE > sum(sample.sizes) or len(sample.sizes) < 2:
        return False
    try:
        whitening(sample, hypothesis)
    except ValueError:
        return False
    return True
