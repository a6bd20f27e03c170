"""Input that could pass for something else, and messages that must name the real cause."""

import io

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from tests.helpers import make_frame, warnings_of

X, LABELS = make_frame((40, 40), 8)
R = [rows.corr().to_numpy() for _, rows in X.groupby(LABELS)]
SHAPES = {
    "zero diagonal": lambda r: r - np.eye(8),
    "empty diagonal": lambda r: np.where(np.eye(8), np.nan, r),
    "binary network": lambda r: 1.0 * (r > 0.6) - np.eye(8),
    "lower triangle": np.tril,
    "upper triangle with blanks": lambda r: np.where(np.tri(8), np.nan, r),
    "two groups in one table": lambda r: np.tril(r) + np.triu(R[0] / 2, 1),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_networks_and_triangles_are_no_rows(shape):
    for data in (list(map(shape, R)), shape(R[1])):
        with pytest.raises(ValueError, match="not like rows.*from_matrices"):
            ct.CovarianceTest(nan_policy="omit").fit(data)


def test_small_square_tables_of_counts_are_rows():
    rows = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    assert ct.CovarianceTest().fit([rows, np.tril(rows + 1)]).result_.group_sizes == {0: 3, 1: 3}


def test_what_a_diagonal_was_taken_for_is_said():
    with_sds = [r + np.diag(np.linspace(0.5, 2, 8)) for r in R]
    assert "read as variances" in " ".join(ct.JennrichTest.from_matrices(with_sds, [40, 40]).result_.notes)
    for plain in (R, [9 * r for r in R]):
        assert "diagonal" not in " ".join(ct.JennrichTest.from_matrices(plain, [40, 40]).result_.notes)
    with pytest.raises(ValueError, match="negative eigenvalue.*put ones on the diagonal"):
        ct.JennrichTest.from_matrices([r - 0.4 * np.eye(8) for r in R], [40, 40])
    assert "not valid for correlation" in warnings_of(lambda: ct.BoxMTest.from_matrices([R[0], 9 * R[1]], [40, 40]))


STAMPS = pd.DataFrame({"id": np.arange(8000) // 4, "when": np.arange(8000), "y": np.arange(8000) % 7 / 3})
SEMICOLONS = X.assign(arm=LABELS).rename_axis("id").to_csv(sep=";")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.HomogeneityTest().fit(np.array(R * 5), [0, 1] * 5), "stack of 10 matrices"),
        (lambda: ct.JennrichTest.from_matrices([[[1], [0.3, 0.2, 1]]] * 2, [40, 40]), "same length"),
        (lambda: ct.MANCOVA().fit(pd.read_csv(io.StringIO(SEMICOLONS), index_col=0), "arm"), "sep=';'"),
        (lambda: ct.RepeatedMeasures.from_formula("y ~ when", STAMPS), "from_long"),
        (lambda: ct.RepeatedMeasures.from_long(STAMPS, "id", "when", "y", nan_policy="keep"), "in variable= give"),
        (lambda: ct.MANCOVA(design=".").fit(X, LABELS), "Name them"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_dot_stands_for_the_other_columns():
    data = X[["x0", "x1", "x2"]].assign(**{"the arm": LABELS})
    for dotted, written in [("x0 ~ .", "x0 ~ x1 + x2 + `the arm`"), ("x0 + x1 ~ . - x2", "x0 + x1 ~ `the arm`")]:
        found, expected = (ct.MANCOVA.from_formula(f, data, statistic="pillai") for f in (dotted, written))
        assert found.pvalue_ == expected.pvalue_


def with_covariate(values, **params):
    return warnings_of(
        lambda: ct.MANCOVA(statistic="pillai", **params).fit(X, LABELS, covariates=pd.Series(values, name="z"))
    )


def test_a_stray_label_of_a_covariate_is_named():
    sites = ["Leeds", "York"] * 40
    assert not with_covariate(sites, cov_type="pooled")
    assert "Level 'Yrok' of the covariate 'z' has one row" in with_covariate([*sites[:-1], "Yrok"], cov_type="pooled")


@pytest.mark.parametrize("levels", [[1, 2, 8], [0, 1, 9], [10, 20, 99], [-1, 4, 5, 6]])
def test_a_common_value_among_few_is_no_code_for_missing_values(levels):
    assert "missing" not in with_covariate(np.resize(levels, 80))


@pytest.mark.parametrize("values", [[1, 2] * 38 + [9] * 4, [0, 1, -999] * 26 + [0, 1], [0, 1, 99, 1] * 20])
def test_a_rare_or_remote_value_is_one(values):
    assert "marks a missing value" in with_covariate(values)


def test_a_code_among_trials_is_seen_before_they_are_averaged():
    trials = pd.MultiIndex.from_product([range(20), ["a", "b"], range(10)], names=["id", "task", "k"]).to_frame(False)
    trials["rt"] = np.where(trials.index == 3, -999, np.random.default_rng(0).normal(500, 50, 400))
    assert "-999" in warnings_of(lambda: ct.RepeatedMeasures.from_long(trials, "id", "task", "rt", aggregate="mean"))


def test_a_baseline_that_is_also_the_covariate_is_named():
    test = ct.RepeatedMeasures(statistic="f", cov_type="pooled")
    assert "Occasion 'x0'" in warnings_of(lambda: test.fit(X, LABELS, covariates=X["x0"].rename("base")))
    assert "Occasion 'x0'" in warnings_of(lambda: test.contrasts("diagnosis"))
