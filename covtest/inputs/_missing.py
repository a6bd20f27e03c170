"""Missing values: refused with their counts, dropped as whole rows and reported, or kept."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from covtest._messages import WarningNote, choose, counted, label_text, listing
from covtest.inputs._covariates import Covariate
from covtest.inputs._factors import Factor
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array
from covtest.numerics._dropouts import Difference, unlike_the_rest

_CLEARLY, _VISIBLY = 0.01, 0.3  # a p-value, and a difference in standard deviations
_KEEPING = {"keep": "RepeatedMeasures and MANCOVA", "pairwise": "HomogeneityTest, CovarianceTest and CorrelationTest"}


def read_policy(nan_policy: object, keeping: str = "") -> str:
    """Return the policy for missing values. `keeping` is the one, if any, by which the test can keep them."""
    policy = choose("nan_policy", nan_policy, ("raise", "omit", *_KEEPING))
    if policy in _KEEPING and policy != keeping:
        raise ValueError(
            f"nan_policy={policy!r} is for {_KEEPING[policy]}. Here, 'omit' drops rows with missing values"
            + (f", and {keeping!r} uses every observed value." if keeping else ".")
        )
    return policy


def incomplete_rows(
    values: Array,
    table: Table,
    factors: list[Factor],
    covariates: list[Covariate],
    policy: str,
    keeping: str,
    noun: str,
) -> Array:
    """Flag the rows that the policy drops for a missing value, label or covariate, if it allows any."""
    holes = np.isnan(values)
    others = [(f.name, f.codes < 0) for f in factors] + [(c.name, c.missing) for c in covariates]
    if not holes.any() and not any(flags.any() for _, flags in others):
        return np.zeros(len(values), dtype=bool)
    columns = [*zip(table.names, holes.T, strict=True), *others]
    incomplete = np.any([flags for _, flags in columns], axis=0)
    useless = np.any([holes.all(axis=1), *(flags for _, flags in others)], axis=0)
    if policy == "omit" and not incomplete.all():
        return incomplete
    if policy == keeping and not holes[~useless].all(axis=0).any():
        return useless
    counts = listing((f"{name!r}: {flags.sum()}" for name, flags in columns if flags.any()), quote=False, most=12)
    message = f"{incomplete.sum()} of {len(values)} {noun}s have missing values (NaN). By column: {counts}."
    message += f" They are {listing(table.row_names()[incomplete].tolist(), most=5)}."
    if blank := holes.all(axis=1).sum():
        message += f" {blank} of the rows are wholly empty, as blank rows of a spreadsheet are."
    if empty := [name for name, flags in columns if flags.all()]:
        raise ValueError(f"{message} Column {listing(empty)} is empty: drop it.")
    can_keep = keeping and policy != keeping and (incomplete & ~useless).any()
    keep = f" Pass nan_policy={keeping!r} to use every observed value." if can_keep else ""
    if incomplete.all():
        raise ValueError(
            f"{message} No {noun} is complete: drop the columns with the most missing values, or impute them.{keep}"
        )
    raise ValueError(f"{message} Pass nan_policy='omit' to drop these {noun}s, or impute them first.{keep}")


def unlike_notes(
    values: Array, names: list[Hashable], factors: list[Factor], incomplete: Array, keeping: str, noun: str
) -> list[str]:
    """Warn if the incomplete rows that are dropped differ from the others in the values that they have."""
    if not incomplete.any():
        return []
    codes = np.column_stack([np.zeros(len(values), int), *(factor.codes for factor in factors)])
    rows = (codes >= 0).all(axis=1) & (~incomplete | np.isnan(values).any(axis=1)) & ~np.isinf(values).any(axis=1)
    found = unlike_the_rest(
        values[rows], np.unique(codes[rows], axis=0, return_inverse=True)[1].ravel(), incomplete[rows]
    )
    if not is_unlike(found):
        return []
    return [
        WarningNote(
            f"The dropped {noun}s differ from those that are kept, by {abs(found.size):.1f} standard deviations in "
            f"{names[found.column]!r}. The result may hold only for subjects with complete data."
            + (" nan_policy='keep' uses every observed value." if keeping == "keep" else ""),
            f"the dropped {noun}s differ from the others",
        )
    ]


def is_unlike(found: Difference) -> bool:
    return found.pvalue <= _CLEARLY and abs(found.size) >= _VISIBLY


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
    dropped: dict[Hashable, int], labels: list[Hashable], factors: list[Factor], complete: bool, noun: str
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
    notes = [f"Dropped {counted(sum(dropped.values()), noun)} with missing values ({', '.join(counts)})."]
    for k, factor in enumerate(factors):
        levels = dict.fromkeys(cell[k] if len(factors) > 1 and isinstance(cell, tuple) else cell for cell in lost)
        if gone := [level for level in levels if level not in factor.levels]:
            notes.append(
                WarningNote(f"Level {listing(gone)} of {factor.name!r} has no complete row, so H0 leaves it out.")
            )
    return notes
