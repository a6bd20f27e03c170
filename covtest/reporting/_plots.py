"""Pictures of null distributions, ellipses and power curves."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covtest.numerics._arrays import Array, ellipse_points
from covtest.numerics._distributions import Distribution
from covtest.numerics._moments import Moments
from covtest.reporting._canvas import (
    BLUE,
    GREY,
    VERMILION,
    legend_size,
    literal,
    new_axes,
    outside_legend,
    series_style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def null_distribution(
    draws: Array | None, distribution: Distribution | None, observed: float, name: str, label: str, ax: "Axes | None"
) -> "Axes":
    ax = new_axes(ax)
    if draws is not None:
        ax.hist(draws[np.isfinite(draws)], bins=60, density=True, color=BLUE, alpha=0.6, label="resamples under H0")
    elif distribution is not None:
        edges = np.linspace(0, _upper_end(distribution), 201)
        density = -np.diff([distribution.sf(edge) for edge in edges]) / edges[1]
        middles = (edges[1:] + edges[:-1]) / 2
        ax.plot(middles, density, color=BLUE, label="density under H0")
        ax.fill_between(middles, density, color=BLUE, alpha=0.2)
    ax.axvline(min(observed, 1e300), color=VERMILION, linestyle="--", label=label)
    ax.set(xlabel=name, ylabel="density", ylim=(0, None))
    outside_legend(ax, *ax.get_legend_handles_labels())
    return ax


def _upper_end(distribution: Distribution) -> float:
    end = 1.0
    while distribution.sf(end) > 5e-4 and end < 1e12:
        end *= 1.25
    return end


def group_ellipses(
    groups: Mapping[str, Moments], names: Sequence[Hashable], level: float, center: bool, ax: "Axes | None"
) -> "Axes":
    width, height = legend_size(list(groups))
    ax, handles = new_axes(ax, 4.9 + width, max(4.5, height)), []
    for series, group in enumerate(groups.values()):
        points, middle = (group.rows - group.mean, 0.0) if center else (group.rows, group.mean)
        colour, marker, dashes = series_style(series)
        shown = points[:: math.ceil(len(points) / 2000)]
        dots = ax.scatter(shown[:, 0], shown[:, 1], s=14, color=colour, marker=marker, alpha=0.5, linewidths=0)
        outline = middle + ellipse_points(group.matrix(1.0), math.sqrt(-2 * math.log(1 - level)))
        handles.append((dots, *ax.plot(*outline.T, color=colour, linestyle=dashes)))
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1]), title=f"{100 * level:g}% covariance ellipses")
    if center:
        ax.set_title(f"{ax.get_title()}, about each group's mean")
    outside_legend(ax, handles, list(groups))
    return ax


def confidence_ellipse(outline: Array, center: Array, names: Sequence[str], level: float, ax: "Axes | None") -> "Axes":
    ax = new_axes(ax, 7.5, 4.5)
    ax.fill(*outline.T, facecolor=(BLUE, 0.2), edgecolor=BLUE, label=f"{100 * level:g}% confidence region")
    ax.plot(*center, "o", color=BLUE, label="estimate")
    ax.plot(0, 0, "X", color=VERMILION, markersize=9, label="H0")
    ax.set(xlabel=literal(names[0]), ylabel=literal(names[1], 45))
    outside_legend(ax, *ax.get_legend_handles_labels())
    return ax


def power_curves(frame: pd.DataFrame, parameter: str, alpha: float, ax: "Axes | None") -> "Axes":
    ax, handles, curves = new_axes(ax), [], dict(list(frame.groupby("test", sort=False)))
    for series, curve in enumerate(curves.values()):
        colour, marker, dashes = series_style(series)
        handles += ax.plot(curve["value"], curve["rate"], color=colour, marker=marker, linestyle=dashes)
        ax.fill_between(curve["value"], curve["lower"], curve["upper"], color=colour, alpha=0.15, linewidth=0)
    ax.axhline(alpha, color=GREY, linewidth=0.8)
    ax.set(xlabel=literal(parameter), ylabel="rejection rate", ylim=(0, 1.02))
    outside_legend(ax, handles, list(curves))
    return ax
