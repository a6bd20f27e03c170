"""Data, and the list of estimators that the shared suites run through."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_info

import covtest as ct
from covtest.simulation import Scenario, rejection_rate


def make_groups(sizes=(14, 19, 16), d=4, seed=0):
    """Skewed, correlated groups with unequal scales."""
    rng = np.random.default_rng(seed)
    mixing = 0.6 ** abs(np.subtract.outer(np.arange(d), np.arange(d)))
    return [rng.gamma(3, size=(n, d)) @ mixing * (1 + 0.2 * i) for i, n in enumerate(sizes)]


def stacked(groups):
    return np.concatenate(groups), np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def make_frame(sizes=(14, 19, 16), d=4, seed=0):
    X, codes = stacked(make_groups(sizes, d, seed))
    labels = pd.Series(np.array(["AD", "MCI", "SCC", "X"])[codes], name="diagnosis")
    return pd.DataFrame(X, columns=[f"x{j}" for j in range(d)]), labels


def quick(kind, resampler, **fixed):
    return lambda **params: kind(**{"resampler": resampler, "random_state": 0, **fixed, **params})


ESTIMATORS = {
    "homogeneity": quick(ct.HomogeneityTest, ct.Permutation(99)),
    "covariance": ct.CovarianceTest,
    "wald": quick(ct.CovarianceTest, "asymptotic", statistic="wald"),
    "correlation": quick(ct.CorrelationTest, ct.TaylorMonteCarlo(99)),
    "combined": quick(ct.CombinedTest, ct.TaylorMonteCarlo(99)),
    "cosine": quick(ct.CosineTest, ct.Permutation(99)),
    "pearson": quick(ct.CosineTest, ct.Permutation(99), matrix="pearson"),
    "mancats": quick(ct.MANCOVA, ct.ParametricBootstrap(99)),
    "mean-wald": quick(ct.MANCOVA, "asymptotic", statistic="wald"),
    "wilks": quick(ct.MANCOVA, "auto", statistic="wilks"),
    "repeated": quick(ct.RepeatedMeasures, ct.WildBootstrap(99)),
    "box": ct.BoxMTest,
    "bartlett": ct.BartlettTest,
    "mauchly": ct.MauchlyTest,
    "jennrich": ct.JennrichTest,
    "steiger": ct.SteigerTest,
}
DEPEND_ON_UNITS = ["covariance", "cosine", "mauchly", "repeated"]
COMPARE_GROUPS = [name for name in ESTIMATORS if name not in {"bartlett", "mauchly", "repeated"}]


def level(test, scenario, runs=400):
    study = rejection_rate(test, scenario, runs, random_state=1)
    assert study.n_failed == 0
    return study.rate


def warnings_of(call):
    """Return the text of the call's warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(warning.message) for warning in caught if warning.category is ct.CovtestWarning)


def blas_threads(_=None):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


class Items(Scenario):
    """Cuts normal rows at these quantiles into tied scores, each of which varies in at least two rows."""

    def __init__(self, sizes, covariances, cuts=(0.7, 0.9, 0.97)):
        super().__init__(sizes, covariances)
        self.cuts = stats.norm.ppf(cuts)

    def sample(self, random_state=None):
        while True:
            X, groups = super().sample(random_state)
            parts = np.split(np.digitize(X, self.cuts), np.cumsum(self.sizes)[:-1])
            if all(np.sort(part, axis=0)[-2].all() and part.std(axis=0).all() for part in parts):
                return np.concatenate(parts).astype(float), groups


def same_distribution(first, second):
    return stats.ks_2samp(first, second).pvalue > 0.001


class Recorded(ct.Resampler):
    """Evaluates fixed multipliers, so that a transcription can be given the same ones."""

    needs = "multipliers"

    def __init__(self, weights):
        super().__init__(len(weights))
        self.weights = weights

    def draw(self, statistic, rng, size):
        return statistic.from_multipliers(self.weights)
