"""Linear models on clustered rows, against statsmodels and the literal formulas."""

import numpy as np
import pytest
from scipy import linalg
from statsmodels.api import OLS

import covtest as ct
from covtest.simulation import Scenario, autoregressive
from tests.estimators.test_clusters import LAYOUTS, draw
from tests.helpers import Recorded, level

L = np.array([[0, -1, 0, 0], [0, 0, -1, 0]])


def model(layout):
    Y, groups, clusters = draw(layout, k=3)
    age = np.sin(np.arange(len(Y))) + clusters / 10
    return (
        Y,
        np.c_[np.ones(len(Y)), groups == 1, groups == 2, age],
        {"groups": groups, "covariates": age, "clusters": clusters},
    )


def cluster_weights(X, clusters, power):
    """Return, for each cluster, the matrix that turns all residuals into its part of the estimates' error."""
    solve, found = np.linalg.pinv(X), []
    for cluster in np.unique(clusters):
        pick = np.eye(len(X))[clusters == cluster]
        found.append(
            solve @ pick.T @ linalg.fractional_matrix_power(np.eye(len(pick)) - pick @ X @ solve @ pick.T, power) @ pick
        )
    return np.real(found)


@LAYOUTS
@pytest.mark.parametrize(("kind", "name", "power"), [("HC0", "CR0", 0), ("HC4", "CR2", -0.5), ("HC3", "CR3", -1)])
def test_contrasts_against_the_literal_sandwich(kind, name, power, layout):
    Y, X, arguments = model(layout)
    test = ct.MANCOVA(cov_type=kind, resampler="asymptotic").fit(Y, **arguments)
    a, table = L[0] @ cluster_weights(X, arguments["clusters"], power), test.contrasts(adjust=None).to_frame()[:3]
    P = a @ (np.eye(len(X)) - X @ np.linalg.pinv(X)) @ a.T
    assert table["standard_error"].to_numpy() == pytest.approx(np.linalg.norm(a @ OLS(Y, X).fit().resid, axis=0))
    assert table["df"].to_numpy() == pytest.approx(np.trace(P) ** 2 / np.sum(P**2))
    assert test.result_.cov_type == name


def test_cr1_is_statsmodels():
    Y, X, arguments = model("mixed")
    expected = OLS(Y[:, 0], X).fit(cov_type="cluster", cov_kwds={"groups": arguments["clusters"]}).bse[3]
    slopes = ct.MANCOVA(cov_type="HC1", resampler="asymptotic").fit(Y, **arguments).slopes()
    assert slopes["standard_error"][0] == pytest.approx(expected)


@pytest.mark.parametrize("statistic", ["mancats", "wald"])
def test_the_wild_cluster_bootstrap_against_literal_refits(statistic):
    Y, X, arguments = model("mixed")
    weights = L @ cluster_weights(X, arguments["clusters"], -0.5)

    def literal(outcomes):
        fit = OLS(outcomes, X).fit()
        b, changes = L @ fit.params, weights @ fit.resid
        blocks = (
            [(b.ravel(), changes.reshape(24, -1))]
            if statistic == "wald"
            else zip(b.T, np.moveaxis(changes, 2, 0), strict=True)
        )
        return sum(v @ np.linalg.solve(c.T @ c, v) for v, c in blocks)

    signs = np.random.default_rng(0).choice([-1.0, 1.0], (3, 24))
    test = ct.MANCOVA(statistic=statistic, resampler=Recorded(signs)).fit(Y, **arguments)
    order = np.argsort(test._fitted_sample.row_names)
    draws = signs[:, test._fitted_sample.clusters[order], None] * OLS(Y, X[:, [0, 3]]).fit().resid
    assert test.statistic_ == pytest.approx(literal(Y))
    assert test.result_.null_distribution == pytest.approx(list(map(literal, draws)))


def test_repeated_measures_in_clusters_are_the_model_of_their_differences():
    Y, _, arguments = model("nested")
    repeated = ct.RepeatedMeasures(resampler=ct.WildBootstrap(99), random_state=0).fit(Y[:, :2], **arguments)
    change = ct.MANCOVA(resampler="asymptotic").fit(Y[:, :1] - Y[:, 1:2], **arguments).contrasts(adjust=None)
    for column in ("standard_error", "df", "pvalue"):
        assert repeated.contrasts(adjust=None)[column].to_numpy() == pytest.approx(change[column].to_numpy())
    assert repeated.terms(covariates=True)["pvalue"].notna().all()
    assert "24 clusters" in repeated.means("time").apa()


@pytest.mark.parametrize("kind", [ct.MANCOVA, ct.RepeatedMeasures])
def test_the_type_i_error_rate(kind):
    schools = Scenario((80, 160), autoregressive(3, 0.6), errors="gamma").with_clusters(10, 0.4)
    assert 0.01 < level(kind(resampler=ct.WildBootstrap(39)), schools, 300) < 0.1


def test_kept_missing_values_are_refused():
    Y, _, arguments = model("nested")
    Y[0, 0] = np.nan
    with pytest.raises(ValueError, match="does not allow for clusters"):
        ct.MANCOVA(nan_policy="keep").fit(Y, **arguments)
