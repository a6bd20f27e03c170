"""Means, slopes, contrasts and simple effects, against emmeans, afex, SciPy, statsmodels and dense formulas."""

import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot
from scipy import stats

import covtest as ct
from covtest import Hypothesis as H
from covtest.statistics.linear import _sandwich
from tests.helpers import same_distribution, warnings_of

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "examples/validation/emmeans.py"))
_, MODELS, CALLS = SCRIPT["read_page"]()
IN_R = json.loads(SCRIPT["VALUES"].read_text())

RNG, N = np.random.default_rng(0), 48
DATA = pd.DataFrame(
    {
        "a": np.repeat(list("pqr"), [12, 16, 20]),
        "b": list("kl") * 24,
        "x": RNG.normal(40, 8, N),
        "z": RNG.gamma(3, size=N),
        "site": RNG.choice(["north", "south", "west"], N),
    }
)
DATA[["y", "y2", "y3"]] = RNG.normal(size=(N, 3)) + RNG.normal(size=(N, 1)) + DATA[["x"]].to_numpy() / 10
TIMES = DATA[["y", "y2", "y3"]]


def fit(design, outcomes="y", frame=DATA, kind=ct.MANCOVA, **params):
    params = {"resampler": "asymptotic", "random_state": 0} | params
    return kind.from_formula(f"{outcomes} ~ {design}", frame, **params)


def repeated(design, frame=DATA, **params):
    return fit(design, "y + y2 + y3", frame, ct.RepeatedMeasures, **params)


@pytest.mark.parametrize("call", CALLS)
def test_each_row_of_the_manual_against_r(call):
    table = eval(CALLS[call], MODELS)
    is_drawn = "simultaneous" in table.title
    assert IN_R[call]
    for column, values in IN_R[call].items():
        found, expected = (np.sort(np.abs(side)) for side in (table[column], values))
        # A p-value from 9,999 draws has a standard error of at most 0.005.
        assert found == pytest.approx(expected, abs=0.02 if is_drawn and column == "pvalue" else 1e-9, rel=1e-6)


def test_pooled_intervals_are_tukeys():
    expected = stats.tukey_hsd(*(part for _, part in DATA.groupby("a")["y"]))
    table, pairs = fit("a", cov_type="pooled").contrasts(n_resamples=400_000), np.triu_indices(3, 1)
    assert table["pvalue"].to_numpy() == pytest.approx(expected.pvalue[pairs], abs=0.005)
    reach = expected.confidence_interval().high[pairs] - expected.statistic[pairs]
    assert (table["upper"] - table["estimate"]).to_numpy() == pytest.approx(reach, rel=0.01)


def test_pooled_errors_allow_a_group_of_one():
    rows = DATA[11:]
    expected = smf.ols("y ~ a", rows).fit()
    test = fit("a", frame=rows, cov_type="pooled", resampler="auto")
    assert test.pvalue_ == pytest.approx(expected.f_pvalue)
    assert test.contrasts(control="p")["standard_error"].tolist() == pytest.approx(expected.bse[1:].tolist())


def test_the_robust_statistics_become_the_classical_ones():
    pooled = {"cov_type": "pooled", "resampler": "auto"}
    assert repeated("a + x", **pooled).pvalue_ == pytest.approx(repeated("a + x", statistic="f").pvalue_)
    wald, trace = (
        fit("a + x", "y + y2", statistic="wald", **pooled),
        fit("a + x", "y + y2", statistic="hotelling-lawley"),
    )
    assert (wald.statistic_, wald.pvalue_) == pytest.approx((trace.statistic_ * (N - 4), trace.pvalue_))
    each = [fit("a + x", name, statistic="pillai").terms()["F"].item() for name in ("y", "y2")]
    assert fit("a + x", "y + y2", **pooled).statistic_ == pytest.approx(2 * sum(each))


