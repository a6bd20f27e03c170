"""One seed gives one answer, whichever of OpenBLAS's kernels the processor gets. As a script, this prints answers."""

import json
import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import covtest as ct


def answers():
    """The designs are balanced and the structures symmetric, so that eigenvalues tie."""
    rng, H = np.random.default_rng(0), ct.Hypothesis
    X, cells = rng.gamma(3, size=(72, 4)), pd.DataFrame({"a": np.arange(72) % 3, "b": np.arange(72) // 3 % 4})
    singular, seed = np.c_[X, X.sum(axis=1)], {"random_state": 0}
    tests = [
        ct.CovarianceTest("toeplitz", resampler=ct.MonteCarlo(999), **seed).fit(X),
        ct.CovarianceTest("ar1", resampler=ct.ParametricBootstrap(299), **seed).fit(X),
        ct.CovarianceTest(
            H.linear(np.eye(10)[1:4] - np.eye(10)[5]), statistic="wald", resampler=ct.ParametricBootstrap(299), **seed
        ).fit(X),
        ct.CorrelationTest("cs", **seed).fit(X),
        ct.CombinedTest(**seed).fit(singular, cells["a"]),
        ct.HomogeneityTest(resampler=ct.MonteCarlo(999), **seed).fit(singular, cells["a"]),
        ct.MANCOVA(resampler=ct.ParametricBootstrap(999), **seed).fit(singular, cells),
        ct.MANCOVA(design="a / b", resampler=ct.MonteCarlo(999), **seed).fit(singular, cells),
        ct.RepeatedMeasures(design="a + b", resampler=ct.MonteCarlo(999), **seed).fit(X, cells),
    ]
    return [[test.pvalue_, *test.contrasts(n_resamples=199)["upper"][:3]] for test in tests]


def test_another_kernel_gives_the_same_answers():
    run = subprocess.run(
        [sys.executable, __file__],
        env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"},
        stdout=subprocess.PIPE,
        check=True,
    )
    for ours, theirs in zip(answers(), json.loads(run.stdout), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(answers()))
