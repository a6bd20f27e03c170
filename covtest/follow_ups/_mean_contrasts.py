"""Contrasts of a linear model's means and slopes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covtest._messages import column_text
from covtest.diagnostics._linear_notes import estimate_notes, interval_notes
from covtest.diagnostics._question_notes import order_notes, range_notes
from covtest.estimation._estimates import Estimates
from covtest.estimation._largest_deviation import LargestDeviation, LargestT
from covtest.follow_ups._contrasts import Family
from covtest.follow_ups._estimates import reference_notes
from covtest.hypotheses._comparisons import Comparisons, Crossing, Plan, stacked
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_equations
from covtest.numerics._arrays import Array
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause
from covtest.problems._grid import Point
from covtest.problems._linear_model import ModelProblem
from covtest.problems._questions import trend_plan
from covtest.statistics.linear._regression import Combinations


def means_family(problem: ModelProblem, hypothesis: Hypothesis, plan: Plan, points: Sequence[Point]) -> Family:
    """Carry out a plan at each point or, if it asks for nothing in particular, take apart what the hypothesis tests."""
    is_plain = all(value is None for value in (plan.factor, plan.by, plan.control, plan.weights)) and not plan.degrees
    if is_plain and hypothesis.name == "linear":
        return _of_equations(problem, hypothesis, plan, points)
    if hypothesis.name == "trend" and (is_plain or plan.degrees):
        plan = _with_fitted_trend(plan, trend_plan(problem, hypothesis), problem)
    default = _differing(problem, points[0].slopes) or problem.default_crossings(hypothesis)
    crossings = plan.crossings(default, problem.factors)
    notes = order_notes(problem, plan, crossings[0]) + plan.unused(crossings, problem.factors)
    first = problem.comparisons(plan, default, points[0])
    if len(points) > 1:
        size = len(first.names) * (4 * first.weights.shape[1] + 64 * len(problem.within.outcomes))
        check_floats(len(points) * size, f"{len(points) * len(first.names):,} contrasts", Cause.MANY_POINTS)
    found = [_at(first, points[0]), *(_at(problem.comparisons(plan, default, point), point) for point in points[1:])]
    compared = stacked(found)
    by = plan.within_levels_of(problem.factors)
    each = [problem.averaged_factors([*by, *(name for part in crossing for name in part)]) for crossing in crossings]
    averaged = [name for name in problem.factors if any(name in names for names in each)]
    if len(crossings) > 1 and averaged:
        averaged = ["the other factors"]
    notes += reference_notes(problem, averaged, points[0]) + range_notes(problem, points)
    return replace(_family(problem, compared, notes, slopes=points[0].slopes), averaged=averaged)


def _of_equations(problem: ModelProblem, hypothesis: Hypothesis, plan: Plan, points: Sequence[Point]) -> Family:
    if points[0].at or points[0].slopes:
        raise ValueError("The fitted equations are about the adjusted means. For at or covariate, name a factor too.")
    C, zeta = mean_equations(hypothesis, problem.sample.labels, problem.sample.factors, problem.sample.variables)
    compared = Comparisons([f"row {row}" for row in range(len(C))], C @ problem.model.cell_means)
    return _family(problem, compared, plan.unused([], problem.factors), zeta)


def _differing(problem: ModelProblem, slopes: frozenset[str]) -> list[Crossing]:
    """Return the factors whose levels have slopes of their own on these covariates."""
    names = [f for f in problem.factors if f in problem.within.factors or problem.model.has([f, *slopes])]
    return [[(name,)] for name in names] if slopes else []


def _at(compared: Comparisons, point: Point) -> Comparisons:
    if not point.at:
        return compared
    return compared.renamed(lambda name: f"{name}{',' if ' at ' in name else ' at'} {point.words}")


def _with_fitted_trend(plan: Plan, fitted: Plan, problem: ModelProblem) -> Plan:
    """Fill in what a plan for a trend leaves open: the fitted factor and degree, and that factor's scores."""
    plan = replace(plan, factor=plan.factor or fitted.factor, degrees=plan.degrees or fitted.degrees)
    asked, tested = (one.crossings([], problem.factors)[0][-1] for one in (plan, fitted))
    return replace(plan, scores=fitted.scores) if plan.scores is None and asked == tested else plan


def _family(
    problem: ModelProblem,
    compared: Comparisons,
    notes: list[str],
    target: Array | float = 0.0,
    slopes: frozenset[str] = frozenset(),
) -> Family:
    fit, covariance = problem.fit, problem.covariance
    found = Combinations(fit, compared.weights.reshape(len(compared.names), problem.model.width, -1))
    estimates, df = Estimates(found.values, covariance.cov_factor(found)), covariance.df(found)
    # Contrasts of several combinations of occasions have as many variances, for which one t would be liberal.
    of_occasions = found.on_basis.reshape(-1, len(problem.within.cells))
    is_classical = problem.is_pooled and not problem.sample.has_missing
    kind = LargestT if is_classical and np.linalg.matrix_rank(of_occasions, rtol=1e-9) == 1 else LargestDeviation
    statistic = kind(estimates, found.weights, target / fit.scale - found.offset, fit.design.sizes, df)
    notes = [*(f"The estimates compare slopes on {name}." for name in slopes), *notes]
    return Family(
        problem.sample,
        statistic,
        compared,
        list(map(column_text, problem.within.outcomes)),
        fit.scale,
        notes=notes + estimate_notes(problem, df) + ([] if problem.sample.has_missing else interval_notes(found)),
        kind="mean",
        slopes=tuple(sorted(slopes)),
        method=f"{covariance.name}, ",
        errors={"standard_error": (statistic.se * fit.scale).ravel(), "df": df.ravel()},
    )
