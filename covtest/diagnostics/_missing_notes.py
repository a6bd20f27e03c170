"""What a fit to outcomes with missing values rests on, and where it goes wrong."""

import math

import numpy as np

from covtest._messages import WarningNote
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._dropouts import unlike_the_rest
from covtest.numerics._shapes import pooled_skewness
from covtest.problems._linear_model import ModelProblem

_SKEWED, _DEPENDS = 0.17, 0.05  # an L-skewness, and the p-value of those with missing values against the others
_MOST_COLUMNS = 20


def missing_at_random(sample: Groups) -> list[str]:
    """Return what every table of a fit with missing values says."""
    if not isinstance(sample, Sample) or not sample.has_missing or sample.is_pairwise:
        return []
    counts = (
        f"{np.isnan(sample.values).any(axis=1).sum():,} of {len(sample.values):,} {sample.noun}s have missing values"
    )
    return [f"{counts}, and all their values are used. That is valid if values are missing at random."]


def missing_notes(problem: ModelProblem) -> list[str]:
    notes = missing_at_random(problem.sample)
    n, d = problem.sample.values.shape
    if not (problem.sample.shrinks_to_structure or problem.is_pooled) and d * (d - 1) > n:
        notes.append(
            WarningNote(
                "This fit was stored by a release whose imputation was imprecise with so few subjects for so many "
                "columns. Its numbers are kept. Fit it anew.",
                "this stored result may be imprecise",
            )
        )
    if _is_skewed(problem) and _missingness_depends_on_values(problem):
        notes.append(
            WarningNote(
                "The outcomes are skewed, and the missing values seem to depend on them. The estimates are then "
                "biased, and tests reject too often. If a transformation such as the log removes the skew, use it.",
                "skewed outcomes with missing values that depend on them can bias the result",
            )
        )
    return notes


def missing_test_notes(problem: ModelProblem, kind: str) -> list[str]:
    if problem.is_pooled:
        return [
            f"With missing values, the mixed model's Wald F stands in for statistic={kind!r}. It assumes normal "
            "errors with one covariance matrix for all groups; the default does not.",
            *missing_notes(problem),
        ]
    notes = [
        "Conditional mean imputation with the jackknife and this test are covtest's own combination, and unpublished."
    ]
    if problem.cov_type != "HC4":
        notes.append(
            WarningNote(
                f"cov_type={problem.cov_type!r} is not used: with missing values, the errors are the jackknife's.", ""
            )
        )
    return notes + missing_notes(problem)


def _is_skewed(problem: ModelProblem) -> bool:
    seen, spans = ~np.isnan(problem.sample.values), problem.fit.design.spans
    each = [
        pooled_skewness([problem.residuals[cell, j, None][seen[cell, j]] for cell in spans if seen[cell, j].any()])
        for j in range(min(problem.sample.d, _MOST_COLUMNS))
    ]
    return math.sqrt(np.mean(np.square(each))) > _SKEWED


def _missingness_depends_on_values(problem: ModelProblem) -> bool:
    values, sizes = problem.sample.values, problem.sample.sizes
    cells = np.repeat(np.arange(len(sizes)), sizes)
    return unlike_the_rest(values, cells, np.isnan(values.sum(axis=1))).pvalue < _DEPENDS
