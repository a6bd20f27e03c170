import itertools

import numpy as np
import pytest
from scipy import stats

from covtest.numerics._distributions import wishart_factors
from covtest.numerics._normals import normals
from covtest.numerics._permutations import Regroupings, TableShuffles, random_orders
from tests.helpers import same_distribution


def test_normals_are_normal_into_the_tails_and_independent():
    first, second = values = normals(np.random.default_rng(0), (2, 1_000_000))
    assert stats.kstest(first, "norm").pvalue > 0.01
    assert stats.binomtest(int(np.sum(np.abs(values) > 4)), values.size, 2 * stats.norm.sf(4)).pvalue > 0.01
    # The two halves share their radii, which must not show.
    assert stats.chi2_contingency(np.histogram2d(first**2, second**2, [0, 0.3, 1, 3, 99])[0]).pvalue > 0.01


def test_all_orders_are_equally_likely():
    orders = random_orders(np.random.default_rng(0), 48_000, 4)
    found, counts = np.unique(orders, axis=0, return_counts=True)
    assert found.tolist() == [list(order) for order in itertools.permutations(range(4))]
    assert stats.chisquare(counts).pvalue > 0.01


@pytest.mark.parametrize("length", [1, 500, 3000, 20_000])
def test_long_orders_are_permutations(length):
    orders = random_orders(np.random.default_rng(0), 100, length)
    assert (np.sort(orders) == np.arange(length)).all()
    assert abs(orders[:, 0].mean() - (length - 1) / 2) < 0.12 * length


@pytest.mark.parametrize(
    "arrangements",
    [
        TableShuffles(3, 2, True, None, ""),
        TableShuffles(3, 3, False, np.array([0, 1, 0]), ""),
        TableShuffles(2, 3, True, np.arange(3), ""),
    ],
)
def test_sampling_reaches_exactly_what_enumeration_lists(arrangements):
    listed = [tuple(one.ravel()) for one in arrangements]
    assert len(listed) == round(np.exp(arrangements.log_count))
    assert {tuple(one.ravel()) for one in arrangements.sample(np.random.default_rng(0), 3000)} == set(listed)


def test_regroupings_are_listed_once_each():
    assert len({tuple(order) for order in Regroupings((2, 1, 3))}) == 60


@pytest.mark.parametrize("n", [3, 9])
def test_wishart_factors_give_sample_covariances(n):
    rng, direction = np.random.default_rng(0), np.array([1.0, -2, 0.5, 1])
    roots, samples = wishart_factors(rng, 4000, n - 1, 4), rng.standard_normal((4000, n, 4))
    assert same_distribution(np.sum((roots @ direction) ** 2, axis=1), (samples @ direction).var(axis=1, ddof=1))
