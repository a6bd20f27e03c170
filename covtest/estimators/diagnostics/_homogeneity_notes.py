"""Where `HomogeneityTest` is itself in doubt, and what it says where another test is."""

from dataclasses import replace

from covtest._messages import Doubt, is_quiet
from covtest.estimators.base._homogeneity_problem import HomogeneityProblem
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._diagnostics import mean_kurtosis
from covtest.numerics._shapes import shapes_differ
from covtest.reporting._cells import pvalue
from covtest.reporting._result import Result
from covtest.resampling._choice import assess
from covtest.resampling._parallel import Runner
from covtest.resampling._resamplers import Permutation
from covtest.resampling._verdict import Verdict
from covtest.statistics.entrywise._homogeneity import Homogeneity

_OPINION_DRAWS, _OPINION_SECONDS = 499, 0.25


def homogeneity_notes(problem: HomogeneityProblem, verdict: Verdict) -> list[str]:
    notes, smallest = (
        ["This test is covtest's own, built from published parts, and is itself unpublished."],
        min(problem.sample.sizes),
    )
    if verdict.scheme == "limit draws" and smallest < max(1000, 200 * mean_kurtosis(problem.groups)):
        notes.append(
            Doubt(
                f"With {smallest} rows in a group and these tails, the normal limit can reject too often. "
                "Use resampler='permutation'."
            )
        )
    return notes + shape_notes(problem)


def shape_notes(problem: HomogeneityProblem) -> list[str]:
    if (
        not problem.variances
        or not 4 <= min(problem.sample.sizes) < 1000
        or is_quiet()
        or not shapes_differ(problem.groups)
    ):
        return []
    return [
        Doubt(
            "The groups visibly differ in shape (skewness or tails). A small sample of a skewed variable looks less "
            "variable than it is, so no test of variances keeps its level here. The correlations' p-value does."
        )
    ]


def with_second_opinion(result: Result, sample: Groups, like: tuple[str, str] | None) -> Result:
    """Name `HomogeneityTest` in a result's first doubt about its method. `like` is the same question put to it."""
    doubts = [note for note in result.notes if isinstance(note, Doubt) and note not in sample.notes]
    if like is None or not doubts or not isinstance(sample, Sample) or is_quiet():
        return result
    try:
        problem = HomogeneityProblem(Hypothesis(like[0]), like[1], sample)
        opinion = _opinion(problem, problem.statistic())
    except ValueError:  # it refuses these data, so it is no cure
        return result
    return replace(
        result, notes=tuple(Doubt(f"{note} {opinion}") if note is doubts[0] else note for note in result.notes)
    )


def _opinion(problem: HomogeneityProblem, statistic: Homogeneity) -> str:
    name = "HomogeneityTest"
    if problem.kind != "covariance":
        name += f" on the {problem.kind.capitalize()} correlations"
    if problem.seconds_per_draw * _OPINION_DRAWS > _OPINION_SECONDS:
        return f"{name} is made for such data."
    found = assess(statistic, Permutation(_OPINION_DRAWS), Runner(seed=0)).pvalue
    shown = pvalue(found, is_floor=found == 1 / (_OPINION_DRAWS + 1))
    relation = "" if shown.startswith("<") else "= "
    return f"{name}, which is made for such data, gives p {relation}{shown} ({_OPINION_DRAWS} permutations)."
