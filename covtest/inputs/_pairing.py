"""The subjects' rows, side by side on several occasions."""

from itertools import combinations

import numpy as np
import pandas as pd

from covtest._messages import WarningNote, label_text, listing
from covtest.inputs._factors import Factor, crossed
from covtest.numerics._arrays import Array, spans


def indices_by_occasion(subjects: Factor, factors: list[Factor]) -> Array:
    """Return the row of each subject on each occasion, or -1."""
    occasions = crossed(factors)
    rows = np.flatnonzero((subjects.codes >= 0) & (occasions.codes >= 0))
    indices = np.full((len(subjects.levels), len(occasions.levels)), -1)
    indices[subjects.codes[rows], occasions.codes[rows]] = rows
    if len(twice := rows[indices[subjects.codes[rows], occasions.codes[rows]] != rows]):
        where = label_text(occasions.levels[occasions.codes[twice[0]]])
        raise ValueError(
            f"Subject {listing(dict.fromkeys(subjects.levels[code] for code in subjects.codes[twice]), most=5)} has "
            f"more than one row on an occasion, the first of them on {where!r}. Drop or average the repeats. If IDs "
            "restart in each site or arm, list that column in subjects= too."
        )
    return indices


def whole_subjects(indices: Array, incomplete: Array, subjects: Factor, factors: list[Factor], policy: str) -> Array:
    """Flag the subjects who have a complete row on every occasion. Others are an error, unless they may be dropped."""
    has_all = indices.min(axis=1) >= 0
    if not has_all.any():
        raise ValueError(_no_partners(subjects, factors))
    if policy == "raise" and not has_all.all():
        lacking = listing((subjects.levels[i] for i in np.flatnonzero(~has_all)), most=5)
        raise ValueError(
            f"{np.sum(~has_all)} of {len(has_all)} subjects lack an occasion, so their values are missing: {lacking}. "
            "Pass nan_policy='omit' to drop them, or 'pairwise' to keep their other rows. "
            + " ".join(subjects.notes[:3])
        )
    if not (is_whole := has_all & ~incomplete[indices].any(axis=1)).any():
        raise ValueError(
            "Every subject has a missing value on some occasion. Drop the columns with the most missing values."
        )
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
        WarningNote(
            f"Two groups share {max(shared)} row labels, as the same subjects would, and are tested as independent. "
            "For the same subjects, use HomogeneityTest(paired=True), clusters=X.index, or RepeatedMeasures for "
            "means. Otherwise drop the index, with reset_index(drop=True).",
            "the groups seem to hold the same subjects",
        )
    ]
