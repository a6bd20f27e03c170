"""What a cosine test cannot see, and where its exchangeability visibly fails."""

import numpy as np

from covtest._messages import WarningNote
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._diagnostics import column_means_differ, group_means_differ, has_heavy_tails

_SMALL = 100  # rows; with heavy tails, smaller groups reject 10% of true H0
_SIZE = "This test cannot see the size of the variances, only whether the variables are related"
_BLIND_SPOTS = {
    "identity": f"{_SIZE}.",
    "given_matrix": f"{_SIZE} once the given matrix is divided out: it cannot tell that matrix from a multiple.",
    "compound_symmetry": "This test cannot see unequal variances, and needs a common correlation above zero.",
}
_INDEPENDENCE = "The permutations assume independence under H0, which is more than zero correlation."


def group_notes(sample: Sample, kind: str, center: bool) -> list[str]:
    if kind == "covariance":
        notes = ["A cosine cannot see that one matrix is a multiple of another; CovarianceTest can."]
        notes += sample.unit_notes(", or use matrix='pearson'" if sample.d > 2 else "")
    else:
        notes = ["A cosine cannot see that one group's correlations are a multiple of another's; CorrelationTest can."]
    if not center and group_means_differ(sample.moments):
        notes.append(
            WarningNote(
                "The groups' means clearly differ, so their raw rows are not exchangeable, and the test may reject "
                "for that alone. Use center=True, or CovarianceTest.",
                "the test may reject because the groups' means differ",
            )
        )
    if (
        center
        and kind == "covariance"
        and min(sample.sizes) < max(_SMALL, sample.d)
        and has_heavy_tails(sample.moments)
    ):
        notes.append(
            WarningNote(
                "The data have heavy tails. In small groups, centred rows are then not exchangeable and the test "
                "rejects too often. Transform the data, use matrix='spearman', or center=False if the means are equal.",
                "with these heavy tails the test can reject too often",
            )
        )
    return notes


def target_notes(sample: Sample, hypothesis: Hypothesis, kind: str) -> list[str]:
    name = hypothesis.name
    notes = [_BLIND_SPOTS[name]] if name in _BLIND_SPOTS and (kind == "covariance" or name != "identity") else []
    if kind == "covariance" and name != "given_matrix":
        notes += sample.unit_notes(", or use matrix='pearson'")
    if name != "compound_symmetry" and (name != "sphericity" or kind != "covariance"):
        return [*notes, _INDEPENDENCE]
    [moments], unit = sample.moments, sample.unit()
    means_differ = column_means_differ(sample.values / unit)
    if means_differ or (kind != "covariance" and column_means_differ(np.abs(moments.centred(unit)))):
        notes.append(
            WarningNote(
                f"The columns' {'means' if means_differ else 'variances'} clearly differ, so the values within a "
                "row are not exchangeable and the p-value is not valid. Use CovarianceTest, or CorrelationTest.",
                "the p-value is not valid for variables that differ in location or scale",
            )
        )
    return notes
