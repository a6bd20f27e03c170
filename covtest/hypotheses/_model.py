"""The terms of a linear model, and their columns in its design matrix.

Covariates are centred. A term's coefficients sum to zero, over the cells that occur, within each of its margins that
the model has. So nothing depends on the order or the coding of factors, and a nested factor needs no special case.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy import linalg

from covtest._messages import cell_text, label_text, listing
from covtest.hypotheses._comparisons import Cell, as_cells
from covtest.hypotheses._design import Factors, crossed_terms
from covtest.numerics._arrays import Array, matrix_power, oriented, reciprocal
from covtest.numerics._limits import GIB, check_floats
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import Cause


@dataclass(frozen=True)
class Term:
    """A product of factors and covariates; the intercept has none."""

    variables: tuple[str, ...]
    factors: tuple[str, ...]
    covariates: frozenset[str]

    @property
    def name(self) -> str:
        return ":".join(self.variables)


@dataclass(frozen=True)
class Regressor:
    """Centred columns with a unit covariance: ``(given columns - mean) @ transform``."""

    names: list[Hashable]
    values: Array
    mean: Array
    transform: Array


@dataclass(frozen=True)
class _Block:
    """A term's columns: a row of `coding` for each of its cells, times its covariates."""

    cells: dict[Cell, int]
    coding: Array
    columns: slice


def is_crossed(design: Sequence[Sequence[str]], factors: Collection[str]) -> bool:
    """Tell whether terms are one parameter per cell, and common slopes for any covariates."""
    of_factors = {frozenset(term) for term in design if set(term) <= set(factors)}
    has_products = any(len(term) > 1 and frozenset(term) not in of_factors for term in design)
    return (
        bool(factors)
        and not has_products
        and (len(of_factors) == 2 ** len(factors) - 1 or of_factors == {frozenset(factors)})
    )


