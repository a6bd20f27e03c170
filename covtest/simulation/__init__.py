"""Measure a test's error rate and power for your own design."""

from covtest.simulation._models import autoregressive, compound_symmetry, toeplitz, with_variances
from covtest.simulation._power import PowerCurve, SampleSize, power_curve, sample_size
from covtest.simulation._runs import rejection_rate
from covtest.simulation._scenario import Scenario
from covtest.simulation._study import Studies, Study

__all__ = [
    "PowerCurve",
    "SampleSize",
    "Scenario",
    "Studies",
    "Study",
    "autoregressive",
    "compound_symmetry",
    "power_curve",
    "rejection_rate",
    "sample_size",
    "toeplitz",
    "with_variances",
]
