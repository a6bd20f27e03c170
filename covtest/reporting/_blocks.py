"""Frames of numbers laid out as blocks of text cells."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from covtest._messages import cell_text, column_text, label_text
from covtest.numerics._arrays import Array
from covtest.reporting._cells import Block, Compound, Number, formatted, number_format, numbers, pvalue

_LABELS = {"first", "second", "group", "outcome", "covariate", "test", "term", "entry", "comparison", "value"}
_ON_ONE_SCALE = ("estimate", "mean", "slope", "standard_error", "lower", "upper", "rate")
_HEADERS = {
    "pvalue": "p-value",
    "qvalue": "q-value",
    "pvalue_adjusted": "adjusted p-value",
    "pvalue_uncorrected": "uncorrected p-value",
    "pvalue_huynh_feldt": "HF p-value",
    "greenhouse_geisser": "GG epsilon",
    "huynh_feldt": "HF epsilon",
    "standard_error": "SE",
    "effect_size": "effect size",
}


@dataclass(frozen=True)
class Display:
    """How a table is printed, beyond its frame.

    Attributes
    ----------
    headers
        What to print over some columns.
    keys, hidden
        The columns that hold labels, and those that are not printed.
    factors
        The names of the parts of labels that are tuples.
    at_floor
        Flags the rows whose p-value is the least that the draws could give.
    """

    headers: Mapping[str, str] = field(default_factory=dict)
    keys: Sequence[str] = ()
    hidden: Sequence[str] = ()
    factors: Sequence[str] = ()
    at_floor: Array | None = None


def frame_block(title: str, frame: pd.DataFrame, max_rows: int | None, display: Display, footer: str = "") -> Block:
    """Lay out a frame. If it is too long, keep the smallest p-values or else the first rows."""
    if max_rows is not None and len(frame) > max_rows:
        which = "with the smallest p-values" if "pvalue" in frame else "that come first"
        footer = f"Showing the {max_rows} of {len(frame):,} rows {which}. {footer}".strip()
        frame = frame.nsmallest(max_rows, "pvalue").sort_index() if "pvalue" in frame else frame.head(max_rows)
    columns: list[tuple[str, list[str]]] = []
    for name in frame:
        if name == "df":
            columns += _freedom_columns(frame[name].tolist())
        elif name not in display.hidden:
            columns.append(((_HEADERS | dict(display.headers)).get(name, str(name)), _column(frame, name, display)))
    shown = [(header, cells) for header, cells in columns if any(cells)]
    return Block(title, [header for header, _ in shown], list(zip(*(cells for _, cells in shown), strict=True)), footer)


def _column(frame: pd.DataFrame, name: Hashable, display: Display) -> list[str]:
    values = frame[name].tolist()
    if name in _LABELS or name in display.keys or frame[name].dtype.kind not in "iuf":
        return [_label(value, display.factors) for value in values]
    if str(name).startswith(("pvalue", "qvalue")):
        floors = (
            np.zeros(len(frame), bool)
            if display.at_floor is None or name == "qvalue"
            else display.at_floor[frame.index]
        )
        return [
            "" if math.isnan(value) else pvalue(value, is_floor) for value, is_floor in zip(values, floors, strict=True)
        ]
    if name not in _ON_ONE_SCALE:
        return numbers(values, least_decimals=2 if name in {"statistic", "F"} else 0)
    together = frame[[other for other in _ON_ONE_SCALE if other in frame and other not in display.keys]]
    return numbers(values, like=together.drop(columns=name).to_numpy(float).ravel().tolist())


def _label(value: object, factors: Sequence[str]) -> str:
    if isinstance(value, tuple) and len(value) == len(factors) > 1:
        return cell_text(value, factors)
    return "" if value is None else column_text(value)


def _freedom_columns(values: list[float | tuple[float, float] | None]) -> list[tuple[str, list[str]]]:
    pairs = [df if isinstance(df, tuple) else (math.nan if df is None else df, math.nan) for df in values]
    columns = []
    for column in zip(*pairs, strict=True):
        form = ".0f" if all(df % 1 == 0 or math.isnan(df) for df in column) else ".2f"
        columns.append(["" if math.isnan(df) else Number(format(df, form), df) for df in column])
    return list(zip(("df1", "df2") if columns and any(columns[1]) else ("df", ""), columns, strict=False))


def means_block(
    title: str, means: pd.DataFrame, errors: pd.DataFrame, max_rows: int | None, cov_type: str | None
) -> Block:
    """Lay out groups by outcomes, each as a mean with its standard error. Only whole outcomes are left out."""
    count = means.shape[1] if max_rows is None else min(means.shape[1], max(1, max_rows // 2))
    footer = f"{cov_type or 'Sandwich'} standard errors are in brackets."
    if count < means.shape[1]:
        footer += f" Showing the first {count} of {means.shape[1]:,} outcomes."
    factors = [name for name in means.index.names if name is not None]
    columns: list[list[str]] = [list(map(label_text, means.index.get_level_values(k))) for k in range(len(factors))]
    header: list[str] = list(map(str, factors))
    values, spreads = means.to_numpy(float)[:, :count], errors.to_numpy(float)[:, :count]
    for j, form in enumerate(_mean_formats(values, spreads)):
        name = column_text(means.columns[j])
        cells = zip(formatted(values[:, j].tolist(), form), formatted(spreads[:, j].tolist(), form), strict=True)
        columns.append([Compound(f"{mean} ({error})", [mean, error]) for mean, error in cells])
        header.append(Compound(name, [name, f"SE of {name}"]))
    return Block(title, header, list(zip(*columns, strict=True)), footer)


def _mean_formats(means: Array, errors: Array) -> list[str]:
    """Return a format for each column: the same for all if they are on one scale, as occasions of one outcome are."""

    def form(columns: int | slice) -> str:
        return number_format([*means[:, columns].flat, *np.repeat(errors[:, columns], 3)])  # the errors decide

    typical = errors.mean(axis=0)
    if typical.max() < 5 * typical.min():
        return [form(slice(None))] * len(typical)
    return [form(j) for j in range(len(typical))]
