"""The general rules of docs/inputs.md, for every estimator and follow-up."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from sklearn.base import clone

import covtest as ct
from tests.helpers import ESTIMATORS, warnings_of

NAMES = ["variable", "measure", "outcome", "time", "group", "value", "mean", "df", "pvalue", "term", "a b", "1", "é"]
LEVELS = ["pre", "pre2", "1", "-1", "0.5", "5", "low", "very low", "all", "None", "group", "pvalue"]
ROWS = np.random.default_rng(0).gamma(9, size=(84, 6)) + np.random.default_rng(1).normal(size=(84, 1))
GROUPS = np.arange(84) % 2, np.arange(84) // 2 % 3


def distinct(options, count):
    return st.lists(st.sampled_from(options), min_size=count, max_size=count, unique=True)


def tables(test):
    found = {}
    for name in ("terms", "pairwise", "means", "slopes", "contrasts"):
        with suppress(AttributeError, ValueError):
            found[name] = getattr(test, name)(**({"n_resamples": 19} if name == "contrasts" else {}))
    return found | ({"entries": test.result_.entries} if hasattr(test.result_, "entries") else {})


def numbers(test):
    """Return what depends on neither the draws nor the order of the tables' rows."""
    found = {"result": [test.statistic_, test.result_.effect_size]}
    for name, table in tables(test).items():
        for column in {"statistic", "effect_size", "mean", "standard_error"} & set(table.to_frame()):
            found[name, column] = sorted(table[column])
        found[name] = len(table)
    return found


def assert_same(first, second):
    assert first.keys() == second.keys()
    assert all(first[key] == pytest.approx(second[key], rel=1e-6) for key in first)


@pytest.mark.parametrize("name", ESTIMATORS)
@settings(max_examples=2)
@given(names=distinct(NAMES, 5), levels=distinct(LEVELS, 5), seed=st.integers(0, 99))
def test_renaming_reordering_and_going_long_change_no_number(name, names, levels, seed):
    expected = numbers(ESTIMATORS[name]().fit(ROWS[:, :3], pd.DataFrame(np.transpose(GROUPS))))
    (*outcomes, a, b), test = names, ESTIMATORS[name]()
    factors = {a: np.take(levels[:2], GROUPS[0]), b: np.take(levels[2:], GROUPS[1])}
    wide = pd.DataFrame(ROWS[:, :3], columns=outcomes).assign(**factors).sample(frac=1, random_state=seed)
    assert_same(numbers(test.fit(wide.sample(frac=1, axis=1, random_state=seed), [b, a])), expected)
    long = wide.reset_index(names="id").melt(["id", a, b], var_name="which", value_name="y")
    assert_same(
        numbers(type(test).from_long(long, "id", "which", "y", [a, b], **test.get_params(deep=False))), expected
    )


def by_role(test, roles):
    """Return the terms' p-values and the cells' means, under the roles for which the names and levels stand."""
    terms = {frozenset(map(roles.get, row.term.split(":"))): row.pvalue for row in test.terms().to_frame().itertuples()}
    means = test.means().to_frame()
    cells = map(frozenset, means.iloc[:, :4].map(roles.get).to_numpy())
    return {"headline": test.pvalue_, **terms, **dict(zip(cells, means["mean"], strict=True))}


