"""Simultaneous contrasts of a linear model's means."""

from dataclasses import replace

from covtest._messages import column_text
from covtest.diagnostics._linear_notes import interval_notes
from covtest.diagnostics._question_notes import order_notes
from covtest.follow_ups._contrasts import Family
from covtest.hypotheses._comparisons import Comparisons, Plan
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_equations
from covtest.numerics._arrays import Array
from covtest.numerics._estimates import Estimates
from covtest.problems._linear_model import ModelProblem
from covtest.problems._questions import trend_plan
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
from covtest.statistics.linear._regression import Combinations


def means_family(problem: ModelProblem, hypothesis: Hypothesis, plan: Plan) -> Family:
    """Carry out a plan or, if it asks for nothing in particular, take apart what the hypothesis tests."""
    sample = problem.sample
    is_plain = all(value is None for value in (plan.factor, plan.by, plan.control, plan.weights)) and not plan.degrees
    if is_plain and hypothesis.name == "linear":
        C, zeta = mean_equations(hypothesis, sample.labels, sample.factors, sample.variables)
        compared = Comparisons([f"row {row}" for row in range(len(C))], C @ problem.model.cell_means)
        return _family(problem, compared, plan.unused([], problem.factors), zeta)
    if hypothesis.name == "trend" and (is_plain or plan.degrees):
        plan = _with_fitted_trend(plan, trend_plan(problem, hypothesis), problem)
    default = problem.default_crossings(hypothesis)
    crossings = plan.crossings(default, problem.factors)
    notes = order_notes(problem, plan, crossings[0]) + plan.unused(crossings, problem.factors)
    return _family(problem, problem.comparisons(plan, default), notes)


def _with_fitted_trend(plan: Plan, fitted: Plan, problem: ModelProblem) -> Plan:
    """Fill in what a plan for a trend leaves open: the fitted factor and degree, and that factor's scores."""
    plan = replace(plan, factor=plan.factor or fitted.factor, degrees=plan.degrees or fitted.degrees)
    asked, tested = (one.crossings([], problem.factors)[0][-1] for one in (plan, fitted))
    return replace(plan, scores=fitted.scores) if plan.scores is None and asked == tested else plan


def _family(problem: ModelProblem, compared: Comparisons, notes: list[str], target: Array | float = 0.0) -> Family:
    fit, covariance = problem.fit, problem.covariance
    found = Combinations(fit, compared.weights.reshape(len(compared.names), problem.model.width, -1))
    estimates, (_, freedom) = Estimates(found.values, covariance.root(found), None), covariance.errors(found)
    return Family(
        problem.sample,
        LargestDeviation(estimates, found.weights, target / fit.scale - found.offset, fit.design.sizes, freedom),
        compared,
        list(map(column_text, problem.within.outcomes)),
        fit.scale,
        notes=notes + interval_notes(found),
        kind="mean",
        method=f"{covariance.name}, ",
    )
