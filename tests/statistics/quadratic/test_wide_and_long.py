"""The paths that large data take agree with the plain one."""

import numpy as np
import pytest

import covtest as ct
from covtest.numerics import _limits
from covtest.statistics.quadratic import _departure
from tests import transcriptions as slow
from tests.helpers import make_groups

H = ct.Hypothesis
CASES = [
    (ct.CovarianceTest, {}),
    (ct.CovarianceTest, {"hypothesis": "identity"}),
    (ct.CovarianceTest, {"hypothesis": "compound-symmetry"}),
    (ct.CovarianceTest, {"hypothesis": H.banded_toeplitz(9)}),
    (ct.CorrelationTest, {"resampler": "parametric"}),
    (ct.CorrelationTest, {"resampler": "parametric", "fisher_z": True}),
    (ct.CorrelationTest, {"resampler": "parametric", "hypothesis": "uncorrelated"}),
    (ct.CorrelationTest, {"resampler": "jackknife"}),
    (ct.CorrelationTest, {"resampler": "jackknife", "hypothesis": "toeplitz"}),
]


@pytest.mark.parametrize(("sizes", "d"), [((9, 12, 7), 45), ((700, 600), 4)], ids=["wide", "long"])
@pytest.mark.parametrize(("kind", "params"), CASES)
def test_kernels_and_chunks_change_nothing(monkeypatch, kind, params, sizes, d):
    groups = make_groups(sizes, d)
    whole = kind(**params).fit(groups)
    monkeypatch.setattr(_departure, "CHUNK_FLOATS", 1)
    monkeypatch.setattr(_limits.slices, "__defaults__", (1, 1))
    pieces = kind(**params).fit(groups)
    assert (pieces.statistic_, pieces.pvalue_) == pytest.approx((whole.statistic_, whole.pvalue_), rel=1e-8)


@pytest.mark.parametrize("correlation", [False, True])
def test_wide_data_against_the_dense_formula(correlation):
    groups = make_groups((8, 11), 12)
    C = np.kron(slow.centring(2), np.eye(66 if correlation else 78))
    test = (ct.CorrelationTest if correlation else ct.CovarianceTest)(resampler="parametric").fit(groups)
    assert test.statistic_ == pytest.approx(slow.quadratic(groups, C, correlation=correlation))


def test_identical_wide_groups():
    [X] = make_groups([10], 300)
    test = ct.CovarianceTest().fit([X, X[::-1]])
    assert (test.statistic_, test.pvalue_) == (0, 1)
