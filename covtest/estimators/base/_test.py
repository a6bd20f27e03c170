"""What all tests share: reading the data, storing the result, and reporting it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from covtest._labels._matching import Position, locate
from covtest._messages import adjusted_clause, check_flag, check_probability, column_text, issue_warnings, listing
from covtest.diagnostics._hints import citing_warnings, with_hints
from covtest.diagnostics._homogeneity_notes import with_alternative
from covtest.estimators.base._docs import shared_doc
from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.hypotheses._model import is_crossed
from covtest.hypotheses._names import resolve_hypothesis
from covtest.inputs._formula import Formula, read_formula
from covtest.inputs._long import read_long
from covtest.inputs._missing import read_policy
from covtest.inputs._reading import read_sample
from covtest.inputs._roles import SAMPLING
from covtest.inputs._sample import Groups, Sample
from covtest.inputs._trials import Trials
from covtest.numerics._arrays import spans
from covtest.numerics._moments import moments_of
from covtest.reporting import _plots
from covtest.reporting._cells import MAX_ROWS
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIRST, SECOND = Position(0), Position(1)


class BaseTest(BaseEstimator, ABC):
    """A test in the manner of scikit-learn. A subclass gives its parameters and `_test`."""

    __metadata_request__fit = dict.fromkeys(["groups", *SAMPLING], True)

    nan_policy: str
    _takes_covariates = False
    _designs: ClassVar[Collection[str]] = ()  # which of `SAMPLING` it allows for
    _keeping: ClassVar[str] = ""  # the policy by which it keeps rows with missing values, if any
    # Follow-ups use these, so that they match the result whatever is set on this object later.
    _fitted_snapshot: Self
    _fitted_sample: Groups
    _fitted_warnings: Sequence[str] = ()  # what is now known against the method of a fit that was stored earlier

    @abstractmethod
    def _test(self, sample: Sample) -> Result:
        """Run the test on validated data."""

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
    ) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array, pandas or polars frame, or dict or list of one table per group
            Rows are observations.
        y : optional
            The groups, by position and in pipelines.
        groups : labels, frame of factors, or name(s) of columns of X, optional
            The groups; they win over `y`. The combinations of several factors are the cells.
        clusters, time, sampling_weights : optional
            This test needs independent rows of equal weight, and refuses these.

        Returns
        -------
        self
        """
        self._forget()
        return self._fit(
            self._read(
                X, y if groups is None else groups, clusters=clusters, time=time, sampling_weights=sampling_weights
            )
        )

    def _read(self, X: Any, groups: Any, covariates: Any = None, **options: Any) -> Sample:
        """Read the data as this test needs them. The `options` are those of `read_sample`."""
        if refused := [role for role in SAMPLING if options.get(role) is not None and role not in self._designs]:
            means = " So do MANCOVA and RepeatedMeasures." if refused[0] == "clusters" else ""
            if refused[0] == "time" and "clusters" in self._designs:
                means = " For means, give long runs of consecutive times as clusters=."
            raise ValueError(
                f"{type(self).__name__} takes no {refused[0]}, since its method cannot allow for that. "
                f"HomogeneityTest, CovarianceTest and CorrelationTest do.{means}"
            )
        options = self._reading(covariates) | options
        return read_sample(X, groups, covariates, self.nan_policy, keeping=self._keeping, **options)

    def _reading(self, covariates: Any) -> dict[str, Any]:
        """Return this test's own options of `read_sample`, or refuse the covariates."""
        if covariates is not None:
            raise ValueError(
                f"{type(self).__name__} takes no covariates, and numeric columns count as such: {list(covariates)}. "
                "In a formula, write C(column) if the numbers are group labels. MANCOVA adjusts means, and "
                "HomogeneityTest, CovarianceTest and CorrelationTest adjust matrices."
            )
        return {"ordinal": self._uses_ranks, "of_variances": True}

    def _adopt(self, formula: Formula) -> None:
        """Take on the model that a formula describes, or refuse it."""
        if formula.factors and not formula.covariates and not is_crossed(formula.terms, formula.factors):
            raise ValueError(
                f"The formula is an additive or partly crossed model, and {type(self).__name__} compares the fully "
                f"crossed cells. Write {' * '.join(formula.factors)}."
            )

    @property
    def _is_paired(self) -> bool:
        return False

    @property
    def _uses_ranks(self) -> bool:
        return False

    def _asks_equality(self, n_groups: int, covariates: Sequence[str]) -> bool:
        """Tell whether H0 is true as soon as all groups have one mean and one matrix."""
        hypothesis = resolve_hypothesis(self.get_params().get("hypothesis", "equal"), n_groups, True)[0]
        return n_groups > 1 and hypothesis.name in BETWEEN_GROUPS

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        """Return the hypothesis and the matrix with which `HomogeneityTest` asks the same, if it can."""
        return None

    @property
    def _goes_by_entries(self) -> bool:
        """Whether the statistic sums or scans a matrix's entries, and inverts nothing."""
        return False

    def _forget(self) -> None:
        """Drop an earlier fit, so that a failed one cannot leave its p-value behind."""
        for name in [name for name in vars(self) if name.endswith("_") or name.startswith("_fitted")]:
            delattr(self, name)

    def _fit(self, sample: Sample) -> Self:
        snapshot = self._frozen()
        with citing_warnings(sample), with_hints(sample):
            result = snapshot._test(sample)
        result = with_alternative(result, sample, snapshot._like_homogeneity(sample), snapshot._goes_by_entries)
        return self._record(snapshot, sample, result)

    def _frozen(self) -> Self:
        """Return a copy in which all is settled that must stay the same between a fit and its follow-ups."""
        return copy(self)

    def _record(self, snapshot: Self, sample: Groups, result: Result) -> Self:
        self._fitted_snapshot, self._fitted_sample = snapshot, sample
        self.result_, self.statistic_, self.pvalue_ = result, result.statistic, result.pvalue
        self.n_features_in_ = len(sample.input_names)
        if (names := sample.feature_names()) is not None:
            self.feature_names_in_ = names
        issue_warnings(result.notes)
        return self

    def _fitted(self) -> tuple[Self, Groups]:
        """Return the settings and the data of the fit."""
        check_is_fitted(self, "result_")
        return self._fitted_snapshot, self._fitted_sample

    def _fitted_rows(self) -> tuple[Self, Sample]:
        snapshot, sample = self._fitted()
        if not isinstance(sample, Sample):
            raise ValueError("This needs rows of data, and the test was fitted to matrices.")
        return snapshot, sample

    def _with(self, **params: object) -> Self:
        """Return a copy with other parameters, and the same seed."""
        return copy(self).set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.nan_policy in ("omit", "keep", "pairwise")
        return tags

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the test to the columns that a formula names.

        Parameters
        ----------
        formula : str
            Such as ``"y1 + y2 ~ a * b + age"``, or ``"y1 + y2 ~ 1"`` for one group. Text, boolean and
            categorical columns are factors, and so is ``C(column)``; numeric ones are covariates. Odd names
            go in backquotes, and a dot stands for all other columns. The formula is parsed, never evaluated.
        data : pandas or polars frame
            Holds the columns.
        clusters, time, sampling_weights : values, or name(s) of columns of the data, optional
            As in `fit`.
        **params
            The test's parameters.

        Returns
        -------
        The fitted test.
        """
        return cls(**params)._fit_formula(
            read_formula(formula, data, clusters=clusters, time=time, sampling_weights=sampling_weights)
        )

    def _fit_formula(self, read: Formula) -> Self:
        self._adopt(read)
        groups, covariates = read.factors or None, read.covariates or None
        return self._fit(self._read(read.frame, groups, covariates, from_formula=True, **read.arguments))

    @classmethod
    def from_long(
        cls,
        data: Any,
        subject: Any,
        variable: Any,
        value: Any,
        groups: Any = None,
        covariates: Any = None,
        *,
        aggregate: str | Callable[..., float] | None = None,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
        **params: Any,
    ) -> Self:
        """Fit the test to data with one row per subject and variable.

        Parameters
        ----------
        data : pandas or polars frame
            In any order of rows.
        subject, variable, value : column name or list of them
            The variables follow the order of a categorical column. Otherwise they are sorted, numbers within
            text as numbers, with a warning if H0 depends on an order that the data do not fix.
        groups, covariates : column name or list of them, optional
            Constant within each subject, or with ``paired=True`` within each of its occasions, which `groups` names.
            `CombinedTest`, `CosineTest` and the classical tests take no covariates.
        aggregate : {"mean", "median"} or callable, optional
            Makes one value of several rows, such as trials, for the same subject and variable.
        clusters, time, sampling_weights : column name or list of them, optional
            As in `fit`, and constant within each subject.
        **params
            The test's parameters.

        Returns
        -------
        The fitted test.
        """
        test = cls(**params)
        trials = Trials(aggregate, read_policy(test.nan_policy, test._keeping))
        sampling = dict(zip(SAMPLING, [clusters, time, sampling_weights], strict=True))
        wide = read_long(
            data, subject, variable, value, groups, covariates, sampling, test._uses_ranks, trials, test._is_paired
        )
        sample = test._read(wide.values, wide.groups, wide.covariates, noun="subject", **wide.sampling)
        notes = list(dict.fromkeys([*wide.notes, *sample.notes]))
        return test._fit(
            replace(sample, notes=notes, order_warning=wide.order_warning, is_from_long=True, outcome=wide.outcome)
        )

    @shared_doc
    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        self._fitted()
        return Summary(self.result_._blocks(max_rows), [*self.result_.notes, *self._fitted_warnings], digits)

    def apa(self, alpha: float = 0.05) -> str:
        """Report the test for a results section, in APA style. If it rejects, say what differs, and in which direction.

        Parameters
        ----------
        alpha : float, default=0.05
            The level at which the test is called significant.

        Returns
        -------
        str
        """
        self._fitted()
        first = self.result_.apa(alpha)
        return f"{first} {self._differences(alpha)}".strip() if self.result_.pvalue <= alpha else first

    def methods_text(self) -> str:
        """Return a paragraph for a methods section; see `Result.methods_text`."""
        self._fitted()
        return self.result_._methods_text(self._difference_methods() if self.result_.pvalue <= 0.05 else [])

    def _differences(self, alpha: float) -> str:
        """Return what follows a rejection in `apa`, for a test that has contrasts."""
        return ""

    def _difference_methods(self) -> list[str]:
        return []

    def plot_null(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the null distribution with the observed value; see `Result.plot_null`."""
        self._fitted()
        return self.result_.plot_null(ax)

    def plot_matrices(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the groups' matrices; see `Result.plot_matrices`."""
        self._fitted()
        return self.result_.plot_matrices(ax)

    def plot_ellipses(
        self,
        x: Hashable = FIRST,
        y: Hashable = SECOND,
        level: float = 0.95,
        ax: "Axes | None" = None,
        *,
        center: bool = False,
    ) -> "Axes":
        """Draw two variables with each group's covariance ellipse.

        Parameters
        ----------
        x, y : name or position
            The variables; by default the first two.
        level : float, default=0.95
            The share of a normal distribution that an ellipse holds.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        center : bool, default=False
            Subtract each group's means, so that the shapes can be compared.

        Returns
        -------
        matplotlib.axes.Axes
        """
        _, sample = self._fitted_rows()
        columns = locate([x, y], sample.variables)
        is_whole, points = ~np.isnan(sample.values[:, columns].sum(axis=1)), {}
        for label, span in zip(sample.labels, spans(sample.sizes), strict=True):
            rows = span.start + np.flatnonzero(is_whole[span])
            weights = None if sample.weights is None else sample.weights[rows]
            points[self.result_._group_text(label)] = moments_of(sample.values[np.ix_(rows, columns)], weights)
        names = [column_text(sample.variables[j]) + adjusted_clause(sample.adjusted_for) for j in columns]
        return _plots.group_ellipses(points, names, check_probability("level", level), check_flag("center", center), ax)


def require_common_slopes(formula: Formula, test: str, needs_groups: bool) -> None:
    """Refuse a formula that is not what a test of residual matrices fits."""
    if needs_groups and formula.covariates and not formula.factors:
        raise ValueError(
            f"The formula has no groups, since numeric columns count as covariates: {listing(formula.covariates)}. "
            "Write C(column) if the numbers are group labels."
        )
    is_additive = all(len(term) <= 1 for term in formula.terms)
    if not (is_crossed(formula.terms, formula.factors) if formula.factors else is_additive):
        design = " + ".join(filter(None, [" * ".join(formula.factors), *formula.covariates]))
        raise ValueError(
            f"{test} compares the fully crossed cells, with common slopes. Write {design}. To adjust for a factor, "
            "pass it to fit in covariates=."
        )
