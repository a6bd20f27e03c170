"""The same test for each term of a factorial design."""

from collections.abc import Callable, Mapping

from covtest._messages import Doubt, warn_of_doubts
from covtest.estimators.diagnostics._cures import with_cures
from covtest.estimators.follow_ups._rows import described, result_display, result_row, row_doubts
from covtest.hypotheses._design import BETWEEN_GROUPS, crossed_terms
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups
from covtest.reporting._cells import Block, printable
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable


def term_table(run: Callable[[Hypothesis], Result], hypothesis: Hypothesis, sample: Groups) -> ResultTable:
    """Ask of each main effect and interaction what the hypothesis asks of all groups."""
    if not (terms := [":".join(term) for term in crossed_terms(sample.factors)]):
        raise ValueError("terms() needs factors, and this test was fitted to one group.")
    if hypothesis.name not in BETWEEN_GROUPS:
        raise ValueError(f"{hypothesis!r} does not say what to compare between groups. Fit 'equal' for terms().")
    with with_cures(sample):
        results = {term: run(hypothesis._of_term(term)) for term in terms}
    return tabulated_terms(results)


def tabulated_terms(results: Mapping[str, Result], title: str = "Terms") -> ResultTable:
    """Return a row for each term's result."""
    rows = [
        {"term": term} | result_row(result) | result._term_columns() | {"method": result.method}
        for term, result in results.items()
    ]
    doubts = row_doubts({term: result.notes for term, result in results.items()})
    method = described("Method", {term: result._method for term, result in results.items()})
    effect = described("Effect size", {term: result.effect_size_name for term, result in results.items()})
    findings = [result._finding() for result in results.values()]
    display = result_display(next(iter(results.values())), findings)
    return ResultTable(title, rows, [method, effect, *doubts])._shown(display, findings)


def _new_doubts(table: ResultTable, result: Result) -> list[str]:
    """Return the table's doubts that the fit has not raised. Those may go on to name another test."""
    raised = list(map(printable, result.notes))
    doubts = {note: printable(note.split(": ", 1)[-1]) for note in table.notes if isinstance(note, Doubt)}
    return [note for note, text in doubts.items() if not any(old.startswith(text) for old in raised)]


def warned(table: ResultTable, result: Result) -> ResultTable:
    warn_of_doubts(_new_doubts(table, result))
    return table


def summary_with_terms(
    result: Result, blocks: list[Block], terms: Callable[[], ResultTable], max_rows: int | None
) -> Summary:
    """Return a summary with the table of terms in second place, or with the reason why there is none."""
    try:
        table = terms()
    except ValueError as error:
        return Summary(blocks, [*result.notes, f"The terms are not shown. {error}"])
    doubts = _new_doubts(table, result)
    return Summary([blocks[0], table._block(max_rows and max(max_rows, 64)), *blocks[1:]], [*result.notes, *doubts])
