import tracemalloc
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_iris

import covtest as ct
from covtest.estimands._pearson import Pearson, VariancesAndCorrelations
from covtest.estimands._spearman import Spearman
from covtest.numerics._moments import Moments
from covtest.sampling._independent import Independent
from covtest.simulation import Scenario, autoregressive
from covtest.statistics.homogeneity import _comparison
from covtest.statistics.homogeneity._aligned import AlignedTables
from covtest.statistics.homogeneity._asymptotic import AsymptoticHomogeneity
from covtest.statistics.homogeneity._jackknife import cochran_q
from tests import transcriptions as slow
from tests.helpers import Items, level, make_frame, make_groups, warnings_of


class Keeping(ct.Permutation):
    def draw(self, statistic, rng, size):
        self.orders.extend(orders := statistic.arrangements.sample(rng, size))
        self.squares.extend((squares := statistic.from_permutations(orders)).copy())
        return squares


def kept(groups, draws, **params):
    resampler = Keeping(draws)
    resampler.orders, resampler.squares = [], []
    return fit(groups, resampler=resampler, **params), resampler.orders, np.array(resampler.squares)


def fit(*data, **params):
    return ct.HomogeneityTest(**{"resampler": ct.Permutation(199), "random_state": 0} | params).fit(*data).result_


@pytest.mark.parametrize(("sizes", "d"), [((9, 14), 4), ((6, 9, 7), 3), ((5, 8), 60)])
@pytest.mark.parametrize("digits", [0, 9], ids=["tied", "continuous"])
def test_the_fast_path_against_leaving_out_each_row(sizes, d, digits):
    groups = [X.round(digits) for X in make_groups(sizes, d)]
    result, orders, squares = kept(groups, 3)
    assert squares[:, :-1] == pytest.approx(np.array([slow.homogeneity_squares(groups, order) for order in orders]))
    assert squares[:, -1] == pytest.approx([slow.component_sum(groups, order) for order in orders])
    observed = slow.homogeneity_squares(groups, np.arange(sum(sizes)))
    assert result.statistic == pytest.approx(observed.mean() / (len(sizes) - 1))


@pytest.mark.parametrize(("sizes", "d"), [((12, 12), 4), ((9, 14, 11), 3)])
@pytest.mark.parametrize("digits", [0, 9], ids=["tied", "continuous"])
def test_spearman_ranks_each_permuted_group_anew(sizes, d, digits):
    groups = [X.round(digits) for X in make_groups(sizes, d)]
    result, orders, squares = kept(groups, 3, matrix="spearman")
    assert squares[:, :-1] == pytest.approx(np.array([slow.spearman_squares(groups, order) for order in orders]))
    assert result.statistic == pytest.approx(slow.spearman_squares(groups, range(sum(sizes))).mean() / (len(sizes) - 1))


def test_pvalues_against_ranking_everything():
    groups = make_groups((14, 19), 4, seed=3)
    result, _, squares = kept(groups, 299)
    Q = np.vstack([slow.homogeneity_squares(groups, np.arange(33)), squares[:, :-1]])
    components = stats.rankdata(-np.r_[slow.component_sum(groups, np.arange(33)), squares[:, -1]], "max")
    pooled = np.arctanh(slow.vech(sum((len(X) - 1) * np.corrcoef(X.T) for X in groups) / 31, False))

    def least(*ranks):
        """Order the rows by their least rank, and then by the product."""
        return np.min(ranks, axis=0) * 1e9 + np.prod(ranks, axis=0)

    variances, plain, weighted, largest = (
        stats.rankdata(-part, "max")
        for part in (Q[:, :4].sum(1), Q[:, 4:].sum(1), Q[:, 4:] @ (1 + np.minimum(33 * pooled**2, 8)), Q.max(1))
    )
    scores = least(variances, stats.rankdata(least(plain, weighted), "max"), largest, components)
    assert result.pvalue == pytest.approx(np.mean(scores <= scores[0]))
    assert result.pvalue == min(
        result.pvalue_variances, result.pvalue_correlations, result.pvalue_largest, result.pvalue_components
    )

    order = np.argsort(-Q[0])
    stepped = np.maximum.accumulate([np.mean(Q[:, order[k:]].max(axis=1) >= Q[0, order[k]]) for k in range(10)])
    assert result.entries["pvalue"].to_numpy()[order] == pytest.approx(stepped)
    from_pool = [(1 + np.sum(Q[1:] >= value)) / (1 + Q[1:].size) for value in Q[0]]
    assert result.entries["qvalue"].to_numpy() == pytest.approx(stats.false_discovery_control(from_pool), abs=0.01)


