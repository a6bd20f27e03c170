import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import covtest as ct
from covtest import Hypothesis as H
from tests import transcriptions as slow
from tests.helpers import make_groups

A = np.where(np.eye(5), 1, 1 / (np.add.outer(np.arange(5), np.arange(5)) + 1))
B = np.eye(5)
B[np.triu_indices(5, 1)] = B.T[np.triu_indices(5, 1)] = [0.74, 0.83, 0.54, 0.41, 0.55, 0.60, 0.34, 0.28, 0.58, 0.48]
[X] = make_groups([40])


def fit(data, *args, **params):
    return ct.CosineTest(*args, **{"resampler": ct.Permutation(99), "random_state": 0} | params).fit(data).result_


@pytest.mark.parametrize(
    ("mapping", "published"),
    {"frobenius": 0.92, "cholesky": 0.87, "eigen": 0.93, "vech": 0.94, "off-diagonal": 0.95}.items(),
)
def test_the_worked_cosines_of_wu_et_al(mapping, published):
    assert ct.generalized_cosine(A, B, mapping=mapping) == pytest.approx(slow.cosine(A, B, mapping))
    assert round(ct.generalized_cosine(A * 1e200, B, mapping=mapping), 2) == published


def test_few_permutations_are_all_evaluated():
    groups = make_groups((5, 4), 3)
    result, rows = fit(groups, center=False, resampler="auto"), np.concatenate(groups)
    splits = [[rows[list(chosen)], np.delete(rows, chosen, 0)] for chosen in combinations(range(9), 5)]
    distances = np.array([slow.largest_distance(split, "covariance", "vech") for split in splits])
    assert (result.n_resamples, result.monte_carlo_error, result.seed) == (126, 0, None)
    assert result.pvalue == np.mean(distances >= distances[0])


def test_a_test_that_cannot_reject_says_so():
    with pytest.warns(ct.CovtestWarning, match="smallest attainable p-value is about 0.1,"):
        fit(make_groups((3, 3), 3))


def test_the_furthest_pair_and_its_angle():
    groups = dict(zip("abc", make_groups(), strict=True))
    result = fit(groups)
    cosines = {pair: ct.generalized_cosine(*map(result.estimates.get, pair)) for pair in combinations("abc", 2)}
    assert result.furthest_pair == min(cosines, key=cosines.get)
    assert (result.cosine, np.cos(np.radians(result.angle))) == pytest.approx([min(cosines.values())] * 2)


def test_a_given_matrix_is_divided_out():
    M = ct.simulation.autoregressive(4, 0.5)
    values, vectors = np.linalg.eigh(M)
    whitened, given = fit(X @ (vectors / np.sqrt(values)) @ vectors.T, "identity"), fit(X, H.given_matrix(M))
    assert (given.statistic, given.pvalue) == pytest.approx((whitened.statistic, whitened.pvalue))
    rescaled = fit(X * [1, 10, 100, 1000], H.given_matrix(M), matrix="pearson")
    assert rescaled.statistic == pytest.approx(fit(X, H.given_matrix(M), matrix="pearson").statistic)


def test_a_given_matrix_in_mixed_units():
    M = ct.simulation.with_variances(ct.simulation.autoregressive(4, 0.5), [1e10, 1, 1e-8, 1])
    rows, _ = ct.simulation.Scenario([5000], M).sample(0)
    assert fit(rows, H.given_matrix(M)).angle < 3


@pytest.mark.parametrize("matrix", ["spearman", "kendall"])
def test_rank_methods_take_ordered_categories(matrix):
    codes, groups = np.random.default_rng(0).integers(0, 4, (3, 40)), np.arange(40) % 2
    labels = ["never", "seldom", "often", "always"]
    items = pd.DataFrame({j: pd.Categorical.from_codes(c, labels, ordered=True) for j, c in enumerate(codes)})
    test = ct.CosineTest(matrix=matrix, resampler=ct.Permutation(99), random_state=0)
    assert test.fit(codes.T, groups).pvalue_ == test.fit(items, groups).pvalue_
    assert "never < seldom < often < always" in test.result_.notes[0]


def test_blocks_with_negative_sums_are_still_found_related():
    signs = np.array([1, -1, 1, -1, 1, -1])
    data = np.random.default_rng(0).multivariate_normal(np.zeros(6), 0.2 * np.eye(6) + np.outer(signs, signs), 60)
    assert fit(data, H.block_diagonal([[0, 1, 2], [3, 4, 5]])).pvalue == 0.01


def test_a_column_that_turns_constant_in_a_permutation_gives_no_nan():
    groups = [np.column_stack([group, np.arange(len(group)) == 0]) for group in make_groups((6, 7), 3)]
    for matrix in ["pearson", "spearman", "kendall"]:
        assert np.isfinite(fit(groups, matrix=matrix, center=False).null_distribution).all()


@pytest.mark.parametrize(
    ("data", "params", "note"),
    [
        (make_groups(), {}, "multiple of another"),
        (X, {"hypothesis": "identity"}, "size of the variances"),
        (X, {"hypothesis": "cs"}, "unequal variances"),
        (X + 9 * np.eye(4)[3], {"hypothesis": "sphericity"}, "means clearly differ.*CovarianceTest"),
        ((X - X.mean(0)) * [1, 1, 1, 9], {"hypothesis": "cs", "matrix": "pearson"}, "variances clearly differ"),
        ([X[:20], X[20:] + 9], {"center": False}, "means clearly differ.*center=True"),
        ([np.exp(X[:20]), np.exp(X[20:])], {}, "heavy tails"),
    ],
)
def test_notes(data, params, note):
    assert any(re.search(note, sentence) for sentence in fit(data, **params).notes)


ORTHOGONAL = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 0.1


@pytest.mark.parametrize(
    ("data", "params", "message"),
    [
        (ORTHOGONAL, {"hypothesis": "cs"}, "zero vector"),
        ([np.ones((5, 4)), X], {}, "zero vector"),
        (X, {"hypothesis": "identity", "mapping": "off-diagonal"}, "zero vector"),
        (make_groups(d=2), {"matrix": "pearson"}, "at least 3 variables"),
        ([X[:, [0, 1, 1]], X[:, :3]], {"mapping": "cholesky"}, "Cholesky.*Columns 1, 2"),
        (X, {"hypothesis": "cs", "mapping": "cholesky"}, "singular"),
        (X, {"hypothesis": "toeplitz"}, "no permutation scheme"),
        (X, {"hypothesis": H.given_matrix(np.ones((4, 4)))}, "positive definite"),
        (X, {"hypothesis": H.given_matrix(np.eye(4)), "matrix": "kendall"}, "rank correlations"),
        (make_groups(), {"hypothesis": "identity"}, "one group"),
        (make_groups(), {"resampler": "wild"}, "Use one of: Permutation"),
    ],
)
def test_refusals(data, params, message):
    with pytest.raises(ValueError, match=message):
        fit(data, **params)


@pytest.mark.parametrize(
    ("first", "mapping", "message"),
    [
        (np.eye(5), "off-diagonal", "zero vector"),
        (np.ones((5, 5)), "cholesky", "singular"),
        (np.eye(4), "vech", "shape"),
    ],
)
def test_cosines_without_a_meaning(first, mapping, message):
    with pytest.raises(ValueError, match=message):
        ct.generalized_cosine(first, B, mapping)
