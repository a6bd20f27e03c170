"""The fit of a linear model to outcomes with missing values, unless the data cannot identify it."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from covtest._labels._order import placed
from covtest._messages import column_text, label_text, listing
from covtest.inputs._layout import Within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, row_dots
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._imputation import ConditionalMeanImputation
from covtest.statistics.linear._incomplete import IncompleteFit
from covtest.statistics.linear._mixed_model import MixedModel

_RARE = 20  # subjects; a stratum of the jackknife has at least as many blocks


def incomplete_fit(
    sample: Sample, design: Design, outcomes: Array, within: Within, is_pooled: bool, by_cell: bool
) -> IncompleteFit:
    """Fit `outcomes`, whose columns are those of the sample in the order of the layout."""
    seen = ~np.isnan(outcomes.reshape(design.n_rows, -1))
    names = [column_text(sample.variables[j]) for j in within.order]
    for name, rows in zip(names, seen.T, strict=True):
        _require_means(sample, design, name, rows, is_pooled)
    together = seen.T.astype(np.float32) @ seen
    if len(apart := np.argwhere(np.triu(together == 0))):
        raise ValueError(
            f"No subject has both {names[apart[0][0]]!r} and {names[apart[0][1]]!r}, so their covariance is unknown. "
            "Drop one of them, or merge them."
        )
    if not is_pooled:
        times = _times(sample, within) if sample.shrinks_to_structure else None
        return ConditionalMeanImputation(design, outcomes, by_cell, times, _rare_levels(sample))
    if design.df < len(names):
        raise ValueError(
            f"There are too few subjects for the mixed model: its covariance matrix of {len(names)} columns needs as "
            f"many residual degrees of freedom, and there are {design.df}. Drop columns, or leave cov_type out."
        )
    return MixedModel(design, outcomes)


def _times(sample: Sample, within: Within) -> list[Array | int]:
    """Place the levels of each factor within subjects, or count them if their order is a guess."""
    times: list[Array | int] = []
    for name, levels in within.factors.items():
        indices = placed(levels, sample.order_of(name))
        if indices is None and sample.order_warning:
            times.append(len(levels))
        else:
            are_apart = indices is not None and len(set(indices)) == len(levels)
            times.append(np.array(indices if are_apart else range(len(levels)), float))
    return times


def _categorical_covariates(sample: Sample) -> Iterator[tuple[str, Sequence[Hashable], Array]]:
    """Yield the name, the levels and each row's level of the covariates that are dummy-coded or have two values."""
    sources = np.array(sample.covariate_sources or list(map(column_text, sample.covariate_names)))
    for name in dict.fromkeys(sources.tolist()):
        columns = sample.covariates[:, sources == name]
        if columns.shape[1] > 1 or np.isin(columns, (columns.min(), columns.max())).all():
            codes = (columns > columns.min()) @ np.arange(1, columns.shape[1] + 1)
            yield name, (sample.covariate_levels or {}).get(name, [float(columns.min()), float(columns.max())]), codes


def _rare_levels(sample: Sample) -> Array:
    """Number each row's rarest level of any covariate, if that is rare. The other rows get the last number."""
    n = len(sample.values)
    keys = [np.full(n, (_RARE + 1) * n)]
    for _, _, codes in _categorical_covariates(sample):
        keys.append(np.bincount(codes)[codes] * n + codes)
    return np.min(keys, axis=0)


def _require_means(sample: Sample, design: Design, name: str, seen: Array, is_pooled: bool) -> None:
    """Refuse a column whose observed rows do not fix its means, or for the jackknife would not without one of them."""
    basis = design.basis[seen]
    values, vectors = np.linalg.eigh(basis.T @ basis)
    if values[0] > 1e-10 and len(basis) > len(values):
        whitened = basis @ (vectors / np.sqrt(values))
        if is_pooled or row_dots(whitened, whitened).max() < 0.999:
            return
    counts, needed = np.array([seen[cell].sum() for cell in design.spans]), 1 if is_pooled else 2
    for covariate, levels, codes in _categorical_covariates(sample) if counts.min() >= needed else ():
        if len(few := np.flatnonzero(np.bincount(codes[seen], minlength=len(levels)) < needed)):
            raise ValueError(
                f"Column {name!r} is observed in fewer than {needed} subject(s) at level "
                f"{listing(levels[k] for k in few.tolist())} of the covariate {covariate!r}, so that level's effect, "
                "or its error, cannot be estimated. Merge the level with another, or drop its subjects."
            )
    if counts.min() > len(values):
        raise ValueError(
            f"Among the subjects who have column {name!r}, the covariates are collinear, or one subject has a "
            "leverage near 1. Check the covariates for an outlier, or drop one of them."
        )
    fewest = listing(label_text(sample.labels[cell]) for cell in np.flatnonzero(counts == counts.min()))
    where = f" in group {fewest}" if len(counts) > 1 else ""
    found = f"observed in only {counts.min()} subject(s){where}" if counts.min() else f"never observed{where}"
    raise ValueError(
        f"Column {name!r} is {found}, so the model's means there, or their errors, cannot be estimated. Drop the "
        "column, or merge groups or drop terms."
    )
