"""Cosine permutation tests."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from covtest._labels._labelled import read_symmetric
from covtest._messages import WarningNote, check_flag, choose
from covtest.diagnostics._cosine_notes import group_notes, target_notes
from covtest.diagnostics._references import COSINES, OWN_ROWS, SHIPLEY
from covtest.estimators.base._docs import shared_doc
from covtest.estimators.base._fields import outcome_fields
from covtest.estimators.base._resampled import ResampledTest
from covtest.follow_ups._pairs import pairwise_table
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._names import resolve_hypothesis
from covtest.hypotheses._schemes import check_mapping, permutation_scheme
from covtest.hypotheses._statement import resolution_notes, state
from covtest.inputs._sample import Groups, Sample
from covtest.numerics._arrays import spans
from covtest.numerics._moments import Moments
from covtest.problems._group_matrices import group_matrices
from covtest.reporting._results import CosineResult
from covtest.reporting._table import ResultTable
from covtest.resampling._base import Resampler
from covtest.statistics.cosine._associations import association
from covtest.statistics.cosine._contrast_rows import needs_contrasts, on_contrasts
from covtest.statistics.cosine._mappings import MAPPINGS, to_vectors, vector_cosine
from covtest.statistics.cosine._pseudo_values import PseudoValues
from covtest.statistics.cosine._statistics import CosineStatistic, GroupCosine, TargetCosine

_MATRICES = {
    "covariance": "covariance",
    "pearson": "Pearson correlation",
    "spearman": "Spearman correlation",
    "kendall": "Kendall correlation",
}

_MANY_ROWS = 50_000  # on which 9,999 permutations take over ten seconds; the cosine has no limiting distribution here


class CosineTest(ResampledTest):
    r"""Test covariance or correlation matrices by the angle between them, with permutations.

    This is the test for far more variables than rows, and for rank correlations. An angle ignores size:
    matrices that are multiples of one another count as equal.

    Parameters
    ----------
    hypothesis : Hypothesis or str, default="equal"
        ``"equal"`` for several groups. For one: ``"sphericity"``, ``"identity"``, ``"uncorrelated"``,
        ``"compound-symmetry"``, `Hypothesis.given_matrix` or `Hypothesis.block_diagonal`.
    matrix : {"covariance", "pearson", "spearman", "kendall"}, default="covariance"
        The matrix to compare. Kendall's is tau-b. The rank correlations also take ordered categoricals.
    mapping : {"auto", "vech", "off-diagonal", "frobenius", "cholesky", "eigen"}, default="auto"
        How a matrix becomes a vector. By default the off-diagonal part for compound symmetry and for equal
        correlations, and otherwise vech, the triangle with its diagonal.
    center : bool, default=True
        For ``"equal"``, centre each group before permuting, and standardise it for correlations. False
        permutes the raw rows, as published: exact if the groups share one distribution, but it rejects when
        only their means differ. With more variables than rows in a group, and more than 10, centred rows
        are not exchangeable, and orthonormal contrasts of them are permuted instead. Spearman's ranks are taken
        once, within groups; for Kendall's tau, each row's jackknife pseudo-values are permuted.
    resampler : Resampler or str, default="auto"
        `Permutation`.
    {parameters}

    Attributes
    ----------
    result_ : CosineResult
        Everything about the test.
    {attributes}

    Notes
    -----
    The statistic of Wu et al. is :math:`1 - \cos(f(S), f(T))`, with :math:`f` the mapping and :math:`T` the
    target or the other group's matrix. With more than two groups it is the largest over all pairs.
    """

    def __init__(
        self,
        hypothesis: Hypothesis | str = "equal",
        *,
        matrix: str = "covariance",
        mapping: str = "auto",
        center: bool = True,
        resampler: Resampler | str = "auto",
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
        nan_policy: str = "raise",
    ) -> None:
        self.hypothesis, self.matrix, self.mapping, self.center = hypothesis, matrix, mapping, center
        self._set_resampling(resampler, random_state, n_jobs, progress, nan_policy)

    @property
    def _uses_ranks(self) -> bool:
        return choose("matrix", self.matrix, _MATRICES) in {"spearman", "kendall"}

    @property
    def _goes_by_entries(self) -> bool:
        return True

    def _like_homogeneity(self, sample: Groups) -> tuple[str, str] | None:
        return "equal", choose("matrix", self.matrix, _MATRICES).replace("kendall", "spearman")

    def _test(self, sample: Sample) -> CosineResult:
        kind, center = choose("matrix", self.matrix, _MATRICES), check_flag("center", self.center)
        hypothesis, notes = resolve_hypothesis(self.hypothesis, len(sample.sizes), kind != "covariance")
        _check_sample(sample, kind)
        mapping = choose("mapping", self.mapping, ["auto", *MAPPINGS])
        mapping = check_mapping(mapping, hypothesis, kind, sample.d, len(sample.sizes))

        if hypothesis.name == "equal":
            statistic: CosineStatistic = _between_groups(sample, kind, mapping, center)
            notes += group_notes(sample, kind, center)
        else:
            statistic = _against_target(sample, hypothesis, kind, mapping)
            notes += target_notes(sample, hypothesis, kind)
            if not center:
                notes.append(WarningNote("center=False is not used: it concerns only the comparison of groups.", ""))
        _check_defined(statistic, sample)
        notes += resolution_notes(hypothesis, sample.variables, sample.order_warning)
        if mapping == "cholesky" and sample.order_warning:
            notes.append(
                WarningNote(
                    f"A Cholesky factor depends on the order of the variables. {sample.order_warning}",
                    "the order of the variables was inferred from their names",
                )
            )
        tested, of_what = _exchangeable(statistic, kind) if center and hypothesis.name == "equal" else (statistic, "")
        if sum(sample.sizes) >= _MANY_ROWS:
            tested._default_resamples = 999
        test_outcome = self._assess(tested, "permutation")

        cosine = 1 - statistic.observed
        angle = math.degrees(math.acos(cosine))
        notes.insert(0, f"Permuted: {statistic.arrangements.description}{of_what}. Mapping: {mapping}.")
        fields = outcome_fields(test_outcome, sample, notes, shown=statistic)
        centred = ["Each group was first centred, and for correlations standardised."] * (
            center and hypothesis.name == "equal"
        )
        permuted = (
            f"The permutations rearranged {statistic.arrangements.description}{of_what}, with the {mapping} mapping."
        )
        fields["_steps"] = (*centred, permuted)
        return CosineResult(
            test="Cosine test",
            hypothesis=state(hypothesis, _MATRICES[kind], sample.variables),
            estimates=group_matrices(sample, kind),
            effect_size=angle,
            effect_size_name="angle in degrees",
            references=(COSINES, SHIPLEY, OWN_ROWS) if center and hypothesis.name == "equal" else (COSINES,),
            cosine=cosine,
            angle=angle,
            furthest_pair=_furthest_pair(statistic, sample),
            **fields,
        )

    @shared_doc
    def pairwise(self, adjust: str | None = "holm", *, control: Hashable | None = None) -> ResultTable:
        test, sample = self._fitted_rows()
        return pairwise_table(test._test, sample, adjust, control)


def _check_sample(sample: Sample, kind: str) -> None:
    sample.require_variables(2, "A cosine")
    sample.require_rows(3)
    if kind != "covariance":
        sample.require_variation("so its correlations are undefined")
    sample.require_any_variation("so its matrix is a zero vector, which has no angle")


def _between_groups(sample: Sample, kind: str, mapping: str, center: bool) -> GroupCosine:
    unit = sample.unit() if kind == "covariance" else None
    if not center or kind == "kendall":
        rows = sample.values / (unit or 1.0)
    elif kind == "spearman":
        # Ranking the centred rows again would part values that are tied across groups.
        ranks = [Moments(stats.rankdata(group.rows, axis=0)) for group in sample.moments]
        kind, rows = "pearson", np.concatenate([group.centred(None) for group in ranks])
    else:
        rows = np.concatenate([group.centred(unit) for group in sample.moments])
    return GroupCosine(association(kind, np.ascontiguousarray(rows)), mapping, sample.sizes)


def _exchangeable(statistic: CosineStatistic, kind: str) -> tuple[CosineStatistic, str]:
    """Return the same statistic on rows that can change groups under H0, and what those rows are."""
    if kind == "kendall":
        rows = PseudoValues([statistic.association.data[span] for span in spans(statistic.sizes)])
        return GroupCosine(rows, statistic.mapping, statistic.sizes), " of each row's jackknife pseudo-values"
    if not needs_contrasts(statistic.d, statistic.sizes):
        return statistic, ""
    contrasts = on_contrasts(statistic.association, statistic.sizes, kind != "covariance")
    tested = GroupCosine(contrasts, statistic.mapping, [n - 1 for n in statistic.sizes])
    return tested, " of n - 1 contrasts of each group's rows, since the data are high-dimensional"


def _against_target(sample: Sample, hypothesis: Hypothesis, kind: str, mapping: str) -> TargetCosine:
    blocks, shuffles, whitening = permutation_scheme(
        hypothesis, kind, sample.variables, sample.column_levels, sample.sizes[0]
    )
    [moments], unit = sample.moments, sample.unit()
    if whitening is not None:
        rows = moments.centred(unit if kind == "covariance" else None) @ whitening
    elif kind == "covariance" and not shuffles.within_rows:
        rows = moments.centred(unit)  # no more than the covariance would do, but exact for a constant column
    else:
        rows = sample.values / unit
    return TargetCosine(association(kind, rows, shuffles.within_rows), mapping, blocks, shuffles)


def _check_defined(statistic: CosineStatistic, sample: Sample) -> None:
    if statistic.mapping == "cholesky":
        for group, moments in enumerate(sample.moments):
            if statistic.association.n_scores(moments.n - 1) < sample.d:
                raise ValueError(
                    f"The matrix of {sample.group_name(group)} is singular ({moments.n} rows, {sample.d} "
                    "variables), so it has no Cholesky factor. Use mapping='vech'."
                )
    if not np.isnan(statistic.observed_cosines).any():
        return
    if statistic.mapping == "cholesky":
        raise ValueError(f"A singular matrix has no Cholesky factor. {sample.dependence()} Use mapping='vech'.")
    raise ValueError(
        "The off-diagonal part of a matrix is a zero vector, which has no angle: its variables are exactly "
        "uncorrelated. Use mapping='vech'."
    )


def _furthest_pair(statistic: CosineStatistic, sample: Sample) -> tuple[Hashable, Hashable] | None:
    if not isinstance(statistic, GroupCosine):
        return None
    first, second = (index[statistic.observed_cosines.argmin()] for index in statistic.pairs)
    return sample.labels[first], sample.labels[second]


def generalized_cosine(A: ArrayLike, B: ArrayLike, mapping: str = "vech") -> float:
    """Return the cosine of the angle between two symmetric matrices.

    Parameters
    ----------
    A, B : array-like of shape (d, d)
        Symmetric matrices. Two frames are matched by their column names.
    mapping : {"vech", "off-diagonal", "frobenius", "cholesky", "eigen"}, default="vech"
        How a matrix becomes a vector: its triangle with or without the diagonal, all its entries, its
        Cholesky factor, or its sorted eigenvalues.

    Returns
    -------
    float
        Between -1 and 1, and 1 if the vectors are positive multiples of one another.

    Examples
    --------
    >>> from covtest import generalized_cosine
    >>> round(generalized_cosine([[1, 0.5], [0.5, 1]], [[1, 0], [0, 1]]), 4)
    0.9428
    """
    mapping, first = choose("mapping", mapping, MAPPINGS), read_symmetric(A, "A")
    second = read_symmetric(B, "B").by_variables(first.columns.labels if first.columns else range(first.shape[0]), "B")
    if mapping == "off-diagonal" and len(second) < 3:
        raise ValueError(f"An off-diagonal cosine needs at least 3 variables; got {len(second)}.")
    vectors = [to_vectors(matrix / (np.abs(matrix).max() or 1.0), mapping) for matrix in (first.array, second)]
    for name, vector in zip("AB", vectors, strict=True):
        if np.isnan(vector).any():
            raise ValueError(f"{name} is singular or not positive definite, so it has no Cholesky factor.")
        if not vector.any():
            raise ValueError(f"The mapping {mapping!r} turns {name} into a zero vector, which has no angle.")
    return float(vector_cosine(*vectors))
