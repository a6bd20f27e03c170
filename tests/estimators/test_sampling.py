"""Series, sampling weights and pairwise deletion; against pandas, literal jackknives and simulated error rates."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from matplotlib import pyplot
from scipy import stats
from sklearn.pipeline import make_pipeline
from statsmodels.api import WLS

import covtest as ct
from covtest.simulation import Scenario, autoregressive, rejection_rate, sample_size
from tests.helpers import ESTIMATORS, level, make_groups, stacked, warnings_of

V, UPPER, RNG = autoregressive(3, 0.6), np.triu_indices(3, 1), np.random.default_rng(0)
X, GROUPS = stacked(make_groups((40, 50), 3))
WEIGHTS, HOLED = RNG.uniform(1, 5, 90), np.where(RNG.random(X.shape) < 0.15, np.nan, X)
HOLED = np.where(np.isnan(HOLED).all(axis=1, keepdims=True), X, HOLED)


def homogeneity(**params):
    return ct.HomogeneityTest(**{"resampler": ct.Permutation(39), "random_state": 0} | params)


def literal(rows, weights, matrix):
    found = []
    for j, k in zip(*UPPER, strict=True):
        used = ~np.isnan(rows[:, j] + rows[:, k])
        x, y, S = rows[used, j], rows[used, k], np.cov(rows[used][:, [j, k]].T, aweights=weights[used])
        of_ranks = {"spearman": stats.spearmanr, "kendall": stats.kendalltau}.get(matrix)
        found.append(of_ranks(x, y)[0] if of_ranks else S[0, 1] / np.sqrt(S[0, 0] * S[1, 1]))
    return np.arctanh(found)


@pytest.mark.parametrize(
    ("matrix", "rows", "weights"),
    [
        ("pearson", X, WEIGHTS),
        ("pearson", HOLED, WEIGHTS),
        *((m, HOLED, None) for m in ["pearson", "spearman", "kendall"]),
    ],
)
def test_the_table_against_the_literal_jackknife(matrix, rows, weights):
    test = ct.CorrelationTest("uncorrelated", matrix=matrix, nan_policy="pairwise")
    table, w = test.fit(rows, sampling_weights=weights).correlations(), np.ones(90) if weights is None else weights
    error = np.std([literal(np.delete(rows, i, 0), np.delete(w, i), matrix) for i in range(90)], axis=0) * np.sqrt(89)
    used = ~np.isnan(rows[:, UPPER[0]] + rows[:, UPPER[1]])
    df = (w**2 @ used) ** 2 / (w**4 @ used) - 1
    assert list(table["n"]) == list(used.sum(axis=0))
    assert table["upper"].to_numpy() == pytest.approx(
        np.tanh(literal(rows, w, matrix) + stats.t.ppf(0.975, df) * error)
    )


def test_the_matrices_are_pandas_and_numpys():
    frame = pd.DataFrame(HOLED[:40] + 1e6)
    for test, expected in [
        (ct.CovarianceTest(), frame.cov()),
        (ct.CorrelationTest(), frame.corr()),
        (homogeneity(matrix="spearman"), frame.corr("spearman")),
    ]:
        found = test.set_params(nan_policy="pairwise").fit(HOLED + 1e6, GROUPS).result_.estimates[0]
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-6)
    weighted = homogeneity().fit(X, GROUPS, sampling_weights=WEIGHTS)
    expected = np.cov(X[:40].T, aweights=WEIGHTS[:40], ddof=0) * 40 / 39
    assert weighted.result_.estimates[0].to_numpy() == pytest.approx(expected)
    assert weighted.result_.entries[0].to_numpy()[:3] == pytest.approx(np.diag(expected))
    assert weighted.plot_ellipses().has_data()
    pyplot.close("all")


def test_pairwise_normal_theory_allows_for_the_rows_that_two_entries_share():
    """On rows of their own, two correlations are independent."""
    rows = make_groups([90], 4)[0]
    apart = rows.copy()
    apart[4:45, 2:] = apart[45:, :2] = np.nan
    same = ct.Hypothesis.equal_correlations((0, 1), (2, 3))
    r = pd.DataFrame(apart).corr().to_numpy()
    z = (np.arctanh(r[0, 1]) - np.arctanh(r[2, 3])) / np.sqrt(1 / 42 + 1 / 46)
    found = ct.CorrelationTest(same, cov_type="normal", nan_policy="pairwise").fit(apart)
    assert found.statistic_ == pytest.approx(z**2, rel=0.1)


def test_covariates_are_fitted_with_the_weights_and_on_each_columns_own_rows():
    age = X[:, 0] + np.sin(np.arange(90))
    fits = (WLS(column, np.c_[np.ones(90), age], WEIGHTS, missing="drop").fit().params for column in HOLED.T)
    residuals = HOLED - np.transpose([a + b * age for a, b in fits])
    test = ct.CorrelationTest("uncorrelated", nan_policy="pairwise").fit(
        HOLED, covariates=age, sampling_weights=WEIGHTS
    )
    assert test.correlations()["estimate"].to_numpy() == pytest.approx(np.tanh(literal(residuals, WEIGHTS, "pearson")))


def test_a_weight_of_zero_drops_the_row():
    found = homogeneity().fit(X, GROUPS, sampling_weights=WEIGHTS * (np.arange(90) > 4))
    assert found.pvalue_ == homogeneity().fit(X[5:], GROUPS[5:], sampling_weights=WEIGHTS[5:]).pvalue_
    assert "Left out 5 rows" in " ".join(found.result_.notes)


def test_paired_occasions_keep_subjects_who_lack_one():
    first, second = (pd.DataFrame(rows, pd.Index(range(45), name="id")) for rows in np.split(X, 2))
    paired = homogeneity(paired=True, nan_policy="pairwise").fit([first[5:], second[:-10]])
    clustered = homogeneity().fit([first[5:], second[:-10]], clusters=np.r_[5:45, :35])
    assert (paired.statistic_, paired.pvalue_) == pytest.approx((clustered.statistic_, clustered.pvalue_))
    assert "N = 75 in 45 subjects" in paired.apa()
    weighted = homogeneity(paired=True).fit([first, second], sampling_weights=np.tile(WEIGHTS[:45], 2))
    assert weighted.result_.n_clusters == 45


def with_changes(rows, *changes):
    rows = pd.DataFrame(rows, columns=list("abc"), copy=True)
    for where, column, value in changes:
        rows.loc[where, column] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (X, {"sampling_weights": WEIGHTS - 1.1}, "not negative"),
        (X, {"sampling_weights": HOLED[:, 0]}, "are missing"),
        (X, {"sampling_weights": GROUPS}, "All rows of 0 have a sampling weight of 0"),
        (X, {"time": np.arange(90) // 2}, "comes twice.*clusters="),
        (X, {"time": [f"{day}/1/2020" for day in range(90)]}, "order in time is unknown"),
        (
            with_changes(X, (slice(0, 18), "a", np.nan), (slice(22, 39), "c", np.nan)),
            {},
            "3 rows of group '0'.*'a', 'c'",
        ),
        (with_changes(X, (slice(0, 39), "b", np.nan)), {}, "0 rows of group '0' have 'b'"),
        (with_changes(X, (slice(0, 19), "a", 1), (slice(20, 39), "b", np.nan)), {}, "One of 'a', 'b' is constant"),
    ],
)
def test_refusals(rows, arguments, message):
    with pytest.raises(ValueError, match=message):
        homogeneity(nan_policy="pairwise").fit(rows, GROUPS, **arguments)


@pytest.mark.parametrize("name", [name for name, kind in ESTIMATORS.items() if "time" not in kind()._designs])
def test_the_other_tests_refuse(name):
    for argument in ("time", "sampling_weights"):
        with pytest.raises(ValueError, match=f"takes no {argument}"):
            ct.AssumptionCheck(ESTIMATORS[name]()).fit(X, GROUPS, **{argument: np.arange(1, 91)})
    with pytest.raises(ValueError, match="'pairwise' is for HomogeneityTest"):
        ESTIMATORS[name](nan_policy="pairwise").fit(X, GROUPS)


def test_values_that_others_predict_to_be_missing_get_a_warning():
    test, rows = ct.CorrelationTest(nan_policy="pairwise"), with_changes(X, (X[:, 0] > np.median(X[:, 0]), "c", np.nan))
    assert "that lack 'c' differ from the others" in warnings_of(lambda: test.fit(rows, GROUPS))
    assert not warnings_of(lambda: test.fit(HOLED, GROUPS))


@pytest.mark.parametrize("test", [homogeneity(), ct.CovarianceTest(), ct.CorrelationTest()], ids=type)
def test_every_form_of_time_and_weights_gives_one_result(test):
    days, params = pd.bdate_range("2020", periods=90), test.get_params(deep=False)
    expected = pytest.approx(test.fit(X, GROUPS, time=np.arange(90), sampling_weights=WEIGHTS).pvalue_)
    for times in (days, days.to_period("D"), days.date, days.strftime("%F"), np.c_[days.month, days.day]):
        assert test.fit(X, GROUPS, time=times, sampling_weights=WEIGHTS).pvalue_ == expected
    frame = (
        with_changes(X).assign(period=np.array(["x", "y"])[GROUPS], day=days, w=WEIGHTS).sample(frac=1, random_state=0)
    )
    named, long = {"time": "day", "sampling_weights": "w"}, frame.reset_index().melt(["index", "period", "day", "w"])
    assert test.fit(pl.from_pandas(frame), "period", **named).pvalue_ == expected
    assert test.from_formula("a + b + c ~ .", frame, **named, **params).pvalue_ == expected
    assert test.from_long(long, "index", "variable", "value", "period", **named, **params).pvalue_ == expected
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(ct.AssumptionCheck(test, on_reject="ignore"), test)
        steps.fit(X, GROUPS, time=days, sampling_weights=WEIGHTS)
    stored = pickle.loads(pickle.dumps(steps[1]))
    assert steps[0].pvalue_ == stored.pvalue_ == expected
    assert all(word in stored.methods_text() for word in ["blocks of consecutive times", "sampling weights"])


def test_blocks_grow_with_the_memory_and_too_much_of_it_gets_a_warning():
    def fitted(lag_1, n):
        rows, groups = Scenario((n, 2 * n), V).with_autocorrelation(lag_1).sample(0)
        return ct.CorrelationTest().fit(rows, groups, time=rows.index)

    assert fitted(0, 2000).result_.group_clusters == {0: 40, 1: 80}
    assert fitted(0.8, 200).result_.group_clusters == {0: 6, 1: 12}
    assert not warnings_of(lambda: fitted(0.5, 400))
    assert "too short for its memory" in warnings_of(lambda: fitted(0.98, 200))


def test_a_trend_gets_a_warning_whose_hint_works():
    test, time = ct.CorrelationTest(), np.arange(90)
    assert "time among the covariates" in warnings_of(lambda: test.fit(X + time[:, None], GROUPS, time=time))
    assert "memory" not in warnings_of(lambda: test.fit(X + time[:, None], GROUPS, time=time, covariates=time))


def test_series_side_by_side_share_their_blocks():
    result = ct.CorrelationTest().fit([X[:45], X[45:]], time=np.tile(np.arange(45), 2)).result_
    assert result.group_clusters == dict.fromkeys([0, 1], result.n_clusters)


@pytest.mark.parametrize(
    ("scenario", "keyword"),
    [
        (Scenario((600, 600), V).with_autocorrelation(0.7), "time"),
        (Scenario((120, 120), V).with_clusters(10, 0.5), "clusters"),
    ],
)
def test_dependent_scenarios_and_the_warning_of_undeclared_dependence(scenario, keyword):
    studies = rejection_rate(
        {"declared": ct.CorrelationTest(), "ignored": ct.JennrichTest()}, scenario, 200, random_state=0
    )
    assert 0.005 < studies["declared"].rate < 0.11 < 0.2 < studies["ignored"].rate
    assert f"takes no {keyword}" in studies["ignored"].notes[0]
    (rows, groups), test = scenario.sample(0), ct.CovarianceTest()
    assert f"{keyword}=X.index" in warnings_of(lambda: test.fit(rows, groups))
    assert not warnings_of(lambda: test.fit(rows, groups, **{keyword: rows.index}))
    assert not warnings_of(lambda: test.fit(rows.sample(frac=1, random_state=0).set_axis(rows.index), groups))


def test_dependent_scenarios_keep_their_covariances():
    series = Scenario([40_000], V).with_autocorrelation(0.7).sample(0)[0]
    pupils = Scenario([40_000], V).with_clusters(4, 0.3).sample(0)[0]
    assert series[0].autocorr() == pytest.approx(0.7, abs=0.02)
    assert pupils[0].groupby(level=0).mean().var() == pytest.approx(0.3 + 0.7 / 4, abs=0.03)
    assert all(rows.cov().to_numpy() == pytest.approx(V, abs=0.05) for rows in (series, pupils))


def test_own_clusters_are_drawn_whole_and_sample_sizes_count_them():
    clusters = np.arange(90) // 5
    own = pickle.loads(pickle.dumps(Scenario.from_data(X, GROUPS, covariates=WEIGHTS, clusters=clusters)))
    rows, _ = own.with_sizes((80, 100)).sample(0)
    assert list(rows.groupby(level=0).size()) == [5] * 36
    assert level(ct.MANCOVA(resampler=ct.WildBootstrap(39)), own, 40) < 0.2
    apart = Scenario((30, 60), V, means=[[0] * 3, [0.9] * 3]).with_clusters(5, 0.3)
    found = sample_size(ct.MANCOVA(resampler=ct.WildBootstrap(39)), apart, n_simulations=20, random_state=0)
    assert found.sizes == (5 * found.clusters[0], 10 * found.clusters[0])
    assert "clusters" in str(found.summary())


@pytest.mark.parametrize(
    ("kind", "limit"), [(ct.HomogeneityTest, "Monte"), (ct.MANCOVA, "asymptotic"), (ct.RepeatedMeasures, "asymptotic")]
)
def test_large_samples_take_the_limit_unless_the_tails_or_a_small_group_forbid_it(kind, limit):
    rows = np.random.default_rng(0).normal(size=(2, 1100, 2))
    assert limit in kind(random_state=0).fit(list(rows)).result_.method
    assert limit not in kind(random_state=0).fit([rows[0, :30], rows[1, :1000]]).result_.method
    rows[0, 0, 0] = 30
    assert limit not in kind(random_state=0).fit(list(rows)).result_.method
