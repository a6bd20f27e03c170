"""Where the published tests of matrices, and their intervals, go wrong. The rates are those of docs/warnings.md."""

import numpy as np
from scipy import special

from covtest._messages import IN_SMALL_GROUPS, WarningNote, is_quiet
from covtest.diagnostics._hints import with_hints
from covtest.estimands._pearson import Pearson
from covtest.estimation._estimates import fisher_estimates
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._schemes import has_scheme
from covtest.hypotheses._statement import resolution_notes, spacing_notes
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import triangle
from covtest.numerics._autoregressive import BandRatios
from covtest.numerics._diagnostics import has_few_values, has_heavy_tails
from covtest.numerics._nonlinear import UserFunction
from covtest.numerics._refusals import Cause
from covtest.problems._matrices import MatrixProblem
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows, JackknifeRows
from covtest.statistics.quadratic._wald import Wald

# The rows that the smallest group needs, for the test to reject at most about 8% of true H0.
_FOR_COVARIANCES, _FOR_EQUAL_GROUPS, _FOR_WILD = 20, 10, 30
_FOR_CORRELATIONS, _FOR_TAYLOR, _FOR_ONE_TAYLOR = 100, 30, 25
_FOR_WALD, _PER_CONSTRAINT = 50, 80  # 30 to 80 rows per constraint still give 10%
_FOR_MINORITY = 100  # in a group with few rows in each cluster; docs/clusters.md has the rates
_FOR_COMBINED = 100  # with 15 differences; with 210 it takes 250
_FOR_OWN_INTERVALS, _FOR_DIFFERENCES = 100, 50  # differences of correlations hold in groups of any size
_FOR_ITEMS = 30  # binary items get a false flag in a fifth or more of true H0 at 10 rows, and in 4% at 30
_NEAR_ZERO = 3  # standard errors, within which the ratio to a band mean has no usable variance


def matrix_notes(problem: MatrixProblem, test_outcome: TestOutcome) -> list[str]:
    sample, hypothesis = problem.sample, problem.hypothesis
    notes = resolution_notes(hypothesis, sample.variables, sample.order_warning)
    notes += spacing_notes(hypothesis, sample.variables, (sample.column_orders or {}).get(0, ()))
    if not sample.sampling.has_independent_rows:  # the other rules are about the published resamplers
        return (
            notes
            + ratio_notes(hypothesis, sample)
            + (_clustered_covariance_notes(sample) if problem.has_variances else [])
        )
    notes += _curvature_notes(problem, test_outcome) + _band_notes(problem) + ratio_notes(hypothesis, sample)
    if isinstance(test_outcome.statistic, Wald):
        notes += _wald_notes(problem.departure, test_outcome)
        notes += sample.unit_notes("") if hypothesis._compared == "equal_traces" else []  # H0 adds them up
    elif not problem.has_variances:
        notes += _correlation_notes(sample, test_outcome)
    else:
        notes += _covariance_notes(sample, problem.departure, test_outcome)
    return notes + _high_dimensional_notes(hypothesis, sample, test_outcome)


def _clustered_covariance_notes(sample: Sample) -> list[str]:
    if not sample.sampling.is_imbalanced or min(sample.sizes) >= _FOR_MINORITY:
        return sample.unit_notes("")
    text = (
        f"One group has only {min(sample.sizes)} {sample.noun}s, and far fewer in each cluster than the others. On "
        "skewed data this method can then reject too often."
    )
    return [*sample.unit_notes(""), WarningNote(text, IN_SMALL_GROUPS)]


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


def _covariance_notes(sample: Sample, departure: Departure, test_outcome: TestOutcome) -> list[str]:
    suits_wald = departure.n_rows >= _PER_CONSTRAINT * departure.rank
    notes = sample.unit_notes(", or use statistic='wald'" if suits_wald else "")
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


def coverage_notes(sample: Sample, about_variances: bool, of_each_group: bool = False) -> list[str]:
    causes, least = [], _FOR_OWN_INTERVALS if of_each_group else _FOR_DIFFERENCES
    if (of_each_group or about_variances) and min(sample.sampling.n_units) < least:
        causes.append(f"a group under {least} {sample.noun if sample.n_clusters is None else 'cluster'}s")
    if about_variances and has_heavy_tails(sample.moments):
        causes.append("tails as heavy as these")
    return (
        [
            WarningNote(
                f"With {' and '.join(causes)}, the intervals can cover less often than stated.",
                "with these data the intervals can cover less often than stated",
            )
        ]
        if causes
        else []
    )


def item_notes(sample: Sample) -> list[str]:
    """Warn of items with few values in small groups, whose correlations can reach 1 by chance."""
    small = [group for group in sample.moments if group.n < _FOR_ITEMS]
    if not any(np.count_nonzero(has_few_values(group.rows)) > 1 for group in small):
        return []
    hint = " To compare groups, HomogeneityTest and its contrasts() allow for that." if len(sample.sizes) > 1 else ""
    return [
        WarningNote(
            f"Some columns have at most three values, and a group has under {_FOR_ITEMS} {sample.noun}s. Their "
            f"correlations can be near 1 by chance, with a jackknife error near 0, and are then flagged falsely.{hint}",
            "for items with so few values the intervals can cover less often than stated",
        )
    ]


def ratio_notes(hypothesis: Hypothesis, sample: Sample) -> list[str]:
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
