"""Independent rows from normal distributions, whose estimates have a covariance matrix that theory gives."""

from collections.abc import Iterable, Sequence

import numpy as np

from covtest.numerics._arrays import Array, gram_factor, scatter
from covtest.sampling._independent import Independent

_KNOWN = 1e12  # degrees of freedom at which a t distribution is the normal one


class NormalRows(Independent):
    """The estimands' influence is then a covariance factor, with no row for any observation."""

    assumes_normality = True

    @property
    def df(self) -> Array:
        return np.full(len(self.sizes), _KNOWN)

    def cov_factors(self, influence: Sequence[Iterable[Array]], width: int) -> list[Array]:
        return [gram_factor(scatter(chunks)) for chunks in influence]

    def describe(self) -> list[str]:
        return ["The standard errors assume independent, normal rows."]
