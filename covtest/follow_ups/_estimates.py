"""Means and slopes of a linear model, each with its own interval."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from covtest._labels._order import embedded_numbers, positions
from covtest._messages import check_probability, in_prose, issue_warnings, listing
from covtest.diagnostics._linear_notes import estimate_notes
from covtest.diagnostics._question_notes import range_notes
from covtest.follow_ups._wording import interval_words, sample_notes, slots, wording
from covtest.hypotheses._comparisons import Cell, at_levels
from covtest.numerics._arrays import Array
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.problems._grid import AT_THE_MEANS, Point, numeric_covariate
from covtest.problems._linear_model import ModelProblem
from covtest.reporting._blocks import HIDDEN, LABEL, Column, Display
from covtest.reporting._interval_plots import LevelAxis
from covtest.reporting._line_plots import Line, fitted_lines
from covtest.reporting._sentences import verbatim
from covtest.reporting._table import ResultTable
from covtest.statistics.linear._regression import Combinations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OWN_COLUMNS = {"outcome", "mean", "slope", "standard_error", "df", "lower", "upper", "pvalue"}
_OF_TERMS = {"term", "statistic", "F", "df", "effect_size", "pvalue", "method"}
_STEPS = 25  # along a fitted line


def means_table(problem: ModelProblem, names: Sequence[str], points: Sequence[Point], alpha: float) -> ResultTable:
    """Return the mean, or the slope, of each cell of these factors at each point."""
    size = _cell_weights(problem, names, points[0])[2].size if len(points) > 1 else 0
    check_floats(2 * len(points) * size, "The table of means", Cause.MANY_POINTS)
    shown, levels, weights = zip(*(_cell_weights(problem, names, point) for point in points), strict=True)
    kind, outcomes = "slope" if points[0].slopes else "mean", problem.within.outcomes
    columns, notes = _intervals(problem, Combinations(problem.fit, np.concatenate(weights)), outcomes, alpha, kind)
    keys = [(*level, *point.at.values()) for point in points for level in levels[0] for _ in outcomes]
    headers = [*map(column_of_factor, shown[0]), *(column_of_factor(name, "covariate") for name in points[0].at)]
    labels = dict(zip(headers, map(list, zip(*keys, strict=True)), strict=True))
    if kind == "mean":
        del columns["pvalue"]
    what = f"Slopes on {listing(points[0].slopes, quote=False)}" if kind == "slope" else problem.means.capitalize()
    issue_warnings(notes := notes + range_notes(problem, points))
    averaged = problem.averaged_factors(shown[0])
    notes += reference_notes(problem, averaged, points[0]) + sample_notes(problem.sample)
    table = ResultTable(f"{what} with {100 * (1 - alpha):g}% intervals", labels | columns, notes)
    hidden, point = unnamed_outcome("outcome", outcomes), points[0]
    text = _sentence([*labels, *columns], [*shown[0], *point.at], point, alpha, is_named=not hidden)
    said = wording(problem.sample, text, alpha, [*point.slopes, *point.at], averaged)
    return table._shown(Display(dict.fromkeys(labels, LABEL) | hidden), wording=said)


def reference_notes(problem: ModelProblem, averaged: Sequence[str], point: Point) -> list[str]:
    """Say which factors the estimates average over, and where the covariates stand that `at` leaves out."""
    notes = [f"Averaged over the levels of {in_prose(averaged)}, with equal weights."] if averaged else []
    names = [name for name in problem.model.covariates if name not in (*point.at, *point.slopes)]
    categorical = [name for name in names if name in (problem.sample.covariate_levels or {})]
    if means := [f"{name} = {problem.model.covariates[name].mean[0]:.4g}" for name in names if name not in categorical]:
        notes.append(f"Covariates are at their means: {listing(means, quote=False, most=20)}.")
    if categorical:
        notes.append(f"The levels of {in_prose(categorical)} weigh by their numbers of {problem.sample.noun}s.")
    return notes


def _sentence(columns: list[str], keys: list[str], point: Point, alpha: float, is_named: bool) -> str:
    """Word a row of means or slopes. Its first columns hold the levels of the `keys`."""
    slot = slots(columns)
    of = f" of {slot('outcome')}" if is_named else ""
    levels = ", ".join(f"{verbatim(key)} = {slot(column)}" for key, column in zip(keys, columns, strict=False))
    where = f" for {levels}" if levels else ""
    if not point.slopes:
        return f"the mean{of}{where} {interval_words(slot, 'mean', alpha)}"
    on = verbatim(in_prose(sorted(point.slopes)))
    return f"the slope{of} on {on}{where} {interval_words(slot, 'slope', alpha)}, {slot('pvalue')}"


def unnamed_outcome(column: str, outcomes: Sequence[Hashable]) -> dict[Hashable, Column]:
    """Hide the column of outcomes if it only holds the stand-in for a name."""
    return {column: HIDDEN} if list(outcomes) == ["value"] else {}


def _cell_weights(problem: ModelProblem, names: Sequence[str], point: Point) -> tuple[list[str], list[Cell], Array]:
    """Return these factors with their parents, their cells, and each one's weights. Other levels weigh equally."""
    factors, cells, rows = problem.cells(names, point)
    shown = [name for name in factors if name in names or name not in problem.within.factors]
    keys = [tuple(level for name, level in zip(factors, cell, strict=True) if name in shown) for cell in cells]
    levels, members = membership(keys)
    return shown, levels, problem.on_coefficients(members / members.sum(axis=1, keepdims=True), rows)


def membership(keys: list[Cell]) -> tuple[list[Cell], Array]:
    """Return the different keys, and for each a row with ones at its indices."""
    levels = list(dict.fromkeys(keys))
    check_floats(len(levels) * len(keys) * 4, "The table of means", Cause.JOINT_FACTOR)
    return levels, np.array([[key == level for key in keys] for level in levels], dtype=float)


