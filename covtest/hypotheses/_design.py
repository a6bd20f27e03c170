"""What a hypothesis asks across the groups."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product

import numpy as np

from covtest._messages import label_text, listing, suggestion
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array, reciprocal, row_basis

Factors = Mapping[str, Sequence[Hashable]]

ACROSS_GROUPS = frozenset({"equal", "equal_diagonals", "equal_traces", "proportional"})
BETWEEN_GROUPS = ACROSS_GROUPS | {"term"}


@dataclass(frozen=True)
class Comparisons:
    """Named linear combinations of the groups, one per row of `weights`."""

    names: list[str]
    weights: Array


def group_mix(hypothesis: Hypothesis, n_groups: int, factors: Factors) -> Array:
    """Return orthonormal rows that span what the hypothesis compares."""
    if hypothesis.name == "term":
        chosen = _term_factors(hypothesis._arguments[0], factors)
        sizes = {name: len(levels) for name, levels in factors.items()}
        return reduce(np.kron, [_helmert(k) if f in chosen else np.full((1, k), k**-0.5) for f, k in sizes.items()])
    if hypothesis.name not in ACROSS_GROUPS:
        return np.eye(n_groups)
    if n_groups < 2:
        raise ValueError(
            f"The hypothesis {hypothesis.name!r} compares groups, and there is only 1 group. Pass groups, as in "
            "fit(X, groups), or ask for a hypothesis about one matrix, such as 'uncorrelated' or, in CovarianceTest, "
            "'equal-variances'."
        )
    return _helmert(n_groups)


def _helmert(k: int) -> Array:
    rows = np.tri(k - 1, k) - np.eye(k - 1, k, 1) * np.arange(1, k)[:, None]
    return rows / np.sqrt((rows**2).sum(axis=1, keepdims=True))


def _term_factors(term: str, factors: Factors) -> list[str]:
    if not factors:
        raise ValueError(f"The term {term!r} needs factors. Pass them as groups, as in fit(X, data[['a', 'b']]).")
    # Known terms are looked up before the text is split, since a factor's own name may hold a colon.
    chosen = _terms(factors).get(term) or [part.strip() for part in term.split(":")]
    for name in chosen:
        if name not in factors:
            raise ValueError(
                f"{name!r} in the term is not among the factors ({listing(factors)}).{suggestion(name, factors)}"
            )
        if len(factors[name]) < 2:
            raise ValueError(f"The factor {name!r} has 1 level, so the term {term!r} constrains nothing.")
    return chosen


def _terms(factors: Factors) -> dict[str, list[str]]:
    names = [name for name, levels in factors.items() if len(levels) > 1]
    subsets = (subset for order in range(len(names)) for subset in combinations(names, order + 1))
    return {":".join(subset): list(subset) for subset in subsets}


def all_terms(factors: Factors) -> list[str]:
    """Return each main effect and interaction, lowest order first."""
    return list(_terms(factors))


def group_pairs(labels: Sequence[Hashable], control: Hashable | None = None) -> list[tuple[int, int]]:
    """Return the positions of all pairs of groups, or of each group and a control."""
    if control is None:
        return list(combinations(range(len(labels)), 2))
    if control not in labels:
        raise ValueError(
            f"control={control!r} is not among the groups ({listing(labels)}).{suggestion(control, labels)}"
        )
    return [(i, labels.index(control)) for i, label in enumerate(labels) if label != control]


def pair_comparisons(labels: Sequence[Hashable], control: Hashable | None = None) -> Comparisons:
    """Return the differences of the `group_pairs`."""
    pairs, unit = group_pairs(labels, control), np.eye(len(labels))
    names = [f"{label_text(labels[i])} - {label_text(labels[j])}" for i, j in pairs]
    return Comparisons(names, np.array([unit[i] - unit[j] for i, j in pairs]))


def comparisons(hypothesis: Hypothesis, labels: Sequence[Hashable], factors: Factors) -> Comparisons:
    """Return the readable combinations of groups that are all zero under H0."""
    if hypothesis.name in ACROSS_GROUPS:
        return pair_comparisons(labels)
    if hypothesis.name != "term":
        return Comparisons([label_text(label) for label in labels], np.eye(len(labels)))
    chosen = _term_factors(hypothesis._arguments[0], factors)
    pairs = {name: pair_comparisons(levels) for name, levels in factors.items() if name in chosen}
    blocks = [pairs[f].weights if f in pairs else np.full((1, len(v)), 1 / len(v)) for f, v in factors.items()]
    names = product(*(pair.names for pair in pairs.values()))
    wrap = "({})" if len(pairs) > 1 else "{}"
    return Comparisons([" x ".join(map(wrap.format, parts)) for parts in names], reduce(np.kron, blocks))


def rms_factor(hypothesis: Hypothesis, mix: Array, factors: Factors) -> tuple[float, str]:
    """Return the factor from the length of ``mix @ values`` to the root mean square of `comparisons`, and its name."""
    if hypothesis.name in ACROSS_GROUPS:
        return math.sqrt(2 / (mix.shape[1] - 1)), "RMS difference between two groups"
    if hypothesis.name != "term":
        return mix.shape[1] ** -0.5, "RMS departure from H0"
    chosen = _term_factors(hypothesis._arguments[0], factors)
    square = math.prod(2 / (len(levels) - 1) if name in chosen else 1 / len(levels) for name, levels in factors.items())
    return math.sqrt(square), "RMS difference between two levels" if len(
        chosen
    ) == 1 else "RMS difference of differences"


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
