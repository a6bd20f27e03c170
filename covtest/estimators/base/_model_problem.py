"""A linear model put to a sample: what `MANCOVA` and `RepeatedMeasures` ask of their one engine."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covtest._labels._order import are_evenly_spaced, embedded_numbers, natural_order
from covtest._messages import Doubt, cell_text, choose, column_text, label_text, listing
from covtest.estimators.base._fields import MatrixOfRows
from covtest.estimators.diagnostics._mancova_checks import checked_fit
from covtest.estimators.diagnostics._model_checks import checked_regression
from covtest.hypotheses._comparisons import Cell, Comparisons, Crossing, Plan, group_pairs, joined, level_comparisons
from covtest.hypotheses._design import Factors, crossed_terms, solve_constraints, term_projection, term_variables
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._means import mean_constraint, mean_equations, require_about_means, state_of_means
from covtest.hypotheses._model import Model, Regressor, Term, standardised_covariate
from covtest.inputs._formula import drops_intercept, read_design
from covtest.inputs._layout import Within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, row_basis, spans
from covtest.reporting._frames import GroupMatrices
from covtest.statistics.linear._cell_model import HC_WEIGHTS, Fit
from covtest.statistics.linear._regression import Combinations, Regression


@dataclass(frozen=True)
class Question:
    """H0 as L B K' = target, with `rows` for L and `within` for K, and in words."""

    words: str
    rows: Array
    within: Array | None = None
    target: Array | None = None
    notes: Sequence[str] = ()


