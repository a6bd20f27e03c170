"""Frames of numbers laid out as blocks of text cells."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from covtest._messages import cell_text, column_text, entries_in_words, label_text, level_text
from covtest.numerics._arrays import Array
from covtest.reporting._cells import Block, Compound, Number, estimates, number, numbers, pvalue


@dataclass(frozen=True)
class Column:
    """How a column is printed, and the `header` over it, if that is not its name.

    An ``"estimate"`` shares its decimals with its row's others. A ``"number"`` may be in any unit, and a
    ``"unitless"`` one in none. The `texts` of an ``"effect"`` are the kinds of its sizes.
    """

    kind: Literal["label", "number", "unitless", "estimate", "statistic", "df", "effect", "pvalue", "qvalue", "hidden"]
    header: str = ""


LABEL, HIDDEN, FAMILY_WISE = Column("label"), Column("hidden"), Column("pvalue", "family-wise p-value")

# The columns that covtest's tables have in common. A table declares its others, and any that a user has named.
_STANDARD: dict[Hashable, Column] = {
    **dict.fromkeys(["first", "second", "outcome", "covariate", "test", "value"], LABEL),
    **dict.fromkeys(["estimate", "mean", "slope", "lower", "upper", "rate"], Column("estimate")),
    **dict.fromkeys(["statistic", "F"], Column("statistic")),
    "standard_error": Column("estimate", "SE"),
    "df": Column("df"),
    "effect_size": Column("unitless", "effect size"),
    "generalized_eta_squared": Column("unitless", "gen. eta sq."),
    "greenhouse_geisser": Column("unitless", "GG epsilon"),
    "huynh_feldt": Column("unitless", "HF epsilon"),
    "pvalue": Column("pvalue", "p-value"),
    "pvalue_adjusted": Column("pvalue", "adjusted p-value"),
    "pvalue_uncorrected": Column("pvalue", "uncorrected p-value"),
    "pvalue_huynh_feldt": Column("pvalue", "HF p-value"),
    "qvalue": Column("qvalue", "q-value"),
}
_OF_GROUPS = {"first", "second"}  # the columns that hold labels of groups, where a table has `factors`


@dataclass(frozen=True)
class Display:
    """How a table is printed, beyond its frame.

    Attributes
    ----------
    columns
        The table's own columns.
    factors
        Those whose levels or cells the groups are.
    texts
        For some columns, what is printed for each row in place of its value.
    variables
        Those that the keys in the column ``entry`` name, which are printed as words.
    are_correlations
        Flags the rows of correlations or their differences, which all have the same decimals.
    """

    columns: Mapping[Any, Column] = field(default_factory=dict)
    factors: Sequence[str] = ()
    texts: Mapping[Any, Sequence[str]] | None = None
    variables: Sequence[Hashable] = ()
    are_correlations: Array | None = None

    def with_columns(self, columns: Mapping[Any, Column]) -> "Display":
        return replace(self, columns={**self.columns, **columns})

    def of(self, frame: pd.DataFrame) -> dict[Hashable, Column]:
        known = _STANDARD | dict(self.columns)
        return {name: known.get(name, Column("number") if frame[name].dtype.kind in "iuf" else LABEL) for name in frame}


def frame_block(title: str, frame: pd.DataFrame, max_rows: int | None, display: Display, footer: str = "") -> Block:
    """Lay out a frame. If it is too long, keep the smallest p-values or else the first rows."""
    if max_rows is not None and len(frame) > max_rows:
        which = "with the smallest p-values" if "pvalue" in frame else "that come first"
        footer = f"Showing the {max_rows} of {len(frame):,} rows {which}. {footer}".strip()
        frame = frame.nsmallest(max_rows, "pvalue").sort_index() if "pvalue" in frame else frame.head(max_rows)
    columns: list[tuple[Hashable, str, list[str]]] = []
    printed = printed_cells(frame, display)
    for name, column in display.of(frame).items():
        if column.kind == "df":
            columns += [(name, *part) for part in _df_columns(frame[name].tolist())]
        elif column.kind == "effect":
            columns += [(name, *part) for part in _effect_columns(frame[name].tolist(), printed[name])]
        elif column.kind != "hidden":
            columns.append((name, column.header or str(name), printed[name]))
    names, header, cells = (
        zip(*(column for column in columns if any(column[2])), strict=True) if len(frame) else ((), (), ())
    )
    return Block(title, list(header), list(zip(*cells, strict=True)), footer, _interval(names, display))


def _interval(names: Sequence[Hashable], display: Display) -> tuple[int, int, int] | None:
    """Return the indices of an estimate and its bounds, unless a user has given their names to other columns."""
    for estimate in ("estimate", "mean", "slope", "rate"):
        if all(name in names and name not in display.columns for name in (estimate, "lower", "upper")):
            return names.index(estimate), names.index("lower"), names.index("upper")
    return None


def printed_cells(frame: pd.DataFrame, display: Display, article: str = "") -> dict[Hashable, list[str]]:
    """Return the text of each cell, by column. That of an effect size is its kind."""
    kinds, texts = {name: column.kind for name, column in display.of(frame).items()}, display.texts or {}
    together = [name for name, kind in kinds.items() if kind == "estimate" and frame[name].dtype.kind in "iuf"]
    rows = frame[together].to_numpy(float)
    precisions = _precisions(frame, together, display)
    found: dict[Hashable, list[str]] = dict(
        zip(together, map(list, zip(*estimates(rows, precisions), strict=True)), strict=False)
    )
    found |= {name: [column[row] for row in frame.index] for name, column in texts.items()}
    cells = {name: found.get(name) or _cells(frame, name, kind, display) for name, kind in kinds.items()}
    if "entry" in cells:
        cells["entry"] = [entries_in_words(text, display.variables, article) for text in cells["entry"]]
    return cells


def _precisions(frame: pd.DataFrame, together: list[Hashable], display: Display) -> Array:
    """Return half of each row's interval, or else its typical value. Rows in one unit share theirs."""
    if has_interval := _interval(together, display):
        sides = frame[["lower", "upper"]].sub(frame[together[has_interval[0]]], axis=0).abs()
        reach = sides.where(np.isfinite(sides)).mean(axis=1)  # an interval may be open on one side
        keys = [frame[name].astype(str) for name in ("outcome", "covariate", "entry") if name in frame]
        found = (reach.groupby(keys).transform("median") if keys else reach).to_numpy(float, copy=True)
    else:
        found = frame[together].abs().median(axis=1).to_numpy(float, copy=True)
    if display.are_correlations is not None and (flags := display.are_correlations[frame.index]).any():
        usual = np.median(found[flags])
        found[flags] = usual if has_interval and 0 < usual < 0.005 else 0.1  # three decimals, unless all are near ±1
    return found


