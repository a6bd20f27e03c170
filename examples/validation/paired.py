"""Measure HomogeneityTest on paired data and with covariates: level, power, the entries' error rates, and intervals.

The variables are AR(1) with a correlation of 0.6. The covariates spread twice as far in the first group.
"""

from functools import partial

import numpy as np
from harness import Averaged, label, run_parts
from homogeneity import covers, entry_errors, homogeneity
from sklearn.base import BaseEstimator

from covtest import MANCOVA, Permutation, WildBootstrap
from covtest.simulation import Scenario, autoregressive

PAIRED = {matrix: homogeneity(matrix=matrix, paired=True) for matrix in ["covariance", "pearson", "spearman"]}
UNEVEN = [[1, 0.9, 0.3], [0.9, 1, 0.3], [0.3, 0.3, 1]]


class Scores(Scenario):
    """Five-point items, cut from normal rows. Six answers in ten are the lowest."""

    def sample(self, random_state=None):
        X, groups = super().sample(random_state)
        return np.digitize(X, [0.3, 0.9, 1.4, 1.9]).astype(float), groups


class Bent(Scenario):
    """The second variable follows the first where that is positive."""

    def sample(self, random_state=None):
        X, groups = super().sample(random_state)
        return np.c_[X[:, 0], np.maximum(X[:, 0], 0) + 0.1 * X[:, 1]], groups


class Unadjusted(BaseEstimator):
    """Is not given the covariates."""

    def fit(self, X, groups):
        self.result_ = homogeneity(random_state=0).fit(X, groups).result_
        return self


class OwnSlopes(BaseEstimator):
    """Tests the residuals of a MANCOVA in which each group has its own slopes."""

    def fit(self, X, groups, covariates):
        names = " + ".join(f"covariate{j}" for j in range(covariates.shape[1]))
        model = MANCOVA(design=f"group * ({names})", resampler=WildBootstrap(1), random_state=0)
        self.result_ = model.fit(X, groups, covariates=covariates).homogeneity(resampler=Permutation(199)).result_
        return self


def with_covariates(sizes, matrices, count, errors):
    is_first = np.arange(sum(sizes))[:, None] < sizes[0]
    covariates = np.random.default_rng(0).normal(size=(sum(sizes), count)) * (1 + is_first) - is_first
    return Scenario(sizes, matrices, errors=errors, covariates=covariates, slopes=0.6)


def paired():
    for n, d, rho, errors in [
        (10, 10, 0.95, "normal"),
        (15, 6, 0.3, "lognormal"),
        (30, 6, 0.8, "lognormal"),
        (20, 30, 0.7, "gamma"),
    ]:
        scenario = Scenario((n, n), autoregressive(d, 0.6), errors=errors, paired=rho)
        yield f"n={n}, d={d}, dependence {rho}", errors, PAIRED, scenario
    V = autoregressive(6, 0.6)
    yield "n=30, d=6, dependence 0.8", "five-point", PAIRED, Scores((30, 30), V, paired=0.8)
    yield "n=100, d=2, dependence 0.5", "bent", PAIRED, Bent((100, 100), np.eye(2), paired=0.5)
    yield "n=30, d=6, three occasions", "normal", PAIRED, Scenario([30] * 3, V, paired=UNEVEN)
    tests = PAIRED | {"as groups": homogeneity()}
    yield "n=30, d=6, AR 0.6 and 0.4", "normal", tests, Scenario((30, 30), [V, autoregressive(6, 0.4)], paired=0.8)
    yield "n=40, d=6, AR 0.6 and 0.2", "five-point", tests, Scores((40, 40), [V, autoregressive(6, 0.2)], paired=0.8)


def adjusted():
    tests = {matrix: homogeneity(matrix=matrix) for matrix in ["covariance", "pearson", "spearman"]}
    for sizes, d, count, errors in [
        ((10, 30), 5, 2, "lognormal"),
        ((20, 40), 6, 5, "gamma"),
        ((10, 30), 40, 5, "normal"),
    ]:
        others = {"unadjusted": Unadjusted()} | ({"own slopes": OwnSlopes()} if d < 10 else {})
        scenario = with_covariates(sizes, autoregressive(d, 0.6), count, errors)
        yield f"{label(sizes)}, d={d}, {count} covariates", errors, tests | others, scenario
    scenario = with_covariates((30, 30), [autoregressive(8, 0.6), autoregressive(8, 0.2)], 2, "normal")
    yield "30/30, d=8, AR 0.6 and 0.2", "normal", tests, scenario
    ages = np.random.default_rng(0).normal(size=(20, 3))
    scenario = Scenario((20, 20), autoregressive(6, 0.6), errors="gamma", covariates=ages, slopes=0.6, paired=0.8)
    yield "n=20, d=6, 3 covariates, paired", "gamma", PAIRED, scenario


def both_kinds(matrices, errors, measure):
    """Yield 50 subjects on two occasions, and groups of 50 with two covariates."""
    yield (
        "paired",
        errors,
        Averaged(partial(measure, paired=True)),
        Scenario((50, 50), matrices, errors=errors, paired=0.7),
    )
    scenario = with_covariates((50, 50), matrices, 2, errors)
    yield "adjusted", errors, Averaged(partial(measure, covariates=scenario.covariates)), scenario


def entries():
    first = np.kron(np.eye(6), 0.3 * np.eye(5) + 0.7)
    second = first.copy()
    second[:10, :10] = np.eye(10)
    for setting, other in [("no difference", first), ("20 of 435 differ", second)]:
        measure = partial(entry_errors, (first != other)[np.triu_indices(30, 1)])
        for errors in ["normal", "lognormal"]:
            for kind, *cell in both_kinds([first, other], errors, measure):
                yield f"{kind}, {setting}", *cell


def coverage():
    first, second = autoregressive(5, 0.6), autoregressive(5, 0.2)
    for setting, other, factor in [("no difference", first, 1), ("variances x 3, AR 0.2", second, 3)]:
        measure = partial(covers, np.r_[np.full(5, 1 / factor), (first - other)[np.triu_indices(5, 1)]])
        for errors in ["normal", "lognormal"]:
            for kind, *cell in both_kinds([first, factor * other], errors, measure):
                yield f"{kind}, {setting}", *cell
            few = Scenario((15, 15), [first, factor * other], errors=errors, paired=0.8)
            yield f"15 pairs, {setting}", errors, Averaged(partial(measure, paired=True)), few


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in [paired, adjusted, entries, coverage]})
