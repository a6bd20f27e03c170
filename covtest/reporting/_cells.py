"""Tables as text cells, before any markup. Summaries stored before format 3 name these classes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Self

import numpy as np

from covtest._messages import label_text, sentences
from covtest.numerics._arrays import Array

MAX_ROWS = 30


class Number(str):
    """A rounded number that remembers its value, so that it is aligned right and is whole in CSV."""

    value: float

    def __new__(cls, text: str, value: float = math.nan) -> Self:
        number = super().__new__(cls, text)
        number.value = value
        return number


class PValue(Number):
    """A p-value, which may be a bound."""


class Compound(str):
    """Text with several numbers or names in it, each of which gets a cell of its own in CSV."""

    parts: Sequence[str]

    def __new__(cls, text: str, parts: Sequence[str] = ()) -> Self:
        compound = super().__new__(cls, text)
        compound.parts = parts
        return compound


@dataclass(frozen=True)
class Block:
    """One table of a summary. Without a header, its first column holds the labels.

    `interval` has the indices of the columns of an estimate and its two bounds.
    """

    title: str
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    footer: str = ""
    interval: tuple[int, int, int] | None = None

    @property
    def right_aligned(self) -> list[bool]:
        columns = zip(*self.rows, strict=True)
        return [bool(self.header) and any(isinstance(cell, Number | Compound) for cell in column) for column in columns]


def number(value: float, digits: int = 4) -> Number:
    if isinstance(value, Integral):
        return Number(f"{value:d}", int(value))
    return Number(f"{value:#.{digits}g}".rstrip(".") if value else "0", float(value))


def numbers(values: Sequence[float], least_decimals: int = 0, is_one_unit: bool = True) -> list[str]:
    """Format a column with the decimals that show three digits of a typical value, and two of a small one.

    In a column of mixed units, a value that those would round to zero gets two digits of its own.
    """
    if all(isinstance(value, Integral) for value in values):
        return list(map(number, values))
    sizes = np.abs([value for value in values if value and math.isfinite(value)])
    round_off = 1e-12 * sizes.max(initial=0)
    if not len(sizes := sizes[sizes > round_off]):
        return [rounded(value, 0) for value in values]
    typical, small = np.floor(np.log10([np.median(sizes), max(np.quantile(sizes, 0.1), 1e-2 * np.median(sizes))]))
    decimals = int(max(2 - typical, 1 - small, least_decimals))
    is_lost = [not is_one_unit and round_off < abs(value) < 10.0**-decimals for value in values]
    own = [1 - math.floor(math.log10(abs(v))) if lost else decimals for v, lost in zip(values, is_lost, strict=True)]
    return list(map(rounded, values, own))


def estimates(rows: Array, precisions: Array) -> list[list[str]]:
    """Format rows of numbers to three digits of each row's precision. Rows on about one scale share their decimals."""
    sizes = np.max(np.abs(rows), axis=1, initial=0, where=np.isfinite(rows))
    scales = np.where(np.isfinite(precisions) & (precisions > 1e-12 * sizes), precisions, sizes)
    decimals = np.maximum(2 - np.floor(np.log10(np.where(scales > 0, scales, 1.0))), 0).astype(int)
    if len(decimals):
        usual = np.sort(decimals)[len(decimals) // 2]
        decimals[(decimals == usual + 1) | (np.ptp(decimals) == 1)] = usual
    return [[rounded(value, own) for value in row] for row, own in zip(rows.tolist(), decimals.tolist(), strict=True)]


def rounded(value: float, decimals: int) -> str:
    """Show a number with these decimals, and never as -0. In tiny or huge units it takes an exponent instead."""
    if math.isnan(value):
        return ""
    magnitude = math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    if magnitude > 9 or (decimals > 7 and magnitude < -5 and decimals + magnitude >= 0):
        return Number(f"{value:.{min(max(decimals + magnitude, 1), 4)}e}", value)
    return Number(f"{value:z.{min(decimals, max(11 - max(magnitude, 0), 0))}f}", value)


def pvalue(value: float, decimals: int = 4) -> Number:
    """Show as a bound what the decimals would round to 0, or what is all but 1."""
    if value * 10**decimals < 1 - 1e-9:
        return PValue(f"< {10.0**-decimals:.{decimals}f}", float(value))
    return PValue("> 0.999" if value > 0.999 else f"{value:.{decimals}f}", float(value))


def with_digits(block: Block, digits: int) -> Block:
    """Round a block's numbers anew, to so many decimals. Counts stay whole, and p-values keep three."""
    return replace(block, rows=[[_with_digits(text, digits) for text in row] for row in block.rows])


def _with_digits(text: str, digits: int) -> str:
    if isinstance(text, PValue):
        return pvalue(text.value, max(digits, 3))
    if isinstance(text, Number):
        is_count = "." not in text and text.value % 1 == 0
        return text if is_count else Number(f"{text.value:z.{digits}f}", text.value)
    if not isinstance(text, Compound):
        return text
    parts, done, rest = [_with_digits(part, digits) for part in text.parts], "", str(text)
    for old, new in zip(text.parts, parts, strict=True):
        if old != new and old in rest:
            before, _, rest = rest.partition(old)
            done += before + new
    return Compound(done + rest, parts)


def df(df: float | tuple[float, float]) -> Compound:
    parts = [Number(f"{round(part, 2):.10g}", part) for part in (df if isinstance(df, tuple) else [df])]
    return Compound(", ".join(parts), parts)


def cell(name: str, value: object) -> str:
    """Return the text of one value that stands alone."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return label_text(value)
    return pvalue(float(value)) if name.startswith("pvalue") else number(float(value))


_CODE = re.compile(
    r"\b[a-z_]+=(?:['\[\d., ]|True|False)|\w\(\)|\.\w+\(|covtest\.\w|n_resamples|\bC\(|Test\('|The design '"
)


def printable(note: str) -> str:
    """Leave out the sentences that tell a programmer what to type. The warning and `notes` keep them."""
    first, *rest = sentences(note)
    return " ".join([first, *(sentence for sentence in rest if not _CODE.search(sentence))])


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
