"""Which rows of several occasions belong to one subject."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from covtest._messages import Doubt, column_text, label_text, listing
from covtest.inputs._factors import Factor, joined_keys, read_factor
from covtest.inputs._table import Table
from covtest.numerics._arrays import Array, spans


def read_subjects(X: Table, ids: Table | None, factors: list[Factor]) -> Factor:
    """Number the subjects by their `ids`, or else by the index. Without labels they go by their turn in each occasion.

    Such a count is marked as `is_ordered`, and labels never are.
    """
    if not factors:
        raise ValueError("paired=True compares occasions. Pass one table for each, or a column of them as groups.")
    occasions = _crossed(factors)
    if ids is not None:
        keys = [read_factor(ids.column(j), column_text(name)) for j, name in enumerate(ids.names)]
    elif X.index is None or _is_a_count_in_each(X.index, occasions):
        return _by_turn(occasions)
    else:
        keys = _index_keys(X.index, occasions)
    return replace(_crossed(keys), is_ordered=False)


def _crossed(keys: list[Factor]) -> Factor:
    """Return the combinations of the keys, which are missing where any key is."""
    known = np.all([key.codes >= 0 for key in keys], axis=0)
    joined, codes = joined_keys([key.take(known) for key in keys]), np.full(len(known), -1)
    codes[known] = joined.codes
    return replace(joined, codes=codes)


def _turns(occasions: Factor) -> Array:
    return pd.Series(occasions.codes).groupby(occasions.codes).cumcount().to_numpy()


def _is_a_count_in_each(index: pd.Index, occasions: Factor) -> bool:
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, _turns(occasions))


def _by_turn(occasions: Factor) -> Factor:
    counts = np.bincount(occasions.codes + 1)
    if counts[0] or len(set(counts[1:])) > 1:
        found = [f"{label_text(level)!r} has {n}" for level, n in zip(occasions.levels, counts[1:], strict=True)]
        found += [f"{counts[0]} have no occasion"] if counts[0] else []
        raise ValueError(
            f"The occasions have different numbers of rows ({listing(found, quote=False)}), and the rows have no "
            "labels to match them by. Make the subjects' IDs the index, or pass them as subjects=."
        )
    return Factor("row", _turns(occasions), list(range(counts[1])), is_ordered=True)


def _index_keys(index: pd.Index, occasions: Factor) -> list[Factor]:
    """Return the levels of the index, except those that name the occasion."""
    keys = [read_factor(index.get_level_values(k), str(name or "index")) for k, name in enumerate(index.names)]
    return [key for key in keys if pd.Series(key.codes).groupby(occasions.codes).nunique().max() > 1] or keys


def check_one_order(tables: Mapping[Hashable, Table]) -> None:
    """Refuse to match by position what has labels that say otherwise."""
    indexes = [table.index for table in tables.values() if table.index is not None]
    if len(indexes) < len(tables) and not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError("Some occasions have no index, and those of the others differ. Give all the subjects' IDs.")


def for_each_row(covariates: Table, subjects: Factor, X: Table) -> Table:
    """Repeat covariates that have a row for each subject."""
    index, count = covariates.index, len(subjects.levels)
    if index is not None and not (subjects.is_ordered and X.index is None):
        places = index.get_indexer(pd.Index(subjects.levels)) if index.is_unique else np.full(count, -1)
        if lacking := [level for level, place in zip(subjects.levels, places, strict=True) if place < 0]:
            raise ValueError(
                f"The covariates have {len(covariates)} rows and X has {len(X)}, so they are matched to the subjects "
                f"by their index. It must hold each subject once, and does not for {listing(lacking, most=5)}."
            )
    elif len(covariates) == count and np.array_equal(subjects.codes, np.resize(subjects.codes[:count], len(X))):
        places = np.argsort(subjects.codes[:count])
    else:
        raise ValueError(
            f"X has {len(X)} rows of {count} subjects, but covariates has {len(covariates)} without labels. Give a row "
            "for each row of X, or a frame with the subjects' IDs as its index."
        )
    return Table(pd.DataFrame(covariates.data).iloc[places[subjects.codes]], covariates.names)


def places_by_occasion(subjects: Factor, factors: list[Factor]) -> Array:
    """Return the row of each subject on each occasion, or -1."""
    occasions = _crossed(factors)
    rows = np.flatnonzero((subjects.codes >= 0) & (occasions.codes >= 0))
    places = np.full((len(subjects.levels), len(occasions.levels)), -1)
    places[subjects.codes[rows], occasions.codes[rows]] = rows
    if len(twice := rows[places[subjects.codes[rows], occasions.codes[rows]] != rows]):
        where = label_text(occasions.levels[occasions.codes[twice[0]]])
        raise ValueError(
            f"Subject {listing(dict.fromkeys(subjects.levels[code] for code in subjects.codes[twice]), most=5)} has "
            f"more than one row on an occasion, the first of them on {where!r}. Drop or average the repeats. If IDs "
            "restart in each site or arm, list that column in subjects= too."
        )
    return places


def whole_subjects(places: Array, incomplete: Array, subjects: Factor, factors: list[Factor], policy: str) -> Array:
    """Flag the subjects who have a complete row on every occasion. Others are an error, unless they may be dropped."""
    has_all = places.min(axis=1) >= 0
    if not has_all.any():
        raise ValueError(_no_partners(subjects, factors))
    if policy == "raise" and not has_all.all():
        lacking = listing((subjects.levels[i] for i in np.flatnonzero(~has_all)), most=5)
        raise ValueError(
            f"{np.sum(~has_all)} of {len(has_all)} subjects lack an occasion, so their values are missing: {lacking}. "
            "Pass nan_policy='omit' to drop them. " + " ".join(subjects.notes[:3])
        )
    if not (is_whole := has_all & ~incomplete[places].any(axis=1)).any():
        raise ValueError("Every subject has a missing value on some occasion. Drop the columns with most gaps.")
    return is_whole


def _no_partners(subjects: Factor, factors: list[Factor]) -> str:
    if np.bincount(subjects.codes + 1)[1:].max(initial=0) <= 1:
        return (
            f"No label in {subjects.name!r} comes on two occasions, so no row has a partner. In subjects=, name the "
            "column that identifies the subjects; or, if the groups hold different ones, leave paired out."
        )
    for factor in factors:
        if (pd.Series(factor.codes).groupby(subjects.codes).nunique() == 1).all():
            return (
                f"Each subject has one level of {factor.name!r}, so it names no occasion. Test each level's subjects "
                "apart, or adjust for it in covariates=."
            )
    return "No subject has a row on every occasion. Compare fewer occasions at a time."


def shared_label_notes(index: pd.Index | None, rows: Array, sizes: tuple[int, ...]) -> list[str]:
    """Warn if groups that are taken as independent have the same labels in their index, and those are no count."""
    if index is None or len(sizes) < 2 or min(sizes) < 3 or index.is_unique:
        return []
    # Frames that were filtered and then joined keep their own counts, with holes.
    if index.name is None and index.dtype.kind in "iu" and index.max() < 3 * max(sizes):
        return []
    groups = [index[rows[span]] for span in spans(sizes)[:10]]
    shared = [
        count
        for first, second in combinations([group for group in groups if group.is_unique], 2)
        if (count := first.isin(second).sum()) >= 0.8 * min(len(first), len(second))
    ]
    if not shared:
        return []
    return [
        Doubt(
            f"Two groups share {max(shared)} row labels, as the same subjects would, and are tested as independent. "
            "For the same subjects, use HomogeneityTest(paired=True), or RepeatedMeasures for means. Otherwise drop "
            "the index, with reset_index(drop=True).",
            "the groups seem to hold the same subjects",
        )
    ]
