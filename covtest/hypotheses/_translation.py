"""From a hypothesis about matrices to the operator that tests it."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from covtest._labels._labelled import Labelled, read_labelled
from covtest._labels._matching import Axis
from covtest._messages import label_text
from covtest.hypotheses._blocks import pair_positions
from covtest.hypotheses._design import Factors, group_contrasts, solve_constraints
from covtest.hypotheses._hypothesis import Hypothesis
from covtest.hypotheses._statement import combination, equations, state
from covtest.hypotheses._structures import structure
from covtest.numerics._arrays import Array, Pairs, to_correlation, triangle, triangle_size
from covtest.numerics._autoregressive import Autoregressive, BandRatios
from covtest.numerics._limits import check_floats
from covtest.numerics._nonlinear import Shape, UserFunction
from covtest.numerics._operators import Dense, OffSpan, Operator, Ties, WholeTriangle
from covtest.numerics._refusals import Cause

_ABOUT_VARIANCES = {"equal_diagonals", "equal_traces", "equal_variances", "given_trace", "proportional"}
_OVER_ALL_GROUPS = {"linear", "nonlinear", "equal_correlations"}


@dataclass(frozen=True)
class Layout:
    """What a translation needs to know. Covariances are in squares of `unit`, which correlations lack."""

    variables: Sequence[Hashable]
    labels: Sequence[Hashable]
    factors: Factors
    unit: float | None
    matrices: Callable[[], Array]
    column_levels: Sequence[Hashable] = ()

    @property
    def d(self) -> int:
        return len(self.variables)

    @property
    def n_groups(self) -> int:
        return len(self.labels)

    @property
    def square(self) -> float:
        return (self.unit or 1.0) ** 2

    @property
    def diagonal(self) -> bool:
        return self.unit is not None


@dataclass(frozen=True)
class Constraint:
    """A hypothesis in arrays: ``between @ operator.values(estimates) == operator.target``.

    Attributes
    ----------
    to_user_units
        Factors from the operator's values to the units of the data.
    entry_names
        Returns a name for each of those values.
    is_users
        Whether the user's own C or function has done the comparing, so that `between` only adds up.
    """

    operator: Operator
    between: Array
    to_user_units: float
    entry_names: Callable[[], list[str]]
    is_users: bool


_Within = tuple[Operator, float, Callable[[], list[str]]]


def translate(hypothesis: Hypothesis, layout: Layout) -> Constraint:
    """Return the constraint that a hypothesis puts on these groups and variables."""
    name = hypothesis._compared
    if name == "trend":
        raise ValueError("A trend is a hypothesis about means. Use MANCOVA or RepeatedMeasures.")
    if name in _ABOUT_VARIANCES and not layout.diagonal:
        raise ValueError(
            f"{hypothesis!r} has no meaning for correlations: it is about the variances, and a correlation "
            "matrix has ones there. Use CovarianceTest, or the hypothesis 'equal' to compare correlations."
        )
    if name == "equal_correlations" and layout.diagonal:
        raise ValueError(f"{hypothesis!r} is about correlations. Use CorrelationTest.")
    adds_groups = name in _OVER_ALL_GROUPS
    between = (
        np.ones((1, layout.n_groups)) if adds_groups else group_contrasts(hypothesis, layout.n_groups, layout.factors)
    )
    if name not in {"equal", "equal_diagonals", "equal_traces", "given_trace"}:
        check_floats(3 * triangle_size(layout.d, True), "The list of entries", Cause.ENTRIES)
    operator, to_user_units, entry_names = _BUILDERS.get(name, _structure)(hypothesis, layout)
    if operator.rank < 1:
        raise ValueError(
            f"{hypothesis!r} constrains nothing here: every {'covariance' if layout.diagonal else 'correlation'} "
            f"matrix of size {layout.d} x {layout.d} satisfies it. It needs more variables or more constraints."
        )
    return Constraint(operator, between, to_user_units, entry_names, adds_groups)


def entry_names(pairs: Pairs, variables: Sequence[Hashable], kind: str) -> list[str]:
    """Name entries as ``var(x)``, ``cov(x, y)`` or ``cor(x, y)``."""
    names = list(map(label_text, variables))
    return [
        f"var({names[j]})" if j == k else f"{kind}({names[j]}, {names[k]})"
        for j, k in zip(pairs[0].tolist(), pairs[1].tolist(), strict=True)
    ]


def _names(operator: Operator, layout: Layout) -> list[str]:
    return entry_names(operator.pairs, layout.variables, "cov" if layout.diagonal else "cor")


def _of_entries(operator: Operator, layout: Layout) -> _Within:
    return operator, layout.square, lambda: _names(operator, layout)


def _structure(hypothesis: Hypothesis, layout: Layout) -> _Within:
    if hypothesis.name in {"uncorrelated", "sphericity"} and not layout.diagonal:
        return _everything(hypothesis, layout)
    return _of_entries(structure(hypothesis, layout.variables, layout.unit), layout)


def _everything(hypothesis: Hypothesis, layout: Layout) -> _Within:
    return _of_entries(WholeTriangle(layout.d, layout.diagonal), layout)


def _diagonal(hypothesis: Hypothesis, layout: Layout) -> _Within:
    return _of_entries(Ties((np.arange(layout.d),) * 2, np.zeros(0, dtype=int)), layout)


def _trace(hypothesis: Hypothesis, layout: Layout) -> _Within:
    # As the mean variance, which is on the scale of the other hypotheses' entries.
    trace = hypothesis._arguments[0] if hypothesis.name == "given_trace" else 0.0
    target = trace / (layout.square * layout.d)
    blocks = np.full((layout.n_groups, 1, layout.d), 1 / layout.d)
    return Dense((np.arange(layout.d),) * 2, blocks, 1, target), layout.square * layout.d, lambda: ["trace"]


def _identity(hypothesis: Hypothesis, layout: Layout) -> _Within:
    operator = WholeTriangle(layout.d, layout.diagonal)
    if layout.diagonal:
        operator.target = np.equal(*operator.pairs) / layout.square
    return _of_entries(operator, layout)


def given_matrix(
    hypothesis: Hypothesis, variables: Sequence[Hashable], levels: Sequence[Hashable], correlation: bool
) -> Array:
    """Return the matrix of `Hypothesis.given_matrix`, if it can be one of the kind that is tested."""
    matrix = hypothesis._arguments[0].by_variables(variables, "The given matrix", levels)
    if correlation and not np.allclose(np.diag(matrix), 1):
        raise ValueError("A given correlation matrix has ones on its diagonal. For covariances use CovarianceTest.")
    if np.diag(matrix).min() < 0 or np.abs(to_correlation(matrix)).max() > 1 + 1e-8:
        raise ValueError("The given matrix is impossible: it has a negative variance or a correlation beyond 1.")
    return matrix


def _given(hypothesis: Hypothesis, layout: Layout) -> _Within:
    operator = WholeTriangle(layout.d, layout.diagonal)
    matrix = given_matrix(hypothesis, layout.variables, layout.column_levels, not layout.diagonal)
    operator.target = matrix[operator.pairs] / layout.square
    return _of_entries(operator, layout)


def _proportional(hypothesis: Hypothesis, layout: Layout) -> _Within:
    operator = Shape(layout.d)
    return operator, 1.0, lambda: [f"{name} / mean variance" for name in _names(operator, layout)]


def _autoregressive(hypothesis: Hypothesis, layout: Layout) -> _Within:
    ties = structure(Hypothesis(hypothesis.name.replace("ar1", "toeplitz")), layout.variables, layout.unit)
    if layout.d < 3:  # every Toeplitz matrix is then AR(1)
        return _of_entries(ties, layout)
    if hypothesis._is_by_ratios:
        return _band_ratios(ties, layout)
    variance = None if hypothesis.name == "ar1" and layout.diagonal else 1 / layout.square
    toeplitz = structure(Hypothesis.toeplitz(), layout.variables, layout.unit)
    return _of_entries(Autoregressive(toeplitz, layout.d, layout.diagonal, variance), layout)


def _band_ratios(ties: Ties, layout: Layout) -> _Within:
    largest = max(layout.square, 1.0)  # the ratios have no units, so the sum of squares depends on the covariances'
    operator = BandRatios(ties, layout.d, layout.diagonal, (layout.square / largest, 1 / largest))
    ratios = [f"band {lag} / band {lag - 1}" for lag in operator.lags[1:]]
    return operator, largest, lambda: _names(ties, layout) + ratios


def _theta_labels(layout: Layout, mirrored: bool = False) -> list[Hashable]:
    """Label the columns of C: by entry, and for several groups by group and entry."""
    j, k = triangle(layout.d, layout.diagonal)
    names = entry_names((k, j) if mirrored else (j, k), layout.variables, "cov" if layout.diagonal else "cor")
    return list(product(layout.labels, names)) if layout.n_groups > 1 else list(names)


def _by_entries(matrix: Labelled, layout: Layout, what: str) -> Array:
    if matrix.names is None:
        return matrix.array
    labels = _theta_labels(layout)
    if unknown := set(matrix.names) - set(labels):  # cor(y, x) is cor(x, y)
        mirrored = dict(zip(_theta_labels(layout, mirrored=True), labels, strict=True))
        names = tuple(mirrored.get(name, name) if name in unknown else name for name in matrix.names)
        matrix = replace(matrix, columns=Axis(names))
    return matrix.by_columns(labels, what, "the entries of the matrices", partial=True).array


def _equations(hypothesis: Hypothesis, layout: Layout) -> tuple[Array, Array]:
    given, zeta = hypothesis._arguments
    C, q = _by_entries(given, layout, "C"), triangle_size(layout.d, layout.diagonal)
    if C.shape[1] != layout.n_groups * q:
        raise ValueError(
            f"C must have {layout.n_groups * q} columns: {q} entries of the upper triangle "
            f"({'with' if layout.diagonal else 'without'} the diagonal) for each of {layout.n_groups} "
            f"group(s). Got shape {C.shape}."
        )
    if zeta is not None and zeta.array.size not in {1, len(C)}:
        raise ValueError(f"zeta must have shape ({len(C)},); got {zeta.shape}.")
    return C, np.broadcast_to(0.0 if zeta is None else zeta.array.ravel(), len(C))


def state_of_matrices(hypothesis: Hypothesis, layout: Layout, matrix: str) -> str:
    """Return H0 about this kind of `matrix` in words, with the user's C written out in the entries' names."""
    words = state(hypothesis, matrix, layout.variables)
    if hypothesis.name != "linear":
        return words
    return words + equations(*_equations(hypothesis, layout), partial(_theta_names, layout))


def _theta_names(layout: Layout) -> list[str]:
    return [f"{n[1]} in {label_text(n[0])}" if isinstance(n, tuple) else str(n) for n in _theta_labels(layout)]


def _row_names(hypothesis: Hypothesis, layout: Layout) -> list[str]:
    """Name each row of C θ - ζ by C's own label, or else by what it holds, unless that is too long to read."""
    if (rows := hypothesis._arguments[0].rows) is not None and not rows.is_default:
        return list(map(label_text, rows.labels))
    names, found = _theta_names(layout), []
    for number, (row, zeta) in enumerate(zip(*_equations(hypothesis, layout), strict=True)):
        constant = f" {'-' if zeta > 0 else '+'} {abs(zeta):.4g}" if zeta else ""
        found.append(combination(row, names) + constant if np.count_nonzero(row) <= 4 else f"row {number}")
    return found


