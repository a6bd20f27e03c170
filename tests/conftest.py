import os

import pytest
from hypothesis import settings
from sklearn import datasets
from threadpoolctl import threadpool_limits

from tests.helpers import blas_threads

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, max_examples=12, deadline=None, database=None)
settings.load_profile("seeded")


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
