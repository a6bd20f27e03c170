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


def numbers(values: Sequence[float], least_decimals: int = 0) -> list[str]:
    """Format a column with the decimals that show three digits of a typical value, and two of a small one."""
    if all(isinstance(value, Integral) for value in values):
        return list(map(number, values))
    sizes = np.abs([value for value in values if value and math.isfinite(value)])
    round_off = 1e-12 * sizes.max(initial=0)
    if not len(sizes := sizes[sizes > round_off]):
        return [rounded(value, 0) for value in values]
    typical, small = np.floor(np.log10([np.median(sizes), max(np.quantile(sizes, 0.1), 1e-2 * np.median(sizes))]))
    decimals = int(max(2 - typical, 1 - small, least_decimals))
    return [rounded(value, decimals, round_off) for value in values]


def estimates(rows: Array, precisions: Array) -> list[list[str]]:
    """Format rows of numbers to three digits of each row's precision. Rows on about one scale share their decimals."""
    sizes = np.max(np.abs(rows), axis=1, initial=0, where=np.isfinite(rows))
    scales = np.where(np.isfinite(precisions) & (precisions > 1e-12 * sizes), precisions, sizes)
    decimals = np.maximum(2 - np.floor(np.log10(np.where(scales > 0, scales, 1.0))), 0).astype(int)
    if len(decimals):
        usual = np.sort(decimals)[len(decimals) // 2]
        decimals[(decimals == usual + 1) | (np.ptp(decimals) == 1)] = usual
    return [
        [rounded(value, indices, 1e-12 * size, least_digits=2) for value in row]
        for row, indices, size in zip(rows.tolist(), decimals.tolist(), sizes, strict=True)
    ]


def rounded(value: float, decimals: int, round_off: float = 0.0, least_digits: int = 1) -> str:
    """Show a number with these decimals, or with two digits if it would have too few. Only round-off shows as zero."""
    if math.isnan(value):
        return ""
    if abs(value) <= round_off or math.isinf(value):
        return Number(f"{value if math.isinf(value) else 0:.{min(decimals, 6)}f}", value)
    magnitude = math.floor(math.log10(abs(value)))
    if len(f"{abs(value):.{decimals}f}".replace(".", "").lstrip("0")) < least_digits:
        decimals = 1 - magnitude
    if magnitude < -5 or magnitude > 9:
        return Number(f"{value:.{min(max(decimals + magnitude, 1), 4)}e}", value)
    return Number(f"{value:.{min(decimals, max(11 - magnitude, 0))}f}", value)


def pvalue(value: float, is_floor: bool = False, decimals: int = 4) -> Number:
    """Show as a bound what is too small for the decimals, or is the least that the resamples could give."""
    unit = 10**decimals
    if value * unit < 1 or (is_floor and value < 1):
        return PValue(f"< {max(math.ceil(value * unit - 1e-6), 1) / unit:.{decimals}f}", float(value))
    return PValue(f"{value:.{decimals}f}", float(value))


def with_digits(block: Block, digits: int) -> Block:
    """Round a block's numbers anew, to so many decimals. Counts stay whole, and p-values keep three."""
    return replace(block, rows=[[_with_digits(text, digits) for text in row] for row in block.rows])


def _with_digits(text: str, digits: int) -> str:
    if isinstance(text, PValue):
        return pvalue(text.value, text.startswith("<"), max(digits, 3))
    if isinstance(text, Number):
        is_count, is_zero = "." not in text and text.value % 1 == 0, not text.strip("0.")
        return text if is_count else rounded(text.value, digits, math.inf if is_zero else 0.0)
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
