"""The results of tests that have more to say than a `Result`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from covtest._messages import column_text, entries_in_words, in_prose, listing
from covtest.numerics._arrays import Array
from covtest.reporting._blocks import Display, frame_block, means_block
from covtest.reporting._cells import Block
from covtest.reporting._result import Result, shown_as
from covtest.reporting._table import ResultTable


@dataclass(frozen=True, kw_only=True, eq=False)
class CombinedResult(Result):
    """The `Result` of `CombinedTest`.

    Attributes
    ----------
    pvalue_variances, pvalue_correlations : float
        The least adjusted p-value among the variances, and among the correlations.
    conclusion : str
        Which of them differ, at the 5% level.
    entries : ResultTable
        Each difference with its adjusted p-value.
    """

    pvalue_variances: float = shown_as("Least p-value of a variance")
    pvalue_correlations: float = shown_as("Least p-value of a correlation")
    conclusion: str = shown_as("")
    entries: ResultTable = field(repr=False)

    _resampled_name = "Least p-value, as a normal quantile"

    def _conclusion(self) -> str:
        return self.conclusion

    def _statistic_sentence(self) -> str:
        if not self._score_name:
            return "The statistic was the largest studentised difference in any variance or correlation."
        return (
            "Each difference in a variance or a correlation got a p-value from its rank among the resamples, and these "
            "were combined by Tippett's min-p rule."
        )

    def _tables(self, max_rows: int | None) -> list[Block]:
        responsible = self.entries.to_frame().query("pvalue <= 0.05")
        return (
            [frame_block("Entries that differ", responsible, max_rows, self.entries._display)]
            if len(responsible)
            else []
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class HomogeneityResult(Result):
    """The `Result` of `HomogeneityTest`. Its `pvalue` is the least of the four partial tests, which are simultaneous.

    Attributes
    ----------
    pvalue_variances, pvalue_correlations : float or None
        Of the sum over the variances and of that over the correlations; None for a part that was not compared.
    pvalue_largest : float
        Of the entry that differs most.
    pvalue_components : float or None
        Of the sum over the principal components; None unless whole covariance matrices were compared.
    combination, spreads : dict or None
        If the components differ at the 5% level: a weight for each variable over its pooled standard deviation, and
        each group's standard deviation of that weighted sum. It was picked for differing most, so it overstates.
    conclusion : str
        What differs, at the 5% level.
    entries : ResultTable
        Each ``entry``, its ``row`` and ``column``, a column of values for each group, a family-wise ``pvalue`` and
        a ``qvalue`` for the false discovery rate.
    paired : bool
        Whether the groups are occasions of the same subjects. `n_dropped` then counts subjects.
    """

    pvalue_variances: float | None = shown_as("p-value, all variances together")
    pvalue_correlations: float | None = shown_as("p-value, all correlations together")
    pvalue_largest: float = shown_as("p-value, largest entry")
    pvalue_components: float | None = shown_as("p-value, principal components", None)
    combination: dict[Hashable, float] | None = field(default=None, repr=False)
    spreads: dict[Hashable, float] | None = field(default=None, repr=False)
    conclusion: str = shown_as("")
    entries: ResultTable = field(repr=False)
    paired: bool = False
    _resampled_name = "Min-p statistic, -log10"

    @property
    def _n(self) -> int:
        return super()._n // len(self.group_sizes) if self._has_whole_subjects else super()._n

    @property
    def _has_whole_subjects(self) -> bool:
        """Under pairwise deletion, a paired result counts rows instead."""
        return self.paired and self._noun == "subject"

    @property
    def _between(self) -> str:
        return super()._between.replace("the groups", "the occasions") if self.paired else super()._between

    def _design_sentences(self) -> list[str]:
        return list(self._steps) or ["The matrices were those of residuals."] * bool(self.adjusted_for)

    def _statistic_sentence(self) -> str:
        present = [self.pvalue_variances is not None, self.pvalue_correlations is not None]
        entries = " and ".join(compress(["log variance", "Fisher-transformed correlation"], present))
        tests = [f"the sum of Q over the {kind}" for kind in compress(["variances", "correlations"], present)]
        tests.append("the largest Q")
        if self.pvalue_components is not None:
            tests.append("the sum over the variances and correlations of the pooled principal components")
        return (
            f"Each {entries} was compared by Q, its squared difference in standard errors. The partial tests were "
            f"{in_prose(tests)}, and were combined by Tippett's min-p rule. Single entries got family-wise p-values by "
            "Westfall and Young's step-down method, and q-values by Benjamini and Hochberg's."
        )

    def _conclusion(self) -> str:
        return entries_in_words(self.conclusion, self.variables, "the ")

    def _extra_rows(self) -> list[tuple[str, str]]:
        """Beside the entries' own p-values, that of the largest would seem a contradiction. It shows if it decides."""
        others = [p for p in (self.pvalue_variances, self.pvalue_correlations, self.pvalue_components) if p is not None]
        hidden = self._extras()["pvalue_largest"] if self.pvalue_largest >= min(others) else ""
        return [row for row in super()._extra_rows() if row[0] != hidden]

    def _groups_row(self, max_rows: int | None) -> tuple[str, str]:
        if not self._has_whole_subjects:
            return super()._groups_row(max_rows)
        occasions = listing(
            map(self._group_text, self.group_sizes), quote=False, most=max_rows or len(self.group_sizes)
        )
        return "Occasions", f"{occasions} (the same {self._n:,} subjects)"

    def _tables(self, max_rows: int | None) -> list[Block]:
        frame = self.entries._frame
        found = frame[(frame["pvalue"] <= 0.05) | (frame["qvalue"] <= 0.05)]
        if self.pvalue > 0.05 or found.empty:
            return []
        title = "Entries with a family-wise p-value or a q-value of at most 0.05"
        return [frame_block(title, found, max_rows, self.entries._display)]


