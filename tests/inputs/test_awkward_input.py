"""Each kind of awkward input, on every estimator that it concerns."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import covtest as ct
from tests.helpers import COMPARE_GROUPS, DEPEND_ON_UNITS, ESTIMATORS, make_frame

X, LABELS = make_frame((24, 29, 26))
CODES = LABELS.map({"AD": 0, "MCI": 1, "SCC": 2})
BOTH = X.assign(diagnosis=LABELS)
LONG = BOTH.reset_index(names="id").melt(["id", "diagnosis"]).sample(frac=1, random_state=0)
ROLES = {"subject": "id", "variable": "variable", "value": "value", "groups": "diagnosis"}
every_test = pytest.mark.parametrize("name", ESTIMATORS)


def fit(name, data=X, groups=LABELS, **params):
    return ESTIMATORS[name](**params).fit(data, groups).result_


def read_only_fortran():
    array = np.asfortranarray(X)
    array.flags.writeable = False
    return array


def with_value(value, dtype=object):
    changed = X.astype({"x2": dtype})
    changed.loc[[3, 30], "x2"] = value
    return changed


SAME_DATA = {
    "shuffled rows": lambda: (X.sample(frac=1, random_state=0), LABELS.sample(frac=1, random_state=0)),
    "integer codes": lambda: (X, CODES.map({0: 100, 1: 2, 2: 7})),
    "codes as floats": lambda: (X, CODES * 0.5),
    "a list of labels": lambda: (X.to_numpy().tolist(), LABELS.tolist()),
    "labels of mixed types": lambda: (X, LABELS.map({"AD": 1, "MCI": "b", "SCC": 2.5})),
    "dates as labels": lambda: (X, pd.to_datetime(CODES)),
    "an unused category": lambda: (X, pd.Categorical(LABELS, ["SCC", "none", "AD", "MCI"])),
    "a one-column frame": lambda: (X, LABELS.to_frame()),
    "a column name": lambda: (BOTH, "diagnosis"),
    "a list of column names": lambda: (BOTH, ["diagnosis"]),
    "polars": lambda: (
        pl.DataFrame(X.to_dict("list")),
        pl.Series(LABELS.tolist(), dtype=pl.Enum(["SCC", "AD", "MCI"])),
    ),
    "polars with a column name": lambda: (pl.DataFrame(BOTH.to_dict("list")), "diagnosis"),
    "a list of tables": lambda: ([rows.to_numpy() for _, rows in X.groupby(LABELS)], None),
    "columns in different orders": lambda: (
        {k: v.sample(frac=1, axis=1, random_state=len(v)) for k, v in X.groupby(LABELS)},
        None,
    ),
    "pyarrow": lambda: (pa.table(BOTH.to_dict("list")), "diagnosis"),
    "a pyarrow column": lambda: (X, pa.chunked_array([LABELS.tolist()]).dictionary_encode()),
    "a lazy frame": lambda: (pl.LazyFrame(BOTH.to_dict("list")), "diagnosis"),
    "xarray": lambda: (xr.DataArray(X), xr.DataArray(LABELS)),
    "an xarray data set": lambda: (BOTH.astype({"diagnosis": object}).to_xarray(), "diagnosis"),
    "a structured array": lambda: (BOTH.to_records(index=False), "diagnosis"),
    "records in any order": lambda: ([row[:: 1 - 2 * (i % 2)].to_dict() for i, row in BOTH.iterrows()], "diagnosis"),
    "a polars categorical of numbers": lambda: (X, pl.Series(CODES.astype(str).tolist(), dtype=pl.Categorical)),
    "tuples as labels": lambda: ({(label, 1): rows for label, rows in X.groupby(LABELS)}, None),
    "a column of tuples": lambda: (X, LABELS.map(lambda label: (label, 1))),
    "a MultiIndex as groups": lambda: (X, pd.MultiIndex.from_arrays([LABELS, CODES * 0], names=["a", "b"])),
    "a list of factors": lambda: (X, [LABELS, (CODES * 0).rename("site")]),
    "a MultiIndex as columns": lambda: (pd.concat({"pre": X, "diagnosis": LABELS.to_frame("")}, axis=1), "diagnosis"),
    "a groupby": lambda: (BOTH.groupby("diagnosis"), None),
    "a groupby of two keys": lambda: (BOTH.assign(site=1).groupby(["diagnosis", "site"])[list(X)], None),
    "labels with semicolons": lambda: (X, "k__Bacteria;p__Firmicutes;c__Bacilli;g__" + LABELS),
    "mixed ids": lambda: tuple(part.set_axis(["A0", *map(str, range(1, 79))]) for part in (X, LABELS)),
    "nullable": lambda: (X.convert_dtypes(), LABELS.convert_dtypes()),
    "objects": lambda: (X.astype(object), LABELS),
    "read-only Fortran": lambda: (read_only_fortran(), LABELS),
    "times 1e-100": lambda: (X * 1e-100, LABELS),
    "times 1e100": lambda: (X * 1e100, LABELS),
    "offset 1e9": lambda: (X + 1e9, LABELS),
    "odd names": lambda: (X.set_axis(["a b-é", "C", "<b>\\%|", "=1+1"], axis=1), LABELS),
}


@every_test
@pytest.mark.parametrize("form", SAME_DATA)
def test_the_same_data_in_another_form(name, form):
    expected, result = fit(name), fit(name, *SAME_DATA[form]())
    assert result.statistic == pytest.approx(expected.statistic, rel=1e-5 if form == "offset 1e9" else 1e-9)
    assert result.effect_size == pytest.approx(expected.effect_size, rel=1e-5)
    assert "Variables" in str(result.summary())
    if result.n_resamples is None:
        assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-4)


@every_test
def test_outputs_follow_their_labels(name):
    expected, result = fit(name), fit(name, X, LABELS.map({"AD": "z", "MCI": "a", "SCC": "m"}))
    assert result.group_sizes == {"a": 29, "m": 26, "z": 24}
    pd.testing.assert_frame_equal(result.estimates["z"], expected.estimates["AD"])
    assert fit(name, X, CODES == 0).group_sizes == {False: 55, True: 24}


@every_test
@pytest.mark.parametrize("dtype", ["int8", "uint8", "float32", "Int16"])
def test_small_types_are_computed_in_float64_and_left_alone(name, dtype):
    whole = (X * 5).round().clip(0, 127)
    data = whole.astype(dtype)
    assert fit(name, data).statistic == pytest.approx(fit(name, whole).statistic, rel=1e-12)
    pd.testing.assert_frame_equal(data, whole.astype(dtype))


@every_test
def test_a_fit_keeps_its_own_copy(name):
    data = X.to_numpy(copy=True)
    result = fit(name, data)
    assert np.array_equal(data, X)
    data[:] = 0
    assert result.estimates["AD"].to_numpy() == pytest.approx(fit(name).estimates["AD"].to_numpy())


REFUSED = {
    "a typo in one label": (lambda: (X, LABELS.mask(X.index == 0, "ad ")), "'ad ' has 1.*'AD', 'ad '"),
    "a missing label": (lambda: (X, LABELS.mask(X.index == 0)), "'diagnosis': 1.*nan_policy"),
    "a blank label": (lambda: (X, LABELS.mask(X.index == 0, " ")), "'diagnosis': 1"),
    "a measurement as groups": (lambda: (X, X["x0"]), "looks like a continuous measurement"),
    "different indexes": (lambda: (X, LABELS[::-1]), "indexes of X and groups differ"),
    "NaN": (lambda: (with_value(np.nan, float), LABELS), "'x2': 2"),
    "None": (lambda: (with_value(None), LABELS), "'x2': 2"),
    "pd.NA": (lambda: (with_value(pd.NA, "Float64"), LABELS), "'x2': 2"),
    "masked": (lambda: (np.ma.masked_equal(X.to_numpy(), X.iloc[0, 1]), LABELS), "1: 1"),
    "an empty row": (lambda: (BOTH.reindex(range(80)), "diagnosis"), "1 of the rows are wholly empty"),
    "infinity": (lambda: (with_value(-np.inf, float), LABELS), "'x2' holds infinity"),
    "too large to square": (lambda: (X * 1e200, LABELS), "Rescale"),
    "complex": (lambda: (with_value(1j, complex), LABELS), "Complex.*'x2'"),
    "sparse": (lambda: (sparse.csr_array(X), LABELS), "sparse"),
    "text": (lambda: (BOTH, LABELS), "'diagnosis' holds text, such as 'AD'"),
    "dates": (lambda: (X.assign(day=pd.Timestamp("2020-01-02")), LABELS), "'day' holds dates.*2020-01-02"),
    "a decimal comma": (lambda: (with_value("1,5"), LABELS), "'x2'.*'1,5'.*decimal=','"),
    "a thousands space": (lambda: (with_value("1 200"), LABELS), "'1 200'.*thousands=' '"),
    "a mark for missing": (lambda: (with_value("n/a"), LABELS), r"na_values=\['n/a'\]"),
    "a covariance matrix": (lambda: (X.cov(), None), "looks like a covariance.*from_matrices"),
    "stacked matrices": (lambda: (BOTH.groupby("diagnosis").cov(), None), "a matrix for each group.*from_matrices"),
    "a matrix per group": (lambda: ([X.corr(), X.corr()], None), "looks like a covariance.*from_matrices"),
    "variables in rows": (lambda: (X.T.to_numpy(), LABELS), "transpose would fit"),
    "tables with variables in rows": (lambda: ([X[:9].T.to_numpy(), X[9:].T.to_numpy()], None), "transposes would fit"),
    "tables with other columns": (lambda: ([X, X.rename(columns={"x1": "y"})], None), "'x1', 'y'"),
    "tables and groups": (lambda: ([X, X], LABELS), "must not be given"),
    "one dimension": (lambda: (X["x0"].to_numpy(), LABELS), "Reshape"),
    "ragged rows": (lambda: ([[1, 2], [3]], None), "same length"),
    "no rows": (lambda: (X[:0], LABELS[:0]), "0 sample"),
    "a small group": (lambda: (X, LABELS.mask(X.index == 0, "lone")), r"at least \d+ rows.*'lone' has 1"),
    "an empty cell": (lambda: (X, pd.DataFrame({"a": LABELS, "b": X.index < 40})), "empty.*'AD / False'"),
    "a misspelt column": (lambda: (BOTH, "diagnose"), "Did you mean 'diagnosis'"),
}


@every_test
@pytest.mark.parametrize("fault", REFUSED)
def test_refusals_name_the_cause(name, fault):
    make, message = REFUSED[fault]
    with pytest.raises((ValueError, TypeError), match=message):
        fit(name, *make())


@every_test
def test_warnings_about_the_table(name):
    with pytest.warns(ct.CovtestWarning, match="'MCI', 'mci '"):
        fit(name, X, LABELS.mask(X.index.isin(range(24, 39)), "mci "))
    with pytest.warns(ct.CovtestWarning, match="'Unnamed: 0' looks like a leftover index") as caught:
        fit(name, X.reset_index(names="Unnamed: 0"))
    assert caught[0].filename == __file__


@every_test
def test_omitting_drops_whole_rows_and_reports_them(name):
    result = fit(name, with_value(None), LABELS.mask(X.index == 4), nan_policy="omit")
    assert result.statistic == pytest.approx(fit(name, X.drop([3, 4, 30]), LABELS.drop([3, 4, 30])).statistic)
    assert result.n_dropped == 3
    assert "(AD: 1, MCI: 1, without a label: 1)" in result.notes[0]
    with pytest.raises(ValueError, match="'AD' has 0 rows left"):
        fit(name, X.assign(x1=X["x1"].mask(CODES == 0)), nan_policy="omit")


@every_test
def test_one_column_in_other_units(name):
    rescaled = X * [1, 1e9, 1, 1]
    if name == "mauchly":  # its contrasts are then singular to working precision
        with pytest.raises(ValueError, match="'x1' dominates"):
            fit(name, rescaled)
    elif name in DEPEND_ON_UNITS:
        assert any("'x1' dominates" in note for note in fit(name, rescaled).notes)
    else:
        assert fit(name, rescaled).statistic == pytest.approx(fit(name).statistic, rel=1e-8)


@every_test
def test_a_column_that_is_constant_in_a_group(name):
    constant = np.where(X.index % 2, 1e-7, np.nextafter(1e-7, 1))
    data = X.assign(x1=X["x1"].mask(CODES == 1, constant))
    if name in {"homogeneity", "correlation", "combined", "pearson", "mancats", "box", "jennrich", "steiger"}:
        with pytest.raises(ValueError, match="'x1' is constant in group 'MCI'"):
            fit(name, data)
    else:
        assert 0 <= fit(name, data).pvalue <= 1


SINGULAR = {
    "a total": (X.assign(total=X["x0"] + X["x1"]), "'x0', 'x1', 'total'"),
    "a duplicate": (X.assign(again=X["x2"]), "'x2', 'again'"),
    "more variables than rows": (make_frame((24, 29, 26), 90)[0], "'AD' has 24"),
}


@every_test
@pytest.mark.parametrize("fault", SINGULAR)
def test_singular_data(name, fault):
    data, named = SINGULAR[fault]
    inverts = name in {"wald", "wilks", "box", "bartlett", "jennrich"}
    also = {"mauchly": fault != "a total", "steiger": fault == "a duplicate", "mean-wald": data.shape[1] > 5}
    if inverts or also.get(name):
        with pytest.raises(ValueError, match=named) as error:
            fit(name, data)
        assert error.match("ats|CovarianceTest|CorrelationTest")
    else:
        result = fit(name, data)
        assert np.isfinite(result.statistic)
        assert name != "mean-wald" or named in result.notes[0]


@pytest.mark.parametrize("name", COMPARE_GROUPS)
def test_identical_groups(name):
    result = fit(name, [X, X[::-1]], None)
    assert (result.statistic, result.pvalue) == (1 if name == "wilks" else 0, 1)


@pytest.mark.parametrize(
    ("test", "data", "message"),
    [
        (ct.CorrelationTest("toeplitz"), X[["x0", "x1"]], "constrains nothing.*2 x 2"),
        (ct.CovarianceTest(ct.Hypothesis.linear(np.ones((1, 16)))), X, "must have 10 columns"),
        (ct.CorrelationTest(ct.Hypothesis.given_matrix(2 * np.eye(4))), X, "ones on its diagonal"),
        (ct.CovarianceTest("sphercity"), X, "Did you mean 'sphericity'"),
        (ct.CovarianceTest("cs", statistic="walt"), X, "Did you mean 'wald'"),
        (ct.CovarianceTest("cs", resampler="wlid"), X, "Did you mean 'wild'"),
        (ct.CovarianceTest("cs", resampler=ct.WildBootstrap(weights="mamen")), X, "Did you mean 'mammen'"),
        (ct.CosineTest("cs", matrix="kendal"), X, "Did you mean 'kendall'"),
        (ct.CosineTest("cs", mapping="frobenious"), X, "Did you mean 'frobenius'"),
        (ct.MANCOVA(cov_type="HC44"), [X, X], "Did you mean 'HC4'"),
        (ct.BartlettTest(nan_policy="ommit"), X, "Did you mean 'omit'"),
        (ct.CorrelationTest("cs", fisher_z="False"), X, "True or False"),
    ],
)
def test_bad_options(test, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        test.fit(data)


def test_an_asymmetric_given_matrix():
    with pytest.raises(ValueError, match="symmetric.*4 x 4"):
        ct.Hypothesis.given_matrix(np.tri(4))


@every_test
def test_long_data(name):
    test = ESTIMATORS[name]()

    def from_long(data, **params):
        return type(test).from_long(data, **ROLES, **test.get_params(deep=False) | params)

    assert from_long(LONG).statistic_ == pytest.approx(fit(name).statistic)
    assert from_long(LONG[1:], nan_policy="omit").result_.n_dropped == 1
    torn = LONG.assign(diagnosis=LONG["diagnosis"].mask((LONG["id"] == 5) & (LONG["variable"] == "x1"), "SCC"))
    for data, message in [
        (LONG[1:], "nan_policy"),
        (pd.concat([LONG, LONG[:1]]), "Duplicate"),
        (torn, "Subject 5 has"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_long(data)


def test_covariates_by_name_in_every_form():
    data = BOTH.assign(age=np.sin(X.index))
    expected = ESTIMATORS["mancats"]().fit(X, LABELS, covariates=data["age"]).statistic_
    long = data.reset_index(names="id").melt(["id", "diagnosis", "age"])
    by_group = {label: rows.drop(columns="diagnosis") for label, rows in data.groupby("diagnosis")}
    for test in [
        ct.MANCOVA().fit(data, "diagnosis", covariates="age"),
        ct.MANCOVA().fit(by_group, covariates=data.columns[-1:]),
        ct.MANCOVA.from_long(long, **ROLES, covariates="age"),
    ]:
        assert test.statistic_ == pytest.approx(expected)
    with pytest.raises(ValueError, match="decimal="):
        ct.MANCOVA().fit(X, LABELS, covariates=data["age"].round(1).astype(str).str.replace(".", ","))
    with pytest.raises(ValueError, match="indexes of .* and covariates differ"):
        ct.MANCOVA().fit(X.to_numpy(), LABELS, covariates=data["age"][::-1])


def noise(n, d):
    return np.random.default_rng(0).normal(size=(n, d)), np.arange(n) % 2


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: ct.CovarianceTest().fit(*noise(10_100, 142)), "eigenproblem of 10,100.*CosineTest"),
        (lambda: ct.CovarianceTest(resampler=ct.WildBootstrap(10**8 + 1)).fit(X, LABELS), "limit.*closed form"),
        (lambda: ct.CosineTest(resampler=ct.Permutation(10**9)).fit(X, LABELS), "limit of 100,000,000"),
        (lambda: ct.Hypothesis.linear(np.broadcast_to(1.0, (20_100, 20_100))), "GiB.*named hypothesis"),
        (lambda: ct.CorrelationTest(resampler="taylor").fit(*noise(200, 1500)), "GiB.*jackknife"),
        (lambda: ct.CovarianceTest(resampler="permutation").fit(*noise(200, 1500)), "GiB.*parametric"),
        (lambda: ct.CovarianceTest(statistic="wald").fit(*noise(200, 1500)), "statistic='ats'"),
        (lambda: ct.CovarianceTest("toeplitz").fit(*noise(20, 20_000)), "GiB.*CosineTest"),
        (lambda: ct.CombinedTest().fit(*noise(200, 200)), "limit.*monte-carlo"),
        (lambda: ct.BoxMTest().fit(*noise(20, 20_000)), "CovarianceTest"),
    ],
)
def test_work_past_the_limits_is_refused_before_it_is_allocated(work, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            work()
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
