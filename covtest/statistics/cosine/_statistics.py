"""One minus a cosine, under permutations: against a target, or between groups."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from covtest.numerics._arrays import Array, row_dots, spans
from covtest.numerics._limits import check_floats, slices
from covtest.numerics._permutations import Regroupings, TableShuffles
from covtest.numerics._refusals import Cause
from covtest.numerics._statistic import Statistic, block_size
from covtest.statistics.cosine._associations import Association, Kendall
from covtest.statistics.cosine._mappings import (
    LINEAR,
    MOST_DISTANT,
    cosine,
    gram_spectrum,
    keep_reliable,
    to_vectors,
    vector_cosine,
)
from covtest.statistics.cosine._shortcuts import shortcut

# A way to the cosines of a batch of permutations, which gives NaN where it cannot be sure, and its memory.
Path = tuple[Callable[[Array], Array], int]


class CosineStatistic(Statistic, ABC):
    """Tries the fastest path first, and hands what that leaves open to the next."""

    name = "cosine statistic"
    offers = frozenset({"permutations"})

    def __init__(self, association: Association, mapping: str, sizes: Sequence[int]) -> None:
        self.association, self.mapping, self.sizes = association, mapping, tuple(sizes)
        self.d = association.d
        n_scores = sum(map(association.n_scores, sizes))
        self._paths: list[Path] = [(self._plain, association.data.size + len(sizes) * self.d**2)]
        if n_scores < self.d and mapping != "cholesky":
            self._paths.insert(0, (self._high_dimensional, n_scores * self.d))

    @abstractmethod
    def _plain(self, permutations: Array) -> Array:
        """Return cosines of shape (size, comparisons) from the d by d matrices."""

    @abstractmethod
    def _high_dimensional(self, permutations: Array) -> Array:
        """Return the same from inner products of the scores' rows."""

    @property
    @abstractmethod
    def _unpermuted(self) -> Array: ...

    def cosines(self, permutations: Array, path: int = 0) -> Array:
        evaluate, floats = self._paths[path]
        check_floats(floats, "One permutation", Cause.ONE_PERMUTATION)
        values = np.concatenate([evaluate(permutations[s]) for s in slices(len(permutations), floats, 2**22)])
        unsure = np.isnan(values).any(axis=1)
        if unsure.any() and path + 1 < len(self._paths):
            values[unsure] = self.cosines(permutations[unsure], path + 1)
        return values

    @cached_property
    def observed_cosines(self) -> Array:
        return self.cosines(self._unpermuted[None])[0]

    @cached_property
    def observed(self) -> float:
        distance = float(1 - self.observed_cosines.min())
        return 0.0 if distance < 1e-14 else distance

    def from_permutations(self, permutations: Array) -> Array:
        return np.nan_to_num(1 - self.cosines(permutations).min(axis=1), nan=MOST_DISTANT)

    def _block_size(self, scheme: str | None) -> int:
        return block_size(self._paths[0][1])


