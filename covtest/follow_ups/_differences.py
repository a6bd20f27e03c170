"""What differs most clearly, and in which direction, in words for a results section."""

from collections.abc import Sequence

import numpy as np

from covtest._messages import column_text, entries_in_words
from covtest.follow_ups._contrasts import Family
from covtest.numerics._arrays import Array
from covtest.reporting._cells import estimates
from covtest.reporting._sentences import apa_pvalue, caveats

_MOST = 3  # rows that a sentence names


def difference_words(family: Family, pvalues: Array, correction: str, alpha: float, said: Sequence[str]) -> str:
    """Name the significant rows with their individual intervals. The caveats that were already `said` are left out."""
    count = np.count_nonzero(pvalues <= alpha)
    if not count:
        return ""
    bounds = np.transpose(family.bounds(family.statistic.individually(alpha)[1]))
    rows = np.lexsort([-family.statistic.z.ravel(), pvalues])[: min(count, _MOST)].tolist()
    level, correction = f"{100 * (1 - alpha):g}% CI", correction * (len(pvalues) > 1)
    parts = []
    for row in rows:
        claim, measure, values = _claim(family, row, bounds[row])
        [[estimate, lower, upper]] = estimates(values[None], np.array([5 * (values[2] - values[1])]))
        adjusted = f"{correction} {apa_pvalue(pvalues[row])}".strip()
        parts.append(f"{claim} ({measure} {estimate}, {level} [{lower}, {upper}], {adjusted})")
    lead = f"Of {count:,} significant differences, these were the clearest:" if count > _MOST else "In particular,"
    clauses = [clause for clause in caveats(family.notes) if clause not in said]
    however = f" However, {'; and '.join(clauses)}." if clauses else ""
    return f"{lead} {'; '.join(parts)}.{however}"


def _claim(family: Family, row: int, values: Array) -> tuple[str, str, Array]:
    """Return what a row says and what its number is, and the estimate and bounds with the larger side first."""
    comparison, entry = divmod(row, len(family.entries))
    what, text = _entry_words(family, entry), family.comparisons.shown[comparison]
    if family.noun == "departure":
        where = f" in {text}" if len(family.comparisons.names) > 1 else ""
        if not family.minus and not np.any(family.statistic.target) and family.pairs is not None:
            return f"{what} was {'positive' if values[0] > 0 else 'negative'}{where}", "estimate", values
        return (
            f"{what} was {'higher' if values[0] > 0 else 'lower'}{where} than the hypothesis implies",
            "departure",
            values,
        )
    if not family.comparisons.sides:
        return f"the contrast {text} in {what} was {'positive' if values[0] > 0 else 'negative'}", "estimate", values
    is_ratio = np.broadcast_to(family.statistic.estimates.on_log_scale, len(family.entries))[entry]
    first, second = family.comparisons.sides[comparison]
    if values[0] < is_ratio:
        first, second, values = second, first, (1 / values if is_ratio else -values)[[0, 2, 1]]
    if is_ratio:
        return (
            f"{column_text(family.sample.variables[entry])} varied more in {first} than in {second}",
            "variance ratio",
            values,
        )
    return f"{what} was higher in {first} than in {second}", "difference", values


def _entry_words(family: Family, entry: int) -> str:
    name = family.entries[entry]
    if family.kind == "mean":
        return "the mean" if name == "value" else f"mean {name}"
    return entries_in_words(name, family.sample.variables, "the ")
