"""Each cure that an error names does cure it."""

import re
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from tests.helpers import ESTIMATORS, make_frame

X, LABELS = make_frame((24, 29, 26))
BOTH = X.assign(diagnosis=LABELS)
SHUFFLED = LABELS.sample(frac=1, random_state=0)
STACKED = pd.concat([X[:24], X[24:].reset_index(drop=True)])
LONG = BOTH.assign(id=BOTH.groupby("diagnosis").cumcount()).melt(["id", "diagnosis"])
CODED = X.assign(x1=X["x1"].astype(object).mask(X.index == 3, "?")).to_csv(index=False)
ITEMS = X.apply(lambda column: pd.qcut(column, 3, ["low", "middle", "high"]))
EXPECTED = ct.CovarianceTest().fit(X, LABELS).pvalue_


def fit(*data, **params):
    return ct.CovarianceTest(**params).fit(*data)


def from_stata(**options):
    ITEMS.to_stata(file := BytesIO(), write_index=False)
    return pd.read_stata(BytesIO(file.getvalue()), **options)


def from_long(subject):
    return ct.CovarianceTest.from_long(LONG, subject, "variable", "value", "diagnosis")


# The fault, the words of its cure, the cure, and whether that must give the clean result.
CURES = {
    "a shuffled index": (lambda: fit(X, SHUFFLED), "groups.loc[X.index]", lambda: fit(X, SHUFFLED.loc[X.index]), True),
    "a repeated index": (
        lambda: fit(STACKED, LABELS),
        "groups.to_numpy()",
        lambda: fit(STACKED, LABELS.to_numpy()),
        True,
    ),
    "two samples": (lambda: fit(X[:30], X[30:]), "fit([A, B])", lambda: fit([X[:30], X[30:]]), False),
    "two tables of items": (
        lambda: fit(*np.split(X[:78].round().to_numpy(), 2)),
        "fit([A, B])",
        lambda: fit([X, X]),
        False,
    ),
    "ids as groups": (lambda: fit(X, "s" + X.index.astype(str)), "subjects' IDs", lambda: fit(X, LABELS), True),
    "ids that restart": (lambda: from_long("id"), "subject=", lambda: from_long(["diagnosis", "id"]), True),
    "variables in rows": (lambda: fit(X.T, LABELS), "X.T", lambda: fit(X.T.T, LABELS), True),
    "value labels": (
        lambda: fit(from_stata(), LABELS),
        "convert_categoricals=False",
        lambda: fit(from_stata(convert_categoricals=False), LABELS),
        False,
    ),
    "ordered labels": (
        lambda: fit(ITEMS, LABELS),
        "matrix='spearman'",
        lambda: ESTIMATORS["cosine"](matrix="spearman").fit(ITEMS, LABELS),
        False,
    ),
    "a mark for missing": (
        lambda: fit(pd.read_csv(StringIO(CODED)), LABELS),
        "na_values=['?']",
        lambda: fit(pd.read_csv(StringIO(CODED), na_values=["?"]), LABELS, nan_policy="omit"),
        False,
    ),
    "no groups": (
        lambda: ct.CorrelationTest().fit(X),
        "'uncorrelated'",
        lambda: ct.CorrelationTest("uncorrelated").fit(X),
        False,
    ),
    "two levels": (
        lambda: ct.MauchlyTest().fit(X[["x0", "x1"]]),
        "always holds",
        lambda: ct.MauchlyTest().fit(X),
        False,
    ),
}


@pytest.mark.parametrize("fault", CURES)
def test_the_named_cure_works(fault):
    fail, words, cure, is_clean = CURES[fault]
    with pytest.raises(ValueError, match=re.escape(words)):
        fail()
    assert (cure().pvalue_ == pytest.approx(EXPECTED)) == is_clean


def test_a_repeated_index_is_never_sent_to_loc():
    with pytest.raises(ValueError, match="indexes") as error:
        fit(STACKED, LABELS)
    assert ".loc" not in str(error.value)


CEILING = np.random.default_rng(0).integers(1, 6, size=(160, 32))
CEILING[:20, 0] = 5
HARD = {
    "constant in a group": (X.assign(x1=X["x1"].mask(LABELS == "AD", 1)), LABELS),
    "constant": (X.assign(x1=1.0), LABELS),
    "a flat group": (X.mask(LABELS == "AD", 1), LABELS),
    "a duplicate": (X.assign(again=X["x2"]), LABELS),
    "nothing but a duplicate": (X[["x2"]].assign(again=X["x2"]), LABELS),
    "two variables": (X[["x0", "x1"]], LABELS),
    "wide": make_frame((6, 7), 20),
    "three rows": make_frame((3, 7)),
    "two rows": make_frame((2, 7)),
    "an item at its ceiling": (CEILING, np.arange(160) // 20),
}


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("fault", HARD)
def test_no_error_sends_the_user_to_a_test_that_refuses_too(name, fault):
    data, test = HARD[fault], ESTIMATORS[name]()
    try:
        named = [test.fit(*data)]
    except ValueError as error:
        advice = "".join(re.findall(r"[Uu]se .*", str(error)))
        named = [getattr(ct, other)(*filter(None, [h])) for other, h in re.findall(r"(\w+Test)(?:\('(\w+)')?", advice)]
        named.append(
            ESTIMATORS[name](**settings) if (settings := dict(re.findall(r"(\w+)='([\w-]+)'", advice))) else None
        )
    for other in filter(None, named):
        assert 0 <= other.fit(*data).pvalue_ <= 1
