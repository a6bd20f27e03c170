"""The order of the variables, where H0 depends on it."""

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from tests.helpers import doubts, make_groups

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
    assert not doubts(lambda: fit(data))
    assert (fit(data).result_.variables, fit(data).pvalue_) == (tuple(names), pytest.approx(EXPECTED))


@pytest.mark.parametrize("names", [["baseline", "pre", "post", "later"], ["2 days", "1 week", "3 weeks", "6 months"]])
def test_a_guessed_order_is_shown_where_it_matters(names):
    data = long(names)
    for hypothesis in ["toeplitz", "ar1", ct.Hypothesis.given_matrix(np.eye(4)), ct.Hypothesis.equal_blocks([0], [1])]:
        assert repr(sorted(names))[1:-1] in doubts(lambda hypothesis=hypothesis: fit(data, hypothesis))
    for hypothesis in ["sphericity", ct.Hypothesis.equal_blocks(names[:2], names[2:])]:
        assert not doubts(lambda hypothesis=hypothesis: fit(data, hypothesis))
    data["variable"] = pd.Categorical(data["variable"], names, ordered=True)
    assert not doubts(lambda: fit(data))
    assert fit(data).pvalue_ == pytest.approx(EXPECTED)


@pytest.mark.parametrize("names", [["T1", "T2", "T10", "T11"], ["baseline", "pre", "post", "later"]])
def test_columns_that_a_pivot_sorted(names):
    wide = long(names).pivot(index="index", columns="variable", values="value")
    assert "alphabetical order" in doubts(lambda: ct.CovarianceTest("toeplitz").fit(wide))
    assert not doubts(lambda: ct.CovarianceTest("toeplitz").fit(wide[names]))


def test_several_columns_in_each_role():
    data = long(list("abcd")).assign(site=lambda d: d["index"] // 30, id=lambda d: d["index"] % 30)
    data = data.assign(phase=data["variable"] > "b", hour=data["variable"].isin(["b", "d"]))
    test = ct.CovarianceTest.from_long(data, ["site", "id"], ["phase", "hour"], ["value"], hypothesis="toeplitz")
    assert test.pvalue_ == pytest.approx(EXPECTED)