@pytest.mark.parametrize("within", [None, {"time": 2}])
def test_the_pooled_bootstrap_against_refitting_normal_rows(within):
    Y, groups = DATA[["y", "y2", "y3", "z"]].to_numpy()[8:22], DATA["a"][8:22].to_numpy()
    test = ct.RepeatedMeasures(within=within) if within else ct.MANCOVA()
    test.set_params(cov_type="pooled", random_state=0).fit(Y, groups)
    residuals = Y - pd.DataFrame(Y).groupby(groups).transform("mean").to_numpy()
    drawn = RNG.normal(size=(3000, 14, 14)) @ residuals
    drawn = drawn[..., ::2] - drawn[..., 1::2] if within else drawn
    assert same_distribution(
        test.result_.null_distribution, stats.f_oneway(drawn[:, :4], drawn[:, 4:], axis=1)[0].sum(axis=1)
    )


@pytest.mark.parametrize("cov_type", ["HC2", "HC3"])
@pytest.mark.parametrize("design", ["a + b", "a * x + b", "a + b + x * z"])
def test_bell_and_mccaffreys_degrees_of_freedom(design, cov_type):
    model = smf.ols(f"y ~ {design}", DATA).fit(cov_type=cov_type)
    X = model.model.exog
    M, row = np.eye(N) - X @ np.linalg.pinv(X), np.array([name == "b[T.l]" for name in model.params.index])
    G = M * (row @ np.linalg.pinv(X)) / np.diag(M) ** (0.5 if cov_type == "HC2" else 1)
    found = fit(design, cov_type=cov_type).contrasts("b", adjust=None).to_frame().iloc[0]
    expected = model.bse[row].item(), np.trace(G.T @ G) ** 2 / np.sum((G.T @ G) ** 2)
    assert (found["standard_error"], found["df"]) == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 400])
def test_both_ways_to_the_squares_of_the_hat_matrix(count):
    Q, c = np.linalg.qr(RNG.normal(size=(90, 20)))[0], RNG.random((count, 90))
    assert _sandwich._hat_squares(Q, c) == pytest.approx(np.sum(c @ (Q @ Q.T) ** 2 * c, axis=1))


def test_plain_robust_contrasts_are_welchs_t_tests():
    found = fit("a", cov_type="HC2").contrasts(adjust=None).to_frame().iloc[0]
    expected = stats.ttest_ind(DATA["y"][:12], DATA["y"][12:28], equal_var=False)
    assert (found["df"], found["pvalue"], found["lower"]) == pytest.approx(
        (expected.df, expected.pvalue, expected.confidence_interval().low)
    )


def test_means_and_slopes_at_values_of_covariates():
    test = ct.MANCOVA(design="a * x * z + site", cov_type="HC3", resampler="asymptotic")
    test.fit(DATA[["y"]], DATA["a"], covariates=DATA[["x", "z", "site"]])
    model, at = smf.ols("y ~ a * x * z + site", DATA).fit(cov_type="HC3"), {"z": 2.5, "site": "west"}
    table = test.means(at={"x": np.array([35, 36]), **at}).to_frame()
    expected = model.get_prediction(table)
    assert (
        pytest.approx(np.array([expected.predicted_mean, expected.se_mean]))
        == table[["mean", "standard_error"]].to_numpy().T
    )
    slopes = table["mean"][3:].to_numpy() - table["mean"][:3].to_numpy()
    assert test.means(covariate="x", at=at)["slope"].to_numpy() == pytest.approx(slopes)
    differences = test.contrasts(covariate="x", at={"z": 2.5}, control="p", adjust=None)
    assert differences["estimate"].to_numpy() == pytest.approx(slopes[1:] - slopes[0])
    assert differences["comparison"][0] == "q - p at z = 2.5"


