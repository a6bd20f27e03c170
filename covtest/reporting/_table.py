"""Tables of results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from covtest.reporting import _plots
from covtest.reporting._cells import MAX_ROWS, Block, frame_block
from covtest.reporting._plain import plain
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
        How they were obtained, and any doubts.
    """

    _keys: Sequence[str] = ()

    def __init__(
        self,
        title: str,
        columns: Mapping[Any, Any] | Sequence[Any],
        notes: Sequence[str] = (),
        keys: Sequence[str] = (),
    ) -> None:
        self.title, self._frame, self._keys = title, pd.DataFrame(columns), keys
        self.notes = tuple(dict.fromkeys(notes))

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, column: str) -> pd.Series:
        return self._frame[column].copy()

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _block(self, max_rows: int | None, whole: str = "to_frame()") -> Block:
        return frame_block(self.title, self._frame.astype(dict.fromkeys(self._keys, str)), max_rows, whole)

    def summary(self, max_rows: int | None = MAX_ROWS) -> Summary:
        """Return the table for printing or for a report.

        Parameters
        ----------
        max_rows : int or None, default=30
            A longer table is cut to its smallest p-values. None keeps all rows.

        Returns
        -------
        Summary
        """
        return Summary([self._block(max_rows)], self.notes)

    def to_frame(self) -> pd.DataFrame:
        """Return all rows, unrounded."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the title, the rows and the notes as plain JSON types."""
        return plain({"title": self.title, "rows": self._frame.to_dict("records"), "notes": self.notes})


class ContrastTable(ResultTable):
    """A `ResultTable` of estimates with simultaneous intervals."""

    def plot(self, ax: "Axes | None" = None, max_rows: int | None = MAX_ROWS) -> "Axes":
        """Draw a forest plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        max_rows : int or None, default=30
            A longer table is cut to its smallest p-values.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return _plots.forest(self._frame, self.title, max_rows, ax)
