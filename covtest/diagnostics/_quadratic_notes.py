"""Where the published tests of matrices, and their intervals, go wrong. The rates are those of docs/validation.md."""

import numpy as np
from scipy import special

from covtest._messages import IN_SMALL_GROUPS, WarningNote, is_quiet
from covtest.diagnostics._estimate_notes import estimand_notes
from covtest.diagnostics._hints import with_hints
from covtest.estimands._pearson import Pearson
from covtest.estimation._estimates import fisher_estimates
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._schemes import has_scheme
from covtest.hypotheses._statement import resolution_notes, spacing_notes
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import triangle
from covtest.numerics._autoregressive import BandRatios
from covtest.numerics._nonlinear import UserFunction
from covtest.numerics._refusals import Cause
from covtest.problems._matrices import MatrixProblem
from covtest.problems._whitening import ROWS_PER_VARIABLE, can_whiten
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows, JackknifeRows
from covtest.statistics.quadratic._wald import Wald

# The rows that the smallest group needs, for the test to reject at most about 8% of true H0.
_FOR_COVARIANCES, _FOR_EQUAL_GROUPS, _FOR_WILD = 20, 10, 30
_FOR_CORRELATIONS, _FOR_TAYLOR, _FOR_ONE_TAYLOR = 100, 30, 25
_FOR_WALD, _PER_CONSTRAINT = 50, 80  # 30 to 80 rows per constraint still give 10%
_FOR_MINORITY = 100  # in a group with few rows in each cluster; docs/validation.md has the rates
_FOR_COMBINED = 100  # with 15 differences; with 210 it takes 250
_NEAR_ZERO = 3  # standard errors, within which the ratio to a band mean has no usable variance


def matrix_notes(problem: MatrixProblem, test_outcome: TestOutcome) -> list[str]:
    sample, hypothesis = problem.sample, problem.hypothesis
    notes = resolution_notes(hypothesis, sample.variables, sample.order_warning)
    notes += spacing_notes(hypothesis, sample.variables, (sample.column_orders or {}).get(0, ()))
    notes += estimand_notes(problem) + ratio_notes(hypothesis, sample) + _whitening_notes(problem)
    if problem.needs_jackknife or not isinstance(sample, Sample) or sample.assumes_normality:
        return notes + _own_method_notes(problem, test_outcome)  # the other rules are about the published resamplers
    notes += _curvature_notes(problem, test_outcome) + _band_notes(problem)
    if isinstance(test_outcome.statistic, Wald):
        notes += _wald_notes(problem.departure, test_outcome)
        notes += sample.unit_notes("") if hypothesis._compared == "equal_traces" else []  # H0 adds them up
    elif not problem.has_variances:
        notes += _correlation_notes(sample, test_outcome)
    else:
        notes += _covariance_notes(problem, test_outcome)
    return notes + _high_dimensional_notes(hypothesis, sample, test_outcome)


def _own_method_notes(problem: MatrixProblem, test_outcome: TestOutcome) -> list[str]:
    """Return the notes of the jackknife and of normal theory."""
    sample = problem.sample
    if isinstance(test_outcome.statistic, Wald):
        return _wald_notes(problem.departure, test_outcome)
    if not problem.has_variances:
        return []
    if sample.sampling.has_independent_rows:
        return _covariance_notes(problem, test_outcome)
    if not sample.sampling.is_imbalanced or min(sample.sizes) >= _FOR_MINORITY:
        return _unit_notes(problem, [])
    text = (
        f"One group has only {min(sample.sizes)} {sample.noun}s, and {sample.sampling.imbalance}. On "
        "skewed data this method can then reject too often."
    )
    return [*_unit_notes(problem, []), WarningNote(text, IN_SMALL_GROUPS)]


