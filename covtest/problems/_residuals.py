"""A sample with its covariates taken out, so that the groups' residual matrices can be compared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from covtest._messages import label_text, listing
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, reciprocal, row_dots, spans
from covtest.problems._linear_fit import EXACT, high_leverage
from covtest.problems._linear_model import ModelProblem
from covtest.sampling._adjusted import residual_inflation
from covtest.sampling._clustered import Clustered

_LEAST_DF = 3  # what four rows have without covariates
_LEAST_INFLATION = 0.5  # a covariate with one row of each group on each level gives 0 for two groups


def adjusted_sample(problem: ModelProblem) -> Sample:
    """Return each cell's means plus its residuals, scaled to the variance that they would have without covariates."""
    sample, design = problem.sample, problem.fit.design
    basis = np.concatenate([design.of_rows[span] - design.of_rows[span].mean(axis=0) for span in design.spans])
    means = np.repeat(problem.on_columns(problem.model.cell_means).estimates, sample.sizes, axis=0)
    return _of_residuals(sample, problem.residuals, means, basis)


def partial_rank_sample(sample: Sample) -> Sample:
    """Rank the variables and the covariates within each group, and take the covariates out of the ranks.

    Ranking residuals instead would keep what a straight line misses of a monotone effect. Each group has its own slopes
    on the ranks, which depend on its spread of the covariate. Dummies are not ranked, and have common coefficients.
    """
    residuals, basis = _regressed(*_ranked_columns(sample), sample.sizes)
    return replace(_of_residuals(sample, residuals, 0.5, basis), is_ranked=True)


def plain_residual_sample(sample: Sample, by_ranks: bool) -> Sample:
    """Return the residuals as other programs have them, times a factor that makes each group's covariances unbiased."""
    design, runs = sample.sampling, sample.sizes
    if by_ranks and sample.weights is not None:
        raise ValueError("Rank correlations take no sampling weights. Use matrix='pearson'.")
    if sample.within_clusters:
        if sample.has_missing:
            raise ValueError(
                "Centring each cluster on different rows for each variable would weaken the correlations. Use "
                "nan_policy='omit'."
            )
        assert isinstance(design, Clustered)
        runs = tuple(design.rows_of_parts.tolist())
    values, covariates = _ranked_columns(sample) if by_ranks else (sample.values, sample.covariates)
    residuals, basis = _regressed(values, covariates, runs, sample.weights)
    leverage = row_dots(basis, basis) + np.repeat(1 / np.array(runs), runs)
    df = np.array([np.sum(1 - leverage[span]) for span in spans(sample.sizes)])
    _require_df(sample, df.tolist(), leverage, basis.shape[1])
    residuals *= np.repeat(np.sqrt((np.array(sample.sizes) - 1) / df), sample.sizes)[:, None]
    means = 0.0 if by_ranks else np.repeat([group.mean for group in sample.moments], sample.sizes, axis=0)
    adjusted = replace(_adjusted(sample, residuals + means, basis), has_plain_residuals=True, is_ranked=by_ranks)
    for group in range(len(df)):
        if adjusted.sampling.leverages(group).max() > EXACT:
            raise ValueError(
                f"One {design.unit} of {sample.group_name(group)} alone decides the effect of a covariate, so it "
                "cannot be left out for the standard errors. Drop that covariate, or merge its levels."
            )
    return adjusted


def _ranked_columns(sample: Sample) -> tuple[Array, Array]:
    parts, is_dummy = spans(sample.sizes), np.array([len(np.unique(x)) <= 2 for x in sample.covariates.T], dtype=bool)
    ranks = np.concatenate([_centred_ranks(sample.values[part]) for part in parts])
    own = linalg.block_diag(*(_centred_ranks(sample.covariates[part][:, ~is_dummy]) for part in parts))
    return ranks, np.hstack([own.reshape(len(ranks), -1), sample.covariates[:, is_dummy]])


