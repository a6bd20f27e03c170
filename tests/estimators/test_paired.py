"""HomogeneityTest for the same subjects on several occasions, and adjusted for covariates."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from scipy import stats

import covtest as ct
from covtest.problems import _homogeneity as problems
from covtest.simulation import Scenario, autoregressive
from covtest.statistics.homogeneity._paired import PairedComparison
from tests import transcriptions as slow
from tests.estimators.test_homogeneity import kept
from tests.helpers import Items, level, warnings_of

V, NAMES = autoregressive(3, 0.6), ["pain", "mood", "sleep"]


def occasions(n=20, k=2, d=3, seed=0):
    X, _ = Scenario([n] * k, autoregressive(d, 0.6), errors="gamma", paired=0.7).sample(seed)
    return np.split(X, k)


def frames(n=20, k=2):
    ids = pd.Index([f"s{i:02}" for i in range(n)], name="id")
    return {f"visit {t}": pd.DataFrame(X, ids, NAMES) for t, X in enumerate(occasions(n, k))}


def rows(n=20, k=2):
    long = pd.concat(frames(n, k), names=["visit"]).reset_index()
    return long.assign(age=np.tile(np.random.default_rng(1).normal(50, 9, n), k))


SETTINGS = {"resampler": ct.Permutation(99), "random_state": 0}


def paired(**params):
    return ct.HomogeneityTest(**SETTINGS | {"paired": True} | params)


def outcome(test):
    return pytest.approx([test.statistic_, test.pvalue_, *test.result_.entries["pvalue"]])


@pytest.mark.parametrize("matrix", ["covariance", "pearson", "spearman"])
@pytest.mark.parametrize(("n", "k", "digits"), [(13, 2, 9), (12, 3, 9), (14, 2, 0)])
def test_the_fast_path_against_a_transcription_on_the_same_swaps(matrix, n, k, digits):
    tables = [X.round(digits) for X in occasions(n, k)]
    result, orders, squares = kept(tables, 3, matrix=matrix, paired=True)
    assert all(sorted(pair) == [i, n + i] for order in orders for i, pair in enumerate(order.reshape(2, n).T))
    assert squares == pytest.approx(np.array([slow.paired_squares(tables, order[:n] >= n, matrix) for order in orders]))
    assert result.statistic == pytest.approx(slow.paired_squares(tables, np.zeros(n), matrix)[:-1].mean() / (k - 1))


def test_few_swaps_are_all_evaluated():
    tables = occasions(6, d=2)
    result = paired(matrix="pearson", resampler="auto").fit(tables).result_
    squares = np.array([slow.paired_squares(tables, np.array(s), "pearson")[0] for s in product([0, 1], repeat=6)])
    assert result.n_resamples == 32
    assert result.pvalue == pytest.approx(np.mean(squares >= squares[0] * (1 - 1e-9)))


def test_every_form_of_input_in_any_order():
    long, expected = rows(k=3).sample(frac=1, random_state=0), outcome(paired().fit(occasions(k=3)))
    melted = long.melt(["id", "visit"], NAMES).astype({"variable": pd.CategoricalDtype(NAMES, ordered=True)})
    for test in [
        paired().fit(
            {visit: X.sample(frac=1, random_state=len(visit) + int(visit[-1])) for visit, X in frames(k=3).items()}
        ),
        paired().fit(long.drop(columns="age"), "visit", subjects="id"),
        paired().fit(long[NAMES].to_numpy(), long["visit"].to_numpy(), subjects=long["id"].to_numpy()),
        paired().fit(long.drop(columns="age").set_index("id"), "visit"),
        paired().fit(long.set_index(["visit", "id"])[NAMES].groupby("visit")),
        paired().fit(long.drop(columns="age").groupby("visit"), subjects="id"),
        ct.HomogeneityTest.from_formula("pain + mood + sleep ~ visit", long, paired=True, subjects="id", **SETTINGS),
        ct.HomogeneityTest.from_long(melted, "id", "variable", "value", "visit", paired=True, **SETTINGS),
    ]:
        assert [test.statistic_, test.pvalue_, *test.result_.entries["pvalue"]] == expected


def test_the_order_of_subjects_changes_only_the_draws():
    tables, order = occasions(10), np.random.default_rng(0).permutation(10)
    first, second = (paired(resampler="auto").fit([X[rows] for X in tables]) for rows in (slice(None), order))
    assert [second.statistic_, second.pvalue_, *second.result_.entries["pvalue"]] == outcome(first)


def test_covariates_of_subjects_in_every_form():
    long, ages = rows(), rows().groupby("id")[["age"]].first()
    expected = paired().fit(long, "visit", subjects="id", covariates="age")
    assert "paired occasions are equal, adjusted for age" in expected.result_.hypothesis
    assert all(words in expected.apa().lower() for words in ("paired", "adjusted for age"))
    for test in [
        paired().fit(frames(), covariates=ages[::-1]),
        paired().fit(occasions(), covariates=ages.to_numpy()),
        paired().fit(long.drop(columns="age"), "visit", subjects="id", covariates=ages[::-1]),
        ct.HomogeneityTest.from_formula(
            "pain + mood + sleep ~ visit + age", long, paired=True, subjects="id", **SETTINGS
        ),
    ]:
        assert [test.statistic_, test.pvalue_, *test.result_.entries["pvalue"]] == outcome(expected)


def test_a_subject_without_a_partner_follows_the_policy():
    first, second = frames().values()
    gaps = {"before": first.drop("s03"), "after": second.assign(pain=second["pain"].mask(second.index == "s07"))}
    test = paired(nan_policy="omit").fit(gaps)
    whole = paired().fit([X.drop(["s03", "s07"]) for X in (first, second)])
    assert (test.statistic_, test.pvalue_, test.result_.n_dropped) == (whole.statistic_, whole.pvalue_, 2)
    assert "the same 18 subjects" in str(test.summary())
    with pytest.raises(ValueError, match=r"1 of 20 subjects lack an occasion.*'s03'.*nan_policy='omit'"):
        paired().fit([first.drop("s03"), second])


FIRST, SECOND = frames().values()
LONG = rows().drop(columns="age")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: paired().fit([FIRST, pd.concat([SECOND, SECOND[:1]])]), "'s00' has more than one row"),
        (lambda: paired().fit([FIRST.to_numpy(), SECOND[1:].to_numpy()]), "different numbers of rows"),
        (lambda: paired(nan_policy="omit").fit([X.reset_index(drop=True) for X in (FIRST, SECOND[1:])]), "no labels"),
        (lambda: paired().fit([FIRST, SECOND[::-1], SECOND.to_numpy()]), "no index"),
        (lambda: paired().fit(LONG.drop(columns="id"), "visit"), "no row has a partner. In subjects="),
        (lambda: paired().fit(LONG.assign(arm=[0, 1] * 20), ["visit", "arm"], subjects="id"), "one level of 'arm'"),
        (lambda: paired().fit(FIRST), "compares occasions"),
        (lambda: paired(paired=False).fit(LONG, "visit", subjects="id"), "Set paired=True"),
        (lambda: paired().fit([FIRST, SECOND], covariates=FIRST["pain"][1:]), "does not for 's00'"),
        (lambda: paired().fit([FIRST, SECOND[::-1]], covariates=np.arange(20.0)), "without labels"),
        (
            lambda: paired().fit(rows().eval("days = 365 * age"), "visit", subjects="id", covariates=["age", "days"]),
            "collinear",
        ),
        (lambda: paired(paired=False).fit(occasions(5), covariates=occasions(10, d=4)[0]), "too few residual degrees"),
        (lambda: ct.HomogeneityTest.from_formula("pain + mood ~ visit * age", rows()), r"Write visit \+ age"),
        (lambda: ct.HomogeneityTest.from_formula("pain + mood ~ age", rows()), r"C\(column\)"),
        (lambda: paired(paired=False).fit(LONG, "visit", covariates="id"), "mirror one another"),
        (lambda: Scenario((10, 12), V, paired=0.5), "as many subjects"),
        (lambda: Scenario((10, 10, 10), V, paired=-0.9), "3 occasions can have"),
    ],
)
def test_errors_name_the_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_only_labels_that_are_no_count_look_paired():
    assert "paired=True" in warnings_of(lambda: paired(paired=False).fit(frames()))
    assert "paired=True" in warnings_of(lambda: ct.BoxMTest().fit(LONG.set_index("id"), "visit"))
    counts = [X.reset_index(drop=True).drop(lost) for X, lost in [(FIRST, 3), (SECOND, 5)]]
    for tables in (counts, [FIRST, SECOND.rename(index="other {}".format)]):
        assert "paired" not in warnings_of(lambda tables=tables: paired(paired=False).fit(tables))


def test_follow_ups_use_the_swaps():
    tables = occasions(40, 3)
    tables[2] = tables[2] * [1.6, 1, 1]
    test = pickle.loads(pickle.dumps(paired().fit(tables)))
    assert test.pairwise(None)["pvalue"][1] == paired().fit(tables[::2]).pvalue_
    found, apart = (one.contrasts(n_resamples=499).to_frame() for one in (test, paired(paired=False).fit(tables)))
    null = np.where(found["scale"] == "ratio", 1, 0)
    assert ((found["lower"] > null) | (found["upper"] < null)).tolist() == (found["pvalue"] <= 0.05).tolist()
    assert found["estimate"].tolist() == pytest.approx(apart["estimate"].tolist())
    assert (found["upper"] - found["lower"]).mean() < (apart["upper"] - apart["lower"]).mean()
    assert all(plot().figure.axes for plot in (test.plot_differences, test.plot_ellipses, test.plot_matrices))
    pyplot.close("all")


@pytest.mark.parametrize("ratio", [1, 3])
def test_the_intervals_of_ratios_cover_under_heavy_tails(ratio):
    """Occasions put on one scale hide their outliers' changes, and half of these intervals would miss."""
    scenario, missed = Scenario((15, 15), [ratio * V, V], errors="lognormal", paired=0.8), []
    for seed in range(150):
        test = paired(hypothesis="equal-diagonals", **QUICK).fit(np.split(scenario.sample(seed)[0], 2))
        table = test.contrasts(n_resamples=59)
        assert ((table["lower"] > 1) | (table["upper"] < 1)).tolist() == (table["pvalue"] <= 0.05).tolist()
        missed.append(((table["lower"] > ratio) | (table["upper"] < ratio)).any())
    assert np.mean(missed) < 0.14


