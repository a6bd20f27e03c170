"""Each fast path equals a plain evaluation on the same permutations."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import covtest as ct
from covtest.statistics.cosine._associations import Kendall
from tests import transcriptions as slow
from tests.helpers import make_groups

MATRICES = ["covariance", "pearson", "spearman", "kendall"]


class Keeping(ct.Permutation):
    def draw(self, statistic, rng, size):
        self.kept.extend(permutations := statistic.arrangements.sample(rng, size))
        return statistic.from_permutations(permutations)


def run(X, **params):
    resampler = Keeping(6)
    resampler.kept = []
    result = ct.CosineTest(resampler=resampler, random_state=0, **params).fit(X).result_
    return result, resampler.kept


def permuted_rows(groups, matrix):
    """Return what the centred test permutes, and the matrix that it takes of them."""
    if matrix == "kendall":
        return [slow.pseudo_values(X) for X in groups], "means"
    if groups[0].shape[1] > 10:
        return [slow.contrast_rows(X, matrix) for X in groups], "scatter" if matrix == "covariance" else "cosines"
    if matrix == "covariance":
        return [X - X.mean(0) for X in groups], matrix
    return [stats.zscore(stats.rankdata(X, axis=0) if matrix == "spearman" else X, ddof=1) for X in groups], "pearson"


@pytest.mark.parametrize(("matrix", "mapping"), list(product(MATRICES, slow.MAPPINGS)))
@pytest.mark.parametrize(
    ("sizes", "d"), [((12, 9), 4), ((12, 9, 10), 4), ((6, 5), 40), ((5, 6, 5), 40), ((14,) * 7, 3)]
)
@pytest.mark.parametrize("center", [True, False])
def test_groups(matrix, mapping, sizes, d, center):
    groups = [np.round(X, 1) + i for i, X in enumerate(make_groups(sizes, d))]
    if mapping == "cholesky" and d > 4:
        with pytest.raises(ValueError, match="singular"):
            run(groups, matrix=matrix, mapping=mapping)
        return
    result, orders = run(groups, matrix=matrix, mapping=mapping, center=center)
    rows, kind = permuted_rows(groups, matrix) if center else (groups, matrix)
    rows, sizes = np.concatenate(rows), [len(part) for part in rows]
    plain = [slow.largest_distance(np.split(rows[o], np.cumsum(sizes)[:-1]), kind, mapping) for o in orders]
    assert result.statistic == pytest.approx(slow.largest_distance(groups, matrix, mapping))
    assert result.null_distribution == pytest.approx(plain)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize(("n", "d"), [(15, 4), (6, 30)])
@pytest.mark.parametrize(
    ("name", "mapping"),
    [
        *product(["identity", "sphericity"], ["vech", "frobenius", "eigen"]),
        *product(["compound_symmetry", "block_diagonal"], ["vech", "off-diagonal", "eigen"]),
    ],
)
def test_targets(matrix, n, d, name, mapping):
    X, columns = np.round(make_groups([n], d)[0], 1), np.arange(d)
    blocks = {"compound_symmetry": 0 * columns, "block_diagonal": columns % 3}.get(name, columns)
    hypothesis = ct.Hypothesis.block_diagonal([columns[k::3] for k in range(3)]) if name[0] == "b" else name
    result, shuffles = run(X, hypothesis=hypothesis, matrix=matrix, mapping=mapping)
    tables, target = [X, *(X.T.ravel()[shuffle].T for shuffle in shuffles)], 1.0 * np.equal.outer(blocks, blocks)
    cosines = np.array([slow.cosine(slow.matrix(table, matrix), target, mapping) for table in tables])
    plain = 1 - (np.abs(cosines) if name == "block_diagonal" else cosines)
    assert [result.statistic, *result.null_distribution] == pytest.approx(plain)


@pytest.mark.parametrize(("sizes", "d"), [((12, 9), 4), ((6, 5), 40)])
@pytest.mark.parametrize("mapping", ["vech", "off-diagonal"])
@pytest.mark.parametrize("change", ["tiny group", "distant group", "huge column"])
def test_cancellation_falls_back_to_a_safer_path(sizes, d, mapping, change):
    first, second = make_groups(sizes, d)
    units = np.r_[1e7, np.ones(d - 1)]
    groups = {"t": [first, second * 1e-7], "d": [first, second + 1e7], "h": [first * units, second * units]}[change[0]]
    result, _ = run(groups, mapping=mapping, center=False)
    assert result.statistic == pytest.approx(slow.largest_distance(groups, "covariance", mapping), abs=1e-8)


@pytest.mark.parametrize("method", ["_from_signs", "_from_tables", "_from_sorting"])
@pytest.mark.parametrize("n", [20, 21])
def test_every_way_to_tau_b(method, n):
    data = np.random.default_rng(0).integers(0, 4, (2 * n, 3))
    kendall = Kendall(data)
    expected = [[[stats.kendalltau(x, y)[0] for x in X.T] for y in X.T] for X in data.reshape(2, n, 3)]
    assert getattr(kendall, method)(kendall.data.reshape(2, n, 3)) == pytest.approx(np.array(expected))
