"""Methods for any test that has a `_family` of contrasts. Each class takes those that mean something for it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from covtest.diagnostics._hints import with_hints
from covtest.follow_ups._contrasts import difference_plot, joint_ellipse
from covtest.follow_ups._equivalence import equivalence_of
from covtest.reporting._ellipse import Ellipse
from covtest.reporting._equivalence import Equivalence
from covtest.reporting._table import ContrastTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def contrasts(
    self: Any,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    *,
    control: Hashable | None = None,
    adjust: str | None = "simultaneous",
    alternative: str = "two-sided",
) -> ContrastTable:
    """Estimate each entry's difference between each pair of groups, with simultaneous intervals.

    For a hypothesis about one matrix the rows are the entries' departures from H0, and for a term they compare its
    levels. Intervals and p-values come from the largest studentised deviation among all rows, whatever the test's
    own resampler, and an interval excludes 0 just when p is at most `alpha`.

    Parameters
    ----------
    alpha : float, default=0.05
        One minus the joint confidence level.
    n_resamples : int, optional
        Resamples of the largest deviation; by default the number of the fit's resampler, or 9,999. One row needs none.
    control : label, optional
        Compare each group with this one, instead of all pairs.
    adjust : str or None, default="simultaneous"
        Otherwise each row has its own interval. Its p-value is then adjusted by this method of
        `statsmodels.stats.multitest.multipletests`, or with None not at all.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Where the rows lie if H0 is false. A one-sided interval is open on that side.

    Returns
    -------
    ContrastTable
        Columns ``comparison``, ``entry``, ``estimate``, ``lower``, ``upper`` and ``pvalue``. For a structure, ``minus``
        says what is subtracted from the entry.
    """
    return self._contrast_table(self._family(control).sided(alternative), alpha, n_resamples, adjust)


def confidence_ellipse(self: Any, first: Hashable = 0, second: Hashable = 1, alpha: float = 0.05) -> Ellipse:
    """Return the joint confidence region of two contrasts.

    Parameters
    ----------
    first, second : int, str or pair of str
        Rows of `contrasts`: by position, as ``(comparison, entry)``, or by the entry if it occurs once.
    alpha : float, default=0.05
        One minus the confidence level, for these two contrasts alone.

    Returns
    -------
    Ellipse
    """
    return joint_ellipse(self._family(None), first, second, alpha)


def plot_differences(self: Any, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
    """Draw the estimates of `contrasts` as matrices, with a star on each significant entry.

    Parameters
    ----------
    alpha : float, default=0.05
        The family-wise level.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    return difference_plot(
        self._family(None), self._fitted_snapshot._runner, alpha, self._fitted_snapshot._n_resamples, ax
    )


def equivalence(self: Any, margin: float, alpha: float = 0.05) -> Equivalence:
    """Test whether the groups' matrices are much the same. A large p-value of the fit does not show that.

    H0 is that the RMS difference of the entries is at least `margin`, for some pair of groups. The method is
    covtest's own, and unpublished.

    Parameters
    ----------
    margin : float
        The least difference that would matter, per correlation or log standard deviation, as in the effect size.
    alpha : float, default=0.05
        One minus the confidence level of the upper bound.

    Returns
    -------
    Equivalence
    """
    with with_hints(self._fitted()[1]):
        return equivalence_of(self._compared(), margin, alpha)
