"""Matching labels to labels, and finding single things by name or position."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import pandas as pd

from covtest._messages import listing, suggestion


@dataclass(frozen=True)
class Axis:
    """The labels along one axis.

    Attributes
    ----------
    levels
        The names of the parts of labels that are tuples.
    is_default
        Whether they are merely 0, 1, 2, ..., as pandas numbers what was given no labels.
    """

    labels: tuple[Hashable, ...]
    levels: tuple[Hashable, ...] = ()
    is_default: bool = False

    @classmethod
    def of(cls, index: pd.Index) -> "Axis":
        counts = isinstance(index, pd.RangeIndex) and (index.start, index.step, index.name) == (0, 1, None)
        return cls(tuple(index.tolist()), tuple(index.names), counts)

    def in_order_of(self, factors: Sequence[Hashable]) -> list[Hashable]:
        """Return the labels, with the parts of each tuple in the order of the factors that they are named after."""
        if len(set(factors)) < max(2, len(factors)) or Counter(factors) != Counter(self.levels):
            return list(self.labels)
        order = [self.levels.index(factor) for factor in factors]
        return [tuple(label[k] for k in order) for label in self.labels if isinstance(label, tuple)]


def with_levels_in_order(index: pd.Index, names: Sequence[Hashable]) -> pd.Index:
    """Put the levels of a MultiIndex in the order of these names. Levels without names can only go by position."""
    if not isinstance(index, pd.MultiIndex) or len(names) != index.nlevels or list(index.names) == list(names):
        return index
    if Counter(index.names) == Counter(names) and len(set(names)) == len(names):
        return index.reorder_levels([index.names.index(name) for name in names])
    if any(
        name is not None and name != other and name in names for name, other in zip(index.names, names, strict=True)
    ):
        raise ValueError(
            f"The levels of one index are {listing(index.names)}, and those of another are {listing(names)}. Give "
            "them the same names."
        )
    return index


def match(
    given: Axis | None,
    wanted: Sequence[Hashable],
    what: str,
    among: str,
    *,
    factors: Sequence[Hashable] = (),
    partial: bool = False,
) -> list[int] | None:
    """Return the index in `wanted` of each given label, or None if there are no labels to go by.

    `what` and `among` name the two sides in an error. With `partial`, some of `wanted` may be left out.
    """
    if given is None:
        return None
    labels, indices = given.in_order_of(factors), {label: position for position, label in enumerate(wanted)}
    if labels == list(wanted):
        return list(range(len(labels)))
    if given.is_default and set(labels) != set(indices):
        return None
    if repeated := [label for side in (labels, wanted) for label, count in Counter(side).items() if count > 1]:
        raise ValueError(
            f"{what} cannot be matched to {among}: the label {listing(repeated)} occurs twice. Rename one."
        )
    unknown = [label for label in labels if label not in indices]
    absent = [] if partial else [label for label in wanted if label not in set(labels)]
    if not unknown and not absent:
        return [indices[label] for label in labels]
    hint = suggestion(unknown[0], absent or wanted) if unknown else ""
    raise ValueError(
        f"{what} is matched by its labels to {among} ({listing(wanted)}), and they differ in "
        f"{listing(absent + unknown)}.{hint} Give both the same labels, or pass plain numbers in that order."
    )


def has_names(variables: Sequence[Hashable]) -> bool:
    """Tell variables with names from those that are merely numbered, as the columns of an array are."""
    return list(variables) != list(range(len(variables)))


class Position(int):
    """A default that means a position, whatever the names are."""


def locate(keys: Iterable[Hashable], names: Sequence[Hashable], among: str = "the variables") -> list[int]:
    """Find things by name. Whole numbers are names if any of them is one, and otherwise all are positions."""
    keys = list(keys)
    numbers = [key for key in keys if isinstance(key, Integral) and not isinstance(key, Position)]
    by_name = any(number in names for number in numbers)
    return [_locate(key, names, among, by_name) for key in keys]


def _locate(key: Hashable, names: Sequence[Hashable], among: str, numbers_are_names: bool) -> int:
    is_position = isinstance(key, Position) or (isinstance(key, Integral) and not numbers_are_names)
    if is_position and isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key)
    if names.count(key) == 1:
        return names.index(key)
    if key in names:
        raise ValueError(f"Several of {among} are named {key!r}. Rename them.")
    if isinstance(key, Integral) and numbers_are_names and has_names(names):
        raise ValueError(
            f"{key!r} is not among {among} ({listing(names)}). Their names are whole numbers, so whole numbers "
            "are read as names, not as positions. Give the names."
        )
    hint = suggestion(key, names) if isinstance(key, str) else ""
    raise ValueError(
        f"{key!r} is not among {among} ({listing(names)}), nor a position from 0 to {len(names) - 1}.{hint}"
    )
