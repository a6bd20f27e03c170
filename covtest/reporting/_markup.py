"""Blocks as text, HTML, LaTeX, Markdown and CSV. Whatever a cell holds stays text in each."""

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from covtest.reporting._cells import Block, Number

WIDTH = 80


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def _wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    return textwrap.wrap(_one_line(text), width, subsequent_indent=indent, break_on_hyphens=False) or [""]


def _widths(block: Block) -> list[int]:
    """Return column widths that fit the page, narrowing the widest text first."""
    widths = [max(map(len, column)) for column in zip(*block.rows, strict=True)]
    least = [width if right else min(width, 8) for width, right in zip(widths, block.right_aligned, strict=True)]
    for j, name in enumerate(block.header or []):
        widths[j], least[j] = max(widths[j], len(name)), max(least[j], *map(len, name.split()))
    widths = [min(width, WIDTH) for width in widths]
    while sum(widths) + 2 * (len(widths) - 1) > WIDTH:
        if not (narrowable := [j for j, width in enumerate(widths) if width > least[j]]):
            break
        widths[max(narrowable, key=widths.__getitem__)] -= 1
    return widths


def _text_row(row: Sequence[str], widths: list[int], right: list[bool]) -> list[str]:
    wrapped = [_wrap(text, max(width, 1)) for text, width in zip(row, widths, strict=True)]
    return [
        "  ".join(t.rjust(w) if r else t.ljust(w) for t, w, r in zip(line, widths, right, strict=True)).rstrip()
        for line in zip_longest(*wrapped, fillvalue="")
    ]


def as_text(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    lines: list[str] = []
    for block in blocks:
        widths, right = _widths(block), block.right_aligned
        lines += [*([""] if lines else []), *_wrap(block.title), ("-" if lines else "=") * WIDTH]
        if block.header:
            lines += _text_row(block.header, widths, right)
        lines += [line for row in block.rows for line in _text_row(row, widths, right)]
        lines += _wrap(block.footer) if block.footer else []
    lines.append("=" * WIDTH)
    return "\n".join(lines + [line for note in notes for line in _wrap(f"* {note}", indent="  ")])


def _html_cell(text: str, is_label: bool, right: bool) -> str:
    tag, side = "th" if is_label else "td", "right; white-space: nowrap" if right else "left"
    # A notebook would typeset the text between two dollar signs, unless each stands in its own element.
    content = html.escape(text).replace("$", "<span>$</span>")
    return f'<{tag} style="text-align: {side}; vertical-align: top; padding: 0.15em 0.7em">{content}</{tag}>'


def _html_table(block: Block) -> str:
    right, rule = block.right_aligned, "1px solid #888"
    lines = [
        f'<table style="border-collapse: collapse; margin: 0 0 1em; border-top: {rule}; border-bottom: {rule}">',
        f'<caption style="caption-side: top; text-align: left; font-weight: bold; white-space: nowrap">'
        f"{html.escape(block.title)}</caption>",
    ]
    if block.header:
        cells = "".join(_html_cell(text, True, r) for text, r in zip(block.header, right, strict=True))
        lines.append(f'<thead><tr style="border-bottom: {rule}">{cells}</tr></thead>')
    for row in block.rows:
        cells = "".join(_html_cell(text, j == 0 and not block.header, right[j]) for j, text in enumerate(row))
        lines.append(f"<tr>{cells}</tr>")
    return "\n".join([*lines, "</table>", *([f"<p>{html.escape(block.footer)}</p>"] if block.footer else [])])


def as_html(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    items = [f"<li>{html.escape(note)}</li>" for note in notes]
    parts = [*map(_html_table, blocks), *(["<ul>", *items, "</ul>"] if notes else [])]
    return "\n".join(['<div class="covtest tex2jax_ignore mathjax_ignore" style="max-width: 55em">', *parts, "</div>"])


_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: _GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΦΨΩ"} | {"µ": "mu"}
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # after \\ they would be its options
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)


def _latex(text: str) -> str:
    escaped = _one_line(text).translate(_LATEX)
    return escaped.replace("-", "$-$") if isinstance(text, Number) else escaped.replace("--", "-{}-")


def _latex_row(row: Sequence[str], wrapped: list[bool]) -> str:
    ragged = r"\rightskip=0pt plus 1fil\relax "
    return (
        " & ".join(ragged + _latex(text) if wraps else _latex(text) for text, wraps in zip(row, wrapped, strict=True))
        + r" \\"
    )


def _latex_table(block: Block) -> str:
    natural, widths = [max(map(len, column)) for column in zip(*block.rows, strict=True)], _widths(block)
    # A column that had to be wrapped as text is a ragged paragraph here, so that the table fits the page.
    wrapped = [full > width for full, width in zip(natural, widths, strict=True)]
    columns = "".join(
        f"p{{{0.95 * width / WIDTH:.2f}\\linewidth}}" if wraps else "r" if right else "l"
        for right, wraps, width in zip(block.right_aligned, wrapped, widths, strict=True)
    )
    rows = [_latex_row(row, wrapped) for row in [*filter(None, [block.header]), *block.rows]]
    if block.header:
        rows.insert(1, r"\midrule")
    lines = [r"\begin{center}\small\setlength{\tabcolsep}{4pt}", rf"\textbf{{{_latex(block.title)}}}\\*[2pt]"]
    lines += [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, *([rf"\\[2pt] {_latex(block.footer)}"] if block.footer else []), r"\end{center}"])


def as_latex(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    paragraphs = [rf"{{\footnotesize\noindent\textit{{Note.}} {_latex(note)}\par}}" for note in notes]
    return "\n".join([*map(_latex_table, blocks), *paragraphs]) + "\n"


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", html.escape(_one_line(text), quote=False))


def _markdown_table(block: Block) -> str:
    right = block.right_aligned
    rows = [list(map(_markdown, row)) for row in [block.header or [""] * len(right), *block.rows]]
    rows.insert(1, ["---:" if is_right else ":---" for is_right in right])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join(filter(None, [f"**{_markdown(block.title)}**", table, _markdown(block.footer)]))


def as_markdown(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    items = "\n".join(f"- {_markdown(note)}" for note in notes)
    return "\n\n".join(filter(None, [*map(_markdown_table, blocks), items])) + "\n"


def _csv_cell(text: str) -> object:
    if isinstance(text, Number):
        return text.value
    # A spreadsheet would run text that starts like a formula, also after a semicolon that it splits at.
    return re.sub(r"(^|;)(?=\s*[=+\-@])", r"\1'", _one_line(text))


def as_csv(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    rows: list[Sequence[str]] = []
    for block in blocks:
        rows += [[block.title], *filter(None, [block.header]), *block.rows]
        rows += [[block.footer], []] if block.footer else [[]]
    rows += [["Note", note] for note in notes]
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return output.getvalue()
