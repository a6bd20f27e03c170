"""Documentation that several tests share word for word."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Method = TypeVar("Method", bound=Callable[..., object])

_PARAMETERS = """random_state : int, numpy.random.Generator or None, default=None
    Seeds the resampling. With None, the result records the seed that it used.
n_jobs : int or None, default=None
    Number of joblib workers. It never changes the answer.
progress : bool, default=False
    Show a progress bar while drawing.
nan_policy : {"raise", "omit", "keep", "pairwise"}, default="raise"
    Whether rows with missing values are an error or are dropped. To use every observed value, `MANCOVA` and
    `RepeatedMeasures` take ``"keep"``, and `HomogeneityTest`, `CovarianceTest` and `CorrelationTest` ``"pairwise"``."""

_ATTRIBUTES = """statistic_, pvalue_ : float
    As in `result_`.
n_features_in_ : int
    Number of columns of X.
feature_names_in_ : ndarray of str
    Their names, if all are strings."""

_METHODS = {
    "summary": """Return the result for printing or for a report, with the terms if there are several.

Parameters
----------
max_rows : int or None, default=30
    Longer tables are cut. None keeps all rows.
digits : int, optional
    Decimals of all numbers; by default their precision decides. P-values keep at least three.

Returns
-------
Summary
""",
    "pairwise": """Run the same test on each pair of groups, using only their rows.

Parameters
----------
adjust : str or None, default="holm"
    A method of `statsmodels.stats.multitest.multipletests`, or None for no adjustment.
control : label, optional
    Compare each group with this one, instead of all pairs.

Returns
-------
ResultTable
    Columns ``first``, ``second``, ``statistic``, ``df``, ``effect_size``, ``pvalue`` and ``pvalue_adjusted``.
""",
    "terms": """Test each main effect and interaction of the factors, with all cells weighing equally.

The terms compare what the fitted hypothesis compares: after ``"equal-traces"``, the traces.

Returns
-------
ResultTable
    Columns ``term``, ``statistic``, ``df``, ``effect_size`` and ``pvalue``. As in an ANOVA table, the p-values
    are not adjusted for their number.
""",
}


def shared_doc(method: Method) -> Method:
    """Give a follow-up the documentation that it has in every test."""
    method.__doc__ = _METHODS[method.__name__]
    return method


def with_shared_parameters(doc: str | None) -> str | None:
    """Fill in ``{parameters}`` and ``{attributes}``."""
    if doc is None:
        return None
    return inspect.cleandoc(doc).replace("{parameters}", _PARAMETERS).replace("{attributes}", _ATTRIBUTES) + "\n"
