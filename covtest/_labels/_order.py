"""The order of labels that hold numbers, such as T2 and T10."""

import re
from collections.abc import Hashable, Sequence

# A hyphen after a letter or a digit joins words; elsewhere it is a sign.
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)")


def _parts(label: Hashable) -> list[str | float]:
    """Return text and numbers in turn, starting with text."""
    return [float(part) if place % 2 else part for place, part in enumerate(_NUMBER.split(str(label)))]


def natural_order(labels: Sequence[Hashable]) -> list[int]:
    """Return the positions of the labels in order, with numbers inside text compared as numbers."""
    return sorted(range(len(labels)), key=lambda place: _parts(labels[place]))


def embedded_numbers(labels: Sequence[Hashable]) -> list[float] | None:
    """Return the one number in which the labels differ, if they differ in nothing else."""
    split = [_parts(label) for label in labels]
    if len({len(parts) for parts in split}) != 1:
        return None
    varying = [column for column in zip(*split, strict=True) if len(set(column)) > 1]
    if len(varying) != 1 or isinstance(varying[0][0], str) or len(set(varying[0])) < len(labels):
        return None
    return [float(number) for number in varying[0]]
