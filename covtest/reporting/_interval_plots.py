"""Estimates with their intervals: forest plots and profile plots."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covtest._messages import cell_text, entries_in_words, label_text
from covtest.reporting._canvas import (
    COLOURS,
    GREY,
    MOST_PANELS,
    VERMILION,
    legend_size,
    literal,
    new_axes,
    outside_legend,
    panels,
    series_style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RATIO = "ratio of variances"


@dataclass(frozen=True)
class LevelAxis:
    """A factor's levels, their positions on the axis, and whether lines join them."""

    levels: Sequence[Hashable]
    positions: Sequence[float]
    is_joined: bool

    @property
    def step(self) -> float:
        """The usual distance between neighbours."""
        return float(np.median(np.diff(np.sort(self.positions))))


def forest(
    frame: pd.DataFrame, title: str, variables: Sequence[Hashable], max_rows: int | None, ax: "Axes | None"
) -> "Axes":
    """Draw a panel for each value in the column ``axis``, which is also its label."""
    if max_rows is not None and len(frame) > max_rows:
        title = f"{title}\n(the {max_rows} of {len(frame):,} with the smallest p-values)"
        frame = frame.nsmallest(max_rows, "pvalue").sort_index()
    frame = frame.assign(entry=[entries_in_words(entry, variables) for entry in frame["entry"]])
    parts = dict(list(frame.groupby("axis", sort=False)))
    names = {axis: _row_names(part, axis) for axis, part in parts.items()}
    lines = max(name.count("\n") + 1 for column in names.values() for name in column)
    ax = new_axes(ax, 9.0, 0.7 + 0.65 * len(parts) + (0.08 + 0.15 * lines) * len(frame))
    for panel, (axis, part) in zip(
        panels(ax, (len(parts), 1), len(parts), list(map(len, parts.values()))), parts.items(), strict=True
    ):
        _intervals(panel, part, 1.0 if axis == RATIO else 0.0)
        panel.set_yticks(range(len(part)), names[axis], size=9)
        panel.set(ylim=(len(part) - 0.5, -0.5), xlabel=literal(axis))
    ax.set_title(f"{title}\nfilled: excludes the line", fontsize="medium")
    return ax


def _row_names(part: pd.DataFrame, axis: str) -> list[str]:
    if part["entry"].nunique() == 1 and axis.endswith(part["entry"].iloc[0]):
        return [literal(name, 55) for name in part["comparison"]]
    return [
        literal(entry if comparison == "H0" else f"{comparison}: {entry}", 55)
        for comparison, entry in zip(part["comparison"], part["entry"], strict=True)
    ]


def _intervals(ax: "Axes", part: pd.DataFrame, null: float) -> None:
    rows, excludes = np.arange(len(part)), ((part["lower"] > null) | (part["upper"] < null)).to_numpy()
    bounds = part[["lower", "upper"]].to_numpy(copy=True)
    if (is_open := np.isinf(bounds) | ((bounds == 0) & bool(null))).any():  # one-sided intervals run past all else
        shown = np.r_[bounds[~is_open], part["estimate"], null]
        ends = [shown.min() / 1.5, shown.max() * 1.5] if null else shown.mean() + np.ptp(shown) * np.array([-1, 1])
        part = part.assign(**dict(zip(["lower", "upper"], np.where(is_open, ends, bounds).T, strict=True)))
    for chosen, colour, face in [(excludes, VERMILION, VERMILION), (~excludes, GREY, "white")]:
        ax.hlines(rows[chosen], part["lower"][chosen], part["upper"][chosen], color=colour)
        ax.plot(part["estimate"][chosen], rows[chosen], "o", color=colour, mfc=face)
    ax.axvline(null, color="black", linewidth=0.8)
    if null:
        ax.set_xscale("log")
        ticks = _ratio_ticks(*ax.get_xlim())
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xticks([], minor=True)


def _ratio_ticks(low: float, high: float) -> list[float]:
    """Return four to nine round numbers for a logarithmic axis, however narrow or wide it is."""
    from matplotlib.ticker import MaxNLocator

    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in ([1], [1, 3], [1, 2, 5], [1, 1.5, 2, 3, 5, 7]):
        ticks = [tick for tick in np.outer(powers, steps).ravel().tolist() if low <= tick <= high]
        if len(ticks) >= 4:
            return ticks[:: math.ceil(len(ticks) / 9)]
    return [
        tick for tick in np.array(MaxNLocator(7, min_n_ticks=4).tick_values(low, high)).tolist() if low <= tick <= high
    ]


