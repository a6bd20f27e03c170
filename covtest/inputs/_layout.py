"""Which column is which occasion of which outcome."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from covtest._messages import column_text, label_text, listing


@dataclass(frozen=True)
class Within:
    """In `order`, the columns run through the factors, the last fastest, for each outcome in turn.

    The levels of the `unsorted` factors are numbers or dates, in the order in which the columns happened to come.
    """

    factors: Mapping[str, Sequence[Hashable]]
    outcomes: list[Hashable]
    order: list[int]
    notes: Sequence[str] = ()
    unsorted: Collection[str] = ()

    @property
    def cells(self) -> list[tuple[Hashable, ...]]:
        return list(product(*self.factors.values()))

    def column_notes(self, variables: Sequence[Hashable]) -> list[str]:
        """Return `in_words`, unless each column's name is its cell already."""
        names = [variables[j] for j in self.order]
        return [] if names in (self.cells, *self.factors.values()) else [self.in_words(variables)]

    def in_words(self, variables: Sequence[Hashable]) -> str:
        """Say which cell each column is, in the order of the columns."""
        cells = [(outcome,) * (len(self.outcomes) > 1) + cell for outcome in self.outcomes for cell in self.cells]
        header = label_text(("outcome",) * (len(self.outcomes) > 1) + tuple(self.factors))
        pairs = (
            f"{column_text(variables[j])} = {label_text(cell)}"
            for j, cell in sorted(zip(self.order, cells, strict=True))
        )
        return f"Columns as {header}: {listing(pairs, quote=False, most=60)}."


def no_within(variables: list[Hashable]) -> Within:
    """Return the layout in which each column is an outcome of its own."""
    return Within({}, variables, list(range(len(variables))))


def arranged(
    factors: Mapping[str, Sequence[Hashable]], owners: Sequence[Hashable], cells: Sequence[tuple[Hashable, ...]]
) -> Within:
    """Return the layout in which each column has this outcome and this cell."""
    indices, outcomes = {key: j for j, key in enumerate(zip(owners, cells, strict=True))}, list(dict.fromkeys(owners))
    if len(indices) < len(cells):
        repeated = [cell for cell, count in Counter(cells).items() if count > len(outcomes)] or cells
        raise ValueError(
            f"Several columns are the cell {label_text(repeated[0])!r} of {listing(factors)}. Drop or rename one."
        )
    wanted = list(product(outcomes, product(*factors.values())))
    if missing := [key for key in wanted if key not in indices]:
        raise ValueError(
            f"No subject has the cell {listing(label_text(cell) for _, cell in missing)} of {listing(factors)}, "
            "and the within factors must be fully crossed. Drop a level, or make the cells the levels of one factor."
        )
    return Within(factors, outcomes, [indices[key] for key in wanted])
