"""Named linear combinations of groups: pairs, each against a control, the user's own weights, and trends."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, product

import numpy as np

from covtest._labels._frames import rows_by_label
from covtest._labels._labelled import Labelled, read_labelled
from covtest._messages import WarningNote, cell_text, label_text, level_text, listing, suggestion
from covtest.hypotheses._design import BETWEEN_GROUPS, Factors, term_variables, tested_factors
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array
from covtest.numerics._limits import check_floats
from covtest.numerics._refusals import Cause

Cell = tuple[Hashable, ...]  # a level of each factor
Crossing = list[tuple[str, ...]]  # what is compared; the factors of one tuple count as one, and the tuples interact


@dataclass(frozen=True)
class Comparisons:
    """Named linear combinations, one per row of `weights`.

    The `names` are keys, and the `texts` are what is printed. Plain differences also have their two `sides` in words.
    """

    names: list[str]
    weights: Array
    texts: Sequence[str] = ()
    sides: Sequence[tuple[str, str]] = ()

    @property
    def shown(self) -> Sequence[str]:
        return self.texts or self.names

    def renamed(self, rename: Callable[[str], str]) -> "Comparisons":
        return Comparisons(list(map(rename, self.names)), self.weights, list(map(rename, self.shown)))


def stacked(parts: Sequence[Comparisons]) -> Comparisons:
    if len(parts) == 1:
        return parts[0]
    names, texts = [name for one in parts for name in one.names], [text for one in parts for text in one.shown]
    return Comparisons(names, np.vstack([one.weights for one in parts]), texts)


@dataclass(frozen=True)
class Plan:
    """Which comparisons the user asks for; by default all pairs. `degrees` are those of polynomial trends."""

    factor: str | Sequence[str] | None = None
    by: str | Sequence[str] | None = None
    control: object = None
    weights: Mapping[Hashable, object] | None = None
    degrees: Sequence[int] = ()
    scores: Labelled | None = None

    @cached_property
    def own(self) -> dict[str, Labelled]:
        """The user's weights by name."""
        if self.weights is None:
            return {}
        rows = rows_by_label(self.weights)
        if not isinstance(rows, Mapping) or not rows or any(np.isscalar(row) for row in rows.values()):
            raise TypeError("weights must name each contrast, as in {'drug - placebo': {'drug': 1, 'placebo': -1}}.")
        return {str(name): read_labelled(row, f"The weights of {name!r}") for name, row in rows.items()}

    @property
    def labels(self) -> list[Hashable]:
        """The levels that the plan names."""
        if self.control is not None:
            return list(self.control.values()) if isinstance(self.control, Mapping) else [self.control]
        return [label for row in self.own.values() for label in row.names or ()]

    def crossings(self, default: list[Crossing], factors: Factors) -> list[Crossing]:
        """Return the factors to compare, by the first rule that applies.

        1. Those that `factor` names.
        2. Those whose levels `control` or `weights` name, unless that is a control within the one default comparison.
        3. The default, less those that `by` holds fixed.
        """
        named, by = _factor_names(self.factor, factors), self.within_levels_of(factors)
        self._require_consistency(factors, set(named) & set(by))
        if named:
            return [[tuple(named)] if self.own else [(name,) for name in named]]
        kept = [[rest for part in crossing if (rest := tuple(f for f in part if f not in by))] for crossing in default]
        kept = [crossing for crossing in kept if crossing]
        holder = self._holder({name: levels for name, levels in factors.items() if name not in by})
        if holder and (self.own or len(kept) != 1 or holder not in kept[0]):
            return [[holder]]
        if not kept:
            raise ValueError("There is no factor to compare here. slopes() estimates the effects of covariates.")
        return kept

    def _require_consistency(self, factors: Factors, compared_and_fixed: set[str]) -> None:
        if self.own and (self.control is not None or self.degrees):
            raise ValueError("weights say all that there is to compare. Leave out control and trend.")
        for key in self.control if isinstance(self.control, Mapping) else ():
            if key not in factors:
                raise ValueError(
                    f"control names {key!r}, which is no factor ({listing(factors)}).{suggestion(key, factors)}"
                )
        if compared_and_fixed:
            raise ValueError(f"{listing(compared_and_fixed)} cannot be both compared and held fixed by by=.")

    def _holder(self, factors: Factors) -> tuple[str, ...]:
        """Return the one factor that has the plan's labels as levels, or all of them if the labels are cells."""
        if isinstance(self.control, Mapping):
            return tuple(name for name in factors if [name] == list(self.control))
        holders = [name for name in factors if self.labels and all(label in factors[name] for label in self.labels)]
        if len(holders) > 1:
            raise ValueError(
                f"{listing(self.labels)} is a level of {listing(holders)}. "
                f"Name the factor, as in contrasts({holders[0]!r}, ...)."
            )
        return tuple(holders or (factors if self.own or isinstance(self.control, tuple) else ()))

    def unused(self, crossings: list[Crossing], factors: Factors) -> list[str]:
        """Warn of the arguments that these comparisons do not use."""
        notes: list[str] = []
        if self.scores is not None and not self.degrees:
            notes.append(
                WarningNote("scores place the levels for a trend, and are not used without one. Give trend= too.", "")
            )
        paired = [f for crossing in crossings for part in crossing[: -1 if self.degrees else None] for f in part]
        if isinstance(self.control, Mapping):
            idle = [name for name in self.control if name not in paired]
        else:
            is_used = isinstance(self.control, tuple) or any(self.control in factors[name] for name in paired)
            idle = [] if self.control is None or is_used else [self.control]
        if idle:
            notes.append(
                WarningNote(f"The control for {listing(idle)} is not used: its factor is not compared in pairs.", "")
            )
        return notes

    def within_levels_of(self, factors: Factors) -> list[str]:
        return _factor_names(self.by, factors)


