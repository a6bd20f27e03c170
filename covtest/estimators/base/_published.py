"""The way in for matrices that come without their rows, as a class method of the tests that can take them."""

from dataclasses import replace
from typing import Any

from covtest._messages import WarningNote
from covtest.diagnostics._hints import with_hints
from covtest.inputs._missing import read_policy
from covtest.inputs._published import read_matrices


def from_matrices(cls: Any, matrices: Any, sizes: Any, *, sds: Any = None, **params: Any) -> Any:
    """Fit the test to published matrices. It then assumes normal data.

    Parameters
    ----------
    matrices : matrix, or list or dict of one per group
        Covariance matrices with divisor n - 1, or correlation matrices. Each may be as a paper prints it: a
        triangle with blanks, a triangle typed row by row, or a single correlation.
    sizes : int, or list or dict of int
        The number of rows behind each.
    sds : list, or list or dict of one per group, optional
        The standard deviations that go with correlation matrices.
    **params
        The test's parameters.

    Returns
    -------
    The fitted test.
    """
    test = cls(**({"cov_type": "normal"} if "cov_type" in cls().get_params() else {}) | params)
    data = read_matrices(matrices, sizes, sds, cls._is_of_correlations)
    if read_policy(test.nan_policy, test._keeping) != "raise":
        note = WarningNote("nan_policy is not used: matrices have no rows to drop.", "")
        data = replace(data, notes=[*data.notes, note])
    snapshot = test._frozen()
    with with_hints(data):
        return test._record(snapshot, data, snapshot._test(data))
