"""Each row's independent unit, such as its cluster, and whether the groups have units enough."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covtest._messages import WarningNote, counted, listing
from covtest.inputs._covariates import Covariate
from covtest.inputs._factors import Factor, crossed
from covtest.inputs._roles import Roles
from covtest.inputs._sample import Sample
from covtest.inputs._series import series_blocks
from covtest.inputs._weights import relative_weights
from covtest.numerics._arrays import Array, reciprocal, row_dots
from covtest.numerics._moments import moments_of

_LEAST, _ENOUGH = 3, 6  # clusters in a group; docs/validation.md has the Type I error rates between these


class Units(NamedTuple):
    """The number of each row's unit, what a unit is called, and the column that they come from."""

    numbers: Array
    unit: str
    name: str
    notes: list[str]


def read_units(
    roles: Roles, kept: Array, groups: Array, values: Array, covariates: Array, is_pairwise: bool
) -> Units | None:
    """Return the units of the `kept` rows, unless those are plain rows or paired subjects."""
    weights = 1.0 if roles.weights is None else relative_weights(roles.weights[kept], groups)
    if roles.clusters is not None:
        clusters = roles.clusters.take(kept)
        if roles.subjects is not None:
            check_subjects_are_nested(clusters, roles.subjects.ids.take(kept))
        notes = ["The clusters allow for any dependence over time within them, so the times were not needed."]
        return Units(
            _numbered(clusters.codes, values, weights), "cluster", clusters.name, notes * (roles.time is not None)
        )
    if roles.time is not None:
        residuals, names = without_covariates(values, covariates, groups), roles.whole.row_names()[kept]
        blocks, notes = series_blocks(roles.time.codes[kept], groups, residuals, names, roles.of_variances)
        return Units(blocks, "block", roles.time.name, notes)
    if roles.weights is None and not is_pairwise:
        return None
    if roles.subjects is not None:
        return Units(_numbered(roles.subjects.ids.take(kept).codes, values, weights), "subject", "", [])
    return Units(_numbered(np.arange(len(kept)), values, weights), "row", "", [])


def _numbered(units: Array, values: Array, weights: Array | float) -> Array:
    """Number the units by their data, so that no permutation depends on labels or on the order of the rows."""
    moments = moments_of(values)
    chunks = map(np.nan_to_num, moments.scores(moments.scale(None)))
    keys = np.bincount(units, np.sin(np.concatenate([row_dots(scores, scores + 1) for scores in chunks]) + weights))
    return np.argsort(np.argsort(keys, kind="stable"))[units]


def without_covariates(values: Array, covariates: Array, groups: Array) -> Array:
    """Return rough residuals, in which to look for dependence that the covariates do not explain."""
    if not covariates.size:
        return values
    x, y = (
        np.nan_to_num(frame - frame.groupby(groups).transform("mean"))
        for frame in map(pd.DataFrame, (covariates, values))
    )
    x *= reciprocal(np.linalg.norm(x, axis=0))
    return values - x @ np.linalg.lstsq(x, y)[0]


def check_subjects_are_nested(clusters: Factor, subjects: Factor) -> None:
    counts = pd.Series(clusters.codes).groupby(subjects.codes).nunique()
    if moved := [subjects.levels[code] for code in counts.index[counts > 1]]:
        raise ValueError(
            f"Subject {listing(moved, most=5)} is in more than one cluster of {clusters.name!r}, so the clusters are "
            "not independent. Give each subject one cluster, such as the first."
        )


def covariates_like(clusters: Factor, covariates: Sequence[Covariate]) -> list[Hashable]:
    """Return the names of the categorical covariates whose levels are the clusters."""
    codes = pd.factorize(clusters.codes)[0]
    factors = {one.name: one.content for one in covariates if isinstance(one.content, Factor)}
    return [name for name, factor in factors.items() if np.array_equal(pd.factorize(factor.codes)[0], codes)]


def without_lone_rows(clusters: Factor, factors: Sequence[Factor], rows: Array) -> tuple[Array, list[str]]:
    """Leave out the rows that centring would turn into zeros, so that they do not count as clusters."""
    parts = crossed([*factors, clusters]).codes[rows]
    kept = rows[np.bincount(parts)[parts] > 1]
    if not len(kept):
        raise ValueError(
            f"No cluster of {clusters.name!r} has two rows in one group, so nothing varies within them. Leave it out "
            "of the covariates."
        )
    note = f"Left out {counted(len(rows) - len(kept), 'row')} with no other in the same cluster and group."
    return kept, [note] if len(kept) < len(rows) else []


def unit_count_notes(sample: Sample, name: str) -> list[str]:
    """Refuse groups with too few units to estimate a variance, and warn of those with few."""
    design, unit = sample.sampling, sample.unit_name

    def groups_with(is_short: Callable[[int], bool]) -> str:
        short = [group for group in range(len(sample.sizes)) if is_short(group)]
        found = (f"{sample.group_name(group)} has {counted(design.n_units[group], unit)}" for group in short)
        return listing(found, quote=False)

    if unit == "cluster" and (found := groups_with(lambda group: design.n_units[group] < _LEAST)):
        raise ValueError(
            f"Each group needs at least {_LEAST} clusters of {name!r}, and {found}. A difference between groups cannot "
            "then be told from one between clusters. Check that clusters= names the units that were sampled, or merge "
            "groups."
        )
    if found := groups_with(lambda group: design.n_units[group] < _ENOUGH):
        text = f"With fewer than {_ENOUGH} {unit}s in a group the test can reject too often, and {found}."
        return [WarningNote(text, f"with so few {unit}s the test can reject too often")]
    if found := groups_with(lambda group: design.df[group] + 1 < _ENOUGH / 2):
        share = "weight" if sample.weights is not None else f"{sample.noun}s"
        text = (
            f"One or two {unit}s hold most of a group's {share}: {found}, which weigh like fewer than "
            f"{_ENOUGH // 2} of equal size. The test then has little power, and its Type I error rate is uncertain."
        )
        return [WarningNote(text, f"one or two {unit}s hold most of a group")]
    return []
