"""Fisher's z, nonlinear functions and ranks come at the right step."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import covtest as ct
from covtest import Hypothesis as H
from covtest.simulation import Scenario, autoregressive
from tests import transcriptions as slow
from tests.helpers import Items, make_groups, warnings_of

GROUPS = make_groups((24, 31), 3)


def with_fisher_z(hypothesis, groups=GROUPS, **params):
    return ct.CorrelationTest(hypothesis, fisher_z=True, resampler="asymptotic", **params).fit(groups)


@pytest.mark.parametrize("kind", ["ats", "wald"])
@pytest.mark.parametrize(
    ("C", "zeta", "target"),
    [
        ([[1, -1, 0, 0, 0, 0]], 0, 0),
        ([[1, 0, 0, 1, 0, 0], [0, 0, 2, 0, 0, 0]], [0, 1], [0, 2 * np.arctanh(0.5)]),
        ([[1, -1, 0, 0, 0, 0], [1, 1, 0, 0, -2, 0]], 0, 0),
    ],
)
def test_the_correlations_themselves_are_transformed(C, zeta, target, kind):
    r = np.concatenate([slow.estimate(X, True) for X in GROUPS])
    expected = slow.form(C @ np.arctanh(r) - target, C / (1 - r**2), [slow.influence(X, True) for X in GROUPS], kind)
    assert with_fisher_z(H.linear(C, zeta), statistic=kind).statistic_ == pytest.approx(expected)


def test_a_projection_keeps_the_published_form():
    C = np.kron(slow.centring(2), np.eye(3))
    assert with_fisher_z(H.linear(C)).statistic_ == pytest.approx(slow.quadratic(GROUPS, C, 0.0, True, fisher_z=True))


@pytest.mark.parametrize(
    "hypothesis",
    [
        H.linear([1, 1, -2, 0, 0, 0]),
        H.linear([1, -1, 0, 0, 0, 0], 0.1),
        H.linear([1, 0, 0, 0, 0, 0], 1),
        H.nonlinear(lambda R: R[0, 0, 1] - R[1, 0, 1]),
    ],
)
def test_what_would_be_another_hypothesis_is_refused(hypothesis):
    with pytest.raises(ValueError, match="another hypothesis.*fisher_z=False"):
        with_fisher_z(hypothesis)


def test_a_plain_difference_is_seen():
    X, _ = Scenario([150], [[1, -0.1, 0.9], [-0.1, 1, -0.1], [0.9, -0.1, 1]]).sample(0)
    assert with_fisher_z(H.linear([1, -1, 0]), X).pvalue_ < 1e-10
    assert with_fisher_z(H.linear({"cor(1, 0)": 1, "cor(2, 0)": -1}), X).pvalue_ < 1e-10


def contrasts(hypothesis, groups, **params):
    return ct.CorrelationTest(hypothesis, resampler="jackknife", random_state=0).fit(groups).contrasts(**params)


def test_the_users_rows_get_the_intervals_of_the_named_hypotheses():
    columns, pairs = ["estimate", "lower", "upper", "pvalue"], [X[:, :2] for X in GROUPS]
    for own, named, groups in [(H.linear([1]), "uncorrelated", pairs[0]), (H.linear([1, -1]), "equal", pairs)]:
        assert contrasts(own, groups)[columns].to_numpy() == pytest.approx(contrasts(named, groups)[columns].to_numpy())
    single, scaled = (contrasts(H.linear(*equation), pairs[0]) for equation in [([1], 0.5), ([-2], -1)])
    assert scaled[["lower", "upper"]].to_numpy() == pytest.approx(-2 * single[["upper", "lower"]].to_numpy())


def test_other_rows_beside_them_keep_their_scale():
    C = np.array([[1, 0, 0, 0, 0, 0], [1, 1, -2, 0, 0, 0.5]])
    table, alone = contrasts(H.linear(C, [0, 0.1]), GROUPS), contrasts(H.linear(C[1], 0.1), GROUPS, alpha=0.025)
    assert table["estimate"].to_numpy() == pytest.approx(
        C @ np.concatenate([slow.estimate(X, True) for X in GROUPS]) - [0, 0.1]
    )
    assert table["upper"].iloc[1] - table["lower"].iloc[1] == pytest.approx(
        (alone["upper"] - alone["lower"]).item(), rel=0.1
    )


def partial(S):
    P = linalg.inv(S)
    return (-P / np.sqrt(np.outer(np.diag(P), np.diag(P))))[np.triu_indices(len(S), 1)]


def differences(matrices):
    return partial(matrices[0]) - partial(matrices[1])


def jackknife_variances():
    left_out = [np.array([partial(np.cov(np.delete(X, i, axis=0).T)) for i in range(len(X))]) for X in GROUPS]
    return sum(values.var(axis=0) * (len(values) - 1) for values in left_out)


def test_the_function_is_taken_of_each_matrix_without_a_row():
    found = ct.CorrelationTest(H.nonlinear(differences), resampler="jackknife").fit(GROUPS).statistic_
    assert found == pytest.approx(np.sum(differences([np.cov(X.T) for X in GROUPS]) ** 2) / jackknife_variances().sum())
    test = ct.CovarianceTest(H.nonlinear(differences), resampler="asymptotic").fit(GROUPS)
    assert test.confidence_ellipse(0, 1).standard_errors ** 2 == pytest.approx(jackknife_variances()[:2])


def test_the_delta_method_warns_where_the_function_is_too_curved():
    test = ct.CorrelationTest(H.nonlinear(differences), random_state=0, resampler=ct.TaylorMonteCarlo(99))
    assert "too curved" in warnings_of(lambda: test.fit(make_groups((40, 120), 10)))
    assert not warnings_of(lambda: test.fit(make_groups((200, 200), 3)))


def test_spearman_with_covariates_is_the_partial_spearman_correlation():
    rng = np.random.default_rng(0)
    age, arm = rng.normal(size=300) * np.repeat([1, 2], 150), np.repeat(["a", "b"], 150)
    frame = pd.DataFrame(np.exp(age[:, None] + rng.normal(size=(300, 2)) @ [[1, 0.5], [0, 1]])).assign(age=age)
    test = ct.HomogeneityTest(matrix="spearman", resampler=ct.Permutation(19)).fit(frame, arm, covariates="age")
    expected, statistic = [partial(frame[arm == label].corr("spearman"))[0] for label in "ab"], test.statistic_
    assert test.result_.entries[["a", "b"]].to_numpy()[0] == pytest.approx(expected, abs=0.002)
    assert [matrix.iloc[0, 1] for matrix in test.result_.estimates.values()] == pytest.approx(expected, abs=0.002)
    assert test.fit(frame**3, arm, covariates="age").statistic_ == pytest.approx(statistic)


@pytest.mark.parametrize(("matrix", "paired"), [("pearson", False), ("spearman", False), ("pearson", True)])
def test_binary_items_in_groups_of_ten_get_no_false_flags(matrix, paired):
    """Standardised apart, they got 11% to 14%."""
    rng, flags = np.random.default_rng(0), []
    for seed in range(300):
        X, groups = Items((10, 10), autoregressive(5, 0.6), [0.5]).sample(rng)
        test = ct.HomogeneityTest(matrix=matrix, paired=paired, resampler=ct.Permutation(39), random_state=seed)
        flags.append(test.fit(X, groups).contrasts()["pvalue"].min() <= 0.05)
    assert np.mean(flags) < 0.08


def test_the_jackknifes_contrasts_of_such_items_warn():
    X = np.random.default_rng(0).permuted(np.tile([[0], [1]], (2, 5, 4)), axis=1)
    assert "at most three values" in warnings_of(ct.CorrelationTest(random_state=0).fit(list(X)).contrasts)
