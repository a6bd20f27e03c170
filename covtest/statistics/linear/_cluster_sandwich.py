"""The covariance of a regression's estimates when the rows come in clusters. All of it needs only their sums."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from covtest.numerics._arrays import Array, reciprocal, row_dots
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._refusals import Cause
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._regression import Combinations
from covtest.statistics.linear._sandwich import Sandwich

# The cluster form of each kind, and its power of I - H. HC4 has none.
_FORMS = {"HC0": ("CR0", 0), "HC1": ("CR1", 0), "HC2": ("CR2", -0.5), "HC3": ("CR3", -1), "HC4": ("CR2", -0.5)}


def summing_matrix(clusters: Array) -> sparse.csr_array:
    """Return the matrix that adds up the rows of each cluster."""
    numbers = np.unique(clusters, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(numbers)), (numbers, np.arange(len(numbers)))))


class ClusterSandwich(Sandwich):
    """Σ s s' over the clusters, with s = (I - H)^power Q'u for a cluster's rows of Q and its residuals u.

    Degrees of freedom are Bell and McCaffrey's. CR1 is CR0 times G (n - 1) / ((G - 1) (n - p)), as in Stata.

    Attributes
    ----------
    hats, adjustments
        For each cluster, H = Q'Q and the power of I - H. A direction that one cluster alone determines gets 0.
    """

    def __init__(self, design: Design, kind: str, clusters: Array) -> None:
        (name, power), self._sum, p = _FORMS[kind], summing_matrix(clusters), len(design.triangle)
        self.design, self.name, self.n_units = design, f"{name} sandwich", self._sum.shape[0]
        check_floats(self.n_units * p * p, "The leverages of the clusters", Cause.MODEL_MATRIX)
        self.hats = self.sums(design.basis)
        values, vectors = np.linalg.eigh(np.eye(p) - self.hats)
        factors = np.where(values > 1e-10, np.maximum(values, 1e-10) ** power, 0.0)
        if name == "CR1":
            factors *= np.sqrt(self.n_units * (design.n_rows - 1) / ((self.n_units - 1) * design.df))
        self.adjustments = (vectors * factors[:, None]) @ vectors.mT

    def sums(self, columns: Array) -> Array:
        """Return each cluster's Q' columns."""
        check_floats(self.n_units * len(self.design.triangle) * columns.shape[1], "Their sums", Cause.MODEL_MATRIX)
        return np.stack([self._sum @ (columns * q[:, None]) for q in self.design.basis.T], axis=1)

    def rows(self, on_basis: Array, residuals: Array) -> Iterator[Array]:
        yield on_basis.T @ self.adjustments @ self.sums(residuals)

    def errors(self, found: Combinations) -> Array:
        factor, parts = self.cov_factor(found), slices(len(found.weights), self.n_units * found.values.shape[1])
        return (
            np.concatenate([np.linalg.norm(found.weights[part] @ factor, axis=0) for part in parts]) * found.fit.scale
        )

    def df(self, found: Combinations) -> Array:
        df = np.array([self._bell_mccaffrey_of(weights) for weights in found.on_basis])
        return np.broadcast_to(np.maximum(df, 1.0)[:, None], found.offset.shape)

    def _bell_mccaffrey_of(self, on_basis: Array) -> float:
        """Return tr²P / tr P², where P = diag(v'H v) - (H v)'(H v) over the clusters, with v the adjusted weights."""
        v = self.adjustments @ (on_basis * reciprocal(np.abs(on_basis).max()))
        hv = (self.hats @ v).reshape(self.n_units, -1)
        own, shared = row_dots(v.reshape(hv.shape), hv), row_dots(hv, hv)
        return float((own - shared).sum() ** 2 * reciprocal(own @ (own - 2 * shared) + np.sum((hv.T @ hv) ** 2)))
