"""Reproduce Tables 1 to 3, and the power in the singular case, of Zimmermann, Pauly and Bathke.

The published rates are in published/zimmermann.csv: WI is Wilks, WT the asymptotic Wald test, and MW and MP
are MANCATS with the wild and the parametric bootstrap, here with 499 draws. The slopes are zero, since no
statistic depends on them. Tables 2 and 3 are run on a subset: each row with one distribution, in rotation.
"""

import numpy as np
from harness import numbers, parse_options, report_curve, reproduce

from covtest import MANCOVA, ParametricBootstrap, WildBootstrap
from covtest.simulation import Scenario, compound_symmetry, power_curve

TESTS = {
    "WT": MANCOVA(statistic="wald", resampler="asymptotic"),
    "MW": MANCOVA(resampler=WildBootstrap(499)),
    "MP": MANCOVA(resampler=ParametricBootstrap(499)),
}
SINGULAR = {2: [[1, 0.5], [0.5, 0.25]], 4: [[1, 1, 1, 0.5]] * 3 + [[0.5, 0.5, 0.5, 1]]}


def scenario(model, sizes, d, errors, means=None):
    n = sum(sizes)
    second = np.concatenate([np.linspace(5, 0, n // 2), np.linspace(-1, -2, n - n // 2)])
    growing = [compound_symmetry(d, 0.5) + i * np.eye(d) for i in range(len(sizes))]
    covariances = {"I": growing[0], "II": growing, "III": SINGULAR[d]}[model]
    return Scenario(sizes, covariances, means, errors, np.column_stack([np.linspace(-10, 10, n), second]))


def design(table, setting, errors):
    model = setting.split()[0]
    wilks = {} if model == "III" else {"WI": MANCOVA(statistic="wilks")}
    return wilks | TESTS, scenario(model, numbers(setting), 4 if table == "3" else 2, errors)


def power(options):
    shifts = [0, 3] if options.quick else np.arange(7) / 2
    scenarios = {shift: scenario("III", (10, 10), 2, "normal", [[0, 0], [shift, shift]]) for shift in shifts}
    curve = power_curve(
        TESTS, scenarios, parameter="delta", n_simulations=options.runs, n_jobs=options.jobs, random_state=0
    )
    report_curve(curve, "zimmermann_power", options)


if __name__ == "__main__":
    options = parse_options(__doc__, ["1", "2", "3", "power"])
    for part in options.parts:
        if part == "power":
            power(options)
        else:
            reproduce("zimmermann", part, design, options, published_runs=10_000, rounding=0.05)