@dataclass(frozen=True, kw_only=True, eq=False)
class CosineResult(Result):
    """The `Result` of `CosineTest`.

    Attributes
    ----------
    cosine : float
        One minus the statistic.
    angle : float
        Its angle in degrees, which is also the effect size.
    furthest_pair : tuple or None
        The labels of the two groups with that angle; None for a test of one matrix.
    """

    cosine: float = shown_as("Cosine")
    angle: float
    furthest_pair: tuple[Hashable, Hashable] | None = shown_as("Furthest apart")


@dataclass(frozen=True, kw_only=True, eq=False)
class MauchlyResult(Result):
    """The `Result` of `MauchlyTest`.

    Attributes
    ----------
    greenhouse_geisser, huynh_feldt : float
        The factors by which a repeated-measures ANOVA multiplies its degrees of freedom.
    """

    greenhouse_geisser: float = shown_as("Greenhouse-Geisser epsilon")
    huynh_feldt: float = shown_as("Huynh-Feldt epsilon")

    def _term_columns(self) -> dict[str, float]:
        return {"greenhouse_geisser": self.greenhouse_geisser, "huynh_feldt": self.huynh_feldt}


@dataclass(frozen=True, kw_only=True, eq=False)
class _MeansResult(Result):
    """What the results of linear models share."""

    adjusted_means: pd.DataFrame = field(repr=False)
    standard_errors: pd.DataFrame = field(repr=False)
    cov_type: str | None = None
    _observed: Array | None = field(default=None, repr=False)  # only where there are missing values

    @property
    def observed(self) -> pd.DataFrame:
        """Groups by columns: the number of subjects who have a value."""
        sizes = np.outer(list(self.group_sizes.values()), np.ones(len(self.variables), int))
        counts = sizes if self._observed is None else self._observed
        return pd.DataFrame(counts, self.adjusted_means.index, self.adjusted_means.columns, copy=True)

    @property
    def _method(self) -> str:
        if self.cov_type is None or self.method.startswith("normal theory"):
            return super()._method
        what = {"pooled": "covariance matrix", "jackknife": "of conditional mean imputation"}.get(
            self.cov_type, "sandwich"
        )
        return f"{super()._method}, {self.cov_type} {what}"

    @property
    def _assumption(self) -> str:
        is_classical = bool(super()._assumption) or self.cov_type == "pooled"
        return "normal errors with one covariance matrix for all groups" if is_classical else ""

    def _design_sentences(self) -> list[str]:
        if self._observed is None:
            return list(self._steps)
        how = (
            "a mixed model"
            if self.method.startswith("normal theory")
            else "conditional mean imputation with the jackknife"
        )
        count, total = self._observed.sum(), self._n * len(self.variables)
        return [
            *self._steps,
            f"Of {total:,} values, {total - count:,} were missing. All observed ones were used, through {how}, which "
            "assumes that values are missing at random.",
        ]

    def _with_means(self, title: str, noun: str, max_rows: int | None) -> list[Block]:
        blocks = []
        if self._observed is not None:
            counts = self.observed.set_axis(list(map(self._group_text, self.group_sizes))).T
            rows = {"column": list(map(self._variable_text, self.variables))} | {
                f"n in {g}": n.to_numpy() for g, n in counts.items()
            }
            blocks.append(frame_block("Subjects observed", pd.DataFrame(rows), max_rows, Display()))
        means = self.adjusted_means.set_axis(list(map(self._variable_text, self.adjusted_means)), axis=1)
        return [*blocks, means_block(title, means, self.standard_errors, max_rows, self.cov_type, noun)]


