"""Pictures. matplotlib is optional, so it is imported only when one is drawn."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from covtest.numerics._arrays import Array, ellipse_points
from covtest.numerics._laws import Law

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers and dashes repeat the cue.
_BLUE, _VERMILION, _GREY = "#0072B2", "#D55E00", "#666666"
_COLOURS = [_BLUE, _VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_MARKERS, _DASHES = "os^Dv", ["-", "--", "-.", ":"]


def _axes(ax: "Axes | None", width: float = 6.0, height: float = 4.0) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, the extra covtest[plot]. Install it with: pip install matplotlib"
        ) from error
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _text(label: Any) -> str:
    """Keep a name as it is: matplotlib typesets what stands between dollar signs."""
    return str(label).replace("$", r"\$")


def _style(series: int) -> tuple[str, str, str]:
    return _COLOURS[series % len(_COLOURS)], _MARKERS[series % len(_MARKERS)], _DASHES[series % len(_DASHES)]


def _legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[Any]) -> None:
    # matplotlib hides a label that starts with an underscore.
    ax.legend(handles, [f" {_text(label)}" if str(label)[:1] == "_" else _text(label) for label in labels])


def null_distribution(
    draws: Array | None, law: Law | None, observed: float, name: str, label: str, ax: "Axes | None"
) -> "Axes":
    ax = _axes(ax)
    if draws is not None:
        ax.hist(draws[np.isfinite(draws)], bins=60, density=True, color=_BLUE, alpha=0.6, label="draws under H0")
    elif law is not None:
        edges = np.linspace(0, _upper_end(law), 201)
        density = -np.diff([law.sf(edge) for edge in edges]) / edges[1]
        middles = (edges[1:] + edges[:-1]) / 2
        ax.plot(middles, density, color=_BLUE, label="density under H0")
        ax.fill_between(middles, density, color=_BLUE, alpha=0.2)
    ax.axvline(min(observed, 1e300), color=_VERMILION, linestyle="--", label=label)
    ax.set(xlabel=name, ylabel="density", ylim=(0, None))
    ax.legend()
    return ax


def _upper_end(law: Law) -> float:
    end = 1.0
    while law.sf(end) > 5e-4 and end < 1e12:
        end *= 1.25
    return end


def heatmaps(
    matrices: Mapping[str, Array], names: Sequence[Hashable], marks: Sequence[Array] | None, ax: "Axes | None"
) -> "Axes":
    """Tile matrices in one axes, three to a row, with a star on each marked entry."""
    d, across = len(names), min(3, len(matrices))
    down, pitch = math.ceil(len(matrices) / across), d * 1.18
    ax = _axes(ax, 2.8 * across + 2.4, 2.8 * down + 1.7)
    limit = max(float(np.nanmax(np.abs(matrix))) for matrix in matrices.values()) or 1.0
    for i, (title, matrix) in enumerate(matrices.items()):
        x, y = i % across * pitch, i // across * pitch
        image = ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(x, x + d, y + d, y))
        ax.text(x + d / 2, y - 0.02 * d, _text(title), ha="center", va="bottom")
        if marks is not None:
            rows, columns = np.nonzero(marks[i])
            ax.scatter(x + columns + 0.5, y + rows + 0.5, min(130, 4000 / d**2), "white", marker="*", ec="black")
    shown = range(0, d, math.ceil(d / 15))
    labels = [_text(names[j]) for j in shown]
    ax.set_xticks([i * pitch + j + 0.5 for i in range(across) for j in shown], labels * across, rotation=90)
    ax.set_yticks([i * pitch + j + 0.5 for i in range(down) for j in shown], labels * down)
    ax.set(xlim=(0, (across - 1) * pitch + d), ylim=((down - 1) * pitch + d, -0.14 * d), frame_on=False)
    ax.tick_params(length=0)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.0, 0.05 / across, 1 - 0.12 / down)))
    return ax


def group_ellipses(groups: Mapping[str, Array], names: Sequence[Hashable], level: float, ax: "Axes | None") -> "Axes":
    ax, handles = _axes(ax, 5.5, 4.5), []
    for series, points in enumerate(groups.values()):
        colour, marker, dashes = _style(series)
        shown = points[:: math.ceil(len(points) / 2000)]
        dots = ax.scatter(shown[:, 0], shown[:, 1], s=14, color=colour, marker=marker, alpha=0.5, linewidths=0)
        outline = points.mean(axis=0) + ellipse_points(np.cov(points.T), math.sqrt(-2 * math.log(1 - level)))
        handles.append((dots, *ax.plot(*outline.T, color=colour, linestyle=dashes)))
    ax.set(xlabel=_text(names[0]), ylabel=_text(names[1]), title=f"{100 * level:g}% covariance ellipses")
    _legend(ax, handles, list(groups))
    return ax


def forest(frame: pd.DataFrame, title: str, max_rows: int | None, ax: "Axes | None") -> "Axes":
    if max_rows is not None and len(frame) > max_rows:
        title = f"{title}\n(the {max_rows} of {len(frame):,} with the smallest p-values)"
        frame = frame.nsmallest(max_rows, "pvalue").sort_index()
    ax, rows = _axes(ax, 8.0, 1.5 + 0.24 * len(frame)), np.arange(len(frame))
    excludes = ((frame["lower"] > 0) | (frame["upper"] < 0)).to_numpy()
    for chosen, colour, face, label in [(excludes, _VERMILION, _VERMILION, "ex"), (~excludes, _GREY, "white", "in")]:
        if chosen.any():
            part = frame[chosen]
            ax.hlines(rows[chosen], part["lower"], part["upper"], color=colour)
            ax.plot(part["estimate"], rows[chosen], "o", color=colour, mfc=face, label=f"{label}cludes 0")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, [_text(f"{c}: {e}") for c, e in zip(frame["comparison"], frame["entry"], strict=True)])
    ax.set(ylim=(len(frame) - 0.5, -0.5), xlabel="estimate")
    ax.set_title(title, fontsize="medium", loc="right")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def confidence_ellipse(outline: Array, center: Array, names: Sequence[str], level: float, ax: "Axes | None") -> "Axes":
    ax = _axes(ax, 5.5, 4.5)
    ax.fill(*outline.T, facecolor=(_BLUE, 0.2), edgecolor=_BLUE, label=f"{100 * level:g}% confidence region")
    ax.plot(*center, "o", color=_BLUE, label="estimate")
    ax.plot(0, 0, "X", color=_VERMILION, markersize=9, label="H0")
    ax.set(xlabel=_text(names[0]), ylabel=_text(names[1]))
    ax.legend()
    return ax


def power_curves(frame: pd.DataFrame, parameter: str, alpha: float, ax: "Axes | None") -> "Axes":
    ax, handles, curves = _axes(ax), [], dict(list(frame.groupby("test", sort=False)))
    for series, curve in enumerate(curves.values()):
        colour, marker, dashes = _style(series)
        handles += ax.plot(curve["value"], curve["rate"], color=colour, marker=marker, linestyle=dashes)
        ax.fill_between(curve["value"], curve["lower"], curve["upper"], color=colour, alpha=0.15, linewidth=0)
    ax.axhline(alpha, color=_GREY, linewidth=0.8)
    ax.set(xlabel=_text(parameter), ylabel="rejection rate", ylim=(0, 1.02))
    _legend(ax, handles, list(curves))
    return ax


def profiles(
    frame: pd.DataFrame, x: str, lines: list[str], levels: Sequence[Hashable], title: str, ax: "Axes | None"
) -> "Axes":
    return _axes(ax)
