"""Each row's time, and the blocks of consecutive times that stand for clusters in a series."""

import numpy as np
import pandas as pd

from covtest._labels._matching import has_names
from covtest._messages import WarningNote, column_text, counted, listing
from covtest.inputs._factors import Factor
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array
from covtest.sampling._series import cut_into_blocks


def read_times(table: Table) -> Factor:
    """Number the distinct times in their order, so that holes such as weekends close. Later columns break ties."""
    name = ", ".join(map(column_text, table.names)) if has_names(table.names) else "time"
    codes = [pd.factorize(_orderable(pd.Series(table.column(j)), name), sort=True)[0] for j in range(len(table.names))]
    numbers = np.ravel_multi_index(np.maximum(codes, 0), np.max(codes, axis=1) + 2)
    return Factor(name, np.where(np.min(codes, axis=0) < 0, -1, numbers), [])


def _orderable(times: pd.Series, name: str) -> pd.Series:
    if getattr(times.dtype, "ordered", False):
        return times
    if isinstance(times.dtype, pd.CategoricalDtype):
        times = times.astype(object)
    if pd.api.types.infer_dtype(times, skipna=True) not in {"string", "mixed", "mixed-integer"}:
        return times
    try:
        return pd.to_datetime(times, format="ISO8601", utc=True)
    except (ValueError, TypeError):
        raise ValueError(
            f"{name!r} holds text such as {times.dropna().iloc[0]!r}, whose order in time is unknown. Convert it "
            "first, as with pandas.to_datetime(column, format=...)."
        ) from None


def series_blocks(
    times: Array, groups: Array, values: Array, row_names: Array, of_variances: bool
) -> tuple[Array, list[str]]:
    """Return each row's block, and a warning if the blocks cannot be long enough."""
    times = np.unique(times, return_inverse=True)[1]
    if (is_repeat := pd.Index(groups * len(times) + times).duplicated()).any():
        raise ValueError(
            f"A time comes twice in one group, in {counted(int(is_repeat.sum()), 'row')}: "
            f"{listing(row_names[is_repeat].tolist(), most=5)}. If the rows belong to several subjects or sites, name "
            "those in clusters=. Otherwise average or drop the repeats."
        )
    rows = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    blocks = cut_into_blocks(times, values, rows, of_variances)
    if blocks.length >= blocks.needed:
        return blocks.numbers, []
    text = (
        f"A series is too short for its memory: its blocks have {blocks.length:.0f} times, and would need about "
        f"{blocks.needed:.0f}. The test can then reject too often. Remove any trend, as with time among the "
        "covariates, or test the differences between successive rows."
    ) + " Correlations have less memory than variances." * of_variances
    return blocks.numbers, [WarningNote(text, "a series is too short for its memory, so the test can reject too often")]
