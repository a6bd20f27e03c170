"""Where a test of a linear model's term, or its intervals, was measured to go wrong."""

import math

import numpy as np
from scipy import linalg, stats

from covtest._messages import Doubt, is_quiet
from covtest.diagnostics._cures import exists
from covtest.diagnostics._question_notes import origin_notes, trend_notes
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, row_dots, to_correlation
from covtest.numerics._shapes import visible_skewness
from covtest.problems._linear_fit import high_leverage
from covtest.problems._linear_statistics import TermProblem
from covtest.resampling._verdict import Verdict
from covtest.statistics.linear._classical import ClassicalStatistic, UnivariateF
from covtest.statistics.linear._effect import TermEffect
from covtest.statistics.linear._regression import Combinations, Regression
from covtest.statistics.linear._screen import wald_screen
from covtest.statistics.linear._term_statistics import TermWald

_MOST_SCREENED = 10**9  # rows × estimates², a fraction of a second

NORMAL_THEORY = "This statistic assumes normal errors with one covariance matrix for all groups; the default does not."
SKEWED = "The residuals are skewed, and the rows are too few or too unevenly weighted to even that out."
ONE_ROW_EACH = "Each cell has one row, which cannot show its own variance."
BLOCKS = "If a factor names subjects or blocks, use RepeatedMeasures.from_long with that column as subject."
UNSKEW = "If a transformation such as the logarithm removes the skew, use it."


def linear_notes(term: TermProblem, verdict: Verdict, kind: str) -> list[str]:
    statistic, leverage, notes = verdict.statistic, term.effect.design.leverage, list[str]()
    if leverage.max() > 0.9:
        notes.append(Doubt(high_leverage(term.sample, leverage, 0.9)))
    notes += trend_notes(term.problem, term.question.hypothesis)
    if isinstance(statistic, ClassicalStatistic | UnivariateF):
        notes.append(NORMAL_THEORY)
        if kind == "roy" and not statistic.is_exact:
            notes.append(Doubt("Roy's p-value is a lower bound: the true one is larger."))
    else:
        if kind == "wald" and term.dependence:
            notes.append(
                Doubt(f"{term.dependence}, so the Wald statistic does not have its chi-square distribution. Drop one.")
            )
        notes += limit_notes(kind, term.sample, verdict) if term.is_published else term_notes(term.effect, verdict)
        notes += combination_notes(term, verdict) if kind != "wald" else []
    return notes + origin_notes(term.problem.model)


def limit_notes(kind: str, sample: Sample, verdict: Verdict) -> list[str]:
    """Say where the groups are too small for the resampler."""
    if kind == "mancats" and sample.d > min(sample.sizes) and verdict.scheme != "multipliers":
        return ["With more outcomes than rows in a group, this p-value is conservative. Try resampler='wild'."]
    enough = 50 if kind == "mancats" else max(50, 10 * sample.d)
    if verdict.scheme not in {"limit law", "limit draws"} or min(sample.sizes) >= enough:
        return []
    return [
        Doubt(
            f"The smallest group has {min(sample.sizes)} rows, and under {enough} the large-sample distribution "
            "rejects too often. Use the default parametric bootstrap."
        )
    ]


def combination_notes(term: TermProblem, verdict: Verdict) -> list[str]:
    """Say so if the Wald statistic would plainly see what one that ignores the outcomes' correlations does not."""
    effect, size = term.effect, term.effect.value.size
    if verdict.pvalue <= 0.001 or is_quiet():
        return []
    if not 1 < size <= effect.design.freedom or effect.design.n_rows * size**2 > _MOST_SCREENED:
        return []
    if wald_screen(effect) > min(0.005, verdict.pvalue / 50) or not exists(term, "wald"):
        return []
    note = (
        f"A combination of the columns differs far more than any single one. The {verdict.statistic.name} ignores how "
        "they are correlated, and so has little power against that. Use statistic='wald'."
    )
    return [Doubt(note) if verdict.pvalue > 0.05 else note]


def term_notes(effect: TermEffect, verdict: Verdict) -> list[str]:
    """Say where a robust test of a term was measured to reject too often."""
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
    tiny = [
        size
        for size, cell in zip(fit.design.sizes, fit.design.spans, strict=True)
        if fit.design.leverage[cell].min() > 0.3
    ]
    if verdict.scheme == "multipliers" and max(fit.design.sizes) == 1:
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
    flat = fit.residuals.reshape(fit.design.n_rows, -1)
    if not (skewness := visible_skewness([flat[cell] for cell in fit.design.spans])):
        return False
    variances = row_dots(flat, flat) / (1 - fit.design.leverage)
    spreads = np.repeat([math.sqrt(variances[cell].mean()) for cell in fit.design.spans], fit.design.sizes)
    basis = linalg.orth(influence * spreads[:, None])
    weights = basis @ basis[row_dots(basis, basis).argmax()]
    return bool(skewness * abs(np.sum(weights**3)) > 0.015 * np.linalg.norm(weights) ** 3)


def _spread_follows_covariates(effect: TermEffect) -> bool:
    """Tell whether, within cells, the residuals' size goes with the rows' weight in the term, or with its size."""
    fit = effect.fit
    sizes = row_dots(*[effect.residuals.reshape(fit.design.n_rows, -1)] * 2) / (1 - fit.design.leverage)
    weights = effect.influence @ effect.influence[effect.shares.argmax()]
    table = stats.rankdata(np.column_stack([sizes, weights.round(10), effect.shares.round(10)]), axis=0)
    table = np.concatenate([table[cell] - table[cell].mean(axis=0) for cell in fit.design.spans])
    return bool(to_correlation(table.T @ table)[0, 1:].max() * math.sqrt(fit.design.freedom) > 1.8)


def interval_notes(found: Combinations, freedom: Array) -> list[str]:
    fit, notes = found.fit, list[str]()
    if max(fit.design.sizes) == 1:
        notes.append(Doubt(f"{ONE_ROW_EACH} The intervals are then far too wide. {BLOCKS}"))
    elif freedom.min() < 5:
        notes.append(
            Doubt("Some contrasts have under 5 degrees of freedom, so the intervals can cover less often than stated.")
        )
    between = linalg.orth(found.on_basis.swapaxes(0, 1).reshape(len(fit.design.triangle), -1), rcond=1e-9)
    if skew_reaches(fit, fit.design.times(between)):
        notes.append(Doubt(f"{SKEWED} The intervals can then cover less often than stated. {UNSKEW}"))
    return notes
