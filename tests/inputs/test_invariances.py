import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import DEPEND_ON_UNITS, ESTIMATORS, make_groups, stacked

samples = st.builds(make_groups, st.lists(st.integers(9, 20), min_size=2, max_size=3), st.just(3), st.integers(0, 999))
three = {"min_size": 3, "max_size": 3}


def statistic(name, X, labels):
    return ESTIMATORS[name]().fit(X, labels).statistic_


@pytest.mark.parametrize("name", ESTIMATORS)
@given(samples, st.randoms(), st.lists(st.text("abcé_<", min_size=1), unique=True, **three))
def test_row_order_and_label_names(name, groups, random, names):
    X, codes = stacked(groups)
    order = random.sample(range(len(X)), len(X))
    assert statistic(name, X[order], np.array(names)[codes[order]]) == pytest.approx(statistic(name, X, codes))


@pytest.mark.parametrize("name", ESTIMATORS)
@given(samples, st.lists(st.floats(-30, 30), **three), st.lists(st.floats(-1e4, 1e4), **three))
def test_units_and_shifts(name, groups, exponents, shifts):
    X, codes = stacked(groups)
    units = 10 ** np.array(exponents[0] if name in DEPEND_ON_UNITS else exponents)
    assert statistic(name, (X + shifts) * units, codes) == pytest.approx(statistic(name, X, codes))
