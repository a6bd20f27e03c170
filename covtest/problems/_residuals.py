"""A sample with its covariates taken out, so that the groups' residual matrices can be compared."""

from dataclasses import replace

import numpy as np
from scipy import linalg, stats

from covtest._messages import label_text, listing
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array, reciprocal, row_dots, spans
from covtest.numerics._moments import Moments
from covtest.problems._linear_fit import EXACT, high_leverage
from covtest.problems._linear_model import ModelProblem
from covtest.sampling._adjusted import residual_inflation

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
    parts, n = spans(sample.sizes), len(sample.values)
    is_dummy = np.array([len(np.unique(column)) <= 2 for column in sample.covariates.T])
    ranks = np.concatenate([_centred_ranks(sample.values[part]) for part in parts])
    own = linalg.block_diag(*(_centred_ranks(sample.covariates[part][:, ~is_dummy]) for part in parts))
    dummies = np.concatenate([Moments(sample.covariates[part][:, is_dummy]).centred(1.0) for part in parts])
    columns = np.hstack([own.reshape(n, -1), dummies])
    basis = linalg.orth(columns * reciprocal(np.linalg.norm(columns, axis=0)), rcond=1e-9)
    residuals = ranks - basis @ (basis.T @ ranks)
    residuals[np.abs(residuals) < 1e-12] = 0.0  # so that a variable with a covariate's ranks counts as constant
    return replace(_of_residuals(sample, residuals, 0.5, basis), is_ranked=True)


def _centred_ranks(rows: Array) -> Array:
    return stats.rankdata(rows, axis=0) / (len(rows) + 1) - 0.5 if rows.size else rows


def _of_residuals(sample: Sample, residuals: Array, means: Array | float, basis: Array) -> Sample:
    # The test allows for each group's own mean, so only the slopes' part of the leverage is made up for.
    leverage = row_dots(basis, basis) / np.repeat(1 - 1 / np.array(sample.sizes), sample.sizes)
    _require_df(sample, leverage, basis.shape[1])
    scale = 1 / np.sqrt(1 - leverage)[:, None]
    adjusted = replace(
        sample,
        values=residuals * scale + means,
        covariates=basis * scale,
        covariate_names=[],
        covariate_sources=(),
        covariate_levels=None,
        adjusted_for=sample.covariate_terms,
    )
    if residual_inflation(adjusted.covariates, adjusted.sizes) < _LEAST_INFLATION:
        raise ValueError(
            f"Adjusting for {listing(adjusted.adjusted_for)} makes the groups' residuals mirror one another, so their "
            "matrices cannot differ. If a covariate names subjects or matched sets, give it as subjects= instead, "
            "with paired=True."
        )
    return adjusted


def _require_df(sample: Sample, leverage: Array, n_slopes: int) -> None:
    df = [(len(part) - 1) * (1 - part.mean()) for part in (leverage[span] for span in spans(sample.sizes))]
    if min(df) < _LEAST_DF:
        found = (f"{label_text(label)!r} keeps {left:.1f}" for label, left in zip(sample.labels, df, strict=True))
        raise ValueError(
            f"After {n_slopes} slope(s), too few residual degrees of freedom are left: each group needs "
            f"{_LEAST_DF}, and {listing(found, quote=False)}. Adjust for fewer covariates, or merge groups."
        )
    if leverage.max() > EXACT:
        raise ValueError(high_leverage(sample, leverage, EXACT))