def test_exact_intervals_agree_with_their_pvalues():
    test = paired().fit([X * [size, 1] for X, size in zip(occasions(6, d=2), (30, 1), strict=True)])
    for alpha in np.arange(1, 32) / 32:
        table, null = test.contrasts(alpha=alpha), np.array([1, 1, 0])
        assert ((table["lower"] > null) | (table["upper"] < null)).tolist() == (table["pvalue"] <= alpha).tolist()
    with pytest.raises(ValueError, match="only 32 arrangements, so alpha must be at least 1 / 32"):
        test.contrasts(alpha=0.01)


def test_the_interval_of_a_ratio_is_pitman_and_morgans_on_normal_data():
    first, second = np.split(Scenario((1500, 1500), [9 * np.eye(1), np.eye(1)], paired=0.9).sample(0)[0], 2)
    r, ratio = np.corrcoef(first[:, 0], second[:, 0])[0, 1], first.var() / second.var()
    k = 1 + 2 * (1 - r**2) * stats.t.ppf(0.975, 1498) ** 2 / 1498
    table = paired(hypothesis="equal-diagonals").fit([first, second]).contrasts(n_resamples=1999)
    reaches = np.log([ratio / table["lower"][0], table["upper"][0] / ratio])
    assert reaches == pytest.approx([np.arccosh(k)] * 2, rel=0.15)


