"""What can be wrong with a linear model's terms, said with their names. docs/validation.md has the evidence."""

import math
from collections.abc import Hashable, Iterable
from functools import partial
from itertools import product

import numpy as np
from scipy import linalg, stats

from covtest._messages import Doubt, is_quiet, label_text, listing
from covtest.estimators.diagnostics._mancova_checks import NORMAL_THEORY, Built, Inverted, NoStatistic, leverage_notes
from covtest.hypotheses._model import Model
from covtest.inputs._layout import Within, no_within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import EPS, Array, row_dots, spans, to_correlation
from covtest.numerics._refusals import DependentColumn
from covtest.resampling._choice import assess
from covtest.resampling._parallel import Runner
from covtest.resampling._resamplers import Asymptotic, WildBootstrap
from covtest.resampling._verdict import Verdict
from covtest.statistics.linear._classical import CLASSICAL, UnivariateF
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._regression import Regression
from covtest.statistics.linear._term_statistics import TermATS, TermMANCATS, TermStatistic, TermWald

_SLOPE_DRAWS = 499

SKEWED = "The residuals are skewed, and the rows are too few or too unevenly weighted to even that out."
ONE_ROW_EACH = "Each cell has one row, which cannot show its own variance."
BLOCKS = "If a factor names subjects or blocks, use RepeatedMeasures.from_long with that column as subject."
UNSKEW = "If a transformation such as the logarithm removes the skew, use it."


def checked_regression(sample: Sample, model: Model, outcomes: Array, within: Within, cov_type: str) -> Regression:
    """Fit the model, unless a term cannot be estimated or nothing is left to test against."""
    if len(outcomes) <= model.width:
        raise ValueError(
            f"The model has {model.width} coefficients, and needs more rows than that; got n_samples={len(outcomes)}. "
            "Drop terms, or merge levels."
        )
    try:
        fit = Regression(model.matrix(sample.sizes), outcomes, sample.sizes, cov_type)
    except DependentColumn as error:
        term = next(term for term in model.terms if error.column in model.columns([term]))
        raise ValueError(
            f"The term {term.name!r} cannot be estimated: it is constant, collinear with the terms before it, or needs "
            "rows that some cell lacks. Drop it."
        ) from None
    if lone := [
        label_text(label)
        for label, span in zip(sample.labels, spans(sample.sizes), strict=True)
        if fit.leverage[span].min() > 0.999
    ]:
        raise ValueError(
            f"The model fits the rows of {listing(lone)} exactly, which leaves their variance unknown. Each such cell "
            f"needs at least {2 + sum(1 for term in model.terms if term.factors and term.covariates)} rows; "
            f"{sample.size_listing(np.argsort(sample.sizes)[: len(lone)].tolist())}. Merge or drop these groups."
        )
    leverage_notes(sample, fit.leverage)
    if (exact := fit.scale <= 1e-10 * fit.spread + 4 * EPS * np.abs(fit.origin)).any():
        names = listing(within.outcomes[j] for j in np.flatnonzero(exact))
        cure = "Test another outcome." if exact.all() else "Drop it."
        raise ValueError(f"Outcome {names} has no residual variance: the model determines it exactly. {cure}")
    return fit


