"""Clustered rows, against a literal jackknife, invariances and simulated error rates."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from matplotlib import pyplot
from scipy import stats
from sklearn.pipeline import make_pipeline

import covtest as ct
from covtest.sampling._clustered import Clustered
from covtest.simulation import autoregressive
from tests import transcriptions as slow
from tests.helpers import ESTIMATORS, warnings_of

ROOT = np.linalg.cholesky(autoregressive(3, 0.6)).T


def draw(layout, seed=0, count=24, k=2, mean_size=7):
    """Return skewed rows with an intraclass correlation of a half, their groups and their clusters."""
    rng = np.random.default_rng(seed)
    clusters = np.repeat(np.arange(count), 2 * k + rng.poisson(mean_size - 4, count))
    is_shared = {"nested": clusters < 0, "crossed": clusters >= 0, "mixed": clusters < count // 2}[layout]
    groups = np.where(is_shared, np.arange(len(clusters)), clusters) % k
    return (rng.gamma(4, size=(count, 3))[clusters] + rng.gamma(4, size=(len(clusters), 3))) @ ROOT, groups, clusters


LAYOUTS = pytest.mark.parametrize("layout", ["nested", "crossed", "mixed"])


def changes(function, X, groups, clusters):
    """Return each group's estimate, and the jackknife's rows by group and cluster."""
    values, rows = [], []
    for group in np.unique(groups):
        own = np.unique(clusters[groups == group])
        without = np.array([function(X[(groups == group) & (clusters != cluster)]) for cluster in own])
        values.append(function(X[groups == group]))
        rows.append(np.zeros((clusters.max() + 1, without.shape[1])))
        rows[-1][own] = (without - without.mean(axis=0)) * np.sqrt(1 - 1 / len(own))
    return np.array(values), np.array(rows)


def design_df(groups, clusters):
    c = np.bincount(clusters, 1 / np.bincount(groups)[groups] ** 2)
    return c.sum() ** 2 / (c @ c) - 1


@LAYOUTS
@pytest.mark.parametrize("kind", [ct.CovarianceTest, ct.CorrelationTest])
def test_the_ats_against_the_literal_jackknife(kind, layout):
    X, groups, clusters = draw(layout)
    values, rows = changes(lambda part: slow.estimate(part, kind is ct.CorrelationTest), X, groups, clusters)
    result = kind().fit(X, groups, clusters=clusters).result_
    assert result.statistic == pytest.approx(np.sum((values[0] - values[1]) ** 2) / np.sum((rows[0] - rows[1]) ** 2))
    assert result.df[1] / result.df[0] == pytest.approx(design_df(groups, clusters))
    assert result.pvalue == pytest.approx(stats.f.sf(result.statistic, *result.df))


def test_the_interval_of_one_correlation_is_the_jackknifes_t_interval():
    X, _, clusters = draw("nested")
    groups = np.zeros(len(X), int)
    [[z]], rows = changes(lambda part: np.arctanh(slow.estimate(part, True)), X[:, :2], groups, clusters)
    table = ct.CorrelationTest("uncorrelated").fit(X[:, :2], clusters=clusters).contrasts()
    expected = stats.t.interval(0.95, design_df(groups, clusters), z, np.linalg.norm(rows))
    assert table[["lower", "upper"]].to_numpy()[0] == pytest.approx(np.tanh(expected))


def literal_squares(table, groups, clusters, pooled):
    """Q of the correlations as the manual states it: with a ridge, and with moderated jackknife variances."""
    ridge = 1 / (np.bincount(draw("mixed", k=3)[1]).min() - 1)

    def correlations(part):
        S = np.cov(part.T) + ridge * (pooled + np.eye(3))
        return slow.vech(S / np.sqrt(np.outer(np.diag(S), np.diag(S))), False)

    r, rows = changes(correlations, table, groups, clusters)
    V = np.einsum("aue,bue->abe", *[rows / (1 - r**2)[:, None]] * 2)
    counts = np.array([len(set(clusters[groups == group])) for group in range(3)])
    own, mean = np.sqrt(counts / (counts + 10)), np.sqrt(10 / (counts + 10))
    V = np.outer(own, own)[..., None] * V + np.outer(mean, mean)[..., None] * V.mean(axis=2, keepdims=True)
    z = np.arctanh(r)
    return sum((z[a] - z[b]) ** 2 / (V[a, a] + V[b, b] - 2 * V[a, b]) for a, b in combinations(range(3), 2)) * 2 / 3


def test_q_against_the_literal_jackknife_on_the_data_and_on_a_permutation():
    X, groups, clusters = draw("mixed", k=3)
    test = ct.HomogeneityTest(matrix="pearson", resampler=ct.Permutation(9)).fit(X, groups, clusters=clusters)
    sample = test._fitted_sample
    statistic, design = test._problem(sample).statistic(), sample.sampling
    tables, [order] = statistic._of_entries.tables, design.arrangements.sample(np.random.default_rng(0), 1)
    expected = literal_squares(tables.correlations, np.repeat(range(3), sample.sizes), sample.clusters, tables.pooled)
    assert test.statistic_ == pytest.approx(expected.mean() / 2)
    moved = np.repeat(design.groups_of_parts[np.argsort(order)], design.rows_of_parts)
    expected = literal_squares(tables.correlations, moved, sample.clusters, tables.pooled)
    assert statistic.from_permutations(order[None])[0, :-1] == pytest.approx(expected)


def test_permutations_are_uniform_over_all_that_keep_the_clusters():
    design = Clustered((3, 4, 1), np.array([0, 1, 2, 0, 1, 3, 4, 0]))
    orders = design.arrangements

    def assignment(order):
        return tuple(design.groups_of_parts[np.argsort(order)])

    everything, drawn = list(map(assignment, orders)), orders.sample(np.random.default_rng(0), 3600)
    assert len(set(everything)) == len(everything) == round(np.exp(orders.log_count)) == 6 * 2 * 3
    counts = pd.Series(list(map(assignment, drawn))).value_counts()
    assert set(counts.index) == set(everything)
    assert stats.chisquare(counts).pvalue > 1e-4
    assert (design.units_of_parts[drawn][:, [0, 3, 7]] == 0).all()


def homogeneity(**params):
    return ct.HomogeneityTest(**{"resampler": ct.Permutation(39), "random_state": 0} | params)


@pytest.mark.parametrize("layout", ["nested", "crossed"])
@pytest.mark.parametrize("test", [homogeneity(), ct.CorrelationTest()], ids=["permutations", "jackknife"])
def test_the_type_i_error_rate(test, layout):
    samples = [draw(layout, seed, count=16, mean_size=15) for seed in range(150)]
    assert 0.005 < np.mean([test.fit(X, g, clusters=c).pvalue_ <= 0.05 for X, g, c in samples]) < 0.1
    if layout == "nested":
        assert np.mean([test.fit(X, g).pvalue_ <= 0.05 for X, g, _ in samples[:20]]) > 0.2


@pytest.mark.parametrize(
    "test", [homogeneity(), homogeneity(matrix="spearman"), ct.CorrelationTest(), ct.CovarianceTest()]
)
def test_a_plain_difference_is_seen(test):
    X, groups, clusters = draw("mixed")
    X[groups == 1, 0] *= -1
    assert test.fit(X, groups, clusters=clusters).pvalue_ <= 0.05
    assert test.contrasts(n_resamples=199)["pvalue"].min() <= 0.05


def test_a_minority_in_each_cluster_is_not_permuted():
    X, _, clusters = draw("crossed", mean_size=30)
    groups = np.arange(len(X)) % 14 == 0
    test = ct.HomogeneityTest(random_state=0)
    assert not warnings_of(lambda: test.fit(X, groups, clusters=clusters))
    assert "Monte Carlo" in test.result_.method
    assert "Monte Carlo" in test.contrasts().notes[0]
    assert "Permutations are not used" in warnings_of(lambda: homogeneity().fit(X, groups, clusters=clusters))
    assert "far fewer rows in each cluster" in warnings_of(
        lambda: ct.CovarianceTest().fit(X, groups, clusters=clusters)
    )


def test_ranking_is_allowed_for_on_a_bent_relation():
    """Against the literal jackknife, which ranks anew without each cluster."""
    X, groups, clusters = draw("nested", count=80)
    X = np.column_stack([X[:, 0], abs(X[:, 0] - np.median(X[:, 0])) + 0.1 * X[:, 2]])
    ranks = np.empty_like(X)
    for group in (0, 1):
        ranks[groups == group] = stats.rankdata(X[groups == group], axis=0)
    anew = changes(lambda part: np.array([stats.spearmanr(part).statistic]), X, groups, clusters)[1]
    known = changes(lambda part: np.corrcoef(part.T)[0, 1:], ranks, groups, clusters)[1]
    spearman = ct.HomogeneityTest(matrix="spearman", resampler=ct.Permutation(19)).fit(X, groups, clusters=clusters)
    pearson = ct.HomogeneityTest(matrix="pearson", resampler=ct.Permutation(19)).fit(ranks, groups, clusters=clusters)
    assert np.sum(anew**2) / np.sum(known**2) > 1.5
    assert pearson.statistic_ / spearman.statistic_ == pytest.approx(np.sum(anew**2) / np.sum(known**2), rel=0.1)


X, GROUPS, CLUSTERS = draw("mixed")
PUPILS = pd.DataFrame(X, columns=list("abc")).assign(sex=np.array(["f", "m"])[GROUPS], school=CLUSTERS + 100)
TESTS = pytest.mark.parametrize("test", [homogeneity(), ct.CovarianceTest(), ct.CorrelationTest()], ids=type)


@TESTS
def test_every_form_of_input_gives_one_result(test):
    expected, params = pytest.approx(test.fit(X, GROUPS, clusters=CLUSTERS).pvalue_), test.get_params(deep=False)
    by_sex = {sex: rows[list("abc")] for sex, rows in PUPILS.groupby("sex")}
    long = PUPILS.reset_index().melt(["index", "sex", "school"]).sample(frac=1, random_state=0)
    in_districts = PUPILS.assign(district=CLUSTERS // 5, school=CLUSTERS % 5)
    assert test.fit(pl.from_pandas(PUPILS), "sex", clusters="school").pvalue_ == expected
    assert test.fit(in_districts, "sex", clusters=["district", "school"]).pvalue_ == expected
    assert test.fit(by_sex, clusters=PUPILS["school"][::-1]).pvalue_ == expected
    assert test.fit(by_sex, clusters=dict(list(PUPILS.groupby("sex")["school"]))).pvalue_ == expected
    assert test.from_formula("a + b + c ~ .", PUPILS, clusters="school", **params).pvalue_ == expected
    assert test.from_long(long, "index", "variable", "value", "sex", clusters="school", **params).pvalue_ == expected
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(ct.AssumptionCheck(test, on_reject="ignore"), test).fit(X, GROUPS, clusters=CLUSTERS)
    assert steps[0].pvalue_ == steps[1].pvalue_ == expected
    with pytest.raises(ValueError, match="indexes of X and clusters differ"):
        test.fit(PUPILS.drop(columns="school"), "sex", clusters=PUPILS["school"][::-1])


@TESTS
def test_reports_count_the_clusters_and_survive_a_pickle(test):
    test = pickle.loads(pickle.dumps(test.fit(PUPILS, "sex", clusters="school")))
    assert (test.result_.n_clusters, test.result_.group_clusters) == (24, {"f": 18, "m": 18})
    assert "24 (18 in f, 18 in m)" in str(test.summary())
    for text in (test.apa(), test.methods_text(), test.contrasts().apa(), test.pairwise().apa()):
        assert "in 24 clusters" in text
    assert "leaving out each cluster" in test.methods_text()
    assert all(plot().has_data() for plot in (test.plot_null, test.plot_ellipses))
    assert test.plot_differences().figure.axes
    pyplot.close("all")


def test_covariates_and_occasions_with_clusters():
    age = np.random.default_rng(0).normal(size=len(X))
    adjusted = homogeneity().fit(X + 5 * age[:, None], GROUPS, covariates=age, clusters=CLUSTERS)
    assert adjusted.statistic_ == pytest.approx(
        homogeneity().fit(X, GROUPS, covariates=age, clusters=CLUSTERS).statistic_
    )
    later, schools = X + np.random.default_rng(1).normal(size=X.shape), np.tile(CLUSTERS, 2)
    paired = homogeneity(paired=True).fit([X, later], clusters=schools)
    assert paired.pvalue_ == homogeneity().fit([X, later], clusters=schools).pvalue_
    assert f"N = {len(X)} in 24 clusters" in paired.apa()
    with pytest.raises(ValueError, match="Subject 0 is in more than one cluster"):
        homogeneity(paired=True).fit([X, later], clusters=np.r_[5, schools[1:]])


def test_a_covariate_that_is_also_the_clusters_is_a_factor():
    X, groups, clusters = draw("crossed")
    frame = pd.DataFrame(X, columns=list("abc")).assign(school=clusters)
    found, expected = (
        homogeneity().fit(data, groups, covariates="school", clusters="school")
        for data in (frame, frame.astype({"school": "category"}))
    )
    assert found.statistic_ == pytest.approx(expected.statistic_)


@TESTS
def test_a_missing_label_follows_the_policy(test):
    holed = PUPILS.assign(school=PUPILS["school"].mask(PUPILS.index == 3))
    with pytest.raises(ValueError, match="'school': 1"):
        test.fit(holed, "sex", clusters="school")
    omitted = sklearn.clone(test).set_params(nan_policy="omit").fit(holed, "sex", clusters="school")
    assert (omitted.result_.n_dropped, omitted.pvalue_) == (
        1,
        test.fit(PUPILS.drop(3), "sex", clusters="school").pvalue_,
    )


@TESTS
def test_too_few_clusters_are_refused_or_warned_of(test):
    for clusters, found in [(GROUPS, "1 cluster"), (CLUSTERS % 2, "2 clusters")]:
        with pytest.raises(ValueError, match=f"at least 3 clusters.*group '0' has {found}"):
            test.fit(X, GROUPS, clusters=clusters)
    assert "fewer than 6 clusters" in warnings_of(lambda: test.fit(X, GROUPS, clusters=CLUSTERS % 5))
    assert "hold most" in warnings_of(lambda: test.fit(X, GROUPS, clusters=np.minimum(CLUSTERS, 7)))
    assert not warnings_of(lambda: test.fit(X, GROUPS, clusters=CLUSTERS))


def test_a_column_that_varies_in_one_cluster_has_no_jackknife():
    with pytest.raises(ValueError, match="Column 3 varies in only one cluster of the data"):
        ct.CorrelationTest("uncorrelated").fit(np.c_[X, X[:, 0] * (CLUSTERS == 2)], clusters=CLUSTERS)


@pytest.mark.parametrize("name", [name for name, kind in ESTIMATORS.items() if not kind()._designs])
def test_the_other_tests_refuse_clusters(name):
    test = ESTIMATORS[name]()
    for call in (
        lambda: test.fit(X, GROUPS, clusters=CLUSTERS),
        lambda: test.from_formula("a + b + c ~ sex", PUPILS, clusters="school"),
        lambda: ct.AssumptionCheck(test).fit(X, GROUPS, clusters=CLUSTERS),
    ):
        with pytest.raises(ValueError, match="takes no clusters"):
            call()


def test_duplicated_columns_leave_one_principal_component():
    assert homogeneity().fit(X[:, [0, 0]], GROUPS, clusters=CLUSTERS).result_.pvalue_components > 0.025