def test_a_stable_variable_is_not_drowned_by_the_others():
    """Pitman and Morgan's test finds this change of 10% in one standard deviation at once."""
    first, second = np.random.default_rng(0).normal(size=(2, 60, 4))
    second[:, 0] = 1.1 * first[:, 0] + 0.08 * second[:, 0]
    assert stats.pearsonr(first[:, 0] + second[:, 0], first[:, 0] - second[:, 0]).pvalue < 1e-9
    assert paired().fit([first, second]).result_.entries["pvalue"][0] == 0.01


def test_a_variable_that_stays_and_a_duplicate_are_no_difference():
    first, second = occasions(25)
    tables = [np.c_[X, first[:, 0] ** 2, 2 * X[:, 1]] for X in (first, second)]
    entries = paired().fit(tables).result_.entries.to_frame().set_index("entry")
    assert entries.loc[["var(3)", "cor(1, 4)"], "pvalue"].tolist() == [1, 1]


@pytest.mark.parametrize("matrix", ["covariance", "spearman"])
def test_the_normal_limit_agrees_with_the_swaps(matrix, monkeypatch):
    tables = np.split(Scenario([1500] * 3, V, paired=autoregressive(3, 0.8)).sample(2)[0], 3)
    drawn, limit = (paired(matrix=matrix, resampler=one).fit(tables) for one in (ct.Permutation(399), "monte-carlo"))
    assert limit.statistic_ == pytest.approx(drawn.statistic_, rel=0.2)
    assert limit.pvalue_ == pytest.approx(drawn.pvalue_, abs=0.12)
    swapped = drawn.contrasts(n_resamples=399).to_frame()
    monkeypatch.setattr(problems.HomogeneityProblem, "is_large", True)
    normal = limit.contrasts().to_frame()
    assert (normal["upper"] - normal["lower"]).tolist() == pytest.approx(swapped["upper"] - swapped["lower"], rel=0.2)


