"""The test of a linear model on each pair of groups, or of occasions."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace

import numpy as np

from covtest._messages import cell_text
from covtest.diagnostics._hints import with_hints
from covtest.diagnostics._slopes import slope_notes
from covtest.follow_ups._estimates import membership
from covtest.follow_ups._pairs import adjusted_table, for_pairs, one_factor, pairwise_table
from covtest.hypotheses._comparisons import Cell, Crossing, Plan, group_pairs
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.problems._linear_model import ModelProblem, with_usable_covariates
from covtest.problems._questions import Question, ask, trend_plan
from covtest.reporting._result import Result
from covtest.reporting._table import ResultTable

Answer = Callable[[ModelProblem, Question], Result]
_Pairs = Iterator[tuple[Hashable, Hashable, Question]]


def mean_pairs(
    answer: Answer,
    problem: ModelProblem,
    hypothesis: Hypothesis,
    adjust: str | None,
    control: Hashable | None,
    factor: str | None,
) -> ResultTable:
    """Compare groups in what the hypothesis takes from each subject; or occasions, if it is about those alone."""
    terms = [str(trend_plan(problem, hypothesis).factor)] if hypothesis.name == "trend" else []
    parts = [problem.split(term) for term in (hypothesis._terms if hypothesis.name == "term" else terms)]
    inner = parts[0][1] if parts else []
    name, factors = None if factor is None else one_factor(factor, problem.factors), [factor] if factor else []
    if name in problem.within.factors:
        pairs = _occasion_pairs(problem, factors, control)
    elif name is not None:
        pairs = _level_pairs(problem, [[(name,)]], _between(problem, hypothesis, inner), control)
    elif inner and not any(name in problem.model.factors for outer, _ in parts for name in outer):
        pairs, factors = _occasion_pairs(problem, inner, control), inner
    else:
        for_pairs(Hypothesis.equal() if terms else hypothesis, problem.sample)
        between = _between(problem, hypothesis, inner)
        if problem.model.is_crossed:
            sample = replace(problem.sample, notes=[*problem.sample.notes, *slope_notes(problem)])
            return pairwise_table(lambda pair: _of_pair(answer, problem, between, pair), sample, adjust, control)
        pairs = _level_pairs(problem, problem.default_crossings(hypothesis), between, control)
    with with_hints(problem.sample):
        return adjusted_table(
            ((a, b, answer(problem, asked)) for a, b, asked in pairs), adjust, problem.sample, factors
        )


def _between(problem: ModelProblem, hypothesis: Hypothesis, inner: list[str]) -> Question:
    """Return the question for two groups, still without its rows."""
    words = f"the {problem.means} of all groups" if problem.model.is_crossed else f"the two {problem.means}"
    if inner:
        words = f"the two groups' {'trends over' if hypothesis.name == 'trend' else 'effects of'} {':'.join(inner)}"
    within = ask(problem, hypothesis).within if problem.within.factors else None
    return Question(Hypothesis.equal(), f"{words} are equal", np.empty(0), within)


def _of_pair(answer: Answer, problem: ModelProblem, between: Question, pair: Sample) -> Result:
    one_way = replace(with_usable_covariates(pair), factors={"": pair.labels})
    own = ModelProblem(one_way, None, problem.cov_type, problem.within)
    return answer(own, replace(between, rows=ask(own, Hypothesis.equal()).rows))


def _level_pairs(problem: ModelProblem, default: list[Crossing], between: Question, control: Hashable | None) -> _Pairs:
    """Yield pairs of levels of each factor between subjects that is to be compared."""
    plan = Plan(by=list(problem.within.factors), control=control)
    crossings = plan.crossings(default, problem.factors)
    for crossing in crossings:
        names = problem.model.with_parents([name for part in crossing for name in part])
        cells, rows = problem.model.means(names)
        for first, second, difference in _differences(cells, rows, names if len(crossings) > 1 else [], control):
            yield first, second, replace(between, rows=difference, is_difference=True)


def _occasion_pairs(problem: ModelProblem, inner: list[str], control: Hashable | None) -> _Pairs:
    indices = [k for k, name in enumerate(problem.within.factors) if name in inner]
    cells, members = membership([tuple(cell[k] for k in indices) for cell in problem.within.cells])
    mean = np.eye(1, problem.model.width)
    for first, second, difference in _differences(cells, members, [], control):
        within = difference / np.linalg.norm(difference)
        yield first, second, Question(Hypothesis.equal(), f"the two {problem.means} are equal", mean, within)


def _differences(
    cells: list[Cell], rows: Array, names: list[str], control: Hashable | None
) -> Iterator[tuple[Hashable, Hashable, Array]]:
    """Yield two cells, called by the `names` of their factors if there are any, and the difference of their rows."""
    labels = [cell if len(cell) > 1 else cell[0] for cell in cells]
    shown = [cell_text(label, names) if names else label for label in labels]
    for i, j in group_pairs(labels, control):
        yield shown[i], shown[j], rows[[i]] - rows[[j]]
