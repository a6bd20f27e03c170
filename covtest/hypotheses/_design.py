"""What a hypothesis asks across the groups."""

import math
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import reduce
from itertools import combinations

import numpy as np
from scipy.linalg import helmert

from covtest._messages import listing, suggestion
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array, reciprocal, row_basis

Factors = Mapping[str, Sequence[Hashable]]

ACROSS_GROUPS = frozenset({"equal", "equal_diagonals", "equal_traces", "proportional"})
BETWEEN_GROUPS = ACROSS_GROUPS | {"term"}


def group_contrasts(hypothesis: Hypothesis, n_groups: int, factors: Factors) -> Array:
    """Return orthonormal rows that span what the hypothesis compares."""
    if hypothesis.name == "term":
        return np.vstack([term_projection(chosen, factors) for chosen in tested_factors(hypothesis, factors)])
    if hypothesis.name not in ACROSS_GROUPS:
        return np.eye(n_groups)
    if n_groups < 2:
        raise ValueError(
            f"The hypothesis {hypothesis.name!r} compares groups, and there is only 1 group. Pass groups, as in "
            "fit(X, groups), or ask for a hypothesis about one matrix, such as 'uncorrelated' or, in CovarianceTest, "
            "'equal-variances'."
        )
    return helmert(n_groups)


def term_projection(chosen: Collection[str], factors: Factors, fixed: Mapping[str, Hashable] | None = None) -> Array:
    """Return the Kronecker product of orthonormal contrasts for the chosen factors, and of the mean for the others.

    The mean of a `fixed` factor is over its one given level.
    """
    parts = []
    for name, levels in factors.items():
        mean = np.array([[not fixed or fixed.get(name, level) == level for level in levels]])
        parts.append(helmert(len(levels)) if name in chosen else mean / math.sqrt(mean.sum()))
    return reduce(np.kron, parts, np.ones((1, 1)))


def term_variables(term: str, known: Collection[str], among: str = "the factors") -> list[str]:
    """Split a term at its colons, unless a name itself holds one."""
    if term in known:
        return [term]
    for cut in (found.start() for found in re.finditer(":", term)):
        if term[:cut].strip() in known:
            return [term[:cut].strip(), *term_variables(term[cut + 1 :].strip(), known, among)]
    unknown = term.partition(":")[0].strip()
    raise ValueError(f"{unknown!r} in the term is not among {among} ({listing(known)}).{suggestion(unknown, known)}")


def tested_factors(hypothesis: Hypothesis, factors: Factors) -> list[list[str]]:
    """Return the factors of each distinct term of `Hypothesis.term`."""
    if not factors:
        raise ValueError(
            f"The term {hypothesis._terms[0]!r} needs factors. Pass them as groups, as in fit(X, data[['a', 'b']])."
        )
    terms = {frozenset(chosen): chosen for chosen in (term_variables(term, factors) for term in hypothesis._terms)}
    if single := [name for chosen in terms.values() for name in chosen if len(factors[name]) < 2]:
        raise ValueError(f"The factor {single[0]!r} has 1 level, so a term with it constrains nothing.")
    return list(terms.values())


def crossed_terms(factors: Factors) -> list[tuple[str, ...]]:
    """Return each main effect and interaction, lowest order first."""
    names = [name for name, levels in factors.items() if len(levels) > 1]
    return [subset for order in range(len(names)) for subset in combinations(names, order + 1)]


def rms_factor(hypothesis: Hypothesis, n_groups: int, factors: Factors) -> tuple[float, str]:
    """Return the factor from the length of orthonormal contrasts to the RMS of the readable ones, and its name."""
    if hypothesis.name in ACROSS_GROUPS:
        return math.sqrt(2 / (n_groups - 1)), "RMS difference between two groups"
    if hypothesis.name != "term" or len(hypothesis._terms) > 1:
        return n_groups**-0.5, "RMS departure from H0"
    [chosen] = tested_factors(hypothesis, factors)
    square = math.prod(2 / (len(levels) - 1) if name in chosen else 1 / len(levels) for name, levels in factors.items())
    return math.sqrt(square), f"RMS difference {'between two levels' if len(chosen) == 1 else 'of differences'}"


def solve_constraints(C: Array, zeta: Array) -> tuple[Array, Array]:
    """Return a basis of the rows of C and one solution of C θ = ζ, refusing a pair that has none."""
    basis = row_basis(C)
    if not len(basis):
        raise ValueError("C is zero, so the hypothesis constrains nothing.")
    scale = reciprocal(np.abs(C).max(axis=1, keepdims=True))
    wanted = zeta * np.where(scale > 0, scale, 1.0)
    solution = basis.T @ np.linalg.lstsq(C * scale @ basis.T, wanted)[0]
    if np.abs(C * scale @ solution - wanted).max() > 1e-8 * np.abs(wanted).max():
        raise ValueError(
            f"C and zeta are inconsistent: C has {len(C)} rows of rank {len(basis)}, and no theta satisfies "
            "C theta = zeta. Drop the redundant rows, or correct zeta."
        )
    return basis, solution
