"""AR(1) as a structure, and as CovCorTest's ratios. test_quadratic.py has both against the dense delta method."""

import numpy as np
import pytest
from sklearn.datasets import load_wine

import covtest as ct
from covtest import Hypothesis as H
from covtest.simulation import Scenario, autoregressive, compound_symmetry
from tests.helpers import level, make_groups, warnings_of

KINDS = [ct.CovarianceTest, ct.CorrelationTest]
[ROWS] = make_groups([120], 5)


@pytest.mark.parametrize("statistic", ["ats", "wald"])
def test_correlations_against_a_function_of_ones_own(statistic):
    j, k = np.triu_indices(5, 1)
    written_out = H.nonlinear(lambda R: R[0, j, k] - np.diag(R[0], 1).mean() ** (k - j))
    ours, theirs = (
        ct.CorrelationTest(h, statistic=statistic, resampler="asymptotic").fit(ROWS) for h in ["ar1", written_out]
    )
    assert (ours.statistic_, ours.pvalue_) == pytest.approx((theirs.statistic_, theirs.pvalue_), rel=1e-5)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_scale_of_the_data_does_not_matter(factor):
    plain, scaled = (ct.CovarianceTest("ar1", resampler="asymptotic").fit(ROWS * f).result_ for f in (1, factor))
    assert (scaled.pvalue, scaled.effect_size) == pytest.approx((plain.pvalue, plain.effect_size))


def test_contrasts_are_the_entries_distances_from_their_band_and_the_bands_from_the_structure():
    S, table = np.cov(ROWS.T), ct.CovarianceTest("ar1", resampler="asymptotic").fit(ROWS).contrasts().to_frame()
    found, (variance, first, _, third) = table.set_index("entry")["estimate"], (np.diag(S, k).mean() for k in range(4))
    assert found["cov(1, 4)"] == pytest.approx(S[1, 4] - third)
    assert found["band 3 - AR(1)"] == pytest.approx(third - first**3 / variance**2)


@pytest.mark.parametrize("kind", KINDS)
def test_compound_symmetry_does_not_pass(kind):
    assert level(kind("ar1", resampler="asymptotic"), Scenario([150], 5 * compound_symmetry(4, 0.6)), 50) > 0.9


@pytest.mark.parametrize("rho", [0, -0.6, 0.9])
def test_the_level(rho):
    assert (
        0.02
        <= level(ct.CovarianceTest("ar1", resampler="asymptotic"), Scenario([200], autoregressive(4, rho)), 700)
        <= 0.09
    )


def test_variances_far_from_one_cannot_hide_behind_the_powers_of_rho():
    rows, _ = Scenario([60], 100 * autoregressive(30, 0.6)).sample(0)
    assert ct.CovarianceTest("standard-ar1", resampler="asymptotic").fit(rows).pvalue_ < 1e-6


def test_a_band_near_zero_blinds_only_the_ratios():
    X, cultivar = load_wine(return_X_y=True)
    with pytest.warns(ct.CovtestWarning, match="near zero"):
        assert ct.CorrelationTest("har", resampler="jackknife").fit(X[cultivar == 0]).pvalue_ > 0.5
    assert ct.CorrelationTest("ar1", resampler="jackknife").fit(X[cultivar == 0]).pvalue_ < 1e-4


@pytest.mark.parametrize(("name", "better"), [("fo-ar", "ar1"), ("ar", "standard_ar1"), (H.ar1("ratios"), "ar1")])
def test_the_ratios_name_the_better_form(name, better):
    test = ct.CovarianceTest(name, resampler="asymptotic")
    assert f"Hypothesis.{better}()" in warnings_of(lambda: test.fit(ROWS))
    assert f"Hypothesis.{better}()" in warnings_of(test.contrasts)
    assert not warnings_of(lambda: test.set_params(hypothesis=better).fit(ROWS))


def test_constant_rows_are_refused():
    with pytest.raises(ValueError, match="no ratio between bands"):
        ct.CovarianceTest("ar1").fit([ROWS, np.ones((9, 5))])
