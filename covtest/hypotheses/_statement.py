"""H0 with the names that it resolved to, and warnings about how it did."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from covtest._labels._labelled import Labelled
from covtest._labels._order import are_evenly_spaced
from covtest._messages import WarningNote, label_text, listing
from covtest.hypotheses._blocks import Blocks, block_positions, pair_positions
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.numerics._arrays import Array

_BY_BANDS = {"toeplitz", "standard_toeplitz", "ar1", "standard_ar1", "banded", "banded_toeplitz"}


def state(hypothesis: Hypothesis, matrix: str, variables: Sequence[Hashable]) -> str:
    """Return H0 in words, with the variables of its blocks or the order of its bands."""
    words = hypothesis.describe(matrix)
    if hypothesis.name in _BY_BANDS:
        return f"{words}, in the order {_names(variables, range(len(variables)))}"
    if hypothesis.name == "equal_correlations":
        pairs = (f"({_names(variables, pair)})" for pair in pair_positions(hypothesis._arguments, variables))
        return f"{words}: {listing(pairs, quote=False)}"
    if blocks := _blocks(hypothesis):
        named = (f"({_names(variables, block)})" for block in block_positions(blocks, variables))
        return f"{words}: {listing(named, quote=False)}"
    return words


def _names(variables: Sequence[Hashable], positions: Iterable[int]) -> str:
    return listing((label_text(variables[j]) for j in positions), quote=False, most=12)


def _blocks(hypothesis: Hypothesis) -> Blocks:
    if hypothesis.name == "block_diagonal":
        return hypothesis._arguments[0]
    return hypothesis._arguments if hypothesis.name in {"equal_blocks", "equal_correlations"} else ()


def combination(weights: Array, names: Sequence[str]) -> str:
    """Write a linear combination such as ``2 c - a - b``."""
    terms = [(weights[j], names[j]) for j in np.flatnonzero(weights).tolist()]
    terms.sort(key=lambda term: term[0] < 0)
    text = " ".join(f"{'-' if w < 0 else '+'} {name if abs(w) == 1 else f'{abs(w):.4g} {name}'}" for w, name in terms)
    return text.removeprefix("+ ") or "0"


def equations(C: Array, zeta: Array, names: Callable[[], Sequence[str]]) -> str:
    """Write out C θ = ζ after a colon, unless it is too long to read."""
    if np.count_nonzero(C) > 24 or len(C) > 8:
        return ""
    named = names()
    sides = (
        ", ".join(f"{value:.4g}" for value in (row if np.ptp(row) else row[:1])) for row in zeta.reshape(len(C), -1)
    )
    return ": " + "; ".join(f"{combination(row, named)} = {side}" for row, side in zip(C, sides, strict=True))


def _matrices(hypothesis: Hypothesis) -> list[Labelled]:
    if hypothesis.name == "linear_structure":
        basis, offset = hypothesis._arguments
        return [*basis, offset] if offset else list(basis)
    return [hypothesis._arguments[0]] if hypothesis.name == "given_matrix" else []


def depends_on_order(hypothesis: Hypothesis, variables: Sequence[Hashable]) -> bool:
    """Tell whether H0 would be another if the variables came in another order."""
    if hypothesis.name in _BY_BANDS:
        return len(variables) > 2
    if hypothesis.name == "linear":
        return hypothesis._arguments[0].names is None
    by_position = any(variable not in variables for block in _blocks(hypothesis) for variable in block)
    return by_position or hypothesis.name == "nonlinear" or any(m.names is None for m in _matrices(hypothesis))


def spacing_notes(hypothesis: Hypothesis, variables: Sequence[Hashable], categories: Sequence[Hashable]) -> list[str]:
    """Warn where H0 gives each band one value, and the labels show that a band holds different lags."""
    if hypothesis.name not in _BY_BANDS - {"banded"} or are_evenly_spaced(variables, categories) is not False:
        return []
    return [
        WarningNote(
            f"H0 takes {_names(variables, range(len(variables)))} as evenly spaced, and their labels say otherwise. "
            "Test evenly spaced columns alone. Or let CovarianceTest or CorrelationTest ask for equal entries at equal "
            "lags: with lags = abs(np.subtract.outer(times, times)), that is "
            "Hypothesis.linear_structure([lags == lag for lag in np.unique(lags)]).",
            "unevenly spaced occasions were taken as evenly spaced",
        )
    ]


def resolution_notes(hypothesis: Hypothesis, variables: Sequence[Hashable], order_warning: str) -> list[str]:
    """Warn where H0 rests on an order of the variables that nothing vouches for."""
    if order_warning and depends_on_order(hypothesis, variables):
        return [
            WarningNote(
                f"H0 depends on the order of the variables. {order_warning}",
                "the order of the variables was inferred from their names",
            )
        ]
    for matrix in _matrices(hypothesis):
        if matrix.is_unmatched(variables):
            return [
                WarningNote(
                    f"The columns of X have no names, so they are taken to be {listing(matrix.names or ())}, as in "
                    "the hypothesis' matrix. Pass X as a frame, to have them matched by name.",
                    "",
                )
            ]
    return []
