"""Each group's correlations as a network on a circle."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from covtest.numerics._arrays import Array, Pairs
from covtest.reporting._canvas import BLUE, GREY, VERMILION, literal, new_axes, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_YELLOW, _WIDEST = "#F0E442", 5.0  # points


def draw_networks(
    titles: Sequence[str],
    variables: Sequence[Hashable],
    pairs: Pairs,
    edges: Array,
    differs: Array,
    alpha: float,
    ax: "Axes | None",
) -> "Axes":
    """Draw a panel for each row of `edges`, all on one scale."""
    names = [literal(name, 18) for name in variables]
    reach = 1.2 + 0.05 * max(len(line) for name in names for line in name.splitlines() or [""])
    across = min(len(titles), 3)
    down, side = math.ceil(len(titles) / across), max(2.8, 0.06 * len(names)) * reach
    ax = new_axes(ax, side * across, side * down + 1.0)
    angles, largest = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names), float(np.abs(edges).max()) or 1.0
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    for panel, title, values in zip(panels(ax, (down, across), len(titles)), titles, edges, strict=True):
        _edges(panel, points[np.column_stack(pairs)], values / largest, differs)
        _nodes(panel, points, names)
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", title=literal(title, 40))
        panel.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel(
        f"Blue: positive. Dashed red: negative.\nThe widest edge is {largest:.2f}.\n"
        f"Yellow: groups differ (family-wise p ≤ {alpha:g}).",
        size=9,
    )
    return ax


def _edges(ax: "Axes", segments: Array, sizes: Array, differs: Array) -> None:
    from matplotlib.collections import LineCollection

    widths = _WIDEST * np.abs(sizes)
    ax.add_collection(LineCollection(list(segments[differs]), colors=_YELLOW, linewidths=widths[differs] + 5))
    for chosen, colour, style in [(sizes > 0, BLUE, "solid"), (sizes < 0, VERMILION, (0, (2, 1)))]:
        if chosen.any():
            lines = LineCollection(list(segments[chosen]), colors=colour, linewidths=widths[chosen], linestyles=[style])
            lines.set_alpha((0.15 + 0.85 * np.abs(sizes[chosen])).tolist())
            ax.add_collection(lines)


def _nodes(ax: "Axes", points: Array, names: Sequence[str]) -> None:
    """Many names point outwards, so that they do not overlap."""
    ax.scatter(points[:, 0], points[:, 1], s=min(80, 1600 / len(names)), c="white", edgecolors=GREY, zorder=3)
    for (x, y), name in zip(points.round(9), names, strict=True):
        if len(names) > 12:
            rotation, align = math.degrees(math.atan2(y, x)) + 180 * (x < 0), "right" if x < 0 else "left"
        else:
            rotation, align = 0.0, ("right", "center", "left")[int(np.sign(x)) + 1]
        level = "center" if x or len(names) > 12 else "bottom" if y > 0 else "top"
        ax.text(1.1 * x, 1.1 * y, name, rotation=rotation, rotation_mode="anchor", ha=align, va=level, size=9)
