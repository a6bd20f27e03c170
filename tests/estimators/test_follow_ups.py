import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import covtest as ct
from covtest import Hypothesis as H
from covtest.simulation import Scenario, autoregressive
from tests import transcriptions as slow
from tests.helpers import COMPARE_GROUPS, ESTIMATORS, make_frame, make_groups, stacked

X, LABELS = make_frame((25, 30, 28))
CONTRASTING = ["covariance", "correlation", "combined", "mancats"]


@pytest.mark.parametrize("name", COMPARE_GROUPS)
def test_pairwise_is_the_same_test_on_each_pair(name):
    table = ESTIMATORS[name]().fit(X, LABELS).pairwise("fdr_bh").to_frame()
    assert len(table) == 3
    for row in table.itertuples():
        rows = LABELS.isin([row.first, row.second])
        alone = ESTIMATORS[name]().fit(X[rows], LABELS[rows])
        assert (row.statistic, row.pvalue) == pytest.approx((alone.statistic_, alone.pvalue_))
    assert table["pvalue_adjusted"].to_numpy() == pytest.approx(multipletests(table["pvalue"], method="fdr_bh")[1])


def test_follow_ups_belong_to_the_fit_whatever_is_set_later():
    test = ct.CovarianceTest().fit(X, LABELS)
    before = test.pairwise().to_frame(), test.contrasts().to_frame()
    test.set_params(hypothesis="equal-traces", random_state=5)
    assert test.pairwise().to_frame().equals(before[0])
    assert test.contrasts().to_frame().equals(before[1])


def test_follow_ups_that_have_no_meaning():
    with pytest.raises(ValueError, match="fitted to one"):
        ct.CovarianceTest("toeplitz").fit(X).pairwise()
    with pytest.raises(ValueError, match="does not say how to compare"):
        ct.CovarianceTest("toeplitz").fit(X, LABELS).pairwise()
    with pytest.raises(ValueError, match="needs factors"):
        ct.CovarianceTest("toeplitz").fit(X).terms()


@pytest.mark.parametrize(
    "test",
    [
        *(
            ct.CovarianceTest(name, random_state=0)
            for name in ["equal", "equal-traces", "equal-diagonals", "proportional"]
        ),
        ct.CorrelationTest(resampler=ct.Permutation(99), random_state=0),
        ct.MANCOVA(random_state=0),
    ],
    ids=repr,
)
def test_the_only_term_is_the_fitted_test(test):
    [row], result = test.fit(X, LABELS).terms().to_frame().itertuples(), test.result_
    assert (row.statistic, row.effect_size, row.pvalue) == pytest.approx(
        (result.statistic, result.effect_size, result.pvalue)
    )


def test_terms_compare_what_the_hypothesis_compares():
    groups = make_groups((12, 15, 14, 20), 3)
    Y, codes = stacked(groups)
    factors = pd.DataFrame({"a": codes // 2, "b": codes % 2})
    table = ct.CovarianceTest("equal-traces").fit(Y, factors).terms()
    assert table["statistic"][2] == pytest.approx(
        slow.quadratic(groups, np.kron([[1, -1, -1, 1]], slow.vech(np.eye(3))))
    )
    with pytest.raises(ValueError, match="does not say what to compare"):
        ct.CovarianceTest("toeplitz").fit(Y, factors).terms()
    sd = np.sqrt(sum(np.sum((part[:, 0] - part[:, 0].mean()) ** 2) for part in groups) / 57)
    for term in ["a", "a:b"]:
        test = ct.MANCOVA(H.term(term)).fit(Y[:, :1], factors)
        assert test.result_.effect_size == pytest.approx(abs(test.contrasts()["estimate"][0]) / sd)


@pytest.mark.parametrize("method", ["fdr_gbs", "hs", "sh", "b", "fdr_i", "fdr_tsbky"])
def test_any_method_of_multipletests(method):
    table = ct.CovarianceTest().fit(X, LABELS).pairwise(method)
    assert table["pvalue_adjusted"].to_numpy() == pytest.approx(multipletests(table["pvalue"], method=method)[1])


def test_a_summary_says_why_it_lacks_the_terms():
    factors = pd.DataFrame({"a": LABELS, "b": np.arange(len(X)) % 2})
    assert "a:b" in str(ct.CovarianceTest().fit(X, factors).summary())
    assert "terms are not shown" in str(ct.CovarianceTest(resampler=ct.Permutation(99)).fit(X, factors).summary())


@pytest.mark.parametrize("name", CONTRASTING)
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.8])
def test_an_interval_excludes_zero_just_when_p_is_small(name, alpha):
    table = ESTIMATORS[name]().fit(X, LABELS).contrasts(alpha).to_frame()
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    assert ((table["lower"] > 0) | (table["upper"] < 0)).equals(table["pvalue"] <= alpha)


