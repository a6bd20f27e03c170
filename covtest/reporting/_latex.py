"""Blocks as LaTeX tables that fit the text width, with pdfLaTeX."""

import math
import re
import unicodedata
import zlib
from collections.abc import Sequence

from covtest.reporting._cells import Block, Compound, Number, one_line
from covtest.reporting._page import CONTINUED, column_widths, paged

_PAGE = 72  # digits of \small type in the narrowest standard text width, that of a 10 pt article
_LONG = 32  # lines that still fit a page in one piece
_WIDTHS = dict.fromkeys("mwMW<>=+-%&@", 1.7) | dict.fromkeys(" .,:ijl()", 0.7)

_LATIN_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)) | {"ο": "$o$"}
_ACCENTS = {"\u0301": "acute", "\u0300": "grave", "\u0308": "ddot", "\u0342": "tilde"}
_GREEK = {c: unicodedata.name(c).split()[-1].replace("LAMDA", "LAMBDA").lower() for c in "αβγδεζηθικλμνξπρστυφχψω"}
_GREEK |= {letter: _GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"}
_SYMBOLS = _GREEK | {"µ": "mu", "ς": "varsigma", "ϕ": "phi", "ϵ": "epsilon", "ϑ": "vartheta", "∆": "Delta"}
_SYMBOLS |= {"≤": "leq", "≥": "geq", "≈": "approx", "≠": "neq", "∞": "infty", "→": "rightarrow"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after a row's end they would be its options
    | {letter: f"$\\{name}$" for letter, name in _SYMBOLS.items()}
    | {digit: f"$_{unicodedata.digit(digit)}$" for digit in "₀₁₂₃₄₅₆₇₈₉"}
    | {digit: f"$^{unicodedata.digit(digit)}$" for digit in "⁰¹²³⁴⁵⁶⁷⁸⁹"}
    | _LATIN_LOOKALIKES
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "−": "$-$",
    }
)


def _letters(text: str) -> list[str]:
    """Escape each character."""
    composed = unicodedata.normalize("NFC", one_line(text))
    return [_greek(c) if unicodedata.name(c, "").startswith("GREEK") else c.translate(_ESCAPES) for c in composed]


def _greek(letter: str) -> str:
    """Set a letter and its accents in the mathematics font, which needs no package. It has no breathings."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    text = base.translate(_ESCAPES)
    for accent in (_ACCENTS[mark] for mark in marks if mark in _ACCENTS):
        inner = text.strip("$") if text.startswith("$") else rf"\mathrm{{{text}}}"
        text = rf"$\{accent}{{{inner}}}$"
    return text


def _escaped(text: str) -> str:
    if isinstance(text, Number | Compound) and re.fullmatch(r"[-+<\d.e ()]+", text):
        return "".join(_letters(text)).replace("-", "$-$").replace(" ", "~")
    # A line may end after punctuation, and inside a word that is longer than any narrow column.
    pieces, run = [], 0
    for letter in _letters(text):
        run = 0 if letter == " " else run + 1
        pieces.append(letter + r"\penalty900{}" if run > 9 else letter)
        if run > 3 and letter in {":", r"\_", "/"}:
            pieces.append(r"\allowbreak{}")
    return "".join(pieces).replace("--", "-{}-")


def _width(text: str) -> float:
    """Return about how many digits wide the text is."""
    return sum(_WIDTHS.get(c, 1.5 if c.isupper() or not c.isascii() else 1.05) for c in text)


def _row(cells: Sequence[str], right_aligned: list[bool]) -> str:
    sides = (r"\raggedleft " if right else r"\raggedright " for right in right_aligned)
    return " & ".join(side + _escaped(text) for side, text in zip(sides, cells, strict=True)) + r" \tabularnewline"


def _table(block: Block, caption: str) -> list[str]:
    widths, right = column_widths(block, _PAGE, _width), block.right_aligned
    columns = "@{}" + "".join(f"p{{{(width + 0.1) / _PAGE:.3f}\\linewidth}}" for width in widths) + "@{}"
    head = [r"\toprule", *([_row(block.header, right), r"\midrule"] if block.header else [])]
    body = [_row(row, right) for row in block.rows]
    lines = sum(
        max(math.ceil(_width(text) / width) for text, width in zip(row, widths, strict=True)) for row in block.rows
    )
    footer = [rf"\par\smallskip{{\footnotesize\raggedright {_escaped(block.footer)}\par}}"] if block.footer else []
    settings = r"\small\setlength{\tabcolsep}{4pt}"
    if lines > _LONG:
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
    for block in paged(blocks, _PAGE, _width):
        if block.title.endswith(CONTINUED):
            lines += _table(block, rf"\tablename~\ref{{{name}}}{CONTINUED}")
            continue
        count += 1
        title, name = (caption or block.title, label) if count == 1 else (block.title, f"{label}-{count}")
        lines += _table(block, rf"\caption{{{''.join(_letters(title))}}}\label{{{name}}}")
    lines += [rf"{{\footnotesize\raggedright\noindent\textit{{Note.}} {_escaped(note)}\par}}" for note in notes]
    return "\n".join(lines) + "\n"
