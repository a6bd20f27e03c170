"""Tables as text cells, before any markup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Self

import pandas as pd

from covtest._messages import label_text

MAX_ROWS = 30


class Number(str):
    """A rounded number that remembers its value, so that it is aligned right and is whole in CSV."""

    value: float

    def __new__(cls, text: str, value: float = math.nan) -> Self:
        number = super().__new__(cls, text)
        number.value = value
        return number


@dataclass(frozen=True)
class Block:
    """One table of a summary. Without a header, its first column holds the labels."""

    title: str
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    footer: str = ""

    @property
    def right_aligned(self) -> list[bool]:
        columns = zip(*self.rows, strict=True)
        return [bool(self.header) and any(isinstance(cell, Number) for cell in column) for column in columns]


def number(value: float, digits: int = 4) -> Number:
    if isinstance(value, Integral):
        return Number(f"{value:d}", int(value))
    return Number(f"{value:#.{digits}g}".rstrip(".") if value else "0", float(value))


def pvalue(value: float) -> Number:
    """Show enough digits to tell which side of 5% it is on, and never a zero."""
    if value < 1e-300:
        return Number("< 1e-300", value)
    return Number(f"{value:.4f}" if value >= 1e-4 else f"{value:.1e}", float(value))


def freedom(df: Any) -> str:
    return ", ".join(f"{round(part, 2):g}" for part in (df if isinstance(df, tuple) else [df]))


def cell(column: str, value: Any) -> str:
    """Return the text of one value, by the kind of column that it is in."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if column == "df":
        return Number(freedom(value), value) if isinstance(value, float | int) else freedom(value)
    if column in _LABELS or isinstance(value, bool) or not isinstance(value, Real):
        return label_text(value)
    return pvalue(float(value)) if column.startswith(("pvalue", "qvalue")) else number(value)  # type: ignore[arg-type]


_LABELS = {"first", "second", "group", "outcome", "covariate", "test", "term", "entry", "comparison"}


def frame_block(title: str, frame: pd.DataFrame, max_rows: int | None, whole: str = "to_frame()") -> Block:
    """Lay out a frame. If it is too long, keep the smallest p-values or else the first rows."""
    footer = ""
    if max_rows is not None and len(frame) > max_rows:
        which = "with the smallest p-values" if "pvalue" in frame else "that come first"
        footer = f"Showing the {max_rows} of {len(frame):,} rows {which}; {whole} has all."
        frame = frame.nsmallest(max_rows, "pvalue").sort_index() if "pvalue" in frame else frame.head(max_rows)
    frame = frame.drop(columns=["row", "column"], errors="ignore").rename(columns=str)  # the entry's name has those
    columns = [[cell(name, value) for value in frame[name].tolist()] for name in frame]
    shown = [(name, column) for name, column in zip(frame, columns, strict=True) if any(column)]
    header = [name.replace("pvalue", "p-value").replace("qvalue", "q-value").replace("_", " ") for name, _ in shown]
    return Block(title, header, list(zip(*(column for _, column in shown), strict=True)), footer)
