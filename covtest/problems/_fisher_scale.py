"""A linear hypothesis about correlations, restated on Fisher's scale."""

from copy import copy

import numpy as np

from covtest.estimands._fisher import fisher
from covtest.numerics._arrays import Array
from covtest.numerics._operators import Dense, Operator, Ties


def is_projection(operator: Operator) -> bool:
    """Tell whether C is one, as the published transformation of both sides of C r = ζ assumes."""
    if not isinstance(operator, Dense):
        return False
    C = np.hstack(list(operator.blocks))
    return len(C) == len(C.T) and np.allclose(C, C.T) and np.allclose(C @ C, C)


def on_fisher_scale(operator: Operator, estimates: Array) -> Dense:
    """Return C artanh(r) = C artanh(r₀) for a solution r₀, by the delta method. It must be the same hypothesis."""
    target = (
        _transformed_target(np.hstack(list(operator.blocks)), operator.target) if isinstance(operator, Dense) else None
    )
    if target is None or not isinstance(operator, Dense):
        raise ValueError(
            "On Fisher's scale this would be another hypothesis. It stays the same only if it sets correlations equal "
            "to one another, or to numbers between -1 and 1. Use fisher_z=False."
        )
    if np.abs(estimates[operator.blocks.any(axis=1)]).max() > 1 - 1e-12:
        raise ValueError("A correlation is 1 or -1, and has no Fisher's z. Use fisher_z=False.")
    z = fisher(estimates)
    slopes = np.cosh(z) ** 2  # 1 / (1 - r²)
    offset = np.einsum("gwe,ge->w", operator.blocks, slopes * estimates - z)
    return Dense(operator.pairs, operator.blocks * slopes[:, None], operator.rank, target + offset)


def for_fisher_z(operator: Operator) -> Operator | None:
    """Return the same constraints for Fisher's z of the entries, unless they would be another hypothesis there."""
    restated = copy(operator)
    if isinstance(operator, Ties) and np.all(np.abs(operator.target) < 1):
        restated.target = np.arctanh(operator.target)
        return restated
    if isinstance(operator, Dense):
        target = _transformed_target(np.hstack(list(operator.blocks)), operator.target)
        if target is not None:
            restated.target = target
            return restated
    return None


def _transformed_target(C: Array, zeta: Array | float) -> Array | None:
    """Return C artanh(r) if it is the same for all solutions of C r = ζ. Two generic ones show whether it is."""
    inverse = np.linalg.pinv(C)
    solution = inverse @ np.broadcast_to(zeta, len(C))
    if (room := 1 - np.abs(solution).max()) <= 0:
        return None
    probe = np.sin(np.arange(1.0, len(solution) + 1) ** 1.5)
    free = probe - inverse @ (C @ probe)
    other = solution + free * 0.9 * room / max(np.abs(free).max(), 1.0)
    target, moved = C @ np.arctanh(solution), C @ np.arctanh(other)
    return target if (np.abs(moved - target) <= 1e-9 * np.abs(C).max(axis=1)).all() else None
