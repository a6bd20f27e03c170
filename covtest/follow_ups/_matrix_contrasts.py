"""Contrasts of the entries of covariance and correlation matrices."""

from collections.abc import Hashable

import numpy as np

from covtest.diagnostics._quadratic_notes import coverage_notes, ratio_notes
from covtest.follow_ups._contrasts import Family
from covtest.hypotheses._comparisons import Comparisons, comparisons
from covtest.numerics._autoregressive import Autoregressive
from covtest.numerics._estimates import fisher_estimates
from covtest.numerics._influence import fisher
from covtest.numerics._nonlinear import Shape
from covtest.numerics._operators import OffSpan, Ties
from covtest.problems._matrices import MatrixProblem
from covtest.statistics.entrywise._largest_deviation import LargestDeviation
from covtest.statistics.quadratic._constrained_values import operator_estimates
from covtest.statistics.quadratic._departure import Departure


def matrix_family(problem: MatrixProblem, control: Hashable | None) -> Family:
    """Return the contrasts that H0 sets to zero."""
    sample, constraint, operator = problem.sample, problem.constraint, problem.constraint.operator
    if constraint.is_users and control is None:
        compared = Comparisons(["H0"], constraint.mix)
    else:
        compared = comparisons(problem.hypothesis, sample.labels, sample.factors, control)
    keeps_entries = isinstance(operator, Ties) and not len(operator.set_sizes)
    are_differences = np.count_nonzero(compared.weights, axis=1).max() <= 2 and compared.weights.max() == 1
    target, names = operator.target, constraint.entry_names()
    if problem.is_correlation and keeps_entries and are_differences:
        estimates, target = fisher_estimates(sample.moments, operator.pairs), fisher(np.asarray(target))
    elif isinstance(operator, Autoregressive):  # a whole band shows what its single entries are too noisy for
        apart = operator.by_band()
        estimates = operator_estimates(Departure(problem.groups, apart, constraint.mix, fisher_z=False))
        names = [*names[:-1], *(f"band {lag} - AR(1)" for lag in apart.lags[apart.listed])]
    else:
        estimates = operator_estimates(problem.departure)
    pairs = operator.pairs if isinstance(operator, Ties | OffSpan | Shape) else None
    notes = coverage_notes(sample, not problem.is_correlation, problem.asks_each_group)
    notes += ratio_notes(problem.hypothesis, sample)
    kind = "" if isinstance(operator, Shape) else problem.kind
    statistic = LargestDeviation(estimates, compared.weights, target, sample.sizes)
    return Family(sample, statistic, compared, names, constraint.to_user_units, pairs, notes, kind)
