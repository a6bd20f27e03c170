"""Tables of correlations, each kind of matrix, and covariates; against SciPy, statsmodels and literal jackknives."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.api import OLS
from statsmodels.stats.multitest import multipletests

import covtest as ct
from covtest import Hypothesis as H
from tests.helpers import make_frame, make_groups, warnings_of

X = make_groups([30], 4)[0]
UPPER = np.triu_indices(4, 1)
ITEMS = np.digitize(stats.zscore(make_groups([150], 3)[0]), [-0.7, 0, 0.9])


def by_pair(function):
    return lambda rows: np.array([function(rows[:, j], rows[:, k])[0] for j, k in zip(*UPPER, strict=True)])


def residuals(values, covariates):
    return OLS(values, np.c_[np.ones(len(values)), covariates]).fit().resid


def partial(rows):
    pairs = (list(pair) for pair in zip(*UPPER, strict=True))
    return np.array([stats.pearsonr(*residuals(rows[:, pair], np.delete(rows, pair, 1)).T)[0] for pair in pairs])


LITERAL = {
    "pearson": by_pair(stats.pearsonr),
    "spearman": by_pair(stats.spearmanr),
    "kendall": by_pair(stats.kendalltau),
    "partial": partial,
}


def table_of(rows, matrix="pearson", cov_type="robust", **arguments):
    test = ct.CorrelationTest("uncorrelated", matrix=matrix, cov_type=cov_type, random_state=0)
    return test.fit(rows, **arguments).correlations()


def jackknife_error(function, rows):
    return np.std([function(np.delete(rows, i, 0)) for i in range(len(rows))], axis=0) * np.sqrt(len(rows) - 1)


@pytest.mark.parametrize("rows", [X, X.round()], ids=["continuous", "tied"])
@pytest.mark.parametrize("matrix", LITERAL)
def test_the_table_against_the_literal_jackknife(matrix, rows):
    table, z = table_of(rows, matrix), np.arctanh(LITERAL[matrix](rows))
    error = jackknife_error(lambda part: np.arctanh(LITERAL[matrix](part)), rows)
    assert table["estimate"].to_numpy() == pytest.approx(np.tanh(z))
    assert pytest.approx(np.tanh(stats.t.interval(0.95, 29, z, error))) == table[["lower", "upper"]].to_numpy().T
    assert table["pvalue"].to_numpy() == pytest.approx(2 * stats.t.sf(abs(z) / error, 29))
    assert table["pvalue_adjusted"].to_numpy() == pytest.approx(multipletests(table["pvalue"], method="holm")[1])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_normal_theory_is_scipys(alternative):
    test = ct.CorrelationTest("uncorrelated", cov_type="normal").fit(X[:, :2])
    row, expected = (
        test.correlations(alternative=alternative).to_frame().iloc[0],
        stats.pearsonr(*X.T[:2], alternative=alternative),
    )
    assert (row["pvalue"], row["lower"], row["upper"]) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )
    assert "normal" in " ".join(test.correlations().notes)


def test_a_partial_correlation_has_the_p_value_of_its_regression_slope():
    expected = pytest.approx(OLS(X[:, 0], np.c_[X[:, 1:], np.ones(30)]).fit().pvalues[0])
    assert table_of(X, "partial", "normal")["pvalue"][0] == expected
    assert table_of(X[:, :2], cov_type="normal", covariates=X[:, 2:])["pvalue"][0] == expected


@pytest.mark.parametrize("matrix", ["pearson", "spearman", "kendall"])
def test_covariates_give_the_correlations_of_the_residuals(matrix):
    ages = np.random.default_rng(0).normal(size=(30, 2)) + X[:, :1]
    values, covariates = (a if matrix == "pearson" else stats.rankdata(a, axis=0) for a in (X, ages))
    expected = LITERAL["kendall" if matrix == "kendall" else "pearson"](residuals(values, covariates))
    assert table_of(X, matrix, covariates=ages)["estimate"].to_numpy() == pytest.approx(expected)


def test_the_errors_allow_for_the_fit_of_covariates():
    both = make_groups([60], 7)[0]
    expected = jackknife_error(lambda part: LITERAL["pearson"](residuals(part[:, :4], part[:, 4:])), both)
    assert table_of(both[:, :4], covariates=both[:, 4:])["standard_error"].to_numpy() == pytest.approx(
        expected, rel=0.1
    )


def test_a_covariate_that_is_the_clusters_gives_correlations_within_them():
    frame = pd.DataFrame(X + np.repeat(np.arange(10), 3)[:, None] ** 2).add_prefix("x").assign(id=np.arange(30) // 3)
    within = (frame - frame.groupby("id").transform("mean")).drop(columns="id")
    found = table_of(frame, covariates="id", clusters="id")
    assert found["estimate"].to_numpy() == pytest.approx(within.corr().to_numpy()[UPPER])


def polychoric(rows):
    counts = pd.crosstab(rows[:, 0], rows[:, 1]).to_numpy()
    cuts = [stats.norm.ppf(np.r_[0, counts.sum(axis).cumsum()] / len(rows)).clip(-9, 9) for axis in (1, 0)]

    def deviance(rho):
        cdf = stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf(np.dstack(np.meshgrid(*cuts, indexing="ij")))
        return -np.sum(counts * np.log(np.diff(np.diff(cdf), axis=0).clip(1e-300)))

    return optimize.minimize_scalar(deviance, bounds=(-0.99, 0.99), options={"xatol": 1e-7}).x


def test_polychoric_against_the_likelihood_and_its_jackknife():
    row, rows = table_of(ITEMS, "polychoric").to_frame().iloc[1], ITEMS[:, [0, 2]]
    _, firsts, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    without = np.array([polychoric(np.delete(rows, i, 0)) for i in firsts])[inverse]
    assert row["estimate"] == pytest.approx(polychoric(rows), abs=1e-5)
    assert row["standard_error"] == pytest.approx(without.std() * np.sqrt(149), rel=0.05)


@pytest.mark.parametrize("counts", [[20, 0, 10, 20], [20, 0, 0, 20], [0, 3, 3, 0], [98, 1, 1, 0]])
def test_a_sparse_table_of_two_items_is_warned_of_and_stays_finite(counts):
    rows, test = (
        np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts, axis=0),
        ct.CorrelationTest("uncorrelated", matrix="polychoric"),
    )
    assert "half a count" in warnings_of(lambda: test.fit(rows))
    row = test.correlations().to_frame().iloc[0]
    assert -1 < row["lower"] < row["estimate"] < row["upper"] < 1


@pytest.mark.parametrize(
    ("matrix", "column", "message"),
    [
        ("partial", ITEMS[:, 0] + ITEMS[:, 1], "'a', 'b', 'odd' are linearly dependent"),
        ("polychoric", np.arange(150) ** 1.5 % 17, "'odd' has too many values"),
        ("polychoric", 1, "'odd' is constant"),
        ("kendall", np.arange(150) == 3, "'odd' varies in only one row"),
    ],
)
def test_an_unusable_column_is_named(matrix, column, message):
    with pytest.raises(ValueError, match=message):
        table_of(pd.DataFrame(ITEMS, columns=list("abc")).assign(odd=column), matrix)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: table_of(X[:6], "partial"), "at least 7 rows"),
        (lambda: table_of(ITEMS[:, :2], "polychoric", covariates=np.sin(np.arange(150))), "no covariates"),
        (lambda: table_of(ITEMS[:, :2], "kendall", covariates=np.sin(np.arange(150))), "many ties"),
        (lambda: table_of(X, "kendall", "normal"), "normal theory"),
        (lambda: table_of(X, cov_type="normal", clusters=np.arange(30) // 3), "clusters"),
        (lambda: ct.CorrelationTest("toeplitz", matrix="spearman", resampler="taylor").fit(X), "Spearman"),
        (lambda: ct.CorrelationTest(H.equal_correlations((0, 1), (1, 0))).fit(X), "pair"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("matrix", [*LITERAL, "polychoric"])
def test_labels_decide_and_not_positions(matrix):
    frame, groups = make_frame((60, 70), 4)
    frame = (frame // 3).clip(upper=3)
    shuffled = frame.sample(frac=1, random_state=0)[["x2", "x0", "x3", "x1"]]
    same = H.equal_correlations(("x0", "x1"), ("x3", "x2"))
    found = []
    for rows in (frame, shuffled):
        test = ct.CorrelationTest(same, matrix=matrix, random_state=0).fit(rows, groups[rows.index])
        table = pickle.loads(pickle.dumps(test.correlations())).to_frame()
        found.append(
            {(r.group, frozenset([r.first, r.second])): r.upper for r in table.itertuples()} | {0: test.pvalue_}
        )
    assert found[0] == pytest.approx(found[1])
    assert matrix in test.methods_text().lower() or matrix == "pearson"


def test_two_correlations_against_the_literal_jackknife():
    def difference(rows):
        return np.subtract(*np.arctanh(LITERAL["pearson"](rows)[[0, 2]]))

    t = difference(X) / jackknife_error(difference, X)
    test = ct.CorrelationTest(H.equal_correlations((0, 1), (0, 3))).fit(X)
    greater, less = (test.contrasts(alternative=side).to_frame().iloc[0] for side in ("greater", "less"))
    assert (test.pvalue_, greater["pvalue"], less["pvalue"]) == pytest.approx(
        stats.t.sf([abs(t), t, -t], 29) * [2, 1, 1]
    )
    assert (greater["entry"], greater["upper"]) == ("cor(0, 1) - cor(0, 3)", np.inf)
    assert greater["lower"] == pytest.approx(test.contrasts(alpha=0.1)["lower"][0])


@pytest.mark.parametrize("kind", [ct.CovarianceTest, ct.CorrelationTest, ct.HomogeneityTest])
def test_unadjusted_contrasts(kind):
    test = kind(random_state=0).fit(make_groups((40, 50), 3))
    plain, holm, joint = (test.contrasts(adjust=adjust) for adjust in (None, "holm", "simultaneous"))
    assert holm["pvalue"].to_numpy() == pytest.approx(multipletests(plain["pvalue"], method="holm")[1])
    assert (plain["lower"] > joint["lower"]).all()
    null, edge = float(kind is ct.HomogeneityTest), test.contrasts(plain["pvalue"][0], adjust=None)
    assert min(abs(edge["lower"][0] - null), abs(edge["upper"][0] - null)) < 1e-6


def test_rows_of_a_linear_hypothesis_carry_their_names():
    C = pd.DataFrame([[1, -1], [1, 2]], ["drop", "sum"], ["cor(0, 1)", "cor(0, 2)"])
    assert list(ct.CorrelationTest(H.linear(C), random_state=0).fit(X).contrasts()["entry"]) == ["drop", "sum"]


def test_the_triangle_and_the_heatmap():
    frame = pd.DataFrame(X, columns=["iq", "maths", "reading", "art"])
    table = table_of(frame)
    line = next(line for line in str(table.triangle()).splitlines() if line.startswith("2. maths"))
    r, stars = (
        f"{frame.corr().iloc[1, 0]:.2f}"[1:],
        "*" * sum(table["pvalue_adjusted"][0] < [0.05, 0.01, 0.001] * np.ones(3)),
    )
    assert line.split()[2:] == [f"{frame['maths'].mean():.2f}", f"{frame['maths'].std():.2f}", r + stars]
    assert "2. maths" in table.triangle().as_latex()
    assert table.plot().figure.axes
