"""Levels: exact where a test is, and otherwise simulated.

With 400 runs, a true 5% lies between 2% and 9% with a probability above 99.7%.
"""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from covtest import Hypothesis as H
from covtest.simulation import Scenario, autoregressive, compound_symmetry, with_variances
from tests.helpers import Items, Recorded, level

AR = autoregressive(3, 0.5)
TWO = Scenario((150, 120), AR)
RESCALED = Scenario((150, 120), [AR, with_variances(AR, [1, 4, 9])], errors="t9")
BLOCKS = Scenario([150], np.kron(np.eye(2), compound_symmetry(2, 0.5)))


SKEWED = np.random.default_rng(0).lognormal(size=(8, 4))
ROWS = {"skewed": SKEWED, "tied": np.column_stack([np.arange(8) // 2, SKEWED[:, 1:].argsort(axis=0) // 2]) + 1.0}


def assert_exact(pvalues):
    """Over all equally likely data sets, the share of p-values up to each is that p-value itself."""
    pvalues = np.array(pvalues)
    assert len(set(pvalues)) > 1
    assert np.mean(pvalues[:, None] <= pvalues + 1e-12, axis=0) == pytest.approx(pvalues)


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize("matrix", ["covariance", "pearson", "spearman", "kendall"])
def test_permuting_exchangeable_rows_is_exact(matrix, rows):
    test = ct.CosineTest(matrix=matrix, center=False)
    assert_exact([test.fit(rows[:7], np.isin(range(7), first)).pvalue_ for first in combinations(range(7), 3)])


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize(
    ("test", "width", "mixing"),
    [
        (ct.CosineTest(H.block_diagonal([[0, 1], [2, 3]])), 2, np.eye(4)),
        (ct.CosineTest("identity"), 1, np.eye(2)),
        (ct.CosineTest("identity", matrix="kendall"), 1, np.eye(2)),
        (ct.CosineTest(H.given_matrix([[5, 4], [4, 5]])), 1, np.array([[2, 1], [1, 2]])),
    ],
    ids=["blocks", "identity", "kendall", "given"],
)
def test_permuting_independent_columns_is_exact(test, width, mixing, rows):
    first, second = rows[:4, :width], rows[:4, width : 2 * width]
    assert_exact([test.fit(np.c_[first, other] @ mixing).pvalue_ for other in permutations(second)])


@pytest.mark.parametrize("rows", ROWS.values(), ids=ROWS)
def test_permuting_exchangeable_columns_is_exact(rows):
    first, *others = rows[[1, 4, 7], 1:]  # one row may stay, since the order of the columns does not matter
    tables = product([first], *map(permutations, others))
    assert_exact([ct.CosineTest("cs").fit(np.array(table)).pvalue_ for table in tables])


def test_flipping_the_signs_of_symmetric_differences_is_exact():
    signs = np.array(list(product([1.0, -1.0], repeat=5)))
    test = ct.RepeatedMeasures(resampler=Recorded(signs))
    assert_exact([(33 * test.fit(SKEWED[:5] * row[:, None]).pvalue_ - 1) / 32 for row in signs])


class Crossed(Scenario):
    def sample(self, random_state=None):
        X, codes = super().sample(random_state)
        return X, np.column_stack([codes // 2, codes % 2])


def determinants(S):
    return np.log(np.linalg.det(S[0]) / np.linalg.det(S[1]))


CASES = {
    "wald": (ct.CovarianceTest(statistic="wald", resampler="asymptotic"), TWO),
    "wald, parametric": (ct.CovarianceTest(statistic="wald", resampler=ct.ParametricBootstrap(39)), TWO),
    "wald, wild": (ct.CovarianceTest(statistic="wald", resampler=ct.WildBootstrap(39)), TWO),
    "wild": (ct.CovarianceTest(resampler=ct.WildBootstrap(99, "mammen")), TWO),
    "permutation": (ct.CovarianceTest(resampler=ct.Permutation(39)), Scenario((30, 20), AR, [[0], [5]])),
    "permuted correlations": (ct.CorrelationTest(resampler=ct.Permutation(39)), RESCALED.with_sizes((30, 20))),
    "fisher z": (ct.CorrelationTest(fisher_z=True, resampler="parametric"), RESCALED),
    "jackknife": (
        ct.CorrelationTest(resampler="jackknife"),
        Scenario((12, 20), autoregressive(6, 0.6), errors="gamma"),
    ),
    "interaction": (
        ct.CovarianceTest(H.term("factor0:factor1")),
        Crossed((60, 80, 70, 60), [AR, 2 * AR, 3 * AR, 4 * AR]),
    ),
    "block diagonal": (ct.CovarianceTest(H.block_diagonal([[0, 1], [2, 3]])), BLOCKS),
    "equal blocks": (ct.CovarianceTest(H.equal_blocks([0, 1], [2, 3])), BLOCKS),
    "proportional": (
        ct.CovarianceTest("proportional", resampler=ct.ParametricBootstrap(99)),
        Scenario((150, 120), [AR, 5 * AR]),
    ),
    "linear": (ct.CorrelationTest(H.linear([[1, -2, 0]], [0]), resampler="parametric"), Scenario([150], AR)),
    "nonlinear": (ct.CovarianceTest(H.nonlinear(determinants), resampler="asymptotic"), TWO),
    "jennrich": (ct.JennrichTest(), Scenario((150, 120, 100), AR)),
    "steiger": (ct.SteigerTest(), Scenario((30, 20), np.eye(4))),
    "sphericity": (
        ct.CosineTest("sphericity", resampler=ct.Permutation(39)),
        Scenario([8], np.eye(12), errors="gamma"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_true_h0_is_rejected_near_five_percent(name):
    assert 0.02 <= level(*CASES[name]) <= 0.09


TIED, ALONE = Items((150, 120), AR), Items([150], np.eye(4))
SMALL_AND_TIED = Items((30, 45), autoregressive(5, 0.6))
ON_TIED_DATA = {
    "bootstrap": (ct.CovarianceTest(), TIED),
    **{name: (CASES[name][0], TIED.with_sizes((300, 240))) for name in ["wald", "wald, parametric", "wald, wild"]},
    **{name: (CASES[name][0], TIED) for name in ["wild", "fisher z"]},
    **{name: (CASES[name][0], SMALL_AND_TIED) for name in ["permutation", "permuted correlations", "jackknife"]},
    **{name: (CASES[name][0], ALONE) for name in ["block diagonal", "equal blocks", "sphericity"]},
    **{name: (CASES[name][0], TIED) for name in ["proportional", "nonlinear"]},
    "taylor": (ct.CorrelationTest(resampler=ct.TaylorMonteCarlo(99)), TIED),
    "combined": (ct.CombinedTest(resampler=ct.MonteCarlo(99)), TIED.with_sizes((900, 720))),
    "mancats": (ct.MANCOVA(resampler=ct.ParametricBootstrap(39)), SMALL_AND_TIED),
    "mancats, wild": (ct.MANCOVA(resampler=ct.WildBootstrap(39)), SMALL_AND_TIED),
}


@pytest.mark.parametrize("name", ON_TIED_DATA)
def test_the_level_on_skewed_four_point_items(name):
    assert 0.02 <= level(*ON_TIED_DATA[name]) <= 0.09


@pytest.mark.parametrize("matrix", ["covariance", "pearson", "spearman", "kendall"])
@pytest.mark.parametrize(
    "scenario",
    [
        Items((100, 100), autoregressive(9, 0.6)),
        Items((60, 60), autoregressive(5, 0.6), [0.84]),
        Items((20, 20), autoregressive(30, 0.6), [0.5, 0.8]),
    ],
    ids=["four-point", "rare binary", "wide"],
)
def test_the_cosine_test_is_not_liberal_on_ties(matrix, scenario):
    """Ranking centred rows again would reject a quarter to three quarters of these true nulls."""
    assert level(ct.CosineTest(matrix=matrix, resampler=ct.Permutation(19)), scenario, 300) <= 0.09


def test_wald_needs_more_rows_on_tied_data_and_says_so():
    with pytest.warns(ct.CovtestWarning, match="45 rows per constraint.*fewer than 80"):
        CASES["wald"][0].fit(*TIED.sample(0))


def test_kendalls_pseudo_values_keep_their_power_on_wide_data():
    scenario = Scenario((20, 20), [autoregressive(40, 0.6), autoregressive(40, 0.2)])
    assert level(ct.CosineTest(matrix="kendall", resampler=ct.Permutation(39)), scenario, 100) > 0.4


def test_mancats_keeps_its_level_where_wilks_does_not():
    """Scenario II of Zimmermann et al. with sizes 20 and 10, for which they report 5.0% and 11.5%."""
    Z = pd.DataFrame({"a": np.linspace(-10, 10, 30), "b": np.r_[np.linspace(5, 0, 15), np.linspace(-1, -2, 15)]})
    scenario = Scenario((20, 10), [[[1, 0.5], [0.5, 1]], [[2, 0.5], [0.5, 2]]], covariates=Z, slopes=[[1, 2], [3, 4]])
    assert 0.03 <= level(ct.MANCOVA(resampler=ct.ParametricBootstrap(99)), scenario, 1000) <= 0.07
    assert level(ct.MANCOVA(statistic="wilks"), scenario, 1000) > 0.09


def test_only_centred_cosines_ignore_a_shift_of_the_means():
    scenario = Scenario((20, 20), np.eye(50), means=[[0], [1]])
    assert 0.02 <= level(ct.CosineTest(resampler=ct.Permutation(99)), scenario) <= 0.09
    assert level(ct.CosineTest(resampler=ct.Permutation(99), center=False), scenario, 100) > 0.95


@pytest.mark.parametrize(("matrix", "d"), [("covariance", 400), ("pearson", 150), ("spearman", 150), ("kendall", 60)])
def test_the_cosine_test_keeps_its_level_on_wide_data(matrix, d):
    """Permuting centred rows would reject from half of these true nulls to all of them."""
    scenario = Scenario((7, 8), np.eye(d), means=[[0], [1]])
    assert 0.02 <= level(ct.CosineTest(matrix=matrix, resampler=ct.Permutation(19)), scenario) <= 0.09