def _unit_notes(problem: MatrixProblem, remedies: list[str]) -> list[str]:
    if problem.is_whitened or not problem.sample.unit_notes(""):
        return []
    remedies = remedies + ["whiten=True"] * can_whiten(problem.sample, problem.hypothesis)
    return problem.sample.unit_notes(f", or use {' or '.join(remedies)}" if remedies else "")


def _whitening_notes(problem: MatrixProblem) -> list[str]:
    d, n = problem.sample.d, sum(problem.sample.sizes)
    if not problem.is_whitened or d * ROWS_PER_VARIABLE <= n:
        return []
    text = f"With {d} variables and only {n} {problem.sample.noun}s, whitening leaves the test little power."
    return [WarningNote(f"{text} Use whiten=False, or fewer variables.", "with so many variables it has little power")]


def _curvature_notes(problem: MatrixProblem, test_outcome: TestOutcome) -> list[str]:
    """Warn where the delta method understates the variance of the user's function."""
    departure = problem.departure
    if not isinstance(departure.operator, UserFunction) or test_outcome.scheme == "jackknife" or is_quiet():
        return []

    def total_variance(rows: InfluenceRows) -> float:
        return sum(float(np.sum(chunk**2)) for group in range(len(rows.groups)) for chunk in rows.chunks(group))

    try:
        ratio = total_variance(JackknifeRows(departure)) / total_variance(InfluenceRows(departure))
    except ValueError:  # the function is undefined without some row
        ratio = np.inf
    # The jackknife overstates a variance by about as much as the delta method understates it.
    if special.chdtrc(departure.rank, special.chdtri(departure.rank, 0.05) / np.sqrt(ratio)) < 0.1:
        return []
    hint = "contrasts() uses the jackknife." if problem.has_variances else "Use resampler='jackknife', with the ATS."
    return [
        WarningNote(
            f"The function is too curved for the delta method in groups of this size: the jackknife gives it "
            f"{ratio:.2g} times the variance, and the test can reject too often. {hint}",
            IN_SMALL_GROUPS,
        )
    ]


def _covariance_notes(problem: MatrixProblem, test_outcome: TestOutcome) -> list[str]:
    sample, departure = problem.sample, problem.departure
    suits_wald = departure.n_rows >= _PER_CONSTRAINT * departure.rank and not problem.needs_jackknife
    notes = _unit_notes(problem, ["statistic='wald'"] * suits_wald)
    smallest = min(sample.sizes)
    are_alike = len(sample.sizes) > 1 and max(sample.sizes) < 2 * smallest
    enough = _FOR_WILD if test_outcome.scheme == "multipliers" else _FOR_EQUAL_GROUPS if are_alike else _FOR_COVARIANCES
    if smallest < enough and test_outcome.scheme != "permutations":
        notes.append(
            WarningNote(
                f"The smallest group has {smallest} {sample.noun}s, and under {enough} this method can reject too "
                "often. Measure its error rate for your design with covtest.simulation.rejection_rate.",
                IN_SMALL_GROUPS,
            )
        )
    return notes


def _correlation_notes(sample: Sample, test_outcome: TestOutcome) -> list[str]:
    smallest, enough = min(sample.sizes), _FOR_CORRELATIONS
    if test_outcome.scheme == "taylor":
        enough = _FOR_TAYLOR if len(sample.sizes) > 1 else _FOR_ONE_TAYLOR
    if smallest >= enough or test_outcome.scheme in {"jackknife", "permutations"} or is_quiet():
        return []
    return [
        WarningNote(
            f"The smallest group has {smallest} {sample.noun}s, and under {enough} this published method "
            "can reject too often. Jackknife, covtest's own unpublished method for small groups, "
            + _jackknife_hint(sample),
            IN_SMALL_GROUPS,
        )
    ]


def _jackknife_hint(sample: Sample) -> str:
    try:
        with with_hints(sample):
            fisher_estimates([Pearson(group) for group in sample.moments], sample.sampling, triangle(2, diagonal=False))
    except ValueError as error:
        return f"is not available here. {error}"
    return "controls the Type I error. Ask for it with resampler='jackknife'."


