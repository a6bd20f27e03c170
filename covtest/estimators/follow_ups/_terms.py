"""The same test for each term of a factorial design."""

from collections.abc import Callable, Collection, Mapping

from covtest._messages import Doubt, warn_of_doubts
from covtest.estimators.diagnostics._cures import with_cures
from covtest.estimators.follow_ups._rows import described, result_display, result_row, row_doubts
from covtest.hypotheses._design import BETWEEN_GROUPS, crossed_terms
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Groups
from covtest.reporting._cells import Block
from covtest.reporting._result import Result
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable


def term_table(
    run: Callable[[Hypothesis], Result], hypothesis: Hypothesis, sample: Groups, known: Collection[str]
) -> ResultTable:
    """Ask of each main effect and interaction what the hypothesis asks of all groups; `known` doubts are left out."""
    if not (terms := [":".join(term) for term in crossed_terms(sample.factors)]):
        raise ValueError("terms() needs factors, and this test was fitted to one group.")
    if hypothesis.name not in BETWEEN_GROUPS:
        raise ValueError(f"{hypothesis!r} does not say what to compare between groups. Fit 'equal' for terms().")
    with with_cures(sample):
        results = {term: run(hypothesis._of_term(term)) for term in terms}
    return tabulated_terms(results, known)


def tabulated_terms(results: Mapping[str, Result], known: Collection[str], title: str = "Terms") -> ResultTable:
    """Return a row for each term's result."""
    rows = [
        {"term": term} | result_row(result) | result._term_columns() | {"method": result.method}
        for term, result in results.items()
    ]
    doubts = row_doubts({term: result.notes for term, result in results.items()}, known)
    method = described("Method", {term: result._method for term, result in results.items()})
    effect = described("Effect size", {term: result.effect_size_name for term, result in results.items()})
    findings = [result._finding() for result in results.values()]
    display = result_display(next(iter(results.values())), findings)
    return ResultTable(title, rows, [method, effect, *doubts])._shown(display, findings)


def warned(table: ResultTable) -> ResultTable:
    warn_of_doubts(table.notes)
    return table


def summary_with_terms(
    result: Result, blocks: list[Block], terms: Callable[[], ResultTable], max_rows: int | None
) -> Summary:
    """Return a summary with the table of terms in second place, or with the reason why there is none."""
    try:
        table = terms()
    except ValueError as error:
        return Summary(blocks, [*result.notes, f"The terms are not shown. {error}"])
    doubts = [note for note in table.notes if isinstance(note, Doubt)]
    return Summary([blocks[0], table._block(max_rows and max(max_rows, 64)), *blocks[1:]], [*result.notes, *doubts])
