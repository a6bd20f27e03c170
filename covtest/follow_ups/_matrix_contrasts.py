"""Contrasts of the entries of covariance and correlation matrices."""

from collections.abc import Hashable

import numpy as np

from covtest.diagnostics._estimate_notes import coverage_notes, estimand_notes, item_notes
from covtest.diagnostics._quadratic_notes import ratio_notes
from covtest.estimands._fisher import fisher
from covtest.estimation._estimates import Estimates, fisher_estimates
from covtest.estimation._largest_deviation import LargestDeviation
from covtest.follow_ups._contrasts import Family
from covtest.hypotheses._comparisons import Comparisons, comparisons
from covtest.numerics._arrays import Array, reciprocal, spans
from covtest.numerics._autoregressive import Autoregressive
from covtest.numerics._nonlinear import Shape
from covtest.numerics._operators import Dense, OffSpan, Operator, Ties
from covtest.problems._matrices import MatrixProblem
from covtest.statistics.quadratic._constrained_values import operator_estimates


def matrix_family(problem: MatrixProblem, control: Hashable | None) -> Family:
    """Return the contrasts that H0 sets to zero."""
    sample, constraint, operator = problem.sample, problem.constraint, problem.constraint.operator
    if constraint.is_users and control is None:
        compared = Comparisons(["H0"], constraint.between)
    else:
        compared = comparisons(problem.hypothesis, sample.labels, sample.factors, control)
    keeps_entries = isinstance(operator, Ties) and not len(operator.set_sizes)
    are_differences = np.count_nonzero(compared.weights, axis=1).max() <= 2 and compared.weights.max() == 1
    target, names = operator.target, constraint.entry_names()
    notes, of_all = _notes(problem)
    if not problem.has_variances and isinstance(operator, Dense) and (found := _of_equations(problem, operator)):
        of_all = of_all if len(names) > 1 else []
        return Family(sample, found[0], compared, names, found[1], None, notes, problem.kind, simultaneous_notes=of_all)
    if not problem.has_variances and keeps_entries and are_differences:
        estimates, target = (
            fisher_estimates(problem.groups, sample.sampling, operator.pairs),
            fisher(np.asarray(target)),
        )
    elif isinstance(operator, Autoregressive):  # a whole band shows what its single entries are too noisy for
        apart = operator.by_band()
        estimates = operator_estimates(problem.departure_in(apart))
        names = [*names[:-1], *(f"band {lag} - AR(1)" for lag in apart.lags[apart.listed])]
    else:
        estimates = operator_estimates(problem.departure)
    pairs = operator.pairs if isinstance(operator, Ties | OffSpan | Shape) else None
    kind = "" if isinstance(operator, Shape) else problem.kind
    statistic = LargestDeviation(estimates, compared.weights, target, sample.sizes)
    minus = _subtracted(operator, names, constraint.to_user_units) if problem.asks_each_group else []
    return Family(
        sample,
        statistic,
        compared,
        names,
        constraint.to_user_units,
        pairs,
        notes,
        kind,
        minus=minus,
        simultaneous_notes=of_all,
    )


def _notes(problem: MatrixProblem) -> tuple[list[str], list[str]]:
    """Return those of any table of contrasts, and those of simultaneous intervals alone."""
    sample = problem.sample
    notes = estimand_notes(problem) + ratio_notes(problem.hypothesis, sample)
    coverage = coverage_notes(sample, problem.has_variances, problem.asks_each_group)
    if problem.has_variances:
        return coverage + notes, []
    return notes + item_notes(sample), [] if sample.sampling.assumes_normality else coverage


def _subtracted(operator: Operator, names: list[str], unit: float) -> list[str]:
    """Say what each entry is compared with, unless that is zero for all."""
    if isinstance(operator, OffSpan):
        return ["its fit under H0"] * len(names)
    if isinstance(operator, Autoregressive):
        n_entries = sum(not name.startswith("band ") for name in names)
        return ["the mean of its band"] * n_entries + ["0"] * (len(names) - n_entries)
    if not isinstance(operator, Ties) or not (len(operator.set_sizes) or np.any(operator.target)):
        return []
    found = [f"{value:.4g}" for value in np.broadcast_to(operator.target, len(names)) * unit]
    for span in spans(operator.set_sizes.tolist()):
        first, *others = names[span]
        mean = f"the mean of {first} and {others[0] if len(others) == 1 else f'{len(others)} more'}"
        found[span] = [mean] * (len(others) + 1)
    return found


def _of_equations(problem: MatrixProblem, operator: Dense) -> tuple[LargestDeviation, Array] | None:
    """Return the rows of C r - ζ, each as one side minus another, and the factor that each was divided by.

    A row that is one correlation minus a number, or minus another correlation, gets its interval from Fisher's z. If
    there is no such row, return None.
    """
    used, design = np.flatnonzero(operator.blocks.any(axis=(0, 1))), problem.sample.sampling
    blocks = operator.blocks[..., used].swapaxes(0, 1)  # by row, group and entry
    units = np.abs(blocks).max(axis=(1, 2)).clip(1e-300)
    blocks, zeta = blocks / units[:, None, None], operator.target / units
    counts, sums = np.count_nonzero(blocks, axis=(1, 2)), blocks.sum(axis=(1, 2))
    on_z = ((counts == 1) & (np.abs(zeta) < 1)) | ((counts == 2) & (sums == 0) & (zeta == 0))
    if not on_z.any():
        return None
    z = fisher_estimates(problem.groups, design, (operator.pairs[0][used], operator.pairs[1][used]))
    r, sides = np.tanh(z.values), np.maximum([blocks, -blocks], 0)
    values = np.einsum("smge,mge->sm", sides, np.where(on_z[:, None, None], z.values, r))
    values += np.where(on_z, fisher(zeta), zeta) * np.array([-1 * (sums < 0), sums >= 0])
    by_group = np.einsum("smge,kge->ksgm", sides * np.where(on_z[:, None, None], 1.0, 1 - r**2), z.cov_factor)
    variances = np.sum((by_group[:, 0] - by_group[:, 1]) ** 2, axis=0)
    welch = np.maximum(variances.sum(axis=0) ** 2 * reciprocal(1 / design.df @ variances**2), 1.0)
    by_entry = design.contrast_df(np.linalg.norm(blocks, axis=2), z.pairs)
    df = np.minimum(welch, np.where(blocks.any(axis=1), by_entry, np.inf).min(axis=1))
    estimates = Estimates(values, by_group.sum(axis=2), None, on_z)
    return LargestDeviation(estimates, np.array([[1.0, -1.0]]), 0.0, design.sizes, df[None]), units