def _wald_notes(departure: Departure, test_outcome: TestOutcome) -> list[str]:
    per_constraint = departure.n_rows / departure.rank
    if test_outcome.scheme == "permutations" or (
        per_constraint >= _PER_CONSTRAINT and min(departure.sizes) >= _FOR_WALD
    ):
        return []
    return [
        WarningNote(
            f"The Wald statistic rejects too often in small samples, and there are {per_constraint:.3g} rows per "
            f"constraint here. With fewer than {_PER_CONSTRAINT}, or a group under {_FOR_WALD} rows, prefer "
            "statistic='ats'.",
            IN_SMALL_GROUPS,
        )
    ]


def _high_dimensional_notes(hypothesis: Hypothesis, sample: Sample, test_outcome: TestOutcome) -> list[str]:
    if sample.d <= min(sample.sizes) or test_outcome.scheme == "permutations":
        return []
    hint = " CosineTest is made for such data." if has_scheme(hypothesis, len(sample.sizes)) else ""
    return [
        WarningNote(
            f"There are more variables ({sample.d}) than {sample.noun}s in a group ({min(sample.sizes)}). The error "
            f"rate can then be far from the nominal one, and the power low.{hint}",
            "with more variables than observations the test is unreliable",
        )
    ]


def combined_notes(sample: Sample, n_components: int) -> list[str]:
    # The error of a normal tail grows with the fourth power of the critical value.
    growth = (special.ndtri(0.025 / n_components) / special.ndtri(0.025 / 15)) ** 4
    smallest, enough = min(sample.sizes), _FOR_COMBINED // 2 * max(2, round(2 * growth))
    if smallest >= enough:
        return []
    return [
        WarningNote(
            f"The smallest group has {smallest} {sample.noun}s. With {n_components:,} differences and under "
            f"{enough}, the combined test is liberal: it rejects too often.",
            IN_SMALL_GROUPS,
        )
    ]


def ratio_notes(hypothesis: Hypothesis, sample: Groups) -> list[str]:
    if not hypothesis._is_by_ratios or sample.d < 3:
        return []
    return [
        WarningNote(
            "This is CovCorTest's form of AR(1), which compares ratios of bands and hardly ever rejects compound "
            f"symmetry. Hypothesis.{hypothesis.name}() tests the structure itself.",
            "this form of the test has little power",
        )
    ]


def _band_notes(problem: MatrixProblem) -> list[str]:
    """Warn if a band mean near zero lets the variance of one ratio swamp the statistic."""
    sample, departure, operator = problem.sample, problem.departure, problem.departure.operator
    if not isinstance(operator, BandRatios):
        return []
    first_band, notes = int(not problem.has_variances), list[str]()
    rows = InfluenceRows(departure)
    rows.check_cov_factors(Cause.NONLINEAR_FACTORS)
    for group, (estimate, cov_factor) in enumerate(zip(departure.estimates, rows.cov_factors, strict=True)):
        means, errors = (
            operator.features(estimate)[1][:-1],
            np.linalg.norm(operator.features(cov_factor)[1], axis=0)[:-1],
        )
        variances = np.sum(operator.tangent(departure.estimates, group)(cov_factor) ** 2, axis=0)
        weakest, of_ratios = int(np.argmax(errors / np.abs(means))), variances[operator.ties.width :].sum()
        if abs(means[weakest]) < _NEAR_ZERO * errors[weakest] and of_ratios > variances.sum() / 2:
            notes.append(
                WarningNote(
                    f"The mean of band {weakest + first_band} is near zero in {sample.group_name(group)}, so the "
                    "variance of its ratio swamps the statistic and the test has almost no power. A large "
                    "p-value is no support for AR(1).",
                    "with a band near zero the test has almost no power",
                )
            )
    if not first_band:
        return [*notes, "This form adds covariances to unit-free ratios, so the statistic depends on units."]
    return notes
