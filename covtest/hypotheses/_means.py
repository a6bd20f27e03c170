"""From a hypothesis about adjusted means to the contrasts of cells that test it."""

import numpy as np

from covtest.hypotheses._design import Factors, group_mix, solve_constraints
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array


def mean_constraint(hypothesis: Hypothesis, n_groups: int, factors: Factors, d: int) -> tuple[Array, Array | None]:
    """Return orthonormal contrasts of the cells and, unless any common mean will do, means that satisfy H0."""
    if hypothesis.name == "equal" and n_groups < 2:
        raise ValueError("MANCOVA compares groups, and there is only 1 group. Pass groups, as in fit(Y, groups).")
    if hypothesis.name in {"equal", "term"}:
        return group_mix(hypothesis, n_groups, factors), None
    if hypothesis.name != "linear":
        raise ValueError(
            f"{hypothesis!r} is about a matrix, and has no meaning for means. MANCOVA takes 'equal', "
            "Hypothesis.term and Hypothesis.linear; for matrices use CovarianceTest or CorrelationTest."
        )
    C, zeta = hypothesis._arguments
    if C.shape[1] != n_groups:
        raise ValueError(f"In MANCOVA, C must have {n_groups} columns, one per group; got shape {C.shape}.")
    target = np.zeros(()) if zeta is None else zeta.array
    if target.ndim > 1 and target.shape != (C.shape[0], d):
        raise ValueError(f"zeta must have shape ({C.shape[0]},) or {(C.shape[0], d)}; got {target.shape}.")
    columns = target[:, None] if target.ndim == 1 else target
    return solve_constraints(C.array, np.broadcast_to(columns, (C.shape[0], d)))
