"""A user's own equations about adjusted means."""

from collections.abc import Hashable, Sequence

import numpy as np

from covtest._messages import label_text
from covtest.hypotheses._design import Factors
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._statement import equations
from covtest.numerics._arrays import Array


def mean_equations(
    hypothesis: Hypothesis, labels: Sequence[Hashable], factors: Factors, outcomes: Sequence[Hashable]
) -> tuple[Array, Array]:
    """Return the user's C with a column per cell, and zeta with a column per outcome."""
    if hypothesis.name != "linear":
        raise ValueError(
            f"{hypothesis!r} is about a matrix, and has no meaning for means. MANCOVA takes 'equal', "
            "Hypothesis.term, trend and linear; for matrices use CovarianceTest or CorrelationTest."
        )
    given, zeta = hypothesis._arguments
    C = given.by_columns(labels, "C", "the groups", list(factors), partial=True).array
    if C.shape[1] != len(labels):
        raise ValueError(f"In MANCOVA, C must have {len(labels)} columns, one per group; got shape {C.shape}.")
    shape = len(C), len(outcomes)
    if zeta is None or len(zeta.shape) < 2:
        return C, np.broadcast_to(0.0 if zeta is None else zeta.array.reshape(-1, 1), shape)
    if zeta.shape != shape:
        raise ValueError(f"zeta must have shape ({len(C)},) or {shape}; got {zeta.shape}.")
    return C, zeta.by_columns(outcomes, "zeta", "the outcomes").array


def state_of_means(
    hypothesis: Hypothesis, means: str, labels: Sequence[Hashable], factors: Factors, outcomes: Sequence[Hashable]
) -> str:
    """Return H0 in words, with the user's C written out in the groups' labels."""
    C, zeta = mean_equations(hypothesis, labels, factors, outcomes)
    return hypothesis.describe(means) + equations(C, zeta, lambda: [f"mu({label_text(label)})" for label in labels])
