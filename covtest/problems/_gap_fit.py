"""The fit of a linear model to outcomes with gaps, unless the data cannot identify it."""

import numpy as np

from covtest._messages import column_text, label_text, listing
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, row_dots
from covtest.statistics.linear._conditional_means import ConditionalMeans
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._gaps import GapFit
from covtest.statistics.linear._mixed_model import MixedModel


def gap_fit(
    sample: Sample, design: Design, outcomes: Array, order: list[int], is_pooled: bool, by_cell: bool
) -> GapFit:
    """Fit `outcomes`, whose columns are those of the sample in this `order`."""
    seen, names = ~np.isnan(outcomes.reshape(design.n_rows, -1)), [column_text(sample.variables[j]) for j in order]
    for name, rows in zip(names, seen.T, strict=True):
        _require_means(sample, design, name, rows, is_pooled)
    together = seen.T.astype(np.float32) @ seen
    if len(apart := np.argwhere(np.triu(together == 0))):
        raise ValueError(
            f"No subject has both {names[apart[0][0]]!r} and {names[apart[0][1]]!r}, so their covariance is unknown. "
            "Drop one of them, or merge them."
        )
    return MixedModel(design, outcomes) if is_pooled else ConditionalMeans(design, outcomes, by_cell)


def _require_means(sample: Sample, design: Design, name: str, seen: Array, is_pooled: bool) -> None:
    """Refuse a column whose observed rows do not fix its means, or for the jackknife would not without one of them."""
    basis = design.basis[seen]
    values, vectors = np.linalg.eigh(basis.T @ basis)
    if values[0] > 1e-10 and len(basis) > len(values):
        whitened = basis @ (vectors / np.sqrt(values))
        if is_pooled or row_dots(whitened, whitened).max() < 0.999:
            return
    counts = np.array([seen[cell].sum() for cell in design.spans])
    fewest = listing(label_text(sample.labels[cell]) for cell in np.flatnonzero(counts == counts.min()))
    where = f" in group {fewest}" if len(counts) > 1 else ""
    found = f"observed in only {counts.min()} subject(s){where}" if counts.min() else f"never observed{where}"
    raise ValueError(
        f"Column {name!r} is {found}, so the model's means there, or their errors, cannot be estimated. Drop the "
        "column, or merge groups or drop terms."
    )
