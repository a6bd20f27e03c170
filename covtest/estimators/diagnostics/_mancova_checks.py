"""What can be wrong with a MANCOVA's data, said with the names of the columns, cells and rows."""

from dataclasses import replace

import numpy as np

from covtest._messages import Doubt, listing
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


class _NoStatistic(ValueError):
    """One statistic does not exist for these data. Another may."""


def checked_fit(sample: Sample, cov_type: str) -> tuple[Fit, list[str]]:
    """Fit the model if it can be fitted, and return any doubts about it."""
    c = len(sample.covariate_names)
    sample.require_rows(c + 2, f" with {c} covariate(s)" if c else "")
    cells = [Moments(sample.covariates[span]) for span in spans(sample.sizes)]
    if c:
        _check_covariates(sample, cells)
    design = Design(sample.sizes, cells)
    notes = _leverage_notes(sample, design.leverage)
    fit = Fit(design, sample.moments, cov_type)
    left = np.einsum("ij,ij->j", fit.residuals, fit.residuals) / design.n_rows
    if (exact := left <= 1e-20 + _noise(sample.moments) ** 2).any():
        raise ValueError(
            f"Outcome {sample.column_names(np.flatnonzero(exact))} has no residual variance: it is constant "
            "within groups, or the covariates determine it exactly. Drop it."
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
        sample, covariates=sample.covariates[:, kept], covariate_names=[sample.covariate_names[j] for j in kept]
    )


def _leverage_notes(sample: Sample, leverage: Array) -> list[str]:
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


def mean_statistic(kind: str, sample: Sample, fit: Fit, mix: Array, departure: Array) -> tuple[Statistic, list[str]]:
    """Build the named statistic. If it does not exist for these data, name one that was found to."""
    try:
        return _statistic(kind, sample, fit, mix, departure)
    except _NoStatistic as error:
        for other in ("mancats", "wald", "pillai"):
            try:
                _statistic(other, sample, fit, mix, departure)
            except ValueError:
                continue
            how = " with resampler='auto'" if other in CLASSICAL else ""
            raise ValueError(f"{error} Drop outcomes, or use statistic={other!r}{how}.") from None
        raise ValueError(f"{error} No other statistic exists for these data either: drop outcomes.") from None


def _statistic(kind: str, sample: Sample, fit: Fit, mix: Array, departure: Array) -> tuple[Statistic, list[str]]:
    if kind == "mancats":
        for group, moments in enumerate(sample.moments):
            if len(constant := np.flatnonzero(moments.constant)):
                raise _NoStatistic(
                    f"Column {sample.column_names(constant)} is constant in {sample.group_name(group)}, and MANCATS "
                    "divides by each group's variance."
                )
        return MANCATS(fit, mix, departure), []
    if sample.d > fit.design.freedom:
        raise _NoStatistic(
            f"statistic={kind!r} needs at least as many residual degrees of freedom as the {sample.d} outcomes, "
            f"and there are {fit.design.freedom} ({sample.size_listing()} rows)."
        )
    covariance = fit.residuals.T @ fit.residuals
    dependent = dependent_columns(covariance, _noise(sample.moments))
    singular = f"Outcomes {sample.column_names(dependent)} are linearly dependent"
    if kind in CLASSICAL:
        if dependent:
            raise _NoStatistic(f"{singular}, so statistic={kind!r} is undefined.")
        notes = ["This statistic assumes normal errors with one covariance matrix for all groups; MANCATS does not."]
        if kind == "roy" and min(len(mix), sample.d) > 1:
            notes.append(Doubt("Roy's p-value is a lower bound: the true one is larger."))
        return ClassicalStatistic(kind, fit, mix, departure), notes
    rank = numerical_rank(to_correlation(covariance), _noise(sample.moments))
    try:
        wald = MeanWald(fit, mix, departure, rank)
    except SingularCovariance as error:
        raise _NoStatistic(
            f"The Wald statistic needs a covariance of rank {error.needed}, and the data give at most "
            f"{error.found}: the groups are too small or too uniform ({sample.size_listing()} rows)."
        ) from None
    if not dependent:
        return wald, []
    return wald, [
        Doubt(f"{singular}, so the Wald statistic does not have its chi-square distribution. Drop one, or use MANCATS.")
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
