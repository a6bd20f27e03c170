"""Tables as text cells, before any markup. Summaries stored before format 3 name these classes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

import numpy as np

from covtest._messages import label_text

MAX_ROWS = 30


class Number(str):
    """A rounded number that remembers its value, so that it is aligned right and is whole in CSV."""

    value: float

    def __new__(cls, text: str, value: float = math.nan) -> Self:
        number = super().__new__(cls, text)
        number.value = value
        return number


class Compound(str):
    """Text with several numbers or names in it, each of which gets a cell of its own in CSV."""

    parts: Sequence[str]

    def __new__(cls, text: str, parts: Sequence[str] = ()) -> Self:
        compound = super().__new__(cls, text)
        compound.parts = parts
        return compound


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
        return [bool(self.header) and any(isinstance(cell, Number | Compound) for cell in column) for column in columns]


def number(value: float, digits: int = 4) -> Number:
    if isinstance(value, Integral):
        return Number(f"{value:d}", int(value))
    return Number(f"{value:#.{digits}g}".rstrip(".") if value else "0", float(value))


def numbers(values: Sequence[float], like: Sequence[float] = (), least_decimals: int = 0) -> list[str]:
    """Format a column with one number of decimals, which also suits the values that it is to be read `like`."""
    is_whole = all(isinstance(value, Integral) for value in values)
    return formatted(values, "d" if is_whole else number_format([*values, *like], least_decimals))


def number_format(values: Sequence[float], least_decimals: int = 0) -> str:
    """Return the format that shows three digits of a typical value, and two of a small one."""
    sizes = np.abs([value for value in values if value and math.isfinite(value)])
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=0)]  # the rest is a zero with rounding error
    if not len(sizes):
        return ".0f"
    typical, small = np.floor(np.log10([np.median(sizes), max(np.quantile(sizes, 0.1), 1e-3 * np.median(sizes))]))
    decimals = int(max(2 - typical, 1 - small, least_decimals))
    return ".2e" if decimals > 6 or sizes.max() >= 10 ** (11 - decimals) else f".{decimals}f"


def formatted(values: Sequence[float], form: str) -> list[str]:
    return [
        "" if math.isnan(value) else Number(re.sub(r"^-(?=[0.]*$)", "", format(value, form)), value) for value in values
    ]


def pvalue(value: float, is_floor: bool = False) -> Number:
    """Show four decimals, and as a bound what is smaller, or is the least that the draws could give."""
    if value < 1e-4 or (is_floor and value < 1):
        return Number(f"< {max(math.ceil(value * 1e4 - 1e-6), 1) / 1e4:.4f}", float(value))
    return Number(f"{value:.4f}", float(value))


def freedom(df: float | tuple[float, float]) -> Compound:
    parts = [Number(f"{round(part, 2):.10g}", part) for part in (df if isinstance(df, tuple) else [df])]
    return Compound(", ".join(parts), parts)


def cell(name: str, value: object) -> str:
    """Return the text of one value that stands alone."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return label_text(value)
    return pvalue(float(value)) if name.startswith("pvalue") else number(float(value))


_CODE = re.compile(r"\b[a-z_]+=(?:['\[\d., ]|True|False)|\w\(\)|\.\w+\(|covtest\.\w|n_resamples|\bC\(|Test\('")


def printable(note: str) -> str:
    """Leave out the sentences that tell a programmer what to type. The warning and `notes` keep them."""
    first, *rest = re.split(r"(?<=[a-z\d)'\]]\.) (?=[A-Z])", note)
    return " ".join([first, *(sentence for sentence in rest if not _CODE.search(sentence))])


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
