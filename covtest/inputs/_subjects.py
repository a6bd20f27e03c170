"""Who each row of paired data is. It is resolved here, once, for the occasions and for a table of subjects."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from covtest._labels._matching import with_levels_in_order
from covtest._messages import WarningNote, column_text, label_text, listing
from covtest.inputs._factors import Factor, crossed, read_factor
from covtest.inputs._table import Table, aligned
from covtest.numerics._arrays import Array

_GIVE_IDS = "Make the subjects' IDs the index, or pass them as subjects=."


@dataclass(frozen=True)
class Subjects:
    """Each row's subject. `keys` names the columns or index levels that identify one, and is empty if none does."""

    ids: Factor
    keys: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_subjects(X: Table, ids: Table | None, factors: list[Factor], tables: Iterable[Table] = ()) -> Subjects:
    """Identify the subjects by their `ids`, or else by the index, or else by their position in each occasion.

    `tables` are those that X was stacked from, if any.
    """
    if not factors:
        raise ValueError("paired=True compares occasions. Pass one table for each, or a column of them as groups.")
    if ids is not None:
        return _identified_by(_column_keys(ids))
    occasions, indexes = crossed(factors), [table.index for table in tables if table.index is not None]
    if X.index is None:
        if not all(index.equals(indexes[0]) for index in indexes):
            raise ValueError(
                "Some occasions have no index, and those of the others differ. Give all the subjects' IDs."
            )
        return _by_position(occasions)
    if _is_unnamed_integers(X.index) and np.array_equal(X.index, _positions(occasions)):
        return _by_position(occasions)
    _check_indexes_agree(indexes or [X.index[occasions.codes == code] for code in range(len(occasions.levels))])
    return _identified_by(_index_keys(X.index, occasions))


def _identified_by(keys: list[Factor]) -> Subjects:
    return Subjects(crossed(keys), tuple(key.name for key in keys))


def _column_keys(table: Table) -> list[Factor]:
    return [read_factor(table.column(j), column_text(name)) for j, name in enumerate(table.names)]


def _index_keys(index: pd.Index, occasions: Factor) -> list[Factor]:
    """Return the levels of the index, except those that name the occasion."""
    keys = [read_factor(index.get_level_values(k), str(name or "index")) for k, name in enumerate(index.names)]
    return [key for key in keys if pd.Series(key.codes).groupby(occasions.codes).nunique().max() > 1] or keys


def _positions(occasions: Factor) -> Array:
    """Return each row's position among those of its occasion."""
    return pd.Series(occasions.codes).groupby(occasions.codes).cumcount().to_numpy()


def _by_position(occasions: Factor) -> Subjects:
    counts = np.bincount(occasions.codes + 1)
    if counts[0] or len(set(counts[1:])) > 1:
        found = [f"{label_text(level)!r} has {n}" for level, n in zip(occasions.levels, counts[1:], strict=True)]
        found += [f"{counts[0]} have no occasion"] if counts[0] else []
        raise ValueError(
            f"The occasions have different numbers of rows ({listing(found, quote=False)}), and the rows have no "
            f"labels to match them by. {_GIVE_IDS}"
        )
    ids, note = Factor("row", _positions(occasions), list(range(counts[1]))), "The rows were paired by position"
    if _is_in_blocks(occasions) or _is_in_blocks(ids):
        return Subjects(ids, (), (f"{note}, since they have no labels.",))
    text = f"{note}, but are sorted neither by occasion nor by subject. {_GIVE_IDS}"
    return Subjects(ids, (), (WarningNote(text, "unsorted rows were paired by position"),))


def _is_in_blocks(factor: Factor) -> bool:
    return bool(np.count_nonzero(np.diff(factor.codes)) < len(factor.levels))


