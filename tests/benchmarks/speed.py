"""covtest beside slower ways to the same answer, and beside its own floor: ``python -m tests.benchmarks.speed``.

A rival runs fewer draws and is scaled up to 9,999. The floor is the time of the random numbers, matrix products and
eigenvalues that the method cannot avoid, each at the best rate that NumPy reaches on this machine.
"""

import timeit
import tracemalloc
import warnings
from functools import cache

import numpy as np
from scipy import linalg, stats
from statsmodels.multivariate.manova import MANOVA

import covtest as ct
from covtest.numerics._normals import normals
from covtest.numerics._permutations import random_orders
from tests import transcriptions as slow
from tests.helpers import make_groups, stacked

DRAWS = 9999
RNG = np.random.Generator(np.random.SFC64(0))


def seconds(call, repeats=5):
    return min(timeit.repeat(call, number=1, repeat=repeats))


def peak_mib(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


@cache
def rates():
    square = RNG.random((1000, 1000))
    return {
        "flops": seconds(lambda: square @ square) / 2e9,
        "normals": seconds(lambda: normals(RNG, (2**16,)), 50) / 2**16,
        "shuffled": seconds(lambda: random_orders(RNG, 1000, 64), 50) / 64_000,
    }


def floor(sides=(), **counts):
    grams = [np.cov(RNG.random((side, 2 * side))) for side in sides]
    eigenvalues = sum(seconds(lambda gram=gram: np.linalg.eigvalsh(gram), 20) for gram in grams)
    return eigenvalues + sum(rates()[kind] * count for kind, count in counts.items())


def covariance(a, n, d):
    groups, q = make_groups([n] * a, d), d * (d + 1) // 2
    C, side = np.kron(slow.centring(a), np.eye(q)), min(a * n, (a - 1) * q)

    def rival(draws):
        list(slow.parametric_draws(groups, C.__matmul__, lambda _: C, False, "ats", draws, RNG))

    least = floor([side] + [min(n, q)] * a, flops=a * n * q * min(a * n, q))
    return ct.CovarianceTest(), groups, {}, least, "transcription", rival, 200


def taylor(a, n, d):
    groups, q = make_groups([n] * a, d), d * (d + 1) // 2

    def rival(draws):
        for _ in range(draws):
            np.var([slow.taylor_errors(X, RNG)[0] for X in groups], axis=0).sum()

    count = DRAWS * a * min(n, q)
    return ct.CorrelationTest(), groups, {}, floor(normals=count, flops=2 * count * q), "transcription", rival, 300


def mancova(resampler, a=6, n=30, d=6):
    groups, Z = make_groups([n] * a, d), RNG.normal(size=(a * n, 2))
    Y, codes = stacked(groups)
    model, values = slow.Mancova(codes, Z, slow.centring(a)), DRAWS * Y.size

    def rival(draws):
        for _ in range(draws):
            if resampler == "wild":
                model.wild(Y, RNG.choice([-1, 1], len(Y)), "mancats")
            else:
                model.parametric(Y, "mancats", RNG)

    least = floor(flops=14 * values) + (resampler != "wild") * floor(normals=values, flops=2 * d * values)
    return ct.MANCOVA(resampler=resampler), groups, {"covariates": Z}, least, "transcription", rival, 200


def wilks(a=6, n=30, d=6):
    groups, Z = make_groups([n] * a, d), RNG.normal(size=(a * n, 2))
    (Y, codes), contrasts = stacked(groups), np.c_[linalg.helmert(a), np.zeros((a - 1, 2))]

    def rival(_):
        MANOVA(Y, np.c_[np.eye(a)[codes], Z]).mv_test([("cells", contrasts)])

    least = floor([d], flops=2 * Y.size * (d + 6))
    return ct.MANCOVA(statistic="wilks"), groups, {"covariates": Z}, least, "statsmodels MANOVA", rival, DRAWS


def cosine_equal(n, d):
    groups = make_groups([n, n], d)
    X = np.concatenate(groups)

    def statistic(first, second):
        return slow.largest_distance([X[first], X[second]], "covariance", "vech")

    def rival(draws):
        stats.permutation_test(np.split(np.arange(2 * n), 2), statistic, n_resamples=draws, vectorized=False)

    least = floor(shuffled=DRAWS * 2 * n, flops=DRAWS * 4 * n * min(d * (d + 3) // 2, 4 * n))
    return ct.CosineTest(), groups, {}, least, "SciPy permutation_test", rival, 20_000 // d


def cosine_identity(n, d):
    [X] = make_groups([n], d)

    def rival(draws):
        for _ in range(draws):
            slow.cosine(np.cov(RNG.permuted(X, axis=0).T), np.eye(d), "vech")

    least = floor(shuffled=DRAWS * X.size, flops=DRAWS * n * X.size)
    return ct.CosineTest("identity"), X, {}, least, "transcription", rival, 30


WORK = {
    "Covariance, 2 x 25 x 5": (covariance, 2, 25, 5),
    "Covariance, 3 x 35 x 6": (covariance, 3, 35, 6),
    "Covariance, 2 x 100 x 30": (covariance, 2, 100, 30),
    "Covariance, 2 x 10,000 x 10": (covariance, 2, 10_000, 10),
    "Taylor, 3 x 35 x 6": (taylor, 3, 35, 6),
    "Taylor, 2 x 100 x 20": (taylor, 2, 100, 20),
    "MANCATS wild, 6 x 30 x 6": (mancova, "wild"),
    "MANCATS parametric, 6 x 30 x 6": (mancova, "parametric"),
    "Wilks, 6 x 30 x 6": (wilks,),
    "Cosine equal, 2 x 100 x 10": (cosine_equal, 100, 10),
    "Cosine equal, 2 x 20 x 1,000": (cosine_equal, 20, 1000),
    "Cosine identity, 20 x 642": (cosine_identity, 20, 642),
}


def row(build, *arguments):
    test, X, extra, least, name, rival, draws = build(*arguments)
    ours, theirs = seconds(lambda: test.fit(X, **extra)), seconds(lambda: rival(draws), 2) * DRAWS / draws
    peaks = peak_mib(lambda: test.fit(X, **extra)), peak_mib(lambda: rival(2))
    times = (
        f"{ours * 1e3:,.1f} | {ours / least:.1f} | {name} | {f'{theirs / ours:,.0f}' if theirs > ours else 'slower'}"
    )
    return f"{times} | {peaks[0]:.1f} / {peaks[1]:.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Groups x rows x variables | ms | Times its floor | Rival | Times faster | Peak MiB, ours / rival |")
    print("|---|--:|--:|---|--:|--:|")
    for label, work in WORK.items():
        print(f"| {label} | {row(*work)} |", flush=True)