@pytest.mark.parametrize(
    ("name", "entry", "value"),
    [
        ("covariance", "cov(x1, x3)", lambda rows: rows.cov().loc["x1", "x3"]),
        ("correlation", "cor(x1, x3)", lambda rows: rows.corr().loc["x1", "x3"]),
        ("combined", "cor(x0, x2)", lambda rows: rows.corr().loc["x0", "x2"]),
        ("combined", "var(x2)", lambda rows: rows["x2"].var()),
        ("mancats", "x2", lambda rows: rows["x2"].mean()),
    ],
)
def test_estimates_are_plain_differences(name, entry, value):
    table = ESTIMATORS[name]().fit(X, LABELS).contrasts().to_frame().set_index(["comparison", "entry"])
    assert table.loc[("AD - SCC", entry), "estimate"] == pytest.approx(
        value(X[LABELS == "AD"]) - value(X[LABELS == "SCC"])
    )


def test_a_single_mean_contrast_is_welchs_t_test(exact_draws):
    first, second = make_groups((8, 13), 1)
    [row] = (
        ct.MANCOVA(cov_type="HC2", random_state=0)
        .fit([first, second])
        .contrasts(n_resamples=exact_draws)
        .to_frame()
        .itertuples()
    )
    welch = stats.ttest_ind(first[:, 0], second[:, 0], equal_var=False)
    assert row.pvalue == pytest.approx(np.ceil(1000 * welch.pvalue) / 1000)
    assert (row.lower, row.upper) == pytest.approx(tuple(welch.confidence_interval()))


def test_a_single_correlation_gets_the_jackknife_interval_of_fishers_z(exact_draws):
    [rows] = make_groups([25], 2)
    left_out = np.arctanh([slow.estimate(np.delete(rows, k, 0), True)[0] for k in range(25)])
    half = stats.t.ppf(0.975, 24) * np.sqrt(24 * left_out.var())
    test = ct.CorrelationTest(H.given_matrix([[1, 0.3], [0.3, 1]]), random_state=0).fit(rows)
    [row] = test.contrasts(n_resamples=exact_draws).to_frame().itertuples()
    expected = np.tanh(np.arctanh(slow.estimate(rows, True)) + np.array([0, -half, half])) - 0.3
    assert (row.estimate, row.lower, row.upper) == pytest.approx(expected)


def test_one_group_rows_are_departures_from_h0():
    S = X.cov().to_numpy()
    table = ct.CovarianceTest("sphericity").fit(X).contrasts().to_frame().set_index("entry")["estimate"]
    assert (table["var(x1)"], table["cov(x0, x2)"]) == pytest.approx((S[1, 1] - np.trace(S) / 4, S[0, 2]))
    for hypothesis, expected in [
        (H.given_trace(9), np.trace(S) - 9),
        (H.linear(3 * np.eye(10)[:1], 2), 3 * S[0, 0] - 2),
    ]:
        assert ct.CovarianceTest(hypothesis).fit(X).contrasts()["estimate"].tolist() == pytest.approx([expected])


def test_a_term_compares_its_levels():
    Y, codes = stacked(make_groups((9, 12, 8, 14), 1))
    factors, means = pd.DataFrame({"a": codes // 2, "b": codes % 2}), [Y[codes == cell].mean() for cell in range(4)]
    for term, weights in [("a", [0.5, 0.5, -0.5, -0.5]), ("a:b", [1, -1, -1, 1])]:
        table = ct.MANCOVA(H.term(term)).fit(Y, factors).contrasts()
        assert table["estimate"].tolist() == pytest.approx([np.dot(weights, means)])
    linear = ct.MANCOVA(H.linear([[1, 1, 0, 0]], [2])).fit(Y, factors).contrasts()
    assert linear["estimate"].tolist() == pytest.approx([means[0] + means[1] - 2])


@pytest.mark.parametrize("correlation", [False, True])
def test_joint_coverage_and_that_of_the_ellipse(correlation):
    matrices = [autoregressive(5, 0.6), autoregressive(5, 0.2)]
    scenario, truth = Scenario((100, 100), matrices), slow.vech(matrices[0] - matrices[1], not correlation)
    covered, inside = [], []
    for seed in range(400):
        test = (ct.CorrelationTest if correlation else ct.CovarianceTest)(resampler="asymptotic", random_state=seed)
        table = test.fit(*scenario.sample(seed)).contrasts(n_resamples=399).to_frame()
        covered.append(((table["lower"] < truth) & (truth < table["upper"])).all())
        inside.append(test.confidence_ellipse(0, 1).contains(truth[:2]))
    assert 0.92 <= np.mean(covered) <= 0.98
    assert 0.92 <= np.mean(inside) <= 0.98


def test_the_ellipse_as_numbers():
    test = ct.MANCOVA(random_state=0).fit(X, LABELS)
    ellipse = test.confidence_ellipse(("AD - SCC", "x0"), 5)
    assert ellipse.to_frame().columns.tolist() == ["AD - SCC: x0", "AD - SCC: x1"]
    assert ellipse.center == pytest.approx(test.contrasts()["estimate"][4:6].to_numpy())
    for factor in (0.99, 1.01):
        points = ellipse.center + factor * (ellipse.points(12) - ellipse.center)
        assert {ellipse.contains(point) for point in points} == {factor < 1}
    with pytest.raises(ValueError, match="one and the same"):
        test.confidence_ellipse(1, 1)
    with pytest.raises(ValueError, match="does not name one"):
        test.confidence_ellipse("x0", 1)