def test_few_permutations_are_all_evaluated():
    groups = make_groups((4, 5), 1)
    result = fit(groups, resampler="auto")
    squares = np.array(
        [slow.homogeneity_squares(groups, np.r_[c, np.setdiff1d(range(9), c)]) for c in combinations(range(9), 4)]
    )
    assert (result.n_resamples, result.pvalue_correlations) == (126, None)
    assert result.pvalue == result.entries["pvalue"][0] == pytest.approx(np.mean(squares >= squares[0] * (1 - 1e-9)))


@pytest.mark.parametrize("d", [4, 24])
@pytest.mark.parametrize("matrix", ["covariance", "pearson", "spearman"])
def test_units_shifts_and_the_order_of_variables(d, matrix):
    rng = np.random.default_rng(d)
    groups, order = make_groups((10, 30), d), rng.permutation(d)
    units = 10.0 ** rng.integers(-9, 9, d) * rng.choice([-1, 1], d)
    first, second = (
        fit(groups, matrix=matrix),
        fit([((X + 7 * i) * units)[:, order] for i, X in enumerate(groups)], matrix=matrix),
    )
    assert (first.statistic, first.pvalue) == pytest.approx((second.statistic, second.pvalue))
    assert first.null_distribution == pytest.approx(second.null_distribution)
    assert first.pvalue_components == second.pvalue_components
    for column in ["pvalue", "qvalue"]:
        assert sorted(first.entries[column]) == pytest.approx(sorted(second.entries[column]))


def test_the_table_has_each_groups_values():
    X, labels = make_frame()
    table = fit(X, labels).entries.to_frame().set_index("entry")
    assert table.loc["var(x2)", "MCI"] == pytest.approx(X[labels == "MCI"]["x2"].var())
    assert table.loc["cor(x1, x3)", ["row", "column"]].tolist() == ["x1", "x3"]
    ranks = fit(X, labels, matrix="spearman").entries.to_frame().set_index("entry")
    assert ranks.loc["cor(x1, x3)", "SCC"] == pytest.approx(X[labels == "SCC"].corr("spearman").loc["x1", "x3"])
    assert fit(X, labels, hypothesis="equal-diagonals").entries["entry"].tolist() == [f"var({name})" for name in X]


ONE = np.eye(12) + 0.85 * (np.eye(12, k=11) + np.eye(12, k=-11))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (np.eye(12), "There is no evidence that the variances or the correlations differ"),
        (2 * np.eye(12), "The variances differ overall."),
        (autoregressive(12, 0.5), "The correlations differ overall."),
        (ONE, "Single entries differ: cor(0, 11) (at"),
    ],
)
def test_the_conclusion(other, words):
    assert words in fit(*Scenario((60, 60), [np.eye(12), other]).sample(1)).conclusion


LEVELS = {
    "small and skewed": Scenario((10, 30), autoregressive(5, 0.6), [[0], [3]], "lognormal"),
    "four groups": Scenario((10, 15, 20, 25), autoregressive(3, 0.6), errors="t5"),
    "tied": Items((20, 30), autoregressive(5, 0.6)),
}


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("matrix", ["covariance", "spearman"])
def test_the_level(name, matrix):
    assert 0.02 <= level(ct.HomogeneityTest(matrix=matrix, resampler=ct.Permutation(39)), LEVELS[name]) <= 0.09


def test_the_level_of_the_normal_limit():
    scenario = Scenario((1000, 1500), autoregressive(4, 0.6), errors="gamma")
    assert 0.02 <= level(ct.HomogeneityTest(resampler=ct.MonteCarlo(39)), scenario) <= 0.09


def test_a_sum_over_very_many_entries_does_not_resolve_the_bias_of_alignment():
    """Without the correction, the sum over the correlations rejects most of these true nulls."""
    scenario = Scenario((8, 50), np.eye(80), errors="lognormal")
    assert level(ct.HomogeneityTest(matrix="pearson", resampler=ct.Permutation(19)), scenario, 80) <= 0.15


