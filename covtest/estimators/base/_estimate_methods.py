"""Methods for the means and slopes of any test that has a `_fitted_problem`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from covtest._messages import issue_warnings
from covtest.diagnostics._hints import with_hints
from covtest.follow_ups._estimates import column_of_factor, factor_axis, line_plot, means_table, slopes_table
from covtest.hypotheses._comparisons import Plan
from covtest.hypotheses._design import term_variables
from covtest.problems._grid import grid
from covtest.reporting._interval_plots import profiles
from covtest.reporting._table import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def means(
    self: Any,
    *factors: str | Sequence[str],
    alpha: float = 0.05,
    at: Mapping[str, Any] | None = None,
    covariate: str | None = None,
) -> ResultTable:
    """Estimate means, or slopes, each with its own interval.

    Parameters
    ----------
    *factors : str or list of str
        The factors whose cells to show, by default all. The levels of the others weigh equally.
    alpha : float, default=0.05
        One minus the confidence level.
    at : dict, optional
        A value, or a list of them, for some covariates. The others stay at their means, which the table states.
    covariate : str, optional
        Estimate the slopes on this covariate.

    Returns
    -------
    ResultTable
        A column for each factor and for each covariate in `at`, then ``outcome``, ``mean``, ``standard_error``,
        ``df``, ``lower`` and ``upper``. Slopes have ``slope`` for ``mean``, and a ``pvalue``.
    """
    _, problem = self._fitted_problem()
    terms = [term for given in factors for term in ([given] if isinstance(given, str) else given)]
    names = [name for term in terms for name in term_variables(term, problem.factors)]
    with with_hints(problem.sample):
        points = grid(problem.sample, problem.model, problem.factors, at, covariate)
        return means_table(problem, names or list(problem.factors), points, alpha)


def slopes(self: Any, alpha: float = 0.05) -> ResultTable:
    """Estimate each slope, with a standard error, an interval and a p-value.

    A covariate that interacts with factors has a slope for each of their cells.

    Parameters
    ----------
    alpha : float, default=0.05
        One minus the confidence level.

    Returns
    -------
    ResultTable
        Columns ``covariate``, ``outcome``, ``slope``, ``standard_error``, ``df``, ``lower``, ``upper`` and
        ``pvalue``.
    """
    _, problem = self._fitted_problem()
    with with_hints(problem.sample):
        table = slopes_table(problem, alpha)
    issue_warnings(note for note in table.notes if note not in problem.sample.notes)
    return table


def plot_means(
    self: Any,
    x: str | None = None,
    by: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the profile plot: `means` with their intervals, in a panel for each outcome.

    Numbers and dates are spaced by their values. Lines join occasions and ordered levels, and no other groups.

    Parameters
    ----------
    x : str, optional
        The factor on the horizontal axis; by default the last within subjects, or else the first.
    by : str or list of str, optional
        The factors that get a line for each level; by default all others. Past seven lines, the first of
        them get panels instead.
    alpha : float, default=0.05
        One minus the confidence level.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.
    """
    _, problem = self._fitted_problem()
    if not problem.factors:
        raise ValueError("plot_means() needs a factor. slopes() estimates the effects of covariates.")
    x = x or list(problem.factors)[-1 if problem.within.factors else 0]
    lines = problem.factors if by is None else Plan(by=by).within_levels_of(problem.factors)
    table = self.means(x, *lines, alpha=alpha)
    return profiles(
        table._frame,
        column_of_factor(x),
        [str(key) for key in table._display.columns if key not in (column_of_factor(x), "outcome")],
        factor_axis(problem, x),
        table.title,
        ax,
    )


def plot_slopes(
    self: Any,
    covariate: str | None = None,
    by: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each group's fitted line with its band, in a panel for each outcome.

    The points are the line plus each row's residual: the data, adjusted for whatever else the model holds.

    Parameters
    ----------
    covariate : str, optional
        The covariate on the horizontal axis; by default the only one.
    by : str or list of str, optional
        The factors that get a line for each cell; by default those between subjects, or else those within.
    alpha : float, default=0.05
        One minus the confidence level at each point of a line.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel.
    """
    _, problem = self._fitted_problem()
    default = list(problem.model.factors or problem.within.factors)
    with with_hints(problem.sample):
        return line_plot(problem, covariate, Plan(by=by).within_levels_of(problem.factors) or default, alpha, ax)
