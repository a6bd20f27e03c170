"""Columns and values that are probably no measurements. They are tested as given, with a warning."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from covtest._messages import WarningNote, column_text, listing
from covtest.inputs._spreadsheets import UNNAMED
from covtest.numerics._arrays import Array, spans

_INDEX_NAMES = re.compile(r"|index|rownames?|row\.names|level_\d+|__index_level_\d+__|\.\.\.\d+|_c0")
_ID_WORDS = re.compile(
    r"(.* )?(id|ids|pid|uid)( .*)?|(subj|subject|participant|patient|case|respondent|record|row|obs)"
    r"(id| no| nr| num| number)?"
)

_NINES = [10**digits - 1 for digits in range(2, 10)]
_POSITIVE_CODES = [*(n - k for n in _NINES for k in range(3)), *(n // 9 * k for n in _NINES for k in (7, 8))]
_POSITIVE_CODES += [99.9, 99.99, 999.9, 999.99, 9999.9]
_LONG_CODES = np.array([*_POSITIVE_CODES, *(-code for code in _POSITIVE_CODES)])
_CODES = np.append(_LONG_CODES, [8, 9, -1, -7, -8, -9])


def suspect_notes(values: Array, names: list[Hashable], rows: Array, sizes: Sequence[int]) -> list[str]:
    """Warn of ids, the groups' own column and codes for missing values. `rows` are the indices in the input."""
    notes: list[str] = []
    if ids := _identifiers(values, names, rows, sizes):
        notes.append(
            WarningNote(
                f"Column {listing(ids)} looks like a leftover index or an ID, yet it is tested as a variable. "
                "Drop it, or read the file with index_col=.",
                "a column that looks like an ID was tested as a variable",
            )
        )
    if own := _constant_within_groups(values, sizes):
        notes.append(
            WarningNote(
                f"Column {listing(names[j] for j in own)} has one value for each group, as the groups' own column "
                "has, yet it is tested as a variable. Drop it.",
                "a column that is constant within groups was tested as a variable",
            )
        )
    return notes + missing_code_notes(values, names)


def covariate_notes(values: Array, names: list[Hashable], sizes: Sequence[int]) -> list[str]:
    """Warn of IDs and of codes for missing values among numeric covariates. One that counts the rows may be a time."""
    notes: list[str] = []
    if ids := _identifiers(values, names, None, sizes):
        notes.append(
            WarningNote(
                f"Column {listing(ids)} looks like a leftover index or an ID, yet it is fitted as a covariate. Drop "
                "it, or make it the index.",
                "a column that looks like an ID was fitted as a covariate",
            )
        )
    return notes + missing_code_notes(values, names, may_be_levels=True)