def test_long_data_take_the_normal_limit(monkeypatch, exact_draws):
    groups = make_groups((1500, 1200), 3, seed=1)
    monkeypatch.setattr(_comparison, "permutation_seconds", lambda *_: 1.0)
    test, squares = ct.HomogeneityTest(random_state=0).fit(groups), slow.limit_squares(groups)
    assert test.result_.method.startswith("Monte Carlo")
    assert test.statistic_ == pytest.approx(squares.mean())
    ratios = np.log(test.contrasts(n_resamples=exact_draws).to_frame()[["estimate", "upper"]][:3].to_numpy())
    assert ratios[:, 0] / (ratios[:, 1] - ratios[:, 0]) * stats.norm.ppf(0.975) == pytest.approx(-np.sqrt(squares[:3]))


@pytest.mark.parametrize("noise", [1, 0.05])
def test_the_normal_limit_of_the_components_against_that_of_their_scores(noise):
    groups = [X * [1, 1, noise] @ [[1, 0, 1], [0, 1, 1], [0, 0, 1]] for X in make_groups((300, 200), 3)]
    estimands = [VariancesAndCorrelations(Moments(X)) for X in groups]
    found = AsymptoticHomogeneity(estimands, Independent(list(map(len, groups))), True).on_components
    assert found == pytest.approx(slow.limit_squares(slow.component_scores(groups)).sum(), rel=1e-4)


@pytest.mark.parametrize("digits", [0, 9], ids=["tied", "continuous"])
def test_spearmans_influence_against_reweighting_each_row(digits):
    [X], step = [rows.round(digits) for rows in make_groups([40], 3)], 1e-6

    def weighted(w):
        ranks = np.einsum("i,mij->mj", w, np.sign(X[:, None] - X))
        S = np.cov(ranks.T, aweights=w)
        return slow.vech(S / np.sqrt(np.outer(np.diag(S), np.diag(S))), False)

    slopes = np.array([weighted(1 + step * row) - weighted(1 - step * row) for row in np.eye(40)]) / (2 * step)
    spearman, pairs = Spearman(Moments(X)), np.triu_indices(3, 1)
    [rows] = spearman.influence(pairs, spearman.estimate(pairs))
    assert rows == pytest.approx(slopes * np.sqrt(39 / 40), abs=1e-8)


def test_contrasts_are_ratios_of_variances_and_differences_of_correlations():
    X, labels = make_frame((25, 30, 28))
    table = (
        ct.HomogeneityTest(random_state=0)
        .fit(X, labels)
        .contrasts(0.9, 999)
        .to_frame()
        .set_index(["comparison", "entry"])
    )
    first, second = X[labels == "AD"], X[labels == "SCC"]
    assert table.loc[("AD - SCC", "var(x1)"), "estimate"] == pytest.approx(first["x1"].var() / second["x1"].var())
    assert table.loc[("AD - SCC", "cor(x0, x2)"), "estimate"] == pytest.approx(
        (first.corr() - second.corr()).loc["x0", "x2"]
    )
    null = table["scale"] == "ratio"
    assert ((table["lower"] > null) | (table["upper"] < null)).equals(table["pvalue"] <= 0.9)
    assert 0 < (table["pvalue"] <= 0.9).sum() < len(table)


def test_joint_coverage_under_real_differences():
    first, second = autoregressive(4, 0.7), autoregressive(4, 0.2)
    scenario, truth, covered = (
        Scenario((20, 30), [first, 4 * second]),
        np.r_[[0.25] * 4, slow.vech(first - second, False)],
        [],
    )
    for seed in range(300):
        table = (
            ct.HomogeneityTest(resampler=ct.Permutation(1), random_state=seed)
            .fit(*scenario.sample(seed))
            .contrasts(n_resamples=99)
        )
        covered.append(((table["lower"] < truth) & (truth < table["upper"])).all())
    assert 0.91 <= np.mean(covered) <= 0.99


