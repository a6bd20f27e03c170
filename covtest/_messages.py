"""The wording of errors and warnings, shared by every layer."""

import difflib
import inspect
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

# `warnings.catch_warnings` is shared by all threads, so it cannot silence one simulation among several.
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)

IN_SMALL_GROUPS = "in groups this small the test can reject too often"  # a clause that several warnings share


class CovtestWarning(UserWarning):
    """Something about the data or the settings puts a p-value in doubt."""


class WarningNote(str):
    """A note that puts the p-value in doubt, and is therefore also a warning.

    Its `clause` is what a sentence for a paper says of it: by default its own first sentence. One that only a
    programmer need hear has none.
    """

    clause: str

    def __new__(cls, text: str, clause: str | None = None) -> Self:
        warning, first = super().__new__(cls, text), sentences(text)[0].removesuffix(".")
        warning.clause = _uncapitalised(first) if clause is None else clause
        return warning


def _uncapitalised(text: str) -> str:
    return text[0].lower() + text[1:] if re.match(r"[A-Z][a-z]*[ ,]", text) else text


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=[a-z\d)'\]]\.) (?=[A-Z])", text)


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if isinstance(note, WarningNote)]


def issue_warnings(notes: Iterable[str]) -> None:
    """Issue each `WarningNote` among the notes as a warning that points at the caller's own line."""
    if is_quiet():
        return
    for note in notes:
        if isinstance(note, WarningNote):
            warnings.warn(str(note), CovtestWarning, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("covtest."):
        frame, depth = frame.f_back, depth + 1
    return depth


@contextmanager
def quiet() -> Iterator[None]:
    """Keep warnings as notes only, in this thread."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def listing(items: Iterable[Any], *, quote: bool = True, most: int = 8) -> str:
    """Join items with commas, cutting a long list short."""
    shown = [repr(item) if quote else str(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def label_text(label: Any) -> str:
    """Return a group's label as text; the label of a factorial cell is a tuple."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def level_text(label: Any, factors: Sequence[str]) -> str:
    """Return a group's label, with its factor where it would say nothing alone: ``day 152``, ``smoker = yes``."""
    text = label_text(label)
    if isinstance(label, tuple) and len(label) == len(factors) > 1:
        parts = [level_text(level, [factor]) for level, factor in zip(label, factors, strict=True)]
        return text if parts == list(map(str, label)) else f"({', '.join(parts)})"
    if len(factors) != 1 or not factors[0] or isinstance(label, tuple):
        return text
    if text.lower() in {"yes", "no", "y", "n", "true", "false"}:
        return f"{factors[0]} = {text}"
    return f"{factors[0]} {text}" if re.fullmatch(r"-?[\d.]+", text) else text


def entries_in_words(text: str, variables: Sequence[Any], article: str = "") -> str:
    """Turn each key such as ``cor(x, y)`` into words. Names may hold brackets and commas, so they must be known."""
    present = sorted((name for name in map(label_text, variables) if name in text), key=len, reverse=True)
    names = "|".join(map(re.escape, present))

    def spelt(found: re.Match[str]) -> str:
        kind = {"var": "variance", "cov": "covariance", "cor": "correlation"}[found[1]]
        return f"{article}{kind} of {found[2]}{f' and {found[3]}' if found[3] else ''}{' minus ' * bool(found[4])}"

    return re.sub(rf"\b(var|cov|cor)\(({names})(?:, ({names}))?\)( - )?", spelt, text) if present else text


def cell_text(label: Any, factors: Sequence[str]) -> str:
    """Return a cell's label with the names of its factors, as in ``sex = F, arm = drug``."""
    return levels_text(dict(zip(factors, label if len(factors) > 1 else (label,), strict=True)))


def levels_text(levels: Mapping[str, Any]) -> str:
    return ", ".join(f"{factor} = {label_text(level)}" for factor, level in levels.items())


def column_text(name: Any) -> str:
    """Return a column's name as text. pandas pads a plain name among tuples with empty parts."""
    return label_text(tuple(part for part in name if part != "") if isinstance(name, tuple) else name)


def method_words(method: str) -> str:
    """Return a result's `method` as reports print it. Programs may read the attribute, so that keeps its wording."""
    return method.replace(" draws", " resamples")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def dropped_note(count: int, noun: str) -> list[str]:
    """Return what every table says of the rows or subjects that its fit dropped, if it dropped any."""
    return [f"Dropped {counted(count, noun)} with missing values."] if count else []


def in_prose(items: Iterable[Any], most: int = 6) -> str:
    """Join items as a sentence does: ``a, b and c``."""
    *first, last = shown = list(map(str, items))
    if len(shown) > most:
        return listing(shown, quote=False, most=most - 1)
    return f"{', '.join(first)} and {last}" if first else last


def adjusted_clause(covariates: Sequence[str]) -> str:
    return f", adjusted for {in_prose(covariates)}" if covariates else ""


def suggestion(value: Any, options: Iterable[Any]) -> str:
    """Return ``" Did you mean ...?"`` with the nearest option, or nothing if none is near."""
    by_spelling = {_spelling(str(option)): option for option in options}
    nearest = difflib.get_close_matches(_spelling(str(value)), by_spelling, n=1, cutoff=0.5)
    return f" Did you mean {by_spelling[nearest[0]]!r}?" if nearest else ""


def choose(parameter: str, value: Any, options: Collection[str]) -> str:
    """Return the option that `value` spells, in any letter case and with ``-``, ``_`` or neither."""
    if not isinstance(value, str):
        raise TypeError(f"{parameter} must be one of {listing(options, most=20)}; got {value!r}.")
    if value in options:
        return value
    for option in options:
        if _spelling(option) == _spelling(value):
            return option
    raise ValueError(
        f"Unknown {parameter} {value!r}.{suggestion(value, options)} The choices are {listing(options, most=20)}."
    )


def read_side(alternative: Any) -> int:
    """Return the sign of a one-sided alternative, and 0 for a two-sided one."""
    sides = {"two-sided": 0, "greater": 1, "less": -1}
    return sides[choose("alternative", alternative, sides)]


def _spelling(text: str) -> str:
    return text.strip().lower().replace("_", "").replace("-", "")


def is_quiet() -> bool:
    """Tell whether a simulation is running, in which nobody reads the notes."""
    return _quiet.get()


def check_flag(parameter: str, value: Any) -> bool:
    """Refuse what merely has a truth value: the text ``"False"`` would switch an option on."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{parameter} must be True or False; got {value!r}.")
    return bool(value)


def check_count(parameter: str, value: Any, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{parameter} must be a whole number; got {value!r}.")
    if int(value) < least:
        raise ValueError(f"{parameter} must be at least {least}; got {value}.")
    return int(value)


def check_probability(parameter: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{parameter} must be a number strictly between 0 and 1; got {value!r}.")
    return float(value)
