"""What the normal-theory tests share."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from covtest.diagnostics._normality import normality_notes
from covtest.diagnostics._references import CLASSICAL_SOURCES
from covtest.estimators.base import _published
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import Effect, ResultFields, sample_fields
from covtest.estimators.base._test import BaseTest
from covtest.follow_ups._pairs import pairwise_table
from covtest.inputs._matrices import Summaries, summarise
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array, dependent_columns, triangle
from covtest.numerics._distributions import Distribution
from covtest.reporting._frames import GroupMatrices
from covtest.reporting._result import Result
from covtest.reporting._table import ResultTable


class _ClassicalFields(ResultFields):
    test: str
    references: tuple[str, ...]
    estimates: GroupMatrices


class ClassicalTest(BaseTest):
    """A test that needs only the groups' matrices and sizes."""

    _title: ClassVar[str]
    _replacement: ClassVar[str]
    _is_of_correlations: ClassVar[bool] = False

    def __init__(self, *, nan_policy: str = "raise") -> None:
        self.nan_policy = nan_policy

    from_matrices = classmethod(_published.from_matrices)

    @abstractmethod
    def _check_sizes(self, groups: Groups) -> None:
        """Refuse too few rows, variables or groups, before any matrix is formed."""

    @abstractmethod
    def _from_summaries(self, data: Summaries) -> Result: ...

    def _test(self, sample: Groups) -> Result:
        self._check_sizes(sample)
        if isinstance(sample, Summaries):
            return self._from_summaries(sample)
        assert isinstance(sample, Sample)
        result = self._from_summaries(summarise(sample))
        return replace(result, notes=(*result.notes, *normality_notes(sample)))

    def _fields(
        self, data: Summaries, found: tuple[float, Distribution], shown: Array, notes: Sequence[str] = ()
    ) -> _ClassicalFields:
        statistic, distribution = found
        assumption = f"{self._title} assumes normal data, and its p-value can be far off without them."
        robust = self._replacement.partition("(")[0]
        if self._like_homogeneity(data) and len(data.sizes) > 1:
            robust += ", or in small groups HomogeneityTest"
        return {
            **sample_fields(data, [f"{assumption} The robust test is {robust}.", *notes]),
            "test": self._title,
            "references": (CLASSICAL_SOURCES[self._title],),
            "statistic_name": "F" if isinstance(distribution.df, tuple) else "chi-square",
            "statistic": statistic,
            "pvalue": distribution.sf(statistic),
            "df": distribution.df,
            "method": f"normal theory, {distribution.name}",
            "estimates": GroupMatrices(data.labels, data.variables, list(shown)),
            "_distribution": distribution,
            "_score": statistic,
        }

    def _or_replacement(self, groups: Groups) -> str:
        """Name the robust test as a hint, if it takes these data."""
        about_correlations = self._replacement.startswith("Correlation")
        is_usable = groups.allows(4 if about_correlations else 3, constant_columns=not about_correlations)
        return f", or use {self._replacement}" if is_usable else ""

    def _require_df(self, groups: Groups, dimensions: int, pooled: bool) -> None:
        each = 2 if pooled and len(groups.sizes) > 1 else dimensions + 1
        if min(groups.sizes) < each:
            small = [group for group, n in enumerate(groups.sizes) if n < each]
            needed, found = f"Each group needs at least {each} rows", groups.sizes_found(small)
        elif sum(groups.sizes) - len(groups.sizes) < dimensions:
            needed, found = f"The groups need {dimensions + len(groups.sizes)} rows in all", groups.size_listing()
        else:
            return
        raise ValueError(
            f"{needed} for {groups.d} variables, or a matrix is singular; {found}. Drop variables or small "
            f"groups{self._or_replacement(groups)}."
        )

    def _require_variances(self, data: Summaries) -> None:
        for group, matrix in enumerate(data.matrices):
            if len(constant := np.flatnonzero(np.diag(matrix) == 0)):
                alternative = "CovarianceTest" if data.allows(3, constant_columns=True) and len(data.sizes) > 1 else ""
                raise data.constant_error(group, constant, f"and {self._title} divides by its variance", alternative)

    def _require_inverse(self, data: Summaries, matrix: Array, noise: Array, where: str) -> None:
        if dependent := dependent_columns(matrix, noise):
            raise ValueError(
                f"Columns {data.column_names(dependent)} are constant or linearly dependent in {where}, so the "
                f"matrix is singular. Drop one{self._or_replacement(data) if data.d > 2 else ''}."
            )

    def _require_each_inverse(self, data: Summaries) -> None:
        self._require_variances(data)
        for group, (matrix, noise) in enumerate(zip(data.matrices, data.noise, strict=True)):
            self._require_inverse(data, matrix, noise, data.group_name(group))


class ClassicalComparison(ClassicalTest):
    """A classical test that groups have the same `_matrix`."""

    _matrix: ClassVar[str]

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, groups = self._fitted()
        return pairwise_table(test._test, groups, adjust, control)

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return "equal", self._matrix


def correlation_effect(correlations: Array) -> Effect:
    entries = correlations[:, *triangle(correlations.shape[1], diagonal=False)]
    if len(entries) == 1:
        return {"effect_size": math.sqrt(np.mean(entries**2)), "effect_size_name": "RMS correlation"}
    size = math.sqrt(2 * entries.var(axis=0, ddof=1).mean())
    return {"effect_size": size, "effect_size_name": "RMS difference between two groups, per correlation"}


def pooling_notes(data: Groups) -> list[str]:
    if len(data.sizes) == 1:
        return []
    return ["The matrix is pooled within groups, which are assumed to share it."]
