"""Data, and the list of estimators that the shared suites run through."""

import numpy as np
import pandas as pd
from scipy import stats

import covtest as ct
from covtest.simulation import rejection_rate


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
    "covariance": ct.CovarianceTest,
    "wald": quick(ct.CovarianceTest, "asymptotic", statistic="wald"),
    "correlation": quick(ct.CorrelationTest, ct.TaylorMonteCarlo(99)),
    "combined": quick(ct.CombinedTest, ct.TaylorMonteCarlo(99)),
    "cosine": quick(ct.CosineTest, ct.Permutation(99)),
    "pearson": quick(ct.CosineTest, ct.Permutation(99), matrix="pearson"),
    "mancats": quick(ct.MANCOVA, ct.ParametricBootstrap(99)),
    "mean-wald": quick(ct.MANCOVA, "asymptotic", statistic="wald"),
    "wilks": quick(ct.MANCOVA, "auto", statistic="wilks"),
    "box": ct.BoxMTest,
    "bartlett": ct.BartlettTest,
    "mauchly": ct.MauchlyTest,
    "jennrich": ct.JennrichTest,
    "steiger": ct.SteigerTest,
}
DEPEND_ON_UNITS = ["covariance", "cosine", "mauchly"]
COMPARE_GROUPS = [name for name in ESTIMATORS if name not in {"bartlett", "mauchly"}]


def level(test, scenario, runs=400):
    study = rejection_rate(test, scenario, runs, random_state=1)
    assert study.n_failed == 0
    return study.rate


def same_law(first, second):
    return stats.ks_2samp(first, second).pvalue > 0.001


class Recorded(ct.Resampler):
    """Evaluates fixed multipliers, so that a transcription can be given the same ones."""

    needs = "multipliers"

    def __init__(self, weights):
        super().__init__(len(weights))
        self.weights = weights

    def draw(self, statistic, rng, size):
        return statistic.from_multipliers(self.weights)