def _factor_names(given: str | Sequence[str] | None, factors: Factors) -> list[str]:
    terms = [given] if isinstance(given, str) else given or []
    return list(dict.fromkeys(name for term in terms for name in term_variables(term, factors)))


def as_cells(labels: Sequence[Hashable], factors: Factors) -> list[Cell]:
    """Return the groups' labels as tuples, however many factors there are."""
    if len(factors) < 2:
        return [(label,) if factors else () for label in labels]
    return [label for label in labels if isinstance(label, tuple)]


def at_levels(cells: Sequence[Cell], factors: Collection[str], fixed: Mapping[str, Hashable]) -> list[bool]:
    """Flag the cells that have the `fixed` level of each of their factors that has one."""
    return [all(fixed.get(name, level) == level for name, level in zip(factors, cell, strict=True)) for cell in cells]


def group_pairs(labels: Sequence[Hashable], control: Hashable | None = None) -> list[tuple[int, int]]:
    """Return the positions of all pairs of groups, or of each group and a control."""
    if control is None:
        return list(combinations(range(len(labels)), 2))
    if control not in labels:
        raise ValueError(
            f"control={control!r} is not among the groups ({listing(labels)}).{suggestion(control, labels)}"
        )
    return [(i, labels.index(control)) for i, label in enumerate(labels) if label != control]


def pair_comparisons(
    labels: Sequence[Hashable], control: Hashable | None = None, factors: Sequence[str] = ()
) -> Comparisons:
    """Return the differences of the `group_pairs`."""
    pairs, unit = group_pairs(labels, control), np.eye(len(labels))
    names = [f"{label_text(labels[i])} - {label_text(labels[j])}" for i, j in pairs]
    sides = [(level_text(labels[i], factors), level_text(labels[j], factors)) for i, j in pairs]
    return Comparisons(names, np.array([unit[i] - unit[j] for i, j in pairs]), list(map(" - ".join, sides)), sides)


def polynomials(levels: Sequence[Hashable], degrees: Sequence[int], scores: Labelled | None) -> Comparisons:
    """Return orthogonal polynomials, scaled to estimate the leading coefficient: for degree 1, the slope per step."""
    if max(degrees) >= len(levels):
        raise ValueError(f"A trend of degree {max(degrees)} needs {max(degrees) + 1} levels; got {listing(levels)}.")
    x = np.arange(len(levels)) if scores is None else scores.by_columns(levels, "scores", "the levels").array
    if len(set(x.tolist())) != len(levels) or len(x) != len(levels):
        raise ValueError(f"scores must give each of the {len(levels)} levels a position of its own.")
    basis, triangular = np.linalg.qr(np.vander(x - x.mean(), max(degrees) + 1, increasing=True))
    names = [["linear", "quadratic", "cubic"][k - 1] if k <= 3 else f"degree {k}" for k in degrees]
    return Comparisons(names, (basis / np.diag(triangular)).T[list(degrees)])


def level_comparisons(
    cells: Sequence[Cell], factors: Factors, crossing: Crossing, by: Sequence[str], plan: Plan
) -> Comparisons:
    """Compare levels within each level of `by`, and average over the other factors. The weights are on the cells."""
    if not any(
        plan.control is None or _control(plan, part, _levels(cells, factors, part)) is not None for part in crossing
    ):
        group_pairs(_levels(cells, factors, crossing[-1]), plan.labels[0])  # refuses it, by name
    parts = []
    for fixed in _levels(cells, factors, tuple(by)):
        inside = np.array([key == fixed for key in _keys(cells, factors, tuple(by))])
        found = _within([cell for cell, is_in in zip(cells, inside, strict=True) if is_in], factors, crossing, plan)
        weights = np.zeros((len(found.names), len(cells)))
        weights[:, inside] = found.weights
        found = replace(found, weights=weights)
        parts.append(found.renamed(partial(_followed_by, f" at {cell_text(fixed, by)}")) if by else found)
    if not any(one.names for one in parts):
        raise ValueError(f"{listing(name for part in crossing for name in part)} has no two levels to compare.")
    return stacked(parts)


