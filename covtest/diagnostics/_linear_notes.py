"""Where a test of a linear model's term, or its intervals, go wrong. The rates are those of docs/validation.md."""

import math

import numpy as np
from scipy import linalg

from covtest._messages import IN_SMALL_GROUPS, WarningNote
from covtest.diagnostics._hints import exists
from covtest.diagnostics._missing_notes import missing_notes, missing_test_notes
from covtest.diagnostics._question_notes import origin_notes, trend_notes
from covtest.diagnostics._slopes import slope_notes
from covtest.numerics._arrays import Array, matrix_power, row_dots, scatter
from covtest.numerics._shapes import pooled_skewness
from covtest.problems._linear_fit import exact_occasions, high_leverage
from covtest.problems._linear_model import ModelProblem
from covtest.problems._linear_statistics import TermProblem
from covtest.resampling._test_outcome import TestOutcome
from covtest.statistics.linear._classical import ClassicalStatistic, UnivariateF
from covtest.statistics.linear._pooled import PooledSum
from covtest.statistics.linear._regression import Combinations, Regression
from covtest.statistics.linear._screen import wald_screen

_HIGH_LEVERAGE = 0.9  # the row's weight in the sandwich then hides even a plain effect
_ROWS_FOR_LIMIT = 10  # for each group that is compared, and for Wald's statistic each outcome; fewer give 11% and more
_TINY = 3, 0.3  # rows and leverage; if such a cell varies most, the wild bootstrap rejects 15% and more
_SKEWED = 0.17  # an L-skewness that lognormal errors mostly reach, and those of a gamma(2) mostly do not
_UNEVEN_SKEW = 0.015  # an additive factor on lognormal errors, which rejects up to 12%, then mostly gets the warning
_FAR_MORE = 0.005, 50  # the screen's p-value, and the least ratio to it: under 2% of true H0 get the note
_FEW_DEGREES = 5  # below which an interval is a third wider than the normal one
_MOST_SCREENED = 10**9  # rows × estimates², a fraction of a second

_ONE_ROW_EACH = "Each cell has one row, which cannot show its own variance."
_BLOCKS = "For a block design, use cov_type='pooled', or RepeatedMeasures.from_long with the blocks' column as subject."


def linear_notes(term: TermProblem, test_outcome: TestOutcome, kind: str) -> list[str]:
    """Return all that is to be said of the test of one term by the statistic `kind`."""
    statistic, leverage, notes = test_outcome.statistic, term.effect.design.leverage, list[str]()
    if leverage.max() > _HIGH_LEVERAGE and not term.problem.is_pooled:
        notes.append(
            WarningNote(high_leverage(term.sample, leverage, _HIGH_LEVERAGE), "an observation has a leverage near 1")
        )
    notes += trend_notes(term.problem, term.question.hypothesis) + origin_notes(term.problem.model)
    notes += slope_notes(term.problem) + _baseline_notes(term.problem)
    if term.sample.has_missing:
        notes += missing_test_notes(term.problem, kind)
        if term.problem.is_pooled:
            return notes
        return (
            notes
            + _size_notes(term, test_outcome, kind)
            + (_combination_notes(term, test_outcome) if kind != "wald" else [])
        )
    if isinstance(statistic, ClassicalStatistic | UnivariateF | PooledSum):
        notes.append(
            "This statistic assumes normal errors with one covariance matrix for all groups; the default does not."
        )
        if kind == "roy" and isinstance(statistic, ClassicalStatistic) and not statistic.is_exact:
            notes.append(
                WarningNote("Roy's p-value is a lower bound: the true one is larger.", "Roy's p-value is a lower bound")
            )
        return notes
    if kind == "wald" and term.dependence:
        notes.append(
            WarningNote(
                f"{term.dependence}, so the Wald statistic does not have its chi-square distribution. Drop one.",
                "the outcomes are linearly dependent",
            )
        )
    notes += _size_notes(term, test_outcome, kind)
    if term.question.within is None or abs(term.question.within.sum()) > 1e-9:  # skew cancels between occasions
        notes += _skew_notes(term.effect.fit, term.effect.on_basis, "The test can then reject too often.")
    return notes if kind == "wald" else notes + _combination_notes(term, test_outcome)


def _size_notes(term: TermProblem, test_outcome: TestOutcome, kind: str) -> list[str]:
    """Say where the groups are too small for the resampler."""
    effect, design, noun = term.effect, term.effect.design, term.sample.noun
    if (
        term.is_published
        and not term.sample.n_clusters
        and kind == "mancats"
        and term.sample.d > min(design.sizes)
        and test_outcome.scheme != "multipliers"
    ):
        return ["With more outcomes than rows in a group, this p-value is conservative. Try resampler='wild'."]
    if test_outcome.scheme in {"limit law", "limit draws"}:
        shares = effect.shares
        if term.sample.clusters is not None:
            shares, noun = np.bincount(term.sample.clusters, shares), "cluster"
        rows = effect.rank**2 / float(shares @ shares)  # Kish's effective number
        enough = _ROWS_FOR_LIMIT * (effect.rank + 1) * (effect.value.shape[1] if kind == "wald" else 1)
        finding = f"The term rests on about {rows:.0f} {noun}s, and under {enough} the large-sample distribution"
        return (
            [WarningNote(f"{finding} rejects too often. Use the default bootstrap.", IN_SMALL_GROUPS)]
            if round(rows) < enough
            else []
        )
    most, leverage = _TINY
    tiny = [
        n
        for n, cell in zip(design.sizes, design.spans, strict=True)
        if n <= most and design.leverage[cell].min() > leverage
    ]
    if not tiny or test_outcome.scheme != "multipliers":
        return []
    if max(design.sizes) == 1:
        return [
            WarningNote(
                f"{_ONE_ROW_EACH} The test can then reject too often. {_BLOCKS}", "each cell has only one observation"
            )
        ]
    return [
        WarningNote(
            f"A group has only {min(tiny)} {noun}s to show its own variance. The test can then reject too often, most "
            "of all if that group varies more than the others. Merge levels, or drop a factor.",
            IN_SMALL_GROUPS,
        )
    ]