class Model:
    """The terms of a design. None is the model of Zimmermann et al.: crossed factors and common slopes."""

    def __init__(
        self,
        design: Sequence[tuple[str, ...]] | None,
        factors: Factors,
        labels: Sequence[Hashable],
        covariates: Mapping[str, Regressor],
    ) -> None:
        self.factors, self.cells, self.covariates = factors, as_cells(labels, factors), covariates
        is_complete = len(labels) == math.prod(map(len, factors.values()))
        self.is_crossed = (design is None and not covariates) or (
            is_complete and bool(factors) and (design is None or is_crossed(design, factors))
        )
        if design is None or self.is_crossed:
            design = [*crossed_terms(factors), *((name,) for name in covariates)]
        else:
            design = sorted(design, key=len)
        varying = [term for term in design if all(len(factors[name]) > 1 for name in term if name in factors)]
        self.intercept, *self.terms = map(self._term, [(), *varying])

    @property
    def has_cell_means(self) -> bool:
        """Whether the model is one of groups, each with a mean of its own, and with no slopes but common ones."""
        if self.is_crossed:
            return True
        is_saturated = len(self.columns(term for term in self._blocks if not term.covariates)) == len(self.cells)
        return bool(self.factors) and is_saturated and all(len(t.variables) == 1 for t in self.terms if t.covariates)

    def _term(self, variables: tuple[str, ...]) -> Term:
        factors = tuple(name for name in self.factors if name in variables)
        return Term(variables, factors, frozenset(variables) - set(factors))

    def find(self, variables: Collection[str]) -> Term:
        """Return the term of these variables, in any order."""
        for term in (self.intercept, *self.terms):
            if set(term.variables) == set(variables):
                return term
        raise ValueError(
            f"The model has no term {':'.join(variables)!r}. Its terms are {listing(t.name for t in self.terms)}."
        )

    def containing(self, term: Term) -> list[Term]:
        return [other for other in self.terms if set(other.variables) > set(term.variables)]

    def has(self, variables: Collection[str]) -> bool:
        return any(set(term.variables) == set(variables) for term in (self.intercept, *self.terms))

    def columns(self, terms: Iterable[Term]) -> list[int]:
        return [j for term in terms for j in range(self._blocks[term].columns.start, self._blocks[term].columns.stop)]

    @cached_property
    def width(self) -> int:
        return max(block.columns.stop for block in self._blocks.values())

    @cached_property
    def _blocks(self) -> dict[Term, _Block]:
        blocks: dict[Term, _Block] = {}
        start = 0
        for term in (self.intercept, *sorted(self.terms, key=lambda term: bool(term.covariates))):
            cells = list(dict.fromkeys(self._project(self.cells, tuple(self.factors), term.factors)))
            self._check_crossing(term, cells)
            coding = self._coding(term, cells, [other for other in blocks if other.covariates == term.covariates])
            width = coding.shape[1] * math.prod(len(self.covariates[name].names) for name in term.covariates)
            blocks[term] = _Block({cell: row for row, cell in enumerate(cells)}, coding, slice(start, start + width))
            start += width
        return blocks

    def _coding(self, term: Term, cells: list[Cell], earlier: list[Term]) -> Array:
        """Return orthogonal columns, with a mean square of 1, that are free of what earlier terms span."""
        if not earlier:
            return np.eye(len(cells)) * math.sqrt(len(cells))
        if len(cells) > 1 and not any(set(other.factors) & set(term.factors) for other in earlier):
            return linalg.helmert(len(cells)).T * math.sqrt(len(cells))  # only the mean is taken
        margins = []
        for other in earlier:
            keys = self._project(cells, term.factors, [name for name in other.factors if name in term.factors])
            margins.append(np.array([[key == level for key in keys] for level in dict.fromkeys(keys)], dtype=float))
        coding = oriented(linalg.null_space(np.vstack(margins)).T).T
        if not coding.size:
            raise ValueError(
                f"The term {term.name!r} cannot be estimated: the terms before it tell its cells apart already."
            )
        return coding * math.sqrt(len(cells))

    def _check_crossing(self, term: Term, cells: list[Cell]) -> None:
        """Refuse an interaction that lacks a cell. A nested factor needs only the cells that it has."""
        crossed = [name for name in term.factors if self.has(set(term.variables) - {name})]
        nesting = self._project(cells, term.factors, [name for name in term.factors if name not in crossed])
        for outer in dict.fromkeys(nesting) if len(crossed) > 1 else ():
            found = [cell for cell, key in zip(cells, nesting, strict=True) if key == outer]
            if empty := set(product(*map(set, zip(*found, strict=True)))) - set(found):
                raise ValueError(
                    f"The term {term.name!r} cannot be estimated: {len(empty)} of its cells are empty, such as "
                    f"{min(map(label_text, empty))!r}. Drop the term, or write a / b if b is nested in a."
                )

    @staticmethod
    def _project(cells: Iterable[Cell], names: Sequence[str], kept: Sequence[str]) -> list[Cell]:
        indices = [names.index(name) for name in kept]
        return [tuple(cell[k] for k in indices) for cell in cells]

    def matrix(self, sizes: Sequence[int]) -> tuple[Array, Array]:
        """Return the design matrix: its columns of factors with a row per cell, and the others with all rows."""
        with_covariates = [term for term in self._blocks if term.covariates]
        width = len(self.columns(with_covariates))
        check_floats(sum(sizes) * width, "The design matrix", Cause.MODEL_MATRIX, GIB)
        parts = [np.empty((sum(sizes), 0))]
        for term in with_covariates:
            columns = np.repeat(self._by_cell(term), sizes, axis=0)
            for name in sorted(term.covariates):
                columns = (columns[:, :, None] * self.covariates[name].values[:, None]).reshape(len(columns), -1)
            parts.append(columns)
        return self.cell_means[:, : self.width - width], np.hstack(parts)

    def _by_cell(self, term: Term) -> Array:
        block = self._blocks[term]
        return block.coding[[block.cells[key] for key in self._project(self.cells, tuple(self.factors), term.factors)]]

    def with_parents(self, names: Collection[str]) -> list[str]:
        """Add the factors in which these are nested: those that stand in all of their terms."""
        parents = [
            set.intersection(*(set(t.factors) for t in self.terms if name in t.factors), set(self.factors))
            for name in names
            if len(self.factors[name]) > 1
        ]
        return [name for name in self.factors if name in set(names).union(*parents)]

    def means(
        self, names: Sequence[str], slopes: frozenset[str] = frozenset(), at: Mapping[str, Array] | None = None
    ) -> tuple[list[Cell], Array]:
        """Return the cells of these factors, and the rows that give their means from the coefficients.

        The other factors' levels weigh equally, and covariates are at their means unless `at` gives their columns.
        With `slopes`, the rows give those on the product of these covariates instead, in its own units, with the
        product's columns changing fastest.
        """
        parts = {**(at or {}), **{name: self.covariates[name].transform for name in slopes}}
        terms = [term for term in self._blocks if slopes <= term.covariates <= set(parts)]
        averages = {term: self._averaged(term, names) for term in terms}
        products = {t: reduce(np.kron, [parts[name] for name in sorted(t.covariates)] or [np.eye(1)]) for t in terms}
        cells, rows, height = [], [], math.prod(len(parts[name]) for name in slopes)
        for cell in product(*(self.factors[name] for name in names)):
            keys = [
                tuple(level for name, level in zip(names, cell, strict=True) if name in term.factors) for term in terms
            ]
            if all(key in averages[term] for term, key in zip(terms, keys, strict=True)):
                cells.append(cell)
                rows.append(np.zeros((height, self.width)))
                for term, key in zip(terms, keys, strict=True):
                    weights = averages[term][key][:, None, None] * products[term]
                    rows[-1][:, self._blocks[term].columns] = np.hstack(weights)
        return cells, np.vstack(rows)

    def _averaged(self, term: Term, names: Sequence[str]) -> dict[Cell, Array]:
        block, members = self._blocks[term], defaultdict(list)
        for row, key in enumerate(self._project(block.cells, term.factors, [n for n in names if n in term.factors])):
            members[key].append(row)
        return {key: block.coding[rows].mean(axis=0) for key, rows in members.items()}

    @cached_property
    def cell_means(self) -> Array:
        """The rows that give the mean of each cell that occurs."""
        rows = np.zeros((len(self.cells), self.width))
        for term, block in self._blocks.items():
            if not term.covariates:
                rows[:, block.columns] = self._by_cell(term)
        return rows

    def slopes(self) -> tuple[list[Hashable], Array]:
        """Return names and rows for each slope, which has one for each cell of the factors that it interacts with."""
        labels: list[Hashable] = []
        rows = [np.zeros((0, self.width))]
        for covariates in dict.fromkeys(term.covariates for term in self.terms if term.covariates):
            varies = [f for f in self.factors if any(f in t.factors for t in self.terms if t.covariates == covariates)]
            cells, found = self.means(varies, covariates)
            columns = [
                names[0] if len(names) == 1 else ":".join(map(str, names))
                for names in product(*(self.covariates[name].names for name in sorted(covariates)))
            ]
            for cell, column in product(cells, columns):
                labels.append(
                    f"{column} at {cell_text(cell if len(cell) > 1 else cell[0], varies)}" if varies else column
                )
            rows.append(found)
        return labels, np.vstack(rows)


def standardised_covariate(names: list[Hashable], columns: Array) -> Regressor:
    moments = Moments(columns)
    transform = reciprocal(moments.sd)[:, None] * np.eye(len(names))
    if len(names) > 1:
        transform = transform @ matrix_power(moments.matrix(None), -0.5)
    return Regressor(names, moments.centred(1.0) @ transform, moments.mean, transform)
