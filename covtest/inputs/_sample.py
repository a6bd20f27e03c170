"""One validated sample: the only form in which the estimators see data."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from covtest._messages import label_text, listing
from covtest.inputs._units import dominance_notes
from covtest.numerics._arrays import Array, dependent_columns, spans
from covtest.numerics._moments import Moments, WeightedMoments, moments_of
from covtest.sampling._base import SamplingDesign
from covtest.sampling._clustered import Clustered, units_text
from covtest.sampling._independent import Independent
from covtest.sampling._normal import NormalRows
from covtest.sampling._paired import Paired


@dataclass(frozen=True)
class Groups:
    """Named groups and variables, whether they come as rows or as published matrices."""

    variables: list[Hashable]
    labels: list[Hashable]
    sizes: tuple[int, ...]
    factors: Mapping[str, Sequence[Hashable]] = field(default_factory=dict, kw_only=True)
    dropped: Mapping[Hashable, int] = field(default_factory=dict, kw_only=True)
    notes: Sequence[str] = field(default=(), kw_only=True)
    unordered: Collection[str] = field(default=(), kw_only=True)  # the factors whose text was merely sorted
    column_levels: Sequence[Hashable] = field(default=(), kw_only=True)  # the names of a MultiIndex's levels
    # For each of those levels that is an ordered categorical, by its index, the order.
    column_orders: Mapping[int, Sequence[Hashable]] | None = field(default=None, kw_only=True)
    # The categories of each factor that is an ordered categorical, with those that have no rows.
    factor_orders: Mapping[str, Sequence[Hashable]] | None = field(default=None, kw_only=True)
    is_from_long: bool = field(default=False, kw_only=True)  # every level with a name is then a factor
    is_paired: bool = field(default=False, kw_only=True)  # each group then has the same subjects, in one order
    matching_notes: Sequence[str] = field(default=(), kw_only=True)  # what was matched by position; tables repeat them
    adjusted_for: tuple[str, ...] = field(default=(), kw_only=True)  # the covariates that are already taken out
    noun: str = field(default="row", kw_only=True)  # what a report calls one of the rows
    unit_name: str = field(default="row", kw_only=True)  # what was sampled independently: also a cluster or a block
    outcome: Hashable = field(default=None, kw_only=True)  # the name of long data's one column of values
    ordinal: Collection[str] = field(default=(), kw_only=True)  # the factors that are ordered categoricals
    order_warning: str = field(default="", kw_only=True)  # why the variables' order may not be the intended one

    @property
    def d(self) -> int:
        return len(self.variables)

    @property
    def input_names(self) -> list[Hashable]:
        """The columns as they were passed."""
        return self.variables

    @property
    def predictors(self) -> list[str]:
        """The names of the factors and covariates."""
        return list(self.factors)

    @property
    def covariate_terms(self) -> tuple[str, ...]:
        """The covariates by their own names, whether they are taken out already or not."""
        return self.adjusted_for

    @property
    def n_cases(self) -> int:
        """The rows, or the subjects of paired occasions."""
        return self.sizes[0] if self.is_paired else sum(self.sizes)

    @property
    def n_clusters(self) -> int | None:
        return None

    @property
    def design_words(self) -> str:
        """What follows the number of cases in a report."""
        return ""

    @cached_property
    def moments(self) -> Sequence[Moments]:
        raise NotImplementedError

    @cached_property
    def sampling(self) -> SamplingDesign:
        """Which rows are independent. Without the rows, only normal theory is left."""
        return NormalRows(self.sizes)

    @property
    def n_dropped(self) -> int:
        return sum(self.dropped.values())

    def order_of(self, factor: str) -> Sequence[Hashable]:
        """Return all categories of a factor between or within subjects, if it is an ordered categorical."""
        if factor in self.factors:
            return (self.factor_orders or {}).get(factor, ())
        position = list(self.column_levels).index(factor) if factor in self.column_levels else 0
        return (self.column_orders or {}).get(position, ())

    def feature_names(self) -> Array | None:
        """Return `input_names` if scikit-learn would count them as names."""
        return np.array(self.input_names, dtype=object) if all(isinstance(n, str) for n in self.input_names) else None

    def group_name(self, group: int) -> str:
        """Return ``group 'a'``, or for a single group ``the data``."""
        return f"group {label_text(self.labels[group])!r}" if len(self.labels) > 1 else "the data"

    def column_names(self, columns: Iterable[int]) -> str:
        return listing(self.variables[column] for column in columns)

    def size_listing(self, groups: Iterable[int] | None = None) -> str:
        chosen = range(len(self.sizes)) if groups is None else groups
        return listing((f"{label_text(self.labels[i])!r} has {self.sizes[i]}" for i in chosen), quote=False)

    def sizes_found(self, groups: Iterable[int]) -> str:
        return self.size_listing(groups) if len(self.sizes) > 1 else f"got n_samples={self.sizes[0]}"

    def require_rows(self, least: int, reason: str = "") -> None:
        """Refuse groups with fewer than `least` rows."""
        small = [group for group, n in enumerate(self.sizes) if n < least]
        if not small:
            return
        hint = " Merge or drop these groups." if len(self.sizes) > 1 else ""
        raise ValueError(f"Each group needs at least {least} rows{reason}; {self.sizes_found(small)}.{hint}")

    def require_variation(self, why: str) -> None:
        """Refuse a column that is constant in some group."""
        for group, moments in enumerate(self.moments):
            if moments.constant.any():
                alternative = "CovarianceTest" if self.allows(3, constant_columns=True) else ""
                raise self.constant_error(group, np.flatnonzero(moments.constant), why, alternative)
            if isinstance(moments, WeightedMoments) and len(flat := moments.flat_pairs()):
                raise ValueError(
                    f"One of {self.column_names(flat[0])} is constant in the rows of {self.group_name(group)} that "
                    "have both, so they have no correlation. Drop one of them."
                )

    def require_any_variation(self, why: str) -> None:
        """Refuse a group in which every column is constant."""
        for group, moments in enumerate(self.moments):
            if moments.constant.all():
                raise ValueError(f"Every column is constant in {self.group_name(group)}, {why}.")

    def unit(self) -> float:
        """Return a scale near the largest standard deviation; dividing by a power of two is exact."""
        return math.ldexp(1.0, math.frexp(max(moments.sd.max() for moments in self.moments))[1])

    def unit_notes(self, alternative: str) -> list[str]:
        return dominance_notes(np.max([group.sd for group in self.moments], axis=0), self.variables, alternative)

    def require_groups(self, test: str) -> None:
        if len(self.sizes) < 2:
            raise ValueError(f"{test} compares groups, and there is only 1 group. Pass groups, as in fit(X, groups).")

    def require_variables(self, least: int, reason: str) -> None:
        if self.d < least:
            raise ValueError(f"{reason} needs at least {least} variables; got n_features={self.d}.")

    def allows(self, rows: int, constant_columns: bool) -> bool:
        """Tell whether a test that needs this many rows of data in each group could run in place of another."""
        return False

    def dependence(self) -> str:
        """Name dependent columns, if there are rows to show any."""
        return ""

    def constant_error(self, group: int, columns: Iterable[int], why: str, alternative: str) -> ValueError:
        hint = f"Drop the column, or use {alternative}." if alternative else "Drop the column."
        return ValueError(f"Column {self.column_names(columns)} is constant in {self.group_name(group)}, {why}. {hint}")

    def pair(self, first: int, second: int) -> Self:
        return self.subset([first, second])

    def subset(self, groups: Sequence[int]) -> Self:
        """Return some of the groups as a sample of their own."""
        labels, sizes = [self.labels[k] for k in groups], tuple(self.sizes[k] for k in groups)
        return replace(self, labels=labels, sizes=sizes, factors={}, dropped={}, notes=())


@dataclass(frozen=True)
class Sample(Groups):
    """Float64 rows, sorted by group, in memory of their own. They are finite, unless missing values were to be kept.

    Attributes
    ----------
    row_names
        Each row's index label or position in the input, for messages.
    columns_in
        The names of all columns of X as it was passed, or their positions.
    covariates
        Once the values are `adjusted_for` them, they have no names, and are the basis that the residuals are normal to.
    covariate_sources
        For each column of `covariates`, the covariate that it codes.
    covariate_levels
        The levels of the categorical covariates; the first has no column.
    clusters
        The number of each row's independent unit, by which the rows of a group are sorted. Plain rows have none.
    weights
        The sampling weights, with a mean of 1 in each group.
    is_pairwise
        Whether each entry of a matrix is to use all rows that have both its variables.
    within_clusters
        The name of a covariate that is the clusters themselves. It has no columns: each cluster is centred instead.
    has_plain_residuals
        Whether adjusted values are not corrected for their leverage, so that the standard errors must be.
    assumes_normality
        Whether the standard errors are to be those of normal theory.
    is_ranked
        Whether the values are residuals of ranks, whose Pearson correlations are the partial Spearman correlations.
    is_pair_of_incomplete
        Whether these are two groups of a sample with missing values. They keep its method, even if they have none.
    shrinks_to_structure
        Whether imputation shrinks its covariance matrix to a structure. Fits stored in format 3 or earlier do not.
    """

    values: Array
    row_names: Array
    covariates: Array
    covariate_names: list[Hashable]
    columns_in: list[Hashable]
    covariate_sources: Sequence[str] = ()
    covariate_levels: Mapping[str, Sequence[Hashable]] | None = None
    clusters: Array | None = None
    weights: Array | None = None
    is_pairwise: bool = False
    within_clusters: str = ""
    has_plain_residuals: bool = False
    assumes_normality: bool = False
    is_ranked: bool = False
    is_pair_of_incomplete: bool = False
    shrinks_to_structure: bool = True

    @property
    def predictors(self) -> list[str]:
        return [*self.factors, *self.covariate_sources]

    @property
    def covariate_terms(self) -> tuple[str, ...]:
        return self.adjusted_for or tuple(dict.fromkeys(self.covariate_sources or map(str, self.covariate_names)))

    @cached_property
    def sampling(self) -> SamplingDesign:
        """Which rows are independent."""
        basis = self.covariates if self.adjusted_for else None
        if self.clusters is not None and not self.assumes_normality:
            observed = ~np.isnan(self.values) if self.is_pairwise and self.has_missing else None
            return Clustered(
                self.sizes,
                self.clusters,
                basis,
                self.has_plain_residuals,
                unit=self.unit_name,
                weights=self.weights,
                observed=observed,
            )
        kind = NormalRows if self.assumes_normality else Paired if self.is_paired else Independent
        return kind(self.sizes, basis, self.has_plain_residuals)

    @cached_property
    def has_missing(self) -> bool:
        return self.is_pair_of_incomplete or bool(np.isnan(self.values).any())

    @property
    def input_names(self) -> list[Hashable]:
        return self.columns_in

    @property
    def n_clusters(self) -> int | None:
        return self.sampling.n_clusters if isinstance(self.sampling, Clustered) and self.unit_name != "row" else None

    @property
    def design_words(self) -> str:
        units = "" if self.n_clusters is None else f" in {units_text(self.n_clusters, self.unit_name)}"
        return (
            units
            + ", weighted" * (self.weights is not None)
            + ", with pairwise deletion" * (self.is_pairwise and self.has_missing)
        )

    @cached_property
    def moments(self) -> list[Moments]:
        kind = moments_of if self.is_pairwise or self.weights is not None else lambda rows, _: Moments(rows)
        return [kind(self.values[s], None if self.weights is None else self.weights[s]) for s in spans(self.sizes)]

    def subset(self, groups: Sequence[int]) -> Self:
        parts = spans(self.sizes)
        rows = np.r_[*(parts[k] for k in groups)]
        pair = replace(super().subset(groups), is_pair_of_incomplete=self.has_missing and not self.is_pairwise)
        pair = pair if self.clusters is None else replace(pair, clusters=self.clusters[rows])
        pair = pair if self.weights is None else replace(pair, weights=self.weights[rows])
        return replace(pair, values=self.values[rows], row_names=self.row_names[rows], covariates=self.covariates[rows])

    def allows(self, rows: int, constant_columns: bool) -> bool:
        flat = [moments.constant.all() if constant_columns else moments.constant.any() for moments in self.moments]
        return min(self.sizes) >= rows and not any(flat)

    def unit_notes(self, alternative: str) -> list[str]:
        if self.has_missing:
            return dominance_notes(np.nanstd(self.values, axis=0), self.variables, alternative)
        return super().unit_notes(alternative)

    def observed_counts(self) -> Array:
        """Return how many rows of each group have a value in each column."""
        return np.array([np.sum(~np.isnan(self.values[rows]), axis=0) for rows in spans(self.sizes)])

    def dependence(self) -> str:
        """Name dependent columns in the first group that has rows enough to show them, if any."""
        for group, moments in enumerate(self.moments):
            if moments.n > self.d and (columns := dependent_columns(moments.matrix(1.0), moments.noise)):
                names, where = self.column_names(columns), self.group_name(group)
                return f"Columns {names} are constant or linearly dependent in {where}."
        return ""
