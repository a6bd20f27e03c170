"""Blocks as LaTeX tables that fit the text width, with pdfLaTeX."""

import re
import zlib
from collections.abc import Sequence

from covtest.reporting._cells import Block, Compound, Number
from covtest.reporting._latex_letters import letters
from covtest.reporting._page import CONTINUED, column_widths, height, lines_of, paged

# The digits of each size of type in the narrowest standard text width, that of a 10 pt article, and half a gap.
_SIZES = {72.0: ("small", 4.0), 79.0: ("footnotesize", 3.6), 85.0: ("scriptsize", 3.3)}
_LONG = 32  # lines that still fit a page in one piece
_WIDTHS = dict.fromkeys("mwMW<>=+-%&@", 1.7) | dict.fromkeys(" .,:ijl()[]", 0.7)


def _escaped(text: str) -> str:
    if isinstance(text, Number | Compound) and re.fullmatch(r"[-+<\d.e ()\[\],]+", text):
        return r"\par ".join("".join(letters(line)).replace("-", "$-$").replace(" ", "~") for line in lines_of(text))
    # A line may end after punctuation, and inside a word that is longer than any narrow column.
    pieces, run = [], 0
    for letter in letters(text):
        run = 0 if letter == " " else run + 1
        pieces.append(letter + r"\penalty900{}" if run > 9 else letter)
        if run > 3 and letter in {":", r"\_", "/"}:
            pieces.append(r"\allowbreak{}")
    return "".join(pieces).replace("--", "-{}-").replace(" - ", " -- ")


def _width(text: str) -> float:
    """Return about how many digits wide the text is."""
    return sum(_WIDTHS.get(c, 1.5 if c.isupper() or not c.isascii() else 1.05) for c in text)


def _row(cells: Sequence[str], right_aligned: list[bool]) -> str:
    sides = (r"\raggedleft " if right else r"\raggedright " for right in right_aligned)
    return " & ".join(side + _escaped(text) for side, text in zip(sides, cells, strict=True)) + r" \tabularnewline"


def _table(block: Block, page: float, caption: str) -> list[str]:
    widths, right = column_widths(block, page, _width), block.right_aligned
    columns = "@{}" + "".join(f"p{{{(width + 0.1) / page:.3f}\\linewidth}}" for width in widths) + "@{}"
    head = [r"\toprule", *([_row(block.header, right), r"\midrule"] if block.header else [])]
    body = [_row(row, right) for row in block.rows]
    footer = [rf"\par\smallskip{{\footnotesize\raggedright {_escaped(block.footer)}\par}}"] if block.footer else []
    settings = r"\{}\setlength{{\tabcolsep}}{{{}pt}}".format(*_SIZES[page])
    if height(block, page, _width) > _LONG:
        first = caption if caption.startswith(r"\caption") else rf"\multicolumn{{{len(widths)}}}{{c}}{{{caption}}}"
        table = [
            rf"\begin{{longtable}}{{{columns}}}",
            first + r" \tabularnewline",
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            r"\bottomrule",
            r"\endfoot",
            *body,
        ]
        return [r"\begingroup" + settings, *table, r"\end{longtable}", *footer, r"\endgroup"]
    # Not a float, so that a summary's tables and notes stay together and in order.
    start = r"\begin{center}\begin{minipage}{\linewidth}\centering\expandafter\def\csname @captype\endcsname{table}"
    table = [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\bottomrule", r"\end{tabular}"]
    return [start, caption + r"\par\smallskip", settings, *table, *footer, r"\end{minipage}\end{center}"]


def as_latex(blocks: Sequence[Block], notes: Sequence[str], caption: str | None, label: str | None) -> str:
    if label is None:
        label = f"tab:covtest-{zlib.crc32(repr(blocks).encode()):08x}"
    if not re.fullmatch(r"[\w:./-]+", label, re.ASCII):
        raise ValueError(f"A LaTeX label is made of letters, digits and : . / - _; got {label!r}.")
    lines: list[str] = []
    count, name = 0, label
    for block, page in paged(blocks, list(_SIZES), _width):
        if block.title.endswith(CONTINUED):
            lines += _table(block, page, rf"\tablename~\ref{{{name}}}{CONTINUED}")
            continue
        count += 1
        title, name = (caption or block.title, label) if count == 1 else (block.title, f"{label}-{count}")
        lines += _table(block, page, rf"\caption{{{''.join(letters(title))}}}\label{{{name}}}")
    if notes:
        lines.append(rf"{{\footnotesize\raggedright\noindent\textit{{Note.}} {_escaped(' '.join(notes))}\par}}")
    return "\n".join(lines) + "\n"
