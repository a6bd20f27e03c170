"""The same test for each term of a factorial design."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial

from covtest._messages import WarningNote, dropped_note, issue_warnings
from covtest.diagnostics._hints import with_hints
from covtest.follow_ups._rows import described, result_display, result_row, row_warnings
from covtest.hypotheses._design import BETWEEN_GROUPS, crossed_terms
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups
from covtest.reporting._blocks import LABEL
from covtest.reporting._cells import Block, printable
from covtest.reporting._methods import sample_sentence
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable


def term_table(run: Callable[[Hypothesis], Result], hypothesis: Hypothesis, sample: Groups) -> ResultTable:
    """Ask of each main effect and interaction what the hypothesis asks of all groups."""
    if not (terms := [":".join(term) for term in crossed_terms(sample.factors)]):
        raise ValueError("terms() needs factors, and this test was fitted to one group, or to matrices.")
    if hypothesis.name not in BETWEEN_GROUPS:
        raise ValueError(f"{hypothesis!r} does not say what to compare between groups. Fit 'equal' for terms().")
    found = {term: attempted(partial(run, hypothesis._of_term(term)), sample) for term in terms}
    return tabulated_terms(found, notes=sample.sampling.describe())


def attempted(run: Callable[[], Result], sample: Groups) -> Result | str:
    """Return a term's result, or the reason why it has none."""
    try:
        with with_hints(sample):
            return run()
    except ValueError as error:
        return str(error)


def tabulated_terms(
    found: Mapping[str, Result | str],
    title: str = "Terms",
    keys: Sequence[Mapping[str, Hashable]] = (),
    notes: Sequence[str] = (),
) -> ResultTable:
    """Return a row for each term: its result, or else the reason, which leaves the others standing.

    The `keys` of each row, if there are any, come first and replace its name.
    """
    results = {term: result for term, result in found.items() if not isinstance(result, str)}
    if not results:
        raise ValueError(next(iter(found.values())))
    rows = {
        term: {"term": term} | result_row(result) | result._term_columns() | {"method": result.method}
        for term, result in results.items()
    }
    first = next(iter(results.values()))
    frame = [rows.get(term) or _void_row(term, str(found[term]), next(iter(rows.values()))) for term in found]
    if keys:
        frame = [{**key, **row, **key} for key, row in zip(keys, frame, strict=True)]
    remarks = [
        described("Method", {term: result._method for term, result in results.items()}),
        described("Effect size", {term: result.effect_size_name for term, result in results.items()}),
        *(f"{term} is not tested. {reason}" for term, reason in found.items() if term not in results),
        *dropped_note(first.n_dropped, first._noun),
        *notes,
        *row_warnings({term: result.notes for term, result in results.items()}),
    ]
    display = result_display(list(map(results.get, found))).with_columns(dict.fromkeys(keys[0] if keys else (), LABEL))
    table = ResultTable(title, frame, remarks)._shown(display, [result._finding() for result in results.values()])
    return table._described(
        _methods(results, title), [source for result in results.values() for source in result.references]
    )


def _methods(results: Mapping[str, Result], title: str) -> list[str]:
    first, kind = next(iter(results.values())), title.removeprefix("Terms").lstrip(", ")
    lead = f"We tested each term with {first._test_words}{f' ({kind})' if kind else ''}."
    sentences = [lead, *dict.fromkeys(step for result in results.values() for step in result._procedure()[:-1])]
    if len({result._method for result in results.values()}) > 1:
        sentences.append(described("The methods were", {term: result._method for term, result in results.items()}))
    sentences.append(described("The effect size was", {term: one.effect_size_name for term, one in results.items()}))
    unadjusted = "As in an ANOVA table, the p-values are not adjusted for their number."
    return [*sentences, unadjusted, sample_sentence(first._n, first.n_dropped, first._noun, first._design)]


def _void_row(term: str, reason: str, like: Mapping[str, object]) -> dict[str, object]:
    return {**dict.fromkeys(like, math.nan), "term": term, "df": None, "method": f"not tested: {reason}"}


def _new_warnings(table: ResultTable, result: Result) -> list[str]:
    """Return the table's warnings that the fit has not raised. Those may go on to name another test."""
    raised = list(map(printable, result.notes))
    warnings = {note: printable(note.split(": ", 1)[-1]) for note in table.notes if isinstance(note, WarningNote)}
    return [note for note, text in warnings.items() if not any(old.startswith(text) for old in raised)]


def warned(table: ResultTable, result: Result) -> ResultTable:
    issue_warnings(_new_warnings(table, result))
    return table


def summary_with_terms(
    result: Result, blocks: list[Block], terms: Callable[[], ResultTable], max_rows: int | None, digits: int | None
) -> Summary:
    """Return a summary with the table of terms in second place, or with the reason why there is none."""
    try:
        table = terms()
    except ValueError as error:
        return Summary(blocks, [*result.notes, f"The terms are not shown. {error}"], digits)
    warnings = _new_warnings(table, result)
    return Summary(
        [blocks[0], table._block(max_rows and max(max_rows, 64)), *blocks[1:]], [*result.notes, *warnings], digits
    )
