"""Whether the slopes that a model takes as common are."""

from itertools import product

import numpy as np

from covtest._messages import WarningNote
from covtest.problems._linear_model import ModelProblem
from covtest.statistics.linear._screen import added_columns_screen

_CLEARLY = 0.01  # Rohwer's data give 0.006; true models get the warning in under 2% of runs
_CLAUSE = "the slopes on the covariates seem to differ between the groups"
_MOST_SCREENED = 10**9  # rows × added columns², a fraction of a second


def slope_notes(problem: ModelProblem) -> list[str]:
    """Name the design that frees the slopes, if the data speak against common ones."""
    is_pair = "" in problem.factors  # fitted alone, it has the notes of the whole model
    if is_pair or problem.within.factors or not (products := _needed_products(problem)):
        return []
    terms = [term.variables for term in problem.model.terms] + products
    design = " + ".join(":".join(name if name.isidentifier() else f"`{name}`" for name in term) for term in terms)
    return [WarningNote(f"The data speak against common slopes. The design '{design}' frees them.", _CLAUSE)]


def unequal_slope_notes(problem: ModelProblem) -> list[str]:
    """Say what unequal slopes do to a comparison of residual matrices. The screen knows no weights."""
    if problem.sample.weights is not None or not _needed_products(problem):
        return []
    return [
        WarningNote(
            "The slopes on the covariates differ between the groups. What common slopes leave over can show as a "
            "difference of the matrices.",
            _CLAUSE,
        )
    ]


def _needed_products(problem: ModelProblem) -> list[tuple[str, ...]]:
    """Screen the common slopes against slopes that depend on each factor, and return those terms if they gain."""
    model, sizes = problem.model, problem.sample.sizes
    common = [t for t in model.terms if len(t.variables) == 1 and t.covariates and not model.containing(t)]
    factors = [t for t in model.terms if len(t.variables) == 1 and t.factors]
    added = len(model.columns(factors)) * len(model.columns(common))
    if problem.sample.has_missing or not 0 < sum(sizes) * added**2 <= _MOST_SCREENED:
        return []
    coding = np.repeat(model.cell_means[:, model.columns(factors)], sizes, axis=0)
    covariates = np.hstack([model.covariates[term.name].values for term in common])
    columns = (coding[:, :, None] * covariates[:, None]).reshape(-1, added)
    if added_columns_screen(problem.fit, columns, problem.sample.clusters) > _CLEARLY:
        return []
    return [(a.name, b.name) for a, b in product(factors, common)]
