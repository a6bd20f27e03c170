"""The fit of a linear model, or the reason why there is none, with the names of terms, cells and rows."""

import numpy as np

from covtest._messages import label_text, listing
from covtest.hypotheses._model import Model, Term
from covtest.inputs._layout import Within
from covtest.inputs._sample import Sample
from covtest.numerics._arrays import Array
from covtest.numerics._refusals import DependentColumn
from covtest.problems._incomplete_fit import incomplete_fit
from covtest.statistics.linear._design import Design
from covtest.statistics.linear._regression import Regression

EXACT = 0.999  # a leverage at which a row has no residual to speak of


def checked_fit(sample: Sample, model: Model, within: Within, is_pooled: bool) -> Regression:
    """Fit the model, unless a term cannot be estimated or nothing is left to test against."""
    if (n := len(sample.values)) <= model.width:
        raise ValueError(
            f"The model has {model.width} coefficients, and needs more rows than that; got n_samples={n}. "
            "Drop terms, or merge levels."
        )
    try:
        design = Design(*model.matrix(sample.sizes), sample.sizes)
    except DependentColumn as error:
        raise ValueError(_dependence(model, error)) from None
    if not is_pooled and not sample.has_missing:
        _require_residuals(sample, model, design)
    values = sample.values if within.order == sorted(within.order) else sample.values[:, within.order]
    outcomes = values.reshape(n, len(within.outcomes), -1)
    if sample.has_missing:
        fit: Regression = incomplete_fit(sample, design, outcomes, within, is_pooled, model.has_cell_means)
    else:
        fit = Regression(design, outcomes)
    if fit.is_exact.any():
        names = listing(within.outcomes[j] for j in np.flatnonzero(fit.is_exact))
        raise ValueError(
            f"Outcome {names} has no residual variance: it is constant within groups, or the model determines it "
            f"exactly. {'Test another outcome.' if fit.is_exact.all() else 'Drop it.'}"
        )
    if sample.has_missing and fit.exact_columns.any():
        raise ValueError(exact_occasions(sample, within, fit))
    return fit


def exact_occasions(sample: Sample, within: Within, fit: Regression) -> str:
    names = listing(sample.variables[within.order[j]] for j in np.flatnonzero(fit.exact_columns))
    return (
        f"Occasion {names} has no residual variance, as a baseline has when it is also a covariate or was subtracted. "
        "Groups cannot differ there, which dilutes any average over the occasions. Drop that occasion."
    )


def _dependence(model: Model, error: DependentColumn) -> str:
    def owners(columns: list[int]) -> list[Term]:
        return [term for term in model.terms if set(columns) & set(model.columns([term]))]

    [term], involved = owners([error.column]), owners([*error.earlier, error.column])
    covariates = [other.name for other in involved if other.covariates]
    if len(term.variables) > 1 or not term.covariates:
        cause = "it is constant, collinear with the terms before it, or needs rows that some cell lacks"
    elif len(covariates) > 1:
        cause = f"{listing(covariates)} are collinear, with one another or with the groups"
    else:
        what = repr(term.name) if len(model.columns([term])) == 1 else f"a level of {term.name!r}"
        cause = f"{what} is constant within each group, so its effect cannot be told from that of the groups"
    return f"The term {term.name!r} cannot be estimated: {cause}. Drop it."


def _require_residuals(sample: Sample, model: Model, design: Design) -> None:
    if design.leverage.max() <= EXACT:
        return
    if lone := [cell for cell, span in enumerate(design.spans) if design.leverage[span].min() > EXACT]:
        raise ValueError(
            f"The model fits the rows of {listing(label_text(sample.labels[cell]) for cell in lone)} exactly, which "
            "leaves their variance unknown. Each such cell needs at least "
            f"{2 + sum(1 for term in model.terms if term.factors and term.covariates)} rows; "
            f"{sample.size_listing(lone)}. Merge or drop these groups, or use cov_type='pooled'."
        )
    raise ValueError(high_leverage(sample, design.leverage, EXACT))


def high_leverage(sample: Sample, leverage: Array, limit: float) -> str:
    return (
        f"Row {listing(sample.row_names[leverage > limit].tolist())} has a leverage near 1 ({leverage.max():.4g}): it "
        "nearly determines its own fitted value, so its residual says little about its variance. Check its covariates "
        "for an outlier, or for a level that it alone has."
    )