def test_a_slope_in_huge_units_is_not_taken_for_zero():
    plain, huge = (fit("a * x", frame=DATA.assign(x=DATA["x"] * unit)) for unit in (1, 1e14))
    assert huge.contrasts(covariate="x", adjust=None)["pvalue"].tolist() == pytest.approx(
        plain.contrasts(covariate="x", adjust=None)["pvalue"].tolist()
    )


def test_slopes_of_occasions():
    expected = smf.ols("I(y - y2) ~ a + x", DATA).fit()
    found = repeated("a + x", cov_type="pooled").contrasts(covariate="x", adjust=None).to_frame().iloc[0]
    assert (found["estimate"], found["pvalue"]) == pytest.approx((expected.params["x"], expected.pvalues["x"]))


def test_a_value_outside_the_data_warns():
    test = fit("a * x")
    for call in (test.means, test.contrasts):
        assert "x = 99 lies outside" in warnings_of(lambda call=call: call(at={"x": [40, 99]}))
        assert not warnings_of(lambda call=call: call(at={"x": 40}))


@pytest.mark.parametrize("statistic", ["mancats", "wald", "pillai"])
def test_a_simple_effect_is_a_hypothesis_about_its_cells(statistic):
    row = fit("a * b", "y + y2", statistic=statistic).terms(by="b").to_frame().set_index("b").loc["l"]
    C = [[0, 1, 0, -1, 0, 0], [0, 1, 0, 0, 0, -1]]
    assert row["statistic"] == pytest.approx(
        fit("a * b", "y + y2", statistic=statistic, hypothesis=H.linear(C)).statistic_
    )


def test_the_size_of_a_simple_effect_is_cohens_d():
    test = fit("a * b", cov_type="pooled")
    differences = test.contrasts("b", by="a", adjust=None)["estimate"].abs()
    sd = np.sqrt(smf.ols("y ~ a * b", DATA).fit().scale)
    assert test.terms(by="a")["effect_size"].to_numpy() == pytest.approx(differences.to_numpy() / sd)


def test_simple_effects_within_subjects_of_slopes_and_of_nested_factors():
    table = repeated("a", cov_type="HC2").terms(by="a")
    assert table["statistic"][1] == pytest.approx(repeated("1", DATA[12:28], cov_type="HC2").statistic_)
    test = fit("a * x", cov_type="pooled", resampler="auto")
    assert test.terms(by="a")["pvalue"].tolist() == pytest.approx(test.means(covariate="x")["pvalue"].tolist())
    nested = fit("a / b", frame=DATA.assign(b=DATA["a"] + DATA["b"]), statistic="pillai").terms(by="a")
    assert nested["pvalue"].tolist() == pytest.approx(fit("a * b", statistic="pillai").terms(by="a")["pvalue"].tolist())


def test_pairs_of_groups_are_the_same_test_on_their_rows():
    for hypothesis in ("auto", "a", H.trend(1, "a:time")):
        table = repeated("a + x", hypothesis=hypothesis).pairwise(control="r")
        assert table["statistic"][1] == pytest.approx(repeated("a + x", DATA[12:], hypothesis=hypothesis).statistic_)
    additive = repeated("a + b", hypothesis="b:time")
    assert additive.pairwise()["statistic"].item() == pytest.approx(additive.statistic_)


def test_pairs_of_occasions_are_paired_t_tests():
    table = repeated("1", statistic="f").pairwise(None, control="y3")
    assert table["first"].tolist() == ["y", "y2"]
    assert table["pvalue"].tolist() == pytest.approx(stats.ttest_rel(TIMES[["y", "y2"]], TIMES[["y3"]]).pvalue)


TRIALS = pd.concat([TIMES.assign(id=DATA.index, a=DATA["a"]).melt(["id", "a"])] * 3, ignore_index=True)[:-20]
TRIALS["value"] += RNG.gamma(1, size=len(TRIALS))


def from_long(rows, **params):
    return ct.RepeatedMeasures.from_long(rows, "id", "variable", "value", "a", statistic="f", **params)


