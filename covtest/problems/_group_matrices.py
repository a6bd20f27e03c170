"""Each group's matrix, computed only when it is asked for."""

from dataclasses import dataclass

from covtest.estimands._pair_by_pair import of_kind
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array
from covtest.numerics._moments import moments_of
from covtest.problems._estimands import CORRELATIONS
from covtest.reporting._frames import GroupMatrices
from covtest.statistics.cosine._associations import association_matrix


@dataclass(frozen=True)
class MatrixOfRows:
    """A group's matrix of some `kind`, times a factor, which is computed when called for."""

    kind: str
    rows: Array
    factor: float = 1.0
    weights: Array | None = None

    def __call__(self) -> Array:
        moments = moments_of(self.rows, self.weights)
        if self.kind == "covariance":
            return moments.matrix(1.0) * self.factor
        if self.kind in {"spearman", "kendall"} and not moments.has_missing:  # quicker, for it has no jackknife
            return association_matrix(self.kind, moments)
        return of_kind(CORRELATIONS[self.kind], moments).matrix


def group_matrices(sample: Groups, kind: str) -> GroupMatrices:
    """Return each group's covariances, or its correlations of some kind, under its label."""
    if not isinstance(sample, Sample):
        given = [m.matrix(1.0) if kind == "covariance" else CORRELATIONS[kind](m).matrix for m in sample.moments]
        return GroupMatrices(sample.labels, sample.variables, given)
    kind = "pearson" if sample.is_ranked and kind == "spearman" else kind
    return GroupMatrices(
        sample.labels,
        sample.variables,
        [MatrixOfRows(kind, group.rows, 1.0, group.weights) for group in sample.moments],
    )
