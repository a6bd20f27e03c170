"""The format of pickles.

Each of covtest's objects is stored as a call ``restore(format, name, state)``. A pickle therefore names this one
private function, and classes can move freely. When the state of a class changes, raise `FORMAT` and convert the
older state in `restore`; a new attribute needs only a default on its class.
"""

import copyreg
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from covtest._labels._labelled import Labelled
from covtest._labels._matching import Axis
from covtest._messages import WarningNote
from covtest._storage._format_2 import keep_meaning
from covtest._storage._format_3 import upgraded
from covtest.inputs._layout import Within
from covtest.inputs._matrices import Summaries
from covtest.inputs._sample import Sample
from covtest.numerics._distributions import BoxSeries, ChiSquare, ChiSquareMixture, FisherF, MixtureRatio
from covtest.numerics._statistic import Statistic
from covtest.problems._group_matrices import MatrixOfRows
from covtest.reporting._blocks import Column, Display
from covtest.reporting._cells import Block, Compound, Number, PValue
from covtest.reporting._frames import GroupMatrices
from covtest.reporting._sentences import Finding, Wording

FORMAT = 4

_CLASSES: dict[str, type] = {"Doubt": WarningNote}  # its name up to format 3


def restore(version: int, name: str, state: Any) -> object:
    """Rebuild an object. Pickles call this function by its module and name, which must never change."""
    if version > FORMAT:
        raise ValueError(f"This pickle has format {version}, and this covtest reads up to {FORMAT}. Upgrade covtest.")
    kind = _CLASSES[name]
    if issubclass(kind, str):
        return kind(state) if isinstance(state, str) else kind(*state)
    restored: object = object.__new__(kind)
    vars(restored).update(upgraded(name, state) if version <= 3 else state)
    if version == 2:
        keep_meaning(restored)
    return restored


def _set_state_of_format_1(restored: object, state: dict[str, Any]) -> None:
    """Format 1 has plain pickles, which call this in place of `restore`."""
    vars(restored).update(upgraded(type(restored).__name__, state))


def _reduce(value: object) -> tuple[Callable[..., object], tuple[int, str, object]]:
    if isinstance(value, str):
        return restore, (FORMAT, type(value).__name__, (str(value), *vars(value).values()))
    caches = {name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)}
    return restore, (FORMAT, type(value).__name__, {k: v for k, v in vars(value).items() if k not in caches})


def register(public: Iterable[object]) -> None:
    """Store the public classes, and the private ones that they hold, in this format."""
    held = [Axis, WarningNote, GroupMatrices, Labelled, MatrixOfRows, Sample, Summaries, Within]
    shown = [Block, Column, Compound, Display, Finding, Number, PValue, Wording]
    distributions = [BoxSeries, ChiSquare, ChiSquareMixture, FisherF, MixtureRatio]
    for kind in (*public, *held, *shown, *distributions):
        if isinstance(kind, type) and not issubclass(kind, Warning | Statistic):
            _CLASSES[kind.__name__] = kind
            copyreg.pickle(kind, _reduce)
            kind.__setstate__ = _set_state_of_format_1  # type: ignore[attr-defined]
