"""The factors within subjects, from `within` and from the labels of the columns."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from covtest._labels._matching import Axis, match
from covtest._labels._order import embedded_numbers, natural_order, positions
from covtest._messages import WarningNote, check_count, label_text, listing
from covtest.inputs._layout import Within, arranged
from covtest.inputs._plain_columns import plain_layout
from covtest.inputs._sample import Groups

_OUTCOME_LEVELS = {"outcome", "outcomes", "measure", "variable"}

_Given = Mapping[str, Sequence[Hashable] | int | None]


def read_within(within: object, data: Groups) -> Within:
    """Lay out the columns by the names of a MultiIndex, by the levels that their names hold, or else by position."""
    given, levels = given_factors(within), [None if name is None else str(name) for name in data.column_levels]
    if len(levels) > 1:
        found = _from_multiindex(given, levels, data)
    elif not given:
        name = levels[0] if levels and levels[0] else "occasion" if "time" in data.predictors else "time"
        found = _from_index({name: 0}, {}, data)
    elif len(given) == 1 and next(iter(given.values())) in (None, data.d) and any(levels):
        found = _from_index(dict.fromkeys(given, 0), {}, data)
    elif None in given.values() and len(given) > 1:
        raise ValueError(f"Plain columns do not show the levels of {listing(given)}. Give them, or their number.")
    else:
        found = plain_layout({name: data.d if v is None else v for name, v in given.items()}, data)
    for name, values in found.factors.items():
        if len(values) < 2:
            raise ValueError(
                f"The within factor {name!r} needs at least 2 levels, each in a column; got n_features={data.d}. For "
                "long data, with a row for each subject and occasion, use from_long(data, subject, variable, value)."
            )
        if name in data.factors:
            raise ValueError(
                f"{name!r} is a factor both within and between subjects. If it differs between subjects, leave it out "
                "of within. If they are two, rename the one within, or pass the groups as a Series of another name."
            )
    return found if data.outcome is None or found.outcomes != ["value"] else replace(found, outcomes=[data.outcome])


def given_factors(within: object) -> _Given:
    """Return each factor's levels, their number, or None if `within` only names it."""
    if within is None or isinstance(within, str):
        return {} if within is None else {within: None}
    if isinstance(within, list | tuple) and all(isinstance(name, str) for name in within):
        return dict.fromkeys(within)
    if not isinstance(within, Mapping) or any(isinstance(v, str | set) for v in within.values()):
        raise TypeError(f"within must give each factor's levels or their number, as in {{'time': 4}}; got {within!r}.")
    return {str(k): list(v) if isinstance(v, Iterable) else check_count(f"within[{k!r}]", v) for k, v in within.items()}


def _from_multiindex(given: _Given, levels: list[str | None], data: Groups) -> Within:
    indices = _factor_positions(given, levels, data)
    found, notes = _from_index(indices, given, data), list[str]()
    if not given and (marks := [name for name in levels if name and name not in indices]):
        notes.append(f"The column level {listing(marks)} marks the outcomes. To make it a factor, list it in within.")
    if given and not any(levels) and _are_interchangeable(given, indices, data):
        warning = "The levels of the columns have no names, so they are matched to within by position."
        notes.append(
            WarningNote(
                f"{warning} {found.in_words(data.variables)} Name them with rename_axis(columns=[...]).",
                "the columns were matched to the occasions by position",
            )
        )
    return replace(found, notes=notes)


def _factor_positions(given: _Given, levels: list[str | None], data: Groups) -> dict[str, int]:
    if given and all(name in levels for name in given):
        return {name: levels.index(name) for name in given}
    if given and (any(levels) or len(given) > len(levels)):
        raise ValueError(f"within names {listing(given)}, and the levels of the columns are {listing(levels)}.")
    if given:
        return dict(zip(given, range(len(levels) - len(given), len(levels)), strict=True))
    varying = [k for k in range(len(levels)) if len(set(_part(data, k))) > 1]
    if not any(levels) and len(varying) == 1:
        return {"occasion" if "time" in data.predictors else "time": varying[0]}
    if not any(levels):
        raise ValueError("The levels of the columns have no names. Name them, or give the factors in within=.")
    return {
        name: k for k, name in enumerate(levels) if name and (data.is_from_long or name.lower() not in _OUTCOME_LEVELS)
    }


def _are_interchangeable(given: _Given, indices: Mapping[str, int], data: Groups) -> bool:
    """Tell whether some factor would fit another level of the columns as well as the one that it got."""
    for name, wanted in given.items():
        for found in (set(_part(data, k)) for k in range(len(data.column_levels)) if k != indices[name]):
            if len(found) > 1 and (
                set(wanted) == found if isinstance(wanted, Sequence) else wanted in (None, len(found))
            ):
                return True
    return False


def _part(data: Groups, position: int) -> list[Hashable]:
    """Return each column's label on one level."""
    is_nested = len(data.column_levels) > 1
    return [name[position] if is_nested and isinstance(name, tuple) else name for name in data.variables]


def _from_index(indices: Mapping[str, int], given: _Given, data: Groups) -> Within:
    """Read each factor from its level of the columns. The other levels name the outcome."""
    orders = data.column_orders or {}
    factors = {f: _levels(f, _part(data, k), given.get(f), orders.get(k)) for f, k in indices.items()}
    rest = [_part(data, k) for k in range(len(data.column_levels)) if k not in indices.values()]
    owners = list(map(label_text, zip(*rest, strict=True))) or ["value"] * data.d
    cells = list(zip(*(_part(data, k) for k in indices.values()), strict=True)) or [()] * data.d
    unsorted = [
        f
        for f, k in indices.items()
        if k not in orders and not isinstance(given.get(f), Sequence) and positions(factors[f]) is not None
    ]
    return replace(arranged(factors, owners, cells), unsorted=unsorted)


def _levels(
    name: str, found: list[Hashable], given: Sequence[Hashable] | int | None, order: Sequence[Hashable] | None
) -> list[Hashable]:
    levels = list(dict.fromkeys(found))
    if isinstance(given, int) and given != len(levels):
        raise ValueError(f"within gives {name!r} {given} levels, and the columns have {listing(levels)}.")
    if isinstance(given, Sequence):
        match(Axis(tuple(given)), levels, f"within[{name!r}]", "the levels in the columns")
        return list(given)
    if order is not None:
        return [level for level in order if level in levels]
    is_sorted_text = embedded_numbers(levels) is not None and levels == sorted(levels, key=str)
    return [levels[k] for k in natural_order(levels)] if is_sorted_text else levels
