"""Each hypothesis as a sentence."""

from typing import Any

WORDS = {
    "equal": "the {matrix} matrices of all groups are equal",
    "equal_diagonals": "each variable has the same variance in all groups",
    "equal_traces": "the sum of the variances is the same in all groups",
    "proportional": "the {matrix} matrices of all groups are proportional",
    "term": "the term {0} has no effect on the {matrix} matrices",
    "trend": "the {matrix} have no trend of degree {0}",
    "equal_variances": "all variables have the same variance",
    "uncorrelated": "the variables are uncorrelated",
    "sphericity": "the {matrix} matrix is a multiple of the identity",
    "identity": "the {matrix} matrix is the identity",
    "compound_symmetry": "the {matrix} matrix is compound symmetric (constant on and off the diagonal)",
    "constant_offdiagonal": "all {matrix}s between two variables are equal",
    "toeplitz": "the {matrix} matrix is Toeplitz (constant along each diagonal)",
    "standard_toeplitz": "the {matrix} matrix is Toeplitz, with ones on the diagonal",
    "ar1": "the {matrix} matrix is AR(1): constant on the diagonal, and falling by one factor from band to band",
    "standard_ar1": "the {matrix} matrix is AR(1), with ones on the diagonal",
    "banded": "the {matrix} matrix is zero beyond band {0}",
    "banded_toeplitz": "the {matrix} matrix is Toeplitz, and zero beyond band {0}",
    "block_diagonal": "variables in different blocks are uncorrelated",
    "equal_blocks": "the blocks of variables have equal {matrix} matrices",
    "equal_correlations": "the given pairs of variables have equal {matrix}s",
    "given_matrix": "the {matrix} matrix equals the given matrix",
    "given_trace": "the sum of the variances is {0:g}",
    "linear": "the entries theta of the {matrix} matrices satisfy C theta = zeta",
    "linear_structure": "the {matrix} matrix has the given linear structure",
    "nonlinear": "the {matrix} matrices satisfy f(matrices) = 0",
}

_ABOUT_MEANS = {
    "equal": "the {matrix} of all groups are equal",
    "term": "the term {0} has no effect on the {matrix}",
    "linear": "the {matrix} mu satisfy C mu = zeta",
}


_OF_TERMS = {"equal_diagonals": "variances", "equal_traces": "sum of the variances", "proportional": "matrices' shapes"}


def in_words(name: str, arguments: tuple[Any, ...], matrix: str) -> str:
    if name == "term" and isinstance(arguments[0], tuple):
        one = in_words(name, (", ".join(arguments[0]), *arguments[1:]), matrix)
        return one.replace("the term ", "the terms ", 1).replace(" has no effect", " have no effect")
    if name == "trend" and not matrix.endswith("means"):
        matrix = "means"
    if name == "term" and len(arguments) > 1:
        return f"the term {arguments[0]} has no effect on the {_OF_TERMS[arguments[1]]}"
    sentences = WORDS | _ABOUT_MEANS if matrix.endswith("means") else WORDS
    return sentences[name].format(*arguments, matrix=matrix)