@settings(max_examples=8)
@given(names=distinct(NAMES, 5), levels=distinct(LEVELS, 6), seed=st.integers(0, 99))
def test_wide_multiindex_and_long_forms_give_the_same_labelled_numbers(names, levels, seed):
    def forms(names, levels):
        (arm, side, load, *outcomes), within = names, {names[1]: levels[2:4], names[2]: levels[4:]}
        columns = pd.MultiIndex.from_product([outcomes, *within.values()], names=[None, side, load])
        X = pd.DataFrame(np.c_[ROWS, ROWS[::-1, :2]], columns=columns).sample(frac=1, axis=1, random_state=seed)
        groups, params = pd.Series(np.take(levels[:2], GROUPS[0]), name=arm), {"resampler": "asymptotic"}
        yield ct.RepeatedMeasures(within=[load, side], **params).fit(X, groups)
        long = pd.concat(
            X.xs(cell, axis=1, level=[1, 2]).assign(id=X.index, **{arm: groups, side: cell[0], load: cell[1]})
            for cell in columns.droplevel(0).unique()
        )
        yield ct.RepeatedMeasures.from_long(long, "id", [side, load], outcomes, arm, **params)

    roles = [*"abcde", *"uvwxyz"]
    expected = by_role(next(forms(roles[:5], roles[5:])), {role: role for role in roles})
    names = [f"{name}." if name in levels else name for name in names]
    for test in forms(names, levels):
        assert_same(by_role(test, dict(zip(names + levels, roles, strict=True))), expected)
    assert test.plot_means(names[1]).figure.axes
    pyplot.close("all")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_dropped_rows_appear_in_every_table_and_sentence(name):
    X, test = (
        pd.DataFrame(ROWS[:, :3]).mask(np.arange(252).reshape(84, 3) % 18 == 0),
        ESTIMATORS[name](nan_policy="omit"),
    )
    test.fit(X, GROUPS[1], **({"covariates": ROWS[:, 3]} if test._takes_covariates else {}))
    for table in [*tables(test).values(), ct.compare({"it": test})]:
        assert f"Dropped 14 {'subjects' if name == 'repeated' else 'rows'} with" in " ".join(table.notes)
        assert re.search(r"; 14 \w+ with missing values dropped", table.apa().splitlines()[0])
    assert "N = 70; 14 " in test.apa()
    assert re.search(r"dropped 14 \w+ with missing values, which left 70", test.methods_text())


OTHER_VALUES = {
    "hypothesis": ["equal-diagonals", "identity", ct.Hypothesis.trend()],
    "matrix": ["spearman"],
    "statistic": ["wald", "ats", "pillai"],
    "resampler": [ct.MonteCarlo(39), ct.Permutation(39), ct.WildBootstrap(39)],
    "mapping": ["frobenius"],
    "cov_type": ["HC0"],
    "design": ["1", "arm"],
    "within": [{"phase": 3}],
    "control": [1],
    "approximation": ["f"],
    "nan_policy": ["omit"],
}


def outputs(test, groups):
    X = np.where(np.arange(84)[:, None] == 0, np.nan, ROWS[:, :3]) if test.nan_policy == "omit" else ROWS[:, :3]
    try:
        said = warnings_of(lambda: test.fit(X, groups))
    except ValueError:
        return None
    return said + str(test.summary())


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("groups", [GROUPS[1], None], ids=["groups", "one group"])
def test_no_argument_is_ignored_in_silence(name, groups):
    test = ESTIMATORS[name]()
    if groups is None and "hypothesis" in test.get_params() and not test._takes_covariates:
        test.set_params(hypothesis="uncorrelated")
    usual = outputs(clone(test), groups)
    for parameter, value in test.get_params(deep=False).items():
        is_default = parameter == "design" and groups is None  # the mean alone
        if parameter not in {"random_state", "n_jobs", "progress"} and not is_default:
            for other in [not value] if isinstance(value, bool) else OTHER_VALUES[parameter]:
                found = outputs(clone(test).set_params(**{parameter: other}), groups)
                assert found is None or found != usual or repr(other) == repr(value), (parameter, other)


FOLLOW_UPS = {
    "pairwise": {"adjust": "bonferroni", "control": 1},
    "terms": {"covariates": True, "typ": 2},
    "means": {"alpha": 0.1},
    "slopes": {"alpha": 0.1},
    "contrasts": {"alpha": 0.1, "n_resamples": 39, "control": 1, "by": "group", "trend": 1, "scores": [0, 1, 5]},
}


@pytest.mark.parametrize("name", ["homogeneity", "covariance", "combined", "cosine", "mancats", "repeated", "box"])
def test_no_argument_of_a_follow_up_is_ignored_in_silence(name):
    test = ESTIMATORS[name]()
    test.fit(ROWS[:, :3], GROUPS[1], **({"covariates": ROWS[:, 3]} if test._takes_covariates else {}))
    for method in (method for method in FOLLOW_UPS if hasattr(test, method)):
        few = {"n_resamples": 19} if method == "contrasts" else {}
        usual = getattr(test, method)(**few).to_dict()
        for parameter, other in FOLLOW_UPS[method].items():
            with suppress(TypeError, ValueError):
                assert getattr(test, method)(**few | {parameter: other}).to_dict() != usual, (method, parameter)
