"""The kinds of correlation by their names, and whether a sample has them."""

import numpy as np

from covtest.estimands._base import Estimand
from covtest.estimands._kendall import Kendall
from covtest.estimands._pair_by_pair import of_kind
from covtest.estimands._partial import Partial
from covtest.estimands._pearson import Pearson
from covtest.estimands._polychoric import Polychoric
from covtest.estimands._spearman import Spearman
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._refusals import UnusableColumns

CORRELATIONS: dict[str, type[Estimand]] = {
    "pearson": Pearson,
    "spearman": Spearman,
    "kendall": Kendall,
    "partial": Partial,
    "polychoric": Polychoric,
}
_MOST_TIED = 0.05  # of the pairs of rows; two such columns get a spurious tau of up to its square


def estimands_of(sample: Groups, kind: type[Estimand]) -> list[Estimand]:
    """Return each group's matrix of this kind, unless it does not exist."""
    if kind is Spearman and isinstance(sample, Sample) and sample.is_ranked:
        kind = Pearson
    if (least := kind.least_rows(sample.d)) > 4:
        sample.require_rows(least, f" for the {kind.name}s of {sample.d} variables")
    if kind.is_ordinal and sample.sampling.weights is not None:
        raise ValueError(f"{kind.name.capitalize()}s take no sampling weights. Use matrix='pearson'.")
    if kind is Partial and any(moments.has_missing for moments in sample.moments):
        raise ValueError(
            "Partial correlations need complete rows, since a pairwise matrix may have no inverse. Use "
            "nan_policy='omit'."
        )
    groups = [of_kind(kind, moments) for moments in sample.moments]
    for index, group in enumerate(groups):
        try:
            group.check()
        except UnusableColumns as error:
            raise ValueError(
                error.reason.format(sample.column_names(error.columns), sample.group_name(index))
            ) from None
    return groups


def require_adjustable(sample: Sample, matrix: str) -> None:
    """Refuse covariates where the residuals do not have this kind of correlation."""
    if matrix == "polychoric":
        raise ValueError(
            "Polychoric correlations take no covariates, since residuals are no ordered items. Use matrix='spearman'."
        )
    if matrix != "kendall":
        return
    counts = [np.unique(column[~np.isnan(column)], return_counts=True)[1] for column in sample.values.T]
    tied = [j for j, own in enumerate(counts) if own @ (own - 1.0) > _MOST_TIED * own.sum() ** 2]
    if len(tied) > 1:
        raise ValueError(
            f"Columns {sample.column_names(tied)} have many ties. The covariates would break them alike, which "
            "Kendall's tau would count as a correlation. Use matrix='spearman'."
        )


def require_normal_theory(sample: Groups, matrix: str) -> None:
    """Refuse normal theory for a kind of correlation that has none. Textbooks lend Pearson's to Spearman's."""
    if not sample.sampling.assumes_normality or matrix in {"pearson", "partial"}:
        return
    if not isinstance(sample, Sample):
        raise ValueError(
            f"matrix={matrix!r} needs the rows. Leave it out, to take the published matrices as Pearson's, or as the "
            "basis of matrix='partial'."
        )
    if matrix != "spearman":
        raise ValueError(f"The normal theory of Pearson's r does not hold for matrix={matrix!r}. Leave cov_type out.")
