import gc
import os

import numpy as np
import pytest
from hypothesis import settings
from scipy import stats
from sklearn import datasets
from threadpoolctl import threadpool_limits

from covtest.estimation._largest_deviation import LargestDeviation
from tests.helpers import blas_threads

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, max_examples=12, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def frozen_heap():
    """Keep the libraries and the thousands of collected tests out of every later garbage collection."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def single_threaded_blas():
    """The matrices here are tiny; BLAS threads would only wait for one another on a busy machine."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def two_blas_threads():
    """For tests of parallel work, in which the limit above would hide one that covtest leaves behind."""
    with threadpool_limits(2):
        before = blas_threads()
        yield before
        assert blas_threads() == before


@pytest.fixture(scope="session")
def iris():
    return datasets.load_iris(return_X_y=True)


@pytest.fixture
def exact_draws(monkeypatch):
    """Return a number of draws, which are then the quantiles of one normal deviation and have no Monte Carlo error."""
    quantiles = stats.halfnorm.ppf(np.arange(1, 1000) / 1000)
    monkeypatch.setattr(LargestDeviation, "from_limit", lambda self, rng, size: quantiles)
    monkeypatch.setattr(LargestDeviation, "_block_size", lambda self, scheme: len(quantiles))
    return len(quantiles)
