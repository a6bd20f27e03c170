"""What pairing and covariates add to the time of HomogeneityTest: ``python -m tests.benchmarks.variants``."""

import warnings
from functools import partial

import numpy as np

import covtest as ct
from covtest.simulation import Scenario, autoregressive
from tests.benchmarks.speed import seconds


def row(n, d, matrix):
    X, groups = Scenario((n, n), autoregressive(d, 0.6), paired=0.7).sample(0)
    test, covariates = partial(ct.HomogeneityTest, matrix=matrix), np.random.default_rng(0).normal(size=(2 * n, 3))
    fits = [
        partial(test().fit, X, groups),
        partial(test(paired=True).fit, X, groups),
        partial(test().fit, X, groups, covariates=covariates),
    ]
    plain, paired, adjusted = np.min([[seconds(fit, 1) for fit in fits] for _ in range(3)], axis=0)
    return f"| {matrix}, 2 x {n:,} x {d} | {plain:.2f} | {paired / plain:.2f} | {adjusted / plain:.2f} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Groups x rows x variables | Seconds | Paired, times that | Adjusted, times that |\n|---|--:|--:|--:|")
    for shape in [
        (30, 8, "covariance"),
        (30, 8, "spearman"),
        (50, 100, "covariance"),
        (40, 300, "pearson"),
        (100_000, 20, "covariance"),
        (500_000, 5, "covariance"),
    ]:
        print(row(*shape), flush=True)
