"""Each row was sampled by itself."""

from collections.abc import Iterable, Sequence

import numpy as np

from covtest.numerics._arrays import Array, compress, spans
from covtest.numerics._permutations import Arrangements, Regroupings
from covtest.sampling._base import SamplingDesign


class Independent(SamplingDesign):
    """The units are the rows, and a permutation deals them to the groups anew."""

    unit, has_independent_groups = "row", True

    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        return [compress(chunks, n, width) for chunks, n in zip(influence, self.sizes, strict=True)]

    @property
    def arrangements(self) -> Arrangements:
        return Regroupings(self.sizes)

    def surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        shuffled = np.concatenate([rng.permuted(table[span], axis=0) for span in spans(self.sizes)])
        return shuffled, rng.permutation(len(table))
