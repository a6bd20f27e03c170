import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats
from statsmodels.multivariate.manova import MANOVA

import covtest as ct
from covtest import Hypothesis as H
from covtest.statistics.linear import _mancats
from tests import transcriptions as slow
from tests.helpers import Recorded, make_groups, same_distribution, stacked

Y, CODES = stacked(make_groups((9, 12, 8, 14, 10, 11), 3))
Z = np.random.default_rng(1).normal(size=(len(Y), 2)) + CODES[:, None] / 3
FACTORS = pd.DataFrame({"a": CODES // 3, "b": CODES % 3})
C = np.array([[1.0, -1, 0, 0, 0, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 0, -2], [0, 0, 0, 0, 1, 0]])
PROJECTORS = {
    H.equal(): slow.centring(6),
    H.term("a"): np.kron(slow.centring(2), np.full((3, 3), 1 / 3)),
    H.term("a:b"): np.kron(slow.centring(2), slow.centring(3)),
    H.linear(C): np.linalg.pinv(C) @ C,
    H.linear(np.eye(6)): np.eye(6),
}


def fit(hypothesis="equal", outcomes=Y, groups=FACTORS, covariates=Z, **params):
    params = {"resampler": "asymptotic", "random_state": 0} | params
    return ct.MANCOVA(hypothesis, **params).fit(outcomes, groups, covariates=covariates)


@pytest.mark.parametrize("kind", ["mancats", "wald"])
class TestAgainstDenseMatrices:
    @pytest.mark.parametrize("cov_type", ["HC0", "HC1", "HC2", "HC3", "HC4"])
    @pytest.mark.parametrize("c", [0, 2])
    def test_statistics(self, kind, cov_type, c):
        for hypothesis, projector in PROJECTORS.items():
            test = fit(hypothesis, covariates=Z if c else None, statistic=kind, cov_type=cov_type)
            assert test.statistic_ == pytest.approx(
                slow.Mancova(CODES, Z[:, :c], projector, cov_type).statistic(Y, kind)
            )

    @pytest.mark.parametrize("room", [0, 2**23], ids=["long data", "short data"])
    def test_wild_draws(self, kind, room, monkeypatch):
        monkeypatch.setattr(_mancats, "_MAX_WILD_TERMS", room)
        weights = np.random.default_rng(0).normal(size=(4, len(Y)))
        for hypothesis, projector in PROJECTORS.items():
            draws = fit(hypothesis, statistic=kind, resampler=Recorded(weights)).result_.null_distribution
            assert draws == pytest.approx([slow.Mancova(CODES, Z, projector).wild(Y, row, kind) for row in weights])

    def test_parametric_draws(self, kind):
        rows, rng = CODES < 2, np.random.default_rng(0)
        model = slow.Mancova(CODES[rows], Z[rows], slow.centring(2))
        test = fit("equal", Y[rows], CODES[rows], Z[rows], statistic=kind, resampler="parametric")
        assert same_distribution(
            test.result_.null_distribution, [model.parametric(Y[rows], kind, rng) for _ in range(800)]
        )

    def test_a_total_beside_its_parts(self, kind):
        total = np.column_stack([Y, Y.sum(axis=1)])
        test = fit(outcomes=total, statistic=kind, resampler=ct.ParametricBootstrap(99))
        assert test.statistic_ == pytest.approx(slow.Mancova(CODES, Z, slow.centring(6)).statistic(total, kind))
        assert any("0, 1, 2, 3 are linearly dependent" in note for note in test.result_.notes) == (kind == "wald")


@pytest.mark.parametrize("d", [3, 20], ids=["columns", "rows"])
def test_the_limit_law_of_mancats(d):
    outcomes = stacked(make_groups(np.bincount(CODES), d))[0] / (1 + 0.2 * CODES[:, None])
    model, T = slow.Mancova(CODES, Z, slow.centring(6)), np.kron(slow.centring(6), np.eye(d))
    inverse = np.linalg.pinv(T @ model.diagonal(outcomes) @ T, 1e-11)
    weights = np.linalg.eigvals(inverse @ T @ model.sandwich(outcomes) @ T).real
    draws = np.random.default_rng(0).chisquare(1, (5000, len(weights))) @ weights
    assert same_distribution(fit(outcomes=outcomes, resampler="MC").result_.null_distribution, draws)


def test_one_outcome_against_statsmodels_ols():
    design = np.column_stack([np.eye(6)[CODES], Z - Z.mean(axis=0)])
    ols = sm.OLS(Y[:, 0], design).fit(cov_type="HC3")
    result = fit(outcomes=pd.Series(Y[:, 0], name="y"), statistic="wald", cov_type="HC3").result_
    assert result.adjusted_means["y"].to_numpy() == pytest.approx(ols.params[:6])
    assert result.standard_errors["y"].to_numpy() == pytest.approx(ols.bse[:6])
    assert result.slopes["y"].to_numpy() == pytest.approx(ols.params[6:])
    assert result.pvalue == pytest.approx(ols.wald_test(np.c_[linalg.helmert(6), np.zeros((5, 2))], scalar=True).pvalue)
    assert result.adjusted_means.index.names == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("wilks", "Wilks' lambda"),
        ("pillai", "Pillai's trace"),
        ("hotelling-lawley", "Hotelling-Lawley trace"),
        ("roy", "Roy's greatest root"),
    ],
)
def test_classical_statistics_against_statsmodels(kind, name):
    contrasts = np.c_[linalg.helmert(6), np.zeros((5, 2))]
    expected = MANOVA(Y, np.c_[np.eye(6)[CODES], Z]).mv_test([("cells", contrasts)])["cells"]["stat"].loc[name]
    test = fit(statistic=kind)
    assert test.statistic_ == pytest.approx(expected["Value"])
    # R's approximation for the trace: s = 3, m = 0.5 and n = 26.
    by_hand = stats.f.sf(expected["Value"] * 158 / (9 * 5), 15, 158)
    assert test.pvalue_ == pytest.approx(by_hand if kind == "hotelling-lawley" else expected["Pr > F"])


