import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from covtest import Hypothesis as H
from tests.helpers import make_frame, make_groups

[X] = make_groups([30])


def statistic(hypothesis, kind=ct.CovarianceTest, data=X):
    return kind(hypothesis, resampler="asymptotic").fit(data).statistic_


def test_a_hypothesis_is_an_immutable_value():
    matrix = np.eye(2)
    hypothesis = H.given_matrix(matrix)
    matrix[0, 0] = 5
    assert hypothesis == H.given_matrix([[1, 0], [0, 1]]) == pickle.loads(pickle.dumps(hypothesis))
    assert len({hypothesis, H.given_matrix(np.eye(2)), H.banded(1), H.banded(2)}) == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        hypothesis.name = "equal"


@pytest.mark.parametrize(
    "hypothesis", [H.ar1(), H.term("a:b"), H.linear([1, -1], [0.5]), H.equal_blocks(["a"], ["b"]), H.given_trace(3)]
)
def test_repr_rebuilds_it(hypothesis):
    assert eval(repr(hypothesis), {"Hypothesis": H}) == hypothesis


def test_h0_in_words():
    assert H.equal().describe("correlation") == "the correlation matrices of all groups are equal"
    assert str(H.banded(2)) == "the covariance matrix is zero beyond band 2"


@pytest.mark.parametrize(
    ("names", "hypothesis"),
    [
        ("diag Diagonal UNCORRELATED", H.uncorrelated()),
        ("spher", H.sphericity()),
        ("Identity", H.identity()),
        ("equal-variances", H.equal_variances()),
        ("cs compoundsymmetry Compound-Symmetry Hcs hcompoundsymmetry equal-correlated", H.compound_symmetry()),
        ("toep htoep Htoeplitz", H.toeplitz()),
        ("std-toep std_toep", H.standard_toeplitz()),
        ("const-offdiag", H.constant_offdiagonal()),
        ("FO-ar fo-autoregressive har hautoregressive", H.ar1("ratios")),
        ("ar autoregressive", H.standard_ar1("ratios")),
    ],
)
def test_names(names, hypothesis):
    assert {statistic(name) for name in names.split()} == {statistic(hypothesis)}


def test_names_whose_meaning_depends_on_the_test():
    groups = make_groups()
    assert statistic("ar", ct.CorrelationTest) == statistic("fo-ar", ct.CorrelationTest)
    assert statistic("equal-correlated", ct.CorrelationTest, groups) == statistic("equal", ct.CorrelationTest, groups)
    assert statistic("equal-trace", data=groups) == statistic(H.equal_traces(), data=groups)
    assert statistic("equal-diagonals", data=groups) == statistic(H.equal_diagonals(), data=groups)
    assert statistic("proportional", data=groups) == statistic(H.proportional(), data=groups)
    with pytest.warns(ct.CovtestWarning, match="about correlations"):
        statistic("hcs")


def test_variables_by_name_or_position():
    frame = make_frame([30])[0]
    assert statistic(H.block_diagonal([["x0", "x2"], [1, "x3"]]), data=frame) == statistic(
        H.block_diagonal([[0, 2], [1, 3]])
    )
    given = pd.DataFrame(np.diag([1.0, 2, 3, 4]), frame.columns, frame.columns)
    assert statistic(H.given_matrix(given.iloc[::-1, ::-1]), data=frame) == statistic(H.given_matrix(given.to_numpy()))


@pytest.mark.parametrize(
    "hypothesis", ["equal-variances", "equal-traces", "equal-diagonals", "proportional", H.given_trace(4)]
)
def test_hypotheses_about_variances_say_why_they_do_not_suit_correlations(hypothesis):
    with pytest.raises(ValueError, match="no meaning for correlations.*variances"):
        ct.CorrelationTest(hypothesis).fit(make_groups())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "equal", "Pass groups.*'equal-variances'"),
        (lambda: "given-matrix", r"Hypothesis.given_matrix\(...\)"),
        (lambda: H.term("sex"), "needs factors"),
        (lambda: H.banded(3), "constrains nothing"),
        (lambda: H.banded(-1), "at least 0"),
        (lambda: H.given_trace(-1), "positive"),
        (lambda: H.given_matrix(np.eye(3)), r"shape \(4, 4\)"),
        (lambda: H.given_matrix(np.eye(4) + 2 - 2 * np.eye(4)), "impossible"),
        (lambda: H.linear(np.zeros((1, 10))), "constrains nothing"),
        (lambda: H.linear(np.ones((2, 10)), [1, 2]), "inconsistent"),
        (lambda: H.linear(np.ones((2, 10)), [1, 2, 3]), "a value per row"),
        (lambda: H.block_diagonal([[0], [1, 2]]), "Every variable.*3"),
        (lambda: H.block_diagonal([[0, 1], [1, 2, 3]]), "more than once"),
        (lambda: H.block_diagonal([[0, 1], [2, 9]]), "9 is not among"),
        (lambda: H.equal_blocks([0], [1, 2]), "one size"),
        (lambda: H.nonlinear(lambda S: np.nan), "not finite"),
        (lambda: H.nonlinear(lambda S: 1.0), "Jacobian of f is zero"),
        (lambda: H.nonlinear(lambda S: S[0, 0, 0], lambda S: np.ones(3)), r"shape \(1, 10\)"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        statistic(make())


@pytest.mark.parametrize(
    ("name", "hypothesis"), [("band(1)", ct.Hypothesis.banded(1)), ("band-toep(1)", ct.Hypothesis.banded_toeplitz(1))]
)
def test_the_banded_names_of_r(name, hypothesis):
    rows = np.random.default_rng(0).normal(size=(40, 4))
    assert ct.CovarianceTest(name).fit(rows).statistic_ == ct.CovarianceTest(hypothesis).fit(rows).statistic_
    with pytest.raises(ValueError, match="bandwidth"):
        ct.CovarianceTest(name[:-3]).fit(rows)
