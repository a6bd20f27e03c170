"""The table of correlations, its triangle for papers, and its heatmap."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from covtest._messages import check_count, column_text, label_text
from covtest.numerics._arrays import Array, triangle
from covtest.reporting import _heatmaps
from covtest.reporting._cells import Block, Compound, Number, estimates
from covtest.reporting._summary import Summary
from covtest.reporting._table import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STARS = (0.05, 0.01, 0.001)


class CorrelationTable(ResultTable):
    """A `ResultTable` with a row for each group and pair of variables, from `CorrelationTest.correlations`."""

    def _set_matrices(
        self,
        kind: str,
        groups: Sequence[Hashable],
        variables: Sequence[Hashable],
        descriptives: Mapping[str, Array],
        correction: str,
        alpha: float,
    ) -> None:
        self._kind, self._groups, self._variables = kind, list(groups), list(variables)
        self._descriptives, self._alpha = dict(descriptives), alpha
        self._pvalue_name = f"{correction}-adjusted p" if correction else "p"

    def _matrices(self, column: str) -> Array:
        """Return a column as a matrix for each group, with NaN on the diagonal."""
        pairs, found = (
            triangle(len(self._variables), False),
            np.full((len(self._groups), *[len(self._variables)] * 2), np.nan),
        )
        found[:, *pairs] = found[:, *pairs[::-1]] = self._frame[column].to_numpy().reshape(len(found), -1)
        return found

    def triangle(self, digits: int = 2) -> Summary:
        """Return the table that papers print: numbered variables, means and SDs, and the lower triangle with stars.

        The stars go by the adjusted p-values. Means and SDs are left out where the estimates are adjusted.

        Parameters
        ----------
        digits : int, default=2
            Decimals of the correlations.

        Returns
        -------
        Summary
            With a table for each group.
        """
        digits, r, pvalues = (
            check_count("digits", digits),
            self._matrices("estimate"),
            self._matrices("pvalue_adjusted"),
        )
        blocks = [self._triangle(group, r[group], pvalues[group], digits) for group in range(len(r))]
        levels = ", ".join(f"{'*' * count} < {level:g}".replace("0.", ".") for count, level in enumerate(_STARS, 1))
        # The first note is about the intervals, which a triangle does not show.
        return Summary(blocks, [f"Stars give the {self._pvalue_name}: {levels}.", *self.notes[1:]])

    def _triangle(self, group: int, r: Array, pvalues: Array, digits: int) -> Block:
        d, described = len(r), [list[str]() for _ in r]
        if self._descriptives:
            values = np.column_stack([column[group] for column in self._descriptives.values()])
            described = estimates(values, values[:, -1])
        rows = [
            [f"{j + 1}. {column_text(name)}", *described[j]]
            + [_starred(r[j, k], pvalues[j, k], digits) if k < j else "" for k in range(d - 1)]
            for j, name in enumerate(self._variables)
        ]
        where = f" in {label_text(self._groups[group])}" if len(self._groups) > 1 else ""
        counts = self._frame["n"].to_numpy().reshape(len(self._groups), -1)[group]
        n = " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))
        title = f"{self._kind[0].upper()}{self._kind[1:]}s{where} (n = {n})"
        return Block(title, ["variable", *self._descriptives, *map(str, range(1, d))], rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's correlations as a heatmap, with a star where the adjusted p-value is at most alpha.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        titles = list(map(label_text, self._groups)) if len(self._groups) > 1 else [""]
        stars = self._matrices("pvalue_adjusted") <= self._alpha
        ax = _heatmaps.draw(
            _heatmaps.Panels(titles, self._variables, self._matrices("estimate"), stars), self._kind, ax
        )
        ax.set_title(f"Stars: {self._pvalue_name} at most {self._alpha:g}", fontsize="medium")
        return ax


def _starred(r: float, pvalue: float, digits: int) -> Compound:
    """Write a correlation without its leading zero, as the APA does."""
    value = Number(f"{r:z.{digits}f}".replace("0.", ".", 1), float(r))
    return Compound(value + "*" * sum(pvalue < level for level in _STARS), [value])