@pytest.mark.parametrize("hypothesis", [H.equal(), H.term("b")])
@pytest.mark.parametrize("kind", ["mancats", "wald", "wilks"])
def test_units_and_shifts_of_outcomes_and_covariates(hypothesis, kind):
    changed = fit(hypothesis, Y * [1e9, 1, 1e-9] + [0, 1e4, 0], FACTORS, Z * [1e-8, 1e8] + [1e-3, 0], statistic=kind)
    assert changed.statistic_ == pytest.approx(fit(hypothesis, statistic=kind).statistic_, rel=1e-8)


def test_terms_ignore_the_order_and_coding_of_factors():
    recoded = pd.DataFrame({"b": np.array(["z", "k", "m"])[CODES % 3], "a": CODES < 3})
    first, second = fit().terms().to_frame(), fit(groups=recoded).terms().to_frame()
    assert first["term"].tolist() == ["a", "b", "a:b"]
    assert first["pvalue"].to_numpy() == pytest.approx(second["pvalue"].to_numpy()[[1, 0, 2]])
    assert first["statistic"][2] == fit(H.term("a:b")).statistic_
    assert all(word in str(fit().summary()) for word in ["a:b", "Adjusted means", "standard error", "Slopes"])


def test_a_target_shifts_the_means():
    shifted = Y + np.outer(CODES == 0, [1, 2, 3])
    assert fit(H.linear(C[:1], [[1, 2, 3]]), shifted).statistic_ == pytest.approx(fit(H.linear(C[:1])).statistic_)


def test_a_categorical_covariate_is_dummy_coded():
    site = pd.Series(np.array(["north", "south", "west"])[np.arange(len(Y)) % 3], name="site")
    result = fit(covariates=site).result_
    assert result.slopes.index.tolist() == ["site[south]", "site[west]"]
    assert result.statistic == pytest.approx(fit(covariates=pd.get_dummies(site).iloc[:, :2] * 1.0).statistic_)


def test_pairwise_drops_levels_that_a_pair_lacks():
    site = np.array(["north", "south", "west"])[np.arange(len(Y)) % np.where(CODES < 2, 2, 3)]
    table, rows = fit(groups=CODES, covariates=site).pairwise(), CODES < 2
    assert table["statistic"][0] == pytest.approx(fit("equal", Y[rows], CODES[rows], site[rows]).statistic_)


def test_hundreds_of_outcomes():
    outcomes = np.random.default_rng(0).normal(size=(len(Y), 400)) + (CODES[:, None] == 0)
    assert fit(outcomes=outcomes, resampler=ct.ParametricBootstrap(99)).pvalue_ == 0.01
    with pytest.raises(ValueError, match="400 outcomes.*mancats"):
        fit(outcomes=outcomes, statistic="wald")


def test_two_rows_a_group_never_give_nan():
    test = ct.MANCOVA(resampler="wild", random_state=0).fit([[1.0], [2], [5], [9]], [0, 0, 1, 1])
    assert np.isfinite(test.result_.null_distribution).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"covariates": pd.DataFrame({"u": Z[:, 0], "v": Z[:, 1], "w": 2 * Z[:, 0] + CODES})},
            "'u', 'w' are collinear",
        ),
        ({"covariates": pd.DataFrame({"u": Z[:, 0], "dose": CODES * 0.1})}, "'dose' is constant within each group"),
        ({"covariates": np.r_[Z[:7, 0], 1e6, Z[8:, 0]]}, "Row 7 has a leverage near 1"),
        (
            {"covariates": np.random.default_rng(0).normal(size=(len(Y), 7))},
            "at least 9 rows with 7 cov.*'0 / 2' has 8",
        ),
        ({"outcomes": pd.DataFrame({"y": Y[:, 0], "exact": Z @ [1, 2] + CODES})}, "'exact' has no residual variance"),
        ({"hypothesis": "sphericity"}, "no meaning for means"),
        ({"hypothesis": H.linear([[1, -1]])}, "6 columns"),
        ({"hypothesis": H.term("c")}, "'c' in the term is not among the factors"),
        ({"groups": None, "covariates": None}, "only 1 group"),
        ({"resampler": "permutation"}, "ParametricBootstrap, WildBootstrap"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**changes)
