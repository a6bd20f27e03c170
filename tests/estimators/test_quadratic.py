"""CovarianceTest and CorrelationTest against other programs and the dense formulas."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.optimize import approx_fprime

import covtest as ct
from covtest import Hypothesis as H
from tests import transcriptions as slow
from tests.helpers import Recorded, make_groups, same_distribution, stacked, warnings_of

KINDS = {False: ct.CovarianceTest, True: ct.CorrelationTest}
GROUPS = make_groups((24, 31, 27))


@pytest.mark.parametrize(
    ("kind", "hypothesis", "resampler", "statistic", "pvalue"),
    [  # the R package CovCorTest 1.2.0, with at least 20,000 draws
        (ct.CovarianceTest, "equal", "asymptotic", 1.77692299238093, 0.154435),
        (ct.CovarianceTest, "equal", "BT", 1.77692299238093, 0.15325),
        (ct.CorrelationTest, "equal", "MC", 3.25057242307814, 0.02558),
        (ct.CorrelationTest, "equal", "BT", 3.25057242307814, 0.02585),
        (ct.CorrelationTest, "equal", "TAY", 3.25057242307814, 0.03096),
    ],
)
def test_iris_against_covcortest(iris, kind, hypothesis, resampler, statistic, pvalue):
    """The tolerance is the error of CovCorTest's 20,000 draws; here there are enough to add next to none."""
    test = kind(hypothesis, resampler=resampler, random_state=0)
    if resampler != "asymptotic":
        test.set_params(resampler__n_resamples=400_000)
    test.fit(iris[0][50:], iris[1][50:])
    assert test.statistic_ == pytest.approx(statistic, rel=1e-10)
    assert abs(test.pvalue_ - pvalue) < 3 * np.sqrt(pvalue * (1 / 20_000 + 1 / 9999))


def projector(d, correlation, role):
    """Build C entry by entry; ``role(j, k)`` is None, "fixed" or the name of a tied set."""
    roles = [role(j, k) for j, k in zip(*np.triu_indices(d, int(correlation)), strict=True)]
    C = np.diag([float(name is not None) for name in roles])
    for name in set(roles) - {None, "fixed"}:
        members = np.array([other == name for other in roles])
        C -= np.outer(members, members) / members.sum()
    return C


STRUCTURES = {
    H.uncorrelated(): lambda j, k: "fixed" if j != k else None,
    H.sphericity(): lambda j, k: "fixed" if j != k else 0,
    H.compound_symmetry(): lambda j, k: int(j != k),
    H.constant_offdiagonal(): lambda j, k: 1 if j != k else None,
    H.toeplitz(): lambda j, k: k - j,
    H.banded(1): lambda j, k: "fixed" if k - j > 1 else None,
    H.banded_toeplitz(1): lambda j, k: "fixed" if k - j > 1 else k - j,
    H.block_diagonal([[0, 2], [1, 3]]): lambda j, k: "fixed" if (k - j) % 2 else None,
    H.equal_blocks([0, 3], [2, 1]): lambda j, k: {(0, 0): 1, (2, 2): 1, (3, 3): 2, (1, 1): 2, (0, 3): 3, (1, 2): 3}.get(
        (j, k)
    ),
    H.linear_structure([np.eye(4), np.ones((4, 4))]): lambda j, k: int(j != k),
}