def _identifiers(values: Array, names: list[Hashable], rows: Array | None, sizes: Sequence[int]) -> list[Hashable]:
    """Find the columns that are named like IDs and, if the `rows` are given, those that count them."""
    found = {
        j for j, n in enumerate(names) if isinstance(n, str) and (UNNAMED.fullmatch(n) or _INDEX_NAMES.fullmatch(n))
    }
    head = np.sort(values[: min(sizes[0], 20)], axis=0)
    counted = set()
    for j in np.flatnonzero((head == head.round()).all(axis=0) & np.diff(head, axis=0).all(axis=0)).tolist():
        column = values[:, j]
        if (column != column.round()).any() or any(
            len(np.unique(column[s])) < n for s, n in zip(spans(sizes), sizes, strict=True)
        ):
            continue
        if _is_named_like_an_id(names[j]):
            found.add(j)
        elif rows is not None and _counts_rows(column, rows, sizes):
            counted.add(j)
    if len(counted) <= max(2, len(names) // 2) and len(counted) < len(names):  # or else the data are ranks
        found |= counted
    return [names[j] for j in sorted(found)]


def _is_named_like_an_id(name: Hashable) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", column_text(name))
    return bool(_ID_WORDS.fullmatch(words.strip().lower()))


def _counts_rows(column: Array, rows: Array, sizes: Sequence[int]) -> bool:
    """Tell whether distinct whole numbers lie closer together than measurements would without a tie."""
    n = len(column)
    if n < 10:
        return False
    span = np.ptp(column) + 1
    steps = np.diff(column[np.argsort(rows)])
    if ((steps > 0).all() or (steps < 0).all()) and span <= max(n, n * n / 8):
        return True
    if len(np.unique(column)) == n and span <= max(n, n * n / 16):
        return True
    room = [np.ptp(column[part]) + 1 for part in spans(sizes)]
    return n >= 16 and all(width <= max(size, size * size / 16) for width, size in zip(room, sizes, strict=True))


def _constant_within_groups(values: Array, sizes: Sequence[int]) -> list[int]:
    parts = spans(sizes)
    if 2 * len(values) < 3 * len(sizes) or values.shape[1] == 1:  # cells of one row, or nothing else to test
        return []
    firsts, lasts = values[[part.start for part in parts]], values[[part.stop - 1 for part in parts]]
    candidates = np.flatnonzero((firsts == lasts).all(axis=0) & (firsts != firsts[0]).any(axis=0)).tolist()
    return [j for j in candidates if not any(np.ptp(values[part, j]) for part in parts)]


def missing_code_notes(values: Array, names: list[Hashable], may_be_levels: bool = False) -> list[str]:
    """Warn of values such as -999 or 99 that lie far outside the rest of their column.

    A covariate's few values `may_be_levels` of a design, such as doses, and any of those can lie apart.
    """
    ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    candidates = np.flatnonzero((ends[..., None] == _CODES).any(axis=(0, 2))).tolist()
    found = {j: codes for j in candidates if (codes := _missing_codes(values[:, j], may_be_levels))}
    if not found:
        return []
    shown = ", ".join(f"{code:.10g}" for code in sorted(set().union(*found.values())))
    return [
        WarningNote(
            f"Column {listing(names[j] for j in found)} holds {shown}, far outside its other "
            f"values. If that marks a missing value, read the file with na_values=[{shown}] and pass "
            "nan_policy='omit'.",
            f"{shown} may be a code for missing values",
        )
    ]


def _missing_codes(column: Array, may_be_levels: bool) -> list[float]:
    found, column = [], column[~np.isnan(column)]
    for code, count in zip(*np.unique(column[np.isin(column, _CODES)], return_counts=True), strict=True):
        rest = column[~np.isin(column, _LONG_CODES if abs(code) > 9 else _CODES)]
        if may_be_levels and _is_a_level(code, count, rest):
            continue
        if len(rest) >= 5 and np.ptp(rest) and _stands_apart(code, count, rest):
            found.append(float(code))
    return found


def _is_a_level(code: float, count: int, rest: Array) -> bool:
    """Tell whether a value is one of a few, about as common as the others, and within ten times their size."""
    others = np.unique(rest)
    is_near = -7 < code <= 10 * np.abs(others).max(initial=0)
    return bool(0 < len(others) < 8 and is_near and count >= max(0.5 / len(others), 0.14) * len(rest))


def _stands_apart(code: float, count: int, rest: Array) -> bool:
    gap = float(max(code - rest.max(), rest.min() - code) / np.ptp(rest))
    if code <= -7 and rest.min() >= 0 and (count > 1 or code < -9):
        return True
    if gap * np.ptp(rest) <= 1.5 * np.diff(np.unique(rest)).max():  # merely the next step, as 8 after 4 and 6
        return False
    if abs(code) > 9:
        return gap > (0.7 if count > 1 or code >= 999 else 2)
    # Skewed counts reach 8 or 9 too, but they thin out first, where a rating scale ends abruptly.
    at_end = int(np.sum(rest == (rest.max() if code > 0 else rest.min())))
    return gap > 2 or (gap > 0.55 and count > 1 and at_end >= max(4, 0.06 * len(rest)))
