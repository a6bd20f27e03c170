"""The groups are occasions, each with one row of the same subjects in the same order."""

from collections.abc import Iterable, Sequence

import numpy as np

from covtest.numerics._arrays import Array, compress
from covtest.numerics._permutations import Arrangements, Swaps
from covtest.sampling._base import SamplingDesign


class Paired(SamplingDesign):
    """The units are the subjects. A permutation swaps some subjects' rows, in each pair of occasions alike.

    Permuting all of a subject's rows freely would assume that all pairs of occasions are equally dependent.
    """

    unit = "subject"

    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        side_by_side = map(np.hstack, zip(*influence, strict=True))
        return np.hsplit(compress(side_by_side, self.sizes[0], len(self.sizes) * width), len(self.sizes))

    @property
    def arrangements(self) -> Arrangements:
        return Swaps(self.sizes[0])

    def surrogate(self, table: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        n, d = self.sizes[0], table.shape[1]
        subjects = rng.permuted(np.tile(np.arange(n)[:, None], d), axis=0)
        shuffled = np.take_along_axis(table.reshape(-1, n, d), subjects[None], axis=1)
        return shuffled.reshape(-1, d), self.arrangements.sample(rng, 1)

    def describe(self) -> list[str]:
        return [f"The occasions are paired, with {self.sizes[0]:,} subjects."]

    def describe_permutations(self) -> list[str]:
        return ["Each permutation swapped the occasions within a random set of subjects."]
