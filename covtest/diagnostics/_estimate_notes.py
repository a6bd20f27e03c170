"""Where the estimates of matrices, and their intervals, are in doubt. The rates are those of docs/validation.md."""

import numpy as np

from covtest._messages import WarningNote, listing
from covtest.diagnostics._normality import normality_notes
from covtest.hypotheses._translation import entry_names
from covtest.inputs._matrices import Summaries, holds_correlations
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Pairs
from covtest.numerics._diagnostics import has_few_values, has_heavy_tails
from covtest.problems._matrices import MatrixProblem

_FOR_OWN_INTERVALS, _FOR_DIFFERENCES = 100, 50  # differences of correlations hold in groups of any size
_FOR_ITEMS = 30  # binary items get a false flag in a fifth or more of true H0 at 10 rows, and in 4% at 30


def estimand_notes(problem: MatrixProblem) -> list[str]:
    """Return what holds for the test and for all its follow-ups alike."""
    sample, notes = problem.sample, list[str]()
    for index, group in enumerate(problem.estimands):
        for pairs, text in group.cautions():
            notes.append(WarningNote(text.format(named_entries(sample, index, pairs)), "some estimates are rough"))
    if sample.sampling.assumes_normality:
        notes += sample.sampling.describe()
        notes += normality_notes(sample) if isinstance(sample, Sample) and problem.matrix != "spearman" else []
    if isinstance(sample, Summaries) and problem.has_variances and holds_correlations(sample):
        text = "A matrix has ones on its diagonal, and this test is not valid for correlation matrices."
        clause = "the test is not valid for correlation matrices"
        notes.append(WarningNote(f"{text} Give sds=, or use CorrelationTest.", clause))
    return notes


def named_entries(sample: Groups, group: int, pairs: Pairs) -> str:
    where = f" in {sample.group_name(group)}" if len(sample.sizes) > 1 else ""
    return listing(entry_names(pairs, sample.variables, "cor"), quote=False, most=5) + where


def coverage_notes(sample: Groups, about_variances: bool, of_each_group: bool = False) -> list[str]:
    causes, least = [], _FOR_OWN_INTERVALS if of_each_group else _FOR_DIFFERENCES
    if (of_each_group or about_variances) and min(sample.sampling.n_units) < least:
        causes.append(f"a group under {least} {sample.noun if sample.n_clusters is None else sample.unit_name}s")
    if about_variances and isinstance(sample, Sample) and has_heavy_tails(sample.moments):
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


def item_notes(sample: Groups) -> list[str]:
    """Warn of items with few values in small groups, whose correlations can reach 1 by chance."""
    small = [group for group in sample.moments if group.n < _FOR_ITEMS and not sample.sampling.assumes_normality]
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
