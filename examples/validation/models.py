"""Measure MANCOVA's terms and RepeatedMeasures beside the classical tests, and the post-hoc intervals' coverage.

The bootstraps use 199 draws. There are three outcomes, or four occasions, unless a setting says otherwise.
"""

import zlib
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from harness import Averaged, label, run_parts
from scipy import stats

import covtest as ct
from covtest.simulation import Scenario, autoregressive, with_variances

V, WILD = autoregressive(3, 0.6), ct.WildBootstrap(199)
SHAPES = ["normal", "lognormal"]


def terms():
    def both(term, design):
        test = partial(ct.MANCOVA, ct.Hypothesis.term(term), design=design)
        return {"MANCATS": test(resampler=WILD), "Pillai": test(statistic="pillai")}

    x = pd.DataFrame({"x": np.random.default_rng(0).permutation(stats.norm.ppf(np.linspace(0.01, 0.99, 48)))})
    two, four = {"a": list("pq")}, {"a": list("pq"), "b": list("kl")}
    for errors in SHAPES:
        scenario = partial(Scenario, errors=errors, covariates=x)
        growing = scenario((16, 32), V, factors=two, spread=0.3 + x["x"].abs())
        yield "a slope, spread growing with x", errors, both("x", "a + x"), growing
        yield (
            "equal slopes, small group varies more",
            errors,
            both("a:x", "a * x"),
            scenario((16, 32), [4 * V, V], factors=two),
        )
        unequal = scenario((6, 8, 16, 18), [4 * V, 4 * V, V, V], factors=four)
        yield "additive factor, likewise", errors, both("a", "a + b + x"), unequal


def outcome(test):
    rejects, warned = test.pvalue_ <= 0.05, any("reject too often" in note for note in test.result_.notes)
    return {"rejects": rejects, "warned": warned, "rejects without a warning": rejects and not warned}


def additive_outcome(Y, groups):
    return outcome(ct.MANCOVA(ct.Hypothesis.term("a"), design="a + b", resampler=WILD, random_state=0).fit(Y, groups))


def skew():
    four = {"a": list("pq"), "b": list("kl")}
    for sizes, ratio in [((6, 8, 16, 18), 4), ((12,) * 4, 4), ((60, 80, 160, 180), 4), ((12,) * 4, 1)]:
        for errors in ["normal", "gamma", "lognormal"]:
            scenario = Scenario(sizes, [ratio * V, ratio * V, V, V], factors=four, errors=errors)
            yield f"{label(sizes)}, variances {ratio} to 1", errors, Averaged(additive_outcome), scenario


def unequal_groups(times, errors):
    growing = with_variances(autoregressive(times, 0.7), np.linspace(1, 3, times))
    return Scenario((10, 20), [4 * growing, growing], errors=errors)


def repeated():
    for times in [4, 40]:
        tests = {"ATS": ct.RepeatedMeasures(resampler=WILD), "Greenhouse-Geisser": ct.RepeatedMeasures(statistic="f")}
        if times < 28:
            tests["Pillai"] = ct.RepeatedMeasures(statistic="pillai")
        for errors in SHAPES:
            yield f"10/20, {times} occasions", errors, tests, unequal_groups(times, errors)


def tiny():
    test = ct.RepeatedMeasures(resampler=WILD)
    for sizes in [(2, 2, 4, 3, 2, 3), (4, 4, 6, 5, 4, 5)]:
        scenario = Scenario(sizes, [9 * V] + [V] * 5, factors={"a": list("pqr"), "b": list("kl")})
        yield f"{label(sizes)}, the first SD three times the others", "normal", {"ATS": test}, scenario


def covers(X, groups):
    test = ct.RepeatedMeasures(resampler="asymptotic", random_state=zlib.crc32(X.tobytes())).fit(X, groups)
    plans = {
        "occasions": {"factor": "time"},
        "groups at each": {"factor": "group", "by": "time"},
        "change from baseline": {"factor": "group:time", "control": {"time": 0}},
        "trends": {"factor": "time", "by": "group", "trend": 2},
    }
    tables = {name: test.contrasts(n_resamples=999, **plan) for name, plan in plans.items()}
    warned = any("skewed" in note for note in tables["groups at each"].notes)
    return {name: (table["pvalue"] > 0.05).all() for name, table in tables.items()} | {"warned of skew": warned}


def coverage():
    for errors in ["normal", "gamma", "lognormal"]:
        yield "10/20, 4 occasions", errors, Averaged(covers), unequal_groups(4, errors)


def cover_each(test, plan, X, groups, covariates=None):
    """All true differences are zero. Each data set has a seed of its own, or all would share one critical value."""
    found = {}
    for name in ("HC4", "HC2", "pooled"):
        test.set_params(cov_type=name, random_state=zlib.crc32(X.tobytes())).fit(X, groups, covariates=covariates)
        found[name] = (test.contrasts(n_resamples=999, **plan)["pvalue"] > 0.05).all()
    return found


def cover_means(design, plan, X, groups, covariates=None):
    return cover_each(ct.MANCOVA(design=design, statistic="pillai"), plan, X, groups, covariates)


def estimates():
    x, three, one = pd.DataFrame({"x": np.random.default_rng(0).normal(size=48)}), {"a": list("pqr")}, np.eye(1)
    slopes = partial(cover_means, "a * x", covariates=x)
    designs = {
        "3 groups of 8/16/24": (partial(cover_means, None, {}), (8, 16, 24), three, one),
        "4 treatments in 6 blocks": (
            partial(cover_means, "a + b", {"factor": "a"}),
            [1] * 24,
            {"a": list("pqrs"), "b": range(6)},
            one,
        ),
        "differences of slopes": (partial(slopes, {"covariate": "x"}), (8, 16, 24), three, one),
        "differences at x = -1 and 1": (partial(slopes, {"at": {"x": [-1, 1]}}), (8, 16, 24), three, one),
        "pairs of 4 occasions": (
            partial(cover_each, ct.RepeatedMeasures(statistic="f"), {"factor": "time"}),
            (8, 16, 24),
            three,
            autoregressive(4, 0.7),
        ),
    }
    for name, (covers_all, sizes, factors, matrix) in designs.items():
        first = len(sizes) // len(factors["a"])  # the cells of the first level
        for ratio, errors in product([1, 4], SHAPES):
            matrices = [ratio * matrix] * first + [matrix] * (len(sizes) - first)
            scenario = Scenario(sizes, matrices, factors=factors, errors=errors)
            yield f"{name}, variances {ratio} to 1", errors, Averaged(covers_all), scenario


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in [terms, skew, repeated, tiny, coverage, estimates]})
