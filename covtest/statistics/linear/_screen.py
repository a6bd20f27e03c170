"""A quick look at what the Wald statistic would find, for statistics that take the outcomes one by one."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import special

from covtest.numerics._arrays import Array, matrix_power, reciprocal, row_dots, scatter, to_correlation


def wald_screen(estimate: Array, influence: Callable[[], Iterable[Array]], freedom: int) -> float:
    """Return a rough p-value by Hotelling's T², given chunks of rows whose scatter is the estimate's sandwich.

    Its degrees of freedom are those of a Wishart matrix whose rows have leverages as uneven as these. So small groups
    that vary most, and heavy tails, both lower them.
    """
    sandwich = scatter(influence())
    whitening = reciprocal(np.sqrt(np.diag(sandwich)))[:, None] * matrix_power(to_correlation(sandwich), -0.5)
    leverages = np.concatenate([row_dots(*[rows @ whitening] * 2) for rows in influence()])
    rank = round(leverages.sum())
    wishart = min(rank * (rank + 2) / (leverages @ leverages) - 3, freedom)
    if wishart < rank:
        return 1.0
    ratio = np.sum((estimate @ whitening) ** 2) * (wishart - rank + 1) / (wishart * rank)
    return float(special.fdtrc(rank, wishart - rank + 1, ratio))
