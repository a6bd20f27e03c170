"""Whatever carries labels is matched by them, or refused. Every argument that can carry any is listed here."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import covtest as ct
from covtest import Hypothesis as H
from covtest.simulation import Scenario, rejection_rate, with_variances
from tests.helpers import make_frame, warnings_of

X, LABELS = make_frame((24, 29, 26), 3)
NAMINGS = {"text": ["x0", "x1", "x2"], "years": [2019, 2020, 2021], "from one": [1, 2, 3], "from zero": [0, 1, 2]}
AGE = pd.Series(np.sin(X.index), name="age")
SIZES = LABELS.value_counts().sort_index()
WEIGHTS = pd.Series({"AD": 2.0, "MCI": -0.5, "SCC": -1.5})
TWO_ROWS = pd.DataFrame([WEIGHTS, WEIGHTS**2], ["first", "second"])
ENTRIES = pd.Series({"var(x0)": 1.0, "cov(x0, x2)": -2.0, "var(x1)": 0.5})
PARTS = dict(list(X.groupby(LABELS)))


def covariance(hypothesis, data, groups=None):
    return ct.CovarianceTest(hypothesis, resampler="asymptotic").fit(data, groups).statistic_


def means(hypothesis="equal", data=X, groups=LABELS, covariates=None):
    return ct.MANCOVA(hypothesis, statistic="pillai").fit(data, groups, covariates=covariates).statistic_


def drawn(scenario):
    return scenario.sample(0)[0]


def by_variables(X):
    """Each argument as (its labelled value, a function that uses it)."""
    S, R, centre = X.cov() * 1.1, X.corr(), X.groupby(LABELS).mean()
    return {
        "a group's table": (X[:30], lambda table: covariance("equal", [X[30:], table])),
        "given_matrix": (S, lambda M: covariance(H.given_matrix(M), X)),
        "given_matrix, cosine": (
            S,
            lambda M: ct.CosineTest(H.given_matrix(M), resampler=ct.Permutation(1)).fit(X).statistic_,
        ),
        "basis": (S, lambda M: covariance(H.linear_structure([M, np.eye(3)]), X)),
        "offset": (S, lambda M: covariance(H.linear_structure([np.eye(3)], M), X)),
        "zeta's outcomes": (centre[:1].reset_index(drop=True), lambda zeta: means(H.linear([[1, 0, 1]], zeta), X)),
        "from_matrices": (S, lambda M: ct.BoxMTest.from_matrices([R, M], [20, 30]).statistic_),
        "generalized_cosine": (S, lambda M: ct.generalized_cosine(R, M)),
        "with_variances": (X.var(), lambda variances: with_variances(R, variances)),
        "covariances": (S, lambda M: drawn(Scenario((5, 5), [R, M]))),
        "a row of means": (X.mean(), lambda row: drawn(Scenario([5], S, row))),
        "means": (centre, lambda table: drawn(Scenario(SIZES, S, table))),
        "slopes": (
            centre.reset_index(drop=True),
            lambda table: drawn(Scenario([3], S, covariates=np.eye(3), slopes=table)),
        ),
    }


MATRICES = {label: rows.cov() for label, rows in PARTS.items()}
ELLIPSE = ct.MANCOVA(random_state=0).fit(X, LABELS).confidence_ellipse(0, 8)
BY_OTHER_LABELS = {
    "covariates beside tables": (AGE, lambda age: means(data=PARTS, groups=None, covariates=age)),
    "C in MANCOVA": (WEIGHTS, lambda C: means(H.linear(C))),
    "C as a dict": (WEIGHTS, lambda C: means(H.linear(C.to_dict()))),
    "rows of C": (WEIGHTS, lambda row: means(H.linear([WEIGHTS**2, row]))),
    "zeta": (TWO_ROWS["AD"], lambda zeta: means(H.linear(TWO_ROWS, zeta))),
    "C of entries": (ENTRIES, lambda C: covariance(H.linear(C), X)),
    "a Jacobian": (ENTRIES, lambda row: covariance(H.nonlinear(lambda S: S[0, 0, 0], lambda S: row), X)),
    "sizes": (SIZES, lambda sizes: ct.BoxMTest.from_matrices(MATRICES, sizes).statistic_),
    "sizes of stacked matrices": (SIZES, lambda n: ct.BoxMTest.from_matrices(X.groupby(LABELS).cov(), n).statistic_),
    "a scenario's sizes": (SIZES, lambda sizes: drawn(Scenario(sizes, MATRICES))),
    "with_sizes": (SIZES, lambda sizes: drawn(Scenario((5, 5, 5), MATRICES).with_sizes(sizes))),
    "a mean per group": (WEIGHTS, lambda column: drawn(Scenario(SIZES, [[1]], column))),
    "a slope per covariate": (X.mean(), lambda column: drawn(Scenario([79], [[1]], covariates=X, slopes=column))),
    "a point": (pd.Series(ELLIPSE.center, ELLIPSE.names), ELLIPSE.contains),
}


def rolled(value):
    """The same labelled values in another order; the rows of a frame move differently from its columns."""
    if isinstance(value, pd.Series):
        return value.iloc[np.roll(range(len(value)), 1)]
    return value.iloc[np.roll(range(len(value)), 2 * (len(value) == 3)), [2, 0, 1]]


def check(value, use):
    assert use(rolled(value)) == pytest.approx(use(value))
    axis = value.ndim - 1
    with pytest.raises(ValueError, match="label|index"):
        use(value.set_axis(["other", *value.axes[axis][1:]], axis=axis))


@pytest.mark.parametrize("names", NAMINGS.values(), ids=NAMINGS)
@pytest.mark.parametrize("argument", by_variables(X))
def test_labels_of_variables(argument, names):
    check(*by_variables(X.set_axis(names, axis=1))[argument])


@pytest.mark.parametrize("argument", BY_OTHER_LABELS)
def test_labels_of_groups_rows_and_entries(argument):
    check(*BY_OTHER_LABELS[argument])


def test_what_labels_resolve_to():
    assert means(H.linear({"SCC": -1, "AD": 1})) == pytest.approx(means(H.linear([1, 0, -1])))
    assert covariance(H.linear(ENTRIES), X) == pytest.approx(covariance(H.linear([1, 0, -2, 0.5, 0, 0]), X))
    C = {("MCI", "var(x0)"): 1, ("AD", "var(x0)"): -1}
    assert covariance(H.linear(C), X, LABELS) == pytest.approx(
        covariance(H.linear(np.eye(18)[6] - np.eye(18)[0]), X, LABELS)
    )
    expected, ages = means(covariates=AGE), {label: AGE[rows.index] for label, rows in reversed(PARTS.items())}
    assert [means(data=PARTS, groups=None, covariates=z) for z in (AGE[::-1], ages)] == pytest.approx([expected] * 2)


def test_the_parts_of_a_cell_follow_their_factors_names():
    factors = pd.DataFrame({"a": X.index % 2, "b": X.index // 40})
    C = pd.Series([1, -1], pd.MultiIndex.from_tuples([(0, 1), (0, 0)], names=["b", "a"]))
    assert means(H.linear(C), groups=factors) == pytest.approx(means(H.linear([-1, 0, 1, 0]), groups=factors))


def test_labelled_sizes_need_labelled_matrices():
    for use in [ct.BoxMTest.from_matrices, lambda matrices, sizes: Scenario(sizes, matrices)]:
        with pytest.raises(ValueError, match="sizes is matched by its labels"):
            use(list(MATRICES.values()), LABELS.value_counts())


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: pa.table(frame.to_dict("list")),
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: frame.to_records(index=False),
        xr.DataArray,
    ],
)
def test_other_libraries_keep_their_names(convert):
    S, backwards = X.cov() * 1.1, X.iloc[:, ::-1]
    assert covariance(H.given_matrix(S), convert(backwards)) == pytest.approx(covariance(H.given_matrix(S), X))
    assert covariance(H.given_matrix(convert(S.iloc[::-1, ::-1])), X) == pytest.approx(covariance(H.given_matrix(S), X))
    assert covariance("equal", [convert(X), convert(backwards)]) == 0


def test_a_plain_array_has_no_names_to_match_and_says_so():
    assert "taken to be 'x0', 'x1', 'x2'" in warnings_of(lambda: covariance(H.given_matrix(X.cov()), X.to_numpy()))


def test_a_simulation_knows_the_names_of_its_variables():
    S = X.cov() * np.outer([1, 3, 9], [1, 3, 9])
    study = rejection_rate(
        ct.CovarianceTest(H.given_matrix(S.iloc[::-1, ::-1])), Scenario([200], S), 20, random_state=0
    )
    assert study.rate < 0.3


def test_whole_numbers_are_all_names_or_all_positions():
    expected = covariance(H.block_diagonal([[0], [1, 2]]), X)
    assert covariance(H.block_diagonal([[1], [2, 3]]), X.set_axis([1, 2, 3], axis=1)) == expected
    assert covariance(H.block_diagonal([[0], [1, 2]]), X.set_axis([7, 8, 9], axis=1)) == expected
    with pytest.raises(ValueError, match="read as names"):
        covariance(H.equal_blocks([0], [2]), X.set_axis([1, 2, 3], axis=1))
    ax = ct.BoxMTest().fit(X.set_axis([1, 2, 3], axis=1), LABELS).plot_ellipses()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("1", "2")


@pytest.mark.parametrize(
    ("test", "groups", "words"),
    [
        (ct.CovarianceTest(H.block_diagonal([[2], [0, 1]])), None, "uncorrelated: (x2), (x0, x1)"),
        (ct.CosineTest(H.block_diagonal([[2], [0, 1]])), None, "uncorrelated: (x2), (x0, x1)"),
        (ct.CorrelationTest("toeplitz"), None, "in the order x0, x1, x2"),
        (ct.CovarianceTest(H.linear([1, 0, 0, -2, 0, 0], 3)), None, "var(x0) - 2 var(x1) = 3"),
        (ct.MANCOVA(H.linear([-1, -1, 2])), LABELS, "2 mu(SCC) - mu(AD) - mu(MCI) = 0"),
    ],
)
def test_h0_has_the_names_that_it_resolved_to(test, groups, words):
    assert words in test.fit(X, groups).result_.hypothesis
