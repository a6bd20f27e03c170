"""Kendall's tau-b."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from covtest.estimands._base import Jackknifed
from covtest.numerics._arrays import Array, Pairs, to_correlation, triangle, triangle_index, triangle_size
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._ranks import dense_codes
from covtest.numerics._refusals import Cause, ConstantWithoutUnit, Refusal

_MOST_COMPARISONS = 10**10  # about a minute


class Kendall(Jackknifed):
    """Concordant less discordant pairs of rows, over the geometric mean of each column's untied pairs."""

    name, is_ordinal = "Kendall correlation", True

    def check(self) -> None:
        d = self.moments.d
        check_floats(self.n * triangle_size(d, False), "The jackknife of Kendall's tau", Cause.PSEUDO_VALUES)
        if self.n**2 * d > _MOST_COMPARISONS and len(np.unique(self.moments.rows, axis=0)) ** 2 * d > _MOST_COMPARISONS:
            finding = f"The jackknife of Kendall's tau compares all pairs of rows, and {self.n:,} are too many."
            raise Refusal(finding, Cause.PSEUDO_VALUES)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        return sign_sums(self.moments.rows)[:2]

    @cached_property
    def matrix(self) -> Array:
        (concordance, untied), upper = self._sums, triangle(self.moments.d, diagonal=False)
        totals = np.diag(untied.sum(axis=0))
        totals[upper] = totals[upper[::-1]] = concordance.sum(axis=0)
        return to_correlation(totals)

    def without_each_row(self, pairs: Pairs, estimate: Array) -> Iterator[Array]:
        (concordance, untied), (j, k), d = self._sums, pairs, self.moments.d
        remaining = untied.sum(axis=0) - 2 * untied
        if not remaining.all():
            raise ConstantWithoutUnit(np.flatnonzero(~remaining.all(axis=0)).tolist())
        own, scale = concordance[:, triangle_index(pairs, d)], 1 / np.sqrt(remaining)
        yield (own.sum(axis=0) - 2 * own) * scale[:, j] * scale[:, k]


def sign_sums(rows: Array) -> tuple[Array, Array, Array]:
    """Return each row's concordant less discordant partners, its untied ones, and the pairs untied in two columns."""
    d, pairs = rows.shape[1], triangle(rows.shape[1], diagonal=False)
    codes = dense_codes(rows).astype(np.float32)
    distinct, inverse, counts = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
    weights = counts.astype(np.float32)[:, None]  # whole numbers up to 2²⁴ stay exact
    concordance, untied, in_both = [], [], np.zeros((d, d))
    for part in slices(len(distinct), d * (len(distinct) + d)):
        signs = np.sign(distinct[part, None] - distinct)
        weighted = signs * weights
        products = weighted.mT @ signs
        concordance.append(products[:, *pairs].astype(float))
        untied.append(np.diagonal(products, axis1=1, axis2=2).astype(float))
        in_both += np.tensordot(counts[part], np.abs(weighted).mT @ np.abs(signs), 1)
    order = inverse.ravel()
    return np.concatenate(concordance)[order], np.concatenate(untied)[order], in_both[pairs]
