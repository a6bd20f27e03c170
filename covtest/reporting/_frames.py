"""Arrays with their labels."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import pandas as pd

from covtest._messages import listing
from covtest.numerics._arrays import Array


class GroupMatrices(Mapping[Hashable, pd.DataFrame]):
    """Each group's matrix as a frame, made on request: in high dimensions the matrices dwarf the data."""

    def __init__(
        self, labels: Sequence[Hashable], variables: Sequence[Hashable], sources: Sequence[Array | Callable[[], Array]]
    ) -> None:
        self._sources, self._variables = dict(zip(labels, sources, strict=True)), variables

    def __getitem__(self, label: Hashable) -> pd.DataFrame:
        source = self._sources[label]
        return labelled(source() if callable(source) else source.copy(), self._variables, self._variables)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"<{len(self._variables)} x {len(self._variables)} matrices of {listing(self)}>"


def labelled(
    values: Array, rows: Sequence[Hashable], columns: Sequence[Hashable], row_names: Sequence[str] = ()
) -> pd.DataFrame:
    """Return a frame; rows labelled by tuples get one index level for each of `row_names`."""
    if isinstance(rows, pd.Index):
        index = rows
    elif len(row_names) > 1:
        index = pd.MultiIndex.from_tuples(rows, names=row_names)
    else:
        index = pd.Index(rows, name=row_names[0] if row_names else None, tupleize_cols=False)
    return pd.DataFrame(values, index, columns, copy=False)
