"""The same test on each pair of groups."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from statsmodels.stats.multitest import multipletests, multitest_alias

from covtest._messages import Doubt, choose, dropped_note, label_text, warn_of_doubts
from covtest.diagnostics._cures import with_cures
from covtest.follow_ups._rows import result_display, result_row, row_doubts
from covtest.hypotheses._comparisons import group_pairs
from covtest.hypotheses._design import BETWEEN_GROUPS
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Array
from covtest.reporting._result import Result
from covtest.reporting._table import ResultTable

Data = TypeVar("Data", bound=Groups)

_ADJUSTMENTS = ("none", *sorted(multitest_alias, key=len, reverse=True))


def pairwise_table(
    run: Callable[[Data], Result], sample: Data, adjust: str | None, control: Hashable | None = None
) -> ResultTable:
    """Run a test on all pairs of groups, or on each group with a control, and adjust the p-values."""
    _require_pairs(sample)

    def results() -> Iterator[tuple[Hashable, Hashable, Result]]:
        for i, j in group_pairs(sample.labels, control):
            with with_cures(pair := sample.pair(i, j)):
                yield sample.labels[i], sample.labels[j], run(pair)

    return adjusted_table(results(), adjust, sample.n_dropped, list(sample.factors))


def adjusted_table(
    results: Iterable[tuple[Hashable, Hashable, Result]],
    adjust: str | None,
    n_dropped: int,
    factors: Sequence[str] = (),
) -> ResultTable:
    """Tabulate the results of pairs, with their p-values adjusted for their number."""
    method, rows, notes, findings = adjustment(adjust), [], {}, []
    for first, second, result in results:
        findings.append(result._finding())
        rows.append({"first": first, "second": second} | result_row(result))
        notes[f"{label_text(first)} - {label_text(second)}"] = result.notes
    adjusted = adjusted_pvalues(np.array([row["pvalue"] for row in rows]), method).tolist()
    rows = [row | {"pvalue_adjusted": value} for row, value in zip(rows, adjusted, strict=True)]
    doubts = row_doubts(notes) + _resolution_notes(result, len(rows), method)
    warn_of_doubts(doubts)
    how = f"H0 for each pair: {result.hypothesis}. Method: {result._method}. Adjustment: {method}."
    # The result for a pair of groups knows only its own rows.
    elsewhere = f"; {n_dropped:,} dropped from all groups for missing values" if n_dropped > result.n_dropped else ""
    findings = [
        replace(
            found,
            hypothesis=f"{found.hypothesis} ({pair})",
            pvalue=value,
            details=f"{found.details}; adjustment: {method}{elsewhere}",
        )
        for found, pair, value in zip(findings, notes, adjusted, strict=True)
    ]
    remarks = [how, f"Effect size: {result.effect_size_name}.", *dropped_note(n_dropped), *doubts]
    table = ResultTable(f"Pairwise: {result.test}", rows, remarks)
    return table._shown(result_display(result, findings, factors), findings)


def adjustment(adjust: str | None, *others: str) -> str:
    """Return the method that `adjust` names: "none", one of `multipletests`, or one of the `others`."""
    if others and str(adjust).lower() in {"tukey", "dunnett", "mvt"}:
        raise ValueError(f"For adjust={adjust!r}, leave it out: the default is that test if cov_type='pooled'.")
    return choose("adjust", "none" if adjust is None else adjust, [*others, *_ADJUSTMENTS])


def adjusted_pvalues(pvalues: Array, method: str) -> Array:
    return pvalues if method == "none" else multipletests(pvalues, method=method)[1]


def _require_pairs(sample: Groups) -> None:
    if len(sample.labels) < 2:
        raise ValueError("pairwise() compares groups, and this test was fitted to one.")


def for_pairs(hypothesis: Hypothesis, sample: Groups) -> Hypothesis:
    """Return what a hypothesis asks of two groups."""
    _require_pairs(sample)
    if hypothesis.name not in BETWEEN_GROUPS:
        raise ValueError(f"{hypothesis!r} does not say how to compare two groups. Fit 'equal' for pairwise().")
    return Hypothesis(hypothesis._compared)


def _resolution_notes(result: Result, n_tests: int, method: str) -> list[str]:
    if method == "none" or result.seed is None or n_tests / ((result.n_resamples or 0) + 1) <= 0.05:
        return []
    return [Doubt(f"{result.n_resamples:,} draws are too few to adjust {n_tests} p-values. Raise n_resamples.")]
