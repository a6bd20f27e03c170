"""Inner products of influence rows over a whole triangle, without forming its d² / 2 columns."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from covtest.estimands._base import OfProducts
from covtest.numerics._arrays import Array, block_sums, spans
from covtest.numerics._limits import slices


class TriangleKernel:
    """Inner products of high-dimensional groups, from the N by N products of their rows."""

    def __init__(self, groups: Sequence[OfProducts]) -> None:
        self.groups = groups
        self.sizes = [group.n for group in groups]
        scores = np.concatenate([group.scores for group in groups])
        self.products = np.square(scores @ scores.T)
        squares = np.square(scores, out=scores)
        # <vech xx', vech yy'> = ((x.y)² + x².y²) / 2, and the correlations' rows have a zero diagonal.
        if groups[0].has_variances:
            self.products += squares @ squares.T
        self.products /= 2

    def distance(self, between: Array) -> float:
        """Return the squared length of ``between @ estimates``, for a `between` whose rows sum to zero."""
        df = np.array(self.sizes) - 1.0
        terms = between.T @ between * block_sums(self.products, self.sizes) / np.outer(df, df)
        return float(terms.sum()) if terms.sum() > 1e-13 * np.abs(terms).sum() else 0.0

    def gram(self) -> Array | None:
        """Return the products of all influence rows, or None if cancellation has eaten their digits."""
        gram, parts = self.products.copy(), spans(self.sizes)
        if not self.groups[0].has_variances:
            for i, j in combinations_with_replacement(range(len(parts)), 2):
                gram[parts[i], parts[j]] += _rescaling_terms(self.groups[i].scores, self.groups[j].scores)
                gram[parts[j], parts[i]] = gram[parts[i], parts[j]].T
        for part in parts:
            gram[part] -= gram[part].mean(axis=0)
            gram[:, part] -= gram[:, part].mean(axis=1, keepdims=True)
        if np.trace(gram) < 1e-6 * np.trace(self.products):
            return None
        scale = np.repeat([(n * (n - 1)) ** -0.5 for n in self.sizes], self.sizes)
        gram *= scale
        gram *= scale[:, None]
        return gram


def _rescaling_terms(u: Array, v: Array) -> Array:
    """Return what -r (u_j² + u_k²) / 2 adds to the products of two groups' standardised rows."""
    u2, v2, d = u**2, v**2, u.shape[1]
    terms = np.zeros((len(u), len(v)))
    for part in slices(d, d, budget=2**21):
        r_u, r_v = u.T @ u[:, part] / (len(u) - 1), v.T @ v[:, part] / (len(v) - 1)
        both = r_u * r_v
        with_v2 = (u2 @ both + u2[:, part] * both.sum(axis=0)) / 2 - u[:, part] * (u @ r_v)
        terms += with_v2 @ v2[:, part].T - u2[:, part] @ (v[:, part] * (v @ r_u)).T
    return terms / 2
