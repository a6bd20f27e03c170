import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.stats.power import TTestIndPower

import covtest as ct
from covtest.simulation import Scenario, autoregressive, power_curve, rejection_rate, sample_size, toeplitz
from tests.helpers import make_frame, make_groups, warnings_of

SMALL = Scenario((12, 15), np.eye(3))
T_TEST = ct.MANCOVA(statistic="wilks")


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("normal", stats.norm()),
        ("t9", stats.t(9)),
        ("t5", stats.t(5)),
        ("skew_normal", stats.skewnorm(4)),
        ("gamma", stats.gamma(2)),
        ("gamma4", stats.gamma(4)),
        ("chi2", stats.chi2(5)),
        ("lognormal", stats.lognorm(1)),
        ("double-exponential", stats.laplace()),
        ("gumbel", stats.gumbel_r()),
        (stats.uniform(3, 7), stats.uniform()),
        (lambda rng, shape: rng.standard_normal(shape), stats.norm()),
    ],
)
def test_errors_are_standardised(errors, law):
    X, groups = Scenario([40_000], [[1]], errors=errors).sample(0)
    assert groups is None
    assert stats.kstest(X[:, 0] * law.std() + law.mean(), law.cdf).pvalue > 0.001


def exactly_white(rng, shape):
    """Errors whose own mean is 0, whose own covariance is the identity, and which have no trend."""
    drawn = np.column_stack([np.ones(shape[0]), np.arange(shape[0]), rng.normal(size=shape)])
    return np.linalg.qr(drawn)[0][:, 2:] * np.sqrt(shape[0] - 1)


def test_means_covariances_and_slopes():
    z, covariances = np.linspace(-1, 1, 60), [toeplitz(2), [[1, 0.5], [0.5, 0.25]]]
    X, groups = Scenario((30, 30), covariances, [[0, 1], [2, 3]], exactly_white, z, [[4, 5]]).sample(0)
    result = ct.MANCOVA(resampler="asymptotic").fit(X, groups, covariates=z).result_
    assert result.adjusted_means.to_numpy() == pytest.approx(np.array([[0, 1], [2, 3]]))
    assert result.slopes.to_numpy() == pytest.approx(np.array([[4, 5]]))
    assert np.array(list(result.estimates.values())) == pytest.approx(np.array(covariances) * 29 / 28)


def test_from_data_keeps_sizes_names_and_shapes_and_equalises_covariances():
    X, labels = make_frame((200, 300))
    X = X.assign(total=X.sum(axis=1)).mul(np.where(labels == "AD", -3, 1), axis=0)
    scenario = Scenario.from_data(X, labels)
    assert ct.CovarianceTest().fit(*scenario.sample(0)).result_.group_sizes == {"AD": 200, "MCI": 300}
    assert scenario.covariances[0] == pytest.approx(scenario.covariances[1])
    large, groups = scenario.with_sizes((20_000, 20_000)).sample(0)
    by_group = large.groupby(groups["diagnosis"], observed=True)
    assert by_group["x0"].skew().to_numpy() == pytest.approx(X.groupby(labels)["x0"].skew().to_numpy(), abs=0.3)
    assert by_group["total"].var().to_numpy() == pytest.approx(scenario.covariances[0][4, 4], rel=0.05)


def test_from_wide_data_with_factors_and_covariates():
    wide = Scenario.from_data(make_groups((6, 8), 20))
    assert wide.covariances[0] == pytest.approx(wide.covariances[1])
    X, labels = make_frame()
    scenario = Scenario.from_data(
        X, pd.DataFrame({"a": labels, "b": X.index % 2}), covariates=np.sin(X.index), equalize=False
    )
    study = rejection_rate(
        ct.MANCOVA(ct.Hypothesis.term("a:b"), resampler=ct.WildBootstrap(39)), scenario, 60, random_state=0
    )
    assert (study.n_failed, study.rate < 0.2) == (0, True)


def test_mixed_units_lose_no_variable():
    correlations, variances = autoregressive(3, 0.5), [2.5e9, 1, 1e-6]
    rows, _ = Scenario([40], ct.simulation.with_variances(correlations, variances), errors=exactly_white).sample(0)
    assert rows.var(axis=0, ddof=1) == pytest.approx(variances)
    assert np.corrcoef(rows.T) == pytest.approx(correlations)


def test_from_data_says_which_hypotheses_it_leaves_false():
    scenario = Scenario.from_data(make_groups())
    assert not rejection_rate(ct.CovarianceTest("equal-traces"), scenario, 2).notes
    for test in [ct.CovarianceTest("toeplitz"), ct.BartlettTest()]:
        with pytest.warns(ct.CovtestWarning, match="not a level"):
            rejection_rate(test, scenario, 2)


def test_sample_size_from_too_small_a_start():
    scenario = Scenario((10, 10), [np.eye(12), 2 * np.eye(12)])
    assert sample_size(ct.BoxMTest(), scenario, n_simulations=20, random_state=0).sizes[0] > 12
    with pytest.raises(ValueError, match="runs failed.*at least 13 rows"):
        sample_size(ct.BoxMTest(), scenario, n_simulations=2, max_size=12)