def _equal_correlations(hypothesis: Hypothesis, layout: Layout) -> _Within:
    """In each group, take the differences of all pairs of the correlations, so that their order does not matter."""
    given = pair_positions(hypothesis._arguments, layout.variables)
    names, (first, second) = entry_names(tuple(given.T), layout.variables, "cor"), triangle(len(given), False)
    C = np.kron(np.eye(layout.n_groups), np.eye(len(given))[first] - np.eye(len(given))[second])
    blocks = C.reshape(len(C), layout.n_groups, -1).swapaxes(0, 1)
    operator = Dense((given.min(axis=1), given.max(axis=1)), blocks, layout.n_groups * (len(given) - 1))
    groups = [f" in {label_text(label)}" for label in layout.labels] if layout.n_groups > 1 else [""]
    rows = [f"{names[a]} - {names[b]}{group}" for group in groups for a, b in zip(first, second, strict=True)]
    return operator, 1.0, lambda: rows


def _linear(hypothesis: Hypothesis, layout: Layout) -> _Within:
    C, target = _equations(hypothesis, layout)
    basis, _ = solve_constraints(C, target[:, None])
    # Fisher's z must see C r itself, so only covariances, whose squares could overflow, are rescaled.
    size = np.abs(C).max() if layout.diagonal else 1.0
    blocks = (C / size).reshape(len(C), layout.n_groups, -1).swapaxes(0, 1)
    operator = Dense(triangle(layout.d, layout.diagonal), blocks, len(basis), target / (size * layout.square))
    return operator, size * layout.square, lambda: _row_names(hypothesis, layout)