def _regressed(
    values: Array, covariates: Array, runs: Sequence[int], weights: Array | None = None
) -> tuple[Array, Array]:
    """Return the residuals from each run's means and from common slopes, and a basis of the centred covariates.

    A column with missing values is fitted on its own rows.
    """
    weights, seen = np.ones(len(values)) if weights is None else weights, ~np.isnan(values)
    if not seen.all():
        filled = np.where(seen, values, np.nanmean(values, axis=0))
        each = [_regressed(filled[:, [j]], covariates, runs, weights * own)[0] for j, own in enumerate(seen.T)]
        return np.where(seen, np.hstack(each), np.nan), _regressed(filled[:, :1], covariates, runs, weights)[1]
    roots = np.sqrt(weights)[:, None]
    values, covariates = (_centred(table, runs, weights[:, None]) * roots for table in (values, covariates))
    columns = covariates * reciprocal(np.linalg.norm(covariates, axis=0))
    basis = linalg.orth(columns, rcond=1e-9) if columns.size else columns
    residuals = values - basis @ (basis.T @ values)
    # So that a variable that the covariates determine counts as constant.
    residuals[np.abs(residuals) < 1e-11 * values.std(axis=0)] = 0.0
    return residuals * reciprocal(roots), basis


def _centred(table: Array, runs: Sequence[int], weights: Array) -> Array:
    """Subtract each run's first row before its means, so that a constant run becomes exactly zero."""
    starts = np.cumsum(runs) - runs
    table = table - np.repeat(table[starts], runs, axis=0)
    return table - np.repeat(np.add.reduceat(table * weights, starts) / np.add.reduceat(weights, starts), runs, axis=0)


def _centred_ranks(rows: Array) -> Array:
    return (
        stats.rankdata(rows, axis=0, nan_policy="omit") / (np.sum(~np.isnan(rows), axis=0) + 1) - 0.5
        if rows.size
        else rows
    )


def _of_residuals(sample: Sample, residuals: Array, means: Array | float, basis: Array) -> Sample:
    # The test allows for each group's own mean, so only the slopes' part of the leverage is made up for.
    leverage = row_dots(basis, basis) / np.repeat(1 - 1 / np.array(sample.sizes), sample.sizes)
    df = [(len(part) - 1) * (1 - part.mean()) for part in (leverage[span] for span in spans(sample.sizes))]
    _require_df(sample, df, leverage, basis.shape[1])
    scale = 1 / np.sqrt(1 - leverage)[:, None]
    return _adjusted(sample, residuals * scale + means, basis * scale)


def _adjusted(sample: Sample, values: Array, basis: Array) -> Sample:
    adjusted = replace(
        sample,
        values=values,
        covariates=basis,
        covariate_names=[],
        covariate_sources=(),
        covariate_levels=None,
        adjusted_for=(*filter(None, [sample.within_clusters]), *sample.covariate_terms),
    )
    if len(sample.sizes) > 1 and residual_inflation(basis, sample.sizes) < _LEAST_INFLATION:
        raise ValueError(
            f"Adjusting for {listing(adjusted.adjusted_for)} makes the groups' residuals mirror one another, so their "
            "matrices cannot differ. If a covariate names subjects or matched sets, give it as clusters= instead, "
            "or to HomogeneityTest as subjects=, with paired=True."
        )
    return adjusted


def _require_df(sample: Sample, df: Sequence[float], leverage: Array, n_slopes: int) -> None:
    if min(df) < _LEAST_DF:
        found = (f"{label_text(label)!r} keeps {left:.1f}" for label, left in zip(sample.labels, df, strict=True))
        raise ValueError(
            f"After {n_slopes} slope(s), too few residual degrees of freedom are left: each group needs "
            f"{_LEAST_DF}, and {listing(found, quote=False)}. Adjust for fewer covariates, or merge groups."
        )
    if leverage.max() > EXACT:
        raise ValueError(high_leverage(sample, leverage, EXACT))