def _followed_by(suffix: str, name: str) -> str:
    return name + suffix


def _within(cells: Sequence[Cell], factors: Factors, crossing: Crossing, plan: Plan) -> Comparisons:
    compared = _keys(cells, factors, tuple(name for part in crossing for name in part))
    counts = Counter(compared)
    weights, parts = np.array([[1 / counts[key] for key in compared]]), []
    for part in crossing:
        levels = _levels(cells, factors, part)
        check_floats(
            len(weights) * len(cells) * _how_many(plan, part, levels), "The table of contrasts", Cause.MANY_CONTRASTS
        )
        found = _of_levels(levels, part, plan, is_last=part == crossing[-1])
        indices = {level: position for position, level in enumerate(levels)}
        on_cells = found.weights.reshape(-1, len(levels))[:, [indices[key] for key in _keys(cells, factors, part)]]
        weights = (weights[:, None] * on_cells).reshape(-1, len(cells))
        parts.append(found.renamed("({})".format) if len(crossing) > 1 else found)
    names, texts = product(*(one.names for one in parts)), product(*(one.shown for one in parts))
    return Comparisons(list(map(" x ".join, names)), weights, list(map(" x ".join, texts)), parts[0].sides)


def _how_many(plan: Plan, part: tuple[str, ...], levels: list[Hashable]) -> int:
    are_few = plan.own or plan.degrees or _control(plan, part, levels) is not None
    return len(plan.own) + len(plan.degrees) + (len(levels) if are_few else math.comb(len(levels), 2))


def _of_levels(levels: list[Hashable], part: tuple[str, ...], plan: Plan, is_last: bool) -> Comparisons:
    if plan.own:
        rows = [
            row.by_columns(levels, f"The contrast {name!r}", "the levels", part, partial=True).array
            for name, row in plan.own.items()
        ]
        if any(row.shape != (len(levels),) or not row.any() for row in rows):
            raise ValueError(f"Each contrast needs weights for the levels ({listing(levels)}), not all of them zero.")
        return Comparisons(list(plan.own), np.array(rows))
    if plan.degrees and is_last:
        if len(part) > 1:
            raise ValueError(f"A trend is over one factor, and there are several ({listing(part)}). Name the factor.")
        return polynomials(levels, plan.degrees, plan.scores)
    return pair_comparisons(levels, _control(plan, part, levels), part)


def _control(plan: Plan, part: tuple[str, ...], levels: list[Hashable]) -> Hashable | None:
    """Return the control of these factors: theirs in a dict by factor, or the one given if it is among their levels."""
    if isinstance(plan.control, Mapping):
        named = [plan.control[name] for name in part if name in plan.control]
        return (named[0] if len(part) == 1 else tuple(named)) if named else None
    return next((level for level in levels if level == plan.control), None)


def _keys(cells: Sequence[Cell], factors: Factors, chosen: tuple[str, ...]) -> list[Hashable]:
    indices = [list(factors).index(name) for name in chosen]
    return [cell[indices[0]] if len(indices) == 1 else tuple(cell[k] for k in indices) for cell in cells]


def _levels(cells: Sequence[Cell], factors: Factors, chosen: tuple[str, ...]) -> list[Hashable]:
    """Return the levels that the cells have, in the order of `factors`."""
    keys = dict.fromkeys(_keys(cells, factors, chosen))
    return [level for level in factors[chosen[0]] if level in keys] if len(chosen) == 1 else list(keys)


def joined(families: Sequence[Comparisons], crossings: Sequence[Crossing]) -> Comparisons:
    """Stack the comparisons of several terms, each under the name of its term."""
    if len(families) == 1:
        return families[0]
    terms = [":".join(name for part in crossing for name in part) for crossing in crossings]
    return stacked([family.renamed(f"{term}: ".__add__) for term, family in zip(terms, families, strict=True)])


def comparisons(
    hypothesis: Hypothesis, labels: Sequence[Hashable], factors: Factors, control: Hashable | None
) -> Comparisons:
    """Return the readable combinations of groups that are all zero under H0."""
    if hypothesis.name not in BETWEEN_GROUPS:
        if control is not None:
            raise ValueError(f"{hypothesis!r} does not compare groups, so there is no control. Fit 'equal' for that.")
        texts = [level_text(label, list(factors)) for label in labels]
        return Comparisons([label_text(label) for label in labels], np.eye(len(labels)), texts)
    default: list[Crossing] = [[tuple(factors)]]
    if hypothesis.name == "term":
        default = [[(name,) for name in factors if name in chosen] for chosen in tested_factors(hypothesis, factors)]
    plan, cells = Plan(control=control), as_cells(labels, factors)
    crossings = plan.crossings(default, factors)
    return joined([level_comparisons(cells, factors, crossing, [], plan) for crossing in crossings], crossings)
