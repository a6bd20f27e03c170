from collections import deque

import numpy as np
import pytest
from scipy import stats

import covtest as ct
from covtest.statistics.combined import _min_p as _combined
from tests import transcriptions as slow
from tests.helpers import make_groups, same_distribution

GROUPS = dict(zip("abc", make_groups((30, 40, 35), 3), strict=True))


class Keeping(ct.TaylorMonteCarlo):
    def draw(self, statistic, rng, size):
        self.kept.extend(draws := super().draw(statistic, rng, size))
        return draws


def test_depths_against_ranking_everything():
    resampler = Keeping(1999)
    resampler.kept = []
    result = ct.CombinedTest(resampler=resampler, random_state=0).fit(GROUPS).result_
    # The variances are drawn in standard errors.
    rows = {name: slow.influence(X, False)[:, [0, 3, 5]] for name, X in GROUPS.items()}
    variances = {name: part.var(axis=0, ddof=1) / len(part) for name, part in rows.items()}
    scales = [np.r_[np.sqrt(variances[first] + variances[second]), 1, 1, 1] for first, second in ("ab", "ac", "bc")]
    draws = np.array(resampler.kept) * np.concatenate(scales)
    ranks = stats.rankdata(np.vstack([draws, result.entries["estimate"]]), axis=0)
    depths = np.minimum(ranks, 2001 - ranks)
    expected = np.mean(depths.min(axis=1)[:, None] <= depths[-1], axis=0)
    assert result.entries["pvalue"].to_numpy() == pytest.approx(expected)
    by_kind = expected.reshape(3, 2, 3).min(axis=(0, 2))
    assert (result.pvalue_variances, result.pvalue_correlations, result.pvalue) == pytest.approx(
        [*by_kind, by_kind.min()]
    )

    rng = np.random.default_rng(0)
    plain = [
        np.concatenate(slow.taylor_errors(GROUPS["a"], rng)[::-1])
        - np.concatenate(slow.taylor_errors(GROUPS["b"], rng)[::-1])
        for _ in range(600)
    ]
    assert all(same_distribution(ours, theirs) for ours, theirs in zip(draws.T[:6], np.transpose(plain), strict=True))


def test_ranking_a_few_components_at_a_time_changes_nothing(monkeypatch):
    test = ct.CombinedTest(resampler=ct.TaylorMonteCarlo(9999), random_state=0)
    whole = test.fit(GROUPS).result_
    monkeypatch.setattr(_combined, "_HELD_AT_ONCE", 60_000)
    assert test.fit(GROUPS).result_.entries["pvalue"].equals(whole.entries["pvalue"])


@pytest.mark.parametrize(("common", "passes"), [(0.0, 1), (30.0, None)], ids=["distinct", "nearly one variable"])
def test_ranking_the_tails_alone_changes_only_pvalues_near_1(monkeypatch, common, passes):
    rng = np.random.default_rng(0)
    groups = [rng.standard_normal((60, 24)) + common * rng.standard_normal((60, 1)) for _ in range(2)]
    resampler = Keeping(40_000)
    resampler.kept = deque(maxlen=40_001)
    test = ct.CombinedTest(resampler=resampler, random_state=0)
    whole = test.fit(groups).result_.entries["pvalue"].to_numpy()
    monkeypatch.setattr(_combined, "_HELD_AT_ONCE", 4_000_000)
    resampler.kept.clear()
    found = test.fit(groups).result_.entries["pvalue"].to_numpy()
    assert np.all((found == whole) | ((found == 1) & (whole > 0.99)))
    assert passes is None or len(resampler.kept) == 40_000


def test_the_equicoordinate_form_against_the_multivariate_normal():
    first, second = make_groups((30, 40), 2)
    rows = [np.c_[slow.influence(X, False)[:, [0, 2]], slow.influence(X, True)] for X in (first, second)]
    V = sum(np.cov(part.T) / len(part) for part in rows)
    gaps = np.r_[first.var(0, ddof=1) - second.var(0, ddof=1), slow.estimate(first, True) - slow.estimate(second, True)]
    bound = np.max(np.abs(gaps) / np.sqrt(np.diag(V))) * np.sqrt(np.diag(V))
    result = ct.CombinedTest(resampler=ct.MonteCarlo(999_999), random_state=0).fit([first, second]).result_
    assert result.statistic == pytest.approx(bound[0] / np.sqrt(V[0, 0]))
    assert result.pvalue == pytest.approx(
        1 - stats.multivariate_normal(cov=V).cdf(bound, lower_limit=-bound), abs=0.005
    )


@pytest.mark.parametrize("resampler", [ct.TaylorMonteCarlo(49_999), ct.MonteCarlo(49_999)])
def test_both_orders_find_a_larger_spread(resampler):
    narrow, wide = np.random.default_rng(0).normal(size=(2, 60, 3)) * np.array([1, 3])[:, None, None]
    test = ct.CombinedTest(resampler=resampler, random_state=0)
    forward, backward = test.fit([narrow, wide]).result_, test.fit([wide, narrow]).result_
    assert max(forward.pvalue_variances, backward.pvalue_variances) < 0.005
    assert forward.entries["estimate"].to_numpy() == pytest.approx(-backward.entries["estimate"].to_numpy())
    assert forward.entries["pvalue"].to_numpy() == pytest.approx(backward.entries["pvalue"].to_numpy(), abs=0.03)
    assert forward.conclusion.startswith("The variances differ;")
    assert "variance of 2" in str(forward.summary())
    assert "correlation of 0" not in str(forward.summary())


def test_a_control_group():
    test = ct.CombinedTest(control="b").fit(GROUPS)
    assert test.result_.entries["comparison"].unique().tolist() == ["a - b", "c - b"]
    assert test.pairwise()["second"].tolist() == ["b", "b"]
    with pytest.raises(ValueError, match="not among the groups"):
        ct.CombinedTest(control="z").fit(GROUPS)


def test_the_number_of_draws_follows_the_number_of_differences():
    assert ct.CombinedTest().fit(GROUPS).result_.n_resamples == 99_999
    groups = make_groups((100, 100), 21)
    assert ct.CombinedTest().fit(groups).result_.n_resamples == 100 * 231 - 1
    with pytest.warns(ct.CovtestWarning, match="Raise n_resamples"):
        ct.CombinedTest(resampler=ct.TaylorMonteCarlo(999)).fit(groups)


def test_small_groups_are_warned_of():
    with pytest.warns(ct.CovtestWarning, match="liberal"):
        ct.CombinedTest().fit(GROUPS)


def test_the_monte_carlo_error_covers_the_spread_between_seeds():
    groups = [GROUPS["a"], GROUPS["b"] * [1, 1.3, 1]]
    fits = [ct.CombinedTest(resampler=ct.TaylorMonteCarlo(999), random_state=s).fit(groups).result_ for s in range(100)]
    spread = np.std([result.pvalue for result in fits])
    assert 0.8 * spread < np.mean([result.monte_carlo_error for result in fits]) < 2 * spread  # binomial: 0.4 of it
