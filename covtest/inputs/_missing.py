"""Missing values: refused with their counts, or dropped as whole rows and reported."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from covtest._messages import Doubt, label_text, listing
from covtest.inputs._covariates import Covariate
from covtest.inputs._factors import Factor
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array


def incomplete_rows(
    values: Array, table: Table, factors: list[Factor], covariates: list[Covariate], policy: str
) -> Array:
    """Flag the rows with a missing value, label or covariate, if the policy allows any."""
    holes = np.isnan(values)
    others = [(f.name, f.codes < 0) for f in factors] + [(c.name, c.missing) for c in covariates]
    if not holes.any() and not any(flags.any() for _, flags in others):
        return np.zeros(len(values), dtype=bool)
    columns = [*zip(table.names, holes.T, strict=True), *others]
    incomplete = np.any([flags for _, flags in columns], axis=0)
    if policy == "omit" and not incomplete.all():
        return incomplete
    counts = listing((f"{name!r}: {flags.sum()}" for name, flags in columns if flags.any()), quote=False, most=12)
    message = f"{incomplete.sum()} of {len(values)} rows have missing values (NaN). By column: {counts}."
    message += f" They are {listing(table.row_names()[incomplete].tolist(), most=5)}."
    if blank := holes.all(axis=1).sum():
        message += f" {blank} of the rows are wholly empty, as blank rows of a spreadsheet are."
    if empty := [name for name, flags in columns if flags.all()]:
        raise ValueError(f"{message} Column {listing(empty)} is empty: drop it.")
    if incomplete.all():
        raise ValueError(f"{message} No row is complete: drop the columns with most gaps, or impute them.")
    raise ValueError(f"{message} Pass nan_policy='omit' to drop these rows, or impute them first.")


def dropped_by_group(factors: list[Factor], incomplete: Array) -> dict[Hashable, int]:
    """Count the dropped rows of each group; those without a label count under None."""
    counts: Counter[Hashable] = Counter()
    for row in np.flatnonzero(incomplete):
        cell = tuple(factor.levels[factor.codes[row]] for factor in factors if factor.codes[row] >= 0)
        if len(cell) < len(factors):
            counts[None] += 1
        elif len(cell) > 1:
            counts[cell] += 1
        else:
            counts[cell[0] if cell else "all"] += 1
    return dict(counts)


def dropped_notes(
    dropped: dict[Hashable, int], labels: list[Hashable], factors: list[Factor], complete: bool
) -> list[str]:
    """Report the dropped rows. A model that must be `complete` cannot lose a group, since that changes H0."""
    if not dropped:
        return []
    lost = [label for label in dropped if label is not None and label not in labels]
    if lost and complete:
        raise ValueError(
            f"Group {listing(map(label_text, lost))} has 0 rows left once those with missing values are dropped. "
            "Remove the group, or the columns that it lacks."
        )
    counts = [f"{label_text(label)}: {dropped[label]}" for label in (*labels, *lost) if label in dropped]
    if None in dropped:
        counts.append(f"without a label: {dropped[None]}")
    notes = [f"Dropped {sum(dropped.values())} row(s) with missing values ({', '.join(counts)})."]
    for k, factor in enumerate(factors):
        levels = dict.fromkeys(cell[k] if len(factors) > 1 and isinstance(cell, tuple) else cell for cell in lost)
        if gone := [level for level in levels if level not in factor.levels]:
            notes.append(Doubt(f"Level {listing(gone)} of {factor.name!r} has no complete row, so H0 leaves it out."))
    return notes