QUICK = {"resampler": ct.Permutation(19)}
AGES = np.random.default_rng(0).normal(size=(40, 4)) * np.repeat([2, 1], [10, 30])[:, None]


@pytest.mark.parametrize(
    ("params", "scenario"),
    [
        ({"paired": True}, Scenario((20, 20), autoregressive(4, 0.6), [[0], [3]], "lognormal", paired=0.8)),
        (
            {"paired": True, "matrix": "pearson"},
            Scenario([20] * 3, V, paired=[[1, 0.9, 0.3], [0.9, 1, 0.3], [0.3, 0.3, 1]]),
        ),
        ({}, Scenario((10, 30), autoregressive(4, 0.6), covariates=AGES, slopes=0.6)),
    ],
    ids=["skewed", "three occasions", "adjusted"],
)
def test_the_level(params, scenario):
    assert 0.01 <= level(ct.HomogeneityTest(**QUICK, **params), scenario, 250) <= 0.095


def test_paired_ranks_allow_for_a_bent_relation():
    """Ranks taken as known would put the variance of the difference, and so the mean of Q, near 1.9."""
    squares = []
    for seed in range(400):
        x, noise = Scenario((150, 150), np.eye(2), paired=0.5).sample(seed)[0].T
        tables = np.split(np.c_[x, np.maximum(x, 0) + 0.1 * noise], 2)
        squares.append(paired(matrix="spearman", **QUICK).fit(tables).statistic_)
    assert np.mean(squares) == pytest.approx(1, abs=0.3)


def test_paired_ranks_keep_their_power_on_tied_scores():
    scenario, found = Scenario((40, 40), [autoregressive(6, 0.6), autoregressive(6, 0.2)], paired=0.8), []
    for seed in range(60):
        scores = np.digitize(scenario.sample(seed)[0], [0.3, 0.9, 1.4, 1.9])
        found.append(paired(matrix="spearman").fit(np.split(scores, 2)).pvalue_ <= 0.05)
    assert np.mean(found) > 0.6


def test_pairing_gains_power_in_a_scenario():
    scenario = Scenario((30, 30), [V, 1.5 * V], paired=0.9)
    gained, apart = (level(ct.HomogeneityTest(paired=flag, **QUICK), scenario, 40) for flag in (True, False))
    assert gained > apart + 0.25


@pytest.mark.parametrize("d", [3, 30])
def test_a_scenario_from_data_draws_whole_subjects(d):
    first = np.random.default_rng(0).normal(size=(20, d))
    X, _ = Scenario.from_data([first, 2 * first], paired=True).with_sizes([50, 50]).sample(0)
    assert np.corrcoef(X[:50, 0], X[50:, 0])[0, 1] > 0.75
    named = Scenario.from_data(rows(), "visit", covariates="age", paired=True, subjects="id")
    assert level(paired(**QUICK), named, 3) < 1


def adjusted_data():
    rng, groups = np.random.default_rng(0), np.repeat(["ill", "well"], [15, 25])
    covariates = pd.DataFrame({"age": rng.normal(size=40) * np.where(groups == "ill", 4, 1), "site": list("abcd") * 10})
    return (
        pd.DataFrame(Items((40,), V).sample(0)[0] + covariates[["age"]].to_numpy(), columns=NAMES),
        groups,
        covariates,
    )