def column_of_factor(name: str, role: str = "factor", of_terms: bool = False) -> str:
    """Return a factor's column in a table of means or of terms, which has some of its own."""
    return f"{name} ({role})" if name in (_OF_TERMS if of_terms else _OWN_COLUMNS) else name


def slopes_table(problem: ModelProblem, alpha: float) -> ResultTable:
    """Return each slope on each column."""
    names, rows = problem.model.slopes()
    if not names:
        raise ValueError("slopes() needs covariates, and this test was fitted without any.")
    outcomes = [problem.sample.variables[j] for j in problem.within.order]
    columns, notes = _intervals(problem, problem.on_columns(rows), outcomes, alpha, "slope")
    labels = {"covariate": [name for name in names for _ in outcomes]}
    table = ResultTable(
        f"Slopes with {100 * (1 - alpha):g}% intervals", labels | columns, notes + sample_notes(problem.sample)
    )
    slot, terms = slots(table._frame), problem.sample.covariate_terms
    text = f"the slope of {slot('outcome')} on {slot('covariate')} {interval_words(slot, 'slope', alpha)}"
    text += f", {slot('pvalue')}"
    setting = f"in the model with {in_prose([*problem.sample.factors, *terms])}"
    return table._shown(Display(), wording=replace(wording(problem.sample, text, alpha), setting=setting))


def _intervals(
    problem: ModelProblem, found: Combinations, outcomes: list[Hashable], alpha: float, name: str
) -> tuple[dict[str, object], list[str]]:
    """Return the columns of a table of estimates, and its notes."""
    estimates, errors, df = found.estimates, problem.covariance.errors(found), problem.covariance.df(found)
    values = {name: estimates, "standard_error": errors, "df": df, **t_intervals(estimates, errors, df, alpha)}
    how = f"Standard errors are from the {problem.covariance.name}. The intervals are individual, not simultaneous."
    notes = [how, *estimate_notes(problem, df)]
    return {"outcome": outcomes * len(estimates), **{key: array.ravel() for key, array in values.items()}}, notes


def t_intervals(estimates: Array, errors: Array, df: Array, alpha: float) -> dict[str, Array]:
    """Return each estimate's own bounds, and its p-value against zero."""
    reach = errors * special.stdtrit(df, 1 - check_probability("alpha", alpha) / 2)
    pvalues = 2 * special.stdtr(df, -np.abs(estimates) / np.maximum(errors, 1e-300).clip(np.abs(estimates) * 1e-150))
    return {"lower": estimates - reach, "upper": estimates + reach, "pvalue": pvalues}


def factor_axis(problem: ModelProblem, name: str) -> LevelAxis:
    """Place a factor's levels, and say whether a line may join them."""
    levels, sample = list(problem.ordered_factors()[name]), problem.sample
    are_numbers = all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)
    x = np.array(levels, float).tolist() if are_numbers else positions(levels) or embedded_numbers(levels)
    if name in problem.within.factors:
        is_ordered = x is not None or not sample.order_warning
    else:  # 1, 2, 3 and "site 4" are mostly names of groups
        is_count = sorted(x or ()) in ([*range(start, start + len(levels))] for start in (0, 1))
        is_ordered = name in sample.ordinal or (positions(levels) is not None and not is_count)
    return LevelAxis(levels, x if x and is_ordered else list(range(len(levels))), is_ordered)


def line_plot(
    problem: ModelProblem, covariate: str | None, names: Sequence[str], alpha: float, ax: "Axes | None"
) -> "Axes":
    """Draw the line of each cell of these factors over the range of its own rows, which are its partial residuals."""
    numeric = [name for name in problem.model.covariates if name not in (problem.sample.covariate_levels or {})]
    if covariate is None and len(numeric) != 1:
        raise ValueError(
            f"plot_slopes() needs one numeric covariate, and there are {len(numeric)}: {listing(numeric)}."
        )
    covariate = numeric_covariate(problem.sample, problem.model, numeric[0] if covariate is None else covariate)
    x, fit = problem.covariate_values(covariate), problem.fit
    center, slope = AT_THE_MEANS, Point(slopes=frozenset([covariate]))
    (shown, levels, means), (_, _, slopes) = (_cell_weights(problem, names, point) for point in (center, slope))
    lines: dict[Hashable, Line] = {}
    is_missing = np.isnan(problem.sample.values[:, problem.within.order]).reshape(fit.residuals.shape)
    observed = np.where(is_missing, np.nan, fit.residuals)
    for level, mean, rise in zip(levels, means, slopes, strict=True):
        fixed = dict(zip(shown, level, strict=True))
        rows = np.repeat(at_levels(problem.model.cells, problem.model.factors, fixed), problem.sample.sizes)
        if not rows.any():  # an empty cell of an additive model
            continue
        along = np.linspace(x[rows].min(), x[rows].max(), _STEPS)
        found = Combinations(fit, mean + (along - x.mean())[:, None, None] * rise)
        bounds = t_intervals(found.estimates, problem.covariance.errors(found), problem.covariance.df(found), alpha)
        at_mean, by_unit = Combinations(fit, np.array([mean, rise])).estimates
        residuals = observed[rows][..., at_levels(problem.within.cells, problem.within.factors, fixed)].mean(axis=2)
        points = at_mean + np.outer(x[rows] - x.mean(), by_unit) + residuals * fit.scale
        lines[level] = Line(along, found.estimates, bounds["lower"], bounds["upper"], x[rows], points)
    title = f"Fitted lines with pointwise {100 * (1 - alpha):g}% bands"
    return fitted_lines(lines, (covariate, shown, problem.within.outcomes), title, ax)
