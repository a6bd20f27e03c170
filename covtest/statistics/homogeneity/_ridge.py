"""The matrix towards which the ridge pulls each group's correlations. No permutation changes it."""

import numpy as np

from covtest.estimands._pearson import influence_products
from covtest.numerics._arrays import Array
from covtest.numerics._moments import Moments, moments_of

_OF_IDENTITY = 1e-6  # for columns that are duplicates


def ridge_target(table: Array, is_inverted: bool) -> Array:
    """Return the pooled correlations, each moved towards zero as far as a few rows decide it.

    Columns that agree in all but a few rows, as a score and its capped copy do, can agree in all of a real group. In
    a permuted group they never do, since its rows were standardised apart. The real groups would stand out under H0,
    unless the ridge hides that. The two constants were set by simulation; docs/validation.md has the rates. A matrix
    that `is_inverted` must stay positive definite, so its entries are not moved.
    """
    moments = moments_of(table)
    r = moments.matrix(None) * (1 - _OF_IDENTITY)
    distance = (1 - np.abs(r)) * (1 if is_inverted else np.maximum(_instability(moments, r) / 2, 1) ** 4)
    target = np.sign(r) * np.maximum(1 - distance, 0)
    np.fill_diagonal(target, 0.0)  # strips run through the diagonal, where Fisher's z must stay finite too
    return target


def _instability(moments: Moments, r: Array) -> Array:
    """Return the variance of each correlation times that of the ratio of its two SDs, over those on normal data.

    They are the means of (xy - r (x² + y²) / 2)² over (1 - r²)², and of (x² - y²)² / 4 over 1 - r².
    """
    of_correlation, fourths = np.zeros((2, *r.shape))
    for scores in map(np.nan_to_num, moments.scores(moments.scale(None))):
        of_correlation += influence_products(scores, scores, r)
        fourths += (scores**2).T @ scores**2
    of_ratio = np.add.outer(np.diag(fourths), np.diag(fourths)) - 2 * fourths
    return of_correlation * of_ratio / (4 * moments.n**2 * (1 - r**2) ** 3)
