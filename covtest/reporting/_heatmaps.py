"""Several matrices as heatmaps in one axes."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covtest.numerics._arrays import Array, reciprocal
from covtest.reporting._canvas import literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_MOST_LABELS, _MOST_VALUES = 44, 8
_SIDE, _PER_LABEL = 2.6, 0.105  # inches


@dataclass(frozen=True)
class Panels:
    """Matrices with their titles, and flags for the entries that get a star.

    The colour scale reaches at least to ±`least`, so that a small value never gets the darkest colour.
    """

    titles: list[str]
    variables: Sequence[Hashable]
    values: Array
    stars: Array | None = None
    least: float = 1.0


def draw(panels: Panels, label: str, ax: "Axes | None", diagonal_label: str = "") -> "Axes":
    """Tile the matrices in rows. With `diagonal_label`, the diagonal has a colour scale of its own."""
    d, count = len(panels.variables), len(panels.titles)
    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down, titles = math.ceil(count / across), [literal(title, 30) for title in panels.titles]
    side = max(_SIDE, _PER_LABEL * min(d, _MOST_LABELS))
    above = d * (0.06 + 0.07 * max(title.count("\n") + 1 for title in titles)) * _SIDE / side
    names = {j: literal(panels.variables[j], 22 if d <= _MOST_VALUES else 200) for j in _named(panels)}
    margin = 0.08 * max(len(line) for name in names.values() for line in name.splitlines() or [""])
    width, height = 1.11 * side * across + (2.6 if diagonal_label else 1.5), side * (1 + above / d) * down + 0.6
    ax = new_axes(ax, width + margin, height + margin, "compressed")  # the usual layout clips around square cells
    corners = [(i % across * d * 1.1, i // across * (d + above)) for i in range(count)]
    on_diagonal = np.eye(d, dtype=bool) & bool(diagonal_label)
    layers = [(label, "RdBu_r", ~on_diagonal, panels.least), (diagonal_label, "PuOr_r", on_diagonal, 1.0)]
    drawn = [
        (name, _layer(ax, np.where(kept, panels.values, np.nan), corners, colours, least))
        for name, colours, kept, least in layers
        if np.isfinite(panels.values[:, kept]).any()
    ]
    unit = _SIDE / side / across
    for position, (name, image) in enumerate(drawn):
        bar = ax.inset_axes(
            (1 + (0.06 + 0.42 * position) * unit, 0.0, 0.05 * unit, min(1.0, 2 / down) * d / (d + above))
        )
        ax.figure.colorbar(image, cax=bar, label=name)
    _annotate(ax, panels, titles, corners)
    _name_variables(ax, names, d, corners, across, side)
    ax.set(xlim=(0, (across - 1) * d * 1.1 + d), ylim=(corners[-1][1] + d, -above), frame_on=False)
    return ax


def draw_groups(frames: Mapping[str, pd.DataFrame], sizes: Sequence[int], ax: "Axes | None") -> "Axes":
    """Draw the groups' own matrices, covariances in units of the pooled standard deviations."""
    matrices, label = np.array(list(frames.values())), "correlation"
    if not np.allclose(diagonals := np.diagonal(matrices, axis1=1, axis2=2), 1):
        sd = np.sqrt(np.average(diagonals, 0, sizes))
        matrices, label = matrices * reciprocal(np.outer(sd, sd)), "covariance / pooled SDs"
    return draw(Panels(list(frames), list(next(iter(frames.values()))), matrices), label, ax)


def _layer(ax: "Axes", values: Array, corners: list[tuple[float, float]], colours: str, least: float) -> "AxesImage":
    d, limit = values.shape[1], max(float(np.nanmax(np.abs(values))), least)
    for matrix, (x, y) in zip(values, corners, strict=True):
        image = ax.imshow(matrix, cmap=colours, vmin=-limit, vmax=limit, extent=(x, x + d, y + d, y))
        for j, k in np.argwhere(np.isfinite(matrix)) if d <= _MOST_VALUES else ():
            colour = "white" if abs(matrix[j, k]) > 0.6 * limit else "black"
            text = _value_text(matrix[j, k], limit)
            ax.text(x + k + 0.5, y + j + 0.55, text, color=colour, ha="center", va="center", size=min(9, 50 / d))
    return image


def _value_text(value: float, limit: float) -> str:
    return f"{value:z.3g}" if limit >= 10 and abs(value) >= 1 else f"{value:z.2f}"


def _annotate(ax: "Axes", panels: Panels, titles: list[str], corners: list[tuple[float, float]]) -> None:
    d = len(panels.variables)
    across, down, size = (0.82, 0.2, min(60, 1200 / d**2)) if d <= _MOST_VALUES else (0.5, 0.5, 4000 / d**2)
    for i, (title, (x, y)) in enumerate(zip(titles, corners, strict=True)):
        ax.text(x + d / 2, y - 0.02 * d, title, ha="center", va="bottom")
        if panels.stars is not None:
            rows, columns = np.nonzero(panels.stars[i])
            ax.scatter(x + columns + across, y + rows + down, max(size, 4), "white", marker="*", ec="black", lw=0.5)


def _named(panels: Panels) -> list[int]:
    """Return all variables, or as many as have room of those with most stars, and then with the largest entries."""
    d = len(panels.variables)
    if d <= _MOST_LABELS:
        return list(range(d))
    sizes = np.nan_to_num(np.abs(panels.values))
    sizes = sizes if not np.triu(sizes, 1).any() else sizes * (1 - np.eye(d))
    stars, chosen = np.zeros(d) if panels.stars is None else panels.stars.sum(axis=(0, 2)), list[int]()
    for j in np.lexsort([-sizes.max(axis=(0, 2)), -stars]).tolist():
        if len(chosen) < _MOST_LABELS // 2 and all(abs(j - k) >= d / _MOST_LABELS for k in chosen):
            chosen.append(j)
    return sorted(chosen)


def _name_variables(
    ax: "Axes", names: dict[int, str], d: int, corners: list[tuple[float, float]], across: int, side: float
) -> None:
    """Put the names left of each row of panels, and below the lowest panel of each column."""
    lines, lefts = max(name.count("\n") + 1 for name in names.values()), corners[::across]
    size = min(9.0, 60 * side / min(d, _MOST_LABELS) / lines)
    ax.set_xticks([])
    ax.set_yticks([y + j + 0.5 for _, y in lefts for j in names], [*names.values()] * len(lefts), size=size)
    ax.tick_params(length=0 if len(names) == d else 3)
    for (x, y), (j, name) in product(corners[-across:], names.items()):
        ax.text(x + j + 0.5, y + 1.02 * d, name, rotation=90, ha="center", va="top", ma="right", size=size)