def _cells(frame: pd.DataFrame, name: Hashable, kind: str, display: Display) -> list[str]:
    values = frame[name].tolist()
    if kind in {"label", "hidden", "df"} or frame[name].dtype.kind not in "iuf":
        return [_label(value, display.factors if name in _OF_GROUPS else ()) for value in values]
    if kind in {"pvalue", "qvalue"}:
        return ["" if math.isnan(value) else pvalue(value) for value in values]
    return numbers(values, least_decimals=2 if kind == "statistic" else 0, is_one_unit=kind != "number")


def _effect_columns(values: list[float], kinds: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Give each kind of effect size a column of its own."""
    return [
        (kind, numbers([value if own == kind else math.nan for value, own in zip(values, kinds, strict=True)]))
        for kind in dict.fromkeys(kinds)
    ]


def _label(value: object, factors: Sequence[str]) -> str:
    if isinstance(value, tuple) and len(value) == len(factors) > 1:
        return cell_text(value, factors)
    return "" if value is None else level_text(column_text(value), factors)


def _df_columns(values: list[float | tuple[float, float] | None]) -> list[tuple[str, list[str]]]:
    pairs = [df if isinstance(df, tuple) else (math.nan if df is None else df, math.nan) for df in values]
    columns = [list(map(_df, column)) for column in zip(*pairs, strict=True)]
    return list(zip(("df1", "df2") if columns and any(columns[1]) else ("df", ""), columns, strict=False))


def _df(df: float) -> str:
    if math.isnan(df):
        return ""
    return number(round(df)) if abs(df - round(df)) < 1e-6 else Number(f"{df:.2f}", df)


def means_block(
    title: str, means: pd.DataFrame, errors: pd.DataFrame, max_rows: int | None, cov_type: str | None, noun: str
) -> Block:
    """Lay out groups by outcomes, each as a mean with its standard error. Only whole outcomes are left out."""
    count = means.shape[1] if max_rows is None else min(means.shape[1], max(1, max_rows // 2))
    source = cov_type or "sandwich"
    footer = f"{source[0].upper()}{source[1:]} standard errors are in brackets."
    if count < means.shape[1]:
        footer += f" Showing the first {count} of {means.shape[1]:,} {noun}."
    factors = [name for name in means.index.names if name is not None]
    columns: list[list[str]] = [list(map(label_text, means.index.get_level_values(k))) for k in range(len(factors))]
    header: list[str] = list(map(str, factors))
    values, spreads = means.to_numpy(float)[:, :count], errors.to_numpy(float)[:, :count]
    # A column's errors decide its decimals, and the occasions of one outcome share them.
    for j, texts in enumerate(estimates(np.vstack([values, spreads]).T, np.median(spreads, axis=0))):
        name, cells = column_text(means.columns[j]), zip(texts[: len(values)], texts[len(values) :], strict=True)
        columns.append([Compound(f"{mean} ({error})", [mean, error]) for mean, error in cells])
        header.append(Compound(name, [name, f"SE of {name}"]))
    return Block(title, header, list(zip(*columns, strict=True)), footer)