def profiles(frame: pd.DataFrame, x: str, lines: list[str], axis: LevelAxis, title: str, ax: "Axes | None") -> "Axes":
    """Draw the means over the levels of `x`, with a line for each cell of `lines` and a panel for each outcome."""
    apart = _panel_factors(frame, lines)
    lines, parts = lines[len(apart) :], list(frame.groupby(["outcome", *apart], sort=False))
    if len(parts) > MOST_PANELS:
        title, parts = f"{title}: the first {MOST_PANELS} of {len(parts):,} outcomes", parts[:MOST_PANELS]
    across, series = min(3, len(parts)), list(_curves(frame, lines))
    down, (width, height) = math.ceil(len(parts) / across), legend_size(series) if lines else (0, 0)
    ax = new_axes(ax, 3.6 * across + 1.0 + width, max(3.3 * down + 0.7, height))
    drawn, handles = panels(ax, (down, across), len(parts)), {}
    for panel, ((outcome, *cell), part) in zip(drawn, parts, strict=True):
        for key, curve in _curves(part, lines).items():
            handles[key] = _profile(panel, curve, x, axis, series.index(key), len(series))
        _name_levels(panel, axis)
        panel.set(xlabel=literal(x, 35), ylabel=literal(outcome, 35))
        if apart:
            panel.set_title(
                literal(cell_text(tuple(cell) if len(cell) > 1 else cell[0], apart), 35), fontsize="medium", loc="left"
            )
            bounds = frame.loc[frame["outcome"] == outcome, ["lower", "upper"]].to_numpy()
            panel.set_ylim(bounds.min() - 0.05 * np.ptp(bounds), bounds.max() + 0.05 * np.ptp(bounds))
    if lines:
        outside_legend(
            drawn[across - 1], list(handles.values()), list(map(label_text, handles)), label_text(tuple(lines))
        )
    ax.set_title(f"{title}\n{ax.get_title('left')}".strip(), fontsize="medium", loc="left")
    return ax


def _curves(frame: pd.DataFrame, factors: list[str]) -> dict[Hashable, pd.DataFrame]:
    return dict(list(frame.groupby(factors, sort=False))) if factors else {(): frame}


def _panel_factors(frame: pd.DataFrame, lines: list[str]) -> list[str]:
    """Return the leading factors that get panels instead, since more lines than colours cannot be told apart."""
    count = 0
    while count + 1 < len(lines) and len(_curves(frame, lines[count:])) > len(COLOURS):
        if len(_curves(frame, ["outcome", *lines[: count + 1]])) > MOST_PANELS:
            break
        count += 1
    return lines[:count]


def _name_levels(ax: "Axes", axis: LevelAxis) -> None:
    positions, shown = np.array(axis.positions), list[int]()
    for level in np.argsort(positions).tolist():
        if not shown or positions[level] - positions[shown[-1]] >= np.ptp(positions) / 16:
            shown.append(level)
    names = [literal(axis.levels[level], 18) for level in shown]
    room = 36 * np.diff(positions[shown]).min() / (np.ptp(positions) + axis.step)  # in characters
    is_crowded = max(len(line) for name in names for line in name.splitlines() or [""]) > room
    ax.set_xticks(positions[shown], names, rotation=45 if is_crowded else 0, ha="right" if is_crowded else "center")
    ax.set_xlim(positions.min() - axis.step / 2, positions.max() + axis.step / 2)


def _profile(ax: "Axes", curve: pd.DataFrame, factor: str, axis: LevelAxis, series: int, count: int) -> object:
    positions = [axis.positions[axis.levels.index(level)] for level in curve[factor]]
    (colour, marker, dashes), order = series_style(series), np.argsort(positions)
    gap = min(0.08, 0.6 / count) * axis.step  # so that the bars do not hide one another
    x = np.sort(positions) + (series - (count - 1) / 2) * gap
    ax.vlines(x, curve["lower"].to_numpy()[order], curve["upper"].to_numpy()[order], color=colour, linewidth=1)
    style = dashes if axis.is_joined else "none"
    return ax.plot(x, curve["mean"].to_numpy()[order], color=colour, marker=marker, linestyle=style)[0]
