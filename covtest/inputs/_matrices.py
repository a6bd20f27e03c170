"""Covariance matrices and group sizes: all that the normal-theory tests need."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array
from covtest.numerics._limits import check_floats
from covtest.numerics._moments import GivenMoments, Moments
from covtest.numerics._refusals import Cause


@dataclass(frozen=True)
class Summaries(Groups):
    """Each group's covariance matrix, and the relative round-off in each of its columns."""

    matrices: Array
    noise: Array
    rows: Sample | None = None  # unless the matrices were published

    @cached_property
    def moments(self) -> Sequence[Moments]:
        return list(map(GivenMoments, self.matrices, self.sizes))

    def allows(self, rows: int, constant_columns: bool) -> bool:
        return self.rows is not None and self.rows.allows(rows, constant_columns)

    def pair(self, first: int, second: int) -> Self:
        both = [first, second]
        return replace(super().pair(first, second), matrices=self.matrices[both], noise=self.noise[both])


def holds_correlations(data: Summaries) -> bool:
    """Tell whether any of the matrices has ones on its diagonal."""
    return any(np.allclose(np.diag(matrix), 1) for matrix in data.matrices)


def summarise(sample: Sample) -> Summaries:
    check_floats(len(sample.sizes) * sample.d**2, "The groups' matrices", Cause.GROUP_MATRICES)
    return Summaries(
        **{field.name: getattr(sample, field.name) for field in fields(Groups)},
        matrices=np.array([moments.matrix(1.0) for moments in sample.moments]),
        noise=np.array([moments.noise for moments in sample.moments]),
        rows=sample,
    )