def _combination_notes(term: TermProblem, test_outcome: TestOutcome) -> list[str]:
    """Say so if the Wald statistic would plainly see what one that ignores the outcomes' correlations does not."""
    effect, size, (largest, ratio) = term.effect, term.effect.value.size, _FAR_MORE
    is_screened = 1 < size <= effect.design.df and effect.design.n_rows * size**2 <= _MOST_SCREENED
    if test_outcome.pvalue <= 0.001 or not is_screened:
        return []
    if wald_screen(effect) > min(largest, test_outcome.pvalue / ratio) or not exists(term, "wald"):
        return []
    note = (
        f"A combination of the columns differs far more than any single one. The {test_outcome.statistic.name} "
        "ignores how they are correlated, and so has little power against that. Use statistic='wald'."
    )
    return [
        WarningNote(note, "a combination of the outcomes seems to differ, which this statistic can miss")
        if test_outcome.pvalue > 0.05
        else note
    ]


def estimate_notes(problem: ModelProblem, df: Array) -> list[str]:
    """Return all that is to be said of means, slopes or contrasts with these degrees of freedom."""
    return _df_notes(problem, df) + slope_notes(problem) + _baseline_notes(problem)


def _baseline_notes(problem: ModelProblem) -> list[str]:
    if not problem.fit.exact_columns.any():
        return []
    text = exact_occasions(problem.sample, problem.within, problem.fit)
    return [WarningNote(text, "an occasion has no residual variance")]


def _df_notes(problem: ModelProblem, df: Array) -> list[str]:
    """Say what intervals assume, or that the sandwich leaves them few degrees of freedom."""
    design = problem.fit.design
    of_missing = missing_notes(problem) if problem.sample.has_missing else []
    if problem.is_pooled:
        return ["The errors are taken to be normal, and to vary alike in all groups.", *of_missing]
    if of_missing or problem.sample.n_clusters:
        return of_missing
    lost = f"The sandwich leaves as few as {df.min():.1f} of the model's {design.df} degrees of freedom"
    if max(design.sizes) == 1:
        return [WarningNote(f"{_ONE_ROW_EACH} {lost}. {_BLOCKS}", "each cell has only one observation")]
    if df.min() < min(_FEW_DEGREES, design.df / 2):
        return [f"{lost}; if the groups vary alike, pooled errors keep them all. Ask for those with cov_type='pooled'."]
    return []


def interval_notes(found: Combinations) -> list[str]:
    """Say where skew keeps simultaneous intervals of these combinations from holding."""
    of_subjects = found.on_basis.sum(axis=2).T  # skew cancels between occasions
    if np.abs(of_subjects).max() <= 1e-9 * np.abs(found.on_basis).max():
        return []
    between = linalg.orth(of_subjects, rcond=1e-9)
    return _skew_notes(found.fit, between, "The intervals can then cover less often than stated.")


def _skew_notes(fit: Regression, on_basis: Array, consequence: str) -> list[str]:
    residuals = fit.residuals.reshape(fit.design.n_rows, -1)
    skewness = pooled_skewness([residuals[cell] for cell in fit.design.spans])
    if skewness <= _SKEWED or skewness * _unevenness(fit, on_basis) <= _UNEVEN_SKEW:
        return []
    return [
        WarningNote(
            "The residuals are skewed, and too few or too unevenly weighted to even that out. "
            f"{consequence} If a transformation such as the logarithm removes the skew, use it.",
            "skewed residuals can make the result too liberal",
        )
    ]


def _unevenness(fit: Regression, on_basis: Array) -> float:
    """Return the share of the errors' skewness that an estimate keeps, in the direction of its weightiest row.

    It is Σ a³ / (Σ a²)^1.5, with a the rows' weights times their cell's spread, and cancels between like groups.
    """
    design, residuals = fit.design, fit.residuals.reshape(fit.design.n_rows, -1)
    variances = row_dots(residuals, residuals) / np.maximum(1 - design.leverage, 1e-3)
    spreads = np.array([math.sqrt(variances[cell].mean()) for cell in design.spans])
    whitening = matrix_power(scatter(own * spreads[cell] for cell, _, own in design.chunks(on_basis)), -0.5)
    rows = (own * spreads[cell] for cell, _, own in design.chunks(on_basis @ whitening))
    heaviest = max((own[row_dots(own, own).argmax()].copy() for own in rows), key=lambda row: row @ row)
    weights = design.times(on_basis @ whitening @ heaviest[:, None])[:, 0] * np.repeat(spreads, design.sizes)
    return float(abs(np.sum(weights**3)) / np.linalg.norm(weights) ** 3)
