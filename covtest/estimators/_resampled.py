"""What the tests with a `Resampler` share."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

from covtest._messages import check_flag
from covtest.estimators._base import BaseTest, sample_fields
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._statistic import Statistic
from covtest.reporting._frames import GroupMatrices
from covtest.resampling._choice import adjustable_resampler, assess, resolve_resampler
from covtest.resampling._parallel import Runner, resolve_seed
from covtest.resampling._verdict import Verdict

# Every such test documents these in the same words.
_PARAMETERS = """random_state : int, numpy.random.Generator or None, default=None
        Seeds the draws. With None, the result records the seed that it used.
    n_jobs : int or None, default=None
        Number of joblib workers. It never changes the answer.
    progress : bool, default=False
        Show a progress bar while drawing.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether rows with missing values are an error or are dropped."""

_ATTRIBUTES = """statistic_, pvalue_ : float
        As in `result_`.
    n_features_in_ : int
        Number of columns of X.
    feature_names_in_ : ndarray of str
        Their names, if all are strings."""


class ResampledTest(BaseTest):
    resampler: Any
    random_state: Any
    n_jobs: int | None
    progress: bool

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            # Python 3.13 strips the indentation from docstrings.
            indent = "\n    " if "\n    Parameters" in cls.__doc__ else "\n"
            for marker, text in [("{parameters}", _PARAMETERS), ("{attributes}", _ATTRIBUTES)]:
                cls.__doc__ = cls.__doc__.replace(marker, text.replace("\n    ", indent))

    def _set_resampling(
        self, resampler: Any, random_state: Any, n_jobs: int | None, progress: bool, nan_policy: str
    ) -> None:
        self.resampler, self.random_state, self.n_jobs = resampler, random_state, n_jobs
        self.progress, self.nan_policy = progress, nan_policy

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones such as ``resampler__n_resamples`` too, also of a resampler given by name.

        Parameters
        ----------
        **params
            The new values.

        Returns
        -------
        self
        """
        resampler = params.get("resampler", self.resampler)
        if isinstance(resampler, str) and any(name.startswith("resampler__") for name in params):
            params["resampler"] = adjustable_resampler(resampler)
        return super().set_params(**params)

    def _prepared(self) -> Self:
        self.resampler, self.random_state = copy(self.resampler), resolve_seed(self.random_state)
        return self

    @property
    def _runner(self) -> Runner:
        return Runner(self.random_state, self.n_jobs, check_flag("progress", self.progress))

    def _assess(self, statistic: Statistic, auto: str) -> Verdict:
        return assess(statistic, resolve_resampler(self.resampler, auto), self._runner)


def verdict_fields(verdict: Verdict, sample: Sample, notes: Sequence[str], **reported: Any) -> dict[str, Any]:
    """Return the fields of a `Result` that come from the resampler and the data, unless `reported` otherwise."""
    if math.isnan(verdict.statistic.observed) or math.isnan(verdict.pvalue):
        raise ValueError(f"The {verdict.statistic.name} is undefined (NaN) on these data.")
    return sample_fields(sample, [*verdict.notes, *notes]) | {
        "statistic_name": verdict.statistic.name,
        "statistic": verdict.statistic.observed,
        "pvalue": verdict.pvalue,
        "df": getattr(verdict.law, "df", None),
        "method": verdict.method,
        "n_resamples": verdict.n_resamples,
        "monte_carlo_error": verdict.monte_carlo_error,
        "seed": verdict.seed,
        "null_distribution": verdict.draws,
        "_law": verdict.law,
        "_score": verdict.statistic.observed,
        **reported,
    }


def group_matrices(sample: Sample, matrix: Callable[[Any], Array], groups: Sequence[Any]) -> GroupMatrices:
    """Return ``matrix(group)`` under each label, computed on request."""
    return GroupMatrices(sample.labels, sample.variables, [partial(matrix, group) for group in groups])