def _linear_structure(hypothesis: Hypothesis, layout: Layout) -> _Within:
    matrices, offset = hypothesis._arguments
    pairs, levels = triangle(layout.d, layout.diagonal), layout.column_levels
    basis = np.array([matrix.by_variables(layout.variables, "A basis matrix", levels)[pairs] for matrix in matrices])
    shift = offset.by_variables(layout.variables, "The offset", levels)[pairs] if offset else np.zeros(len(pairs[0]))
    return _of_entries(OffSpan(pairs, basis, shift / layout.square), layout)


def _jacobian_by_entries(jacobian: Callable[[Array], object], layout: Layout, matrices: Array) -> Array:
    found = jacobian(matrices)
    return (
        found
        if isinstance(found, np.ndarray)
        else _by_entries(read_labelled(found, "The Jacobian"), layout, "The Jacobian")
    )


def _nonlinear(hypothesis: Hypothesis, layout: Layout) -> _Within:
    function, jacobian = hypothesis._arguments
    if jacobian is not None:
        jacobian = partial(_jacobian_by_entries, jacobian, replace(layout, matrices=partial(np.zeros, 0)))
    operator = UserFunction(function, jacobian, layout.matrices(), layout.unit)
    if operator.rank == 0 or not math.isfinite(operator.gain):
        raise ValueError("The Jacobian of f is zero at the sample matrices, so the delta method does not apply.")
    return operator, 1 / operator.gain, lambda: [f"row {row}" for row in range(operator.width)]


_BUILDERS: dict[str, Callable[[Hypothesis, Layout], _Within]] = {
    "equal": _everything,
    "equal_diagonals": _diagonal,
    "equal_traces": _trace,
    "given_trace": _trace,
    "identity": _identity,
    "given_matrix": _given,
    "proportional": _proportional,
    "ar1": _autoregressive,
    "standard_ar1": _autoregressive,
    "equal_correlations": _equal_correlations,
    "linear": _linear,
    "linear_structure": _linear_structure,
    "nonlinear": _nonlinear,
}
