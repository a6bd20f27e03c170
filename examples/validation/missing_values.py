"""Measure what keeping subjects with missing values does, beside dropping them. The bootstraps use 199 draws.

H0 is that two groups change alike over four occasions, or in "occasions" and "large" that nothing changes. A third or
more of the subjects have missing values.
"""

import zlib
from functools import partial

import numpy as np
from harness import Averaged, label, run_parts

import covtest as ct
from covtest.simulation import Scenario, autoregressive

V, WILD = autoregressive(4, 0.7), ct.WildBootstrap(199)
LEAVING = {"by chance": {"chance": 0.12}, "after high values": {"dropout": 0.15, "dependence": 1}}
TESTS = {
    "keep": ct.RepeatedMeasures(nan_policy="keep", resampler=WILD),
    "keep, pooled": ct.RepeatedMeasures(nan_policy="keep", cov_type="pooled"),
    "omit": ct.RepeatedMeasures(nan_policy="omit", resampler=WILD),
}


def rejections(X, groups, hypothesis="auto"):
    """Runs that a test refuses are left out of its rate."""
    found = {}
    for name, test in TESTS.items():
        try:
            test.set_params(hypothesis=hypothesis, random_state=zlib.crc32(X.tobytes()))
            notes = " ".join(test.fit(X, groups).result_.notes)
        except ValueError:
            found[f"{name} refuses"] = 1.0
            continue
        found |= {name: float(test.pvalue_ <= 0.05), f"{name} refuses": 0.0}
        if name != "keep, pooled":
            found[f"{name} warns"] = float("missing values seem to depend" in notes or "dropped rows differ" in notes)
    return found


def level():
    for sizes, first, errors in [
        ((15, 30), V, "normal"),
        ((15, 30), 4 * V, "normal"),
        ((60, 80), 4 * autoregressive(4, 0.2), "normal"),
    ]:
        for leaving, rates in LEAVING.items():
            scenario = Scenario(sizes, [first, V], errors=errors).with_gaps(**rates)
            yield (
                f"{label(sizes)}, {'equal' if first is V else 'unequal'}, {leaving}",
                errors,
                Averaged(rejections),
                scenario,
            )


def occasions():
    for errors in ["normal", "lognormal"]:
        for leaving, rates in LEAVING.items():
            scenario = Scenario((30, 40), V, errors=errors).with_gaps(**rates)
            yield f"30/40, equal, {leaving}", errors, Averaged(partial(rejections, hypothesis="time")), scenario


def large():
    scenario = Scenario((300, 400), V, errors="lognormal").with_gaps(**LEAVING["after high values"])
    yield "300/400, equal, after high values", "lognormal", Averaged(partial(rejections, hypothesis="time")), scenario


def power():
    scenario = Scenario((30, 30), V, np.outer([0, 1], np.linspace(0, 0.8, 4)))
    for leaving, rates in LEAVING.items():
        yield f"30/30, equal, {leaving}", "normal", Averaged(rejections), scenario.with_gaps(**rates)


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in [level, occasions, large, power]})
