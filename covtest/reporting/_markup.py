"""Blocks as text, HTML, Markdown and CSV. Whatever a cell holds stays text in each."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from covtest.reporting._cells import Block, Compound, Number, one_line
from covtest.reporting._page import column_widths, lines_of, paged, words

WIDTH = 80


def _wrap(text: str, width: int = WIDTH, indent: str = "") -> list[str]:
    return textwrap.wrap(one_line(text), width, subsequent_indent=indent, break_on_hyphens=False) or [""]


def _wrap_cell(text: str, width: int) -> list[str]:
    """Wrap a cell, and a term such as ``a:b:c`` after its colons."""
    lines = [""]
    for word in words(one_line(text)):
        if lines[-1] and len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [piece for line in lines for piece in _wrap(line, max(width, 1))]


def _text_row(row: Sequence[str], widths: list[int], right: list[bool]) -> list[str]:
    wrapped = [
        [line for part in lines_of(text) for line in _wrap_cell(part, width)]
        for text, width in zip(row, widths, strict=True)
    ]
    return [
        "  ".join(t.rjust(w) if r else t.ljust(w) for t, w, r in zip(line, widths, right, strict=True)).rstrip()
        for line in zip_longest(*wrapped, fillvalue="")
    ]


def as_text(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    lines: list[str] = []
    for block, _ in paged(blocks, [WIDTH]):
        widths, right = list(map(int, column_widths(block, WIDTH))), block.right_aligned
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
    content = "<br>".join(map(html.escape, lines_of(text))).replace("$", "<span>$</span>")
    side = "right" if is_label and right else side  # a header may wrap
    return f'<{tag} style="text-align: {side}; vertical-align: top; padding: 0.15em 0.7em">{content}</{tag}>'


def _html_table(block: Block) -> str:
    right, rule = block.right_aligned, "1px solid #888"
    lines = [
        f'<table style="border-collapse: collapse; margin: 0 0 1em; border-top: {rule}; border-bottom: {rule}">',
        f'<caption style="caption-side: top; text-align: left; font-weight: bold; min-width: 20em">'
        f"{html.escape(block.title)}</caption>",
    ]
    if block.header:
        cells = "".join(_html_cell(text, True, r) for text, r in zip(block.header, right, strict=True))
        lines.append(f'<thead><tr style="border-bottom: {rule}">{cells}</tr></thead>')
    for row in block.rows:
        cells = "".join(_html_cell(text, j == 0 and not block.header, right[j]) for j, text in enumerate(row))
        lines.append(f"<tr>{cells}</tr>")
    footer = (
        [f'<p style="margin: -0.7em 0 1.2em; font-size: 90%">{html.escape(block.footer)}</p>'] if block.footer else []
    )
    return "\n".join([*lines, "</table>", *footer])


def as_html(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    items = [f"<li>{html.escape(note)}</li>" for note in notes]
    parts = [*(_html_table(block) for block, _ in paged(blocks, [110])), *(["<ul>", *items, "</ul>"] if notes else [])]
    return "\n".join(['<div class="covtest tex2jax_ignore mathjax_ignore" style="max-width: 55em">', *parts, "</div>"])


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", html.escape(one_line(text), quote=False))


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
    return re.sub(r"(^|;)(?=\s*[=+\-@])", r"\1'", one_line(text))


def as_csv(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    rows: list[Sequence[str]] = []
    for block in blocks:
        rows += [[block.title], *filter(None, [block.header]), *block.rows]
        rows += [[block.footer], []] if block.footer else [[]]
    rows += [["Note", note] for note in notes]
    output = io.StringIO()
    parts = ([part for text in row for part in (text.parts if isinstance(text, Compound) else [text])] for row in rows)
    csv.writer(output, lineterminator="\n").writerows(map(_csv_cell, row) for row in parts)
    return output.getvalue()
