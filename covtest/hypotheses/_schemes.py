"""From a hypothesis to the target and the permutations of a cosine test."""

from collections.abc import Hashable, Sequence

import numpy as np

from covtest._messages import listing
from covtest.hypotheses._blocks import block_numbers
from covtest.hypotheses._design import group_contrasts
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._translation import given_matrix
from covtest.numerics._arrays import Array, dependent_columns, symmetric_root, to_correlation
from covtest.numerics._permutations import TableShuffles

_AGAINST_IDENTITY = ("sphericity", "identity", "uncorrelated", "given_matrix")
_WITH_SCHEME = ("equal", *_AGAINST_IDENTITY, "compound_symmetry", "block_diagonal")


def has_scheme(hypothesis: Hypothesis, n_groups: int) -> bool:
    """Tell whether `CosineTest` can ask the hypothesis of this many groups."""
    return hypothesis.name in _WITH_SCHEME and (hypothesis.name == "equal") == (n_groups > 1)


def check_mapping(mapping: str, hypothesis: Hypothesis, kind: str, d: int, n_groups: int) -> str:
    """Return the mapping to use, if the hypothesis has a permutation scheme and a cosine under it."""
    name = hypothesis.name
    if name not in _WITH_SCHEME:
        raise ValueError(
            f"{hypothesis!r} has no permutation scheme: no shuffle of the data leaves it intact. CosineTest takes "
            f"{listing(_WITH_SCHEME)}. Use CovarianceTest or CorrelationTest."
        )
    if name == "equal":
        group_contrasts(hypothesis, n_groups, {})  # refuses a single group
    elif n_groups > 1:
        raise ValueError(
            f"CosineTest asks {hypothesis!r} of one group, and got {n_groups}. Fit each group on its own, or use "
            "CovarianceTest or CorrelationTest, which ask it of all at once."
        )
    if mapping == "auto":
        ignores_diagonal = name == "compound_symmetry" or (name == "equal" and kind != "covariance")
        mapping = "off-diagonal" if ignores_diagonal else "vech"
    if mapping == "off-diagonal" and d < 3:
        raise ValueError(
            f"An off-diagonal cosine needs at least 3 variables; with {d} it is always 1 or -1. "
            "A single correlation is a case for CorrelationTest. To keep the cosine, use mapping='vech'."
        )
    if mapping == "off-diagonal" and name in _AGAINST_IDENTITY:
        raise ValueError("The identity's off-diagonal part is a zero vector, which has no angle. Use mapping='vech'.")
    if mapping == "cholesky" and name in {"compound_symmetry", "block_diagonal"}:
        raise ValueError(f"The target of {name!r} is singular, so it has no Cholesky factor. Use mapping='auto'.")
    return mapping


def permutation_scheme(
    hypothesis: Hypothesis, kind: str, variables: Sequence[Hashable], levels: Sequence[Hashable], n: int
) -> tuple[Array, TableShuffles, Array | None]:
    """Return the target's blocks of ones, the shuffles, and any matrix to multiply the data by first."""
    name, d = hypothesis.name, len(variables)
    columns = np.arange(d)
    if name == "compound_symmetry":
        return np.zeros(d, dtype=int), TableShuffles(n, d, True, None, "the values within each row"), None
    if name == "block_diagonal":
        blocks = block_numbers(hypothesis._arguments[0], variables)
        return blocks, TableShuffles(n, d, False, blocks, "the rows of each block, as a unit"), None
    if name == "sphericity" and kind == "covariance":  # for correlations it is the identity
        return (columns, TableShuffles(n, d, True, columns, "the values within each row, then each column"), None)
    whitening = _whitening(hypothesis, kind, variables, levels) if name == "given_matrix" else None
    return columns, TableShuffles(n, d, False, columns, "the values within each column"), whitening


def _whitening(hypothesis: Hypothesis, kind: str, variables: Sequence[Hashable], levels: Sequence[Hashable]) -> Array:
    if kind not in {"covariance", "pearson"}:
        raise ValueError("A given matrix cannot be divided out of rank correlations. Use matrix='pearson'.")
    matrix = given_matrix(hypothesis, variables, levels, kind == "pearson")
    if np.linalg.eigvalsh(to_correlation(matrix))[0] <= 1e-13:
        involved = listing(variables[j] for j in dependent_columns(matrix))
        raise ValueError(
            "The given matrix must be positive definite, since the data are multiplied by its inverse root; it is "
            f"singular in {involved}. Use CovarianceTest."
        )
    return np.linalg.inv(symmetric_root(matrix / matrix.max()))
