import _thread
import signal
import time

import joblib
import numpy as np
import pytest
import sklearn
from distributed import Client, LocalCluster
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import covtest as ct
from covtest.resampling._parallel import Runner
from covtest.simulation import Scenario, rejection_rate
from tests.helpers import blas_threads, make_frame, make_groups

GROUPS = make_groups()


def answers(n_jobs):
    test = ct.CorrelationTest(resampler=ct.TaylorMonteCarlo(99))
    study = rejection_rate(test, Scenario((12, 15), np.eye(3)), 40, random_state=0, n_jobs=n_jobs)
    long = ct.MANCOVA(resampler=ct.WildBootstrap(49_999), random_state=0, n_jobs=n_jobs).fit(GROUPS)
    return np.concatenate([study.pvalues, long.result_.null_distribution])


pytestmark = pytest.mark.usefixtures("two_blas_threads")


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_each_back_end_gives_the_serial_numbers(backend):
    with joblib.parallel_config(backend=backend):
        assert np.array_equal(answers(2), answers(1))


def test_workers_have_scikit_learns_configuration():
    X, labels = make_frame()
    model = make_pipeline(StandardScaler(), ct.CovarianceTest(ct.Hypothesis.term("diagnosis")))
    means = make_pipeline(StandardScaler(), ct.MANCOVA(ct.Hypothesis.linear({"AD": 1, "SCC": -1}), statistic="wilks"))
    blocks = make_pipeline(StandardScaler(), ct.CovarianceTest(ct.Hypothesis.equal_blocks(["x0"], ["x1"])))
    scenario = Scenario.from_data(X, labels, covariates=np.sin(X.index))
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        serial, parallel = (
            rejection_rate([model, means, blocks], scenario, 8, random_state=0, n_jobs=n) for n in (1, 2)
        )
    for name, study in serial.items():
        assert study.n_failed == 0
        assert np.array_equal(study.pvalues, parallel[name].pvalues)


def test_a_dask_cluster_gives_the_serial_numbers():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            found = answers(None)
        assert cluster.scheduler.n_tasks > 0
    assert np.array_equal(found, answers(1))


def test_workers_keep_blas_to_one_thread_but_not_while_results_wait(two_blas_threads):
    results = Runner(0, 2).map(blas_threads, range(80), 80, threads=True)
    assert next(results) == 1
    assert blas_threads() == two_blas_threads
    assert set(results) == {1}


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
            time.sleep(0.1)  # this task outlives the caller
        return rng.standard_normal(shape)

    with pytest.raises(KeyboardInterrupt):
        ct.MANCOVA(resampler=ct.WildBootstrap(10**7, weights), n_jobs=n_jobs, progress=True).fit(GROUPS)
    time.sleep(0.3)
    assert sum(size for size, _ in blocks) < 10**6
