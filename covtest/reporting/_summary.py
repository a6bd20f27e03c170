"""The printable form of results and tables."""

from collections.abc import Sequence

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from covtest.reporting import _markup
from covtest.reporting._cells import Block


class Summary(summary.Summary):
    """A statsmodels summary in which names and labels stay text in every format.

    It prints as text, and shows as HTML in a notebook.
    """

    def __init__(self, blocks: Sequence[Block], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self._blocks, self._own_notes = list(blocks), list(notes)
        self.tables = [SimpleTable([list(row) for row in b.rows], b.header, title=b.title) for b in blocks]

    @property
    def _notes(self) -> list[str]:
        return self._own_notes + (self.extra_txt or "").splitlines()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_latex_(self) -> None:
        """Offer notebooks no LaTeX, which they would try to typeset as mathematics."""

    def as_text(self) -> str:
        """Return plain text of at most 80 columns."""
        return _markup.as_text(self._blocks, self._notes)

    def as_html(self) -> str:
        """Return an HTML fragment."""
        return _markup.as_html(self._blocks, self._notes)

    def as_latex(self) -> str:
        """Return LaTeX tables, which need the booktabs package."""
        return _markup.as_latex(self._blocks, self._notes)

    def as_markdown(self) -> str:
        """Return Markdown with pipe tables."""
        return _markup.as_markdown(self._blocks, self._notes)

    def as_csv(self) -> str:
        """Return CSV with unrounded numbers; an apostrophe precedes text that a spreadsheet would run."""
        return _markup.as_csv(self._blocks, self._notes)
