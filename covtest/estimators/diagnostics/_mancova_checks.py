"""What can be wrong with a MANCOVA's data, said with the names of the columns, cells and rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from covtest._messages import Doubt, is_quiet, listing
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, dependent_columns, numerical_rank, spans, to_correlation
from covtest.numerics._moments import Moments
from covtest.numerics._refusals import SingularCovariance
from covtest.numerics._statistic import Statistic
from covtest.resampling._verdict import Verdict
from covtest.statistics.linear._cell_bootstraps import MeanWald
from covtest.statistics.linear._cell_model import Design, Fit
from covtest.statistics.linear._classical import CLASSICAL, ClassicalStatistic
from covtest.statistics.linear._mancats import MANCATS
from covtest.statistics.linear._screen import wald_screen
from covtest.statistics.linear._term_statistics import TermATS, TermMANCATS

Built = tuple[Statistic, list[str]]  # with the notes on it

_MOST_SCREENED = 10**9  # rows × estimates², a fraction of a second

NORMAL_THEORY = "This statistic assumes normal errors with one covariance matrix for all groups; the default does not."


class NoStatistic(ValueError):
    """One statistic does not exist for these data. Another may."""


def checked_fit(sample: Sample, cov_type: str) -> tuple[Fit, list[str]]:
    """Fit the model if it can be fitted, and return any doubts about it."""
    c = len(sample.covariate_names)
    sample.require_rows(c + 2, f" with {c} covariate(s)" if c else "")
    cells = [Moments(sample.covariates[span]) for span in spans(sample.sizes)]
    if c:
        _check_covariates(sample, cells)
    design = Design(sample.sizes, cells)
    notes = leverage_notes(sample, design.leverage)
    fit = Fit(design, sample.moments, cov_type)
    left = np.einsum("ij,ij->j", fit.residuals, fit.residuals) / design.n_rows
    if (exact := left <= 1e-20 + _noise(sample.moments) ** 2).any():
        raise ValueError(
            f"Outcome {sample.column_names(np.flatnonzero(exact))} has no residual variance: it is constant "
            "within groups, or the covariates determine it exactly. "
            + ("Test another outcome." if exact.all() else "Drop it.")
        )
    return fit, notes


def _noise(cells: list[Moments]) -> Array:
    return np.max([cell.noise for cell in cells], axis=0)


def _check_covariates(sample: Sample, cells: list[Moments]) -> None:
    names = sample.covariate_names
    if (constant := np.all([cell.constant for cell in cells], axis=0)).any():
        raise ValueError(
            f"Covariate {listing(names[j] for j in np.flatnonzero(constant))} is constant within each group, so "
            "its effect cannot be told from that of the groups. Drop it."
        )
    if dependent := dependent_columns(np.sum([cell.matrix(1.0) for cell in cells], axis=0), _noise(cells)):
        raise ValueError(
            f"Covariates {listing(names[j] for j in dependent)} are collinear, with one another or with the "
            "groups. Drop one of them."
        )


def with_usable_covariates(sample: Sample) -> Sample:
    """Drop covariates that are constant or determined by earlier ones, as a level that a pair of groups lacks is."""
    covariance, kept = Moments(sample.covariates).matrix(1.0), list[int]()
    for j in range(len(covariance)):
        if not dependent_columns(covariance[np.ix_([*kept, j], [*kept, j])]):
            kept.append(j)
    return replace(
        sample,
        covariate_sources=(),
        covariates=sample.covariates[:, kept],
        covariate_names=[sample.covariate_names[j] for j in kept],
    )


def leverage_notes(sample: Sample, leverage: Array) -> list[str]:
    limit = 0.999 if leverage.max() > 0.999 else 0.9
    if not (rows := sample.row_names[leverage > limit].tolist()):
        return []
    message = (
        f"Row {listing(rows)} has a leverage near 1 ({leverage.max():.4g}): it nearly determines its own fitted "
        "value, so its residual says little about its variance. Check its covariates for an outlier, or for a "
        "level that it alone has."
    )
    if limit > 0.9:
        raise ValueError(message)
    return [Doubt(message)]


def first_that_exists(kind: str, build: Callable[[str], Built], others: Sequence[str]) -> Built:
    """Build the named statistic. If it does not exist for these data, name one that was found to."""
    try:
        return build(kind)
    except NoStatistic as error:
        for other in others:
            try:
                build(other)
            except ValueError:
                continue
            how = " with resampler='auto'" if other in CLASSICAL else ""
            raise ValueError(f"{error} Drop outcomes, or use statistic={other!r}{how}.") from None
        raise ValueError(f"{error} No other statistic exists for these data either: drop outcomes.") from None


def cell_statistic(kind: str, sample: Sample, fit: Fit, mix: Array, departure: Array) -> Built:
    """Build a statistic of Zimmermann et al., or a classical one, for contrasts of the cells."""
    if kind == "mancats":
        for group, moments in enumerate(sample.moments):
            if len(constant := np.flatnonzero(moments.constant)):
                raise NoStatistic(
                    f"Column {sample.column_names(constant)} is constant in {sample.group_name(group)}, and MANCATS "
                    "divides by each group's variance."
                )
        return MANCATS(fit, mix, departure), []
    inverted = Inverted(kind, sample, fit.residuals, fit.design.freedom, sample.column_names, _noise(sample.moments))
    if kind in CLASSICAL:
        return inverted.classical(fit.whitened(mix, departure))
    return inverted.wald(partial(MeanWald, fit, mix, departure))


class Inverted:
    """The statistics that invert a covariance of outcomes, where it can be; `names` names columns of the residuals."""

    def __init__(
        self,
        kind: str,
        sample: Sample,
        residuals: Array,
        freedom: int,
        names: Callable[[list[int]], str],
        noise: Array | float,
    ) -> None:
        if residuals.shape[1] > freedom:
            raise NoStatistic(
                f"statistic={kind!r} needs at least as many residual degrees of freedom as the {residuals.shape[1]} "
                f"outcomes, and there are {freedom} ({sample.size_listing()} rows)."
            )
        self.kind, self.sample, self.residuals, self.freedom = kind, sample, residuals, freedom
        covariance = residuals.T @ residuals
        dependent, self.rank = dependent_columns(covariance, noise), numerical_rank(to_correlation(covariance), noise)
        self.dependence = f"Outcomes {names(dependent)} are linearly dependent" if dependent else ""

    def classical(self, effect: Array) -> Built:
        if self.dependence:
            raise NoStatistic(f"{self.dependence}, so statistic={self.kind!r} is undefined.")
        statistic, notes = (
            ClassicalStatistic(self.kind, effect, self.residuals, self.freedom, self.sample.sizes),
            [NORMAL_THEORY],
        )
        if self.kind == "roy" and not statistic.is_exact:
            notes.append(Doubt("Roy's p-value is a lower bound: the true one is larger."))
        return statistic, notes

    def wald(self, build: Callable[[int], Statistic]) -> Built:
        try:
            statistic = build(self.rank)
        except SingularCovariance as error:
            raise NoStatistic(
                f"The Wald statistic needs a covariance of rank {error.needed}, and the data give at most "
                f"{error.found}: the groups are too small or too uniform ({self.sample.size_listing()} rows)."
            ) from None
        if not self.dependence:
            return statistic, []
        return statistic, [
            Doubt(f"{self.dependence}, so the Wald statistic does not have its chi-square distribution. Drop one.")
        ]


def limit_notes(kind: str, sample: Sample, verdict: Verdict) -> list[str]:
    """Say where the groups are too small for the resampler."""
    if kind == "mancats" and sample.d > min(sample.sizes) and verdict.scheme != "multipliers":
        return ["With more outcomes than rows in a group, this p-value is conservative. Try resampler='wild'."]
    enough = 50 if kind == "mancats" else max(50, 10 * sample.d)
    if kind in CLASSICAL or verdict.scheme not in {"limit law", "limit draws"} or min(sample.sizes) >= enough:
        return []
    return [
        Doubt(
            f"The smallest group has {min(sample.sizes)} rows, and under {enough} the large-sample distribution "
            "rejects too often. Use the default parametric bootstrap."
        )
    ]


def combination_notes(verdict: Verdict, build: Callable[[str], Built], freedom: int) -> list[str]:
    """Say so if the Wald statistic would plainly see what one that ignores the outcomes' correlations does not."""
    statistic = verdict.statistic
    if not isinstance(statistic, MANCATS | TermMANCATS | TermATS) or verdict.pvalue <= 0.001 or is_quiet():
        return []
    size = statistic.estimate.size
    if not 1 < size <= freedom or statistic.n_rows * size**2 > _MOST_SCREENED:
        return []
    if wald_screen(statistic.estimate, statistic.influence, freedom) > min(0.005, verdict.pvalue / 50):
        return []
    try:
        build("wald")
    except ValueError:  # it is no cure for these data
        return []
    note = (
        f"A combination of the columns differs far more than any single one. The {statistic.name} ignores how they are "
        "correlated, and so has little power against that. Use statistic='wald'."
    )
    return [Doubt(note) if verdict.pvalue > 0.05 else note]
