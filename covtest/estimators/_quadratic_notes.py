"""What the reader of a covariance or correlation test should be told. docs/validation.md has the evidence."""

import numpy as np

from covtest._messages import Doubt
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._schemes import has_scheme
from covtest.inputs._sample import Sample
from covtest.numerics._departure import Departure
from covtest.numerics._diagnostics import has_few_values
from covtest.numerics._nonlinear import BandRatios
from covtest.numerics._wald import SingularCovariance
from covtest.resampling._verdict import Verdict


def singular_error(sample: Sample, error: SingularCovariance) -> ValueError:
    """Name the columns or the groups that leave the Wald statistic without an inverse."""
    cause = sample.dependence() or f"The groups are too small for that: {sample.size_listing()} rows."
    return ValueError(
        f"The Wald statistic needs a covariance of rank {error.needed}, and the data give at most {error.found}. "
        f"{cause} Use statistic='ats', which inverts nothing."
    )


def wald_notes(departure: Departure, verdict: Verdict) -> list[str]:
    per_constraint = departure.n_rows / departure.rank
    enough = 80 if has_few_values(departure.groups[0].moments) else 30
    if verdict.scheme == "permutations" or (per_constraint >= enough and min(departure.sizes) >= 50):
        return []
    return [
        Doubt(
            f"The Wald statistic rejects too often in small samples, and there are {per_constraint:.3g} rows per "
            f"constraint here. With fewer than {enough}, or a group under 50 rows, prefer statistic='ats'."
        )
    ]


def wide_notes(hypothesis: Hypothesis, sample: Sample, verdict: Verdict) -> list[str]:
    if sample.d <= min(sample.sizes) or verdict.scheme == "permutations":
        return []
    cure = " CosineTest is made for such data." if has_scheme(hypothesis, len(sample.sizes)) else ""
    return [
        Doubt(
            f"There are more variables ({sample.d}) than rows in a group ({min(sample.sizes)}). The error rate can "
            f"then be far from the nominal one, and the power low.{cure}"
        )
    ]


def autoregressive_notes(departure: Departure, sample: Sample) -> list[str]:
    """Warn if a band mean near zero lets the variance of one ratio swamp the statistic."""
    operator = departure.operator
    if not isinstance(operator, BandRatios):
        return []
    first_band, notes = int(departure.groups[0].is_correlation), list[str]()
    departure.check_roots("Use 'toeplitz', which is linear.")
    for group, (estimate, root) in enumerate(zip(departure.estimates, departure.roots, strict=True)):
        means, errors = (operator.features(estimate)[1][:-1], np.linalg.norm(operator.features(root)[1], axis=0)[:-1])
        if (zero := np.abs(means) <= 1e-12 * errors).any():
            raise ValueError(
                f"The mean of band {zero.argmax() + first_band} is zero in {sample.group_name(group)}, so the "
                "ratios that AR(1) compares are undefined. Use the hypothesis 'toeplitz'."
            )
        variances = np.sum(operator.tangent(departure.estimates, group)(root) ** 2, axis=0)
        weakest = int(np.argmax(errors / np.abs(means)))
        if abs(means[weakest]) < 3 * errors[weakest] and variances[operator.ties.width :].sum() > variances.sum() / 2:
            notes.append(
                Doubt(
                    f"The mean of band {weakest + first_band} is near zero in {sample.group_name(group)}, so the "
                    "variance of its ratio swamps the statistic and the test has almost no power. A large "
                    "p-value is no support for AR(1); test the weaker 'toeplitz' too."
                )
            )
    if not first_band:
        return [*notes, "AR(1) on covariances adds entries to unit-free ratios, so the statistic depends on units."]
    return notes
