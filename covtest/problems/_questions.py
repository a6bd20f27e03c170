"""A hypothesis about a linear model as L B K' = target."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import linalg

from covtest._messages import label_text, levels_text, listing
from covtest.hypotheses._comparisons import Plan, at_levels, level_comparisons
from covtest.hypotheses._design import solve_constraints, term_projection
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_equations, state_of_means
from covtest.hypotheses._model import Term
from covtest.numerics._arrays import Array, oriented
from covtest.problems._linear_model import ModelProblem


@dataclass(frozen=True)
class Question:
    """H0 in words, and with `rows` for L and `within` for K. A simple effect holds some factors `fixed`."""

    hypothesis: Hypothesis
    words: str
    rows: Array
    within: Array | None = None
    target: Array | None = None
    fixed: Collection[str] = ()
    is_difference: bool = False  # whether the one row is a difference of two means, whatever its length


def ask(problem: ModelProblem, hypothesis: Hypothesis, typ: int = 3) -> Question:
    """Put a hypothesis to the model's coefficients."""
    if hypothesis.name == "equal":
        return _of_equality(problem, hypothesis)
    if hypothesis.name == "term":
        return _of_terms(problem, hypothesis, typ)
    if hypothesis.name == "trend":
        return _of_trend(problem, hypothesis)
    by_cell = problem.sample.labels, problem.sample.factors, problem.within.outcomes
    C, zeta = mean_equations(hypothesis, *by_cell)
    rows, solution = solve_constraints(C @ problem.model.cell_means, zeta)
    return Question(hypothesis, state_of_means(hypothesis, problem.means, *by_cell), rows, target=rows @ solution)


def _rows(problem: ModelProblem, terms: Sequence[Term], typ: int = 3) -> Array:
    """Return L: the terms' coefficients, for Type II those of the model without the terms that contain them."""
    model = problem.model
    dropped = {other for term in terms for other in model.containing(term)} - set(terms) if typ == 2 else set()
    if not dropped:
        return np.eye(model.width)[model.columns(terms)]
    return problem.fit.design.adjusted(model.columns(terms), model.columns(dropped))


def _of_equality(problem: ModelProblem, hypothesis: Hypothesis) -> Question:
    if not (terms := [term for term in problem.model.terms if term.factors] or problem.model.terms):
        problem.sample.require_rows(2)
        raise ValueError("MANCOVA compares groups, and there is only 1 group. Pass groups, as in fit(Y, groups).")
    with_slopes = " and slopes" if any(term.covariates for term in terms) else ""
    words = f"the {problem.means}{with_slopes} of all groups are equal" if terms[0].factors else "all slopes are zero"
    return Question(hypothesis, words, _rows(problem, terms))


def _of_terms(problem: ModelProblem, hypothesis: Hypothesis, typ: int) -> Question:
    parts = [problem.split(term) for term in hypothesis._terms]
    if len({frozenset(inner) for _, inner in parts}) > 1:
        raise ValueError("Terms that are tested jointly must have the same factors within subjects.")
    terms = list(dict.fromkeys(problem.model.find(outer) for outer, _ in parts))
    words = hypothesis.describe("means" if problem.holds_covariate(hypothesis) else problem.means)
    within = term_projection(parts[0][1], problem.within.factors) if problem.within.factors else None
    return Question(hypothesis, words, _rows(problem, terms, typ), within)


def trend_plan(problem: ModelProblem, hypothesis: Hypothesis) -> Plan:
    degree, factor, scores = hypothesis._arguments
    if factor is None and not problem.within.factors and len(problem.factors) != 1:
        raise ValueError(
            f"A trend is over one factor, and there are {len(problem.factors)}. Name it: "
            f"Hypothesis.trend({degree}, factor)."
        )
    return Plan(factor or list(problem.factors)[-1], degrees=[degree], scores=scores)


def _of_trend(problem: ModelProblem, hypothesis: Hypothesis) -> Question:
    plan, width = trend_plan(problem, hypothesis), problem.model.width
    *others, [trended] = plan.crossings([], problem.factors)[0]
    weights = problem.comparisons(plan, []).weights.reshape(-1, width, len(problem.within.cells))
    if trended in problem.within.factors:
        rows = _rows(problem, [problem.model.find(problem.split(str(plan.factor))[0])])
    else:
        rows = _span(weights.swapaxes(1, 2).reshape(-1, width))
    within = _span(weights.reshape(-1, weights.shape[2])) if problem.within.factors else None
    levels = listing(map(label_text, problem.ordered_factors()[trended]), quote=False)
    words = f"{hypothesis.describe(problem.means)} over {trended} ({levels})"
    return Question(hypothesis, words + "".join(f" that depends on {name}" for [name] in others), rows, within)


def _span(rows: Array) -> Array:
    """Return a basis of rows that are on one scale, so that those which are only round-off add nothing."""
    return oriented(linalg.orth(rows.T, rcond=1e-9).T)


def simple_effect(problem: ModelProblem, term: str, fixed: Mapping[str, Hashable]) -> Question:
    """Ask whether a term matters at these levels of other factors."""
    (outer, inner), model = problem.split(term), problem.model
    compared, slopes = [name for name in outer if name in model.factors], frozenset(outer) - set(model.factors)
    names = model.with_parents([*compared, *(name for name in fixed if name in model.factors)])
    cells, rows = model.means(names, slopes)
    inside = at_levels(cells, names, fixed)
    weights, factors = np.ones((1, sum(inside))), {name: model.factors[name] for name in names}
    if compared:
        by = [name for name in names if name not in compared]
        weights = level_comparisons(
            list(compress(cells, inside)), factors, [(n,) for n in compared], by, Plan()
        ).weights
    between = np.tensordot(weights, rows.reshape(len(cells), -1, model.width)[inside], 1).reshape(-1, model.width)
    hypothesis = Hypothesis.term(term)
    words = f"{hypothesis.describe('means' if slopes else problem.means)} at {levels_text(fixed)}"
    within = term_projection(inner, problem.within.factors, fixed) if problem.within.factors else None
    return Question(hypothesis, words, _span(between), within, fixed=tuple(fixed))
