"""Who each row is: every way of saying it gives one result, in any order of the rows and in any library."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import covtest as ct
from tests.helpers import warnings_of

RNG, OUTCOMES = np.random.default_rng(0), ["a", "b", "c"]
PEOPLE = pd.DataFrame({"id": range(1, 25), "age": RNG.normal(50, 10, 24)})
LEVEL = RNG.normal(size=(24, 3)) + 0.15 * PEOPLE[["age"]].to_numpy()
PRE, POST = (pd.DataFrame(k * LEVEL + RNG.normal(0, 0.4, (24, 3)), PEOPLE["id"], OUTCOMES) for k in (1, 1.2))
VISITS = pd.concat({"pre": PRE, "post": POST}, names=["visit"]).reset_index()


def to_polars(frame):
    enums = {name: pl.Enum(list(frame[name].cat.categories)) for name in frame.select_dtypes("category")}
    return pl.DataFrame(frame.to_dict("list"), schema_overrides=enums)


LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": to_polars,
    "lazy": lambda frame: to_polars(frame).lazy(),
    "pyarrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "arrow dtypes": lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
}
IN_EACH_LIBRARY = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
SETTINGS = {"paired": True, "resampler": ct.Permutation(19), "random_state": 0}


def paired(*args, nan_policy="raise", **kwargs):
    return ct.HomogeneityTest(nan_policy=nan_policy, **SETTINGS).fit(*args, **kwargs)


def shuffled(frame, seed=0):
    return frame.sample(frac=1, random_state=seed, ignore_index=True)


PLAIN = pytest.approx(paired([PRE.to_numpy(), POST.to_numpy()]).statistic_)
ADJUSTED = pytest.approx(paired([PRE.to_numpy(), POST.to_numpy()], covariates=np.tile(PEOPLE["age"], 2)).statistic_)


@IN_EACH_LIBRARY
@pytest.mark.parametrize("rename", [lambda id: id, lambda id: id - 1, lambda id: f"s{99 - id}"])
def test_order_library_and_ids_change_nothing(convert, rename):
    visits, people = (frame.assign(id=frame["id"].map(rename)) for frame in (VISITS, PEOPLE))
    rows, joined = convert(shuffled(visits)), convert(shuffled(visits.merge(people)))
    by_visit = {
        visit: convert(shuffled(part.drop(columns="visit"), len(visit))) for visit, part in visits.groupby("visit")
    }
    assert paired(rows, "visit", subjects="id").statistic_ == PLAIN
    assert paired(by_visit, subjects="id").statistic_ == PLAIN
    check = ct.AssumptionCheck(ct.HomogeneityTest(**SETTINGS), on_reject="ignore")
    assert check.fit(rows, "visit", subjects="id").statistic_ == PLAIN
    assert ct.HomogeneityTest.from_formula("a + b + c ~ .", joined, subjects="id", **SETTINGS).statistic_ == ADJUSTED
    for table in (convert(shuffled(people, 1)), shuffled(people, 2).set_index("id")):
        assert paired(rows, "visit", subjects="id", covariates=table).statistic_ == ADJUSTED
        assert paired(by_visit, subjects="id", covariates=table).statistic_ == ADJUSTED


@IN_EACH_LIBRARY
@pytest.mark.parametrize("cov_type", ["HC4", "pooled"])
def test_order_and_library_change_nothing_with_missing_values(convert, cov_type):
    order = pd.Categorical(["pre", "mid", "post"], ["pre", "mid", "post"], ordered=True)
    wide = PRE.mask(np.arange(72).reshape(24, 3) % 10 == 2).set_axis(order, axis=1)
    long = pd.DataFrame({"id": np.arange(72) // 3, "when": order[np.arange(72) % 3], "y": wide.to_numpy().ravel()})
    params = {"hypothesis": "trend", "nan_policy": "keep", "cov_type": cov_type, "resampler": "asymptotic"}
    test = ct.RepeatedMeasures.from_long(convert(shuffled(long.dropna())), "id", "when", "y", **params)
    expected = ct.RepeatedMeasures(**params).fit(wide.iloc[::-1, [1, 2, 0]])
    assert test.contrasts()["estimate"].item() == pytest.approx(expected.contrasts()["estimate"].item())
    assert test.pvalue_ == pytest.approx(expected.pvalue_, rel=1e-3)
    assert list(test.means()["when"]) == ["pre", "mid", "post"]


def test_a_table_of_subjects_that_is_as_long_as_the_data():
    enrolled = shuffled(pd.concat([PEOPLE, PEOPLE.assign(id=PEOPLE["id"] + 100)]))
    for table in (pl.from_pandas(enrolled), enrolled.set_index("id")):
        assert paired(VISITS, "visit", subjects="id", covariates=table).statistic_ == ADJUSTED
    by_row = VISITS[["id"]].merge(PEOPLE, how="left")
    assert paired(VISITS, "visit", subjects="id", covariates=by_row).statistic_ == ADJUSTED


def by_site(frame):
    return frame.set_axis(pd.MultiIndex.from_product([range(4), range(6)], names=["site", "id"]))


def test_levels_of_an_index_are_matched_by_name():
    pre, post, ages = by_site(PRE), by_site(POST), by_site(PEOPLE[["age"]])
    assert paired({"pre": pre, "post": post.swaplevel().sort_index()}).statistic_ == PLAIN
    assert paired({"pre": pre, "post": post}, covariates=ages.swaplevel().sort_index()).statistic_ == ADJUSTED
    assert paired({"pre": pre, "post": post}, covariates=shuffled(ages.reset_index())).statistic_ == ADJUSTED
    square = pd.MultiIndex.from_product([range(4)] * 2, names=["site", "id"])
    X, groups = PRE[:16].set_axis(square), pd.Series([0, 1] * 8, square).swaplevel().sort_index()
    with pytest.raises(ValueError, match=r"groups.reorder_levels\(X.index.names\).loc\[X.index\]"):
        ct.BoxMTest().fit(X, groups)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paired({0: PRE.reset_index(drop=True), 1: POST}, nan_policy="omit"), "default index 0 to 23"),
        (lambda: paired({0: PRE.reset_index(drop=True), 1: POST[:-1]}, nan_policy="omit"), "default index"),
        (lambda: paired(VISITS.query("id < 24"), "visit", subjects="id", covariates=PEOPLE[["age"]]), "counts rows"),
        (lambda: paired([PRE, POST], covariates=pl.from_pandas(PEOPLE).rename({"id": "pnr"})), "'pnr' .* IDs"),
        (lambda: paired([PRE, POST], covariates=pd.concat([PEOPLE, PEOPLE[:1]])), "once, and does not for 1"),
        (lambda: paired([by_site(PRE), by_site(POST).rename_axis(["id", "visit"])]), "same names"),
    ],
)
def test_what_cannot_be_matched_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_what_filtering_leaves_of_a_default_index_still_matches():
    pre, post = PRE.reset_index(drop=True), POST.reset_index(drop=True)
    found = paired([pre, post.drop([0, 5])], nan_policy="omit").statistic_
    assert found == pytest.approx(paired([PRE.drop([1, 6]), POST.drop([1, 6])]).statistic_)


def test_pairing_by_position_is_said():
    test = paired([PRE.to_numpy(), POST.to_numpy()], covariates=PEOPLE["age"].to_numpy())
    for notes in (test.result_.notes, test.contrasts().notes, test.result_.entries.notes):
        assert sum("by position" in note for note in notes) == 2
    assert not any("position" in note for note in paired([PRE, POST]).result_.notes)
    by_subject, unsorted = (
        pl.from_pandas(rows.drop(columns="id")) for rows in (VISITS.sort_values("id"), shuffled(VISITS))
    )
    assert not warnings_of(lambda: paired(by_subject, "visit"))
    assert "sorted neither" in warnings_of(lambda: paired(unsorted, "visit"))


def test_an_id_among_the_covariates_is_named():
    X = pd.concat([PRE, POST], ignore_index=True).assign(patient_id=RNG.permutation(48), day=range(48))
    assert "'patient_id' looks like" in warnings_of(
        lambda: ct.MANCOVA().fit(X, [0, 1] * 24, covariates=["patient_id", "day"])
    )


def test_a_lazy_frame_is_collected_once():
    calls = []
    lazy = (
        pl.from_pandas(VISITS)
        .lazy()
        .map_batches(lambda frame: calls.append(1) or frame.sample(fraction=1, shuffle=True))
    )
    assert ct.HomogeneityTest.from_formula("a + b + c ~ visit", lazy, subjects="id", **SETTINGS).statistic_ == PLAIN
    assert len(calls) == 1


def test_routing_takes_the_subjects_to_a_paired_check_alone():
    rows = shuffled(VISITS)
    checks = [ct.AssumptionCheck(test, on_reject="ignore") for test in (ct.HomogeneityTest(**SETTINGS), ct.BoxMTest())]
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(StandardScaler(), *checks, ct.HomogeneityTest(**SETTINGS))
        steps.fit(rows[OUTCOMES].to_numpy(), rows["visit"].to_numpy(), subjects=rows["id"].to_numpy())
    assert steps[1].statistic_ == steps[-1].statistic_ == PLAIN


def test_a_covariate_may_be_called_group():
    arm = ["drug", "placebo"] * 12
    found, expected = (
        paired([f.assign(**{name: arm}) for f in (PRE, POST)], covariates=name) for name in ("group", "arm")
    )
    assert found.statistic_ == expected.statistic_
