import _thread
import signal

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import covtest as ct
from covtest.resampling._parallel import Runner
from covtest.simulation import Scenario, rejection_rate
from tests.helpers import make_groups

GROUPS = make_groups()


def answers(n_jobs):
    test = ct.CorrelationTest(resampler=ct.TaylorMonteCarlo(99))
    study = rejection_rate(test, Scenario((12, 15), np.eye(3)), 40, random_state=0, n_jobs=n_jobs)
    long = ct.MANCOVA(resampler=ct.WildBootstrap(49_999), random_state=0, n_jobs=n_jobs).fit(GROUPS)
    return np.concatenate([study.pvalues, long.result_.null_distribution])


def test_processes_give_the_serial_numbers():
    with joblib.parallel_config(backend="loky"):
        assert np.array_equal(answers(2), answers(1))


def test_a_dask_cluster_gives_the_serial_numbers():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            found = answers(None)
        assert cluster.scheduler.n_tasks > 0
    assert np.array_equal(found, answers(1))


def blas_threads(_=None):
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_workers_keep_blas_to_one_thread_and_give_it_back():
    with threadpool_limits(2):
        before = blas_threads()
        assert set(Runner(0, 2).map(blas_threads, range(8), 8, threads=True)) == {1}
        assert blas_threads() == before


def test_a_progress_bar_only_on_request(capsys):
    ct.MANCOVA().fit(GROUPS)
    assert capsys.readouterr().err == ""
    ct.MANCOVA(progress=True).fit(GROUPS)
    assert "100%" in capsys.readouterr().err


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_draws(n_jobs):
    blocks = []

    def weights(rng, shape):
        blocks.append(shape)
        if len(blocks) == 5:
            _thread.interrupt_main()
        return rng.standard_normal(shape)

    with pytest.raises(KeyboardInterrupt):
        ct.MANCOVA(resampler=ct.WildBootstrap(10**7, weights), n_jobs=n_jobs, progress=True).fit(GROUPS)
    assert sum(size for size, _ in blocks) < 10**6