class ModelProblem:
    """The model between subjects, the layout within them, and the regression, which is run when first needed."""

    def __init__(self, sample: Sample, design: str | None, cov_type: str, within: Within) -> None:
        self.sample, self.within, self.cov_type = sample, within, choose("cov_type", cov_type, HC_WEIGHTS)
        self.design, covariates = design, _regressors(sample)
        if both := [name for name in covariates if name in self.factors]:
            raise ValueError(f"{listing(both)} names both a factor and a covariate. Rename one.")
        terms = None if design is None else read_design(design, sample.factors, covariates)
        self.model = Model(terms, sample.factors, sample.labels, covariates)
        if design is not None and drops_intercept(design) and all(term.covariates for term in self.model.terms):
            raise ValueError(
                f"The design {design!r} has no intercept, and covtest always fits one. Leave out 0 + or - 1."
            )

    @property
    def factors(self) -> Factors:
        return {**self.sample.factors, **self.within.factors}

    @property
    def means(self) -> str:
        return "adjusted means" if self.model.covariates else "means"

    @cached_property
    def fit(self) -> Regression:
        sample, order = self.sample, self.within.order
        values = sample.values if order == sorted(order) else sample.values[:, order]
        return checked_regression(
            sample, self.model, values.reshape(len(values), len(self.within.outcomes), -1), self.within, self.cov_type
        )

    @cached_property
    def cell_fit(self) -> tuple[Fit, list[str]]:
        """The crossed model as Zimmermann et al. fit it, without a design matrix, and any doubts about it."""
        return checked_fit(self.sample, self.cov_type)

    @cached_property
    def cell_means(self) -> tuple[Array, Array]:
        """Each cell's means and their standard errors, in the order of the columns of X."""
        found, back = (
            Combinations(self.fit.by_column(), self.model.cell_means()[..., None]),
            np.argsort(self.within.order),
        )
        return found.estimates[:, back], found.errors()[0][:, back]

    @cached_property
    def residual_covariances(self) -> GroupMatrices:
        fit, sample = self.fit.by_column(), self.sample
        residuals = (fit.residuals[..., 0] * fit.scale)[:, np.argsort(self.within.order)]
        sources = [MatrixOfRows("covariance", residuals[cell]) for cell in spans(sample.sizes)]
        return GroupMatrices(sample.labels, sample.variables, sources)

    def split(self, term: str) -> tuple[list[str], list[str]]:
        """Return the variables of a term that lie between subjects, and those within."""
        among = "the factors and covariates" if self.model.covariates else "the factors"
        variables = term_variables(term, [*self.factors, *self.model.covariates], among)
        return [v for v in variables if v not in self.within.factors], [
            v for v in variables if v in self.within.factors
        ]

    def term_names(self, covariates: bool) -> list[str]:
        """Cross each term between subjects, the mean included, with each term within."""
        is_shown = covariates or not (self.model.factors or self.within.factors)
        between = [(), *(term.variables for term in self.model.terms if is_shown or not term.covariates)]
        return [
            ":".join((*outer, *inner))
            for inner in [(), *crossed_terms(self.within.factors)]
            for outer in between
            if outer or inner
        ]

    def holds_covariate(self, hypothesis: Hypothesis) -> bool:
        return hypothesis.name == "term" and any(
            v in self.model.covariates for t in hypothesis._terms for v in self.split(t)[0]
        )

    def question(self, hypothesis: Hypothesis, typ: int = 3) -> Question:
        if hypothesis.name == "equal":
            terms = [term for term in self.model.terms if term.factors] or self.model.terms
            return Question(self._equality_in_words(terms), self.rows(terms, 3))
        if hypothesis.name == "term":
            return self._of_terms(hypothesis, typ)
        if hypothesis.name == "trend":
            return self._of_trend(hypothesis)
        by_cell = self.sample.labels, self.sample.factors, self.within.outcomes
        require_about_means(hypothesis)
        C, zeta = mean_equations(hypothesis, *by_cell)
        rows, solution = solve_constraints(C @ self.model.cell_means(), zeta)
        return Question(state_of_means(hypothesis, self.means, *by_cell), rows, target=rows @ solution)

    def _equality_in_words(self, terms: list[Term]) -> str:
        if not terms:
            raise ValueError("MANCOVA compares groups, and there is only 1 group. Pass groups, as in fit(Y, groups).")
        if not self.model.factors:
            return "all slopes are zero"
        with_slopes = " and slopes" if any(term.covariates for term in terms) else ""
        return f"the {self.means}{with_slopes} of all groups are equal"

    def rows(self, terms: Sequence[Term], typ: int) -> Array:
        """Return L: the terms' coefficients, for Type II those of the model without the terms that contain them."""
        dropped = {other for term in terms for other in self.model.containing(term)} - set(terms) if typ == 2 else set()
        if not dropped:
            return np.eye(self.model.width)[self.model.columns(terms)]
        return self.fit.adjusted(self.model.columns(terms), self.model.columns(dropped))

    def _projection(self, inner: Sequence[str]) -> Array | None:
        return term_projection(inner, self.within.factors) if self.within.factors else None

    def _of_terms(self, hypothesis: Hypothesis, typ: int) -> Question:
        parts = [self.split(term) for term in hypothesis._terms]
        if len({frozenset(inner) for _, inner in parts}) > 1:
            raise ValueError("Terms that are tested jointly must have the same factors within subjects.")
        terms = list(dict.fromkeys(self.model.find(outer) for outer, _ in parts))
        words = hypothesis.describe("means" if self.holds_covariate(hypothesis) else self.means)
        return Question(words, self.rows(terms, typ), self._projection(parts[0][1]))

    def trend_plan(self, hypothesis: Hypothesis) -> Plan:
        degree, factor, scores = hypothesis._arguments
        if factor is None and not self.within.factors and len(self.factors) != 1:
            raise ValueError(
                f"A trend is over one factor, and there are {len(self.factors)}. Name it: "
                f"Hypothesis.trend({degree}, factor)."
            )
        return Plan(factor or list(self.factors)[-1], degrees=[degree], scores=scores)

    def _of_trend(self, hypothesis: Hypothesis) -> Question:
        plan = self.trend_plan(hypothesis)
        [crossing] = plan.crossings([], self.factors)
        weights = self.comparisons(plan, []).weights.reshape(-1, self.model.width, len(self.within.cells))
        outer, inner = self.split(str(plan.factor))
        trended, is_within = crossing[-1][0], crossing[-1][0] in inner
        rows = (
            self.rows([self.model.find(outer)], 3)
            if is_within
            else row_basis(weights.swapaxes(1, 2).reshape(-1, self.model.width))
        )
        within = row_basis(weights.reshape(-1, weights.shape[2])) if self.within.factors else None
        over = f" over {trended} ({listing(map(label_text, self.ordered_factors()[trended]), quote=False)})"
        others = "".join(f" that depends on {name}" for [name] in crossing[:-1])
        notes = self.order_notes(plan, crossing)
        if hypothesis._arguments[1] is None and len(self.within.factors) > 1:
            cure = f"Name the factor in the hypothesis: Hypothesis.trend({plan.degrees[0]}, {trended!r})."
            notes.append(
                Doubt(f"pvalue_ is about {trended!r} only because it is the last factor within subjects. {cure}")
            )
        return Question(hypothesis.describe(self.means) + over + others, rows, within, notes=notes)

    def ordered_factors(self) -> Factors:
        """Return the factors, with numbers, dates and text that was merely sorted in their natural order."""
        found = dict(self.factors)
        for name in self.sample.unordered:
            found[name] = [found[name][k] for k in natural_order(found[name])]
        for name in self.within.unsorted:
            found[name] = sorted(found[name])  # type: ignore[type-var]
        return found

    def order_notes(self, plan: Plan, crossing: Crossing) -> list[str]:
        """Say what a trend assumes of its factor's order and spacing."""
        if not plan.degrees or plan.scores is not None:
            return []
        name = crossing[-1][0]
        levels = self.ordered_factors()[name]
        if (is_even := are_evenly_spaced(levels)) is False:
            return [Doubt(f"The trend takes {listing(map(label_text, levels))} as evenly spaced. If not, give scores.")]
        if is_even and embedded_numbers(levels) is not None:
            return []
        is_text = any(isinstance(level, str) for level in levels)
        if name in self.sample.unordered or (name in self.within.factors and self.sample.order_doubt and is_text):
            cure = "Set it with pandas.Categorical(column, order, ordered=True), or give scores."
            return [Doubt(f"The data do not fix the order of {name!r}, so it was sorted: {listing(levels)}. {cure}")]
        return []

    def cells(self, names: Collection[str], factors: Factors | None = None) -> tuple[Factors, list[Cell], Array]:
        """Return these factors with those that they need, their cells, and the rows L for the cells' means."""
        factors = factors or self.factors
        outer = self.model.with_parents([name for name in names if name not in self.within.factors])
        cells, rows = self.model.means(outer)
        return (
            {name: factors[name] for name in (*outer, *self.within.factors)},
            [(*a, *b) for a in cells for b in self.within.cells],
            rows,
        )

    def on_coefficients(self, weights: Array, rows: Array) -> Array:
        """Turn weights on the `cells` into weights on each coefficient on each occasion."""
        return rows.T @ weights.reshape(len(weights), len(rows), -1)

    def comparisons(self, plan: Plan, default: list[Crossing]) -> Comparisons:
        """Carry out a plan. A nested factor is compared within the levels of its parents."""
        families, crossings = [], plan.crossings(default, self.factors)
        for crossing in crossings:
            compared, by = [name for part in crossing for name in part], plan.within_levels_of(self.factors)
            factors, cells, rows = self.cells(compared + by, self.ordered_factors() if plan.degrees else None)
            by += [name for name in factors if name not in (*compared, *by, *self.within.factors)]
            found = level_comparisons(cells, factors, crossing, by, plan)
            weights = self.on_coefficients(found.weights, rows).reshape(len(found.names), -1)
            if (np.abs(weights).max(axis=1) < 1e-10 * np.abs(found.weights).max(axis=1)).any():
                raise ValueError(
                    f"The model sets these contrasts of {listing(compared)} to zero: it has no such interaction."
                )
            families.append(Comparisons(found.names, weights))
        return joined(families, crossings)

    def default_crossings(self, hypothesis: Hypothesis) -> list[Crossing]:
        """Return what `contrasts` compares unless told otherwise: the levels of the tested terms."""
        if hypothesis.name == "term" and not self.holds_covariate(hypothesis):
            terms = [[*self._own_factors(outer), *inner] for outer, inner in map(self.split, hypothesis._terms)]
            return [[(name,) for name in self.factors if name in term] for term in terms]
        if self.model.is_crossed:
            return [[tuple(self.model.factors)]] if self.model.factors else []
        return [[(name,)] for name, levels in self.model.factors.items() if len(levels) > 1]

    def _own_factors(self, factors: list[str]) -> list[str]:
        """Leave out of a term the factors in which its others are nested."""
        return [name for name in factors if self.model.has(set(factors) - {name})] or factors


