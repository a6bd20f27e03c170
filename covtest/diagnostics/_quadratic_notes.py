"""What the reader of a covariance or correlation test should be told. docs/validation.md has the evidence."""

import numpy as np

from covtest._messages import Doubt, is_quiet
from covtest.diagnostics._cures import with_cures
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._schemes import has_scheme
from covtest.hypotheses._statement import resolution_notes
from covtest.inputs._sample import Sample
from covtest.numerics._autoregressive import BandRatios
from covtest.numerics._diagnostics import has_few_values
from covtest.numerics._influence import JackknifeInfluence
from covtest.numerics._refusals import Cause
from covtest.problems._matrices import MatrixProblem
from covtest.resampling._verdict import Verdict
from covtest.statistics.quadratic._departure import Departure
from covtest.statistics.quadratic._rows import InfluenceRows
from covtest.statistics.quadratic._wald import Wald

_ENOUGH_FOR_COVARIANCES: dict[str | None, int] = {"multipliers": 100, "permutations": 10}


def matrix_notes(problem: MatrixProblem, verdict: Verdict) -> list[str]:
    sample, hypothesis = problem.sample, problem.hypothesis
    notes = resolution_notes(hypothesis, sample.variables, sample.order_doubt)
    notes += _band_notes(problem) + ratio_notes(hypothesis, sample)
    if isinstance(verdict.statistic, Wald):
        notes += wald_notes(problem.departure, verdict)
        notes += sample.unit_notes("") if hypothesis._compared == "equal_traces" else []  # H0 adds them up
    elif problem.is_correlation:
        notes += correlation_notes(sample, verdict)
    else:
        notes += covariance_notes(sample, problem.departure, verdict)
    return notes + wide_notes(hypothesis, sample, verdict)


def covariance_notes(sample: Sample, departure: Departure, verdict: Verdict) -> list[str]:
    suits_wald = departure.n_rows >= 30 * departure.rank
    notes = sample.unit_notes(", or use statistic='wald'" if suits_wald else "")
    smallest, enough = min(sample.sizes), _ENOUGH_FOR_COVARIANCES.get(verdict.scheme, 20)
    if smallest < enough:
        notes.append(
            Doubt(
                f"The smallest group has {smallest} rows, and under {enough} this method can reject too often. "
                "Measure its error rate for your design with covtest.simulation.rejection_rate."
            )
        )
    return notes


def correlation_notes(sample: Sample, verdict: Verdict) -> list[str]:
    smallest, enough = min(sample.sizes), 100
    if verdict.scheme == "taylor":
        enough = 30 if len(sample.sizes) > 1 else 25
    if smallest >= enough or verdict.scheme in {"jackknife", "permutations"} or is_quiet():
        return []
    return [
        Doubt(
            f"The smallest group has {smallest} rows, and under {enough} this published method "
            "can reject too often. Jackknife, covtest's own unpublished method for small groups, "
            + _jackknife_cure(sample)
        )
    ]


def _jackknife_cure(sample: Sample) -> str:
    try:
        with with_cures(sample):
            JackknifeInfluence.of_groups(sample.moments)
    except ValueError as error:
        return f"is not available here. {error}"
    return "keeps its level. Ask for it with resampler='jackknife'."


def wald_notes(departure: Departure, verdict: Verdict) -> list[str]:
    per_constraint = departure.n_rows / departure.rank
    enough = 80 if has_few_values(departure.groups[0].moments) else 30
    if verdict.scheme == "permutations" or (per_constraint >= enough and min(departure.sizes) >= 50):
        return []
    return [
        Doubt(
            f"The Wald statistic rejects too often in small samples, and there are {per_constraint:.3g} rows per "
            f"constraint here. With fewer than {enough}, or a group under 50 rows, prefer statistic='ats'."
        )
    ]


def wide_notes(hypothesis: Hypothesis, sample: Sample, verdict: Verdict) -> list[str]:
    if sample.d <= min(sample.sizes) or verdict.scheme == "permutations":
        return []
    cure = " CosineTest is made for such data." if has_scheme(hypothesis, len(sample.sizes)) else ""
    return [
        Doubt(
            f"There are more variables ({sample.d}) than rows in a group ({min(sample.sizes)}). The error rate can "
            f"then be far from the nominal one, and the power low.{cure}"
        )
    ]


def ratio_notes(hypothesis: Hypothesis, sample: Sample) -> list[str]:
    if not hypothesis._is_by_ratios or sample.d < 3:
        return []
    return [
        Doubt(
            "This is CovCorTest's form of AR(1), which compares ratios of bands and hardly ever rejects compound "
            f"symmetry. Hypothesis.{hypothesis.name}() tests the structure itself."
        )
    ]


def _band_notes(problem: MatrixProblem) -> list[str]:
    """Warn if a band mean near zero lets the variance of one ratio swamp the statistic."""
    sample, departure, operator = problem.sample, problem.departure, problem.departure.operator
    if not isinstance(operator, BandRatios):
        return []
    first_band, notes = int(problem.is_correlation), list[str]()
    rows = InfluenceRows(departure)
    rows.check_roots(Cause.NONLINEAR_ROOTS)
    for group, (estimate, root) in enumerate(zip(departure.estimates, rows.roots, strict=True)):
        means, errors = (operator.features(estimate)[1][:-1], np.linalg.norm(operator.features(root)[1], axis=0)[:-1])
        variances = np.sum(operator.tangent(departure.estimates, group)(root) ** 2, axis=0)
        weakest = int(np.argmax(errors / np.abs(means)))
        if abs(means[weakest]) < 3 * errors[weakest] and variances[operator.ties.width :].sum() > variances.sum() / 2:
            notes.append(
                Doubt(
                    f"The mean of band {weakest + first_band} is near zero in {sample.group_name(group)}, so the "
                    "variance of its ratio swamps the statistic and the test has almost no power. A large "
                    "p-value is no support for AR(1)."
                )
            )
    if not first_band:
        return [*notes, "This form adds covariances to unit-free ratios, so the statistic depends on units."]
    return notes