def test_adjusting_tests_the_scaled_residuals_of_common_slopes():
    X, groups, covariates = adjusted_data()
    design = pd.get_dummies(covariates.assign(group=groups), drop_first=True, dtype=float).assign(one=1.0)
    fits = [sm.OLS(X[name], design).fit() for name in X]
    free = (1 - fits[0].get_influence().hat_matrix_diag) / (1 - 1 / np.repeat([15, 25], [15, 25]))
    residuals = np.transpose([fit.resid / np.sqrt(free) for fit in fits])
    test = paired(paired=False).fit(X, groups, covariates=covariates)
    assert test.statistic_ == pytest.approx(paired(paired=False).fit(residuals, groups).statistic_)
    assert test.result_.estimates["ill"].to_numpy() == pytest.approx(np.cov(residuals[:15].T))
    assert test.result_.hypothesis.endswith("adjusted for age and site")
    model = ct.MANCOVA(random_state=0, resampler=ct.WildBootstrap(99)).fit(X, groups, covariates=covariates)
    assert model.homogeneity(resampler=ct.Permutation(99)).pvalue_ == test.pvalue_
    assert test.pairwise(None)["pvalue"][0] == test.pvalue_
    assert "adjusted for age and site" in " ".join(test.contrasts(n_resamples=99).notes)


def test_the_inflation_against_the_residuals_correlations():
    X, groups, covariates = adjusted_data()
    sample = paired(paired=False).fit(X, groups, covariates=covariates)._fitted_sample
    squares, weights = (sample.covariates @ sample.covariates.T) ** 2, np.where(groups == "ill", 1 / 15, -1 / 25)
    np.fill_diagonal(squares, 1)
    shuffled = np.random.default_rng(0).permuted(np.tile(weights, (4000, 1)), axis=1)
    expected = weights @ squares @ weights / np.mean(np.sum(shuffled @ squares * shuffled, axis=1))
    assert sample.sampling.permutation_inflation == pytest.approx(expected, rel=0.002)
    assert expected > 1.02


def test_unequal_slopes_are_warned_of():
    X, groups, covariates = adjusted_data()
    test, steeper = paired(paired=False), X + np.outer(covariates["age"] * (groups == "well"), [2, 0, 0])
    assert "slopes" not in warnings_of(lambda: test.fit(X, groups, covariates=covariates["age"]))
    assert "slopes on the covariates differ" in warnings_of(
        lambda: test.fit(steeper, groups, covariates=covariates["age"])
    )
    assert "slopes on the covariates differ" in " ".join(test.contrasts(n_resamples=99).notes)


@pytest.mark.parametrize("is_paired", [False, True])
def test_permuted_residuals_are_inflated(is_paired):
    """One group decides the slopes. Taken as plain data, the same residuals get smaller p-values."""
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(28, 3)), np.repeat([0, 1], 14)
    covariates = rng.normal(size=(28, 5)) * np.where(groups, 1, 10)[:, None]
    params = {"paired": is_paired, "resampler": ct.Permutation(199), "random_state": 0}
    adjusted = ct.HomogeneityTest("equal-diagonals", **params).fit(X, groups, covariates=covariates)
    plain = ct.HomogeneityTest("equal-diagonals", **params).fit(adjusted._fitted_sample.values, groups)
    assert adjusted.statistic_ == pytest.approx(plain.statistic_)
    assert adjusted.pvalue_ > plain.pvalue_
    assert adjusted.contrasts()["pvalue"].sum() > plain.contrasts()["pvalue"].sum()


def test_the_copies_that_measure_the_bias_of_many_variables_keep_the_pairs(monkeypatch):
    seen, build = [], PairedComparison.__init__
    monkeypatch.setattr(PairedComparison, "__init__", lambda self, *args: seen.append(args[0]) or build(self, *args))
    first, second = occasions(d=12)
    ct.HomogeneityTest(matrix="pearson", paired=True, resampler=ct.Permutation(9)).fit([first, second])
    assert len(seen) > 10

    def stability(before, after):
        return np.sort(np.corrcoef(before, after, rowvar=False).diagonal(12))

    for tables in seen:
        assert stability(*np.split(tables.correlations, 2)) == pytest.approx(stability(first, second))
    assert abs(np.corrcoef(seen[-1].correlations.T)[np.triu_indices(12, 1)].mean()) < 0.1
