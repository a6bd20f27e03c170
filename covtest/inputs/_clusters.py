"""Each row's cluster, and whether the groups have clusters enough."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from covtest._messages import WarningNote, counted, listing
from covtest.inputs._covariates import Covariate
from covtest.inputs._factors import Factor, crossed
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, row_dots
from covtest.numerics._moments import Moments

_LEAST, _ENOUGH = 3, 6  # clusters in a group; docs/clusters.md has the Type I error rates between these


def cluster_numbers(clusters: Factor, values: Array) -> Array:
    """Number the clusters by their data, so that no permutation depends on labels or on the order of the rows."""
    moments = Moments(values)
    distances = np.concatenate([row_dots(scores, scores) for scores in moments.scores(moments.scale(None))])
    keys = np.bincount(clusters.codes, np.sin(distances))
    return np.argsort(np.argsort(keys, kind="stable"))[clusters.codes]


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


def cluster_notes(sample: Sample, name: str) -> list[str]:
    """Refuse groups with too few clusters to estimate a variance, and warn of those with few."""
    design = sample.sampling

    def groups_with(is_short: Callable[[int], bool]) -> str:
        short = [group for group in range(len(sample.sizes)) if is_short(group)]
        found = (f"{sample.group_name(group)} has {counted(design.n_units[group], 'cluster')}" for group in short)
        return listing(found, quote=False)

    if found := groups_with(lambda group: design.n_units[group] < _LEAST):
        raise ValueError(
            f"Each group needs at least {_LEAST} clusters of {name!r}, and {found}. A difference between groups cannot "
            "then be told from one between clusters. Check that clusters= names the units that were sampled, or merge "
            "groups."
        )
    if found := groups_with(lambda group: design.n_units[group] < _ENOUGH):
        text = f"With fewer than {_ENOUGH} clusters in a group the test can reject too often, and {found}."
        return [WarningNote(text, "with so few clusters the test can reject too often")]
    if found := groups_with(lambda group: design.df[group] + 1 < _ENOUGH / 2):
        text = (
            f"One or two clusters hold most of a group's {sample.noun}s: {found}, which weigh like fewer than "
            f"{_ENOUGH // 2} of equal size. The test then has little power, and its Type I error rate is uncertain."
        )
        return [WarningNote(text, "one or two clusters hold most of a group")]
    return []
