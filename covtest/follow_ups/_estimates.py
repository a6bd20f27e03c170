"""Means and slopes of a linear model, each with its own robust interval."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import special

from covtest._messages import check_probability, dropped_note
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.problems._linear_model import ModelProblem
from covtest.reporting._blocks import LABEL, Display
from covtest.reporting._table import ResultTable
from covtest.statistics.linear._regression import Combinations


def means_table(problem: ModelProblem, names: Sequence[str], alpha: float) -> ResultTable:
    """Return the mean of each cell of these factors; the levels of the other factors weigh equally."""
    factors, cells, rows = problem.cells(names)
    shown = [name for name in factors if name in names or name not in problem.within.factors]
    keys = [tuple(level for name, level in zip(factors, cell, strict=True) if name in shown) for cell in cells]
    levels = list(dict.fromkeys(keys))
    check_floats(len(levels) * len(keys) * 4, "The table of means", Cause.JOINT_ROOT)
    members = np.array([[key == level for key in keys] for level in levels])
    weights = problem.on_coefficients(members / members.sum(axis=1, keepdims=True), rows)
    columns = _intervals(problem, Combinations(problem.fit, weights), problem.within.outcomes, alpha, "mean")
    labels = {name: [level[k] for level in levels for _ in problem.within.outcomes] for k, name in enumerate(shown)}
    labels = {column_of_factor(name): column for name, column in labels.items()}
    del columns["pvalue"]
    title = f"{problem.means.capitalize()} with {100 * (1 - alpha):g}% intervals"
    return ResultTable(title, labels | columns, _notes(problem))._shown(Display(dict.fromkeys(labels, LABEL)))


def column_of_factor(name: str) -> str:
    """Return a factor's column in the table of means, which has some of its own."""
    return (
        f"{name} (factor)" if name in {"outcome", "mean", "standard_error", "df", "lower", "upper", "pvalue"} else name
    )


def slopes_table(problem: ModelProblem, alpha: float) -> ResultTable:
    """Return each slope on each column."""
    names, rows = problem.model.slopes()
    if not names:
        raise ValueError("slopes() needs covariates, and this test was fitted without any.")
    outcomes = [problem.sample.variables[j] for j in problem.within.order]
    columns = _intervals(problem, problem.on_columns(rows), outcomes, alpha, "slope")
    labels = {"covariate": [name for name in names for _ in outcomes]}
    return ResultTable(f"Slopes with {100 * (1 - alpha):g}% intervals", labels | columns, _notes(problem))


def _intervals(
    problem: ModelProblem, found: Combinations, outcomes: list[Hashable], alpha: float, name: str
) -> dict[str, object]:
    estimates, (errors, df) = found.estimates, problem.covariance.errors(found)
    reach = errors * special.stdtrit(df, 1 - check_probability("alpha", alpha) / 2)
    pvalues = 2 * special.stdtr(df, -np.abs(estimates) / np.maximum(errors, 1e-300).clip(np.abs(estimates) * 1e-150))
    values = {
        name: estimates,
        "standard_error": errors,
        "df": df,
        "lower": estimates - reach,
        "upper": estimates + reach,
        "pvalue": pvalues,
    }
    return {"outcome": outcomes * len(estimates), **{key: array.ravel() for key, array in values.items()}}


def _notes(problem: ModelProblem) -> list[str]:
    how = f"Standard errors are from the {problem.covariance.name}."
    how += " Each interval holds on its own, not for all at once."
    return [how, *dropped_note(problem.sample.n_dropped)]