@pytest.mark.parametrize("kind", ["ats", "wald"])
@pytest.mark.parametrize("correlation", [False, True])
class TestAgainstDenseMatrices:
    def check(self, hypothesis, groups, C, correlation, kind, zeta=0.0, labels=None, rel=1e-8):
        X, codes = stacked(groups)
        test = KINDS[correlation](hypothesis, statistic=kind, resampler="asymptotic")
        test.fit(X, codes if labels is None else labels)
        assert test.statistic_ == pytest.approx(slow.quadratic(groups, C, zeta, correlation, kind), rel=rel)
        if kind == "wald":
            assert test.result_.df == np.linalg.matrix_rank(C, 1e-7)
            assert test.pvalue_ == pytest.approx(stats.chi2.sf(test.statistic_, test.result_.df))

    @pytest.mark.parametrize("hypothesis", STRUCTURES, ids=repr)
    @pytest.mark.parametrize("n_groups", [1, 2])
    def test_structures(self, hypothesis, n_groups, correlation, kind):
        C = np.kron(np.eye(n_groups), projector(4, correlation, STRUCTURES[hypothesis]))
        self.check(hypothesis, GROUPS[:n_groups], C, correlation, kind)

    def test_equality(self, correlation, kind):
        self.check("equal", GROUPS, np.kron(slow.centring(3), np.eye(6 if correlation else 10)), correlation, kind)

    @pytest.mark.parametrize("term", ["a", "b", "a:b", "b:a"])
    def test_terms(self, term, correlation, kind):
        groups = make_groups((12, 15, 14, 20, 11, 13), 3)
        codes = stacked(groups)[1]
        parts = [slow.centring(k) if name in term else np.full((k, k), 1 / k) for name, k in [("a", 2), ("b", 3)]]
        C = np.kron(np.kron(*parts), np.eye(3 if correlation else 6))
        self.check(H.term(term), groups, C, correlation, kind, labels=pd.DataFrame({"a": codes // 3, "b": codes % 3}))

    def test_given_values(self, correlation, kind):
        q, M = 6 if correlation else 10, np.eye(4) * 0.6 + 0.4
        self.check(H.given_matrix(M), GROUPS[:1], np.eye(q), correlation, kind, slow.vech(M, not correlation))
        self.check("identity", GROUPS[:1], np.eye(q), correlation, kind, slow.vech(np.eye(4), not correlation))
        shifted, C = (
            H.linear_structure([np.ones((4, 4))], offset=M * np.arange(4) * np.arange(4)[:, None]),
            slow.centring(q),
        )
        zeta = C @ slow.vech(M * np.arange(4) * np.arange(4)[:, None], not correlation)
        self.check(shifted, GROUPS[:1], C, correlation, kind, zeta)

    def test_the_users_matrix_with_a_redundant_row(self, correlation, kind):
        C = np.random.default_rng(0).normal(size=(3, 12 if correlation else 20))
        C, zeta = np.vstack([C, C[0] + C[1]]), np.array([0.1, 0.2, 0.3, 0.1 + 0.2])
        self.check(H.linear(C, zeta), GROUPS[:2], C, correlation, kind, zeta)

    def test_the_users_function(self, correlation, kind):
        def ratio(S):
            return [S[0][0, 1] / S[1][0, 1] - 1, S[0][2, 3] ** 2 - S[1][1, 2]]

        at, q = [0, 5, 3] if correlation else [1, 8, 5], 6 if correlation else 10
        theta = np.concatenate([slow.estimate(X, correlation) for X in GROUPS[:2]])
        C = np.zeros((2, 2 * q))
        C[0, [at[0], q + at[0]]] = 1 / theta[q + at[0]], -theta[at[0]] / theta[q + at[0]] ** 2
        C[1, [at[1], q + at[2]]] = 2 * theta[at[1]], -1
        zeta = C @ theta - ratio([np.corrcoef(X.T) if correlation else np.cov(X.T) for X in GROUPS[:2]])
        self.check(H.nonlinear(ratio), GROUPS[:2], C, correlation, kind, zeta, rel=1e-7)
        self.check(H.nonlinear(ratio, lambda S: C), GROUPS[:2], C, correlation, kind, zeta)

    @pytest.mark.parametrize("sizes", [(24, 31, 27), (7, 6, 8)], ids=["long", "short"])
    def test_wild_draws(self, sizes, correlation, kind):
        groups = make_groups(sizes, 3 if kind == "wald" else 6)
        C = np.kron(slow.centring(3), np.eye(len(slow.estimate(groups[0], correlation))))
        weights = np.random.default_rng(0).normal(size=(5, sum(sizes)))
        test = KINDS[correlation](statistic=kind, resampler=Recorded(weights)).fit(groups)
        expected = [slow.wild_draw(groups, C, row, correlation, kind) for row in weights]
        assert test.result_.null_distribution == pytest.approx(expected)

    def test_parametric_draws(self, correlation, kind):
        groups = make_groups((9, 14), 3)
        C = np.kron(slow.centring(2), np.eye(3 if correlation else 6))
        test = KINDS[correlation](statistic=kind, resampler=ct.ParametricBootstrap(9999), random_state=0).fit(groups)
        draws = slow.parametric_draws(
            groups, C.__matmul__, lambda _: C, correlation, kind, 1500, np.random.default_rng(0)
        )
        assert same_distribution(test.result_.null_distribution, list(draws))

    def test_permutations(self, correlation, kind):
        groups, C = make_groups((5, 4), 2), np.kron(slow.centring(2), np.eye(1 if correlation else 3))
        result = KINDS[correlation](statistic=kind, resampler="permutation").fit(groups).result_
        rows = np.concatenate([stats.zscore(X, ddof=1) if correlation else X - X.mean(0) for X in groups])
        splits = [[rows[list(c)], np.delete(rows, c, 0)] for c in combinations(range(9), 5)]
        expected = np.array([slow.quadratic(split, C, 0.0, correlation, kind) for split in splits])
        assert result.null_distribution == pytest.approx(expected)
        assert result.pvalue == np.mean(expected >= expected[0])


def band_ratios(theta, d):
    j, k = np.triu_indices(d)
    means = np.array([theta[k - j == lag].mean() for lag in range(d)])
    ratios = means[1:] / means[:-1]
    return np.concatenate([theta - means[k - j], ratios - ratios.mean()])


def from_ar1(theta, d, variance=None):
    j, k = np.triu_indices(d)
    variance = variance or theta[j == k].mean()
    return theta - variance * np.clip(theta[k - j == 1].mean() / variance, -1, 1) ** (k - j)


def shapes(theta):
    matrices = theta.reshape(2, 10)
    return (slow.centring(2) @ (matrices / (matrices @ slow.vech(np.eye(4)))[:, None])).ravel()


@pytest.mark.parametrize(
    ("hypothesis", "groups", "f"),
    [
        ("ar1", GROUPS[:1], lambda theta: from_ar1(theta, 4)),
        ("ar1", make_groups([9], 5), lambda theta: from_ar1(theta, 5)),
        ("standard-ar1", [0.3 * GROUPS[0]], lambda theta: from_ar1(theta, 4, variance=1)),
        ("fo-ar", GROUPS[:1], lambda theta: band_ratios(theta, 4)),
        ("fo-ar", make_groups([9], 5), lambda theta: band_ratios(theta, 5)),
        ("proportional", GROUPS[:2], shapes),
    ],
)
def test_the_delta_method_and_its_bootstrap(hypothesis, groups, f):
    theta = np.concatenate([slow.estimate(X, False) for X in groups])
    result = ct.CovarianceTest(hypothesis, random_state=0).fit(groups).result_
    C = approx_fprime(theta, f)
    assert result.statistic == pytest.approx(slow.quadratic(groups, C, C @ theta - f(theta)), rel=1e-5)
    draws = slow.parametric_draws(
        groups, f, lambda at: approx_fprime(at, f), False, "ats", 600, np.random.default_rng(0)
    )
    assert same_distribution(result.null_distribution, list(draws))


def test_hypotheses_about_the_diagonal():
    diagonal = slow.vech(np.eye(4))
    for hypothesis, groups, C, zeta in [
        ("equal-diagonals", GROUPS, np.kron(slow.centring(3), np.diag(diagonal)), 0.0),
        ("equal-traces", GROUPS, np.kron(slow.centring(3), np.outer(diagonal, diagonal) / 4), 0.0),
        (H.given_trace(15), GROUPS[:1], diagonal[None], 15.0),
        ("equal-variances", GROUPS[:1], projector(4, False, lambda j, k: 0 if j == k else None), 0.0),
        ("std-toep", GROUPS[:1], projector(4, False, lambda j, k: k - j or "fixed"), diagonal),
    ]:
        assert ct.CovarianceTest(hypothesis).fit(groups).statistic_ == pytest.approx(slow.quadratic(groups, C, zeta))


@pytest.mark.parametrize("kind", ["ats", "wald"])
@pytest.mark.parametrize(("sizes", "d"), [((24, 31, 27), 4), ((6, 7, 8), 4)])
def test_fisher_z_and_the_small_sample_factor(kind, sizes, d):
    groups, C = make_groups(sizes, d), np.kron(slow.centring(3), np.eye(6))
    test = ct.CorrelationTest(statistic=kind, fisher_z=True, small_sample_factor=True, resampler="asymptotic")
    expected = slow.quadratic(groups, C, 0.0, True, kind, fisher_z=True) * (sum(sizes) - 3) / sum(sizes)
    assert test.fit(groups).statistic_ == pytest.approx(expected)


def test_the_limit_law_has_the_eigenvalues_of_the_dense_covariance():
    C = np.kron(slow.centring(3), np.eye(10))
    V = C @ linalg.block_diag(*[np.cov(slow.influence(X, False).T) / len(X) for X in GROUPS]) @ C
    law = ct.CovarianceTest(resampler="asymptotic").fit(GROUPS).result_._distribution
    assert law.weights == pytest.approx(np.linalg.eigvalsh(V)[10:] / np.trace(V))


def test_the_closed_form_is_what_many_draws_give():
    closed = ct.CovarianceTest().fit(GROUPS).result_
    drawn = ct.CovarianceTest(resampler=ct.ParametricBootstrap(400_000), random_state=0).fit(GROUPS).result_
    assert (closed.n_resamples, closed.seed, closed.monte_carlo_error, closed.null_distribution) == (None,) * 4
    assert abs(closed.pvalue - drawn.pvalue) < 6 * drawn.monte_carlo_error


def test_one_constraint_in_one_group_is_a_t_test_far_into_the_tail():
    x = np.random.default_rng(0).normal(size=(2000, 1))
    test = ct.CovarianceTest(H.given_trace(2)).fit(x)
    assert 0 < test.pvalue_ < 1e-100
    assert test.pvalue_ == pytest.approx(stats.f.sf(test.statistic_, 1, 1999), rel=1e-10, abs=0)


@pytest.mark.parametrize("sizes", [(8, 7), (40, 30)], ids=["through rows", "through a root"])
def test_taylor_draws(sizes):
    groups, rng, C = make_groups(sizes), np.random.default_rng(0), np.kron(slow.centring(2), np.eye(6))
    result = ct.CorrelationTest(random_state=0).fit(groups).result_
    delta = C @ np.concatenate([slow.estimate(X, True) for X in groups])
    errors = np.array([C @ np.concatenate([slow.taylor_errors(X, rng)[0] for X in groups]) for _ in range(1000)])
    assert same_distribution(result.null_distribution, np.sum(errors**2, axis=1) * result.statistic / (delta @ delta))


@pytest.mark.parametrize(
    ("hypothesis", "groups", "C"),
    [
        ("equal", GROUPS, np.kron(slow.centring(3), np.eye(6))),
        ("equal", make_groups((5, 7), 8), np.kron(slow.centring(2), np.eye(28))),
        ("toeplitz", GROUPS[:1], projector(4, True, lambda j, k: k - j)),
    ],
)
def test_jackknife(hypothesis, groups, C):
    result = ct.CorrelationTest(hypothesis, resampler="jackknife").fit(groups).result_
    expected = slow.jackknife(groups, C)
    assert (result.statistic, *result.df) == pytest.approx(expected)
    assert result.pvalue == pytest.approx(stats.f.sf(*expected))


def test_small_groups_are_sent_to_the_jackknife():
    with pytest.warns(ct.CovtestWarning, match="reject too often.*own.*resampler='jackknife'"):
        ct.CorrelationTest().fit(GROUPS)
    assert not warnings_of(lambda: ct.CorrelationTest(resampler="jackknife").fit(GROUPS))
    assert not warnings_of(lambda: ct.CorrelationTest().fit(make_groups((100, 120))))


@pytest.mark.parametrize(
    ("test", "groups", "message"),
    [
        (ct.CorrelationTest(resampler="jackknife"), make_groups((20, 25), 30), "more variables.*CosineTest"),
        (ct.CovarianceTest(), make_groups((12, 36)), "under 20"),
        (ct.CovarianceTest(resampler="wild"), GROUPS, "under 30"),
        (ct.CovarianceTest(statistic="wald", resampler="asymptotic"), GROUPS, "4.1 rows per constraint"),
    ],
)
def test_settings_with_a_poor_level_are_warned_of(test, groups, message):
    with pytest.warns(ct.CovtestWarning, match=message):
        test.fit(groups)


def test_a_column_that_varies_in_one_row_has_no_jackknife():
    groups = [np.column_stack([X, np.arange(len(X)) == 3]) for X in GROUPS]
    assert "not available" in ct.CorrelationTest().fit(groups).result_.notes[0]
    with pytest.raises(ValueError, match="Column 4 varies in only one row of group '0'"):
        ct.CorrelationTest(resampler="jackknife").fit(groups)


def test_effect_sizes_can_be_read_off_the_estimates():
    for kind, diagonal in [(ct.CorrelationTest, False), (ct.CovarianceTest, True)]:
        result = kind().fit(GROUPS[:2]).result_
        first, second = (frame.to_numpy() for frame in result.estimates.values())
        rms = np.sqrt(np.mean(slow.vech(first - second, diagonal) ** 2))
        assert result.effect_size == pytest.approx(rms / np.diag(first + second).mean() * 2)


def test_entries_without_variation_are_refused():
    duplicated = [X[:, [0, 0]] * [1, 3] for X in GROUPS]
    with pytest.raises(ValueError, match="nothing to test"):
        ct.CorrelationTest().fit(duplicated)
