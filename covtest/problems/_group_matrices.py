"""Each group's matrix, computed only when it is asked for."""

from dataclasses import dataclass

from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._moments import Moments
from covtest.reporting._frames import GroupMatrices
from covtest.statistics.cosine._associations import association_matrix


@dataclass(frozen=True)
class MatrixOfRows:
    """A group's matrix of some `kind`, times a factor, which is computed when called for."""

    kind: str
    rows: Array
    factor: float = 1.0

    def __call__(self) -> Array:
        return association_matrix(self.kind, Moments(self.rows)) * self.factor


def group_matrices(sample: Sample, kind: str) -> GroupMatrices:
    """Return each group's covariance, Pearson, Spearman or Kendall matrix under its label."""
    return GroupMatrices(sample.labels, sample.variables, [MatrixOfRows(kind, group.rows) for group in sample.moments])
