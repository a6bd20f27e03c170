"""Tables of results."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from covtest._messages import WarningNote
from covtest._version import VERSION
from covtest.numerics._arrays import Array
from covtest.reporting import _interval_plots
from covtest.reporting._blocks import Display, frame_block, printed_cells
from covtest.reporting._cells import MAX_ROWS, Block, printable
from covtest.reporting._methods import methods_paragraph
from covtest.reporting._plain import plain
from covtest.reporting._sentences import (
    Finding,
    Wording,
    apa_pvalue,
    caveats,
    sentence,
    sentences_of_findings,
    sentences_of_rows,
)
from covtest.reporting._summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ResultTable:
    """A table of tests or contrasts. ``table["pvalue"]`` is one of its columns.

    Attributes
    ----------
    title : str
        What the rows are.
    notes : tuple of str
        How they were obtained, and any warnings.
    """

    _display = Display()
    _findings: Sequence[Finding] = ()
    _wording: Wording | None = None
    _methods: Sequence[str] = ()
    _references: Sequence[str] = ()
    _version = ""

    def __init__(self, title: str, columns: Mapping[Any, Any] | Sequence[Any], notes: Sequence[str] = ()) -> None:
        self.title, self._frame = title, pd.DataFrame(columns)
        self.notes, self._version = tuple(dict.fromkeys(notes)), VERSION

    def _shown(self, display: Display, findings: Sequence[Finding] = (), wording: Wording | None = None) -> Self:
        """Say how to print the table, and what its tests found or how its estimates read."""
        self._display, self._findings, self._wording = display, findings, wording
        return self

    def _described(self, methods: Sequence[str], references: Sequence[str] = ()) -> Self:
        """Give the sentences of its methods, where its notes would not do."""
        self._methods, self._references = methods, references
        return self

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, column: Hashable) -> pd.Series:
        return self._frame[column].copy()

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _block(self, max_rows: int | None) -> Block:
        """Return the table for another's summary, with how it was obtained below it."""
        how = " ".join(note for note in self.notes if not isinstance(note, WarningNote))
        return frame_block(self.title, self._frame, max_rows, self._display, how)

    def summary(self, max_rows: int | None = MAX_ROWS, *, digits: int | None = None) -> Summary:
        """Return the table for printing or for a report.

        Parameters
        ----------
        max_rows : int or None, default=30
            A longer table is cut to its smallest p-values. None keeps all rows.
        digits : int, optional
            Decimals of all numbers; by default their precision decides. P-values keep at least three.

        Returns
        -------
        Summary
        """
        return Summary([frame_block(self.title, self._frame, max_rows, self._display)], self.notes, digits)

    def apa(self, alpha: float = 0.05) -> str:
        """Report each row in a sentence on a line of its own, in the style of the APA. Any caveat comes once.

        Parameters
        ----------
        alpha : float, default=0.05
            The level at which a test is called significant. That of intervals is set when the table is made.

        Returns
        -------
        str
        """
        if self._findings:
            return sentences_of_findings(self._findings, alpha)
        if (wording := self._wording) is None:
            raise ValueError("This table has no sentences. Use summary().")
        if alpha not in (0.05, wording.alpha):
            raise ValueError(
                "These sentences give estimates, and no test decision. Give alpha to the call that makes the table."
            )
        cells = printed_cells(self._frame, self._display, "the ")
        for name, column in self._display.of(self._frame).items():
            if column.kind == "pvalue":
                cells[name] = list(map(apa_pvalue, self[name]))
        first, *others = (wording.template.format(*row) for row in zip(*cells.values(), strict=True))
        first = sentence(wording.setting, f"{first} ({wording.size})" if wording.size else first, ())
        return sentences_of_rows([first, *(sentence("", row, ()) for row in others)], caveats(self.notes))

    def methods_text(self) -> str:
        """Return a paragraph for a methods section, with any adjustment, followed by the references to cite."""
        notes = [printable(note) for note in self.notes if not isinstance(note, WarningNote)]
        sentences = self._methods or [f"We report {self.title[0].lower()}{self.title[1:]}.", *notes]
        return methods_paragraph(sentences, self._version, self._references)

    def to_frame(self) -> pd.DataFrame:
        """Return all rows, unrounded."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the title, the rows and the notes as plain JSON types."""
        return plain({"title": self.title, "rows": self._frame.to_dict("records"), "notes": self.notes})


class ContrastTable(ResultTable):
    """A `ResultTable` of estimates with simultaneous intervals."""

    # For a plot: the axis that each row belongs on, and what to divide it by there.
    _axis_labels: Sequence[str] | str = "estimate"
    _divisors: Array | float = 1.0

    def plot(self, ax: "Axes | None" = None, max_rows: int | None = MAX_ROWS) -> "Axes":
        """Draw a forest plot. Rows in different units get axes of their own, or are standardised.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        max_rows : int or None, default=30
            A longer table is cut to its smallest p-values.

        Returns
        -------
        matplotlib.axes.Axes
            The first panel.
        """
        scaled = {name: self._frame[name] / self._divisors for name in ("estimate", "lower", "upper")}
        names = (self._display.texts or {}).get("comparison", self._frame["comparison"])
        frame = self._frame.assign(axis=self._axis_labels, comparison=names, **scaled)
        return _interval_plots.forest(frame, self.title, self._display.variables, max_rows, ax)
