import numpy as np
import polars as pl
import pytest

import covtest as ct
from tests.helpers import ESTIMATORS, make_frame

X, LABELS = make_frame((24, 29, 26))
DATA = X.assign(diagnosis=LABELS, smoker=X.index % 2 == 0, site=X.index % 3, age=np.sin(X.index))


def mancova(formula, data=DATA):
    return ct.MANCOVA.from_formula(formula, data, resampler="asymptotic")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_takes_a_formula(name):
    test = ESTIMATORS[name]()
    found = type(test).from_formula("x0 + x1 + x2 + x3 ~ diagnosis", DATA, **test.get_params(deep=False))
    assert found.pvalue_ == test.fit(X, LABELS).pvalue_


@pytest.mark.parametrize(
    ("formula", "factors", "covariates"),
    [
        ("x2 + x0 ~ diagnosis * smoker + age", ["diagnosis", "smoker"], ["age"]),
        ("x2 + x0 ~ age + C(site) + x1", ["site"], ["age", "x1"]),
        ("x2 + x0 ~ smoker:diagnosis + site", ["smoker", "diagnosis"], ["site"]),
    ],
)
def test_factors_and_covariates(formula, factors, covariates):
    expected = ct.MANCOVA(resampler="asymptotic").fit(X[["x2", "x0"]], DATA[factors], covariates=DATA[covariates])
    assert str(mancova(formula).summary()) == str(expected.summary())
    assert mancova(formula, pl.DataFrame(DATA.to_dict("list"))).pvalue_ == expected.pvalue_


def test_one_group_keeps_the_written_order():
    test = ct.CovarianceTest.from_formula("x2 + x0 + x1 ~ 1", DATA, hypothesis="toeplitz")
    assert test.pvalue_ == ct.CovarianceTest("toeplitz").fit(X[["x2", "x0", "x1"]]).pvalue_


def test_backquoted_names():
    odd = DATA.rename(columns={"x0": "a b-é", "x1": "=1+1", "site": "the site: 1", "age": "C", "x2": "<b>\\%|"})
    found = mancova("`a b-é` + `=1+1` + `<b>\\%|` ~ C(`the site: 1`) + C", odd)
    assert found.pvalue_ == mancova("x0 + x1 + x2 ~ C(site) + age").pvalue_
    assert found.terms()["term"].tolist() == ["the site: 1"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x0 ~ site + C(site)", "both as a number"),
        ("x0 + age ~ diagnosis + age", "more than once"),
        ("x0 ~ diagnose", "Did you mean 'diagnosis'"),
        ("x0 + x1", "A formula reads"),
        ("x0 ~ diagnosis | smoker", "A formula reads"),
        ("x0 ~ (diagnosis", "Cannot read"),
        ("x0:x1 ~ diagnosis", "not a column name"),
        ("x1 - x0 ~ diagnosis", "computes with '-'"),
        ("x0^2 ~ diagnosis", "computes with"),
        ("x0 ~ diagnosis + age**2", "computes with"),
        ("x0 ~ diagnosis + age - x1", "computes with '-'"),
        ("log(x0) ~ diagnosis", "never evaluated"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ValueError, match=message):
        mancova(formula)


@pytest.mark.parametrize("right", ["diagnosis + smoker", "diagnosis / smoker"])
def test_matrices_are_compared_in_crossed_cells_only(right):
    with pytest.raises(ValueError, match=r"additive or partly crossed.*diagnosis \* smoker"):
        ct.CovarianceTest.from_formula(f"x0 + x1 ~ {right}", DATA)


@pytest.mark.parametrize("wrapper", ["{}", "C({})", "{{{}}}", "I({})"])
def test_python_is_refused_unrun(tmp_path, wrapper):
    marker = tmp_path / "ran"
    with pytest.raises(ValueError, match="never evaluated"):
        mancova("x0 ~ diagnosis + " + wrapper.format(f"open('{marker}', 'w')"))
    assert not marker.exists()


@pytest.mark.parametrize("factor", ["C(`class`)", "C(class)"])
def test_a_python_keyword_as_a_name(factor):
    found = mancova(
        f"`if` + x1 ~ {factor} + lambda", DATA.rename(columns={"site": "class", "age": "lambda", "x0": "if"})
    )
    assert found.pvalue_ == mancova("x0 + x1 ~ C(site) + age").pvalue_


def test_integer_codes_beside_a_factor_are_warned_of():
    with pytest.warns(ct.CovtestWarning, match=r"straight line.*C\(site\)"):
        mancova("x0 + x1 ~ diagnosis + site")


def test_integer_codes_are_not_silently_a_covariate():
    with pytest.raises(ValueError, match=r"'site'.*C\(column\)"):
        ct.CovarianceTest.from_formula("x0 + x1 ~ site", DATA)
