"""The printable form of results and tables."""

from collections.abc import Sequence

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from covtest._messages import check_count
from covtest.reporting import _latex, _markup
from covtest.reporting._cells import Block, printable, with_digits
from covtest.reporting._page import with_symbols


class Summary(summary.Summary):
    """A statsmodels summary in which names and labels stay text in every format.

    It prints as text, and shows as HTML in a notebook.
    """

    def __init__(self, blocks: Sequence[Block], notes: Sequence[str] = (), digits: int | None = None) -> None:
        super().__init__()
        if digits is not None:
            blocks = [with_digits(block, check_count("digits", digits, least=0)) for block in blocks]
        self._blocks, self._own_notes = list(blocks), list(dict.fromkeys(map(printable, notes)))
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
        return _markup.as_html(with_symbols(self._blocks), self._notes)

    def as_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """Return LaTeX tables that fit the text width. They need booktabs and, past about 30 lines, longtable.

        Parameters
        ----------
        caption : str, optional
            Plain text for the first table; by default its title.
        label : str, optional
            That of the first table. The others get ``-2``, ``-3`` and so on after it.

        Returns
        -------
        str
        """
        return _latex.as_latex(with_symbols(self._blocks), self._notes, caption, label)

    def as_markdown(self) -> str:
        """Return Markdown with pipe tables."""
        return _markup.as_markdown(with_symbols(self._blocks), self._notes)

    def as_csv(self) -> str:
        """Return CSV with each number unrounded, in its own cell. Text that would run as a formula is quoted."""
        return _markup.as_csv(self._blocks, self._notes)
