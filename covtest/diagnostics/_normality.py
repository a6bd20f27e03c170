"""Whether data that a method takes as normal are visibly not."""

from covtest._messages import WarningNote
from covtest.inputs._sample import Sample
from covtest.numerics._diagnostics import has_kurtosis, mean_kurtosis

_NOT_NORMAL = 1.0  # an excess kurtosis past which Box's M rejects 70% of true H0, and short of it 10%


def normality_notes(sample: Sample) -> list[str]:
    if not has_kurtosis(sample.moments, _NOT_NORMAL, standard_errors=4):
        return []
    return [
        WarningNote(
            "The data are visibly not normal: the columns' excess kurtosis is "
            f"{mean_kurtosis(sample.moments):.1f} on average.",
            "the data are visibly not normal",
        )
    ]
