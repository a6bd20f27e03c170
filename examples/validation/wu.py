"""Reproduce Tables 1, 2 and 4 of Wu et al. on subsets that span them, and Table 6 with and without centring.

The published rates are in published/wu.csv. As in the paper, each test uses 100 permutations, and the errors
are neither centred nor scaled. In Table 6, A is gamma(4, scale 0.5) and B is gamma(0.5, scale sqrt 2).
"""

from functools import partial

import numpy as np
from harness import numbers, parse_options, reproduce
from sklearn.base import BaseEstimator

from covtest import CosineTest, Permutation
from covtest.simulation import Scenario, compound_symmetry

ERRORS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "t5": lambda rng, shape: rng.standard_t(5, shape),
    "gumbel": lambda rng, shape: rng.gumbel(10, 2, shape),
    "gamma4": lambda rng, shape: rng.gamma(4, 0.5, shape),
}
GAMMAS = {"A": (4, 0.5), "B": (0.5, np.sqrt(2))}


class MovingAverages(Scenario):
    """Two groups of 20 rows, each a moving average of its own gamma variables."""

    def __init__(self, p, gammas, weights):
        super().__init__((20, 20), np.eye(1))
        self.p, self.groups = p, list(zip(gammas, weights, strict=True))

    def sample(self, random_state=None):
        rng, tables = np.random.default_rng(random_state), []
        for gamma, weights in self.groups:
            Z = rng.gamma(*gamma, (20, self.p + 2))
            tables.append(sum(weight * Z[:, lag : lag + self.p] for lag, weight in enumerate(weights)))
        return np.vstack(tables), np.repeat([0, 1], 20)


class CentredRows(BaseEstimator):
    """Permutes centred rows however wide they are, to show why the default does not."""

    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit(self, X, groups):
        tables = [X[groups == group] - X[groups == group].mean(axis=0) for group in (0, 1)]
        test = CosineTest(center=False, resampler=Permutation(100), random_state=self.random_state)
        self.result_ = test.fit(tables).result_
        return self


def four_blocks(names, root, rng, shape):
    return np.hstack([ERRORS[name](rng, (shape[0], len(root))) @ root.T for name in names])


def design(table, setting, errors):
    test = partial(CosineTest, resampler=Permutation(100))
    if table == "6":
        weights = [(1, 2), (1, 2, 1) if setting.startswith("H1") else (1, 2)]
        scenario = MovingAverages(*numbers(setting), [GAMMAS[name] for name in errors.split("/")], weights)
        return {"raw": test(center=False), "centred rows": CentredRows(), "default": test()}, scenario
    n, p, *rho = numbers(setting)
    if table == "4":
        names = list(ERRORS)[:4] if errors == "hybrid" else [errors] * 4
        blocks = partial(four_blocks, names, np.linalg.cholesky(compound_symmetry(p // 4, *rho)))
        # The paper does not say which matrix it used. Its power is that of Pearson's.
        tests = {"cosine": test("identity", matrix="pearson"), "covariance": test("identity")}
        return tests, Scenario([n], np.eye(p), errors=blocks)
    variances = np.where(np.arange(p) < p // 8, int(table), 1)
    return {"cosine": test("sphericity")}, Scenario([n], np.diag(variances), errors=ERRORS[errors])


if __name__ == "__main__":
    options = parse_options(__doc__, ["1", "2", "4", "6"])
    for part in options.parts:
        reproduce("wu", part, design, options, published_runs=2000, rounding=0.5 if part == "2" else 0.05)
