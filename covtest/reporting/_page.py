"""Fitting a block to a page, so that a row is never parted from its p-value.

Text wraps first. Then an interval goes under its estimate, and then the table is turned. Only then is it split.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from covtest.reporting._cells import Block, Compound, Number

Measure = Callable[[str], float]

CONTINUED = " (continued)"
_BREAKS = re.compile(r"(?<=[ :])")
_SYMBOLS = {
    "partial eta sq.": "partial η²",
    "gen. eta sq.": "gen. η²",
    "GG epsilon": "GG ε",
    "HF epsilon": "HF ε",
    "chi-square": "χ²",
}


class Stacked(Compound):
    """A cell whose `parts` stand one under another."""


def lines_of(cell: str) -> Sequence[str]:
    return cell.parts if isinstance(cell, Stacked) else [cell]


def with_symbols(blocks: Sequence[Block]) -> list[Block]:
    """Return the blocks with Greek letters in their headers. Plain text spells them out, for any console."""
    return [replace(block, header=block.header and [_SYMBOLS.get(h, h) for h in block.header]) for block in blocks]


def words(text: str) -> list[str]:
    """Split text where a line may end: after a space or a colon, and in a long word after an underscore."""
    return [piece for word in _BREAKS.split(text) for piece in (re.split("(?<=_)", word) if len(word) > 16 else [word])]


def _extents(block: Block, measure: Measure) -> tuple[list[float], list[float]]:
    """Return each column's width if nothing wraps, and if all does that reads well so."""
    full, least = [], []
    for j, column in enumerate(zip(*block.rows, strict=True)):
        cells = [*column, block.header[j]] if block.header else column
        texts = [line for cell in cells for line in lines_of(cell)]
        full.append(max(map(measure, texts)))
        longest_word = min(max(measure(word.strip()) for text in texts for word in words(text)), 16)
        numbers = [line for cell in column if isinstance(cell, Number | Compound) for line in lines_of(cell)]
        unbroken = max(map(measure, numbers)) if numbers and block.header else min(full[-1], 10)
        least.append(max(longest_word, unbroken))
    return full, least


def column_widths(block: Block, page: float, measure: Measure = len) -> list[float]:
    """Return widths that fit the page with gaps of 2: headers of numbers wrap first, and then the widest text."""
    widths, least = _extents(block, measure)
    room, is_numeric = page - 2 * (len(widths) - 1), block.right_aligned
    if sum(widths) > room:
        widths = [
            low if numeric else min(width, page) for width, low, numeric in zip(widths, least, is_numeric, strict=True)
        ]
    for floor in (least, [low if numeric else 4 for low, numeric in zip(least, is_numeric, strict=True)]):
        while sum(widths) > room and (loose := [j for j, width in enumerate(widths) if width - 1 >= floor[j]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _fits(block: Block, page: float, measure: Measure) -> bool:
    return sum(width + 2 for width in _extents(block, measure)[1]) <= page + 2


def height(block: Block, page: float, measure: Measure) -> int:
    """Return about how many lines the rows take."""
    widths = column_widths(block, page, measure)

    def count(cell: str, width: float) -> int:
        return sum(math.ceil(measure(line) / width) for line in lines_of(cell))

    return sum(max(map(count, row, widths)) for row in block.rows)


def _n_keys(block: Block) -> int:
    return block.right_aligned.index(True) if any(block.right_aligned) else len(block.right_aligned)


def _stacked(block: Block) -> Block:
    if block.header is None or block.interval is None:
        return block
    estimate, lower, upper = block.interval

    def merged(row: Sequence[str], interval: str) -> list[str]:
        cell = Stacked(f"{row[estimate]} {interval}", [row[estimate], interval])
        return [cell if j == estimate else text for j, text in enumerate(row) if j not in (lower, upper)]

    rows = [merged(row, f"[{row[lower]}, {row[upper]}]") for row in block.rows]
    return replace(block, header=merged(block.header, "[interval]"), rows=rows, interval=None)


def _turned(block: Block) -> Block:
    """Make a column of each row, so that no split can part it."""
    count, rows = max(_n_keys(block), 1), [block.header or (), *block.rows]
    header, *turned = zip(*([", ".join(filter(None, row[:count])), *row[count:]] for row in rows), strict=True)
    return Block(block.title, header, turned, block.footer)


def _parts(widths: Sequence[float], room: float) -> list[list[int]]:
    """Deal columns evenly to the fewest parts that fit, so that the last is no lone column."""
    count = max(1, min(int(sum(width + 2 for width in widths) / max(room, 1)), len(widths)))
    while True:
        parts = [part.tolist() for part in np.array_split(np.arange(len(widths)), count)]
        if all(len(part) <= 1 or sum(widths[j] + 2 for j in part) <= room for part in parts):
            return parts
        count += 1


def _split(block: Block, page: float, measure: Measure) -> Iterator[Block]:
    """Yield the block in parts, each of which repeats the columns of labels."""
    least, n_keys = _extents(block, measure)[1], _n_keys(block)
    room = page - sum(least[:n_keys]) - 2 * n_keys + 2
    parts = [[*range(n_keys), *(n_keys + j for j in part)] for part in _parts(least[n_keys:], room)]
    for part in parts:
        yield Block(
            block.title if part is parts[0] else f"{block.title}{CONTINUED}",
            block.header and [block.header[j] for j in part],
            [[row[j] for j in part] for row in block.rows],
            block.footer if part is parts[-1] else "",
        )


def paged(blocks: Sequence[Block], pages: Sequence[float], measure: Measure = len) -> Iterator[tuple[Block, float]]:
    """Yield the blocks in parts that fit, each with the first of the `pages` that holds it: widths in smaller type."""
    for block in blocks:
        forms = [(form, page) for page in pages[: None if block.header else 1] for form in (block, _stacked(block))]
        if sum(width + 2 for width in _extents(block, measure)[0]) <= pages[0] + 2:
            yield forms[0]
        elif fitting := [found for found in forms if _fits(*found, measure)]:
            # Smaller type must save enough lines to be worth it.
            yield min(fitting, key=lambda found: height(found[0], found[1], measure) * (found[1] / pages[0]) ** 3)
        else:
            is_whole = block.interval or any(name.endswith("p-value") for name in block.header or ())
            yield from ((part, pages[0]) for part in _split(_turned(block) if is_whole else block, pages[0], measure))
