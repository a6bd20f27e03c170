"""What all pictures share. matplotlib is optional, so it is imported only when one is drawn."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from covtest._messages import column_text, label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers and dashes repeat the cue.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = [BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS, _DASHES = "os^Dv", ["-", "--", "-.", ":"]
_LEGEND_LINES = 14
MOST_PANELS = 12


def new_axes(ax: "Axes | None", width: float = 7.5, height: float = 4.0, layout: str = "constrained") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the extra covtest[plot]. Install it with: pip install matplotlib"
        ) from error
    return pyplot.subplots(figsize=(width, height), layout=layout)[1]


def literal(label: Any, width: int = 60) -> str:
    """Wrap a name, and keep it as it is: matplotlib typesets what stands between dollar signs."""
    return textwrap.fill(column_text(label), width, break_on_hyphens=False).replace("$", r"\$")


def series_style(series: int) -> tuple[str, str, str]:
    return COLOURS[series % len(COLOURS)], _MARKERS[series % len(_MARKERS)], _DASHES[series % len(_DASHES)]


def _legend_columns(texts: Sequence[str]) -> tuple[int, int]:
    """Return the number of columns, and the lines of text in one."""
    lines = sum(text.count("\n") + 1 for text in texts)
    columns = min(math.ceil(lines / _LEGEND_LINES), 3)
    return columns, math.ceil(lines / columns)


def legend_size(labels: Sequence[Any]) -> tuple[float, float]:
    """Return the inches that a figure needs, across and down, for `outside_legend`."""
    columns, lines = _legend_columns([literal(label_text(label), 28) for label in labels])
    return 2.6 * columns, 1.4 + 0.22 * lines


def outside_legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[Any], title: str | None = None) -> None:
    # matplotlib hides a label that starts with an underscore.
    texts = [f" {literal(label, 28)}" if str(label)[:1] == "_" else literal(label, 28) for label in labels]
    heading, columns = title and literal(title, 28), _legend_columns(texts)[0]
    ax.legend(handles, texts, title=heading, ncols=columns, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def panels(ax: "Axes", shape: tuple[int, int], count: int, heights: Sequence[float] | None = None) -> list["Axes"]:
    """Divide the place of some axes into a grid, whose first panel they become. No panel is made to stay empty."""
    slot = ax.get_subplotspec()
    if count == 1:
        return [ax]
    if slot is None:
        raise ValueError("This plot has several panels, so ax must be a subplot, as from pyplot.subplots().")
    grid = slot.subgridspec(*shape, height_ratios=heights)
    ax.set_subplotspec(grid[0])
    return [ax, *(ax.figure.add_subplot(grid[k]) for k in range(1, count))]
