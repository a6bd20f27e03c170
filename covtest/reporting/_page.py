"""Fitting a block to a page: narrower text first, and then its columns in several parts."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from covtest.reporting._cells import Block

Measure = Callable[[str], float]

CONTINUED = " (continued)"
_BREAKS = re.compile(r"(?<=[ :])")


def words(text: str) -> list[str]:
    """Split text where a line may end: after a space or a colon, and in a long word after an underscore."""
    return [piece for word in _BREAKS.split(text) for piece in (re.split("(?<=_)", word) if len(word) > 16 else [word])]


def _extents(block: Block, measure: Measure) -> tuple[list[float], list[float]]:
    """Return each column's width if nothing wraps, and if all does that reads well so."""
    full, least = [], []
    for j, (column, is_numeric) in enumerate(zip(zip(*block.rows, strict=True), block.right_aligned, strict=True)):
        texts = [*column, block.header[j]] if block.header else list(column)
        full.append(max(map(measure, texts)))
        longest_word = min(max(measure(word.strip()) for text in texts for word in words(text)), 16)
        least.append(max(longest_word, *map(measure, column)) if is_numeric else max(longest_word, min(full[-1], 10)))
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


def _parts(widths: Sequence[float], room: float) -> list[list[int]]:
    """Deal columns evenly to the fewest parts that fit, so that the last is no lone column."""
    count = 1
    while True:
        parts = [part.tolist() for part in np.array_split(np.arange(len(widths)), count)]
        if all(len(part) <= 1 or sum(widths[j] + 2 for j in part) <= room for part in parts):
            return parts
        count += 1


def paged(blocks: Sequence[Block], page: float, measure: Measure = len) -> Iterator[Block]:
    """Yield the blocks, and one that is too wide in parts, each of which repeats the columns of labels."""
    for block in blocks:
        least, is_numeric = _extents(block, measure)[1], block.right_aligned
        n_keys = is_numeric.index(True) if any(is_numeric) else len(least)
        room = page - sum(least[:n_keys]) - 2 * n_keys + 2
        parts = [[*range(n_keys), *(n_keys + j for j in part)] for part in _parts(least[n_keys:], room)]
        for part in parts:
            yield Block(
                block.title if part is parts[0] else f"{block.title}{CONTINUED}",
                block.header and [block.header[j] for j in part],
                [[row[j] for j in part] for row in block.rows],
                block.footer if part is parts[-1] else "",
            )
