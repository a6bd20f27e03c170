"""A linear model put to a sample: what `MANCOVA` and `RepeatedMeasures` ask of their one engine."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from covtest._labels._order import natural_order
from covtest._messages import choose, column_text, listing
from covtest.hypotheses._comparisons import Cell, Comparisons, Crossing, Plan, joined, level_comparisons
from covtest.hypotheses._design import Factors, crossed_terms, term_variables
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._model import Model, Regressor, standardised_covariate
from covtest.inputs._formula import drops_intercept, read_design
from covtest.inputs._layout import Within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, dependent_columns, spans
from covtest.numerics._moments import Moments
from covtest.problems._grid import AT_THE_MEANS, Point
from covtest.problems._group_matrices import MatrixOfRows
from covtest.problems._linear_fit import checked_fit
from covtest.reporting._frames import GroupMatrices
from covtest.statistics.linear._cluster_sandwich import ClusterSandwich
from covtest.statistics.linear._incomplete import IncompleteFit
from covtest.statistics.linear._pooled import Pooled
from covtest.statistics.linear._regression import Combinations, Regression
from covtest.statistics.linear._sandwich import HC_WEIGHTS, Sandwich

_COV_TYPES = (*HC_WEIGHTS, "pooled")


class ModelProblem:
    """The model between subjects, the layout within them, and the regression, which is run when first needed."""

    def __init__(self, sample: Sample, design: str | None, cov_type: str, within: Within) -> None:
        self.sample, self.within, self.cov_type = sample, within, choose("cov_type", cov_type, _COV_TYPES)
        self.is_pooled = self.cov_type == "pooled"
        covariates = _regressors(sample)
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
        return checked_fit(self.sample, self.model, self.within, self.is_pooled)

    @cached_property
    def covariance(self) -> Sandwich | Pooled | IncompleteFit:
        if isinstance(self.fit, IncompleteFit):
            return self.fit
        design = self.fit.design
        if self.sample.clusters is not None and not self.is_pooled:
            return ClusterSandwich(design, self.cov_type, self.sample.clusters)
        return Pooled(design) if self.is_pooled else Sandwich(design, self.cov_type, self.model.has_cell_means)

    def on_columns(self, rows: Array) -> Combinations:
        """Return these combinations of the coefficients for each column, in the order of the layout."""
        return Combinations(self.fit.by_column(), rows[..., None])

    @cached_property
    def cell_means(self) -> tuple[Array, Array]:
        """Each cell's means and their standard errors, in the order of the columns of X."""
        found, back = self.on_columns(self.model.cell_means), np.argsort(self.within.order)
        return found.estimates[:, back], self.covariance.errors(found)[:, back]

    @cached_property
    def slopes(self) -> tuple[list[Hashable], Array]:
        """The name of each slope, and its estimates."""
        names, rows = self.model.slopes()
        return names, self.on_columns(rows).estimates

    @cached_property
    def residuals(self) -> Array:
        """In the units and the order of the columns of X."""
        fit = self.fit.by_column()
        back = np.argsort(self.within.order)
        residuals = fit.residuals[..., 0].take(back, axis=1)
        residuals *= fit.scale[back]
        return residuals

    def residual_covariances(self, is_published: bool = False) -> GroupMatrices:
        """Return each cell's, over n - 1 or, as Zimmermann et al. do, over n - 1 less the covariates."""
        if isinstance(self.fit, IncompleteFit):
            scale, back = self.fit.by_column().scale, np.argsort(self.within.order)
            matrices = (self.fit.matrices * np.outer(scale, scale))[:, back[:, None], back]
            return GroupMatrices(self.sample.labels, self.sample.variables, list(matrices))
        sample, lost = self.sample, len(self.sample.covariate_names) if is_published and not self.is_pooled else 0
        sources = [
            MatrixOfRows("covariance", self.residuals[cell], (n - 1) / (n - 1 - lost) if lost else 1.0)
            for cell, n in zip(spans(sample.sizes), sample.sizes, strict=True)
        ]
        return GroupMatrices(sample.labels, sample.variables, sources)

    def covariate_values(self, name: str) -> Array:
        """Return a numeric covariate as it was given."""
        return self.sample.covariates[:, self.sample.covariate_names.index(self.model.covariates[name].names[0])]

    def split(self, term: str) -> tuple[list[str], list[str]]:
        """Return the variables of a term that lie between subjects, and those within."""
        among = "the factors and covariates" if self.model.covariates else "the factors"
        variables = term_variables(term, [*self.factors, *self.model.covariates], among)
        inner = [name for name in variables if name in self.within.factors]
        return [name for name in variables if name not in inner], inner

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

    def is_published(self, hypothesis: Hypothesis) -> bool:
        """Tell whether this is a question of Zimmermann et al.: about the factors of the crossed model."""
        return self.model.is_crossed and not self.within.factors and not self.holds_covariate(hypothesis)

    def ordered_factors(self) -> Factors:
        """Return the factors, with numbers, dates and text that was merely sorted in their natural order."""
        found = dict(self.factors)
        for name in self.sample.unordered:
            found[name] = [found[name][k] for k in natural_order(found[name])]
        for name in self.within.unsorted:
            found[name] = sorted(found[name])  # type: ignore[type-var]
        return found

    def cells(
        self, names: Collection[str], point: Point, factors: Factors | None = None
    ) -> tuple[Factors, list[Cell], Array]:
        """Return these factors with those that they need, their cells, and the rows L for the cells' means."""
        factors = factors or self.factors
        outer = self.model.with_parents([name for name in names if name not in self.within.factors])
        cells, rows = self.model.means(outer, point.slopes, point.columns)
        return (
            {name: factors[name] for name in (*outer, *self.within.factors)},
            [(*a, *b) for a in cells for b in self.within.cells],
            rows,
        )

    def on_coefficients(self, weights: Array, rows: Array) -> Array:
        """Turn weights on the `cells` into weights on each coefficient on each occasion."""
        return rows.T @ weights.reshape(len(weights), len(rows), -1)

    def comparisons(self, plan: Plan, default: list[Crossing], point: Point = AT_THE_MEANS) -> Comparisons:
        """Carry out a plan. A nested factor is compared within the levels of its parents."""
        families, crossings = [], plan.crossings(default, self.factors)
        for crossing in crossings:
            compared, by = [name for part in crossing for name in part], plan.within_levels_of(self.factors)
            factors, cells, rows = self.cells(compared + by, point, self.ordered_factors() if plan.degrees else None)
            by += [name for name in factors if name not in (*compared, *by, *self.within.factors)]
            found = level_comparisons(cells, factors, crossing, by, plan)
            weights = self.on_coefficients(found.weights, rows).reshape(len(found.names), -1)
            size = np.abs(rows).max() if point.slopes else 1.0  # slopes have units
            if (np.abs(weights).max(axis=1) < 1e-10 * np.abs(found.weights).max(axis=1) * size).any():
                term = ":".join([*compared, *point.slopes])
                raise ValueError(f"The model sets these contrasts to zero: it has no such interaction, {term!r}.")
            families.append(replace(found, weights=weights))
        return joined(families, crossings)

    def averaged_factors(self, shown: Collection[str]) -> list[str]:
        """Return the factors that a table of the `shown` ones averages over."""
        kept = {*shown, *self.model.with_parents([name for name in shown if name not in self.within.factors])}
        return [name for name, levels in self.factors.items() if name not in kept and len(levels) > 1]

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
    indices = {name: [j for j, source in enumerate(sources) if source == name] for name in sources}
    return {
        name: standardised_covariate([sample.covariate_names[j] for j in js], sample.covariates[:, js])
        for name, js in indices.items()
    }


def with_usable_covariates(sample: Sample) -> Sample:
    """Drop covariates that are constant or determined by earlier ones, as a level that a pair of groups lacks is."""
    covariance, kept = Moments(sample.covariates).matrix(1.0), list[int]()
    for j in range(len(covariance)):
        if not dependent_columns(covariance[np.ix_([*kept, j], [*kept, j])]):
            kept.append(j)
    names = [sample.covariate_names[j] for j in kept]
    return replace(sample, covariate_sources=(), covariates=sample.covariates[:, kept], covariate_names=names)
