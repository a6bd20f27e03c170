"""The same test on each pair of groups."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from statsmodels.stats.multitest import multipletests, multitest_alias, multitest_methods_names

from covtest._messages import (
    WarningNote,
    choose,
    dropped_note,
    issue_warnings,
    level_text,
    listing,
    suggestion,
    warnings_among,
)
from covtest.diagnostics._hints import with_hints
from covtest.diagnostics._missing_notes import missing_at_random
from covtest.diagnostics._references import FALSE_DISCOVERIES, HOLM
from covtest.follow_ups._rows import described, result_display, result_row, row_warnings
from covtest.follow_ups._wording import sample_methods
from covtest.hypotheses._comparisons import as_cells, group_pairs
from covtest.hypotheses._design import BETWEEN_GROUPS, Factors
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import Array
from covtest.reporting._blocks import Column
from covtest.reporting._result import Result
from covtest.reporting._sentences import Finding, between_two, tested_words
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
            with with_hints(pair := sample.pair(i, j)):
                yield sample.labels[i], sample.labels[j], run(pair)

    return adjusted_table(results(), adjust, sample, list(sample.factors))


def level_table(
    run: Callable[[Sample], Result], sample: Sample, factor: str, adjust: str | None, control: Hashable | None
) -> ResultTable:
    """Run a test on all cells of each pair of one factor's levels."""
    levels, position = list(sample.factors[factor]), list(sample.factors).index(factor)

    def results() -> Iterator[tuple[Hashable, Hashable, Result]]:
        for i, j in group_pairs(levels, control):
            two = [level for level in levels if level in (levels[i], levels[j])]
            cells = [k for k, cell in enumerate(as_cells(sample.labels, sample.factors)) if cell[position] in two]
            with with_hints(part := replace(sample.subset(cells), factors={**sample.factors, factor: two})):
                yield levels[i], levels[j], run(part)

    return adjusted_table(results(), adjust, sample, [factor])


def adjusted_table(
    results: Iterable[tuple[Hashable, Hashable, Result]],
    adjust: str | None,
    sample: Groups,
    factors: Sequence[str] = (),
) -> ResultTable:
    """Tabulate the results of pairs, with their p-values adjusted for their number."""
    method, pairs = adjustment(adjust), list(results)
    found, name = [result for _, _, result in pairs], adjustment_name(method)
    adjusted = adjusted_pvalues(np.array([result.pvalue for result in found]), method).tolist()
    rows = [
        {"first": first, "second": second} | result_row(result) | {"pvalue_adjusted": pvalue}
        for (first, second, result), pvalue in zip(pairs, adjusted, strict=True)
    ]
    own = {
        f"{level_text(a, factors)} - {level_text(b, factors)}": [n for n in r.notes if n not in sample.notes]
        for a, b, r in pairs
    }
    coarse = _resolution_notes(found[0], len(rows), method)
    issue_warnings(warnings := row_warnings(own) + coarse)
    how = described("Method", {pair: result._method for pair, result in zip(own, found, strict=False)})
    remarks = [
        f"H0 for each pair: {_of_both(found[0].hypothesis)}. {how} {adjustment_sentence(method, len(rows))}",
        f"Effect size: {found[0].effect_size_name}.",
        *(sample.sampling.describe() if isinstance(sample, Sample) else ()),
        *dropped_note(sample.n_dropped, sample.noun),
        *missing_at_random(sample),
        *warnings_among(sample.notes),
        *warnings,
    ]
    findings = [
        replace(
            _finding(result, sample, coarse, name),
            pvalue=pvalue,
            between=between_two(first, second, factors),
            is_pair=True,
        )
        for (first, second, result), pvalue in zip(pairs, adjusted, strict=True)
    ]
    column = Column("pvalue", f"{name} p-value") if name else Column("hidden")
    display = result_display(found, factors).with_columns({"pvalue_adjusted": column})
    methods = [
        f"Each pair was compared by {found[0]._test_name}, of {tested_words(_of_both(found[0]._bare_hypothesis))}.",
        *(step for result in found for step in result._procedure() if not step.startswith("The linear model")),
        adjustment_sentence(method, len(rows)),
        *sample_methods(sample),
    ]
    table = ResultTable(f"Pairwise: {found[0].test}", rows, remarks)._shown(display, findings)
    return table._described(list(dict.fromkeys(methods)), [*found[0].references, *adjustment_references(name)])


def _of_both(hypothesis: str) -> str:
    return hypothesis.replace("all groups", "both groups").replace(" all paired", " both paired")


def _finding(result: Result, sample: Groups, notes: list[str], adjustment: str) -> Finding:
    """Add what the result of a pair lacks, since it may know only its own rows."""
    whole = replace(
        result,
        hypothesis=_of_both(result.hypothesis),
        n_dropped=sample.n_dropped,
        adjusted_for=sample.covariate_terms,
        notes=(*sample.notes, *result.notes, *notes),
    )
    found = whole._finding(" from all groups" if sample.n_dropped > result.n_dropped and not sample.is_paired else "")
    return replace(found, correction=f"{adjustment}-adjusted") if adjustment else found


def adjustment_name(method: str) -> str:
    """Return what a report calls a method of `adjustment`, which for none is nothing."""
    return "" if method == "none" else multitest_methods_names[multitest_alias[method]].removeprefix("FDR ")


def adjustment_sentence(method: str, count: int) -> str:
    if method == "none" or count == 1:
        return "The p-values are not adjusted." if count > 1 else ""
    level = ", which holds only at the 5% level" if multitest_alias[method].startswith("fdr_ts") else ""
    return f"The {count:,} p-values are adjusted by the {adjustment_name(method)} method{level}."


def adjustment_references(name: str) -> list[str]:
    """Return what to cite for an `adjustment_name`."""
    return {"Holm": [HOLM], "Benjamini-Hochberg": [FALSE_DISCOVERIES]}.get(name, [])


def adjustment(adjust: str | None, *others: str) -> str:
    """Return the method that `adjust` names: "none", one of `multipletests`, or one of the `others`."""
    if others and str(adjust).lower() in {"tukey", "dunnett", "mvt"}:
        raise ValueError(f"For adjust={adjust!r}, leave it out: the default is that test if cov_type='pooled'.")
    return choose("adjust", "none" if adjust is None else adjust, [*others, *_ADJUSTMENTS])


def adjusted_pvalues(pvalues: Array, method: str, alpha: float = 0.05) -> Array:
    """Adjust p-values for their number. Those of the two-stage methods hold only at this `alpha`."""
    if method == "holm":  # statsmodels' collects garbage in each call, which takes longer than most tests
        order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
        adjusted[order] = np.maximum.accumulate(np.asarray(pvalues)[order] * np.arange(len(order), 0, -1))
        return np.minimum(adjusted, 1.0)
    return pvalues if method == "none" else multipletests(pvalues, alpha, method)[1]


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
    return [
        WarningNote(
            f"{result.n_resamples:,} resamples are too few to adjust {n_tests} p-values. Raise n_resamples.",
            "the resamples were too few for this adjustment",
        )
    ]


def one_factor(factor: object, factors: Factors) -> str:
    if not isinstance(factor, str) or factor not in factors:
        raise ValueError(f"factor must be one of {listing(factors)}; got {factor!r}.{suggestion(factor, factors)}")
    return factor
