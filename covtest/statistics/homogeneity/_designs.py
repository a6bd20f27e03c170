"""Which way of comparing permuted groups belongs to which sampling design."""

from covtest.sampling._base import SamplingDesign
from covtest.statistics.homogeneity._clustered import ClusteredComparison, ClusteredContrasts
from covtest.statistics.homogeneity._comparison import Comparison, Contrasts
from covtest.statistics.homogeneity._paired import PairedComparison, PairedContrasts


def methods_for(design: SamplingDesign) -> tuple[type[Comparison], type[Contrasts]]:
    """Any design whose units hold several rows of a group works on the sums of its parts."""
    if not design.has_independent_rows:
        return ClusteredComparison, ClusteredContrasts
    if design.has_independent_groups:
        return Comparison, Contrasts
    return PairedComparison, PairedContrasts
