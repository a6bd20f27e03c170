"""Pairwise deletion: whether each pair of variables keeps rows enough, and whether values are missing by chance."""

import math

import numpy as np

from covtest._messages import WarningNote, counted
from covtest.inputs._missing import is_unlike
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import spans
from covtest.numerics._dropouts import unlike_the_rest

_LEAST = 4  # rows, as for any correlation
_MOST_ROWS, _MOST_COLUMNS = 5000, 20  # that are searched for a cause of the missing values


def pairwise_notes(sample: Sample) -> list[str]:
    is_missing = np.isnan(sample.values)
    if not is_missing.any():
        return []
    for group, span in enumerate(spans(sample.sizes)):
        seen = 1.0 - is_missing[span]
        if (counts := seen.T @ seen).min() < _LEAST:
            columns = np.argmin(np.diag(counts), keepdims=True)
            if counts[columns, columns] >= _LEAST:
                columns = np.argwhere(counts == counts.min())[0]
            raise ValueError(
                f"Only {counted(int(counts[columns[0], columns[-1]]), sample.noun)} of {sample.group_name(group)} "
                f"have {'both of ' * (len(columns) - 1)}{sample.column_names(columns)}, and {_LEAST} are needed. Drop "
                "such a column."
            )
    return _not_at_random_notes(sample)


def _not_at_random_notes(sample: Sample) -> list[str]:
    """Warn if the rows that lack a column differ from the others in another."""
    step = math.ceil(len(sample.values) / _MOST_ROWS)
    values, groups = sample.values[::step], np.repeat(np.arange(len(sample.sizes)), sample.sizes)[::step]
    counts = np.isnan(values).sum(axis=0)
    columns = [j for j in np.argsort(-counts, kind="stable")[:_MOST_COLUMNS].tolist() if counts[j]]
    found = {j: unlike_the_rest(values, groups, np.isnan(values[:, j])) for j in columns}
    clear = [j for j, one in found.items() if is_unlike(one._replace(pvalue=one.pvalue * len(found)))]
    if not clear:
        return []
    lacking = min(clear, key=lambda j: found[j].pvalue)
    size, column, _ = found[lacking]
    text = (
        f"The {sample.noun}s that lack {sample.variables[lacking]!r} differ from the others, by "
        f"{abs(size):.1f} standard deviations in {sample.variables[column]!r}. Pairwise estimates are then "
        "biased, and groups can differ by their missing values alone."
    )
    return [WarningNote(text, "values seem not to be missing completely at random")]