class TargetCosine(CosineStatistic):
    """Compares one matrix with the matrix that has ones within `blocks` and zeros between them."""

    arrangements: TableShuffles

    def __init__(self, association: Association, mapping: str, blocks: Array, shuffles: TableShuffles) -> None:
        if not shuffles.within_rows and not isinstance(association, Kendall):
            # Shuffling within columns changes no mean, variance or set of ranks.
            association = Association(association.scores(association.data[None])[0])
        super().__init__(association, mapping, [shuffles.n])
        self.arrangements, self.blocks, self.block_sizes = shuffles, blocks, np.bincount(blocks)
        self._columns = association.data.T.ravel()

    @property
    def _unpermuted(self) -> Array:
        return np.arange(self._columns.size).reshape(self.d, -1)

    @cached_property
    def _target(self) -> Array:
        return to_vectors(np.equal.outer(self.blocks, self.blocks).astype(float), self.mapping)

    def _signed(self, cosines: Array) -> Array:
        # Negative sums within blocks would reverse the test of several blocks.
        return (np.abs(cosines) if len(self.block_sizes) > 1 else cosines)[:, None]

    def _plain(self, permutations: Array) -> Array:
        matrices = self.association.matrices(self._columns.take(permutations).mT)
        return self._signed(vector_cosine(to_vectors(matrices, self.mapping), self._target))

    def _high_dimensional(self, permutations: Array) -> Array:
        scores, sizes = self.association.scores(self._columns.take(permutations).mT), self.block_sizes
        if self.mapping == "eigen":
            length = max(scores.shape[1], len(sizes))
            target = np.pad(np.sort(sizes), (length - len(sizes), 0))
            return self._signed(vector_cosine(gram_spectrum(scores, length), target))
        a, b = LINEAR[self.mapping]
        variances, gram = np.einsum("skd,skd->sd", scores, scores), scores @ scores.mT
        total = within = variances.sum(axis=1)
        if len(sizes) < self.d:
            sums = np.add.reduceat(scores[..., np.argsort(self.blocks)], sizes.cumsum() - sizes, axis=2)
            within = np.einsum("skb,skb->s", sums, sums)
        frobenius = np.einsum("skl,skl->s", gram, gram)
        length = keep_reliable(a * frobenius + b * row_dots(variances, variances), frobenius)
        return self._signed(cosine(a * within + b * total, length, a * (sizes @ sizes) + b * self.d))


class GroupCosine(CosineStatistic):
    """Compares the matrices of each pair of groups."""

    def __init__(self, association: Association, mapping: str, sizes: Sequence[int]) -> None:
        super().__init__(association, mapping, sizes)
        self.arrangements, self.pairs = Regroupings(self.sizes), np.triu_indices(len(sizes), 1)
        self._shortcut = shortcut(association, mapping, self.sizes)
        if self._shortcut:
            self._paths.insert(0, (self._regrouped, self._shortcut.floats_per_draw))

    @property
    def _unpermuted(self) -> Array:
        return np.arange(self.n_rows)

    def _block_size(self, scheme: str | None) -> int:
        # Without a shortcut, many groups are gathered one at a time, so the cache need hold only one.
        if len(self.sizes) > 12:
            return block_size(self._paths[0][1], 2**17 if self._shortcut else 2**21)
        return super()._block_size(scheme)

    def _tables(self, permutations: Array) -> list[Array]:
        return [self.association.data.take(permutations[:, span], axis=0) for span in spans(self.sizes)]

    def _between(self, inner: Array) -> Array:
        lengths = np.diagonal(inner, axis1=1, axis2=2)
        return cosine(inner[:, *self.pairs], lengths[:, self.pairs[0]], lengths[:, self.pairs[1]])

    def _regrouped(self, permutations: Array) -> Array:
        assert self._shortcut
        return self._between(self._shortcut.inner_products(permutations))

    def _plain(self, permutations: Array) -> Array:
        matrices = np.stack([self.association.matrices(table) for table in self._tables(permutations)], axis=1)
        vectors = np.ascontiguousarray(to_vectors(matrices, self.mapping))
        return self._between(vectors @ vectors.mT)

    def _high_dimensional(self, permutations: Array) -> Array:
        scores = [self.association.scores(table) for table in self._tables(permutations)]
        if self.mapping == "eigen":
            length = max(part.shape[1] for part in scores)
            vectors = np.stack([gram_spectrum(part, length) for part in scores], axis=1)
            return self._between(vectors @ vectors.mT)
        a, b = LINEAR[self.mapping]
        frobenius = np.empty((len(permutations), len(scores), len(scores)))
        for i, j in zip(*np.triu_indices(len(scores)), strict=True):
            frobenius[:, i, j] = frobenius[:, j, i] = np.square(scores[i] @ scores[j].mT).sum(axis=(1, 2))
        variances = np.stack([np.einsum("skd,skd->sd", part, part) for part in scores], axis=1)
        inner, own = a * frobenius + b * (variances @ variances.mT), np.arange(len(scores))
        inner[:, own, own] = keep_reliable(inner[:, own, own], frobenius[:, own, own])
        return self._between(inner)
