"""The factors within subjects, and which column is which occasion."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, takewhile

from covtest._labels._matching import Axis, has_names, match
from covtest._labels._order import embedded_numbers, natural_order
from covtest._messages import Doubt, check_count, column_text, label_text, listing
from covtest.inputs._sample import Groups

_OUTCOME_LEVELS = {"outcome", "outcomes", "measure", "variable"}
_TOKEN = re.compile(r"[^\W\d_]+|\d+")


@dataclass(frozen=True)
class Within:
    """In `order`, the columns run through the factors, the last fastest, for each outcome in turn."""

    factors: Mapping[str, Sequence[Hashable]]
    outcomes: list[Hashable]
    order: list[int]
    notes: Sequence[str] = ()

    @property
    def cells(self) -> list[tuple[Hashable, ...]]:
        return list(product(*self.factors.values()))


def no_within(variables: list[Hashable]) -> Within:
    """Return the layout in which each column is an outcome of its own."""
    return Within({}, variables, list(range(len(variables))))


def read_within(within: object, data: Groups) -> Within:
    """Lay out the columns by the names of a MultiIndex, by the levels that their names hold, or else in turn."""
    given = _given(within)
    levels, variables = [None if name is None else str(name) for name in data.column_levels], data.variables
    if len(levels) > 1:
        columns = [name for name in variables if isinstance(name, tuple)]
        found = _from_index(_factor_places(given, levels, columns), given, columns)
    elif not given:
        found = _from_index({levels[0] if levels and levels[0] else "time": 0}, {}, [(name,) for name in variables])
    else:
        found = _from_names(given, variables)
    for name, values in found.factors.items():
        if len(values) < 2:
            raise ValueError(f"The within factor {name!r} needs at least 2 levels; got n_features={data.d}.")
        if name in data.factors:
            raise ValueError(f"{name!r} is a factor both within and between subjects. Rename one.")
    return found


def _given(within: object) -> dict[str, Sequence[Hashable] | int | None]:
    if within is None or isinstance(within, str):
        return {} if within is None else {within: None}
    if isinstance(within, list | tuple) and all(isinstance(name, str) for name in within):
        return dict.fromkeys(within)
    if not isinstance(within, Mapping) or any(isinstance(v, str | set) for v in within.values()):
        raise TypeError(f"within must give each factor's levels or their number, as in {{'time': 4}}; got {within!r}.")
    return {str(k): list(v) if isinstance(v, Iterable) else check_count(f"within[{k!r}]", v) for k, v in within.items()}


def _from_index(
    places: Mapping[str, int], given: Mapping[str, Sequence[Hashable] | int | None], columns: list[tuple[Hashable, ...]]
) -> Within:
    """Read columns that are tuples, with each factor at its place. The other parts name the outcome."""
    factors = {name: _levels(name, [column[k] for column in columns], given.get(name)) for name, k in places.items()}
    rest = [k for k in range(len(columns[0])) if k not in places.values()]
    owners = [label_text(tuple(column[k] for k in rest)) if rest else "value" for column in columns]
    return _arranged(factors, owners, [tuple(column[k] for k in places.values()) for column in columns])


def _factor_places(
    given: Mapping[str, object], levels: list[str | None], columns: list[tuple[Hashable, ...]]
) -> dict[str, int]:
    if given and all(name in levels for name in given):
        return {name: levels.index(name) for name in given}
    if given and (any(levels) or len(given) > len(levels)):
        raise ValueError(f"within names {listing(given)}, and the levels of the columns are {listing(levels)}.")
    if given:
        return dict(zip(given, range(len(levels) - len(given), len(levels)), strict=True))
    varying = [k for k in range(len(levels)) if len({column[k] for column in columns}) > 1]
    if not any(levels) and len(varying) == 1:
        return {"time": varying[0]}
    if not any(levels):
        raise ValueError("The levels of the columns have no names. Name them, or give the factors in within=.")
    return {name: k for k, name in enumerate(levels) if name and name.lower() not in _OUTCOME_LEVELS}


def _levels(name: str, found: list[Hashable], given: Sequence[Hashable] | int | None) -> list[Hashable]:
    levels = list(dict.fromkeys(found))
    if isinstance(given, int) and given != len(levels):
        raise ValueError(f"within gives {name!r} {given} levels, and the columns have {listing(levels)}.")
    if isinstance(given, Sequence):
        match(Axis(tuple(given)), levels, f"within[{name!r}]", "the levels in the columns")
        return list(given)
    is_sorted_text = embedded_numbers(levels) is not None and levels == sorted(levels, key=str)
    return [levels[k] for k in natural_order(levels)] if is_sorted_text else levels


def _arranged(
    factors: Mapping[str, Sequence[Hashable]], owners: Sequence[Hashable], cells: Sequence[tuple[Hashable, ...]]
) -> Within:
    places, outcomes = {key: j for j, key in enumerate(zip(owners, cells, strict=True))}, list(dict.fromkeys(owners))
    if len(places) < len(cells):
        repeated = [cell for cell, count in Counter(cells).items() if count > len(outcomes)] or cells
        raise ValueError(
            f"Several columns are the cell {label_text(repeated[0])!r} of {listing(factors)}. Drop or rename one."
        )
    wanted = list(product(outcomes, product(*factors.values())))
    if missing := [key for key in wanted if key not in places]:
        raise ValueError(
            f"No subject has the cell {listing(label_text(cell) for _, cell in missing)} of {listing(factors)}, "
            "and the "
            "within factors must be fully crossed. Drop a level, or make the cells the levels of one factor."
        )
    return Within(factors, outcomes, [places[key] for key in wanted])


def _from_names(given: Mapping[str, Sequence[Hashable] | int | None], variables: list[Hashable]) -> Within:
    if None in given.values():
        if len(given) > 1:
            raise ValueError(f"Plain columns do not show the levels of {listing(given)}. Give them, or their number.")
        given = dict.fromkeys(given, len(variables))
    factors: dict[str, Sequence[Hashable]] = {
        k: v if isinstance(v, Sequence) else range(1, (v or 0) + 1) for k, v in given.items()
    }
    size = math.prod(map(len, factors.values()))
    if not size or len(variables) % size:
        raise ValueError(
            "The columns do not fit within: "
            f"{' x '.join(f'{len(v)} {k}' for k, v in factors.items())} needs {size} for "
            f"each outcome, and got n_features={len(variables)} ({listing(variables)}). "
            "Drop the others, or name them in "
            "groups or covariates."
        )
    in_turn = list(product(*factors.values())) * (len(variables) // size)
    named = {
        name: found for name, v in given.items() if isinstance(v, Sequence) and (found := _named_levels(v, variables))
    }
    if len(named) == len(factors) and len(variables) == size:
        return _arranged(factors, ["value"] * size, list(zip(*named.values(), strict=True)))
    for k, name in enumerate(factors):
        if name in named and named[name] != [cell[k] for cell in in_turn]:
            raise ValueError(
                f"The columns do not fit within: by their names, {name!r} runs {listing(named[name])}. They must run "
                "through the levels as given, the last factor fastest, one outcome after another. Reorder them."
            )
    if (
        len(variables) == size
        and len(factors) == 1
        and has_names(variables)
        and isinstance(next(iter(given.values())), int)
    ):
        return Within(dict.fromkeys(factors, variables), ["value"], list(range(size)))
    notes = _pattern_notes(variables, [(j // size, *cell) for j, cell in enumerate(in_turn)])
    return Within(
        {k: list(v) for k, v in factors.items()}, _outcome_names(variables, size), list(range(len(variables))), notes
    )


def _tokens(name: Hashable) -> list[str]:
    return _TOKEN.findall(column_text(name).casefold())


def _named_levels(levels: Sequence[Hashable], variables: list[Hashable]) -> list[Hashable] | None:
    """Return the level that each column's name holds, if each holds exactly one, and all levels as often."""
    if not has_names(variables):
        return None
    phrases = {level: f" {' '.join(_tokens(level))} " for level in levels}
    found = [
        [level for level in levels if level == name]
        or [level for level, phrase in phrases.items() if phrase in f" {' '.join(_tokens(name))} "]
        for name in variables
    ]
    if any(len(matches) != 1 for matches in found):
        return None
    counts = Counter(level for [level] in found)
    return [level for [level] in found] if len(counts) == len(levels) and len(set(counts.values())) == 1 else None