@dataclass(frozen=True, kw_only=True, eq=False)
class MANCOVAResult(_MeansResult):
    """The `Result` of `MANCOVA`. Its `estimates` are the groups' residual covariance matrices.

    Attributes
    ----------
    adjusted_means, standard_errors : DataFrame
        Groups by outcomes, at the covariates' grand mean.
    slopes : DataFrame
        Covariates by outcomes.
    cov_type : str
        Where the standard errors come from.
    """

    slopes: pd.DataFrame = field(repr=False)

    @property
    def _test_name(self) -> str:
        if not self.factors:
            return "a regression" if len(self.variables) == 1 else "a multivariate regression"
        return f"an {self.test[1:]}" if len(self.variables) == 1 else f"a {self.test}"

    def _tables(self, max_rows: int | None) -> list[Block]:
        blocks = self._with_means("Adjusted means" if len(self.slopes) else "Means", "outcomes", max_rows)
        if len(self.slopes):
            frame = self.slopes.T.rename_axis(index=None).set_axis(list(map(column_text, self.slopes.index)), axis=1)
            rows = {"outcome": list(frame.index)} | {
                f"slope on {name}": column.to_numpy() for name, column in frame.items()
            }
            blocks.append(frame_block("Slopes", pd.DataFrame(rows), max_rows, Display()))
        return blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class RepeatedMeasuresResult(_MeansResult):
    """The `Result` of `RepeatedMeasures`. Its `estimates` are the groups' residual covariance matrices.

    Attributes
    ----------
    adjusted_means, standard_errors : DataFrame
        Groups by columns, at the covariates' means.
    cov_type : str
        Where the standard errors come from.
    dropped : dict
        Subjects lost to missing values, by group.
    generalized_eta_squared : float or None
        The term's share of itself and all error variance, between and within subjects. Simple effects have none.
    greenhouse_geisser, huynh_feldt : float or None
        For the univariate F, the factors on its degrees of freedom. `pvalue` is Greenhouse and Geisser's.
    pvalue_uncorrected, pvalue_huynh_feldt : float or None
        For the univariate F, its other two p-values.
    """

    cov_type: str = field()  # without the default of the base
    dropped: dict[Hashable, int]
    generalized_eta_squared: float | None = shown_as("Generalised eta squared", None)
    greenhouse_geisser: float | None = shown_as("Greenhouse-Geisser epsilon")
    huynh_feldt: float | None = shown_as("Huynh-Feldt epsilon")
    pvalue_uncorrected: float | None = shown_as("p-value, uncorrected")
    pvalue_huynh_feldt: float | None = shown_as("p-value, Huynh-Feldt")
    _has_covariates: bool = field(default=False, repr=False)
    _outcome_names: tuple[Hashable, ...] = field(default=(), repr=False)

    @property
    def _outcomes(self) -> Sequence[Hashable]:
        return self._outcome_names or self.variables

    @property
    def _test_name(self) -> str:
        if "mixed model" in self.method:
            return "a mixed model for repeated measures"
        return f"a repeated-measures {'ANCOVA' if self._has_covariates else 'ANOVA'}"

    @property
    def _correction(self) -> str:
        return "Greenhouse-Geisser" if (self.greenhouse_geisser or 1) < 1 - 1e-9 else ""

    def _data_rows(self, max_rows: int | None) -> list[tuple[str, str]]:
        outcome = [("Outcome", column_text(self._outcome_names[0]))] if len(self._outcome_names) == 1 else []
        return super()._data_rows(max_rows) + outcome

    def _term_columns(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name in self._extras() and value is not None}

    def _tables(self, max_rows: int | None) -> list[Block]:
        return self._with_means("Cell means", "occasions" if len(self._outcome_names) < 2 else "columns", max_rows)
