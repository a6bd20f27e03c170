"""Measure covtest's tests in small groups: the evidence for its notes, and for the advice in the manual.

The variables are AR(1) with a correlation of 0.6 unless a setting says otherwise. Simulated p-values use 999
draws (199 for permutations, 1,999 for the combined test).
"""

from types import SimpleNamespace

import numpy as np
from harness import label, run_parts
from sklearn.base import BaseEstimator, clone

import covtest as ct
from covtest.simulation import Scenario, autoregressive

AR = autoregressive(5, 0.6)
SHAPES = ["normal", "gamma", "lognormal"]


class Misses(BaseEstimator):
    """Rejects when some interval of ``contrasts()`` misses its true value."""

    def __init__(self, test, truth=0.0):
        self.test, self.truth = test, truth

    def fit(self, X, groups, covariates=None):
        extra = {"covariates": covariates} if isinstance(self.test, ct.MANCOVA) else {}
        table = clone(self.test).fit(X, groups, **extra).contrasts(n_resamples=999)
        covers = ((table["lower"] <= self.truth) & (self.truth <= table["upper"])).all()
        self.result_ = SimpleNamespace(pvalue=float(covers))
        return self


def correlation_tests(hypothesis="equal"):
    resamplers = {"Bootstrap": "parametric", "Taylor": ct.TaylorMonteCarlo(999), "Jackknife": "jackknife"}
    return {name: ct.CorrelationTest(hypothesis, resampler=resampler) for name, resampler in resamplers.items()}


def jackknife_level():
    for sizes in [(12, 20), (30, 20), (15, 60), (10, 15, 20, 25), (30, 30), (60, 40)]:
        for errors in SHAPES:
            yield (label(sizes), errors, correlation_tests(), Scenario(sizes, autoregressive(6, 0.6), errors=errors))


def jackknife_power():
    for sizes in [(12, 20), (30, 20), (60, 40)]:
        for errors in ["normal", "lognormal"]:
            covariances = [autoregressive(6, 0.6), autoregressive(6, 0.2)]
            yield label(sizes), errors, correlation_tests(), Scenario(sizes, covariances, errors=errors)


def covariance_level():
    tests = {
        "Bootstrap": ct.CovarianceTest(),
        "Wild": ct.CovarianceTest(resampler=ct.WildBootstrap(999)),
        "Permutation": ct.CovarianceTest(resampler=ct.Permutation(199)),
        "Wald": ct.CovarianceTest(statistic="wald", resampler="asymptotic"),
        "Cosine": ct.CosineTest(resampler=ct.Permutation(199)),
        "Box": ct.BoxMTest(),
    }
    for sizes in [(10, 10), (12, 36), (30, 20), (60, 40)]:
        for errors in SHAPES:
            yield label(sizes), errors, tests, Scenario(sizes, AR, errors=errors)
    for errors in SHAPES:
        yield (
            "250/250",
            errors,
            {name: tests[name] for name in ["Bootstrap", "Wald", "Box"]},
            Scenario((250, 250), AR, errors=errors),
        )


def wide_level():
    tests = {
        "Covariance": ct.CovarianceTest(),
        "Correlation": ct.CorrelationTest(resampler="parametric"),
        "Jackknife": ct.CorrelationTest(resampler="jackknife"),
        "Cosine": ct.CosineTest(resampler=ct.Permutation(199)),
    }
    for other in [0.6, 0.2]:
        for errors in SHAPES[:2]:
            covariances = [autoregressive(50, 0.6), autoregressive(50, other)]
            yield f"20/20, d=50, AR 0.6 and {other}", errors, tests, Scenario((20, 20), covariances, errors=errors)


def combined_level():
    tests = {
        "Taylor": ct.CombinedTest(resampler=ct.TaylorMonteCarlo(1999)),
        "Equicoordinate": ct.CombinedTest(resampler=ct.MonteCarlo(1999)),
        "contrasts": Misses(ct.CombinedTest(resampler=ct.MonteCarlo(1))),
    }
    for sizes in [(30, 20), (60, 40), (150, 100)]:
        for errors in SHAPES[:2]:
            yield label(sizes), errors, tests, Scenario(sizes, AR, errors=errors)


def many_components():
    tests = {"Equicoordinate": ct.CombinedTest(resampler=ct.MonteCarlo(199))}
    for n in [100, 250]:
        yield f"{n}/{n}, d=20", "normal", tests, Scenario((n, n), autoregressive(20, 0.6))


def many_outcomes():
    resamplers = {"parametric": ct.ParametricBootstrap(99), "wild": ct.WildBootstrap(99)}
    tests = {name: ct.MANCOVA(resampler=resampler) for name, resampler in resamplers.items()}
    scenario = Scenario((20, 30), [np.eye(100), 3 * np.eye(100)], covariates=np.sin(np.arange(50)))
    yield "20/30, d=100", "normal", tests, scenario


def contrast_misses():
    other, upper, whole = autoregressive(5, 0.2), np.triu_indices(5, 1), np.triu_indices(5)
    two_groups = {
        "covariances": Misses(ct.CovarianceTest(), (AR - other)[whole]),
        "correlations": Misses(ct.CorrelationTest(resampler="jackknife"), (AR - other)[upper]),
        "means": Misses(ct.MANCOVA(resampler="asymptotic")),
    }
    one_group = {
        "covariances": Misses(ct.CovarianceTest(ct.Hypothesis.given_matrix(AR))),
        "correlations": Misses(ct.CorrelationTest(ct.Hypothesis.given_matrix(AR), resampler="jackknife")),
    }
    for n in [100, 20]:
        for errors in SHAPES:
            covariate = np.sin(np.arange(2 * n))
            yield f"{n}/{n}", errors, two_groups, Scenario((n, n), [AR, other], None, errors, covariate)
            yield f"{n}", errors, one_group, Scenario([n], AR, errors=errors)


def five_points(rng, shape):
    return np.digitize(rng.standard_normal(shape) @ np.linalg.cholesky(AR).T, [-1.2, -0.4, 0.4, 1.2])


def cosine_level():
    def tests(*matrices):
        return {
            f"{matrix}, {name}": ct.CosineTest(matrix=matrix, center=center, resampler=ct.Permutation(199))
            for matrix in matrices
            for name, center in [("centred", True), ("raw", False)]
        }

    for errors in SHAPES:
        for shift in [0, 1]:
            scenario = Scenario((20, 20), autoregressive(50, 0.6), [[0], [shift]], errors)
            yield f"20/20, d=50, means {shift} apart", errors, tests("covariance"), scenario
    wide = Scenario((12, 12), autoregressive(100, 0.6), errors="lognormal")
    yield "12/12, d=100", "lognormal", tests("covariance", "spearman"), wide
    yield "30/30, d=5", "normal", tests("spearman"), Scenario((30, 30), AR)
    for n in [30, 100]:
        yield (f"{n}/{n}, d=5", "five-point scale", tests("spearman"), Scenario((n, n), np.eye(5), errors=five_points))


PARTS = {
    "jackknife-level": jackknife_level,
    "jackknife-power": jackknife_power,
    "covariance": covariance_level,
    "wide": wide_level,
    "combined": combined_level,
    "components": many_components,
    "outcomes": many_outcomes,
    "contrasts": contrast_misses,
    "cosine": cosine_level,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