def term_statistic(kind: str, sample: Sample, effect: TermEffect, outcomes: list[Hashable]) -> Built:
    """Build a statistic for any term, if it exists for these data."""

    def names(columns: Iterable[int]) -> str:
        return listing(dict.fromkeys(outcomes[j // effect.n_within] for j in columns))

    residuals, value, fit = (
        effect.residuals.reshape(effect.fit.n_rows, -1),
        effect.value.reshape(effect.rank, -1),
        effect.fit,
    )
    if len(flat := np.flatnonzero(effect.sums_of_squares[1] <= 1e-20 * fit.n_rows)):
        raise ValueError(
            f"In outcome {names(flat * effect.n_within)}, all subjects have the same differences, so nothing varies."
        )
    if kind == "ats":
        return TermATS(effect), []
    if kind == "mancats":
        statistic = TermMANCATS(effect)
        if singular := statistic.singular_columns():
            raise NoStatistic(
                f"Column {names(singular)} is constant in some groups, and MANCATS divides by their variance."
            )
        return statistic, []
    if kind == "f":
        if effect.n_outcomes > 1:
            raise NoStatistic(f"The univariate F is for one outcome, and there are {effect.n_outcomes}.")
        return UnivariateF(value, residuals, fit.freedom, sample.sizes), [NORMAL_THEORY]
    inverted = Inverted(
        kind,
        sample,
        residuals,
        fit.freedom,
        names,
        np.repeat(2 * EPS * np.abs(fit.origin) / fit.scale, effect.n_within),
    )
    return inverted.classical(value) if kind in CLASSICAL else inverted.wald(partial(TermWald, effect))


def term_notes(effect: TermEffect, verdict: Verdict) -> list[str]:
    """Say where a robust test of a term was measured to reject too often."""
    if not isinstance(verdict.statistic, TermStatistic):
        return []
    notes: list[str] = []
    rows = effect.rank**2 / float(effect.shares @ effect.shares)  # Kish's effective number
    enough = max(50, 10 * effect.value.size) if isinstance(verdict.statistic, TermWald) else 50
    if verdict.scheme != "multipliers" and rows < enough:
        notes.append(
            Doubt(
                f"The term rests on about {rows:.0f} rows, and under {enough} the large-sample distribution "
                "rejects too "
                "often. Use the default wild bootstrap."
            )
        )
    fit = effect.fit
    tiny = [size for size, cell in zip(fit.sizes, spans(fit.sizes), strict=True) if fit.leverage[cell].min() > 0.3]
    if verdict.scheme == "multipliers" and max(fit.sizes) == 1:
        notes += [Doubt(f"{ONE_ROW_EACH} The test can then reject too often. {BLOCKS}")] if tiny else []
    elif verdict.scheme == "multipliers" and tiny:  # cells that pay for their own mean with a third of their rows
        notes.append(
            Doubt(
                f"A group has only {min(tiny)} rows to show its own variance. The test can then reject too often, most "
                "of all if that group varies more than the others. Merge levels, or drop a factor."
            )
        )
    if effect.shares.max() > 0.35 and _spread_follows_covariates(effect):
        notes.append(
            Doubt(
                f"One row has a leverage of {effect.shares.max():.2f} on this term, and the residuals' spread changes "
                "with the covariates. The test can then reject too often. Transform the covariate, as by its logarithm."
            )
        )
    if skew_reaches(fit, effect.influence):
        notes.append(Doubt(f"{SKEWED} The test can then reject too often. {UNSKEW}"))
    return notes


def skew_reaches(fit: Regression, influence: Array) -> bool:
    """Tell whether skewed errors leave the estimates skewed, given the rows' weights in them as columns.

    Skewness cancels between groups of equal size and spread. What is left is Σ a³ / (Σ a²)^1.5 times the errors' own,
    with a the rows' weights times their standard deviations. It is taken in the direction of the weightiest row.
    """
    if not fit.skewness:
        return False
    flat = fit.residuals.reshape(fit.n_rows, -1)
    variances = row_dots(flat, flat) / (1 - fit.leverage)
    spreads = np.repeat([math.sqrt(variances[cell].mean()) for cell in spans(fit.sizes)], fit.sizes)
    basis = linalg.orth(influence * spreads[:, None])
    weights = basis @ basis[row_dots(basis, basis).argmax()]
    return bool(fit.skewness * abs(np.sum(weights**3)) > 0.015 * np.linalg.norm(weights) ** 3)


def _spread_follows_covariates(effect: TermEffect) -> bool:
    """Tell whether, within cells, the residuals' size goes with the rows' weight in the term, or with its size."""
    fit = effect.fit
    sizes = row_dots(*[effect.residuals.reshape(fit.n_rows, -1)] * 2) / (1 - fit.leverage)
    weights = effect.influence @ effect.influence[effect.shares.argmax()]
    table = stats.rankdata(np.column_stack([sizes, weights.round(10), effect.shares.round(10)]), axis=0)
    table = np.concatenate([table[cell] - table[cell].mean(axis=0) for cell in spans(fit.sizes)])
    return bool(to_correlation(table.T @ table)[0, 1:].max() * math.sqrt(fit.freedom) > 1.8)


def model_notes(sample: Sample, model: Model) -> list[str]:
    """Say so if centring the covariates is more than a matter of coding."""
    for term in model.terms:
        for name in sorted(term.covariates):
            rest = [variable for variable in term.variables if variable != name]
            if not any(
                set(rest) <= set(t.variables) and t.covariates == term.covariates - {name}
                for t in (model.intercept, *model.terms)
            ):
                return [
                    Doubt(
                        f"The model has {term.name!r} without {':'.join(rest)!r}, so it depends on where {name!r} is "
                        "zero, which here is at its mean. Other programs keep its own zero. Add that term."
                    )
                ]
    return []


def slope_notes(sample: Sample, model: Model, cov_type: str) -> list[str]:
    """Test the common slopes against slopes that depend on each factor, where that costs little."""
    common = [t.name for t in model.terms if len(t.variables) == 1 and t.covariates and not model.containing(t)]
    factors = [t.name for t in model.terms if len(t.variables) == 1 and t.factors]
    freed = list(product(factors, common))
    rank = sum(len(model.factors[f]) - 1 for f in factors) * sum(len(model.covariates[c].names) for c in common)
    if not freed or is_quiet() or sample.values.size * rank**2 > 10**8:
        return []
    wider = Model([*(term.variables for term in model.terms), *freed], sample.factors, sample.labels, model.covariates)
    try:
        fit = checked_regression(sample, wider, sample.values[..., None], no_within(sample.variables), cov_type)
        effect = TermEffect(fit, np.eye(wider.width)[wider.columns(map(wider.find, freed))])
        statistic, _ = term_statistic("mancats", sample, effect, sample.variables)
        found = assess(statistic, Asymptotic(), Runner(seed=0)).pvalue
        if found < 0.25 and min(sample.sizes) < 500:  # the limit merely screens, unless the groups are large
            found = assess(statistic, WildBootstrap(_SLOPE_DRAWS), Runner(seed=0)).pvalue
    except ValueError:  # the data are too few to say
        return []
    if found > 0.05:
        return []
    terms = [term.variables for term in wider.terms]
    design = " + ".join(":".join(name if name.isidentifier() else f"`{name}`" for name in term) for term in terms)
    return [Doubt(f"The data speak against common slopes. The design '{design}' frees them.")]