def _regressors(sample: Sample) -> dict[str, Regressor]:
    sources = list(sample.covariate_sources or map(column_text, sample.covariate_names))
    places = {name: [j for j, source in enumerate(sources) if source == name] for name in sources}
    return {
        name: standardised_covariate([sample.covariate_names[j] for j in js], sample.covariates[:, js])
        for name, js in places.items()
    }


def cell_question(problem: ModelProblem, hypothesis: Hypothesis, typ: int) -> Question:
    """Put H0 to the cells of a crossed model: `rows` are orthonormal contrasts, and `target` means that satisfy H0."""
    by_cell = problem.sample.labels, problem.sample.factors, problem.sample.variables
    if hypothesis.name != "trend" and typ == 3:
        mix, solution = mean_constraint(hypothesis, *by_cell)
        return Question(state_of_means(hypothesis, problem.means, *by_cell), mix, target=solution)
    question = problem.question(hypothesis, typ)
    return replace(question, rows=row_basis(question.rows @ np.linalg.pinv(problem.model.cell_means())))


def type_2_effect(problem: ModelProblem, hypothesis: Hypothesis, mix: Array, means: Array) -> Array:
    """Return the term's own contrasts of the cells, as the model without the terms that contain it estimates them."""
    own = cell_question(problem, hypothesis, 3).rows
    return np.linalg.solve(mix @ own.T, mix @ means)


def level_pairs(
    problem: ModelProblem, hypothesis: Hypothesis, control: Hashable | None
) -> Iterator[tuple[Hashable, Hashable, Question]]:
    """Yield pairs of levels of each factor that the hypothesis concerns, with the question to ask of them."""
    crossings = Plan(control=control).crossings(problem.default_crossings(hypothesis), problem.factors)
    for crossing in crossings:
        factors, cells, rows = problem.cells([name for part in crossing for name in part])
        labels = [cell if len(cell) > 1 else cell[0] for cell in cells]
        shown = [cell_text(label, list(factors)) if len(crossings) > 1 else label for label in labels]
        for i, j in group_pairs(labels, control):
            yield shown[i], shown[j], Question(f"the two {problem.means} are equal", rows[[i]] - rows[[j]])
