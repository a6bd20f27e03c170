"""The order and spacing of labels that are numbers or dates, or hold numbers as T2 and T10 do."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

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


def positions(labels: Sequence[Any]) -> list[float] | None:
    """Return where numbers, dates or durations lie, in steps of the first two's distance. Others have no places."""
    try:
        return [float((label - labels[0]) / abs(labels[1] - labels[0])) for label in labels]
    except (TypeError, IndexError, ZeroDivisionError):
        return None


def are_evenly_spaced(labels: Sequence[Hashable]) -> bool | None:
    """Tell whether the labels show even steps, or return None if they show none. A placebo may stand for zero."""
    places = positions(labels) or embedded_numbers(labels)
    if places is None:
        numbered = [label for label in labels if len(_parts(label)) > 1]
        if len(numbered) < 2:
            return None
        numbers = embedded_numbers([str(label).removesuffix("s") for label in numbered])  # 1 week, 2 weeks
        if numbers is None or numbered not in (list(labels), list(labels[1:])):
            return len(labels) < 3
        places = [0.0] * (len(labels) - len(numbered)) + numbers
    steps = np.diff(places)
    return bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
