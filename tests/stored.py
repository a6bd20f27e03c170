"""What a user may have stored. Run as a script, it pickles these objects with whichever covtest it imports."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
from sklearn.datasets import load_wine

import covtest as ct
from covtest.simulation import Scenario, power_curve, rejection_rate


def fitted_tests():
    wine = load_wine(as_frame=True).frame.eval("odd = index % 2 == 1")
    X, groups, cells, H = wine[["ash", "hue", "alcohol"]], wine["target"], wine[["target", "odd"]], ct.Hypothesis
    seed, backwards = {"random_state": 0}, X.cov().iloc[::-1, ::-1] * 1.1
    tests = {
        "ar1": ct.CovarianceTest("ar1", resampler="asymptotic", **seed).fit(X),
        "terms": ct.CovarianceTest(**seed).fit(X, cells),
        "given": ct.CovarianceTest(H.given_matrix(backwards), **seed).fit(X),
        "structure": ct.CovarianceTest(H.linear_structure([backwards, np.eye(3)]), **seed).fit(X),
        "jackknife": ct.CorrelationTest(resampler=ct.Jackknife(), **seed).fit(X, groups),
        "combined": ct.CombinedTest(control=1, resampler=ct.TaylorMonteCarlo(999), **seed).fit(X, groups),
        "kendall": ct.CosineTest(matrix="kendall", center=False, resampler=ct.Permutation(19), **seed).fit(X, groups),
        "mancova": ct.MANCOVA(resampler=ct.WildBootstrap(99), **seed).fit(X, cells, covariates=wine[["proline"]]),
        "linear": ct.MANCOVA(H.linear([[1, -1, 0]], [0.1]), statistic="wilks", **seed).fit(X, groups),
        "check": ct.AssumptionCheck(ct.BoxMTest()).fit(X, groups).test_,
        "published": ct.JennrichTest.from_matrices([X[:60].corr(), X[60:].corr()], [60, 118]),
        **{kind.__name__: kind().fit(X, groups) for kind in (ct.BartlettTest, ct.MauchlyTest, ct.SteigerTest)},
    }
    if hasattr(ct, "RepeatedMeasures"):
        tests["repeated"] = ct.RepeatedMeasures(resampler=ct.WildBootstrap(99), **seed).fit(X, groups)
        # Format 2 read these columns by position, and took the last term of a design for its headline.
        loads = wine[["ash", "hue", "alcohol", "flavanoids"]].set_axis(
            ["load1_side1", "load1_side2", "load2_side1", "load2_side2"], axis=1
        )
        tests["layout"] = ct.RepeatedMeasures(within={"side": 2, "load": 2}, design="target + odd", statistic="f").fit(
            loads, cells
        )
        tests["names"] = ct.RepeatedMeasures(within={"of": ["hue", "alcohol", "ash"]}, statistic="f").fit(X)
        tests["mauchly"] = ct.MauchlyTest(within={"of": 3}).fit(X)
        tests["homogeneity"] = ct.HomogeneityTest(resampler=ct.Permutation(99), **seed).fit(X, groups)
    if hasattr(Scenario, "with_gaps"):
        holed = X.mask(np.arange(X.size).reshape(X.shape) % 11 == 0)
        tests["gaps"] = ct.RepeatedMeasures(nan_policy="keep", cov_type="pooled", **seed).fit(holed, groups)
        few = wine.iloc[40:80, :8].mask(np.arange(320).reshape(40, 8) % 37 == 0)
        tests["imputed"] = ct.MANCOVA(nan_policy="keep", resampler="asymptotic", **seed).fit(few, groups[40:80])
        tests["paired"] = ct.HomogeneityTest(paired=True, resampler=ct.Permutation(99), **seed).fit(
            [X[:30].to_numpy(), X[:30].to_numpy() + X[30:60].to_numpy()]
        )
        ranks = ct.HomogeneityTest(matrix="spearman", resampler=ct.Permutation(99), **seed)
        tests["adjusted"] = ranks.fit(X, groups, covariates=wine[["proline"]])
    return tests


FOLLOW_UPS = {"pairwise": "effect_size", "terms": "statistic", "contrasts": "estimate", "means": "mean"}
OF_ONE_GROUP = {"ar1", "given", "structure"}


def numbers(name, test):
    """Return the result, and those numbers of the follow-ups that are not drawn anew."""
    found = {"result": [test.statistic_, test.pvalue_], "estimates": np.array(list(test.result_.estimates.values()))}
    lacking = {"pairwise", "terms"} if name in OF_ONE_GROUP | {"linear"} else set()
    for method in (method for method in FOLLOW_UPS if hasattr(test, method) and method not in lacking):
        found[method] = getattr(test, method)()[FOLLOW_UPS[method]].to_numpy()
    assert "p-value" in str(test.summary())
    assert test.apa()
    return found


def other_things(tests):
    scenario = Scenario((9, 9), np.eye(2), errors="gamma")
    leaving = scenario.with_gaps(0.1, 0.3, 1) if hasattr(scenario, "with_gaps") else None
    return ({"leaving": (leaving, leaving.sample(0)[0])} if leaving else {}) | {
        "contrasts": tests["terms"].contrasts(),
        "terms": tests["terms"].terms(),
        "summary": tests["terms"].summary(),
        "study": rejection_rate(ct.BoxMTest(), scenario, 3),
        "curve": power_curve(ct.BoxMTest(), {1: scenario}, n_simulations=3),
        "scenario": scenario,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tests = fitted_tests()
    expected = {name: numbers(name, test) for name, test in tests.items()}
    Path(sys.argv[1]).write_bytes(pickle.dumps((tests, expected, other_things(tests))))
