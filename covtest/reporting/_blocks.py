"""Frames of numbers laid out as blocks of text cells."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from covtest._messages import cell_text, column_text, label_text
from covtest.numerics._arrays import Array
from covtest.reporting._cells import Block, Compound, Number, formatted, number_format, numbers, pvalue


@dataclass(frozen=True)
class Column:
    """How a column is printed, and the `header` over it, if that is not its name.

    An ``"estimate"`` shares its decimals with the table's others. A ``"pvalue"`` may be a bound that the draws set.
    """

    kind: Literal["label", "number", "estimate", "statistic", "freedom", "pvalue", "qvalue", "hidden"]
    header: str = ""


LABEL, HIDDEN = Column("label"), Column("hidden")

# The columns that covtest's tables have in common. A table declares its others, and any that a user has named.
_STANDARD: dict[Hashable, Column] = {
    **dict.fromkeys(["first", "second", "outcome", "covariate", "test", "value"], LABEL),
    **dict.fromkeys(["estimate", "mean", "slope", "lower", "upper", "rate"], Column("estimate")),
    **dict.fromkeys(["statistic", "F"], Column("statistic")),
    "standard_error": Column("estimate", "SE"),
    "df": Column("freedom"),
    "effect_size": Column("number", "effect size"),
    "generalized_eta_squared": Column("number", "gen. eta sq."),
    "greenhouse_geisser": Column("number", "GG epsilon"),
    "huynh_feldt": Column("number", "HF epsilon"),
    "pvalue": Column("pvalue", "p-value"),
    "pvalue_adjusted": Column("pvalue", "adjusted p-value"),
    "pvalue_uncorrected": Column("pvalue", "uncorrected p-value"),
    "pvalue_huynh_feldt": Column("pvalue", "HF p-value"),
    "qvalue": Column("qvalue", "q-value"),
}


@dataclass(frozen=True)
class Display:
    """How a table is printed, beyond its frame.

    Attributes
    ----------
    columns
        The table's own columns.
    factors
        The names of the parts of labels that are tuples.
    at_floor
        Flags the rows whose p-value is the least that the draws could give.
    """

    columns: Mapping[Hashable, Column] = field(default_factory=dict)
    factors: Sequence[str] = ()
    at_floor: Array | None = None

    def of(self, frame: pd.DataFrame) -> dict[Hashable, Column]:
        known = _STANDARD | dict(self.columns)
        return {name: known.get(name, Column("number") if frame[name].dtype.kind in "iuf" else LABEL) for name in frame}


def frame_block(title: str, frame: pd.DataFrame, max_rows: int | None, display: Display, footer: str = "") -> Block:
    """Lay out a frame. If it is too long, keep the smallest p-values or else the first rows."""
    if max_rows is not None and len(frame) > max_rows:
        which = "with the smallest p-values" if "pvalue" in frame else "that come first"
        footer = f"Showing the {max_rows} of {len(frame):,} rows {which}. {footer}".strip()
        frame = frame.nsmallest(max_rows, "pvalue").sort_index() if "pvalue" in frame else frame.head(max_rows)
    columns: list[tuple[str, list[str]]] = []
    for name, column in display.of(frame).items():
        if column.kind == "freedom":
            columns += _freedom_columns(frame[name].tolist())
        elif column.kind != "hidden":
            columns.append((column.header or str(name), _cells(frame, name, column.kind, display)))
    shown = [(header, cells) for header, cells in columns if any(cells)]
    return Block(title, [header for header, _ in shown], list(zip(*(cells for _, cells in shown), strict=True)), footer)


def _cells(frame: pd.DataFrame, name: Hashable, kind: str, display: Display) -> list[str]:
    values = frame[name].tolist()
    if kind == "label" or frame[name].dtype.kind not in "iuf":
        return [_label(value, display.factors) for value in values]
    if kind in {"pvalue", "qvalue"}:
        floors = [False] * len(frame) if display.at_floor is None or kind == "qvalue" else display.at_floor[frame.index]
        return ["" if math.isnan(value) else pvalue(value, bound) for value, bound in zip(values, floors, strict=True)]
    if kind != "estimate":
        return numbers(values, least_decimals=2 if kind == "statistic" else 0)
    others = [other for other, column in display.of(frame).items() if column.kind == kind and other != name]
    return numbers(values, like=frame[others].to_numpy(float).ravel().tolist())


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
    source = cov_type or "sandwich"
    footer = f"{source[0].upper()}{source[1:]} standard errors are in brackets."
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
