"""Drawn numbers with the labels of the data that they imitate."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.simulation._arguments import in_order


def column_index(
    variables: Sequence[Hashable], levels: Sequence[Hashable], orders: Mapping[int, Sequence[Hashable]]
) -> pd.Index:
    """Return the variables as columns whose levels have these names, and some of them these orders."""
    names = list(levels) or [None]
    parts = list(zip(*variables, strict=True)) if len(names) > 1 else [variables]
    indexes = [
        pd.Index(in_order(part, orders[k]) if k in orders else list(part), name=names[k], tupleize_cols=False)
        for k, part in enumerate(parts)
    ]
    return pd.MultiIndex.from_arrays(indexes) if len(names) > 1 else indexes[0]


def cell_frame(sample: Sample) -> pd.DataFrame:
    """Return each group's level of each factor, ordered where the data were."""
    cells = [label if len(sample.factors) > 1 else (label,) for label in sample.labels]
    columns = zip(sample.factors.items(), zip(*cells, strict=True), strict=True)
    return pd.DataFrame({name: in_order(c, levels, name not in sample.unordered) for (name, levels), c in columns})


def covariate_frame(values: Array, names: Sequence[Hashable], levels: Mapping[str, Sequence[Hashable]]) -> pd.DataFrame:
    """Return the covariates, with the dummies of each categorical one turned back into its `levels`."""
    frame = pd.DataFrame(values, columns=list(names))
    for name, found in levels.items():
        dummies = [f"{name}[{level}]" for level in found[1:]]
        codes = frame[dummies].to_numpy(int) @ np.arange(1, len(found))
        frame.insert(frame.columns.get_loc(dummies[0]), name, in_order((found[code] for code in codes), found))
        frame = frame.drop(columns=dummies)
    return frame
