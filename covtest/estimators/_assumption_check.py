"""A test in the middle of a pipeline."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from covtest._messages import WarningNote, check_probability, choose, issue_warnings
from covtest.estimators.base._test import BaseTest
from covtest.inputs._roles import SAMPLING
from covtest.reporting._summary import Summary


class AssumptionCheck(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Run a test while a pipeline is fitted, and pass the data on unchanged.

    Parameters
    ----------
    test : covtest test
        It is cloned, and fitted with the pipeline's classes ``y`` as its groups; see `fit`.
    alpha : float, default=0.05
        The assumption counts as violated if the p-value is at most this.
    on_reject : {"warn", "raise", "ignore"}, default="warn"
        What happens then: a `CovtestWarning`, a ValueError that stops the pipeline, or nothing.

    Attributes
    ----------
    test_ : covtest test
        The fitted test.
    result_ : Result
        Its result.
    statistic_, pvalue_ : float
        As in `result_`.
    rejected_ : bool
        Whether the assumption counts as violated.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    >>> from sklearn.pipeline import make_pipeline
    >>> from covtest import AssumptionCheck, CovarianceTest
    >>> X, species = load_iris(return_X_y=True)
    >>> model = make_pipeline(AssumptionCheck(CovarianceTest()), LinearDiscriminantAnalysis())
    >>> model.fit(X[50:], species[50:])[0].rejected_
    False
    """

    # A router hands the same metadata to every step that asks, so the check must know what was not meant for it.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {
        "groups": False,
        "covariates": False,
        "subjects": False,
        **dict.fromkeys(SAMPLING, True),
        "routed_groups": "groups",
        "routed_covariates": "covariates",
        "routed_subjects": "subjects",
    }

    def __init__(self, test: BaseTest, alpha: float = 0.05, on_reject: str = "warn") -> None:
        self.test, self.alpha, self.on_reject = test, alpha, on_reject

    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        groups: Any = None,
        covariates: Any = None,
        subjects: Any = None,
        clusters: Any = None,
        time: Any = None,
        sampling_weights: Any = None,
        routed_groups: Any = None,
        routed_covariates: Any = None,
        routed_subjects: Any = None,
    ) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array or frame
            Rows are observations.
        y, groups : labels, optional
            The groups; `groups` wins.
        covariates : array or frame, optional
            For a test that takes any.
        subjects : labels, or name(s) of columns of X, optional
            For a paired test.
        clusters, time, sampling_weights : values, or name(s) of columns of X, optional
            How the rows were sampled. A test that cannot allow for them refuses them, routed ones too.
        routed_groups, routed_covariates, routed_subjects : optional
            Where metadata routing delivers these three, which may be meant for a splitter or a later step. The groups
            count only if `y` holds no classes, the covariates only for a test of means, and the subjects only for a
            paired test. After ``set_fit_request(groups=True, covariates=True)`` the first two always count.

        Returns
        -------
        self
        """
        alpha = check_probability("alpha", self.alpha)
        action = choose("on_reject", self.on_reject, ("warn", "raise", "ignore"))
        if not isinstance(self.test, BaseTest):
            raise TypeError(f"test must be a covtest test, such as CovarianceTest(); got {self.test!r}.")
        if groups is None and routed_groups is not None and not _holds_classes(y):
            groups = routed_groups
        if covariates is None and self.test._takes_covariates:
            covariates = routed_covariates
        if subjects is None and self.test._is_paired:
            subjects = routed_subjects
        extra = {
            name: value for name, value in [("covariates", covariates), ("subjects", subjects)] if value is not None
        }
        self.test_ = clone(self.test).fit(
            X, y, groups=groups, clusters=clusters, time=time, sampling_weights=sampling_weights, **extra
        )
        validate_data(self, X, skip_check_array=True)
        self.result_, self.statistic_, self.pvalue_ = (self.test_.result_, self.test_.statistic_, self.test_.pvalue_)
        self.rejected_ = self.pvalue_ <= alpha
        if self.rejected_ and action != "ignore":
            message = f"An assumption of this pipeline fails at the {alpha:g} level. {self.result_.apa(alpha)}"
            if action == "raise":
                raise ValueError(message)
            issue_warnings([WarningNote(message)])
        return self

    def transform(self, X: Any) -> Any:
        """Return X as it is, if it has the columns that were tested."""
        check_is_fitted(self)
        if hasattr(X, "columns"):
            return validate_data(self, X, reset=False, skip_check_array=True)
        finite = "allow-nan" if get_tags(self).input_tags.allow_nan else True
        return validate_data(self, X, reset=False, dtype=None, ensure_all_finite=finite)

    def summary(self) -> Summary:
        """Return the summary of the fitted test."""
        check_is_fitted(self)
        return self.test_.summary()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = isinstance(self.test, BaseTest) and get_tags(self.test).input_tags.allow_nan
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _holds_classes(y: Any) -> bool:
    if y is None or type_of_target(y) not in {"binary", "multiclass"}:
        return False
    return len(np.unique(np.asarray(y))) <= len(y) / 4  # whole-numbered measurements pass for classes too