def _is_unnamed_integers(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _is_default(index: pd.Index) -> bool:
    """Tell whether an index is pandas' own 0, 1, 2, ..., in any order."""
    return _is_unnamed_integers(index) and np.array_equal(np.sort(index), np.arange(len(index)))


def _check_indexes_agree(indexes: list[pd.Index]) -> None:
    """Refuse to match a default index to IDs that overlap it. What filtering leaves of a default index may match."""
    if (default := max(filter(_is_default, indexes), key=len, default=None)) is None:
        return
    for index in indexes:
        shared = np.count_nonzero(index.isin(default)) if index.nlevels == 1 else 0
        is_filtered = _is_unnamed_integers(index) and (shared == len(index) or 0 in index)
        if shared and not is_filtered and not shared == len(index) == len(default):
            raise ValueError(
                f"One occasion has the default index 0 to {len(default) - 1}, and another has IDs such as "
                f"{listing(index[:3].tolist())}. Matching those would pair different subjects. Give every occasion "
                "the subjects' IDs as its index."
            )


def for_each_row(covariates: Table, subjects: Subjects, X: Table, may_reorder: bool) -> tuple[Table, list[str]]:
    """Return covariates with a row for each row of X, and a note if there were no labels to match them by.

    They may have one for each subject instead. Columns that are named as the subjects' keys are IDs, not covariates.
    """
    names, levels = list(map(column_text, covariates.names)), subjects.ids.levels
    if subjects.keys and set(subjects.keys) < set(names):
        ids = crossed(_column_keys(covariates.take([names.index(key) for key in subjects.keys])))
        rest = covariates.take([j for j, name in enumerate(names) if name not in subjects.keys])
        if ids.labels() == subjects.ids.labels():
            return aligned(X, rest, "covariates", may_reorder), []
        return _looked_up(rest, pd.Index(ids.labels(), tupleize_cols=False), subjects), []
    index = covariates.index
    has_ids = index is not None and index.is_unique and set(index.names) == set(subjects.keys)
    if len(covariates) == len(X) and not has_ids:
        return aligned(X, covariates, "covariates", may_reorder), []
    if not has_ids:
        _check_no_id_column(covariates, subjects)
    if index is None or (not subjects.keys and X.index is None):
        return _in_order_of_appearance(covariates, subjects, len(X)), [
            "The covariates were matched to the subjects by position, since there were no labels to go by."
        ]
    if (_is_default(index) or not subjects.keys) and set(index) != set(levels):
        raise ValueError(
            f"The covariates' index ({listing(index.tolist(), most=3)}) does not match the subjects "
            f"({listing(levels, most=3)}), and one of them merely counts rows. Give both the subjects' IDs."
        )
    return _looked_up(covariates, with_levels_in_order(index, subjects.keys), subjects), []


def _check_no_id_column(covariates: Table, subjects: Subjects) -> None:
    for j, name in enumerate(covariates.names if subjects.keys else ()):
        if len(values := set(covariates.column(j))) == len(covariates) and values >= set(subjects.ids.levels):
            raise ValueError(
                f"Column {name!r} of the covariates holds the subjects' IDs. Make it their index, or give it the name "
                "of the column in subjects=. If it is a covariate, add the IDs in one of these ways."
            )


def _looked_up(covariates: Table, labels: pd.Index, subjects: Subjects) -> Table:
    rows, repeated = {label: row for row, label in enumerate(labels)}, set(labels[labels.duplicated()])
    if lacking := [level for level in subjects.ids.levels if level not in rows or level in repeated]:
        raise ValueError(
            "The covariates are matched to the subjects by their index or their column of IDs. It must hold each "
            f"subject once, and does not for {listing(lacking, most=5)}."
        )
    return _repeated(covariates, np.array([rows[level] for level in subjects.ids.levels]), subjects)


def _in_order_of_appearance(covariates: Table, subjects: Subjects, n_rows: int) -> Table:
    codes, count = subjects.ids.codes, len(subjects.ids.levels)
    if len(covariates) != count or not np.array_equal(codes, np.resize(codes[:count], n_rows)):
        raise ValueError(
            f"X has {n_rows} rows of {count} subjects, but covariates has {len(covariates)} without labels. Give a row "
            "for each row of X, or a frame with the subjects' IDs as its index or in a column."
        )
    return _repeated(covariates, np.argsort(codes[:count]), subjects)


def _repeated(covariates: Table, row_of_subject: Array, subjects: Subjects) -> Table:
    return Table(pd.DataFrame(covariates.data).iloc[row_of_subject[subjects.ids.codes]], covariates.names)
