"""The fields that every `Result` has, from the data and from the test outcome."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, TypedDict

from covtest._messages import in_prose
from covtest._version import VERSION
from covtest.diagnostics._references import mean_references
from covtest.inputs._sample import Groups
from covtest.numerics._arrays import Array
from covtest.numerics._distributions import DegreesOfFreedom, Distribution
from covtest.numerics._statistic import Statistic
from covtest.problems._linear_statistics import TermProblem
from covtest.reporting._frames import GroupMatrices, labelled
from covtest.resampling._test_outcome import TestOutcome


class Effect(TypedDict):
    effect_size: float
    effect_size_name: str


class SampleFields(TypedDict):
    group_sizes: dict[Hashable, int]
    factors: tuple[str, ...]
    variables: tuple[Hashable, ...]
    n_dropped: int
    adjusted_for: tuple[str, ...]
    notes: tuple[str, ...]
    _noun: str
    _unit: str
    _design: str
    _column_factors: tuple[str, ...]
    _version: str


class ResultFields(SampleFields):
    statistic_name: str
    statistic: float
    pvalue: float
    df: DegreesOfFreedom
    method: str
    _distribution: Distribution | None
    _score: float


class OutcomeFields(ResultFields):
    n_resamples: int | None
    monte_carlo_error: float | None
    seed: int | None
    null_distribution: Array | None
    n_clusters: int | None
    group_clusters: dict[Hashable, int] | None
    _steps: tuple[str, ...]


class ModelFields(OutcomeFields, Effect):
    hypothesis: str
    cov_type: str
    references: tuple[str, ...]
    estimates: GroupMatrices
    adjusted_means: Any
    standard_errors: Any
    _observed: Array | None


def sample_fields(sample: Groups, notes: Sequence[str]) -> SampleFields:
    """Return the fields that describe the data, and the notes."""
    return {
        "group_sizes": dict(zip(sample.labels, sample.sizes, strict=True)),
        "factors": tuple(sample.factors),
        "variables": tuple(sample.variables),
        "n_dropped": sample.n_dropped,
        "adjusted_for": sample.covariate_terms,
        "notes": (*sample.notes, *notes),
        "_noun": sample.noun,
        "_column_factors": tuple(str(name or "") for name in sample.column_levels),
        "_unit": sample.unit_name,
        "_design": sample.design_words,
        "_version": VERSION,
    }


def outcome_fields(
    test_outcome: TestOutcome, sample: Groups, notes: Sequence[str], shown: Statistic | None = None
) -> OutcomeFields:
    """Add the fields that come from the resampler. The statistic that is `shown` may be another than it tested."""
    tested, shown = test_outcome.statistic, shown or test_outcome.statistic
    if math.isnan(test_outcome.score) or math.isnan(test_outcome.pvalue):
        raise ValueError(f"The {tested.name} is undefined (NaN) on these data.")
    return {
        **sample_fields(sample, [*sample.sampling.assumptions(), *test_outcome.notes, *notes]),
        "statistic_name": shown.name,
        "statistic": shown._reported,
        "pvalue": test_outcome.pvalue,
        "df": getattr(test_outcome.distribution, "df", None),  # that of a user's resampler need not have any
        "method": test_outcome.method,
        "n_resamples": test_outcome.n_resamples,
        "monte_carlo_error": test_outcome.monte_carlo_error,
        "seed": test_outcome.seed,
        "null_distribution": test_outcome.draws,
        "n_clusters": sample.n_clusters,
        "group_clusters": dict(zip(sample.labels, sample.sampling.n_units, strict=True)) if sample.n_clusters else None,
        "_steps": tuple(tested._steps),
        "_distribution": test_outcome.distribution,
        "_score": test_outcome.score,
    }


def _untested_covariates(term: TermProblem) -> tuple[str, ...]:
    hypothesis, covariates = term.question.hypothesis, term.sample.covariate_terms
    if hypothesis.name != "term":
        return covariates if term.sample.factors or term.problem.within.factors else ()
    tested = {name for one in hypothesis._terms for name in term.problem.split(one)[0]}
    return tuple(name for name in covariates if name not in tested)


def _model_sentences(term: TermProblem) -> list[str]:
    model = term.problem.model
    if len(model.terms) < 2:
        return []
    names = in_prose((" × ".join(one.variables) for one in model.terms), most=12)
    centred = ", and centred covariates" if model.covariates else ""
    return [
        f"The linear model had the terms {names}, with factors coded to sum to zero{centred}."
        if model.factors
        else f"The linear model had the terms {names}."
    ]


def model_fields(term: TermProblem, test_outcome: TestOutcome, notes: Sequence[str]) -> ModelFields:
    """Add the fields that come from a linear model."""
    problem, sample, (size, name) = term.problem, term.sample, term.effect_size()
    means = labelled(problem.cell_means[0], sample.labels, sample.variables, list(sample.factors))
    fields = outcome_fields(test_outcome, sample, notes)
    fields["_steps"] = (*_model_sentences(term), *fields["_steps"])
    return {
        **fields,
        "hypothesis": term.question.words,
        "adjusted_for": _untested_covariates(term),
        "cov_type": problem.covariance.name.removesuffix(" sandwich")
        if sample.has_missing or sample.n_clusters
        else problem.cov_type,
        "_observed": sample.observed_counts() if sample.has_missing else None,
        "references": mean_references(test_outcome, term.is_published),
        "estimates": problem.residual_covariances(term.is_published),
        "effect_size": size,
        "effect_size_name": name,
        "adjusted_means": means,
        "standard_errors": labelled(problem.cell_means[1], means.index.copy(), means.columns.copy()),
    }
