"""Reproduce Tables 1, 2, 6 and 11 and the power curves of Sattler and Pauly, with Jackknife beside them.

The published rates are in published/sattler_pauly.csv. The paper's Monte Carlo and bootstrap tests are run
in closed form; the Taylor and wild methods use 999 draws.
"""

from types import SimpleNamespace

import numpy as np
from harness import numbers, parse_options, report_curve, reproduce
from scipy import stats
from sklearn.base import BaseEstimator

from covtest import BartlettTest, CorrelationTest, JennrichTest, SteigerTest, TaylorMonteCarlo, WildBootstrap
from covtest.simulation import Scenario, autoregressive, power_curve, toeplitz, with_variances

VARIANCES = np.linspace(1, 1.8, 5)
COLUMNS = {
    "1": ["SteigerFz", "SteigerFz-h"],
    "2": ["Steiger", "SteigerFz", "Bartlett"],
    "6": ["ATS-Wild", "Steiger", "Steiger-h", "SteigerFz", "SteigerFz-h", "Jennrich"],
    "11": ["ATS-Wild"],
}


class HarmonicSteiger(BaseEstimator):
    """Steiger's two-group test weighted by n1 n2 / N - 3, to show why the paper's rates are lower."""

    def __init__(self, fisher_z=True):
        self.fisher_z = fisher_z

    def fit(self, X, groups):
        n1, n2 = np.bincount(groups)
        result = SteigerTest(fisher_z=self.fisher_z).fit(X, groups).result_
        factor = (n1 * n2 / (n1 + n2) - 3) * (1 / (n1 - 3) + 1 / (n2 - 3))
        self.result_ = SimpleNamespace(pvalue=stats.chi2.sf(result.statistic * factor, result.df))
        return self


def methods(hypothesis):
    def ats(resampler, **options):
        return CorrelationTest(hypothesis, resampler=resampler, **options)

    return {
        "ATS-Par": ats("parametric"),
        "ATS-Par-m": ats("parametric", small_sample_factor=True),
        "ATS": ats("asymptotic"),
        "ATS-Tay": ats(TaylorMonteCarlo(999)),
        "ATSFz": ats("asymptotic", fisher_z=True),
        "ATSFz-m": ats("asymptotic", fisher_z=True, small_sample_factor=True),
        "Jackknife": ats("jackknife"),
        "ATS-Wild": ats(WildBootstrap(999)),
        "Steiger": SteigerTest(fisher_z=False),
        "SteigerFz": SteigerTest(),
        "Steiger-h": HarmonicSteiger(fisher_z=False),
        "SteigerFz-h": HarmonicSteiger(),
        "Bartlett": BartlettTest(),
        "Jennrich": JennrichTest(),
    }


def design(table, setting, errors):
    [n] = numbers(setting)
    if table in {"1", "6"}:
        correlation = toeplitz(5) if table == "1" else autoregressive(5, 0.6)
        # Scaled on both sides, which the paper's formula omits: the correlations must stay equal.
        covariances = [correlation, with_variances(correlation, VARIANCES)]
        hypothesis, scenario = "equal", Scenario((n * 3 // 5, n * 2 // 5), covariances, errors=errors)
    elif table == "2":
        hypothesis, scenario = "uncorrelated", Scenario([n], np.diag(VARIANCES), errors=errors)
    else:
        hypothesis, scenario = "compound-symmetry", Scenario([n], np.eye(5) + 1, errors=errors)
    tests = methods(hypothesis)
    return {name: tests[name] for name in [*list(tests)[:7], *COLUMNS[table]]}, scenario


def power(options):
    curves = {
        "equal": (3.5, lambda shift: Scenario((60, 40), [toeplitz(5) + shift, toeplitz(5)], errors="skew-normal")),
        "uncorrelated": (0.75, lambda shift: Scenario([50], np.eye(5) + shift, errors="skew-normal")),
    }
    for hypothesis, (largest, scenario) in curves.items():
        tests = {name: methods(hypothesis)[name] for name in ["ATS-Par", "ATS-Tay", "Jackknife", "SteigerFz"]}
        shifts = np.linspace(0, largest, 2 if options.quick else 6).round(3)
        curve = power_curve(
            tests, scenario, shifts, parameter="delta", n_simulations=options.runs, n_jobs=options.jobs, random_state=0
        )
        report_curve(curve, f"sattler_pauly_power_{hypothesis}", options)


if __name__ == "__main__":
    options = parse_options(__doc__, [*COLUMNS, "power"])
    for part in options.parts:
        if part == "power":
            power(options)
        else:
            reproduce("sattler_pauly", part, design, options, published_runs=10_000, rounding=0.005)
