"""Where `HomogeneityTest` is itself in doubt, and where it sees more than another test."""

from dataclasses import replace

import numpy as np

from covtest._messages import WarningNote, is_quiet
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._diagnostics import mean_kurtosis
from covtest.numerics._shapes import skewness_difference
from covtest.problems._homogeneity import MANY_UNITS, HomogeneityProblem
from covtest.problems._whitening import can_whiten
from covtest.reporting._result import Result
from covtest.resampling._test_outcome import TestOutcome

_KURTOSIS = 5  # the asymptotic approximation rejects 5% of 1,000 normal rows, and 12% of lognormal ones
# The test rejects 17% of true H0 past this difference, and 7% short of it; iris has 0.17.
_SKEWNESS_DIFFERENCE, _CLEARLY = 0.2, 0.01
_STRONG = 0.8  # the correlation of the real data on which tests of entries lose most to Box's M
_MOST_SCANNED = 200  # variables; the tests for more form no matrix


def homogeneity_notes(problem: HomogeneityProblem, test_outcome: TestOutcome, asked: str | None) -> list[str]:
    """Return the notes of a fit. `asked` is what the resampler needs that the user named, if any."""
    notes = ["This test is covtest's own, built from published parts, and is itself unpublished."]
    design, moments = problem.sample.sampling, [group.moments for group in problem.groups]
    if problem.kind == "partial":
        notes.append("The edges are not regularised: the estimates of a lasso have no valid standard errors.")
    if design.is_imbalanced:
        note = (
            f"Permutations are not used. One group has {design.imbalance}, and permutations "
            "would hide that, and reject too often. The jackknife's estimates are referred to t distributions."
        )
        notes.append(WarningNote(note, "") if asked == "permutations" else note)
    smallest, is_asymptotic = min(design.n_units), test_outcome.scheme == "limit draws" and not design.is_imbalanced
    if is_asymptotic and smallest < problem.many_units * max(1, mean_kurtosis(moments) / _KURTOSIS):
        notes.append(
            WarningNote(
                f"With {smallest} {design.unit}s in a group and these tails, the asymptotic approximation can reject "
                "too often. Use resampler='permutation'.",
                "with these tails the asymptotic approximation can reject too often",
            )
        )
    return notes + shape_notes(problem)


def shape_notes(problem: HomogeneityProblem) -> list[str]:
    if not problem.variances or not 4 <= min(problem.sample.sizes) < MANY_UNITS:
        return []
    tables = [group.rows[~np.isnan(group.rows).any(axis=1)] for group in problem.sample.moments]
    if problem.sample.weights is not None or min(map(len, tables)) < 4:  # unweighted shapes would mislead
        return []
    difference, pvalue = skewness_difference(tables)
    if difference <= _SKEWNESS_DIFFERENCE or pvalue > _CLEARLY:
        return []
    return [
        WarningNote(
            "The groups visibly differ in shape, some being more skewed. A small sample of a skewed variable looks "
            "less variable than it is, so no test of variances controls the Type I error here. "
            "The correlations' p-value does.",
            "the groups differ in shape, which can show as a difference in variance",
        )
    ]


def with_alternative(result: Result, sample: Groups, like: tuple[str, str] | None, by_entries: bool) -> Result:
    """Name `HomogeneityTest` where a result is in doubt, or may be blind. `like` is the same question put to it."""
    if like is None or not isinstance(sample, Sample) or is_quiet():
        return result
    notes, (hypothesis, kind) = list(result.notes), like
    name = "HomogeneityTest" if hypothesis == "equal" else "HomogeneityTest('equal-diagonals')"
    if kind != "covariance":
        name = f"HomogeneityTest(matrix={kind!r})"
    warnings = [k for k, note in enumerate(notes) if isinstance(note, WarningNote) and note not in sample.notes]
    if warnings and _is_answered(sample, hypothesis, kind):
        first = notes[warnings[0]]
        assert isinstance(first, WarningNote)
        notes[warnings[0]] = WarningNote(f"{first} {name} is made for such data.", first.clause)
    can_miss = by_entries and hypothesis == "equal" and kind in {"covariance", "pearson"}
    if can_miss and result.pvalue > 0.05 and (blind_spot := _blind_spot(sample)):
        notes.append(blind_spot + _sees_there(sample, kind))
    return replace(result, notes=tuple(notes))


def _sees_there(sample: Sample, kind: str) -> str:
    """Name the test that does. For correlations, the principal components of `HomogeneityTest` hardly help."""
    if kind == "covariance":
        also = " So does whitening. Ask for it with whiten=True." if can_whiten(sample, Hypothesis.equal()) else ""
        return f" HomogeneityTest looks there too.{also}" if _is_answered(sample, "equal", kind) else ""
    if not sample.sampling.has_independent_rows or sample.adjusted_for:
        return ""
    is_invertible = all(np.linalg.cond(group.matrix(None)) < 1e8 for group in sample.moments)
    return " For normal data, JennrichTest looks there too." if is_invertible else ""


def _is_answered(sample: Sample, hypothesis: str, kind: str) -> bool:
    try:
        HomogeneityProblem(Hypothesis(hypothesis), kind, sample).statistic()
    except ValueError:
        return False
    return True


def _blind_spot(sample: Sample) -> str:
    if sample.d > _MOST_SCANNED:
        return ""
    pooled = np.average([group.matrix(None) for group in sample.moments], axis=0, weights=sample.sizes)
    if (largest := np.abs(np.triu(pooled, 1)).max()) < _STRONG:
        return ""
    return (
        f"The variables are strongly correlated (up to {largest:.2f}). Groups then often differ in a narrow direction, "
        "which hardly moves an entry, and which this test can miss."
    )
