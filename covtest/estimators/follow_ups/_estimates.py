"""Means and slopes of a linear model, each with its own robust interval."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import linalg, special

from covtest._messages import Doubt, check_probability, column_text, dropped_note
from covtest.estimators.base._model_problem import ModelProblem
from covtest.estimators.diagnostics._model_checks import BLOCKS, ONE_ROW_EACH, SKEWED, UNSKEW, skew_reaches
from covtest.estimators.follow_ups._contrasts import Family
from covtest.hypotheses._comparisons import Comparisons
from covtest.numerics._arrays import Array
from covtest.numerics._estimates import Estimates
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.reporting._blocks import Display
from covtest.reporting._table import ResultTable
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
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
    columns = _intervals(Combinations(problem.fit, weights), problem.within.outcomes, alpha, "mean")
    labels = {name: [level[k] for level in levels for _ in problem.within.outcomes] for k, name in enumerate(shown)}
    labels = {column_of_factor(name): column for name, column in labels.items()}
    del columns["pvalue"]
    title = f"{problem.means.capitalize()} with {100 * (1 - alpha):g}% intervals"
    return ResultTable(title, labels | columns, _notes(problem))._shown(Display(keys=[*labels, "outcome"]))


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
    columns = _intervals(Combinations(problem.fit.by_column(), rows[..., None]), outcomes, alpha, "slope")
    labels = {"covariate": [name for name in names for _ in outcomes]}
    return ResultTable(f"Slopes with {100 * (1 - alpha):g}% intervals", labels | columns, _notes(problem))


def _intervals(found: Combinations, outcomes: list[Hashable], alpha: float, name: str) -> dict[str, object]:
    estimates, (errors, df) = found.estimates, found.errors()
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
    how = f"Standard errors are from the {problem.cov_type} sandwich."
    how += " Each interval holds on its own, not for all at once."
    return [how, *dropped_note(problem.sample.n_dropped)]


def model_family(
    problem: ModelProblem, compared: Comparisons, notes: Sequence[str], target: Array | float = 0.0
) -> Family:
    """Return contrasts of a model's means, for simultaneous intervals."""
    fit = problem.fit
    found = Combinations(fit, compared.weights.reshape(len(compared.names), problem.model.width, -1))
    estimates = Estimates(found.values, found.root(), None)
    freedom = found.errors()[1]
    statistic = LargestDeviation(estimates, found.weights, target / fit.scale - found.offset, fit.sizes, freedom)
    return Family(
        problem.sample,
        statistic,
        compared,
        list(map(column_text, problem.within.outcomes)),
        fit.scale,
        notes=[*notes, *_coverage_notes(found, freedom)],
        kind="mean",
        method=f"{problem.cov_type} sandwich, ",
    )


def _coverage_notes(found: Combinations, freedom: Array) -> list[str]:
    fit, notes = found.fit, list[str]()
    if max(fit.sizes) == 1:
        notes.append(Doubt(f"{ONE_ROW_EACH} The intervals are then far too wide. {BLOCKS}"))
    elif freedom.min() < 5:
        notes.append(
            Doubt("Some contrasts have under 5 degrees of freedom, so the intervals can cover less often than stated.")
        )
    between = linalg.orth(found.on_basis.swapaxes(0, 1).reshape(len(fit.triangle), -1), rcond=1e-9)
    if skew_reaches(fit, fit.basis @ between):
        notes.append(Doubt(f"{SKEWED} The intervals can then cover less often than stated. {UNSKEW}"))
    return notes
