"""The terms of a linear model within each level of some factors."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

from covtest._messages import levels_text, listing
from covtest.diagnostics._missing_notes import missing_at_random
from covtest.follow_ups._estimates import column_of_factor
from covtest.follow_ups._terms import attempted, tabulated_terms
from covtest.problems._grid import AT_THE_MEANS
from covtest.problems._linear_model import ModelProblem
from covtest.problems._questions import Question, simple_effect
from covtest.reporting._result import Result
from covtest.reporting._table import ResultTable


def simple_effects(
    answer: Callable[[Question], Result], problem: ModelProblem, by: list[str], covariates: bool
) -> ResultTable:
    """Test what is left of each term without the factors `by`, at each of their cells."""
    if not (terms := _terms_without(problem, by, covariates) or _terms_without(problem, by, True)):
        raise ValueError(f"No term is left to test within the levels of {listing(by)}. means() estimates them.")

    def run(term: str, fixed: Mapping[str, Hashable]) -> Result:
        return answer(simple_effect(problem, term, fixed))

    factors, cells, _ = problem.cells(by, AT_THE_MEANS)
    levels = dict.fromkeys(tuple(pair for pair in zip(factors, cell, strict=True) if pair[0] in by) for cell in cells)
    found, keys = {}, []
    for fixed, term in ((dict(level), term) for level in levels for term in terms):
        found[f"{term} at {levels_text(fixed)}"] = attempted(partial(run, term, fixed), problem.sample)
        keys.append({column_of_factor(name, of_terms=True): level for name, level in fixed.items()} | {"term": term})
    return tabulated_terms(
        found, f"Simple effects within {listing(by, quote=False)}", keys, missing_at_random(problem.sample)
    )


def _terms_without(problem: ModelProblem, by: list[str], covariates: bool) -> list[str]:
    variables = ([*outer, *inner] for outer, inner in map(problem.split, problem.term_names(covariates)))
    rests = {frozenset(rest): rest for term in variables if (rest := [name for name in term if name not in by])}
    return [":".join(rest) for rest in rests.values()]
