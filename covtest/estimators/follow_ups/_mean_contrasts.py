"""Contrasts of means: on the cells of a crossed model, and on the coefficients of any other."""

from dataclasses import replace

import numpy as np

from covtest._messages import column_text
from covtest.estimators.base._model_problem import ModelProblem
from covtest.estimators.follow_ups._contrasts import Family, coverage_notes
from covtest.estimators.follow_ups._estimates import model_family
from covtest.hypotheses._comparisons import Comparisons, Plan, cell_comparisons
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_equations
from covtest.numerics._arrays import Array
from covtest.numerics._estimates import Estimates, check_joint_root
from covtest.statistics.entrywise._largest_deviation import LargestDeviation


def means_family(problem: ModelProblem, hypothesis: Hypothesis, plan: Plan) -> Family:
    """Carry out a plan or, if it asks for nothing in particular, take apart what the hypothesis tests."""
    sample, is_plain = (
        problem.sample,
        all(value is None for value in (plan.factor, plan.by, plan.control, plan.weights)) and not plan.degrees,
    )
    on_cells = problem.model.is_crossed and not problem.within.factors
    if is_plain and hypothesis.name == "linear":
        C, zeta = mean_equations(hypothesis, sample.labels, sample.factors, sample.variables)
        names, notes = [f"row {row}" for row in range(len(C))], plan.unused([], problem.factors)
        if on_cells:
            return _cell_family(problem, Comparisons(names, C), notes, zeta)
        return model_family(problem, Comparisons(names, C @ problem.model.cell_means()), notes, zeta)
    if hypothesis.name == "trend" and (is_plain or plan.degrees):
        plan = _with_fitted_trend(plan, problem.trend_plan(hypothesis), problem)
    default = problem.default_crossings(hypothesis)
    crossings = plan.crossings(default, problem.factors)
    notes = problem.order_notes(plan, crossings[0]) + plan.unused(crossings, problem.factors)
    if on_cells:
        factors = problem.ordered_factors() if plan.degrees else sample.factors
        return _cell_family(problem, cell_comparisons(sample.labels, factors, default, plan), notes)
    return model_family(problem, problem.comparisons(plan, default), notes)


def _with_fitted_trend(plan: Plan, fitted: Plan, problem: ModelProblem) -> Plan:
    """Fill in what a plan for a trend leaves open: the fitted factor and degree, and that factor's scores."""
    plan = replace(plan, factor=plan.factor or fitted.factor, degrees=plan.degrees or fitted.degrees)
    asked, tested = (one.crossings([], problem.factors)[0][-1] for one in (plan, fitted))
    return replace(plan, scores=fitted.scores) if plan.scores is None and asked == tested else plan


def _cell_family(problem: ModelProblem, compared: Comparisons, notes: list[str], target: Array | float = 0.0) -> Family:
    sample, (fit, _) = problem.sample, problem.cell_fit
    check_joint_root(sample.sizes, sample.d)
    level = compared.weights.sum(axis=1)  # the fit's means are less the grand mean
    level[np.abs(level) < 1e-12 * np.abs(compared.weights).max(axis=1)] = 0.0
    estimates = Estimates(fit.means, fit.root(), fit.design.cell_freedom)
    statistic = LargestDeviation(
        estimates, compared.weights, (target - np.outer(level, fit.grand_mean)) / fit.scale, sample.sizes
    )
    return Family(
        sample,
        statistic,
        compared,
        list(map(column_text, sample.variables)),
        fit.scale,
        notes=notes + coverage_notes(sample, 20),
        kind="mean",
        method=f"{problem.cov_type} sandwich, ",
    )