def test_only_groups_of_different_shapes_are_warned_of():
    normal = np.random.default_rng(0).normal(size=(40, 2, 30, 6))
    assert "differ in shape" in warnings_of(lambda: fit([np.exp(normal[0, 0]), normal[0, 1]]))
    assert not warnings_of(lambda: fit([np.exp(normal[0, 0]), normal[0, 1]], matrix="pearson"))
    assert not warnings_of(lambda: ct.HomogeneityTest(resampler=ct.Permutation(199)).fit(*load_iris(return_X_y=True)))
    assert sum(bool(warnings_of(lambda pair=pair: fit(list(pair)))) for pair in [*normal, *np.exp(normal)]) <= 3


@pytest.mark.parametrize(
    ("test", "name"),
    [
        (ct.CovarianceTest(), "HomogeneityTest"),
        (ct.CorrelationTest(), "HomogeneityTest(matrix='pearson')"),
        (ct.CombinedTest(), "HomogeneityTest"),
        (ct.BoxMTest(), "HomogeneityTest"),
    ],
)
def test_a_test_in_doubt_names_this_one_and_quotes_no_pvalue(test, name):
    said = warnings_of(lambda: test.fit(np.split(np.random.default_rng(1).lognormal(size=(54, 4)), [18])))
    assert f"{name} is made for such data." in said
    assert "p =" not in said


def test_it_is_not_named_on_another_question():
    assert "Homogeneity" not in warnings_of(lambda: ct.CovarianceTest("equal-traces").fit(make_groups((8, 9))))


@pytest.mark.parametrize(
    ("params", "shape", "message"),
    [
        ({"hypothesis": "toeplitz"}, (20, 3), "takes 'equal' and 'equal-diagonals'"),
        ({"hypothesis": "equal-diagonals", "matrix": "pearson"}, (20, 3), "no variances"),
        ({"resampler": "wild"}, (20, 3), "MonteCarlo, Permutation"),
        ({}, (20, 6000), "GiB.*CosineTest"),
        ({"resampler": ct.Permutation(10**7)}, (60, 2), "Lower n_resamples"),
    ],
)
def test_refusals_come_before_the_work(params, shape, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            fit(np.random.default_rng(0).normal(size=shape), np.arange(shape[0]) % 2, **params)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


def aligned(X, sizes):
    X = np.concatenate([stats.zscore(part) for part in np.split(X, np.cumsum(sizes)[:-1])])
    return AlignedTables(X, X, sizes, Pearson)


@pytest.mark.parametrize("sizes", [(15, 15), (15, 90), (200, 200), (20, 30, 40)])
@pytest.mark.parametrize("errors", ["standard_normal", "standard_cauchy", "lognormal"])
def test_draws_in_single_precision_keep_three_digits(sizes, errors):
    rng = np.random.default_rng(0)
    X = getattr(rng, errors)(size=(sum(sizes), 40))
    tables = aligned(X + np.roll(X, 1, axis=1) * (0.8 if errors == "standard_normal" else 0), sizes)
    orders = np.array([rng.permutation(sum(sizes)) for _ in range(20)])
    single, double = (table.evaluate(orders, cochran_q) for table in (tables.in_single_precision(), tables))
    assert single == pytest.approx(double, rel=1e-3, abs=1e-3)
    assert errors != "standard_normal" or single.dtype == np.float32


@pytest.mark.parametrize(
    ("sizes", "change"),
    [((5, 5), np.asarray), ((30, 30), np.round), ((100, 100), lambda X: X + 30 * X[:, :1])],
    ids=["small groups", "tied values", "correlations near 1"],
)
def test_draws_keep_double_precision_where_round_off_could_matter(sizes, change):
    tables = aligned(change(np.random.default_rng(0).standard_normal((sum(sizes), 40))), sizes)
    assert tables.in_single_precision() is tables


@pytest.mark.parametrize("labels", [("mean", "df"), ("rate", "pvalue2"), ("statistic", "first")])
def test_a_groups_name_does_not_decide_how_its_column_is_printed(labels):
    def cells(names):
        groups = dict(zip(names, make_groups((20, 20), 2), strict=True))
        test = ct.HomogeneityTest(resampler=ct.Permutation(99), random_state=0).fit(groups)
        return test.result_.entries.summary().tables[0].data

    (header, *rows), (_, *expected) = cells(labels), cells("ab")
    assert (header[1:3], rows) == (list(labels), expected)
