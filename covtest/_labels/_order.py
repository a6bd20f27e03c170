"""The order and spacing of labels that are numbers or dates, or hold numbers as T2 and T10 do."""

import datetime
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

# A hyphen after a letter or a digit joins words; elsewhere it is a sign.
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)")


def _parts(label: Hashable) -> list[str | float]:
    """Return text and numbers in turn, starting with text."""
    return [float(part) if position % 2 else part for position, part in enumerate(_NUMBER.split(str(label)))]


def natural_order(labels: Sequence[Hashable]) -> list[int]:
    """Return the positions of the labels in order, with numbers inside text compared as numbers."""
    return sorted(range(len(labels)), key=lambda position: _parts(labels[position]))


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
    """Return where numbers, dates or durations lie, in steps of the first two's distance. Others have no positions."""
    try:
        return [float((label - labels[0]) / abs(labels[1] - labels[0])) for label in labels]
    except (TypeError, IndexError, ZeroDivisionError):
        return None


def placed(labels: Sequence[Hashable], categories: Sequence[Hashable] = ()) -> list[float] | None:
    """Return where labels lie: by their values, by the numbers in them, or else among ordered `categories`."""
    if found := _months(labels) or positions(labels) or embedded_numbers(labels) or _from_zero(labels):
        return found
    if set(labels) <= set(categories) and len(_numbered(labels)) < 2:
        return [float(list(categories).index(label)) for label in labels]
    return None


def _months(labels: Sequence[Any]) -> list[float] | None:
    """Count calendar months, if all dates fall on one day of theirs or on the last. Their lengths differ."""
    if not all(isinstance(label, datetime.date) for label in labels):
        return None
    months = [float(12 * label.year + label.month) for label in labels]
    days = ({(label + datetime.timedelta(shift)).day for label in labels} for shift in (0, 1))
    return months if len(set(months)) == len(labels) and any(len(found) == 1 for found in days) else None


def _numbered(labels: Sequence[Hashable]) -> list[Hashable]:
    return [label for label in labels if len(_parts(label)) > 1]


def _from_zero(labels: Sequence[Hashable]) -> list[float] | None:
    """Read labels such as ``placebo, 1 week, 2 weeks``, of which the first may stand for zero."""
    numbered = _numbered(labels)
    if len(numbered) < 2 or numbered not in (list(labels), list(labels[1:])):
        return None
    numbers = embedded_numbers([str(label).removesuffix("s") for label in numbered])
    return numbers and [0.0] * (len(labels) - len(numbered)) + numbers


def are_evenly_spaced(labels: Sequence[Hashable], categories: Sequence[Hashable] = ()) -> bool | None:
    """Tell whether the labels show even steps, or return None if they show none."""
    if len(labels) < 3:
        return True
    if (found := placed(labels, categories)) is None:
        return None if len(_numbered(labels)) < 2 else False
    steps = np.diff(found)
    return bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