def _pattern_notes(variables: list[Hashable], cells: list[tuple[Hashable, ...]]) -> list[str]:
    """Warn if some part of the columns' names follows no factor, nor the outcome."""
    split = [_tokens(name) for name in variables]
    if len({len(tokens) for tokens in split}) > 1:
        return []
    for part in zip(*split, strict=True):
        follows = (len(set(zip(part, levels, strict=True))) == len(set(levels)) for levels in zip(*cells, strict=True))
        if len(set(part)) not in {len(part), len({cell[1:] for cell in cells})} and not any(follows):
            return [
                Doubt(
                    f"The columns' names ({listing(variables)}) suggest another layout than within gives. The columns "
                    "are read with the last factor fastest, one outcome after another."
                )
            ]
    return []


def _outcome_names(variables: list[Hashable], size: int) -> list[Hashable]:
    blocks = [
        [column_text(name) for name in variables[start : start + size]] for start in range(0, len(variables), size)
    ]
    names: list[Hashable] = [_common_start(block).rstrip("_.- /") for block in blocks]
    if len(blocks) == 1:
        return ["value"]
    return names if all(names) and len(set(names)) == len(names) else [f"outcome {k + 1}" for k in range(len(blocks))]


def _common_start(names: list[str]) -> str:
    return "".join(
        letters[0] for letters in takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    )
