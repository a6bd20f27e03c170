import tracemalloc

import numpy as np
import pytest
from sklearn.base import clone

import covtest as ct
from covtest.resampling import _parallel, _test_outcome
from covtest.resampling._weights import WEIGHTS
from tests.helpers import make_groups

GROUPS = make_groups()
DRAWING = [ct.MonteCarlo, ct.TaylorMonteCarlo, ct.ParametricBootstrap, ct.WildBootstrap, ct.Permutation]


def run(resampler, groups=GROUPS, **params):
    return ct.CorrelationTest(resampler=resampler, **params).fit(groups).result_


class Constant(ct.Resampler):
    """Returns a multiple of the observed value."""

    def __init__(self, factor, n_resamples=99):
        super().__init__(n_resamples)
        self.factor = factor

    def draw(self, statistic, rng, size):
        return np.full(size, statistic.observed * self.factor)


@pytest.mark.parametrize("kind", DRAWING)
def test_the_recorded_seed_repeats_the_draws_with_any_number_of_jobs(kind, monkeypatch):
    resampler, tasks, run_task = kind(19_999), [], _parallel._run_task
    monkeypatch.setattr(_parallel, "_run_task", lambda *task: tasks.append(task) or run_task(*task))
    first = run(resampler)
    assert not tasks
    again = run(clone(resampler), random_state=first.seed, n_jobs=2)
    assert len(tasks) > 1
    assert np.array_equal(first.null_distribution, again.null_distribution)
    assert len(np.unique(first.null_distribution)) > 19_950
    assert first.pvalue == (1 + np.sum(first.null_distribution >= first.statistic)) / 20_000
    assert first.monte_carlo_error == pytest.approx(np.sqrt(first.pvalue * (1 - first.pvalue) / 19_999))
    assert vars(resampler) == vars(kind(19_999))


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, np.random.SeedSequence])
def test_other_kinds_of_random_state(make):
    assert run("taylor", random_state=make(3)).pvalue == run("taylor", random_state=make(3)).pvalue


def test_round_off_counts_as_a_tie_and_p_is_never_zero():
    assert run(Constant(1 - 1e-13)).pvalue == 1
    assert run(Constant(1 - 1e-6)).pvalue == 0.01


def test_a_nan_draw_is_never_counted_as_small():
    with pytest.raises(ValueError, match="NaN"):
        run(Constant(np.nan))


def test_memory_does_not_grow_with_the_draws(monkeypatch):
    monkeypatch.setattr(_test_outcome, "KEPT_DRAWS", 10_000)
    tracemalloc.start()
    result = ct.CovarianceTest(resampler=Constant(2, 10**6)).fit(make_groups((4, 4), 1)).result_
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.pvalue, len(result.null_distribution)) == (1, 10_000)
    assert peak < 2 * 10**6


class Signs(ct.Resampler):
    def draw(self, statistic, rng, size):
        return statistic.from_multipliers(rng.choice([-1.0, 1.0], (size, statistic.n_rows)))


@pytest.mark.parametrize("kind", [ct.CovarianceTest, ct.CorrelationTest, ct.MANCOVA])
def test_a_resampler_of_ones_own(kind):
    same = ct.WildBootstrap(weights=lambda rng, shape: rng.choice([-1.0, 1.0], shape))
    same_blocks = type("SameBlocks", (Signs,), {"needs": "multipliers"})()
    own, blocked, wild = (kind(resampler=r, random_state=0).fit(GROUPS).result_ for r in [Signs(), same_blocks, same])
    assert blocked.pvalue == wild.pvalue
    assert own.null_distribution[:20] == pytest.approx(wild.null_distribution[:20])
    assert own.method == "Signs, 9,999 draws"


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (ct.CovarianceTest(resampler="jackknife"), "Asymptotic, MonteCarlo, ParametricBootstrap, WildBootstrap, Perm"),
        (ct.CovarianceTest(resampler="TAY"), "TaylorMonteCarlo has no meaning"),
        (ct.CovarianceTest("toeplitz", resampler="permutation"), r"WildBootstrap\.$"),
        (ct.CorrelationTest(statistic="wald", resampler="taylor"), "Wald"),
        (ct.CombinedTest(resampler="BT"), "MonteCarlo, TaylorMonteCarlo"),
        (ct.CosineTest(resampler=Signs()), "permutations"),
        (ct.CovarianceTest(resampler=ct.MonteCarlo(0)), "at least 1"),
        (ct.CovarianceTest(resampler=ct.MonteCarlo(99.5)), "whole number"),
        (ct.CovarianceTest(resampler=ct.MonteCarlo), "a name or a Resampler"),
        (ct.CovarianceTest(resampler=ct.WildBootstrap(weights=lambda rng, shape: rng.random(shape))), "mean 0"),
        (ct.CovarianceTest(resampler=ct.WildBootstrap(weights=lambda rng, shape: [1.0])), "shape"),
    ],
)
def test_refusals(test, message):
    with pytest.raises((ValueError, TypeError), match=message):
        test.fit(GROUPS)


@pytest.mark.parametrize(("name", "third"), [("rademacher", 0), ("webb", 0), ("mammen", 1), ("normal", 0)])
def test_the_moments_of_the_weights(name, third):
    weights = WEIGHTS[name](np.random.default_rng(0), (4001, 499))
    assert [np.mean(weights**power) for power in (1, 2, 3)] == pytest.approx([0, 1, third], abs=0.02)


def test_the_users_weights():
    custom = ct.WildBootstrap(99, lambda rng, shape: rng.standard_normal(shape))
    assert run(custom, random_state=0).pvalue == run(ct.WildBootstrap(99, "normal"), random_state=0).pvalue
