"""Fitted lines with their bands."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from covtest._messages import label_text
from covtest.numerics._arrays import Array
from covtest.reporting._canvas import MOST_PANELS, legend_size, literal, new_axes, outside_legend, panels, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 500  # for each line; more would hide it


@dataclass(frozen=True)
class Line:
    """A group's estimates and bounds along `x`, and its points. Each but the positions has a column per outcome."""

    x: Array
    estimates: Array
    lower: Array
    upper: Array
    positions: Array
    points: Array


def fitted_lines(
    lines: Mapping[Hashable, Line],
    names: tuple[str, Sequence[str], Sequence[Hashable]],
    title: str,
    ax: "Axes | None",
) -> "Axes":
    """Draw a panel for each outcome. `names` are those of the covariate, the lines' factors and the outcomes."""
    covariate, factors, outcomes = names
    if len(outcomes) > MOST_PANELS:
        title, outcomes = f"{title}: the first {MOST_PANELS} of {len(outcomes):,} outcomes", outcomes[:MOST_PANELS]
    across, (width, height) = min(3, len(outcomes)), legend_size(list(lines)) if factors else (0, 0)
    down = math.ceil(len(outcomes) / across)
    ax = new_axes(ax, 3.6 * across + 1.0 + width, max(3.3 * down + 0.7, height))
    drawn = panels(ax, (down, across), len(outcomes))
    for j, (panel, outcome) in enumerate(zip(drawn, outcomes, strict=True)):
        handles = [_line(panel, line, j, series) for series, line in enumerate(lines.values())]
        panel.set(xlabel=literal(covariate, 35), ylabel=literal(outcome, 35))
    if factors:
        outside_legend(drawn[across - 1], handles, list(map(label_text, lines)), label_text(tuple(factors)))
    ax.set_title(title, fontsize="medium", loc="left")
    return ax


def _line(ax: "Axes", line: Line, outcome: int, series: int) -> object:
    (colour, marker, dashes), step = series_style(series), math.ceil(len(line.positions) / _MOST_POINTS)
    points = ax.plot(
        line.positions[::step], line.points[::step, outcome], marker, color=colour, alpha=0.45, markersize=3
    )
    ax.fill_between(line.x, line.lower[:, outcome], line.upper[:, outcome], color=colour, alpha=0.15, linewidth=0)
    return ax.plot(line.x, line.estimates[:, outcome], color=colour, linestyle=dashes)[0], points[0]