def test_several_tests_see_the_same_data():
    tests = {"plain": ct.JennrichTest(), "scaled": make_pipeline(StandardScaler(), ct.JennrichTest())}
    studies = rejection_rate(tests, SMALL, 30, alpha=0.3, random_state=0)
    study = studies["plain"]
    assert study.pvalues == pytest.approx(studies["scaled"].pvalues)
    assert len(set(study.pvalues)) == 30
    k = np.sum(study.pvalues <= 0.3)
    assert (study.rate, *study.interval) == pytest.approx(
        [k / 30, *stats.beta.ppf([0.025, 0.975], [k, k + 1], [31 - k, 30 - k])]
    )
    assert studies.to_frame()["test"].tolist() == ["plain", "scaled"]
    assert json.loads(json.dumps(studies.to_dict()))["plain"]["rate"] == study.rate
    assert len(rejection_rate([ct.BoxMTest(), ct.BoxMTest()], SMALL, 2)) == 2


def test_failed_runs_are_counted_and_reported():
    rare = Scenario((8, 8), np.eye(2), errors=lambda rng, shape: rng.random(shape) < 0.25)
    with pytest.warns(ct.CovtestWarning, match="runs failed.*constant"):
        study = rejection_rate(ct.SteigerTest(fisher_z=False), rare, 50, random_state=0)
    assert 0 < study.n_failed == np.isnan(study.pvalues).sum() < 50
    assert "runs failed" in str(study.summary())
    with pytest.raises(ValueError, match="5 of 5 runs failed.*Unknown hypothesis"):
        rejection_rate(ct.CovarianceTest("nonsense"), SMALL, 5)


def test_a_power_curve_against_the_t_test():
    curve = power_curve(
        T_TEST, lambda d: Scenario((15, 15), [[1]], [0, d]), [0.5, 1], n_simulations=200, random_state=0
    )
    expected = [TTestIndPower().power(d, 15, 0.05) for d in (0.5, 1)]
    assert (curve["lower"] < expected).all()
    assert (curve["upper"] > expected).all()
    assert curve.plot().lines[0].get_ydata().tolist() == curve["rate"].tolist()


def test_sample_size_against_the_t_test():
    found = sample_size(T_TEST, Scenario((10, 20), [[1]], [0, 0.9]), n_simulations=200, random_state=0)
    assert found.sizes[0] == pytest.approx(TTestIndPower().solve_power(0.9, power=0.8, alpha=0.05, ratio=2), abs=2.5)
    assert (found.sizes[1], found.power >= 0.8) == (2 * found.sizes[0], True)
    assert str(found.total) in str(found.summary())
    with pytest.raises(ValueError, match="H0 is false"):
        sample_size(ct.BoxMTest(), SMALL, max_size=30, n_simulations=20, random_state=0)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"covariances": [np.eye(2)] * 3}, "one per group"),
        ({"covariances": [[1, 2], [2, 1]]}, "semi-definite"),
        ({"means": [1, 2, 3]}, r"shape \(2, 2\)"),
        ({"errors": "gama"}, "Did you mean 'gamma'"),
        ({"errors": stats.t(2)}, "finite variance"),
        ({"covariates": np.ones(5)}, "20 observations"),
        ({"slopes": [1, 2]}, "need covariates"),
    ],
)
def test_refusals(params, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**{"sizes": (10, 10), "covariances": autoregressive(2, 0.5)} | params)


def test_paired_subjects_drop_out_between_occasions():
    scenario = Scenario((4000,) * 3, autoregressive(5, 0.5), paired=0.6).with_gaps(dropout=0.1, dependence=1)
    X = scenario.sample(0)[0].reshape(3, 4000, 5)
    is_missing = np.isnan(X)
    assert (is_missing == is_missing[..., :1]).all()
    assert is_missing[:2].mean(axis=(1, 2)) == pytest.approx([0, 0.1], abs=0.02)
    assert (is_missing[2] >= is_missing[1]).all()
    assert X[0][is_missing[1]].mean() > 0.5


def test_subjects_drop_out_of_all_outcomes_at_once():
    columns = pd.MultiIndex.from_product([["pain", "mood"], [1, 2, 3]], names=["outcome", "week"])
    scenario = Scenario([4000], pd.DataFrame(np.eye(6), columns, columns)).with_gaps(dropout=0.2)
    assert np.isnan(scenario.sample(0)[0]).mean(axis=0) == pytest.approx([0, 0.2, 0.36] * 2, abs=0.03)


def test_gaps_add_up():
    scenario = Scenario([20_000], np.eye(3)).with_gaps(dropout=0.2).with_gaps(chance=0.1)
    assert np.isnan(scenario.sample(0)[0]).mean(axis=0) == pytest.approx(1 - 0.9 * 0.8 ** np.arange(3), abs=0.015)


def test_paired_false_is_unpaired():
    assert repr(Scenario((30, 20), np.eye(2), paired=False)) == repr(Scenario((30, 20), np.eye(2)))


def test_other_sizes_keep_a_covariate_that_alternates():
    covariates = np.column_stack([np.arange(80), np.arange(80) % 2])
    scenario = Scenario((40, 40), np.eye(1), covariates=covariates)
    assert scenario.with_sizes((20, 10)).covariates[:, 1].sum() == 15
    assert np.array_equal(scenario.with_sizes((40, 40)).covariates, covariates)


def test_sample_size_says_where_failed_runs_decided():
    scenario = Scenario((20, 20), [np.eye(14), 50 * np.eye(14)])
    assert "With 14 in the smallest group, failed runs" in warnings_of(
        lambda: sample_size(ct.BoxMTest(), scenario, n_simulations=5)
    )
