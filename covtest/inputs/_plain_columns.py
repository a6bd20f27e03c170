"""The layout of columns with plain names: by the levels that the names hold, or else by position."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import product, takewhile

from covtest._labels._matching import has_names
from covtest._labels._order import embedded_numbers
from covtest._messages import WarningNote, column_text, listing
from covtest.inputs._column_names import ColumnNames, Given, Reading, abbreviations
from covtest.inputs._layout import Within, arranged
from covtest.inputs._sample import Groups

_HINT = "Rename the columns as in a1_b2, each level after its factor, or give them a MultiIndex with named levels."


def plain_layout(given: Given, data: Groups) -> Within:
    """Match the columns by their names if these are certain about every factor. Otherwise they must not disagree."""
    variables, by_position = data.variables, layout_by_position(given, data.variables)
    if list(by_position.factors.values()) == [variables]:
        return by_position
    names = ColumnNames(variables, given)
    readings = names.readings()
    certain = {factor: found[0] for factor, found in readings.items() if len(found) == 1}
    if not has_names(variables) and not any(data.column_levels):  # mere numbering, which in a frame may be labels
        is_doubtful = bool(data.column_levels) and bool(_disagreeing(certain, by_position))
    elif len(certain) == len(given) and (matched := _matched(names, certain, by_position, variables)):
        return matched
    elif factors := _disagreeing(certain, by_position):
        raise ValueError(
            f"The columns do not fit within: by their names, {factors[0]!r} runs "
            f"{listing(mention.level for mention in certain[factors[0]])}. They must run through the levels as given, "
            "the last factor fastest, one outcome after another. Reorder them."
        )
    else:
        is_open = any(len(found) > 1 for found in readings.values()) or bool(data.order_warning)
        is_doubtful = is_open or _suggest_another(names, by_position, variables)
    if not is_doubtful:
        return by_position
    warning = (
        "The columns' names suggest another layout than within gives, or allow several, so they are read by position."
    )
    return replace(
        by_position,
        notes=[
            WarningNote(
                f"{warning} {by_position.in_words(variables)} {_HINT}",
                "the columns were matched to the occasions by position",
            )
        ],
    )


def layout_by_position(given: Given, variables: list[Hashable]) -> Within:
    """Return the layout by position. One factor that is given by its number has the columns' names as its levels."""
    factors: dict[str, Sequence[Hashable]] = {
        name: list(range(1, v + 1) if isinstance(v, int) else v) for name, v in given.items()
    }
    size = math.prod(map(len, factors.values()))
    if not size or len(variables) % size:
        raise ValueError(
            f"The columns do not fit within: {' x '.join(f'{len(v)} {k}' for k, v in factors.items())} needs {size} "
            f"for each outcome, and got n_features={len(variables)} ({listing(variables)}). Drop the others, or name "
            "them in groups or covariates."
        )
    if list(given.values()) == [len(variables)] and has_names(variables):
        factors = dict.fromkeys(factors, variables)
    return Within(factors, _outcome_names(variables, size), list(range(len(variables))))


def _matched(
    names: ColumnNames, certain: Mapping[str, Reading], by_position: Within, variables: list[Hashable]
) -> Within | None:
    """Return the layout by names, unless these do not tell the outcomes apart."""
    cells, size = (
        [tuple(m.level for m in column) for column in zip(*certain.values(), strict=True)],
        len(by_position.cells),
    )
    owners = names.rests(list(certain.values())) if len(variables) > size else [""] * size
    if len(variables) > size and len(set(owners)) != len(by_position.outcomes):
        return None
    found = arranged(by_position.factors, owners, cells)
    return replace(found, outcomes=_outcome_names([variables[j] for j in found.order], size))


def _positions(by_position: Within) -> dict[str, tuple[Hashable, ...]]:
    """Return the level that each column has by its position."""
    return dict(zip(by_position.factors, zip(*by_position.cells * len(by_position.outcomes), strict=True), strict=True))


def _disagreeing(readings: Mapping[str, Reading], by_position: Within) -> list[str]:
    positions = _positions(by_position)
    return [f for f, reading in readings.items() if tuple(mention.level for mention in reading) != positions[f]]


def _suggest_another(names: ColumnNames, by_position: Within, variables: list[Hashable]) -> bool:
    """Tell whether the names hint at another layout: by stray levels, by abbreviated factors, or by their pattern."""
    numbers = embedded_numbers(variables)
    if numbers and numbers == [numbers[0] + k for k in range(len(numbers))]:  # they only count the columns
        return False
    has_stray_level = any(
        mentions and level not in [mention.level for mention in mentions]
        for factor, levels in _positions(by_position).items()
        for level, mentions in zip(levels, names.mentions[factor], strict=True)
    )
    guesses = {f: found for f in by_position.factors if (found := names.beside(f, abbreviations(f)))}
    return has_stray_level or bool(_disagreeing(guesses, by_position)) or _has_stray_part(variables, by_position)


def tokens(name: Hashable) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", column_text(name).casefold())


def _has_stray_part(variables: list[Hashable], by_position: Within) -> bool:
    """Tell whether some part of the columns' names follows no factor, nor the outcome."""
    split = [tokens(name) for name in variables]
    if len({len(parts) for parts in split}) > 1:
        return False
    keys = list(product(by_position.outcomes, *by_position.factors.values()))
    for part in zip(*split, strict=True):
        follows = (len(set(zip(part, levels, strict=True))) == len(set(levels)) for levels in zip(*keys, strict=True))
        is_cell = (
            len(set(zip(part, (key[1:] for key in keys), strict=True))) == len(by_position.cells) == len(set(part))
        )
        if len(set(part)) < len(part) and not is_cell and not any(follows):
            return True
    return False


def _outcome_names(variables: list[Hashable], size: int) -> list[Hashable]:
    blocks = [
        [column_text(name) for name in variables[start : start + size]] for start in range(0, len(variables), size)
    ]
    names: list[Hashable] = [_common_start(block).rstrip("_.- /") for block in blocks]
    if len(blocks) == 1:
        return ["value"]
    return names if all(names) and len(set(names)) == len(names) else [f"outcome {k + 1}" for k in range(len(blocks))]


def _common_start(names: list[str]) -> str:
    """Return how all names begin, without the start of a word that they end differently, as in pre and post."""
    start = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*names, strict=False)))
    if any(name[len(start) :][:1].islower() for name in names):
        return re.sub(r"(?<=[\W_\d])[^\W\d_]+$", "", start)
    return start
