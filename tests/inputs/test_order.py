"""The order of the variables, where H0 depends on it."""

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from tests.helpers import make_groups, warnings_of

[ROWS] = make_groups([60], 4)
EXPECTED = ct.CovarianceTest("toeplitz").fit(ROWS).pvalue_


def long(names):
    return pd.DataFrame(ROWS, columns=names).reset_index().melt("index").sample(frac=1, random_state=0)


def fit(data, hypothesis="toeplitz"):
    return ct.CovarianceTest.from_long(data, "index", "variable", "value", hypothesis=hypothesis)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "names",
    [
        ["T1", "T2", "T10", "T11"],
        ["day -7", "day -1", "day 3", "day 14"],
        ["0.25 h", "0.5 h", "2 h", "12 h"],
        ["visit-2", "visit-3", "visit-10", "visit-20"],
        ["1", "2", "10", "20"],
        [1, 2, 10, 20],
    ],
)
def test_numbers_within_text_fix_the_order(names, dtype):
    data = long(names).astype({"variable": dtype})
    assert "order" not in warnings_of(lambda: fit(data))
    assert (fit(data).result_.variables, fit(data).pvalue_) == (tuple(names), pytest.approx(EXPECTED))


@pytest.mark.parametrize("names", [["baseline", "pre", "post", "later"], ["2 days", "1 week", "3 weeks", "6 months"]])
def test_a_guessed_order_is_shown_where_it_matters(names):
    data = long(names)
    for hypothesis in ["toeplitz", "ar1", ct.Hypothesis.given_matrix(np.eye(4)), ct.Hypothesis.equal_blocks([0], [1])]:
        assert repr(sorted(names))[1:-1] in warnings_of(lambda hypothesis=hypothesis: fit(data, hypothesis))
    for hypothesis in ["sphericity", ct.Hypothesis.equal_blocks(names[:2], names[2:])]:
        assert not warnings_of(lambda hypothesis=hypothesis: fit(data, hypothesis))
    data["variable"] = pd.Categorical(data["variable"], names, ordered=True)
    assert "order" not in warnings_of(lambda: fit(data))
    assert fit(data).pvalue_ == pytest.approx(EXPECTED)


@pytest.mark.parametrize("names", [["T1", "T2", "T10", "T11"], ["baseline", "pre", "post", "later"]])
def test_columns_that_a_pivot_sorted(names):
    wide = long(names).pivot(index="index", columns="variable", values="value")
    assert "alphabetical order" in warnings_of(lambda: ct.CovarianceTest("toeplitz").fit(wide))
    assert "order" not in warnings_of(lambda: ct.CovarianceTest("toeplitz").fit(wide[names]))


def test_several_columns_in_each_role():
    data = long(list("abcd")).assign(site=lambda d: d["index"] // 30, id=lambda d: d["index"] % 30)
    data = data.assign(phase=data["variable"] > "b", hour=data["variable"].isin(["b", "d"]))
    test = ct.CovarianceTest.from_long(data, ["site", "id"], ["phase", "hour"], ["value"], hypothesis="toeplitz")
    assert test.pvalue_ == pytest.approx(EXPECTED)


VISITS = ["baseline", "early", "middle", "late", "end"]
UNEVEN = [
    pd.Index([f"week{k}" for k in (0, 1, 2, 4)]),
    pd.Index([0, 1, 2, 8]),
    pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01", "2020-06-01"]),
    pd.CategoricalIndex(["baseline", "early", "late", "end"], VISITS, ordered=True),
]
EVEN = [
    pd.Index(["week 0", "week 2", "week 4", "week 6"]),
    pd.Index(VISITS[:4]),
    pd.date_range("2020", periods=4, freq="MS"),
    pd.date_range("2020", periods=4, freq="ME"),
    pd.CategoricalIndex(VISITS[1:], VISITS, ordered=True),
    pd.CategoricalIndex([0, 2, 4, 6], range(7), ordered=True),
]


@pytest.mark.parametrize(("columns", "is_even"), [(c, False) for c in UNEVEN] + [(c, True) for c in EVEN])
def test_structures_and_trends_say_where_the_labels_are_not_evenly_spaced(columns, is_even):
    wide = pd.DataFrame(ROWS, columns=columns)
    data = pd.DataFrame({"index": np.arange(240) // 4, "variable": columns[np.arange(240) % 4], "value": ROWS.ravel()})
    for call in [
        lambda: ct.CovarianceTest("ar1", resampler="asymptotic").fit(wide),
        lambda: ct.CorrelationTest("toeplitz", resampler="jackknife").fit(wide),
        lambda: ct.RepeatedMeasures("trend", statistic="f").fit(wide),
        lambda: ct.MANCOVA("trend", statistic="pillai").fit(data[["value"]], data["variable"]),
        lambda: fit(data),
    ]:
        assert ("evenly spaced" not in warnings_of(call)) == is_even


def test_the_remedy_for_uneven_occasions_works():
    times = np.array([0, 1, 2, 4, 8])
    lags = abs(np.subtract.outer(times, times))
    X = pd.DataFrame(np.random.default_rng(0).multivariate_normal(np.zeros(5), 0.8**lags, 2000), columns=times)
    remedy = ct.Hypothesis.linear_structure([lags == lag for lag in np.unique(lags)])
    assert "linear_structure([lags == lag for lag in np.unique(lags)])" in warnings_of(
        lambda: ct.CovarianceTest("toeplitz").fit(X)
    )
    assert ct.CovarianceTest("toeplitz").fit(X).pvalue_ < 1e-6 < 1e-3 < ct.CovarianceTest(remedy).fit(X).pvalue_
