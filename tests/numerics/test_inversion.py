import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from covtest.numerics._inversion import mixture_tail

TAILS = [1 - 1e-9, 0.999, 0.6, 0.5, 0.05, 1e-6, 1e-30, 1e-88, 1e-250]


@pytest.mark.parametrize("df", [1, 2, 3, 10, 465, 30_000])
def test_chi_square_tails(df):
    for x in stats.chi2.isf(TAILS, df):
        found = mixture_tail(np.array([2.5]), np.array([float(df)]), 2.5 * x)
        assert found == pytest.approx(stats.chi2.sf(x, df), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("df1", "df2"), [(1, 2), (1, 30), (5, 9), (40, 3), (21, 700), (3000, 30_000), (1, 10**4), (3, 10**5)]
)
def test_f_tails(df1, df2):
    for x in [1e-12, 0.01, 0.7, 1, 1.1, 1.8, 3, 40, 300, 1e4, 1e12]:
        found = mixture_tail(np.array([1 / df1, -x / df2]), np.array([df1, df2], dtype=float), 0.0)
        # Near 1, the survival function of SciPy 1.13 loses digits that its distribution function keeps.
        expected = stats.f.sf(x, df1, df2) if x >= 1 else 1 - stats.f.cdf(x, df1, df2)
        assert found == pytest.approx(expected, rel=1e-10, abs=1e-300)


@given(st.floats(1e-8, 0.9), st.floats(1e-3, 200))
def test_two_exponentials(small, x):
    exact = (np.exp(-x / 2) - small * np.exp(-x / (2 * small))) / (1 - small)
    assert mixture_tail(np.array([1, small]), np.array([2.0, 2.0]), x) == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("x", [8.5, 10, 10.3, 11, 12, 40])
def test_one_large_weight_among_many_small_ones(x):
    bulk = stats.chi2(5000, scale=0.002)
    pieces = [(a, b) for a, b in [(8, min(x, 12)), (x, 12)] if a < b]
    exact = sum(integrate.quad(lambda t: bulk.pdf(t) * stats.chi2.sf(x - t, 1), *piece)[0] for piece in pieces)
    assert mixture_tail(np.array([1, 0.002]), np.array([1.0, 5000.0]), x) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("t", [0.3, 1, 5, 100, 400])
def test_a_ratio_on_very_long_data_tends_to_its_limit(t):
    above = np.r_[0.6, 0.4 * 0.8 ** np.arange(30) / 5]
    limit = mixture_tail(above, np.ones(31), t)
    ratio = mixture_tail(np.r_[above, -t / 1e7], np.r_[np.ones(31), 1e7], 0.0)
    assert ratio == pytest.approx(limit, rel=1e-5 * (1 + t**2 / 10), abs=0)
