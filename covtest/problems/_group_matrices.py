"""Each group's matrix, computed only when it is asked for."""

from dataclasses import dataclass

from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array
from covtest.numerics._moments import Moments
from covtest.problems._estimands import CORRELATIONS
from covtest.reporting._frames import GroupMatrices
from covtest.statistics.cosine._associations import association_matrix


@dataclass(frozen=True)
class MatrixOfRows:
    """A group's matrix of some `kind`, times a factor, which is computed when called for."""

    kind: str
    rows: Array
    factor: float = 1.0

    def __call__(self) -> Array:
        if self.kind in {"partial", "polychoric"}:
            return CORRELATIONS[self.kind](Moments(self.rows)).matrix
        return association_matrix(self.kind, Moments(self.rows)) * self.factor


def group_matrices(sample: Groups, kind: str) -> GroupMatrices:
    """Return each group's covariances, or its correlations of some kind, under its label."""
    if not isinstance(sample, Sample):
        given = [m.matrix(1.0) if kind == "covariance" else CORRELATIONS[kind](m).matrix for m in sample.moments]
        return GroupMatrices(sample.labels, sample.variables, given)
    kind = "pearson" if sample.is_ranked and kind == "spearman" else kind
    return GroupMatrices(sample.labels, sample.variables, [MatrixOfRows(kind, group.rows) for group in sample.moments])
