"""Tests of matrices as papers print them, against the textbook's formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import covtest as ct
from covtest import Hypothesis as H
from tests.helpers import make_groups, warnings_of

NAMES, nan = ["iq", "maths", "reading"], np.nan
R = pd.DataFrame([[1, 0.4, 0.5], [0.4, 1, -0.1], [0.5, -0.1, 1]], NAMES, NAMES)


def test_two_independent_correlations_are_fishers_z_test():
    z = (np.arctanh(0.7) - np.arctanh(0.6)) / np.sqrt(1 / 302 + 1 / 207)
    test = ct.CorrelationTest.from_matrices({"ours": 0.7, "theirs": 0.6}, {"theirs": 210, "ours": 305})
    assert [test.pvalue_, test.contrasts()["pvalue"][0]] == pytest.approx([2 * stats.norm.sf(z)] * 2)
    assert "normal" in test.methods_text()


def test_two_overlapping_correlations_are_dunn_and_clarks_test():
    a, b, c = 0.4, 0.5, -0.1
    covariance = (c * (1 - a**2 - b**2) - a * b * (1 - a**2 - b**2 - c**2) / 2) / ((1 - a**2) * (1 - b**2))
    z = (np.arctanh(a) - np.arctanh(b)) * np.sqrt(100 / (2 - 2 * covariance))
    test = ct.CorrelationTest.from_matrices(
        [R], [103], hypothesis=H.equal_correlations(("iq", "maths"), ("reading", "iq"))
    )
    assert test.pvalue_ == pytest.approx(2 * stats.norm.cdf(z))


@pytest.mark.parametrize(
    "printed",
    [
        [[1], [0.4, 1], [0.5, -0.1, 1]],
        [[1, 0.4, 0.5], [1, -0.1], [1]],
        [[0.4], [0.5, -0.1]],
        [[nan, nan, nan], [0.4, nan, nan], [0.5, -0.1, nan]],
        np.tril(R),
        pd.DataFrame([["-", "", ""], [".40**", "-", ""], [".50***", "\N{MINUS SIGN}.10", "-"]], NAMES, NAMES),
        pd.DataFrame([[0.4, nan], [0.5, -0.1]], NAMES[1:], NAMES[:2]),
    ],
)
def test_each_way_of_printing_gives_one_matrix(printed):
    [found] = ct.CorrelationTest.from_matrices([printed], [50], hypothesis="uncorrelated").result_.estimates.values()
    assert found.to_numpy() == pytest.approx(R.to_numpy())


def test_sds_and_matrices_are_matched_by_their_labels():
    sds = {"b": pd.Series([3.0, 2, 1], NAMES[::-1]), "a": pd.Series([1.0, 2, 4], NAMES)}
    found = ct.CovarianceTest.from_matrices({"a": R, "b": R.iloc[::-1, ::-1]}, [40, 50], sds=sds)
    expected = ct.CovarianceTest.from_matrices([R * np.outer(s, s) for s in ([1, 2, 4], [1, 2, 3])], [40, 50])
    assert found.pvalue_ == pytest.approx(expected.pvalue_)
    assert "not valid for correlation" in warnings_of(lambda: ct.CovarianceTest.from_matrices([R, R], [40, 50]))


@pytest.mark.parametrize("hypothesis", ["equal", "toeplitz", "ar1", "proportional"])
def test_on_many_normal_rows_the_matrices_give_what_the_rows_give(hypothesis):
    groups = np.random.default_rng(0).multivariate_normal([0] * 3, ct.simulation.autoregressive(3, 0.5), (2, 20_000))
    of_rows = ct.CovarianceTest(hypothesis, resampler="asymptotic", random_state=0).fit(list(groups))
    given = ct.CovarianceTest.from_matrices(
        [np.cov(g.T) for g in groups], [20_000] * 2, hypothesis=hypothesis, random_state=0
    )
    assert given.statistic_ == pytest.approx(of_rows.statistic_, rel=0.05)
    assert given.contrasts()["upper"].to_numpy() == pytest.approx(of_rows.contrasts()["upper"].to_numpy(), abs=0.003)


@pytest.mark.parametrize("matrix", ["pearson", "partial"])
def test_normal_theory_needs_only_the_matrices(matrix):
    groups = make_groups()
    of_rows = ct.CorrelationTest(matrix=matrix, cov_type="normal").fit(groups)
    given = ct.CorrelationTest.from_matrices([np.corrcoef(g.T) for g in groups], [14, 19, 16], matrix=matrix)
    assert given.pairwise()["pvalue"].to_numpy() == pytest.approx(of_rows.pairwise()["pvalue"].to_numpy())
    assert given.equivalence(0.3).upper == pytest.approx(of_rows.equivalence(0.3).upper)


@pytest.mark.parametrize(
    ("matrices", "params", "message"),
    [
        ([1.2, 0.3], {}, "past ±1"),
        ([R, R.where(R != -0.1, -0.9)], {}, "'iq', 'maths', 'reading' contradict"),
        ([R, R.where(R != -0.1)], {}, "no value for 'maths', 'reading'"),
        ([R, R], {"sds": [[1, 2, 0], [1, 2, 3]]}, "'reading' is not"),
        ([R, R], {"cov_type": "robust"}, "need the rows"),
        ([R, R], {"matrix": "kendall"}, "needs the rows"),
        ([R, R], {"resampler": "wild"}, "no meaning"),
    ],
)
def test_refusals(matrices, params, message):
    with pytest.raises(ValueError, match=message):
        ct.CorrelationTest.from_matrices(matrices, [50, 60], **params)
