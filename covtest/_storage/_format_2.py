"""What format 2 stored otherwise. Its fits read their layout anew for each follow-up: this keeps the one they had."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from covtest._labels._matching import has_names
from covtest.estimators._repeated_measures import RepeatedMeasures
from covtest.estimators.classical._mauchly import MauchlyTest
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.inputs._layout import Within, arranged
from covtest.inputs._plain_columns import layout_by_position, tokens
from covtest.inputs._sample import Groups, Sample
from covtest.inputs._within import given_factors, read_within
from covtest.reporting._blocks import HIDDEN, LABEL, Column, Display
from covtest.reporting._sentences import Finding


def keep_meaning(stored: object) -> None:
    """Settle in a fit what a later release would resolve otherwise."""
    if isinstance(stored, Display):
        _declare_columns(vars(stored))
    if isinstance(stored, Finding):
        vars(stored).update(effect=f"effect size = {stored.effect} ({vars(stored).pop('details')})")
    if not isinstance(stored, RepeatedMeasures | MauchlyTest) or "_fitted_snapshot" not in vars(stored):
        return
    snapshot, data = stored._fitted_snapshot, stored._fitted_sample
    has_factors = len(data.column_levels) > 1 and all(data.column_levels)
    if isinstance(snapshot, RepeatedMeasures) or snapshot.within is not None or has_factors:
        snapshot._layout = _layout(snapshot.within, data)
    if isinstance(snapshot, RepeatedMeasures) and snapshot.hypothesis in ("auto", "equal", Hypothesis.equal()):
        assert isinstance(data, Sample)
        between = [(), *(term.variables for term in snapshot._problem(data).model.terms if not term.covariates)]
        snapshot.hypothesis = Hypothesis.term(":".join([*between[-1], *snapshot._layout.factors]))


def _declare_columns(state: dict[str, Any]) -> None:
    headers = state.pop("headers").items()
    columns = {name: Column("statistic" if name == "statistic" else "label", header) for name, header in headers}
    state["columns"] = columns | dict.fromkeys(state.pop("keys"), LABEL) | dict.fromkeys(state.pop("hidden"), HIDDEN)


def _layout(within: object, data: Groups) -> Within:
    given = {name: data.d if levels is None else levels for name, levels in given_factors(within).items()}
    if len(data.column_levels) > 1 or not given:
        return replace(read_within(within, data), notes=(), unsorted=())
    by_position = layout_by_position(given, data.variables)
    named = [None if isinstance(levels, int) else _named_levels(levels, data.variables) for levels in given.values()]
    if len(by_position.outcomes) > 1 or not all(named):
        return by_position
    return arranged(by_position.factors, ["value"] * data.d, list(zip(*filter(None, named), strict=True)))


def _named_levels(levels: Sequence[Hashable], variables: list[Hashable]) -> list[Hashable] | None:
    """Return the level that each column's name holds, if each holds exactly one, and all levels as often."""
    phrases = {level: f" {' '.join(tokens(level))} " for level in levels}
    found = [
        [level for level in levels if level == name]
        or [level for level, phrase in phrases.items() if phrase in f" {' '.join(tokens(name))} "]
        for name in variables
    ]
    if not has_names(variables) or any(len(matches) != 1 for matches in found):
        return None
    counts = Counter(level for [level] in found)
    return [level for [level] in found] if len(counts) == len(levels) and len(set(counts.values())) == 1 else None