@pytest.mark.parametrize("how", ["mean", "median", np.max, lambda trials: stats.trim_mean(trials, 0.4)])
def test_trials_are_aggregated(how):
    expected = from_long(TRIALS.groupby(["id", "a", "variable"], as_index=False).agg(how))
    found = from_long(TRIALS.sample(frac=1, random_state=0), aggregate=how)
    assert found.pvalue_ == pytest.approx(expected.pvalue_)
    assert "of 2 to 3 row(s)" in str(found.summary())


def test_a_missing_trial_follows_the_policy():
    holed = TRIALS.assign(value=TRIALS["value"].mask(TRIALS.index == 5))
    with pytest.raises(ValueError, match="omit"):
        from_long(holed, aggregate="mean")
    found = from_long(holed, aggregate="mean", nan_policy="omit")
    assert found.pvalue_ == pytest.approx(from_long(holed.dropna(), aggregate="mean").pvalue_)
    assert "less 1 missing" in " ".join(found.result_.notes)


def test_few_degrees_of_freedom_name_the_pooled_errors():
    assert "cov_type='pooled'" in warnings_of(ct.MANCOVA.from_formula("Y ~ B + N", MODELS["oats"]).contrasts)
    assert not warnings_of(MODELS["blocks"].contrasts)
    table = fit("a", frame=DATA[9:]).contrasts()
    assert "pooled errors keep them all" in " ".join(str(table).split())
    assert "cov_type='pooled'" in " ".join(table.notes)
    assert "pooled" not in str(fit("a").contrasts())


def test_the_plot_shows_each_groups_line_band_and_rows():
    test = pickle.loads(pickle.dumps(fit("a * x", cov_type="pooled")))
    ax, rows = test.plot_slopes(), DATA[DATA["a"] == "p"]
    points, line = ax.lines[:2]
    expected = test.means(at={"x": line.get_xdata()}).to_frame().query("a == 'p'")
    assert points.get_xydata() == pytest.approx(rows[["x", "y"]].to_numpy())
    assert line.get_ydata() == pytest.approx(np.polyval(np.polyfit(rows["x"], rows["y"], 1), line.get_xdata()))
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(expected["upper"].max())
    assert len(repeated("a + x").plot_slopes(by="time").get_legend().texts) == 3
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit("a * x").means(at={"X": 40}), "not among the covariates.*Did you mean 'x'"),
        (lambda: fit("a").means(covariate="x"), "there are none"),
        (lambda: fit("a * x").means(at={"a": "p"}), "a factor, not a covariate"),
        (lambda: fit("a * x").means(at={"x": np.nan}), "finite numbers"),
        (lambda: fit("a * x").means(at={"x": []}), "no value"),
        (lambda: fit("a * x").means(at={"x": 40}, covariate="x"), "same at all its values"),
        (lambda: fit("a + x").contrasts("a", covariate="x"), "no such interaction, 'a:x'"),
        (lambda: fit("a").contrasts(adjust="holm", n_resamples=99), "draws nothing"),
        (lambda: fit("a").contrasts(adjust="tukey"), "cov_type='pooled'"),
        (lambda: fit("a + x", hypothesis=H.linear([1, -1, 0])).contrasts(at={"x": 40}), "name a factor"),
        (lambda: fit("a * b").terms(typ=2, by="b"), "no Type II"),
        (lambda: fit("a").terms(by="a"), "No term is left"),
        (lambda: fit("a * x").terms(by="x"), "not among the factors"),
        (lambda: fit("a", cov_type="pooled", resampler="wild"), "no meaning.*ParametricBootstrap"),
        (lambda: fit("a + x + z").plot_slopes(), "there are 2"),
        (lambda: from_long(TRIALS), "aggregate='mean'"),
        (lambda: from_long(TRIALS, aggregate="sum"), "'mean', 'median'"),
        (lambda: from_long(TRIALS, aggregate=np.sort), "one number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
