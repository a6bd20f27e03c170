"""Columns are matched to cells by their names, or a message shows what was assumed."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import covtest as ct
from tests.helpers import warnings_of

ROWS = np.random.default_rng(0).normal(size=(15, 12))


def frame(columns):
    """Column j has a mean near 10 j."""
    return pd.DataFrame(ROWS[:, : len(columns)] + 10 * np.arange(len(columns)), columns=columns)


def fit(X, within=None, *args, **params):
    return ct.RepeatedMeasures(within=within, statistic="pillai", **params).fit(X, *args)


TEMPLATES = [
    ("load{load}_side{side}", {"side": 2, "load": 2}),
    ("load{load}Side{side}", {"side": 2, "load": 3}),
    ("{load}load {side}side", {"side": [1, 2], "load": [1, 2]}),
    ("cue_{cue}_mask_{mask}", {"mask": ["on", "off"], "cue": ["on", "off"]}),
    ("{cue}_cue_{mask}_mask", {"mask": ["on", "off"], "cue": ["on", "off"]}),
    ("dose_{dose}", {"dose": [0.5, 5, 10]}),
    ("d{dose}", {"dose": [1.5, 15, 5.1, 1]}),
    ("rt_{load}", {"load": ["very_low", "low", "high", "very high"]}),
    ("lag_{lag}", {"lag": [-1, 0, 1]}),
    ("{lag}", {"lag": ["-1", "1", "+1"]}),
    ("grade {grade}", {"grade": ["A", "A+", "A-", "a"]}),
    ("{t}", {"t": ["t1", "t10", "t100"]}),
    ("{phase}.{hour}", {"hour": [1, 2, 3], "phase": ["pre", "pre2"]}),
    ("x.{a}.{b}", {"b": [1, 2, 3], "a": [1, 2]}),
    ("il6_week{week}", {"week": [0, 6, 12]}),
    ("on {day}", {"day": list(pd.to_datetime(["2020-01-01", "2020-11-01", "2020-01-11"]))}),
]


@pytest.mark.parametrize(("template", "within"), TEMPLATES, ids=[template for template, _ in TEMPLATES])
@pytest.mark.parametrize("seed", range(3))
def test_names_that_hold_the_levels_are_matched_in_any_order(template, within, seed):
    levels = [range(1, v + 1) if isinstance(v, int) else v for v in within.values()]
    names = [template.format(**dict(zip(within, cell, strict=True))) for cell in product(*levels)]
    X = frame(names).sample(frac=1, axis=1, random_state=seed)
    assert not warnings_of(lambda: fit(X, within))
    assert fit(X, within).means()["mean"].tolist() == pytest.approx(X[names].mean().tolist())


def test_a_main_effect_is_the_paired_t_test_of_its_own_factor():
    X = frame(["load1_side1", "load1_side2", "load2_side1", "load2_side2"])
    test = ct.RepeatedMeasures("side", within={"side": 2, "load": 2}, statistic="f").fit(X)
    assert test.statistic_ == pytest.approx(stats.ttest_1samp(X @ [1, -1, 1, -1], 0).statistic ** 2)
    assert "Columns as side / load: load1_side1 = 1 / 1, load1_side2 = 2 / 1," in " ".join(test.result_.notes)


def test_several_outcomes_are_told_apart_by_the_rest_of_their_names():
    X = frame(["pain_pre", "sleep_post", "sleep_pre", "pain_post"])
    table = fit(X, {"phase": ["pre", "post"]}).means().to_frame()
    assert table["mean"].tolist() == pytest.approx(X.mean()[table["outcome"] + "_" + table["phase"]].tolist())


@pytest.mark.parametrize(
    ("columns", "within"),
    [
        (["x_1_1", "x_1_2", "x_2_1", "x_2_2"], {"a": [1, 2], "b": [1, 2]}),
        (["l1_s1", "l1_s2", "l2_s1", "l2_s2"], {"side": 2, "load": 2}),
        (["post", "pre", "follow-up"], {"phase": ["pre", "post", "late"]}),
        ([0, 1, 2], {"dose": [1, 0, 2]}),
        (pd.Index(["after", "before"], name="visit"), {"phase": ["pre", "post"]}),
        (pd.MultiIndex.from_product([["a", "b"], ["c", "d"]]), {"side": 2, "load": 2}),
    ],
)
@pytest.mark.parametrize("kind", [ct.RepeatedMeasures, ct.MauchlyTest])
def test_an_uncertain_layout_is_shown_in_a_warning(columns, within, kind):
    test = kind(within=within)
    if kind is ct.MauchlyTest and len(columns) != 3:
        with pytest.raises(ValueError, match="sphericity always holds"):
            test.fit(frame(columns))
    else:
        assert "by position. Columns as" in warnings_of(lambda: test.fit(frame(columns)))


@pytest.mark.parametrize(
    ("columns", "within"),
    [
        (["t1", "t2", "t3"], {"week": [0, 2, 6]}),
        (["y1", "y2", "y3", "y4"], {"a": [1, 2], "b": [1, 2]}),
        (["baseline", "post", "late"], {"phase": ["pre", "post", "late"]}),
        (["s1_l1", "s1_l2", "s2_l1", "s2_l2"], {"side": 2, "load": 2}),
        (range(4), {"side": 2, "load": 2}),
    ],
)
def test_names_that_do_not_disagree_bring_no_warning(columns, within):
    assert not warnings_of(lambda: fit(frame(columns), within))


def test_numbered_columns_are_labels_if_their_axis_has_a_name():
    X = frame(pd.Index([0, 1, 2], name="dose"))
    assert fit(X, {"dose": [1, 0, 2]}).means()["mean"].tolist() == pytest.approx(X.mean()[[1, 0, 2]].tolist())
    assert fit(X.to_numpy(), {"dose": [1, 0, 2]}).means()["mean"].tolist() == pytest.approx(X.mean().tolist())


def test_the_levels_of_a_multiindex_are_matched_by_their_names():
    a = frame(pd.MultiIndex.from_product([[1, 2], [1, 2]], names=["day", "trial"]))
    b, matrix = a * [1, 2, 3, 4], a.cov() * 1.2
    swapped = matrix.swaplevel(axis=0).swaplevel(axis=1)
    assert fit({"a": a, "b": b.swaplevel(axis=1)}).statistic_ == pytest.approx(fit({"a": a, "b": b}).statistic_)
    assert ct.BoxMTest.from_matrices([matrix, swapped], [20, 20]).statistic_ == 0
    for kind in (ct.CovarianceTest, ct.CosineTest):
        found = [kind(ct.Hypothesis.given_matrix(given)).fit(a).statistic_ for given in (matrix, swapped)]
        assert found[0] == pytest.approx(found[1])
    with pytest.raises(ValueError, match="same names"):
        fit({"a": a, "b": b.rename_axis(columns=["day", "run"])})


def test_a_level_called_measure_marks_the_outcomes_and_says_so():
    X = frame(pd.MultiIndex.from_product([["cuff", "probe"], [1, 2]], names=["measure", "visit"]))
    assert fit(X).terms()["term"].tolist() == ["visit"]
    assert "'measure' marks the outcomes" in " ".join(fit(X).result_.notes)
    assert fit(X, ["measure", "visit"]).terms()["term"].tolist() == ["measure", "visit", "measure:visit"]


def test_the_unnamed_factor_gives_way_to_one_called_time():
    test = fit(ROWS[:, :3], None, pd.Series(np.arange(15) % 2, name="time"))
    assert test.terms()["term"].tolist() == ["time", "occasion", "time:occasion"]
